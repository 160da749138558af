"""Finds a series whose stored and present values are too far apart to be one series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from termvol.tasks.sources.history.macro import has_vintages
from termvol.tasks.sources.history.splicing import Splice
from termvol.tasks.sources.quality_metrics import SERIES_KEYS
from termvol.tasks.sources.revisions import VALUE_COLUMN, series_names
from termvol.tasks.sources.stored import series_of, time_column

# How far two downloads of one series may differ: a yield in points, the others in proportion.
YIELD_POINTS, PRICE_SHARE, MACRO_SHARE = 0.011, 0.0002, 0.005
# The last stored day or two may have been provisional, so an overlap that short is given more room.
FEW_DATES, ROUGH_POINTS, ROUGH_SHARE = 2, 0.25, 0.05


def disagreement(join: Splice) -> str | None:
    """The first series with rows to keep of which over half of the shared values differ."""
    kind = join.part_reader.dataset.kind
    days = join.stored_days
    spliced = list(days.loc[days["is_kept"], "series"].unique())
    if kind == "events" or not (len(spliced) or kind == "macro"):
        return None
    counts = []
    for old, new in _shared_partitions(join):
        if kind == "macro":
            old, new = _comparable_vintages(old, new, spliced)
        elif len(old):
            old = old[series_of(kind, old).isin(spliced)]
        if kind == "yields" and (problem := _other_quote(old, new)):
            return problem
        counts.append(_count_differences(kind, old, new))
    return _worst(kind, pd.concat(counts)) if counts else None


def _shared_partitions(join: Splice) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The stored rows and the source's, piece by piece, of the partitions that both have."""
    part_reader, kind = join.part_reader, join.part_reader.dataset.kind
    stored = {part.partition: part for part in join.stored if part.table == kind}
    for part in join.source:
        if part.table == kind and (old := stored.get(part.partition)):
            for among in part_reader.ranges(old, part):
                yield part_reader.rows([old], among), part_reader.rows([part], among)


def _comparable_vintages(
    old: pd.DataFrame, new: pd.DataFrame, spliced: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each says of the last stored day. A later vintage may differ as much as it likes."""
    with_vintages = has_vintages(new)
    is_dated = new["series"].isin(with_vintages.index[with_vintages])
    first_vintages = new[is_dated].groupby("series", observed=True)["known_from"].min()
    stored_since = old.groupby("series", observed=True)["known_from"].min().to_dict()
    reach_back = [name for name, day in first_vintages.items() if stored_since.get(name, day) < day]
    day = old[["known_from", "known_until"]].max().max()
    was_known = (new["known_from"] <= day) & ~(new["known_until"] <= day)
    is_current = old["known_until"].isna() & old["series"].isin([*spliced, *reach_back])
    return old[is_current], new[was_known | ~is_dated]


def _other_quote(old: pd.DataFrame, new: pd.DataFrame) -> str | None:
    before = old.groupby("maturity_months")["quote"].last()
    now = new.groupby("maturity_months")["quote"].first()
    for months in before.index.intersection(now.index):
        if before[months] != now[months]:
            return f"the stored yields are {before[months]} yields, and the source's {now[months]}"
    return None


def _count_differences(kind: str, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """For each series and day: how many values are `shared`, `differ`, and differ `widely`."""
    series, time, value = SERIES_KEYS[kind], time_column(kind), VALUE_COLUMN[kind]
    if kind == "daily":  # vendors go on correcting volumes
        old = old[old["field"] != "volume"]
    key = [*series, time]
    both = old[[*key, value]].merge(new[[*key, value]], on=key, suffixes=("_old", "_new"))
    stored, now = both[f"{value}_old"], both[f"{value}_new"]
    distance = (now - stored).abs()
    if kind == "yields":
        differs, widely = distance > YIELD_POINTS, distance > ROUGH_POINTS
    elif kind == "macro":
        # A growth rate is near zero, and is revised by a part of its usual change.
        change = stored.groupby(both["series"], observed=True).diff().abs()
        usual = change.groupby(both["series"], observed=True).transform("median")
        differs = distance > np.fmax(MACRO_SHARE * stored.abs(), usual / 2)
        widely = differs & (distance > ROUGH_SHARE * stored.abs())
    else:
        is_rounded = np.any(
            [(stored.round(n) == now) | (now.round(n) == stored) for n in (2, 3, 4)], 0
        )
        differs = (distance > PRICE_SHARE * stored.abs()) & ~is_rounded
        widely = differs & (distance > ROUGH_SHARE * stored.abs())
    flags = pd.DataFrame({"shared": 1, "differ": differs, "widely": widely})
    days = [*(both[name] for name in series), both[time].dt.normalize().rename("date")]
    return flags.groupby(days, observed=True).sum().reset_index()


def _worst(kind: str, counts: pd.DataFrame) -> str | None:
    by_series = counts.groupby(series_names(kind, counts).to_numpy())
    totals = by_series[["shared", "differ", "widely"]].sum()
    differ = totals["differ"].where(by_series["date"].nunique() > FEW_DATES, totals["widely"])
    share = differ / totals["shared"]
    if not (share > 0.5).any():
        return None
    name = share.idxmax()
    return f"{differ[name]:,} of the {totals.at[name, 'shared']:,} stored values of {name} differ"
