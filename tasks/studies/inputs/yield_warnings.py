"""Warnings of what a study's panel of yields lacks: zeros that cannot be had, and fresh quotes."""

from collections.abc import Iterable

import pandas as pd

from termvol.models.months import last_quote_ages
from termvol.models.names import listed
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.yields import Basis, list_maturities, month_ends, read_yields

FRESH_DAYS = 7  # before a month's end; weekends, holidays and weekly data stay within it
MOST_CASES = 4  # to list in a message


def yield_warnings(
    context: Context, basis: Basis, monthly_maturities: Iterable[float]
) -> tuple[str, ...]:
    """Warn of the study's yields from its start, of which it takes some at months' ends."""
    yields, warnings = read_yields(context, basis), []
    if basis == "zero":
        warnings += lost_zero_warnings(read_yields(context).loc[context.start :], yields)
    if used := [maturity for maturity in monthly_maturities if maturity in yields.columns]:
        finished = month_ends(yields, context.end).loc[context.start :].index
        warnings += _old_quote_warnings(last_quote_ages(yields[used]).loc[finished])
    return tuple(warnings)


def lost_zero_warnings(quoted: pd.DataFrame, zeros: pd.DataFrame) -> list[str]:
    """Warn of the quotes that have no zero. Both panels are dates by maturities."""
    lost = quoted.notna() & zeros.reindex_like(quoted).isna()
    dates = lost.index[lost.any(axis=1)]
    if dates.empty:
        return []
    when = listed([f"{day:%Y-%m-%d}" for day in dates], MOST_CASES)
    if len(dates) > MOST_CASES:
        when = f"{len(dates):,} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    maturities = list_maturities(lost.columns[lost.any()])
    return [
        f"There are no zero yields at {maturities} months on {when}: the par yields give no "
        "positive discount factor there, or one too near zero to believe. They rise too steeply "
        "for their level. Check the quotes, and that they are par yields."
    ]


def _old_quote_warnings(ages: pd.DataFrame) -> list[str]:
    """Warn of the months whose last quote is old. It lists the newest case, and then the oldest."""
    old = ages.rename_axis(index="month", columns="maturity").stack().rename("days").reset_index()
    old = old[old["days"] > FRESH_DAYS]
    if old.empty:
        return []
    *earlier, newest = old.groupby(["month", "days"])["maturity"]
    cases = [newest, *sorted(earlier, key=lambda case: -case[0][1])]
    described = [
        f"{month:%Y-%m} at {list_maturities(maturities.tolist())} months ({days:.0f} days old)"
        for (month, days), maturities in cases[:MOST_CASES]
    ]
    if len(cases) > MOST_CASES:
        described.append(f"and {len(cases) - MOST_CASES:,} more")
    return [
        "A month's last quote counts as its end, and some are over a week older than that: "
        f"{'; '.join(described)}."
    ]
