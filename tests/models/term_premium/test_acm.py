import numpy as np
import pytest

from termvol.models.term_premium.acm import decompose, monthly_curves
from termvol.models.term_premium.support import require_within
from tests.models.yields.simulated import MEAN, PHI, dns_yields, nelson_siegel, runaway_yields


def split(zeros):
    return decompose(monthly_curves(zeros, 120, 5, smooth=True).to_numpy(), 5)


@pytest.mark.parametrize("shift", [-7, 0, 30])
def test_expected_rates_are_the_true_ones_at_any_level_of_rates(shift):
    yields = dns_yields(1500)
    factors = np.linalg.lstsq(nelson_siegel(), yields.to_numpy().T, rcond=None)[0].T
    mean_power = np.mean([np.linalg.matrix_power(PHI, h) for h in range(120)], axis=0)
    expected = (MEAN + (factors - MEAN) @ mean_power.T) @ nelson_siegel([1])[0]
    np.testing.assert_allclose(
        split(yields + shift).risk_neutral[:, -1], expected + shift, atol=0.5
    )


def test_a_sample_that_ends_in_a_runaway_is_refused():
    with pytest.raises(ValueError, match="return to no mean"):
        split(runaway_yields())


@pytest.mark.parametrize("expected", [0.5, 11.5])
def test_an_expected_rate_well_outside_the_sample_is_refused(expected):
    seen = np.array([2, np.nan, 10])
    require_within(np.array([1.5, np.nan, 10.5]), seen)
    with pytest.raises(ValueError, match=f"average {expected}%"):
        require_within(np.array([5, np.nan, expected]), seen)


def test_a_wild_one_month_rate_moves_no_premium():
    yields = dns_yields(240)
    factors = np.linalg.lstsq(nelson_siegel(), yields.to_numpy().T, rcond=None)[0].T
    yields.insert(0, 1, factors @ nelson_siegel([1])[0])
    swinging = yields.copy()
    swinging.iloc[20:80:10, :2] += [9, 2]
    np.testing.assert_allclose(split(swinging).premium, split(yields).premium, atol=0.2)
