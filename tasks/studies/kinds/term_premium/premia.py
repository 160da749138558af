"""The fits of `acm` and `acm-realtime`, as rows."""

from dataclasses import dataclass

import pandas as pd

from models.term_premium.acm import Decomposition, decompose, monthly_curves
from tasks.studies.framework.results import Results

WHOLE_SAMPLE_MODEL, REALTIME_MODEL = "acm", "acm-realtime"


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
        _add_rows(own, split, curves.index, method)


def in_real_time(
    results: Results, zeros: pd.DataFrame, origins: pd.DatetimeIndex, method: Method
) -> None:
    """A fit at each origin, on the months up to it, and that month's premium by it."""
    curves = monthly_curves(zeros, method.longest_months, method.factors, method.smooth)
    for origin in origins:
        own = results.about(model=REALTIME_MODEL, variable="yield", origin=origin)
        if split := own.fit(decompose, curves.loc[:origin].to_numpy(), method.factors):
            _add_rows(own, split, pd.DatetimeIndex([origin]), method)


def _add_rows(results: Results, split: Decomposition, dates: pd.Index, method: Method) -> None:
    """`dates` are those of the last months of `split`."""
    results.parameters(split.parameters)
    maturities = pd.Index(method.stored_months, name="maturity_months")
    for name, values in (
        ("term_premium", split.premium),
        ("risk_neutral_yield", split.risk_neutral),
        ("fitted_yield", split.fitted),
    ):
        results.series(name, pd.DataFrame(values[-len(dates) :, maturities - 1], dates, maturities))
