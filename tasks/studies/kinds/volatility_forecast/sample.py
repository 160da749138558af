"""A symbol's sample of variances: which measure it is, on which days, and around which holes."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.names import listed, unknown_name
from termvol.models.prices.findings import PriceFinding
from termvol.models.prices.holes import LONGEST_HALT_DAYS, days_since_last
from termvol.tasks.calendars import next_trading_days
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.inputs.daily import RANGE_VARIANCE, SQUARED_RETURN

DEFAULT_MEASURES = ("rv", RANGE_VARIANCE, SQUARED_RETURN)  # the first that a symbol has
LIKE_A_VARIANCE = re.compile(r"(^|_)((med|min)?(rv|rk|bv|bpv|rsv)\d*|var|squared?)(_|$)|variance")
_NO_VARIANCE = re.compile(
    r"(^|_)(open|high|low|close|price|prc|volume|returns?|retx?|split|coverage)(_|$)"
    r"|^jump_(statistic|p_value)$|dividend|delist"
)
MOST_NEGATIVE = 0.2  # of the days; an estimator that allows for noise may give a few


@dataclass(frozen=True, kw_only=True)
class VarianceSample(Sample):
    returns: pd.Series  # percent, also of the days that are left out; NaN where there is none
    exchange: str | None  # the calendar of the coming days; None is every weekday
    findings: list[PriceFinding]
    passed_over: list[str]  # fields that look like a better measure than the default
    measure_from_prices: str | None  # the default measure, if it is not rv
    early_ends: list[str]  # a warning for each field that stops long before the symbol's rows do

    def with_actuals(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """A forecast from just before a hole keeps the target that it had, and gets no actual."""
        forecasts = super().with_actuals(forecasts)
        days = pd.DatetimeIndex(self.timeline.target.frame.index)
        for horizon in self.actuals:
            rows = forecasts["horizon"] == horizon
            origins = pd.DatetimeIndex(forecasts.loc[rows, "origin"])
            forecasts.loc[rows, "target"] = self.targets(origins, horizon, days)
            before_hole = days[_hole_within(days, horizon)]
            forecasts.loc[rows & forecasts["origin"].isin(before_hole), "actual"] = np.nan
        return forecasts

    def targets(
        self, origins: pd.DatetimeIndex, horizon: int, observed: pd.DatetimeIndex
    ) -> pd.DatetimeIndex:
        """So many `observed` days after each origin. The calendar goes on where a stretch ends."""
        starts = np.flatnonzero(days_since_last(observed) > LONGEST_HALT_DAYS)
        targets = []
        for positions in np.split(np.arange(len(observed)), starts):
            stretch = observed[positions]
            coming = next_trading_days(self.exchange, stretch[-1], horizon)
            targets.append(stretch.append(coming)[horizon:].to_numpy("datetime64[ns]"))
        return pd.DatetimeIndex(np.concatenate(targets)[observed.get_indexer(origins)])


def chosen_measure(fields: pd.DataFrame, named: str | None) -> str:
    """The field to forecast. Raises an UpdateError if there is none, or if it is no variance."""
    variances = [name for name in fields if _may_be_variance(name, fields[name])]
    if named is None:
        if default := next((name for name in DEFAULT_MEASURES if name in fields), None):
            return default
        choice = f" Set measure to one of {listed(variances)}." if variances else ""
        raise UpdateError(f"there is no rv to forecast, and no close or return.{choice}")
    if named not in fields:
        raise UpdateError(unknown_name("measure", named, variances))
    if named not in variances:
        raise UpdateError(
            f'measure = "{named}" is a price, a return or the like, and not a variance. Leave '
            "measure out, to forecast the variance of the prices; or, if the column does hold "
            'variances, name it in the dataset with columns = { rv = "…" }.'
        )
    return named


def early_ends(symbol: str, fields: pd.DataFrame, measure: str) -> list[str]:
    """What to say if the measure or the returns stop while the symbol's other fields go on."""
    consequences = {
        measure: "So do the forecasts. Set measure to one that goes on",
        "return": "Models of returns learn nothing after that, and value at risk is not tested",
    }
    warnings = []
    for name, consequence in consequences.items():
        last = fields[name].last_valid_index() if name in fields else None
        if last is not None and (fields.index[-1] - last).days > LONGEST_HALT_DAYS:
            warnings.append(
                f"{symbol} has rows to {fields.index[-1]:%Y-%m-%d}, but its values of {name} end "
                f"on {last:%Y-%m-%d}. {consequence}."
            )
    return warnings


def _may_be_variance(name: str, values: pd.Series) -> bool:
    is_named_otherwise = _NO_VARIANCE.search(name.lower()) and not LIKE_A_VARIANCE.search(name)
    return not is_named_otherwise and (values < 0).sum() <= MOST_NEGATIVE * values.count()


def _hole_within(days: pd.DatetimeIndex, horizon: int) -> np.ndarray:
    """For each day, whether a hole lies between it and the day `horizon` places on."""
    holes_so_far = np.cumsum(days_since_last(days) > LONGEST_HALT_DAYS)
    ahead = np.minimum(np.arange(len(days)) + horizon, len(days) - 1)
    return holes_so_far[ahead] > holes_so_far
