"""The tests of unit roots and of cointegration on the estimation sample, as rows."""

from itertools import combinations
from typing import NamedTuple

import pandas as pd

from termvol.models.attempt import attempt
from termvol.models.nonlinear_adjustment.johansen import rate_cointegration
from termvol.models.nonlinear_adjustment.regressors import RATES
from termvol.models.nonlinear_adjustment.three_rates import ThreeRates
from termvol.models.statistics.unit_roots import adf_with_earlier_lags, unit_root_tests
from termvol.models.statistics.verdict import Verdict
from termvol.tasks.studies.framework.results import Results


class Lags(NamedTuple):
    kpss: int
    johansen: int  # the order of the VAR
    adf: int | None  # the most; None for Schwert's rule


def add_tests(results: Results, data: ThreeRates, earlier: pd.DataFrame, lags: Lags) -> None:
    """Unit roots in each rate and each spread, then Johansen's tests and first vector.

    `earlier` has the rates before the sample, from which ADF may take its lags.
    """
    levels = data.rates.loc[data.start : data.origin].dropna()
    earlier = earlier[earlier.notna().all(axis=1)[::-1].cummin()[::-1]]  # since the last gap
    for rate, months in data.maturities.items():
        of_rate = results.about(variable="yield", maturity_months=months)
        _add_unit_roots(of_rate, levels[rate], earlier[rate], lags)
    for shorter, longer in combinations(RATES, 2):
        name = f"spread_{data.maturities[longer]:g}_{data.maturities[shorter]:g}"
        spread, earlier_spread = (rates[longer] - rates[shorter] for rates in (levels, earlier))
        _add_unit_roots(results.about(variable=name), spread, earlier_spread, lags)

    tried = attempt(rate_cointegration, data.sample, lags.johansen)
    if tried.value is None:
        verdict = Verdict.no_test(tried.error)
        results.about(variable="rank_0").test("johansen_trace", verdict)
        return
    for (test, rank), verdict in tried.value.tests.items():
        results.about(variable=f"rank_{rank}").test(test, verdict)
    vector = results.about(model="johansen", variable="yield", origin=data.origin)
    vector.parameters(tried.value.beta, tried.value.std_errors)


def _add_unit_roots(results: Results, series: pd.Series, earlier: pd.Series, lags: Lags) -> None:
    verdicts = unit_root_tests(series.to_numpy(), lags.kpss)
    if lags.adf is not None and verdicts["adf"].p_value is not None:
        verdicts["adf"] = adf_with_earlier_lags(series.to_numpy(), earlier.to_numpy(), lags.adf)
    for test, verdict in verdicts.items():
        results.test(test, verdict)
