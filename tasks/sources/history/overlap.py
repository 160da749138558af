"""Compares the stored rows and the source where they overlap, to see that they are one series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from termvol.tasks.sources.history.macro import has_vintages
from termvol.tasks.sources.history.splicing import Splice
from termvol.tasks.sources.quality_metrics import SERIES_KEYS
from termvol.tasks.sources.revisions import VALUE_COLUMN, series_names, time_column
from termvol.tasks.sources.stored import series_of

# How far two downloads of one series may differ: a yield in points, the others in proportion.
YIELD_POINTS, PRICE_SHARE, MACRO_SHARE = 0.011, 0.0002, 0.005
# The last stored day or two may have been provisional, so an overlap that short is given more room.
FEW_DATES, ROUGH_POINTS, ROUGH_SHARE = 2, 0.25, 0.05


def find_disagreement(splice: Splice) -> str | None:
    """Describe a series that must not be spliced, or give None if there is none.

    That is one with rows to keep, where over half of the values in the overlap differ. Prices that
    the source has adjusted anew are an example: the splice would have a false jump.
    """
    kind = splice.kind
    days = splice.stored_days
    kept_series = list(days.loc[days["is_kept"], "series"].unique())
    if not splice.reader.dataset.is_regular or not (len(kept_series) or kind == "macro"):
        return None
    counts = []
    for stored, source in _shared_partitions(splice):
        if kind == "macro":
            stored, source = _comparable_vintages(stored, source, kept_series)
        elif len(stored):
            stored = stored[series_of(kind, stored).isin(kept_series)]
        if kind == "yields" and (problem := _other_quote(stored, source)):
            return problem
        counts.append(_count_differences(kind, stored, source))
    return _describe_worst(kind, pd.concat(counts)) if counts else None


def _shared_partitions(splice: Splice) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield the stored rows and the source rows, in batches, of the partitions that both have."""
    reader, kind = splice.reader, splice.kind
    stored = {part.partition: part for part in splice.stored if part.table == kind}
    for part in splice.source:
        if part.table == kind and (earlier := stored.get(part.partition)):
            for among in reader.symbol_ranges(earlier, part):
                yield reader.rows([earlier], among), reader.rows([part], among)


def _comparable_vintages(
    stored: pd.DataFrame, source: pd.DataFrame, kept_series: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Narrow both to what was known on the last stored day, since a later vintage may differ."""
    with_vintages = has_vintages(source)
    is_dated = source["series"].isin(with_vintages.index[with_vintages])
    first_vintages = source[is_dated].groupby("series", observed=True)["known_from"].min()
    stored_since = stored.groupby("series", observed=True)["known_from"].min().to_dict()
    reach_back = [name for name, day in first_vintages.items() if stored_since.get(name, day) < day]
    day = stored[["known_from", "known_until"]].max().max()
    was_known = (source["known_from"] <= day) & ~(source["known_until"] <= day)
    is_current = stored["known_until"].isna() & stored["series"].isin([*kept_series, *reach_back])
    return stored[is_current], source[was_known | ~is_dated]


def _other_quote(stored: pd.DataFrame, source: pd.DataFrame) -> str | None:
    """Say so if a maturity is quoted otherwise than before, as par yields and then as zeros."""
    before = stored.groupby("maturity_months")["quote"].last()
    now = source.groupby("maturity_months")["quote"].first()
    for months in before.index.intersection(now.index):
        if before[months] != now[months]:
            return f"the stored yields are {before[months]} yields, and the source's {now[months]}"
    return None


def _count_differences(kind: str, stored: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """Count for each series and day the values that are `shared`, `differ`, or differ `widely`."""
    series, time, value = SERIES_KEYS[kind], time_column(kind), VALUE_COLUMN[kind]
    if kind == "daily":  # vendors go on correcting volumes
        stored = stored[stored["field"] != "volume"]
    key = [*series, time]
    both = stored[[*key, value]].merge(source[[*key, value]], on=key, suffixes=("_old", "_new"))
    before, now = both[f"{value}_old"], both[f"{value}_new"]
    distance = (now - before).abs()
    if kind == "yields":
        differs, widely = distance > YIELD_POINTS, distance > ROUGH_POINTS
    elif kind == "macro":
        # A growth rate is near zero, and is revised by a part of its usual change.
        change = before.groupby(both["series"], observed=True).diff().abs()
        usual = change.groupby(both["series"], observed=True).transform("median")
        differs = distance > np.fmax(MACRO_SHARE * before.abs(), usual / 2)
        widely = differs & (distance > ROUGH_SHARE * before.abs())
    else:
        is_rounded = np.any(
            [(before.round(n) == now) | (now.round(n) == before) for n in (2, 3, 4)], 0
        )
        differs = (distance > PRICE_SHARE * before.abs()) & ~is_rounded
        widely = differs & (distance > ROUGH_SHARE * before.abs())
    flags = pd.DataFrame({"shared": 1, "differ": differs, "widely": widely})
    days = [*(both[name] for name in series), both[time].dt.normalize().rename("date")]
    return flags.groupby(days, observed=True).sum().reset_index()


def _describe_worst(kind: str, counts: pd.DataFrame) -> str | None:
    """Describe the series with the largest share of differing values, if that is over half."""
    by_series = counts.groupby(series_names(kind, counts).to_numpy())
    totals = by_series[["shared", "differ", "widely"]].sum()
    differ = totals["differ"].where(by_series["date"].nunique() > FEW_DATES, totals["widely"])
    share = differ / totals["shared"]
    if not (share > 0.5).any():
        return None
    name = share.idxmax()
    return f"{differ[name]:,} of the {totals.at[name, 'shared']:,} stored values of {name} differ"
