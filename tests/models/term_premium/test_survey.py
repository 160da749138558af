import numpy as np
from scipy.optimize import least_squares

from termvol.models.term_premium.survey import QUESTIONS, SURVEY_ERROR, Answers, anchor
from tests.models.yields.simulated import dns_yields

X = dns_yields(180)[[3, 24, 120]].to_numpy()


def expected_bills(drift, x, first, last):
    """The mean forecast from `first` to `last` months ahead, a month at a time."""
    path = []
    for _ in range(last + 1):
        path.append(x[:, 0])
        x = drift[:, 0] + x @ drift[:, 1:].T
    return np.mean(path[first:], axis=0)


def answers_of_believers(x):
    """Forecasters who expect bills to settle at 2%, far under the sample's mean."""
    drift = np.column_stack([0.03 * np.array([2.0, 2.5, 3.5]), 0.97 * np.eye(3)])
    states = x[::6]
    return [Answers(q, states, expected_bills(drift, states, *m)) for q, m in QUESTIONS.items()]


def test_the_estimate_is_the_minimum_of_the_stated_sum_of_squares():
    answers, lags = answers_of_believers(X), np.c_[np.ones(len(X) - 1), X[:-1]]
    shocks = X[1:] - lags @ np.linalg.lstsq(lags, X[1:])[0]
    whiten = np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / (len(lags) - 4)))

    def residuals(theta):
        drift = theta.reshape(3, 4)
        misses = [
            expected_bills(drift, a.states, *QUESTIONS[a.question]) - a.rates for a in answers
        ]
        return np.r_[((X[1:] - lags @ drift.T) @ whiten.T).ravel(), np.ravel(misses) / SURVEY_ERROR]

    ours = anchor(X, answers)
    plain = least_squares(residuals, ours.drift.ravel(), x_scale="jac").x.reshape(3, 4)
    means = ours.mean_bill_rates(X, np.array([24, 120]))
    np.testing.assert_allclose(means[:, 0], expected_bills(plain, X, 0, 21), atol=2e-3)
    np.testing.assert_allclose(means[:, 1], expected_bills(plain, X, 0, 117), atol=2e-3)


def test_the_level_is_the_surveys_wherever_the_sample_starts():
    late, ten_years = X[90:], np.array([120])
    answers = answers_of_believers(late)
    after_high_rates = np.vstack([X[:90] + np.linspace(5, 0, 90)[:, None], late])
    for x in (late, after_high_rates):
        level = anchor(x, answers).mean_bill_rates(late, ten_years).mean()
        assert abs(level - answers[-1].rates.mean()) < 0.15 < 1 < x[:, 0].mean() - level
