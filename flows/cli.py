"""The termvol command. Each command imports what it needs, so that the quick ones stay quick."""

import sys
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flows.config_file import SettingsError, find_home
from flows.environment import prepare_prefect, prepare_process
from flows.output import print_rows
from flows.source_commands import app as source_commands
from warehouse.errors import QueryError, WarehouseError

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


CONFIG = Path("termvol.toml")
Config = Annotated[Path, typer.Option("--config", metavar="FILE", help="The settings file.")]
Formatted = Annotated[Format, typer.Option("--format", help="How to print the rows.")]


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("termvol-demo")) -> None:
    """Run the whole pipeline on the bundled sample, offline."""
    from flows.demo import write_demo

    config = write_demo(folder)
    _refresh(config)
    print(f'Try: termvol query --config {config} "SELECT * FROM leaderboard WHERE rank = 1"')


@app.command()
def refresh(
    config: Config = CONFIG,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="Use only what was known on this day, and publish to as-of/DATE.duckdb.",
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Refresh just this dataset or study, with its inputs."),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Reuse nothing from earlier runs.")] = False,
) -> None:
    """Pull, validate, fit, score, publish and report."""
    _refresh(config, as_of.date() if as_of else None, only, full)


@app.command()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL")],
    config: Config = CONFIG,
    form: Formatted = Format.table,
) -> None:
    """Run one SELECT on the published database."""
    from warehouse.publish import current_database
    from warehouse.query import open_published, select

    home = find_home(config)
    with open_published(home, current_database(home)) as connection:
        print_rows(*select(connection, sql), form)


@app.command()
def runs(config: Config = CONFIG, form: Formatted = Format.table) -> None:
    """List the runs, newest first."""
    sql = """
        SELECT run_id, date_trunc('second', started_at)::TIMESTAMP AS started_at, status,
            run_id = (SELECT run_id FROM publication) AS published,
            round(seconds, 1) AS seconds, fits_computed, fits_reused, as_of, message
        FROM runs ORDER BY run_id DESC
    """
    query(sql, config, form)


@app.command()
def models(config: Config = CONFIG, form: Formatted = Format.table) -> None:
    """List the models."""
    from tasks.studies.kinds import model_catalog
    from warehouse.tables.results import MODELS

    print_rows(MODELS.names, model_catalog(), form)


@app.command()
def report(config: Config = CONFIG) -> None:
    """Rebuild the report from the published database."""
    from tasks.report.page import write_report
    from warehouse.publish import current_database

    home = find_home(config)
    current_database(home)
    print(f"Report: {write_report(home)}")


def _refresh(
    config: Path, as_of: date | None = None, only: list[str] | None = None, full: bool = False
) -> None:
    from flows.progress import log, showing_progress
    from flows.settings import load_settings
    from warehouse.locks import writer_lock

    # Whatever can be refused is refused before the wait for Prefect.
    settings = load_settings(config)
    settings.select(only)
    settings.home.read_manifest()
    with writer_lock(settings.home):
        prepare_prefect(settings.home)
        from flows.refresh import RefreshFailed, run_refresh

        with showing_progress():
            log.info("Starting Prefect")
            try:
                summary = run_refresh(config, as_of, only, full)
            except RefreshFailed as failure:
                summary = failure.summary
    print(*summary.lines, sep="\n", flush=True)
    if summary.failures:
        print("", *summary.failures, sep="\n", file=sys.stderr)
        raise typer.Exit(1)


def main() -> None:
    prepare_process()
    try:
        app()
    except (SettingsError, QueryError) as error:
        _stop(str(error), status=2)
    except WarehouseError as error:
        _stop(str(error), status=1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _stop(f"{place}{error.strerror or error}. What was published is unchanged.", status=1)


def _stop(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
