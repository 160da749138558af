"""The installed libraries that a user's model imports, as they are on disk now."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import metadata
from pathlib import Path

from packaging.utils import canonicalize_name

from termvol.tasks.runs.code_hash import required_by


def providers(package: str, root: Path) -> list[str]:
    """Name the distributions that installed a top-level package in the folder `root`.

    One that is being developed in place has none, since its version says nothing of its code.
    """
    names = []
    for name in _distributions_by_package().get(package, [package]):
        with suppress(metadata.PackageNotFoundError):
            found = metadata.distribution(name)
            is_built = root.name.endswith("-packages") or found.read_text("METADATA")
            if is_built and Path(str(found.locate_file(""))).resolve() == root.resolve():
                names.append(str(canonicalize_name(name)))
    return names


def versions(distributions: Iterable[str]) -> dict[str, dict[str, str]]:
    """Map each distribution, and each that it needs, to the versions of it and all it needs."""
    version: dict[str, str] = {}
    needs: dict[str, list[str]] = {}
    waiting = list(distributions)
    while waiting:
        name = waiting.pop()
        if name not in version:
            with suppress(metadata.PackageNotFoundError):
                found = metadata.distribution(name)
                version[name], needs[name] = found.version, required_by(found)
                waiting += needs[name]

    def with_all_needed(name: str) -> dict[str, str]:
        reached = [name]
        for each in reached:  # grows as it goes
            reached += [n for n in needs[each] if n in version and n not in reached]
        return {each: version[each] for each in sorted(reached)}

    return {name: with_all_needed(name) for name in sorted(version)}


def packages_of(distribution: str) -> set[str]:
    """Name the top-level packages that a distribution installs."""
    found = {
        package
        for package, names in _distributions_by_package().items()
        if any(canonicalize_name(name) == distribution for name in names)
    }
    return found or {distribution.replace("-", "_")}


def installed() -> frozenset[Path]:
    """List the record of each installed distribution, which is named like numpy-2.1.0.dist-info."""
    records: list[Path] = []
    for folder in sys.path:
        with suppress(OSError):
            records += Path(folder).glob("*-info")
    return frozenset(records)


def replaced_since(earlier: frozenset[Path]) -> set[str]:
    """Name the distributions whose records, of an earlier `installed`, are gone."""
    gone = (record for record in earlier if not record.exists())
    return {canonicalize_name(record.name.partition("-")[0]) for record in gone}


def _distributions_by_package() -> Mapping[str, list[str]]:
    return _scan(installed())


@lru_cache(maxsize=1)
def _scan(records: frozenset[Path]) -> Mapping[str, list[str]]:
    """Map packages to distributions. That is slow, so it is done again only after an install."""
    return metadata.packages_distributions()
