import numpy as np
import pytest

from termvol.models import forecaster
from termvol.models.contract import QUANTILE_LEVELS, History
from termvol.models.scenarios.dependence import Copula
from termvol.models.scenarios.paths import Cell, joint_forecast
from termvol.models.yields.catalog import MODELS
from tests.models.yields.simulated import dns_yields, runaway_yields

YIELDS = dns_yields(150)


def joint(yields, months=3):
    return joint_forecast(yields, yields.columns, yields.columns, months)


@pytest.mark.parametrize("shift", [0, YIELDS.iloc[-1].min() - 0.05])
def test_the_margins_are_blends_also_at_the_lower_bound(shift):
    yields = (YIELDS - shift).clip(lower=0.01)
    history = History(yields)
    blend = MODELS["blend"].estimate(history).predict(history, [1, 2, 3])
    paths = joint(yields).paths(20_000, 0, {})
    for level, quantile in [*zip(QUANTILE_LEVELS, blend.quantiles, strict=True), (0.5, blend.mean)]:
        np.testing.assert_allclose((paths < quantile).mean(axis=0), level, atol=0.015)


def test_the_paths_have_blends_sd_and_the_correlation_of_past_changes():
    paths = joint(YIELDS).paths(20_000, 0, {})
    sd = forecaster("blend").fit(YIELDS).forecast([1, 2, 3]).sd
    np.testing.assert_allclose(paths.std(axis=0), sd, rtol=0.06)
    np.testing.assert_allclose(np.corrcoef(paths[:, 0].T), YIELDS.diff().corr(), atol=0.1)
    assert np.corrcoef(paths[:, 0, 0], paths[:, 2, 0])[0, 1] == pytest.approx(3**-0.5, abs=0.12)


def test_given_scores_give_the_draws_that_rejection_would_keep():
    random = np.random.default_rng(0)
    errors = (random.normal(size=(30, 2, 3)) + random.normal(size=(30, 2, 1))).cumsum(axis=1)
    copula = Copula.of(errors, errors[:, 0])
    draws = copula.draw(150_000, random)
    kept = draws[np.abs(draws[:, 1, 2] - 1) < 0.08]
    ours = copula.conditioned(draws[:10_000], np.array([1]), np.array([2]), np.array([1.0]))
    np.testing.assert_allclose(ours.mean(axis=0), kept.mean(axis=0), atol=0.05)
    np.testing.assert_allclose(ours.std(axis=0), kept.std(axis=0), atol=0.05)


def test_a_bill_that_is_new_moves_with_its_neighbours():
    yields = YIELDS.copy()
    yields.iloc[:-14, 1] = np.nan
    paths = joint(yields).paths(2000, 0, {})
    assert np.corrcoef(paths[:, 0, 0], paths[:, 0, 1])[0, 1] > 0.9


def test_a_severe_stress_takes_no_median_under_the_bound():
    paths = joint(YIELDS, 6).paths(2000, 0, {Cell(3, 60): 0.5, Cell(6, 120): 0.4})
    assert (paths[:, 2, 5] == 0.5).all()
    assert np.median(paths, axis=0).min() > -0.05
    assert np.median(paths[:, 2, 4]) < 1.5


def test_high_rates_seldom_go_negative_and_have_no_wild_upper_tail():
    yields = runaway_yields()
    paths = joint(yields, 12).paths(2000, 0, {})
    assert (paths < 0).mean(axis=0).max() < 0.01
    assert paths.max() < 2.5 * yields.max().max()


@pytest.mark.parametrize("lowest", [0.1, -0.8])
def test_paths_go_under_the_bound_by_less_than_a_point(lowest):
    wild = 5 * (YIELDS - YIELDS.iloc[-1].min())
    paths = joint(wild.clip(lower=0) + lowest, 12).paths(2000, 0, {})
    bound = min(lowest, 0)
    assert bound - 1 < paths.min() < bound - 0.2


def test_a_given_yield_far_under_the_bound_takes_its_neighbours_along():
    paths = joint(YIELDS, 6).paths(500, 0, {Cell(6, 3): -3.0})
    assert (paths[:, 5, 0] == -3).all()
    assert np.median(paths[:, 5, 1]) < -1
    assert paths.min() > -4
