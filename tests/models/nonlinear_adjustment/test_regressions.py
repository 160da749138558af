import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.stats import ttest_1samp
from statsmodels.api import OLS
from statsmodels.stats.diagnostic import recursive_olsresiduals
from statsmodels.tsa.api import VAR, VECM
from statsmodels.tsa.stattools import kpss

from termvol.models.nonlinear_adjustment.accuracy import prewhitened_diebold_mariano
from termvol.models.nonlinear_adjustment.diagnostics import harvey_collier
from termvol.models.nonlinear_adjustment.ecm import ecm
from termvol.models.nonlinear_adjustment.general_to_specific import (
    RobustEquation,
    general_to_specific,
)
from termvol.models.nonlinear_adjustment.johansen import fit_johansen, spreads_test
from termvol.models.nonlinear_adjustment.linear import vector_autoregression
from termvol.models.nonlinear_adjustment.regressors import NONLINEAR, EstimationSample, regressors
from termvol.models.nonlinear_adjustment.spreads import grid_within_hull, within_hull
from termvol.models.statistics.cointegration import Johansen
from termvol.models.statistics.unit_roots import (
    KSS_LEVELS,
    KSS_QUANTILES,
    adf_with_earlier_lags,
    kss,
    unit_root_tests,
)
from tests.models.nonlinear_adjustment.simulated import SHORT_ON_SM3, adjusting_rates, sample_of

RATES = adjusting_rates(600)


def in_levels(order, dummies=()):
    """The sample that statsmodels uses for a VAR of this order."""
    return EstimationSample(RATES, regressors(RATES, order, dummies).iloc[order:].fillna(0), order)


def test_johansen_agrees_with_statsmodels():
    dummy = (RATES.index == RATES.index[100]).astype(float)[:, None]
    fits = [
        VECM(RATES.to_numpy(), dummy, k_ar_diff=1, coint_rank=r, deterministic="ci").fit()
        for r in (1, 2, 3)
    ]
    ours = fit_johansen(in_levels(2, [RATES.index[100]]), change_lags=1)
    tests = ours.rank_tests(1)
    assert tests["johansen_trace"].statistic == pytest.approx(2 * (fits[2].llf - fits[0].llf))
    assert tests["johansen_max"].statistic == pytest.approx(2 * (fits[1].llf - fits[0].llf))
    beta, errors = ours.first_vector()
    np.testing.assert_allclose(beta, [*fits[0].beta[:, 0], fits[0].const_coint[0, 0]], rtol=1e-6)
    np.testing.assert_allclose(errors[1:3], fits[0].stderr_beta[1:, 0], rtol=0.01)


def test_johansens_p_values_are_the_papers():
    eigenvalues = -np.expm1(-np.array([82.4690, 4.5282, 2.6456]) / 1269)
    published = Johansen(np.zeros((1269, 3)), None, eigenvalues, None)
    p_values = [v.p_value for rank in (1, 2) for v in published.rank_tests(rank).values()]
    assert p_values == pytest.approx([0.8803, 0.9139, 0.6540, 0.6529], abs=1e-4)


@pytest.mark.parametrize(("weight", "rejected"), [(1.0, False), (0.7, True)])
def test_the_vector_is_tested_for_being_a_mix_of_spreads(weight, rejected):
    rng = np.random.default_rng(0)
    rates = RATES.assign(medium=rng.normal(size=600).cumsum(), long=rng.normal(size=600).cumsum())
    rates["short"] = weight * (1.5 * rates["medium"] - 0.5 * rates["long"]) + rng.normal(size=600)
    assert spreads_test(fit_johansen(sample_of(rates), 1)).rejected == rejected


@pytest.mark.parametrize("rank", [0, 1, 2, 3])
def test_linear_models_forecast_as_statsmodels_does(rank):
    levels = RATES.to_numpy()
    if rank == 0:
        expected = levels[-1] + VAR(np.diff(levels, axis=0)).fit(2).forecast(
            np.diff(levels, axis=0), 1
        )
    elif rank == 3:
        expected = VAR(levels).fit(3).forecast(levels, 1)
    else:
        expected = VECM(levels, k_ar_diff=2, coint_rank=rank, deterministic="ci").fit().predict(1)
    ahead = RATES.reindex(RATES.index.union(RATES.index.shift(1)))
    system = vector_autoregression(in_levels(3), rank).system
    changes, _ = system.one_step(ahead.diff(), regressors(ahead, 3, ()))
    np.testing.assert_allclose(levels[-1] + changes.iloc[-1], expected[0], rtol=1e-8)


def test_ecm_finds_the_cubic_and_the_arch():
    fit = ecm(sample_of(adjusting_rates(3000, seed=3), lags=4))
    estimate, error = fit.parameters["lambda[short,sm^3]"]
    assert abs(estimate - SHORT_ON_SM3) < 3 * error < SHORT_ON_SM3
    assert fit.tests["nonlinearity", "short"].rejected
    assert fit.tests["arch", "short"].rejected
    assert not fit.tests["general_to_specific", "short"].rejected
    values, errors = fit.adjustment("short", np.array([0.5]), np.array([0.3]))
    assert abs(values[0] - SHORT_ON_SM3 * 0.5**3) < 3 * errors[0] < 0.04


def test_an_equations_robust_f_test_agrees_with_statsmodels():
    sample = sample_of(RATES)
    theirs = OLS(sample.y("long"), sample.x(sample.general)).fit("pinv", "HAC", {"maxlags": 6})
    expected = theirs.f_test(np.eye(len(sample.general))[np.isin(sample.general, NONLINEAR)])
    verdict = RobustEquation.fit(sample, "long", sample.general).zero_test(NONLINEAR)
    assert (verdict.statistic, verdict.p_value) == pytest.approx((expected.fvalue, expected.pvalue))


def test_the_grid_of_spreads_keeps_to_those_that_occurred():
    triangle = np.array([[0.0, 0], [3, 0], [0, 3]])
    grid = grid_within_hull(triangle)
    assert len(grid) == 31 * 32 / 2
    assert grid.sum(axis=1).max() == pytest.approx(3)
    assert not within_hull(grid, np.array([[0.0, 0], [1, 1], [2, 2]])).any()


def test_general_to_specific_keeps_a_lag_that_matters_and_drops_most_others():
    rates = adjusting_rates(1500, seed=4)
    rates["long"] += 0.4 * rates["short"].shift(3).bfill()
    terms = general_to_specific(sample_of(rates, lags=6), "long")
    assert "phi:short,3" in terms
    assert sum(term.startswith("phi") for term in terms) < 13


def test_harvey_collier_agrees_with_statsmodels_recursive_residuals():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(200), rng.normal(size=(200, 2))])
    y = x @ [1, 2, 3] + rng.normal(size=200) + np.linspace(0, 1, 200)
    residuals = recursive_olsresiduals(OLS(y, x).fit(), skip=3)[4][3:]
    expected = ttest_1samp(residuals, 0)
    verdict = harvey_collier(y, x)
    assert (verdict.statistic, verdict.p_value) == pytest.approx(
        (expected.statistic, expected.pvalue)
    )


@pytest.mark.filterwarnings("ignore")
def test_unit_root_tests_tell_a_walk_from_a_series_that_reverts():
    noise = np.random.default_rng(1).normal(size=600)
    reverting = lfilter([1], [1, -0.8], noise)
    walk, still = unit_root_tests(noise.cumsum(), 26), unit_root_tests(reverting, 26)
    assert {name for name, verdict in walk.items() if verdict.rejected} == {"kpss"}
    assert {name for name, verdict in still.items() if verdict.rejected} == {"adf", "df_gls", "kss"}
    assert walk["kpss"].statistic == pytest.approx(kpss(noise.cumsum(), nlags=26)[0])
    assert "no test" in unit_root_tests(np.ones(100), 26)["adf"].message


def test_kss_has_the_published_critical_values_and_its_nominal_size():
    critical = np.interp([0.01, 0.05, 0.10], KSS_LEVELS, KSS_QUANTILES)
    assert critical == pytest.approx([-3.48, -2.93, -2.66], abs=0.015)
    walks = np.random.default_rng(2).normal(size=(600, 300)).cumsum(axis=1)
    assert 0.025 < np.mean([kss(walk, 2).rejected for walk in walks]) < 0.075


def test_prewhitening_keeps_diebold_marianos_size_on_persistent_losses():
    shocks = np.random.default_rng(3).normal(size=(1000, 300))
    for t in range(1, 300):
        shocks[:, t] += 0.7 * shocks[:, t - 1]
    verdicts = [prewhitened_diebold_mariano(10 + d, np.full(300, 10.0)) for d in shocks]
    assert 0.03 < np.mean([verdict.rejected for verdict in verdicts]) < 0.09
    assert prewhitened_diebold_mariano(9 + shocks[0], np.full(300, 10.0)).statistic < -2
    assert prewhitened_diebold_mariano(shocks[0], shocks[0]).p_value == 1


def test_adf_takes_its_lags_from_before_the_sample_and_loses_no_period():
    shocks = np.random.default_rng(0).normal(size=320)
    walk = (shocks[2:] + 0.6 * shocks[:-2]).cumsum()
    ours = adf_with_earlier_lags(walk[18:], walk[:18], 8)
    changes = np.diff(walk)

    def regression(lags):
        """On all 300 periods, whatever the lags."""
        x = [np.ones(300), walk[17:-1], *(changes[17 - k : -k] for k in range(1, lags + 1))]
        return sm.OLS(changes[17:], np.column_stack(x)).fit()

    kept = next(fit for fit in map(regression, range(8, 0, -1)) if abs(fit.tvalues[-1]) > 1.645)
    assert ours.statistic == pytest.approx(kept.tvalues[1])
    assert "no test" in adf_with_earlier_lags(walk[:40], walk[:0], 30).message
