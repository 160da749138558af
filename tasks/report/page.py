"""Assembles the report's sections into one HTML file that needs no network."""

from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from tasks.report.content import Published
from tasks.report.sections import sections
from warehouse.home import Home
from warehouse.query import open_published


def write_report(home: Home, as_of: date | None = None) -> Path:
    with open_published(home, home.database(as_of)) as connection:
        published = Published(connection)
        run = published.frame("SELECT * FROM runs SEMI JOIN publication USING (run_id)").iloc[0]
        content = list(sections(published))
    templates = Environment(loader=PackageLoader("tasks.report"), autoescape=True)
    page = templates.get_template("page.html").render(
        run=run, as_of=as_of, sections=content, plotly=get_plotlyjs()
    )
    home.write_text(home.report(as_of), page)
    return home.report(as_of)
