"""Lists what termvol offers to programs, one fact to a line.

To freeze a release, run this on its commit: python -m tests.release.surface > COMMIT.txt
"""

import inspect
import tempfile
from dataclasses import fields, is_dataclass
from enum import EnumType
from typing import Literal, get_args, get_origin, get_type_hints

import typer

import models
import termvol
from flows.refresh import refresh
from termvol.flows.cli.commands import app
from termvol.flows.settings import Pipeline
from termvol.tasks.sources.settings import DATASET_KINDS
from termvol.tasks.studies.kinds import STUDY_KINDS, model_catalog, study_class
from tests.models.yields.simulated import dns_yields
from tests.release.every_name import every_name_project

# The start of a line that says what a program must give. Such lines may go, and never come.
REQUIRES = "requires "
STORED_NAMES = {
    "metric": "SELECT DISTINCT metric FROM scores",
    "test": "SELECT DISTINCT test FROM tests",
    "series": "SELECT DISTINCT name FROM series",
    "measure": "SELECT DISTINCT measure FROM realized",
    "portfolio": "SELECT DISTINCT portfolio FROM portfolio_returns",
    "model": "SELECT model FROM scores UNION SELECT model FROM series UNION "
    "SELECT model FROM parameters UNION SELECT model FROM tests WHERE model IS NOT NULL",
}


def surface(project):
    """`project` is the refreshed `every_name_project`."""
    return {*commands(), *settings(), *model_names(), *python_api(), *database(project)}


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        hints = get_type_hints(inspect.unwrap(command.callback))
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            is_argument = parameter in arguments
            words = [f"argument {arguments.index(parameter)}"] if is_argument else parameter.opts
            for word in words:
                yield f"command {name}: {word}"
                if isinstance(choices := hints[parameter.name], EnumType):
                    yield from (f"command {name}: {word} = {choice}" for choice in choices)
                if parameter.required:
                    yield f"{REQUIRES}command {name}: {word}"


def settings():
    sections = {"settings pipeline": Pipeline}
    sections |= {f"settings dataset {kind}": dataset for kind, dataset in DATASET_KINDS.items()}
    sections |= {f"settings study {kind}": study_class(kind) for kind in STUDY_KINDS}
    for owner, section in sections.items():
        yield owner
        yield from _keys(owner, section)
        for source in getattr(section, "sources", ()):
            yield f"{owner}: source = {source}"
        for role, kinds in getattr(section, "input_kinds", {}).items():
            yield from (f"{owner}: {role} names a {kind}" for kind in kinds)


def _keys(owner, section, prefix=""):
    for name, field in section.model_fields.items():
        yield f"{owner}: {prefix}{name}"
        if field.is_required():
            yield f"{REQUIRES}{owner}: {prefix}{name}"
        for annotation in _nested(field.annotation):
            if get_origin(annotation) is Literal:
                yield from (f"{owner}: {prefix}{name} = {value}" for value in get_args(annotation))
            elif hasattr(annotation, "model_fields"):
                yield from _keys(owner, annotation, f"{name}.")


def _nested(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _nested(argument)


def model_names():
    return (f"model {kind}: {name}" for name, kind, *_ in model_catalog())


def python_api():
    yields = dns_yields()
    forecaster = models.forecaster("rw")
    fit = forecaster.fit(yields)
    for name in models.__all__:
        yield from _signature(f"python models.{name}", getattr(models, name))
    for name in termvol.__all__:
        member = getattr(termvol, name)
        yield from _signature(f"python termvol.{name}", getattr(member, "fn", member))
    yield from _signature("python flows.refresh.refresh", refresh.fn)
    of_variance = models.variance_forecaster("rw")
    for result in (models.fit_curves(yields), forecaster, of_variance, fit, fit.forecast([1])):
        owner = f"python {type(result).__name__}"
        yield owner
        names = {*dir(result), *(f.name for f in fields(result) if is_dataclass(result))}
        for name in (name for name in names if not name.startswith("_")):
            member = getattr(result, name)
            if inspect.ismethod(member):
                yield from _signature(f"{owner}.{name}", member)
            else:
                yield f"{owner}: {name} is a {type(member).__name__}"


def _signature(owner, function):
    yield owner
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{owner}: {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{owner}: {parameter.name} at position {position}"
        if parameter.default is parameter.empty:
            yield f"{REQUIRES}{owner}: {parameter.name}"


def database(project):
    columns = project.query("SELECT * FROM duckdb_columns() WHERE NOT internal")
    for row in columns.itertuples():
        yield f"table {row.table_name}: {row.column_index} {row.column_name} {row.data_type}"
    for column in project.query("SELECT * FROM macro_as_of('2000-01-01')"):
        yield f"macro macro_as_of: {column}"
    for kind, sql in STORED_NAMES.items():
        yield from (f"stored {kind}: {name}" for name in project.query(sql).iloc[:, 0])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(*sorted(surface(every_name_project(folder))), sep="\n")
