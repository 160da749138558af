import numpy as np
import pytest
from scipy import stats

from termvol.models.contract import QUANTILE_LEVELS
from termvol.models.yields.combinations import COMBINATIONS, Members

HORIZON = 3


def members(actual=None):
    rng = np.random.default_rng(0)
    mean, sd = rng.normal(size=(40, 1, 3)) * [1, 2, 3], rng.uniform(1, 2, (40, 1, 3))
    quantiles = stats.norm(mean[..., None], sd[..., None]).ppf(QUANTILE_LEVELS)
    return Members(
        HORIZON, mean, sd, quantiles, rng.normal(size=(40, 1)) if actual is None else actual
    )


@pytest.mark.parametrize(("name", "first"), [("fc-mspe-exp", 0), ("fc-mspe-12", 16)])
def test_weights_are_inverse_to_the_errors_already_observed(name, first):
    given = members()
    inverse = 1 / ((given.mean - given.actual[..., None])[first:28, 0] ** 2).mean(axis=0)
    assert COMBINATIONS[name].weights(given)[30, 0] == pytest.approx(inverse / inverse.sum())


@pytest.mark.parametrize("name", ["fc-ew", "fc-mspe-exp", "fc-mspe-24", "bma"])
def test_weights_start_equal_and_ignore_later_actuals(name):
    given, other = members(), members().actual.copy()
    other[20 - HORIZON + 1 :] = 99
    weights = COMBINATIONS[name].weights(given)
    assert weights[:HORIZON] == pytest.approx(1 / 3)
    assert (weights[:21] == COMBINATIONS[name].weights(members(other))[:21]).all()


def test_bma_is_the_mixture_weighted_by_the_latest_predictive_likelihood():
    given, bma = members(), COMBINATIONS["bma"]
    density = stats.norm(given.mean[27, 0], given.sd[27, 0]).pdf(given.actual[27, 0])
    weights = bma.weights(given)
    assert weights[30, 0] == pytest.approx(density / density.sum())
    parts = [
        stats.Normal(mu=m, sigma=s) for m, s in zip(given.mean[30, 0], given.sd[30, 0], strict=True)
    ]
    mixture, ours = stats.Mixture(parts, weights=weights[30, 0]), bma.combine(given, weights)
    assert [ours.mean[30, 0], ours.sd[30, 0]] == pytest.approx(
        [mixture.mean(), mixture.standard_deviation()]
    )
    assert mixture.cdf(ours.quantiles[:, 30, 0]) == pytest.approx(QUANTILE_LEVELS, abs=1e-6)


@pytest.mark.parametrize("name", ["fc-ew", "fc-mspe-60", "bma"])
def test_a_member_with_no_forecast_leaves_its_weight_to_the_others(name):
    given = members()
    given.mean[30, 0, 1] = given.mean[31] = np.nan
    weights = COMBINATIONS[name].weights(given)
    mean = COMBINATIONS[name].combine(given, weights).mean
    assert weights[30, 0, [0, 2]].sum() == pytest.approx(1)
    assert mean[30, 0] == pytest.approx(weights[30, 0, [0, 2]] @ given.mean[30, 0, [0, 2]])
    assert np.isnan(mean[31, 0])
