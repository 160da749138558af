"""The fits of `acm` and `acm-realtime`, as rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.term_premium.acm import Decomposition, decompose, monthly_curves
from termvol.tasks.studies.framework.results import Results

WHOLE_SAMPLE_MODEL, REALTIME_MODEL = "acm", "acm-realtime"
SERIES_NAMES = ("term_premium", "risk_neutral_yield", "fitted_yield")


@dataclass(frozen=True)
class Method:
    """The settings that a fit depends on."""

    longest_months: int
    factors: int
    smooth: bool
    stored_months: tuple[int, ...]  # the maturities that get rows


def whole_sample(results: Results, zeros: pd.DataFrame, method: Method) -> None:
    """One fit, on every month of `zeros`, and each month's premium by it."""
    curves = monthly_curves(zeros, method.longest_months, method.factors, method.smooth)
    own = results.about(model=WHOLE_SAMPLE_MODEL, variable="yield", origin=curves.index[-1])
    if split := own.fit(decompose, curves.to_numpy(), method.factors):
        own.parameters(split.parameters)
        add_series(own, _stored(split, method), curves.index, method)


def in_real_time(
    results: Results, zeros: pd.DataFrame, origins: pd.DatetimeIndex, method: Method
) -> None:
    """A fit at each origin, on the months up to it, and that month's premium by it."""
    curves = monthly_curves(zeros, method.longest_months, method.factors, method.smooth)
    results = results.about(model=REALTIME_MODEL, variable="yield")
    grid, newest = curves.to_numpy(), {}
    for origin, months in zip(origins, curves.index.searchsorted(origins, "right"), strict=True):
        own = results.about(origin=origin)
        if split := own.fit(decompose, grid[:months], method.factors):
            own.parameters(split.parameters)
            newest[origin] = _stored(split, method)[:, -1]
    if newest:
        values = np.stack(list(newest.values()), axis=1)
        add_series(results, values, pd.DatetimeIndex(list(newest)), method)


def _stored(split: Decomposition, method: Method) -> Floats:
    """An array of SERIES_NAMES by months by the stored maturities."""
    columns = np.array(method.stored_months) - 1
    return np.stack([split.premium, split.risk_neutral, split.fitted])[..., columns]


def add_series(results: Results, values: Floats, dates: pd.Index, method: Method) -> None:
    maturities = pd.Index(method.stored_months, name="maturity_months")
    for name, by_month in zip(SERIES_NAMES, values, strict=True):
        results.series(name, pd.DataFrame(by_month, dates, maturities))
