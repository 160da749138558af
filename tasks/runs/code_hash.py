"""A hash of the code that can change a result: all of termvol, and the libraries that it needs."""

import os
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from termvol.hashing import content_hash, file_sha256

PACKAGE = Path(__file__).parents[2]


@cache
def code_hash() -> str:
    """Hash every Python file of the package, and the version of each library that it requires."""
    sources = {
        str(Path(folder, name).relative_to(PACKAGE)): file_sha256(Path(folder, name))
        for folder, _, names in os.walk(PACKAGE, followlinks=True)  # a checkout has links
        for name in names
        if name.endswith(".py")
    }
    libraries = required_by(metadata.distribution("termvol"))
    return content_hash(sources, {library: metadata.version(library) for library in libraries})


def required_by(distribution: metadata.Distribution) -> list[str]:
    """List what a distribution requires, less what only an extra or another platform does."""
    names = set()
    for line in distribution.requires or ():
        with suppress(InvalidRequirement):
            requirement = Requirement(line)
            if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                names.add(str(canonicalize_name(requirement.name)))
    return sorted(names)
