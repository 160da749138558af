import numpy as np
from scipy.signal import lfilter

from termvol.models.nonlinear_yields.field import linearity_test
from termvol.models.statistics.regression import with_constant


def verdicts_on_a_linear_model(persistence):
    random = np.random.default_rng(0)
    x = lfilter([1], [1, -0.97], random.normal(size=(200, 2)), axis=0)
    errors = lfilter([1], [1, -persistence], random.normal(size=(40, 200)))
    return [linearity_test(x.sum(axis=1) + each, with_constant(x), x) for each in errors]


def test_persistent_errors_make_hamiltons_test_reject_a_true_model_and_it_says_so():
    persistent, independent = verdicts_on_a_linear_model(0.9), verdicts_on_a_linear_model(0)
    assert np.mean([verdict.rejected for verdict in persistent]) > 0.8
    assert all("autocorrelation" in verdict.message for verdict in persistent)
    assert np.mean([verdict.message is None for verdict in independent]) > 0.9
