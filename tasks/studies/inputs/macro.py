"""A yield study's macro and VIX datasets: as sources to cut at an origin, or as last revised."""

import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from termvol.models.backtest.timeline import Observations, Source
from termvol.models.backtest.vintages import Revisions
from termvol.models.macro.panel import fate_without_a_code
from termvol.models.months import last_of_month, mean_of_month
from termvol.models.names import unknown_name
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.outlook import list_names, macro_series_names
from termvol.warehouse.tables.inputs import DAILY, MACRO, MACRO_TRANSFORMS

_KNOWN = ["series", "known_from", "known_until"]

# Hundreds of vintages take a second to read, and every job of a study needs the same ones.
_latest: dict[str, dict[str, Revisions]] = {}
_lock = threading.Lock()


def macro_sources(context: Context) -> dict[str, Revisions]:
    content = context.inputs["macro"].content
    with _lock:
        if content not in _latest:
            _latest.clear()
            _latest[content] = _read_macro(context)
        return _latest[content]


def hindsight_warning(context: Context) -> str | None:
    """For a run as of a day before the first vintage, which then stands in for what was known."""
    as_of, first = context.run.as_of, macro_sources(context)["macro"].first_vintage
    if as_of is None or pd.Timestamp(as_of) >= first:
        return None
    return (
        f"no macro vintage was known on {as_of}, so that of {first:%Y-%m-%d} stands in, with its "
        "later revisions. The forecasts that use it have realtime = false."
    )


def uncoded_series_notes(context: Context) -> list[str]:
    """Say what becomes of the series that come with no transformation code."""
    uncut = replace(context, end=None)
    coded = set(uncut.read("macro", MACRO_TRANSFORMS, ["series"])["series"])
    names = set(macro_series_names(context, "macro"))
    by_fate = defaultdict(list)
    for name in sorted(names - coded):
        by_fate[fate_without_a_code(name)].append(name)
    return [
        f"macro series with no code in transforms, {fate}: {list_names(each)}"
        for fate, each in by_fate.items()
    ]


def latest_levels(context: Context, series: Mapping[str, str]) -> pd.DataFrame:
    """Monthly means of the latest vintage, untransformed, with a column for each of `series`.

    `series` gives each series' name by the setting that chose it. This suits a study that looks
    back: the study's `end` hides no revision, though the run's as-of date does.
    """
    as_of = pd.Timestamp(context.run.as_of) if context.run.as_of else None
    known = replace(context, end=as_of)
    available = sorted(known.read("macro", MACRO, ["series"])["series"].unique())
    if as_of is not None and not available:
        raise UpdateError(f"no macro vintage was known on {as_of:%Y-%m-%d}.")
    for setting, name in series.items():
        if name not in available:
            problem = unknown_name("macro series", name, available)
            raise UpdateError(f'{problem} Set {setting} = "<series>".')

    names = list(series.values())
    rows = known.read("macro", MACRO, filters=[("series", "in", names)])
    is_latest = rows["known_until"].isna()
    if as_of is not None:
        is_latest |= rows["known_until"] > as_of
    levels = rows[is_latest].pivot(index="date", columns="series", values="value")
    return mean_of_month(levels.reindex(columns=names))


def vix_source(context: Context) -> Source:
    """Each month's last close."""
    rows = context.read("vix", DAILY, ["symbol", "date", "field", "value"])
    if rows["field"].nunique() > 1:
        rows = rows[rows["field"] == "close"]
    symbols = sorted(rows["symbol"].unique())
    if len(symbols) > 1:
        symbols = [symbol for symbol in symbols if symbol.upper().lstrip("^") in ("VIX", "VIXCLS")]
    if len(symbols) != 1:
        raise UpdateError("vix must name a daily dataset with the closes of one index.")
    closes = rows[rows["symbol"] == symbols[0]].set_index("date")[["value"]].sort_index()
    return Observations(last_of_month(closes))


def _read_macro(context: Context) -> dict[str, Revisions]:
    uncut = replace(context, end=None)  # the first vintage may lie after the study's end
    values = uncut.read("macro", MACRO, ["date", "value", *_KNOWN])
    if values.empty:
        raise UpdateError("the macro dataset has no rows.")
    first: pd.Timestamp = values["known_from"].min()
    codes = uncut.read("macro", MACRO_TRANSFORMS, ["transform", *_KNOWN])
    return {
        "macro": Revisions(values, first),
        "macro_transforms": Revisions(codes.rename(columns={"transform": "value"}), first),
    }
