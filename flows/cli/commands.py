"""The termvol command. Each command imports what it needs, so that the quick ones stay quick."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from termvol import __version__
from termvol.flows.cli.environment import prepare_environment
from termvol.flows.cli.failures import describe_out_of_memory
from termvol.flows.cli.output import print_rows
from termvol.flows.cli.source_commands import app as source_commands
from termvol.flows.config_file import SettingsError, find_home
from termvol.tasks.studies.terms import declared_terms
from termvol.warehouse.errors import DamagedDatabase, QueryError, UnknownRun, WarehouseError
from termvol.warehouse.garbage import RUNS_KEPT, collect

app = typer.Typer(
    help="Fit, backtest and publish yield-curve and volatility forecasts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(source_commands)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class SummaryFormat(StrEnum):
    text = "text"
    json = "json"


CONFIG = Path("termvol.toml")
Config = Annotated[Path, typer.Option("--config", metavar="FILE", help="The settings file.")]
Formatted = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
KeptRun = Annotated[
    str | None, typer.Option("--run", metavar="RUN", help="Use what this kept run published.")
]


def _date(explanation: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help=explanation)


def _print_version(is_set: bool) -> None:
    if is_set:
        print(f"termvol {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("termvol-demo")) -> None:
    """Run the whole pipeline on the bundled sample, offline."""
    from termvol.flows.cli.demo import write_demo

    config = write_demo(folder)
    _refresh(config)
    quoted = shlex.quote(str(config))
    print(f'Try: termvol query --config {quoted} "SELECT * FROM leaderboard WHERE rank = 1"')


@app.command()
def refresh(
    config: Config = CONFIG,
    as_of: Annotated[
        datetime | None,
        _date("Use only what was known on this day, and publish to as-of/DATE.duckdb."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Refresh just this dataset or study, with its inputs."),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Reuse nothing from earlier runs.")] = False,
    form: Annotated[
        SummaryFormat, typer.Option("--format", help="How to print the summary.")
    ] = SummaryFormat.text,
) -> None:
    """Pull, validate, fit, score, publish and report."""
    _refresh(config, as_of.date() if as_of else None, only, full, form is SummaryFormat.json)


@app.command()
def check(config: Config = CONFIG) -> None:
    """Find all that would stop a refresh: settings, files, keys, stores and your own models."""
    from termvol.flows.check import check
    from termvol.tasks.report.wording import counted

    settings, problems = check(config)
    if problems:
        _stop("\n".join([*problems, f"{counted(len(problems), 'problem')} found."]), status=2)
    names = [*settings.datasets, *settings.studies, *settings.exports]
    print(f"No problem found in {', '.join(names)}.")
    print("Only a refresh can judge the rows of downloads, queries, buckets and large files.")


@app.command()
def status(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...")] = None,
    config: Config = CONFIG,
) -> None:
    """Show how each dataset was read, what each study's defaults came to, and every warning."""
    from termvol.flows.status import status_lines

    print(*status_lines(find_home(config), names or []), sep="\n")


@app.command()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL")],
    config: Config = CONFIG,
    form: Formatted = Format.table,
    as_of: Annotated[datetime | None, _date("Query what refresh --as-of published.")] = None,
    run: KeptRun = None,
) -> None:
    """Run one SELECT on the published database."""
    from termvol.flows.published import home_to_read, published_database
    from termvol.warehouse.integrity import require_intact
    from termvol.warehouse.publish import current_database
    from termvol.warehouse.query import open_published, select

    def answer(database: Path) -> None:
        with open_published(home, database) as connection:
            print_rows(*select(connection, sql), form)

    day = as_of.date() if as_of else None
    home = home_to_read(config, day, run)
    database = published_database(home, day)
    if re.search(r"\bbars\b", sql, re.IGNORECASE) and home.has_sound_manifest():
        require_intact(home, home.read_manifest().parts_of("bars"))  # the view reads them unchecked
    try:
        answer(database)
    except DamagedDatabase:
        if as_of:
            raise
        answer(current_database(home, declared_terms(), damaged=True))


@app.command()
def runs(config: Config = CONFIG, form: Formatted = Format.table) -> None:
    """List the runs, newest first."""
    from termvol.warehouse.database import literal
    from termvol.warehouse.kept_runs import marked_runs, readable_runs

    def is_among(run_ids: Iterable[str]) -> str:
        return f"list_contains([{', '.join(map(literal, run_ids))}]::VARCHAR[], run_id)"

    home = find_home(config)
    sql = f"""
        SELECT run_id, date_trunc('second', started_at)::TIMESTAMP AS started_at, status,
            run_id = (SELECT run_id FROM publication) AS published,
            round(seconds, 1) AS seconds, fits_computed, fits_reused, as_of, message,
            rolled_back, {is_among(marked_runs(home))} AS kept,
            {is_among(readable_runs(home))} AS readable
        FROM runs ORDER BY run_id DESC
    """
    query(sql, config, form)


@app.command()
def models(config: Config = CONFIG, form: Formatted = Format.table) -> None:
    """List the models."""
    from termvol.tasks.studies.kinds import model_catalog
    from termvol.warehouse.tables.results import MODELS

    print_rows(MODELS.names, model_catalog(), form)


@app.command()
def report(config: Config = CONFIG, run: KeptRun = None) -> None:
    """Rebuild the report from the published database, or write a kept run's apart from it."""
    from termvol.flows.published import home_to_read
    from termvol.tasks.report.page import write_report
    from termvol.warehouse.publish import current_database

    home = home_to_read(config, None, run)
    current_database(home, declared_terms())
    print(f"Report: {write_report(home, home.read_manifest().as_of)}")


@app.command()
def serve(
    config: Config = CONFIG,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The UI's port.")] = 4200,
) -> None:
    """Run the schedule, with Prefect's server and UI."""
    import asyncio

    from termvol.flows.server.client import CONSOLE_LEVEL
    from termvol.flows.server.selection import server_for_schedule
    from termvol.flows.settings import load_settings

    settings = load_settings(config)
    settings.home.read_manifest()
    os.environ[CONSOLE_LEVEL] = "INFO"  # a service's output is its log
    server = server_for_schedule(settings.home, port)
    from termvol.flows.server.serve import serve_schedule

    server.wait_until_ready()
    asyncio.run(serve_schedule(settings, server))


@app.command()
def rollback(
    run: Annotated[str | None, typer.Argument(metavar="[RUN]")] = None, config: Config = CONFIG
) -> None:
    """Publish an earlier run again; by default, the one that the published run replaced."""
    from termvol.flows.cli.export_command import export_after_rollback
    from termvol.tasks.report.page import write_report
    from termvol.warehouse.locks import writer_lock
    from termvol.warehouse.rollback import roll_back

    home = find_home(config)
    with writer_lock(home):
        manifest = roll_back(home, run, declared_terms())
        print(f"Published run {manifest.run_id} again, in {home.database()}")
        print("If an input was wrong, mend it now: the next refresh reads it again.")
        print(f"Report: {write_report(home)}")
        export_after_rollback(config)


@app.command()
def export(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...")] = None,
    config: Config = CONFIG,
) -> None:
    """Export the published run again; by default, to every export of the settings."""
    from termvol.flows.cli.export_command import run_export

    run_export(config, names or [])


@app.command()
def keep(
    run: Annotated[str, typer.Argument(metavar="RUN")],
    config: Config = CONFIG,
    undo: Annotated[bool, typer.Option("--undo", help="Let gc remove it again.")] = False,
) -> None:
    """Spare a run from gc, however old it gets."""
    from termvol.flows.keep import keep_run, release_run

    print((release_run if undo else keep_run)(find_home(config), run))


@app.command()
def gc(
    config: Config = CONFIG,
    keep: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many runs to keep.")
    ] = RUNS_KEPT,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Remove the files that no kept run needs."""
    from termvol.warehouse.locks import writer_lock

    home = find_home(config)
    with writer_lock(home):
        print(collect(home, keep, dry_run))


def _refresh(
    config: Path,
    as_of: date | None = None,
    only: list[str] | None = None,
    full: bool = False,
    as_json: bool = False,
) -> None:
    from termvol.flows.cli.refresh_command import run_refresh

    run_refresh(config, as_of, only, full, as_json)


def main() -> None:
    prepare_environment()
    try:
        app(prog_name="termvol")
    except (SettingsError, QueryError, UnknownRun) as error:
        _stop(str(error), status=2)
    except WarehouseError as error:
        _stop(str(error), status=1)
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _stop(f"{place}{error.strerror or error}. What was published is unchanged.", status=1)
    except Exception as error:
        if not (message := describe_out_of_memory(error)):
            raise
        _stop(f"{message} What was published is unchanged.", status=1)


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
