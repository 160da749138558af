import numpy as np
import pytest

from termvol.models.variance_breaks.analysis import SearchSettings, analyse_breaks
from termvol.models.variance_breaks.regimes import Regimes

SETTINGS = SearchSettings(
    methods=("sequential", "icss"),
    standardize=True,
    unmask=True,
    scaling="gamma",
    level=0.05,
    min_distance=126,
    max_breaks=10,
)


def test_regimes_of_a_worked_example():
    regimes = Regimes.of(np.array([1.0, -1, 3, -3, 3]), [2])
    assert regimes.variances.tolist() == [1, 9]
    assert regimes.daily_sd.tolist() == [1, 1, 3, 3, 3]
    assert Regimes.of(np.array([2.0, -2]), []).variances.tolist() == [4]


@pytest.mark.parametrize("method", SETTINGS.methods)
def test_the_band_is_three_of_the_regimes_standard_deviations_around_the_mean(method):
    returns = 5 + np.repeat([1, 3], 1000) * np.random.default_rng(1).standard_normal(2000)
    found = analyse_breaks(returns, SETTINGS).segmentations[method]
    last_break = found.breaks[-1].position
    assert last_break == pytest.approx(1000, abs=20)
    sd = np.sqrt(np.mean((returns[last_break:] - returns.mean()) ** 2))
    np.testing.assert_allclose(found.lower[last_break:], returns.mean() - 3 * sd)
    np.testing.assert_allclose(found.upper[last_break:], returns.mean() + 3 * sd)
