"""A dataset of implied volatility, as a symbol's origins knew it."""

import re

import pandas as pd

from termvol.models.backtest.timeline import Observations
from termvol.models.names import listed
from termvol.models.volatility.implied import last_closes, other_unit
from termvol.tasks.calendars import is_exchange, sessions
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.schedules import COUNTED_YEARS, recognised_calendars
from termvol.warehouse.tables.inputs import DAILY

# By which another market may close later, and its close still count as the same day's.
SAME_CLOSE = pd.Timedelta(hours=1)
_LIKE_IMPLIED = re.compile(r"(^|_)(iv\d*|ivol|vix|atm|volatility)(_|$)|impl")


def implied_source(context: Context, series: str, days: pd.DatetimeIndex) -> Observations:
    """The last close known on each of `days`, in percent a year, or NaN where there is none.

    If the days are on Tokyo's calendar, say, then New York's last known close is yesterday's.
    """
    closes = _closes_in_percent(context, series)
    calendar = context.inputs["realized"].settings.get("calendar")
    if calendar and len(closes):
        stated = context.inputs["implied"].settings.get("calendar")
        own = [stated] * len(closes) if stated else recognised_calendars(closes.index)
        is_later = {each: _closes_later(each, calendar) for each in set(own)}
        closes.index += pd.to_timedelta([int(is_later[each]) for each in own], unit="D")
        closes = closes[~closes.index.duplicated(keep="last")]
    return Observations(last_closes(closes, days).to_frame("implied"))


def _closes_in_percent(context: Context, series: str) -> pd.Series:
    rows = context.read("implied", DAILY, ["date", "field", "value"], [("symbol", "==", series)])
    fields = sorted(rows["field"].unique())
    # Beside a field that is named so, a close is the stock's price.
    chosen = [name for name in fields if _LIKE_IMPLIED.search(name)] or fields
    chosen = ["close"] if "close" in chosen else chosen
    if len(chosen) > 1:
        raise UpdateError(
            f"implied: {series} has {listed(chosen)}. Name the implied volatility in its dataset, "
            'as in columns = { close = "…" }.'
        )
    rows = rows[rows["field"].isin(chosen)]
    closes = rows[rows["value"] > 0].set_index("date")["value"].sort_index()
    is_decimal = context.inputs["implied"].settings.get("units") == "decimal"
    if problem := other_unit(closes, is_decimal):
        units = "percent" if is_decimal else "decimal"
        raise UpdateError(
            f'implied: {series} {problem}. Set units = "{units}" in its dataset, if that holds '
            "for all of it."
        )
    return 100 * closes if is_decimal else closes


def _closes_later(calendar: str | None, other: str) -> bool:
    if calendar is None or not is_exchange(calendar):
        return False
    ours, theirs = (sessions(each, *COUNTED_YEARS)["close"] for each in (calendar, other))
    return bool((ours - theirs).median() > SAME_CLOSE)
