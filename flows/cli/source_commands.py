"""The commands init and preview, which come before a first refresh."""

import sys
import tomllib
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from termvol.flows.cli.output import print_rows
from termvol.flows.config_file import SettingsError

app = typer.Typer()

STARTERS = Path(__file__).with_name("starters")
MOST_QUARANTINED_SHOWN = 10


class Kind(StrEnum):
    yields = "yields"
    macro = "macro"
    bars = "bars"
    daily = "daily"
    events = "events"
    bonds = "bonds"
    outside_forecasts = "outside_forecasts"
    holdings = "holdings"


class Market(StrEnum):
    us = "us"
    euro = "euro"
    germany = "germany"
    uk = "uk"
    canada = "canada"
    japan = "japan"


CONTENTS = {
    Market.us: "US yields, macro data, surveys and VIX",
    Market.euro: "the ECB's AAA zero curve",
    Market.germany: "the Bundesbank's zero curve",
    Market.uk: "the Bank of England's gilt curve",
    Market.canada: "the Bank of Canada's benchmark yields",
    Market.japan: "the Ministry of Finance's JGB yields",
}


class Format(StrEnum):
    table = "table"
    csv = "csv"


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(),
    market: Annotated[Market, typer.Option(help="Whose yield curve.")] = Market.us,
) -> None:
    """Write a termvol.toml for public sources that need no key."""
    config = folder / "termvol.toml"
    if config.exists():
        raise SettingsError(f"{config} exists, and was left as it is. Name another folder.")
    if folder.is_file():
        raise SettingsError(f"{folder} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text((STARTERS / f"{market}.toml").read_text(encoding="utf-8"), encoding="utf-8")
    print(f"Wrote {config}: {CONTENTS[market]}, with studies of them.")
    print(f"Next: termvol refresh --config {config}")
    print(
        "That needs the network. Without one, set path to downloaded files, as its comments show."
    )


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


@app.command()
def preview(
    context: typer.Context,
    kind: Annotated[Kind, typer.Option(help="What the files hold.")],
    files: Annotated[list[str] | None, typer.Argument(metavar="FILE...")] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print rows.")] = Format.table,
    pin: Annotated[
        bool, typer.Option("--settings", help="Print the settings that pin this reading, not rows.")
    ] = False,
    query: Annotated[str | None, _flag("SQL", "On a DuckDB or SQLite FILE, or PostgreSQL.")] = None,
    connection_env: Annotated[
        str | None, _flag("NAME", "The variable that has PostgreSQL's address.")
    ] = None,
    sheet: Annotated[list[str] | None, _flag("NAME", "A workbook's sheet.")] = None,
    member: Annotated[str | None, _flag("GLOB", "The files to read in an archive.")] = None,
    columns: Annotated[
        list[str] | None, _flag("OURS=THEIRS,...", "Which column is what; or all names, in order.")
    ] = None,
    where: Annotated[list[str] | None, _flag("COLUMN=CELL", "Read only such rows.")] = None,
    date_order: Annotated[str | None, _flag("mdy|dmy|ymd", "The order in 03/04/20.")] = None,
    decimal_mark: Annotated[str | None, _flag(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "The text's encoding.")] = None,
    units: Annotated[
        str | None, _flag("percent|decimal|bp", "Of rates, coupons, variances.")
    ] = None,
    quote: Annotated[str | None, _flag("par|zero|discount", "How yields are quoted.")] = None,
    maturity_unit: Annotated[str | None, _flag("UNIT", "Of bare maturities, as years.")] = None,
    maturities: Annotated[list[str] | None, _flag("MONTHS,...", "The maturities to keep.")] = None,
    coupons_per_year: Annotated[int | None, _flag("N", "Of bonds, and par yields.")] = None,
    compounding: Annotated[
        str | None, _flag("continuous|annual|semiannual", "Of zero yields.")
    ] = None,
    series: Annotated[list[str] | None, _flag("NAME,...", "The series to keep.")] = None,
    lag_months: Annotated[int | None, _flag("N", "When a value with no vintage is known.")] = None,
    transforms: Annotated[list[str] | None, _flag("SERIES=CODE", "FRED-MD's codes.")] = None,
    symbol: Annotated[str | None, _flag("NAME", "Where the file names none.")] = None,
    symbols: Annotated[list[str] | None, _flag("NAME,...", "The symbols to keep.")] = None,
    calendar: Annotated[str | None, _flag("NAME", "The exchange's calendar.")] = None,
    timezone: Annotated[str | None, _flag("ZONE", "Of stamps that carry none.")] = None,
    stamp: Annotated[
        str | None, _flag("start|end", "Whether a bar's time marks its start or its end.")
    ] = None,
    night_session: Annotated[
        bool | None, typer.Option("--night-session", help="The bars have one.", show_default=False)
    ] = None,
    bar_minutes: Annotated[float | None, _flag("N", "The length of a bar.")] = None,
    event: Annotated[str | None, _flag("NAME", "Where the file names none.")] = None,
    convention: Annotated[str | None, _flag("us|uk|euro", "The bonds' market.")] = None,
    settlement_days: Annotated[int | None, _flag("N", "Business days, of bonds.")] = None,
    prices: Annotated[str | None, _flag("clean|dirty", "Of bonds.")] = None,
    targets: Annotated[str | None, _flag("end|mean", "Of forecasts for a period.")] = None,
    currency: Annotated[str | None, _flag("CODE", "Of holdings that state none.")] = None,
) -> None:
    """Print the rows of files as they would be stored, and on stderr what was inferred."""
    from termvol.flows.settings import validated
    from termvol.tasks.errors import UpdateError
    from termvol.tasks.sources.preview import previewing
    from termvol.tasks.sources.settings import DATASET_KINDS
    from termvol.warehouse.tables import TABLES
    from termvol.warehouse.tables.audit import QUARANTINE

    given = {
        k: v
        for k, v in context.params.items()
        if v not in (None, (), []) and k not in ("files", "form", "pin")
    }
    settings = {name: _setting(name, value) for name, value in given.items()}
    if files:
        settings["path"] = list(dict.fromkeys(files))
    elif not connection_env:
        raise SettingsError("Name a FILE, or give --query and --connection-env.")
    dataset = validated(DATASET_KINDS[kind], settings, f"--kind {kind}")
    try:
        with previewing(dataset, Path()) as shown:
            version = shown.version
            if pin:
                print(version.layout)
            else:
                print_rows(TABLES[kind].names[1:], shown.rows(TABLES[kind]), form)
            lines = [f"{version.rows_of(kind):,} rows. Inferred: {'; '.join(version.notes)}."]
            lines += [f"Warning: {warning}" for warning in version.warnings]
            for file, row, reason, _ in islice(shown.rows(QUARANTINE), MOST_QUARANTINED_SHOWN):
                lines.append(f"Set aside: {file}, line {row}: {reason}.")
            _print_to_stderr(*lines)
    except UpdateError as error:
        _print_to_stderr(str(error))
        raise typer.Exit(1) from None


def _print_to_stderr(*lines: str) -> None:
    sys.stdout.flush()
    for line in lines:  # a file's control characters must not reach the terminal
        print("".join(c if c.isprintable() else " " for c in line), file=sys.stderr)


def _setting(name: str, value: Any) -> Any:
    """Convert a flag to a setting's value: lists split at commas, A=B as a table."""
    if not isinstance(value, list | tuple) or name == "sheet":
        return value
    try:
        if value[0].startswith(("{", "[")):
            return tomllib.loads(f"value = {value[0]}")["value"]
        if name in ("columns", "where", "transforms") and all("=" in text for text in value):
            pairs = [
                p for text in value for p in (text.split(",") if text.count("=") > 1 else [text])
            ]
            return {left.strip(): right.strip() for left, right in (p.split("=", 1) for p in pairs)}
        items = [item.strip() for text in value for item in text.split(",")]
        return [float(item) for item in items] if name == "maturities" else items
    except ValueError:
        raise SettingsError(
            f"--{name}: cannot read {', '.join(value)}. See termvol preview --help."
        ) from None
