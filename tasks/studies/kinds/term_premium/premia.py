"""The fits of `acm` and `acm-realtime`, as rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from termvol.models.backtest.timeline import Derived, Timeline
from termvol.models.contract import Floats, History
from termvol.models.term_premium.acm import Decomposition, decompose, monthly_curves
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.walk import walk_forward

WHOLE_SAMPLE_MODEL, REALTIME_MODEL = "acm", "acm-realtime"
SERIES_NAMES = ("term_premium", "risk_neutral_yield", "fitted_yield")


@dataclass(frozen=True)
class Method:
    """The settings that a fit depends on."""

    longest_months: int
    factors: int
    smooth: bool
    stored_months: tuple[int, ...]  # the maturities that get rows

    def curves(self, zeros: pd.DataFrame) -> pd.DataFrame:
        """Fill in each month's zero yields at every month of maturity."""
        return monthly_curves(zeros, self.longest_months, self.factors, self.smooth)


def whole_sample(results: Results, zeros: pd.DataFrame, method: Method) -> None:
    """Make one fit, on every month of `zeros`, and add each month's premium by it."""
    curves = method.curves(zeros)
    results = results.about(model=WHOLE_SAMPLE_MODEL, variable="yield", origin=curves.index[-1])
    if split := results.fit(decompose, curves.to_numpy(), method.factors):
        results.parameters(split.parameters)
        add_series(results, _stored(split, method), curves.index, method)


def in_real_time(
    context: Context, zeros: pd.DataFrame, origins: pd.DatetimeIndex, method: Method
) -> StoredResults:
    """Make a fit at each origin, on the months up to it, and store that month's premium by it."""
    timeline = Timeline(Derived(method.curves(zeros), zeros))
    fit, add_rows = partial(_decompose, method), partial(_add_origin, method)
    return walk_forward(
        context, timeline, origins, fit, add_rows, model=REALTIME_MODEL, variable="yield"
    )


def _decompose(method: Method, history: History) -> Decomposition:
    return decompose(history.values, method.factors)


def _add_origin(method: Method, results: Results, split: Decomposition) -> None:
    results.parameters(split.parameters)
    add_newest_month(results, _stored(split, method), method)


def _stored(split: Decomposition, method: Method) -> Floats:
    """Stack the split as an array of SERIES_NAMES by months by the stored maturities."""
    columns = np.array(method.stored_months) - 1
    return np.stack(
        [each[:, columns] for each in (split.premium, split.risk_neutral, split.fitted)]
    )


def add_series(results: Results, values: Floats, dates: pd.Index, method: Method) -> None:
    """Add an array of SERIES_NAMES by `dates` by the stored maturities."""
    maturities = pd.Index(method.stored_months, name="maturity_months")
    for name, by_month in zip(SERIES_NAMES, values, strict=True):
        results.series(name, pd.DataFrame(by_month, dates, maturities))


def add_newest_month(results: Results, values: Floats, method: Method) -> None:
    """Add the last month of such an array, at the date that the results are labelled with."""
    for maturity, of_maturity in zip(method.stored_months, values[:, -1].T.tolist(), strict=True):
        at_maturity = results.about(maturity_months=maturity)
        for name, value in zip(SERIES_NAMES, of_maturity, strict=True):
            at_maturity.series_value(name, value)
