"""Assembles the report's sections into one HTML file that needs no network."""

import importlib
import logging
import math
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from types import ModuleType

import duckdb
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from termvol.tasks.report import changes, doubts, opening, standing, track_record, wording
from termvol.tasks.report.content import Brief, CellTable, Item, PageSection, shown
from termvol.tasks.report.data_docs import write_data_docs
from termvol.tasks.report.forecasts import Contenders
from termvol.tasks.report.moves import moves_tables
from termvol.tasks.report.published import Published, StudyResults
from termvol.tasks.report.redefinitions import redefined
from termvol.warehouse.database import views_of
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest
from termvol.warehouse.query import open_published

NOT_DRAWN = "This section could not be drawn"
MOST_CHARACTERS_OF_WARNING = 20_000
PARTS_AT_ONCE = 4
_BEHIND = """
    SELECT dataset AS name FROM data_health WHERE status IN ('blocked', 'stale')
    UNION ALL SELECT study FROM studies WHERE status <> 'current'
"""

log = logging.getLogger("termvol.report")


@dataclass
class _Top:
    """What the studies add to the top of the report."""

    figures: list[standing.Figure] = field(default_factory=list)
    answers: list[opening.Answer] = field(default_factory=list)
    charts: list[Item] = field(default_factory=list)
    behind: list[str] = field(default_factory=list)  # datasets and studies that are not up to date
    forecasters: list[Contenders] = field(default_factory=list)
    withheld: list[str] = field(default_factory=list)  # headlines that are doubted

    def add(self, other: "_Top") -> None:
        self.figures += other.figures
        self.answers += other.answers
        self.charts += other.charts
        self.forecasters += other.forecasters
        self.withheld += other.withheld


def write_report(home: Home, as_of: date | None = None) -> Path:
    # One part's queries run while another's rows are laid out.
    with (
        open_published(home, home.database(as_of)) as connection,
        ExitStack() as stack,
        ThreadPoolExecutor(PARTS_AT_ONCE) as threads,
    ):
        published = Published(connection)
        earlier = None if as_of else threads.submit(_earlier, home, stack)
        data_docs = None if as_of else threads.submit(write_data_docs, home, published)
        home.write_text(home.report(as_of), _render(home, published, as_of, earlier, threads))
        if data_docs:
            data_docs.result()
    return home.report(as_of)


def _render(
    home: Home,
    published: Published,
    as_of: date | None,
    earlier: Future[changes.Publication | str] | None,
    threads: Executor,
) -> str:
    top = _Top(
        list(standing.curve_figures(published)),
        [opening.health_answer(published)],
        [opening.latest_curve(published)],
        published.frame(_BEHIND)["name"].tolist(),
    )
    studies = sorted(published.studies(), key=_place)
    tops = [_Top() for _ in studies]
    sections = list(threads.map(_section, studies, tops))
    for of_study in tops:
        top.add(of_study)
    top.answers[1:1] = doubts.doubts_answer(published, top.withheld)
    sections.append(PageSection("Data health", "", opening.health_items(published)))
    with _sparing_the_rest("what moved"):
        if moved := shown(moves_tables(published, top.figures)):
            sections.insert(0, PageSection("What moved", "", moved))
    if charts := shown(top.charts):
        sections.insert(0, PageSection("The outlook", "", charts))

    table = standing.standing_table(top.figures, top.behind)
    news = changes.nothing_to_compare("A look at the past has no earlier publication.")
    record = track_record.no_track_record("A look at the past issues no forecasts.")
    if earlier:
        news, record = (
            changes.nothing_to_compare(NOT_DRAWN),
            track_record.no_track_record(NOT_DRAWN),
        )
        recording = threads.submit(track_record.track_record, top.forecasters)
        with _sparing_the_rest("what changed"):
            table, news = _compared(home, published, top, earlier.result())
        with _sparing_the_rest("the track record"):
            record = recording.result()

    templates = Environment(
        loader=PackageLoader("termvol.tasks.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    run = published.frame("SELECT * FROM runs SEMI JOIN publication USING (run_id)").iloc[0]
    return templates.get_template("page.html").render(
        run=run,
        when=f"as known on {wording.day(as_of)}" if as_of else _published_on(run["started_at"]),
        standing=shown([table]),
        briefs=[news, record],
        answers=top.answers,
        sections=sections,
        has_data_docs=as_of is None,
        plotly=get_plotlyjs(),
    )


def _published_on(day: date) -> str:
    return f"published on {wording.day(day)}"


def _earlier(home: Home, stack: ExitStack) -> changes.Publication | str:
    """The last publication that had other data, open until `stack` closes; or why there is none."""
    manifest = changes.last_with_other_data(home, home.read_manifest())
    if manifest is None:
        return "There is nothing to compare with: no earlier run that is kept had other data."
    try:
        results = Published(stack.enter_context(views_of(home, manifest)))
        return changes.Publication(manifest, results, {f.key: f for f in _figures(results)})
    except (WarehouseError, duckdb.IOException):
        return _damage_to(manifest)


def _compared(
    home: Home, published: Published, top: _Top, then: changes.Publication | str
) -> tuple[CellTable, Brief]:
    """Where things stand and what changed, beside an earlier publication."""
    alone = standing.standing_table(top.figures, top.behind)
    if isinstance(then, str):
        return alone, changes.nothing_to_compare(then)
    now = changes.Publication(home.read_manifest(), published, {f.key: f for f in top.figures})
    try:
        others = redefined(now.manifest, then.manifest, published, then.results)
        alike = [models for models in top.forecasters if models.study.name not in others]
        tables = [models.revised_since(then.results) for models in alike]
        news = changes.changes(now, then, tables, others)
    except (WarehouseError, duckdb.IOException):
        return alone, changes.nothing_to_compare(_damage_to(then.manifest))
    since = _data_of(then.manifest)
    return standing.standing_table(top.figures, top.behind, then.figures, since, others), news


def _data_of(manifest: Manifest) -> str:
    return f"the data published on {changes.published_on(manifest)}"


def _damage_to(manifest: Manifest) -> str:
    return f"There is nothing to compare with: files of {_data_of(manifest)} are damaged or gone."


def _figures(published: Published) -> list[standing.Figure]:
    figures = list(standing.curve_figures(published))
    for study in published.studies():
        with _sparing_the_rest(study.name):
            figures += [figure for figure in _standing(study) if not figure.is_doubted]
    return figures


def _standing(study: StudyResults) -> list[standing.Figure]:
    kind = _module(study.kind)
    return list(kind.standing(study)) if study.state["run_id"] and hasattr(kind, "standing") else []


def _section(study: StudyResults, top: _Top) -> PageSection:
    title, state = study.kind, study.state
    alerts = [] if state["status"] == "current" else [f"Not up to date: {state['message']}"]
    if kept := study.kept_models:
        alerts.append(f"Not up to date, since an input failed: {', '.join(kept)}.")
    items: list[Item] = []
    try:
        kind = _module(study.kind)
        title = kind.TITLE
        if state["run_id"]:
            items = shown([doubts.doubts_table(study), *kind.items(study)])
            figures = _standing(study)
            top.figures += [figure for figure in figures if not figure.is_doubted]
            top.withheld += [f"{f.label} ({study.name})" for f in figures if f.is_doubted]
            if hasattr(kind, "own_answer"):
                top.answers.append(kind.own_answer(study))
            if hasattr(kind, "headline"):
                models = kind.headline(study)
                of_a_panel = kind.answer(study) if hasattr(kind, "answer") else None
                top.answers.append(of_a_panel or opening.skill_answer(models))
                top.charts += kind.forecast(models)
                top.forecasters.append(models)
                top.withheld += models.withheld
    except Exception as error:  # the results are published, and the other sections still serve
        log.exception("%s: %s", study.name, NOT_DRAWN.lower())
        alerts.append(f"{NOT_DRAWN}: {type(error).__name__}: {error}")
    notes = [f"{state['notes'][0].upper()}{state['notes'][1:]}."] if state["notes"] else []
    warnings = state["warnings"] or ""
    if len(warnings) > MOST_CHARACTERS_OF_WARNING:
        warnings = f"{warnings[:MOST_CHARACTERS_OF_WARNING]}… The table studies has the rest."
    return PageSection(title, study.name, items, notes, alerts, warnings)


@contextmanager
def _sparing_the_rest(subject: str) -> Iterator[None]:
    """The results are published, and one part that fails must not cost the reader the others."""
    try:
        yield
    except Exception:
        log.exception("%s: %s", subject, NOT_DRAWN.lower())


def _place(study: StudyResults) -> tuple[float, str]:
    """Sections stand in the order of their PLACE, and one that has none comes last."""
    try:
        return getattr(_module(study.kind), "PLACE", math.inf), study.kind
    except Exception:  # its own section will say what is wrong
        return math.inf, study.kind


def _module(kind: str) -> ModuleType:
    return importlib.import_module(f"termvol.tasks.studies.kinds.{kind}.section")
