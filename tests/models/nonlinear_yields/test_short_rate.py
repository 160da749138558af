import numpy as np
import pytest

from termvol.models.nonlinear_yields.short_rate import fit_short_rate


def test_simulated_parameters_are_recovered():
    truth = c, phi, w0, w1, w2, w3 = 0.25, 0.95, -0.005, 0.2, 0.6, 0.005
    rate, variance = [5.0], 0.1
    for z in np.random.default_rng(0).standard_normal(4000):
        shock = np.sqrt(variance) * z
        rate.append(c + phi * rate[-1] + shock)
        variance = w0 + w1 * shock**2 + w2 * variance + w3 * rate[-1]
    fit = fit_short_rate(np.array(rate))
    assert fit.converged
    assert (np.abs(fit.model.theta - truth) < 3 * fit.std_errors).all()
    assert (fit.std_errors < [0.05, 0.01, 0.01, 0.03, 0.05, 0.002]).all()
    assert fit.model.variances(np.array(rate))[-1] == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("wobble", [0, 1e-4])
def test_a_rate_that_does_not_move_is_refused(wobble):
    with pytest.raises(ValueError, match=r"constant|hardly moves"):
        fit_short_rate(0.1 + wobble * np.random.default_rng(1).standard_normal(100))
