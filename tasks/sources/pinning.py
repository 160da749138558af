"""The layouts of a dataset's tables as settings, and what has changed in them."""

import glob
import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from termvol.models.names import listed
from termvol.tasks.sources.layout import ALSO_SETTINGS, Layout
from termvol.tasks.sources.settings import Dataset
from termvol.warehouse.manifest import Version

Entries = dict[str, Any]  # a layout as JSON has it, without the entries that are not set

# Settings that say where the data is, or what to do with it once it is read.
_NOT_ABOUT_FILES = {
    *("kind", "path", "url", "source", "base_url", "start", "lookback_days", "timeout_seconds"),
    *("requests_per_minute", "user_agent", "minutes", "feed", "adjusted", "releases"),
    *("history", "max_age_days", "expectations", "splits", "layout", "infer"),
    *("query", "connection_env"),
}
_ADDED_UP = ("series", "left_out", "date_order")  # a file may need only some of these, or none


def pinning_settings(dataset: Dataset, by_file: Mapping[str, Sequence[Layout]]) -> str:
    """Write the settings under which these files give the same rows with nothing inferred."""
    given = dataset.model_dump(mode="json", exclude=_NOT_ABOUT_FILES, exclude_defaults=True)
    layouts = _fewest_layouts(by_file, has_chosen_sheets=bool(dataset.sheet))
    if len(layouts) == 1:
        [layout] = layouts
        if "sheet" in layout:
            layout["sheet"] = [layout["sheet"]]
        hoisted = [name for name in ALSO_SETTINGS if name in layout]
        given = {name: layout.pop(name) for name in hoisted} | given
        of_layouts = [f"layout.{name} = {value}" for name, value in _flat(layout)]
    else:
        of_layouts = ["layout = [", *(f"  {_toml(each)}," for each in layouts), "]"]
    lines = [
        f"{name} = {_toml(given[name])}" for name in type(dataset).model_fields if name in given
    ]
    return "\n".join(["infer = false", *lines, *of_layouts])


def layout_change(previous: Version, current: Version, layout: str) -> str | None:
    """Say how the `layout` of new files differs from the last, but for what the user has set."""
    if not previous.layout or previous.inputs == current.inputs:
        return None
    settings = [*previous.settings.items(), *current.settings.items()]
    given = {name for name, value in settings if name in Layout.model_fields and value is not None}
    given -= {"series"}  # the dataset's setting of that name is another thing
    before, now = _values(previous.layout, given), _values(layout, given)
    changes = []
    for name in now | before:
        old, new = (" or ".join(sorted(values.get(name, ()))) for values in (before, now))
        if old and new and old != new:
            changes.append(f"{name} was {old} and is {new}")
        elif old != new:
            changes.append(f"{name} = {old or new} is {'gone' if old else 'new'}")
    return f"the layout has changed: {listed(changes)}" if changes else None


def _fewest_layouts(
    by_file: Mapping[str, Sequence[Layout]], has_chosen_sheets: bool
) -> list[Entries]:
    """Give one layout for all files that can share it. The usual one serves new files too."""
    groups: list[tuple[list[str], list[Entries]]] = []
    for file, layouts in by_file.items():
        tables = _of_one_file(layouts, has_chosen_sheets)
        for files, shared in groups:
            joined = list(filter(None, map(_joined, shared, tables)))
            if len(joined) == len(shared) == len(tables):
                files.append(file)
                shared[:] = joined
                break
        else:
            groups.append(([file], tables))
    groups.sort(key=lambda group: len(group[0]))
    names = {file: PurePosixPath(file).name for file in by_file}
    if len(set(names.values())) < len(names):
        names = {file: file for file in by_file}
    fewest = []
    for files, tables in groups:
        is_usual = tables is groups[-1][1] and (len(files) > 1 or len(groups) == 1)
        named = {} if is_usual else {"files": [glob.escape(names[file]) for file in files]}
        fewest += [named | table for table in tables]
    return fewest


def _of_one_file(layouts: Sequence[Layout], has_chosen_sheets: bool) -> list[Entries]:
    """Give one layout for a file's tables if they can share it, and otherwise one for each."""
    tables = [layout.model_dump(mode="json", exclude_none=True) for layout in layouts]
    place = ("table", "sheet") if has_chosen_sheets else ("table",)
    first, *others = ({k: v for k, v in table.items() if k not in place} for table in tables)
    shared: Entries | None = first
    for other in others:
        shared = shared and _joined(shared, other)
    return tables if shared is None else [shared]


def _joined(one: Entries, other: Entries) -> Entries | None:
    """Give a layout that reads each of two tables as its own does, if there is one."""
    if any(one.get(name) != other.get(name) for name in one | other if name not in _ADDED_UP):
        return None
    if len({each["date_order"] for each in (one, other) if "date_order" in each}) > 1:
        return None
    ours, theirs = (
        dict.fromkeys(each.get("left_out", ())) | each.get("series", {}) for each in (one, other)
    )
    if any(ours.get(name, meaning) != meaning for name, meaning in theirs.items()):
        return None
    both = ours | theirs
    joined = one | other
    joined["series"] = {name: meaning for name, meaning in both.items() if meaning}
    joined["left_out"] = [name for name, meaning in both.items() if not meaning]
    return {
        name: joined[name] for name in Layout.model_fields if joined.get(name) not in (None, {}, [])
    }


def _values(text: str, skipped: set[str]) -> dict[str, set[str]]:
    """Read printed settings back as the values that each entry has in any of their layouts."""
    settings = tomllib.loads(text)
    layouts = settings.get("layout", [])
    hoisted = {name: settings[name] for name in ALSO_SETTINGS if name in settings}
    values: dict[str, set[str]] = {}
    for layout in [hoisted, *(layouts if isinstance(layouts, list) else [layouts])]:
        entries = {k: v for k, v in layout.items() if k not in {*skipped, "files", "left_out"}}
        for name, value in _flat(entries):
            values.setdefault(name, set()).add(value)
    return values


def _flat(layout: Entries) -> Iterator[tuple[str, str]]:
    """Spell a layout's entries as TOML's keys and values, with one for each item of a table."""
    for name, value in layout.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{_key(inner)}", _toml(item)) for inner, item in value.items())
        else:
            yield name, _toml(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_][A-Za-z\d_-]*", name, re.ASCII) else _toml(name)


def _toml(value: Any) -> str:
    """Spell a value on one line. Control characters are escaped, so none reaches a terminal."""
    match value:
        case dict():
            return f"{{ {', '.join(f'{_key(k)} = {_toml(v)}' for k, v in value.items())} }}"
        case list():
            return f"[{', '.join(map(_toml, value))}]"
        case float() if value.is_integer():
            return str(int(value))
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
