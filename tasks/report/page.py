"""Assembles the report's sections into one HTML file that needs no network."""

import importlib
import logging
import math
from datetime import date
from pathlib import Path
from types import ModuleType

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from tasks.report import opening
from tasks.report.content import Item, PageSection, shown
from tasks.report.data_docs import write_data_docs
from tasks.report.published import Published, StudyResults
from warehouse.home import Home
from warehouse.query import open_published

NOT_DRAWN = "This section could not be drawn"
MOST_CHARACTERS_OF_WARNING = 600


def write_report(home: Home, as_of: date | None = None) -> Path:
    with open_published(home, home.database(as_of)) as connection:
        published = Published(connection)
        home.write_text(home.report(as_of), _render(published, has_data_docs=as_of is None))
        if as_of is None:
            write_data_docs(home, published)
    return home.report(as_of)


def _render(published: Published, has_data_docs: bool) -> str:
    studies = sorted(published.studies(), key=_place)
    answers = [opening.health_answer(published)]
    headlines: list[Item] = [opening.latest_curve(published)]
    sections = [_section(study, answers, headlines) for study in studies]
    sections.append(PageSection("Data health", "", opening.health_items(published)))
    templates = Environment(
        loader=PackageLoader("tasks.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template("page.html").render(
        run=published.frame("SELECT * FROM runs SEMI JOIN publication USING (run_id)").iloc[0],
        as_of=opening.as_of(published),
        answers=answers,
        headlines=shown(headlines),
        sections=sections,
        has_data_docs=has_data_docs,
        plotly=get_plotlyjs(),
    )


def _section(
    study: StudyResults, answers: list[opening.Answer], headlines: list[Item]
) -> PageSection:
    """A study's section. A study that forecasts also adds to the top of the report."""
    title, state = study.kind, study.state
    alerts = [] if state["status"] == "current" else [f"Not up to date: {state['message']}"]
    items: list[Item] = []
    try:
        kind = _module(study.kind)
        title = kind.TITLE
        if state["run_id"]:
            items = shown(kind.items(study))
            for models in kind.contenders(study)[:1] if hasattr(kind, "contenders") else ():
                answers.append(opening.skill_answer(models))
                headlines += kind.forecast(models)
    except Exception as error:  # the results are published, and the other sections still serve
        logging.getLogger("termvol").exception("%s: %s", study.name, NOT_DRAWN.lower())
        alerts.append(f"{NOT_DRAWN}: {type(error).__name__}: {error}")
    notes = [f"{state['notes'][0].upper()}{state['notes'][1:]}."] if state["notes"] else []
    if warnings := state["warnings"]:
        cut = len(warnings) > MOST_CHARACTERS_OF_WARNING
        notes.append(f"Warnings: {warnings[:MOST_CHARACTERS_OF_WARNING]}{'…' * cut}")
    return PageSection(title, study.name, items, notes, alerts)


def _place(study: StudyResults) -> tuple[float, str]:
    """Sections stand in the order of their PLACE, and one that has none comes last."""
    try:
        return getattr(_module(study.kind), "PLACE", math.inf), study.kind
    except Exception:  # its own section will say what is wrong
        return math.inf, study.kind


def _module(kind: str) -> ModuleType:
    return importlib.import_module(f"tasks.studies.kinds.{kind}.section")
