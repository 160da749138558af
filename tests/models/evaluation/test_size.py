"""The tests reject as often as they say, on the samples that users have."""

import numpy as np
import pytest
from scipy.signal import lfilter

from termvol.models.evaluation import multiple
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.resampling import ROTATIONS, Bootstrap

MODELS, PERSISTENCE, BURN_IN = 6, 0.9, 60


def simulated_losses(samples, n, horizon, first_models_noise=1.0):
    """Squared errors, as samples by forecasts by models, of forecasts of a random walk.

    Each model forecasts no change plus its own AR(1) noise, whose sd is 0.3 sqrt(horizon).
    """
    random = np.random.default_rng([n, horizon])
    walk = random.normal(size=(samples, n + horizon)).cumsum(axis=1)
    shocks = random.normal(size=(samples, BURN_IN + n, MODELS)) * np.sqrt(1 - PERSISTENCE**2)
    noise = 0.3 * np.sqrt(horizon) * lfilter([1], [1, -PERSISTENCE], shocks, axis=1)[:, BURN_IN:]
    noise[..., 0] *= first_models_noise
    return ((walk[:, horizon:] - walk[:, :n])[..., None] - noise) ** 2


def dropped(losses, statistic, resampling, horizon):
    verdicts = multiple.model_confidence_set(losses, statistic, resampling, horizon)
    return np.array([verdict.p_value < 0.1 for verdict in verdicts])


def rejection_rates(samples, horizon, resampling=ROTATIONS):
    def rejections(losses):
        against_the_first = (losses[:, 1:], losses[:, 0], resampling, horizon)
        alone = multiple.pairwise_reality_checks(*against_the_first)
        pairs = [
            diebold_mariano(losses[:, i], losses[:, i + 1], horizon, resampling) for i in (0, 2, 4)
        ]
        return {
            "range": dropped(losses, "range", resampling, horizon).any(),
            "semi_quadratic": dropped(losses, "semi_quadratic", resampling, horizon).any(),
            "reality_check": np.mean([verdict.rejected for verdict in alone]),
            "reality_check_all": multiple.reality_check(*against_the_first).rejected,
            "spa": multiple.superior_predictive_ability(*against_the_first).rejected,
            "diebold_mariano": np.mean([verdict.rejected for verdict in pairs]),
        }

    rows = [rejections(losses) for losses in samples]
    return {test: float(np.mean([row[test] for row in rows])) for test in rows[0]}


@pytest.mark.parametrize(
    ("n", "horizon"), [(60, 1), (120, 1), (280, 1), (60, 12), (120, 12), (280, 12)]
)
def test_equally_good_models_are_told_apart_no_more_often_than_stated(n, horizon):
    rates = rejection_rates(simulated_losses(400, n, horizon), horizon)
    for test, rate in rates.items():
        least, most = (0.04, 0.14) if test in ("range", "semi_quadratic") else (0.015, 0.08)
        assert least <= rate <= most, test


def test_a_model_with_three_times_the_noise_leaves_the_set():
    samples = simulated_losses(300, 280, 1, first_models_noise=3)
    for statistic in ("range", "semi_quadratic"):
        assert np.mean([dropped(losses, statistic, ROTATIONS, 1)[0] for losses in samples]) >= 0.85


def test_the_papers_bootstrap_drops_good_models_in_most_short_samples():
    samples = simulated_losses(100, 60, 12)
    assert np.mean([dropped(losses, "range", Bootstrap(), 12).any() for losses in samples]) > 0.6
