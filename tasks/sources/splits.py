"""The splits that a user or a vendor states for a dataset of prices."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from termvol.models.names import listed
from termvol.models.prices.holes import LONGEST_HOLE_DAYS
from termvol.models.prices.stated import as_spelt_in, read_ratio
from termvol.models.prices.stock_dividends import dividend_ratio
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.copies import snapshot_one
from termvol.tasks.sources.paths import File, one_file
from termvol.tasks.sources.reading.archives import members
from termvol.tasks.sources.reading.formats import tables_of
from termvol.tasks.sources.reading.inference.prices import SYMBOL_NAMES
from termvol.tasks.sources.reading.reader import Reader, Remarks
from termvol.tasks.sources.reading.series import days_of
from termvol.tasks.sources.settings import DailyDataset, Dataset
from termvol.tasks.sources.snapshots import Snapshot, located
from termvol.tasks.stores.bucket import is_in_bucket
from termvol.warehouse.manifest import Version
from termvol.warehouse.parquet import read_frame, write_part
from termvol.warehouse.symbol_ranges import rows_by_symbol
from termvol.warehouse.tables.inputs import BARS
from termvol.warehouse.tables.prices import SPLITS

COLUMNS = ["symbol", "date", "ratio"]
RATIO_NAMES = ("ratio", "split_ratio")
VENDORS_ZONE = "America/New_York"
LAYOUT = (
    "A file of splits has the columns symbol, date (the first day at the new price) and ratio (new "
    "shares for one old)."
)
_HEADER_ALONE = re.compile(rb"\W*symbol\W+date\W+ratio\W*", re.IGNORECASE)


def pull_splits(
    run: Run, dataset: Dataset, folder: Path, previous: Version | None = None
) -> list[Snapshot]:
    name = dataset.option("splits")
    if name in (None, "none"):
        return []
    if name == "detect":
        snapshots = _from_vendor(run, dataset, previous)
    else:
        snapshots = [snapshot_one(run, name, file_of_splits(name, folder))]
    return [snapshot.model_copy(update={"role": "splits"}) for snapshot in snapshots]


def file_of_splits(name: str, folder: Path) -> File:
    if not (is_in_bucket(name) or (path := located(folder, name)).is_file()):
        raise UpdateError(
            f'splits = "{name}": no such file (looked for {path}). Give a file, "detect" or "none".'
        )
    return one_file(name, folder)


def with_splits(
    run: Run, name: str, dataset: Dataset, snapshots: Sequence[Snapshot], version: Version
) -> Version:
    """The checked version, with the splits that `snapshots` state among its parts.

    A part with no rows says that there were none, so that studies infer none either.
    """
    if not snapshots:
        return version
    [snapshot] = snapshots
    warnings = [*version.warnings, *snapshot.warnings]
    path = run.home.root / snapshot.path
    is_from_vendor = dataset.option("splits") == "detect"
    if is_from_vendor and not path.stat().st_size:
        return version.model_copy(update={"warnings": tuple(warnings)})

    if is_from_vendor:
        rows = _read_vendors_list(run, path, version)
    else:
        known = _symbols(run, version)
        rows = _read(path, snapshot.name, dataset.date_order, known)
        if absent := sorted(set(rows["symbol"]) - known):
            lacking = listed(absent)
            warnings.append(f"{snapshot.name} has splits of {lacking}, which the data lacks.")
    update = {
        "parts": (*version.parts, write_part(run.home, SPLITS, rows.assign(dataset=name))),
        "notes": (*version.notes, f"splits stated by {snapshot.name}: {len(rows):,}"),
        "warnings": tuple(warnings),
    }
    return version.model_copy(update=update)


def _from_vendor(run: Run, dataset: Dataset, previous: Version | None) -> list[Snapshot]:
    if not dataset.source or dataset.option("adjusted"):
        return []
    from termvol.tasks.sources.services.download import Download  # slow to import
    from termvol.tasks.sources.services.vendor_splits import LISTS, vendor_splits

    download = Download(run, dataset, previous=previous)
    return vendor_splits(download) if dataset.source in LISTS else []


def _read_vendors_list(run: Run, path: Path, version: Version) -> pd.DataFrame:
    """A ratio for each symbol and day. A stock dividend's rate is held against the prices."""
    from termvol.tasks.sources.services.vendor_splits import STOCK_DIVIDEND, read_list

    ratios: dict[tuple[str, pd.Timestamp], float] = {}
    for split in sorted(read_list(path), key=lambda split: split.kind == STOCK_DIVIDEND):
        key = split.symbol, pd.Timestamp(split.date)
        so_far = ratios.get(key, 1.0)
        if split.kind == STOCK_DIVIDEND:
            ratio = dividend_ratio(split.ratio, _price_ratio(run, version, *key), so_far)
        else:
            ratio = so_far * split.ratio
        if not math.isnan(ratio):  # with no price on both sides, it concerns no return
            ratios[key] = ratio
    return pd.DataFrame([(*key, ratio) for key, ratio in sorted(ratios.items())], columns=COLUMNS)


def _price_ratio(run: Run, version: Version, symbol: str, day: pd.Timestamp) -> float:
    """The last price before a day over the first from that day on; NaN if either is lacking."""
    midnight, reach = day.tz_localize(VENDORS_ZONE), pd.Timedelta(days=LONGEST_HOLE_DAYS)
    first, last = f"{midnight - reach:%Y-%m}", f"{midnight + reach:%Y-%m}"
    parts = [part for part in version.parts if first <= (part.partition or "") <= last]
    bars = read_frame(run.home, BARS, parts, ["bar_end", "close"], [("symbol", "=", symbol)])
    bars = bars.sort_values("bar_end")
    is_before = bars["bar_end"] <= midnight
    before, after = bars["close"][is_before], bars["close"][~is_before]
    return float(before.iloc[-1] / after.iloc[0]) if len(before) and len(after) else math.nan


def _read(path: Path, name: str, date_order: str | None, known: set[str]) -> pd.DataFrame:
    """Read a file of splits, in any format. One bad row refuses it: no split may be lost."""
    splits: dict[tuple[str, pd.Timestamp], float] = {}
    if not (path.stat().st_size < 100 and _HEADER_ALONE.fullmatch(path.read_bytes())):
        settings = DailyDataset.model_validate({"kind": "daily", "path": name})
        for member in members(path, name, None):
            for table in tables_of(member, settings):
                reader = Reader(table, member.name, member.stem, settings, Remarks(), date_order)
                _add_rows(reader, splits, known)
    rows = [(symbol, day, ratio) for (symbol, day), ratio in sorted(splits.items())]
    return pd.DataFrame(rows, columns=COLUMNS)


def _add_rows(
    reader: Reader, splits: dict[tuple[str, pd.Timestamp], float], known: set[str]
) -> None:
    symbols, ratios = reader.table.find(SYMBOL_NAMES), reader.table.find(RATIO_NAMES)
    if symbols is None or ratios is None:
        raise reader.refuse(
            f"no column is named {'ratio' if ratios is None else 'symbol'}. {LAYOUT}"
        )
    body = reader.whole_body()
    # A first or last row with a bad date looks like more of the header, or like a footnote.
    skipped = [note for note in reader.table.notes if "skipped" in note]
    if len(reader.table.header) > 1:
        skipped.append(f"{reader.table.row_word} {body.lines[0] - 1} skipped as a header")
    if skipped:
        raise reader.refuse(f"every row must be a split, and it has {skipped[0]}. {LAYOUT}")
    written = body.text(symbols).to_pylist()
    cells = zip(
        map(as_spelt_in(written, known).get, written),
        pd.DatetimeIndex(days_of(reader, body)),
        body.text(ratios).to_pylist(),
        strict=True,
    )
    for row, (symbol, day, text) in enumerate(cells):
        line, ratio = body.lines[row], read_ratio(text)
        if line in body.faults:
            problem = body.faults[line]
        elif not symbol:
            problem = "the symbol is missing"
        elif pd.isna(day):
            problem = reader.unreadable_date(body, row)
        elif not 0 < ratio < math.inf:
            problem = f'"{text[:60]}" is not a ratio above zero, such as 4, 0.1 or 3:2'
        elif splits.setdefault((symbol, day), ratio) != ratio:
            problem = f"another row gives {symbol} a different ratio on {day:%Y-%m-%d}"
        else:
            continue
        raise UpdateError(f"{reader.name}, {reader.table.row_word} {line}: {problem}.")


def _symbols(run: Run, version: Version) -> set[str]:
    return set(rows_by_symbol(run.home, version.parts_of(version.kind)))
