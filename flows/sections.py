"""Validates one table of termvol.toml, and says in words all that is wrong with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from termvol.flows.config_file import SettingsError
from termvol.models.names import unknown_name
from termvol.tasks.fields import Section
from termvol.tasks.secrets import hidden
from termvol.tasks.variables import expanded, has_marks, problems_in, unexpanded

SectionT = TypeVar("SectionT", bound=Section)


def with_variables(
    section: type[SectionT], table: Mapping[str, Any], place: str, folder: Path | None = None
) -> SectionT:
    """Validate a table with its variables expanded, but for those that are `expanded_late`."""
    if problems := [f"{place}, {key}: {p}." for key in table for p in problems_in(table[key])]:
        raise SettingsError(*dict.fromkeys(problems))
    written = {key: table[key] for key in section.expanded_late if has_marks(table.get(key))}
    values = expanded(dict(table))
    try:
        if written:  # what they will be must be sound too
            validated(section, values, place, folder, may_hold_secrets=True)
        return validated(section, values | written, place, folder)
    except SettingsError as error:
        causes = (problem.removeprefix(place) for problem in error.problems)
        raise SettingsError(*(place + unexpanded(cause, table) for cause in causes)) from None


def validated(
    section: type[SectionT],
    table: Mapping[str, Any],
    place: str,
    folder: Path | None = None,
    may_hold_secrets: bool = False,
) -> SectionT:
    context = {"may_hold_secrets": may_hold_secrets} | ({"folder": folder} if folder else {})
    try:
        return section.model_validate(table, context=context)
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    unknown = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    by_key: dict[object, str] = {}  # a value that may have several types fails each of them
    for problem in (*unknown, *problems):
        if not (unknown and problem["type"] == "missing"):
            by_key.setdefault(problem["loc"][:1], _explain(problem, section, place))
    raise SettingsError(*by_key.values())


def _explain(problem: Mapping[str, Any], section: type[Section], place: str) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str))
    where = f"{place}, {key}" if key else place
    match problem["type"]:
        case "extra_forbidden":
            return f"{place}: {unknown_name('setting', key, _keys_beside(key, section))}"
        case "missing":
            return f"{place}: {key} is required."
        case "value_error":
            return f"{where}: {str(problem['ctx']['error']).removesuffix('.')}.".replace("?.", "?")
        case "tuple_type":
            return f"{where}: should be a list, in square brackets."
        case "too_short":
            return f"{where}: the list is empty."
        case _:
            given = hidden(repr(problem["input"]))
            return f"{where}: {problem['msg'].removeprefix('Input ')}, not {given}."


def _keys_beside(key: str, section: type[Section]) -> list[str]:
    """List the keys of the table that `key` is in, which may lie within the section."""
    *path, _ = key.split(".")
    for part in path:  # one that is no field is a name, as of a shock
        field = section.model_fields.get(part)
        types: list[Any] = [field.annotation] if field else []
        while types and not (isinstance(types[0], type) and issubclass(types[0], Section)):
            types[:1] = get_args(types[0])
        section = types[0] if types else section
    return [".".join([*path, field.alias or name]) for name, field in section.model_fields.items()]
