"""Writes the reference pages from the declarations that the code itself runs on: make docs."""

import inspect
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pydantic.fields import FieldInfo

from termvol.flows.settings import Pipeline
from termvol.tasks.exports.settings import Export
from termvol.tasks.fields import Section
from termvol.tasks.sources.layout import Layout
from termvol.tasks.sources.settings import DATASET_KINDS, Dataset
from termvol.tasks.studies.framework.study import Study
from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from termvol.tasks.studies.terms import declared_limits, declared_terms
from termvol.warehouse.schema import Table, View
from termvol.warehouse.tables import TABLES
from termvol.warehouse.terms import STORED_IN
from termvol.warehouse.views import VIEWS

DOCS = Path(__file__).parent
GENERATED = "<!-- Written by `make docs`. -->"


def pages() -> dict[Path, str]:
    contents = {
        "settings.md": settings(),
        "tables.md": tables(),
        "terms.md": terms(),
        "models/list.md": models(),
    }
    return {
        DOCS / name: "\n\n".join([GENERATED, *parts]) + "\n" for name, parts in contents.items()
    }


def settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "`termvol.toml` names datasets as `[datasets.NAME]` and studies as `[studies.NAME]`, each\n"
        "with a `kind`. Paths are relative to the file. A date may be a year or a month, as\n"
        '`"1993-12"`, and a list of one may be written as its item. An unknown key is an error.'
    )
    yield _fields(Pipeline, skip=["datasets", "studies", "exports"])
    yield "## Datasets"
    yield "Every kind takes these. See [formats](sources.md) and [downloads](services.md)."
    yield _fields(Dataset, skip=["kind"])
    for kind, dataset in DATASET_KINDS.items():
        yield f"### `{kind}`"
        if dataset.sources:
            yield f"Sources: {', '.join(f'`{source}`' for source in dataset.sources)}."
        yield _fields(dataset, skip=Dataset.model_fields)
    yield "### `layout`"
    yield f"[Sources](sources.md#pinning-a-layout) has an example. {inspect.getdoc(Layout)}"
    yield _fields(Layout, skip=[])
    yield "## Studies"
    yield "Every kind takes these. [Models](models/README.md) explains the methods."
    yield _fields(Study, skip=["kind"])
    for kind in STUDY_KINDS:
        study = study_class(kind)
        yield f"### `{kind}`"
        yield str(inspect.getdoc(sys.modules[study.__module__])).partition("\n")[0]
        inherited = [n for n, f in Study.model_fields.items() if _same(f, study.model_fields[n])]
        yield _fields(study, skip=inherited)
    yield "## Exports"
    yield "Each is `[exports.NAME]`. [Exports](exports.md) says what a reader gets."
    yield _fields(Export, skip=[])


def tables() -> Iterator[str]:
    yield "# Tables"
    yield (
        "Rates and returns are in percent, variances in percent squared per day, and maturities\n"
        "in months. A column that does not apply is null. These descriptions are also comments in\n"
        "the database. `macro_as_of(DATE)` gives the rows of `macro` that were known on a day.\n"
        "The views come first, and answer most questions: [queries](queries.md) has examples."
    )
    relations: list[Table | View] = [*VIEWS, *(TABLES[name] for name in sorted(TABLES))]
    yield " · ".join(f"[{relation.name}](#{relation.name})" for relation in relations)
    for relation in relations:
        yield f"## {relation.name}"
        yield f"A view. {relation.comment}" if isinstance(relation, View) else relation.comment
        rows = [(f"`{c.name}`", c.type, c.comment) for c in relation.columns]
        yield _table(["Column", "Type", "Meaning"], rows)


def terms() -> Iterator[str]:
    yield "# Terms"
    yield (
        "What each stored name means. The table `terms` has the same, to join on. A name with\n"
        "`{braces}` stands for many, and the table spells out those that the database has. The\n"
        "[glossary](glossary.md) explains the statistical words."
    )
    for kind, (table, column) in STORED_IN.items():
        yield f"## `{table}.{column}`"
        declared = sorted((t for t in declared_terms() if t.kind == kind), key=lambda t: t.name)
        rows = [(f"`{term.name}`", term.meaning, term.unit) for term in declared]
        yield _table(["Name", "Meaning", "Statistic" if kind == "test" else "Unit"], rows)
    yield "## Limits"
    yield "A figure outside its limit is [a doubt](checks.md#results). A limit uses no later data."
    rows = []
    for limit in declared_limits():
        names = [*limit.columns, *(t.name for t in declared_terms() if t.limit == limit)]
        rows.append((f"`{limit.name}`", ", ".join(f"`{name}`" for name in names), limit.rule))
    yield _table(["Limit", "Applies to", "Allows"], rows)


def models() -> Iterator[str]:
    yield "# Every model"
    yield (
        "These are the names that `termvol models` lists. [The guide](README.md) says which to\n"
        "use and leads to their equations, and [references](../references.md) lists the papers."
    )
    for kind in STUDY_KINDS:
        if rows := [(f"`{name}`", *rest) for name, *rest in study_class(kind).catalog()]:
            yield f"## `{kind}`"
            yield _table(["Model", "What it is", "Reference"], rows)


def _fields(section: type[Section], skip: Iterable[str]) -> str:
    fields = [(f.alias or name, f) for name, f in section.model_fields.items() if name not in skip]
    fields.sort(key=lambda item: not item[1].is_required())
    rows = [(f"`{name}`", _default(field), _meaning(name, field)) for name, field in fields]
    return _table(["Setting", "Default", "Meaning"], rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, dict):
        return f"`{{ {', '.join(f'{key} = {json.dumps(item)}' for key, item in value.items())} }}`"
    return "" if value is None else f"`{json.dumps(value, default=str)}`"


def _meaning(name: str, field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"The setting {name} has no description.")
    return field.description.removesuffix(".")


def _same(one: FieldInfo, other: FieldInfo) -> bool:
    return (one.default, one.description) == (other.default, other.description)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cell.replace('|', '∣') for cell in row)} |" for row in [header, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
