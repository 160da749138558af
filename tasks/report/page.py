"""Assembles the report's sections into one HTML file that needs no network."""

import importlib
import logging
import math
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from types import ModuleType

import duckdb
import pandas as pd
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from termvol.tasks.report import (
    changes,
    doubts,
    opening,
    soundness,
    standing,
    track_record,
    wording,
)
from termvol.tasks.report.content import Brief, Cell, CellTable, Item, PageSection, shown
from termvol.tasks.report.countries import Countries
from termvol.tasks.report.data_docs import write_data_docs
from termvol.tasks.report.first_figures import first_figures
from termvol.tasks.report.forecasts import Contenders
from termvol.tasks.report.moves import months_move, moves_tables
from termvol.tasks.report.priced import expected_against_priced
from termvol.tasks.report.published import Published, StudyResults
from termvol.tasks.report.redefinitions import redefined
from termvol.warehouse.database import views_of
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest
from termvol.warehouse.query import open_published

NOT_DRAWN = "This section could not be drawn"
MOST_WARNINGS = 500  # of one study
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
    books: list[opening.Answer] = field(default_factory=list)
    verdicts: list[opening.Answer] = field(default_factory=list)
    charts: list[Item] = field(default_factory=list)
    behind: list[str] = field(default_factory=list)  # datasets and studies that are not up to date
    forecasters: list[Contenders] = field(default_factory=list)
    withheld: list[str] = field(default_factory=list)  # headlines that are doubted

    def add(self, other: "_Top") -> None:
        self.figures += other.figures
        self.books += other.books
        self.verdicts += other.verdicts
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
    run = published.frame("SELECT * FROM runs SEMI JOIN publication USING (run_id)").iloc[0]
    manifest = _manifest_of(home, run["run_id"])
    top = _Top(
        figures=list(standing.curve_figures(published)),
        charts=[opening.latest_curve(published)],
        behind=published.frame(_BEHIND)["name"].tolist(),
    )
    studies = sorted(published.studies(), key=_place)
    tops = [_Top() for _ in studies]
    sections = list(threads.map(partial(_section, manifest, as_of is None), studies, tops))
    for of_study in tops:
        top.add(of_study)
    with _sparing_the_rest("what moved"):
        if moved := shown(moves_tables(published, top.figures)):
            sections.insert(0, PageSection("What moved", "", moved))
    if charts := _told_apart(shown(top.charts)):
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
    if len(news.sentences) == 1:  # there is nothing to compare with
        with _sparing_the_rest("the month's move"):
            news = replace(news, sentences=[*months_move(published, top.figures), *news.sentences])

    sound, health = _soundness(published, studies, top, earlier.result() if earlier else None)
    sections.append(PageSection("Data health", "", health))
    stands, comparisons = first_figures(top.figures, table, None, top.behind), []
    with _sparing_the_rest("the countries"):
        if countries := Countries.of(published):
            stands = first_figures(top.figures, table, countries, top.behind)
            comparisons = shown(countries.charts())
    priced = Brief("priced", "", [])
    with _sparing_the_rest("what is priced"):
        priced = expected_against_priced(top.forecasters, top.behind)

    templates = Environment(
        loader=PackageLoader("termvol.tasks.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template("page.html").render(
        run=run,
        when=f"as known on {wording.day(as_of)}" if as_of else _published_on(run["started_at"]),
        soundness=sound,
        standing=stands,
        news=news,
        priced=priced,
        books=opening.urgent_first(top.books),
        comparisons=comparisons,
        record=record,
        verdicts=top.verdicts,
        most_answers=opening.MOST_ANSWERS,
        most_sentences=opening.MOST_SENTENCES,
        sections=sections,
        has_data_docs=as_of is None,
        plotly=get_plotlyjs(),
    )


def _told_apart(items: list[Item]) -> list[Item]:
    """If any title is repeated, name the study in each, and give each study its own rows."""
    if len({item.title for item in items}) == len(items):
        return items
    return [
        replace(item, title=f"{item.title} ({item.study})")
        if item.study
        else replace(item, wide=True)
        for item in items
    ]


def _manifest_of(home: Home, run_id: str) -> Manifest | None:
    """A look at the past has its manifest only in the archive."""
    if (current := home.read_manifest()).run_id == run_id:
        return current
    return next((each for each in home.archive() if each.run_id == run_id), None)


def _soundness(
    published: Published,
    studies: list[StudyResults],
    top: _Top,
    then: changes.Publication | str | None,
) -> tuple[list[opening.Answer], list[Item]]:
    """Give the first answers, and the tables of Data health. A look at the past has no `then`."""
    new = []
    if isinstance(then, changes.Publication):
        with _sparing_the_rest("the new warnings"):
            # The past of a dataset that was just added is not news.
            found = changes.new_findings(published, then.results)
            known = {name for name, each in then.manifest.datasets.items() if each.version}
            new = [(dataset, check) for dataset, check in found if dataset in known]
    warnings = soundness.dataset_warnings(published, new)
    books = published.frame("SELECT study, max(date) FROM latest_risk GROUP BY ALL ORDER BY ALL")
    dates = [(f.source, f.date) for f in top.figures] + list(books.itertuples(index=False))
    answers = [soundness.health_answer(published, warnings, dates)]
    tables = [soundness.warnings_table(warnings, has_data_docs=then is not None)]
    with _sparing_the_rest("the doubts"):
        tables.append(doubts.doubts_table(studies, has_data_docs=then is not None))
        answers += [doubts.doubts_answer(studies, top.withheld)] if studies else []
    return answers, shown([*tables, soundness.datasets_table(published, warnings)])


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


def _section(
    manifest: Manifest | None, has_data_docs: bool, study: StudyResults, top: _Top
) -> PageSection:
    title, state = study.kind, study.state
    alerts = [] if state["status"] == "current" else [f"Not up to date: {state['message']}"]
    if kept := study.kept_models:
        alerts.append(f"Not up to date, since an input failed: {', '.join(kept)}.")
    items = shown([_warnings_table(study, manifest)])
    try:
        kind = _module(study.kind)
        title = kind.TITLE
        if state["run_id"]:
            items += shown([doubts.doubts_table([study], has_data_docs), *kind.items(study)])
            figures = _standing(study)
            top.figures += [figure for figure in figures if not figure.is_doubted]
            top.withheld += [f"{f.label} ({study.name})" for f in figures if f.is_doubted]
            if hasattr(kind, "own_answer"):
                top.books.append(kind.own_answer(study))
            if hasattr(kind, "headline"):
                models = kind.headline(study)
                of_a_panel = kind.answer(study) if hasattr(kind, "answer") else None
                top.verdicts.append(of_a_panel or opening.skill_answer(models))
                top.charts += kind.forecast(models)
                top.forecasters.append(models)
                top.withheld += models.withheld
    except Exception as error:  # the results are published, and the other sections still serve
        log.exception("%s: %s", study.name, NOT_DRAWN.lower())
        alerts.append(f"{NOT_DRAWN}: {type(error).__name__}: {error}")
    notes = [f"{state['notes'][0].upper()}{state['notes'][1:]}."] if state["notes"] else []
    return PageSection(title, study.name, items, notes, alerts)


def _warnings_table(study: StudyResults, manifest: Manifest | None) -> CellTable:
    """The table studies has them as one text, and the manifest one by one."""
    version = manifest.version_of(study.name, study.kind) if manifest else None
    warnings = version.warnings if version else list(filter(None, [study.state["warnings"]]))
    caption = ""
    if len(warnings) > MOST_WARNINGS:
        caption = f"The first {MOST_WARNINGS} of {len(warnings):,}. termvol status has them all."
    cells = [Cell(text, "prose") for text in warnings[:MOST_WARNINGS]]
    return CellTable("Warnings", caption, pd.DataFrame({"What to be wary of": cells}))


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
