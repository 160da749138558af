"""The tests of unit roots and of cointegration on the estimation sample, as rows."""

from itertools import combinations

import pandas as pd

from models.attempt import attempt
from models.nonlinear_adjustment.johansen import rate_cointegration
from models.nonlinear_adjustment.regressors import RATES
from models.nonlinear_adjustment.three_rates import ThreeRates
from models.statistics.unit_roots import unit_root_tests
from models.statistics.verdict import Verdict
from tasks.studies.framework.results import Results


def add_tests(results: Results, data: ThreeRates, kpss_lags: int, johansen_order: int) -> None:
    """Unit roots in each rate and each spread, then Johansen's tests and first vector."""
    levels = data.rates.loc[data.start : data.origin].dropna()
    for rate, months in data.maturities.items():
        of_rate = results.about(variable="yield", maturity_months=months)
        _add_unit_roots(of_rate, levels[rate], kpss_lags)
    for shorter, longer in combinations(RATES, 2):
        name = f"spread_{data.maturities[longer]:g}_{data.maturities[shorter]:g}"
        _add_unit_roots(results.about(variable=name), levels[longer] - levels[shorter], kpss_lags)

    tried = attempt(rate_cointegration, data.sample, johansen_order)
    if tried.value is None:
        verdict = Verdict(message=f"no test: {tried.error}")
        results.about(variable="rank_0").test("johansen_trace", verdict)
        return
    for (test, rank), verdict in tried.value.tests.items():
        results.about(variable=f"rank_{rank}").test(test, verdict)
    vector = results.about(model="johansen", variable="yield", origin=data.origin)
    vector.parameters(tried.value.beta, tried.value.std_errors)


def _add_unit_roots(results: Results, series: pd.Series, kpss_lags: int) -> None:
    for test, verdict in unit_root_tests(series.to_numpy(), kpss_lags).items():
        results.test(test, verdict)
