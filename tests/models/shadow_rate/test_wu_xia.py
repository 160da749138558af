import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

from termvol.models.shadow_rate.forwards import MONTHS_AHEAD, forward_rates, has_kinked_short_end
from termvol.models.shadow_rate.wu_xia import ShadowModel, estimate

BOUND = -0.5
TRUE = ShadowModel(
    mu=np.array([-0.07, -0.08, 0.0]),
    rho=np.diag([0.97, 0.97, 0.9]),
    root=np.array([[0.25, 0, 0], [-0.2, 0.25, 0], [-0.005, 0.002, 0.015]]),
    q1=0.997,
    q2=0.95,
    delta0=5.0,
    noise_sd=0.05,
)


def plain_forwards(x, m=TRUE):
    """The paper's equations, a maturity at a time. Gives the rates and their slopes in x."""
    rates, slopes = [], []
    for n in MONTHS_AHEAD:
        b = np.array([[m.q1**j, m.q2**j, j * m.q2 ** (j - 1)] for j in range(n + 1)])
        a = m.delta0 - np.sum((b[:n].sum(axis=0) @ m.root) ** 2) / 2400
        sigma = np.linalg.norm(b[:n] @ m.root)
        z = (a + x @ b[n] - BOUND) / sigma
        rates.append(BOUND + sigma * (z * norm.cdf(z) + norm.pdf(z)))
        slopes.append(np.multiply.outer(norm.cdf(z), b[n]))
    return np.array(rates).T, np.array(slopes)


def simulated(months):
    random, x = np.random.default_rng(1), [np.zeros(3)]
    for _ in range(months - 1):
        x.append(TRUE.mu + TRUE.rho @ x[-1] + TRUE.root @ random.normal(size=3))
    x = np.array(x)
    forwards = plain_forwards(x)[0] + random.normal(0, TRUE.noise_sd, (months, len(MONTHS_AHEAD)))
    return forwards, TRUE.delta0 + x[:, 0] + x[:, 1]


def test_the_compiled_filter_is_the_textbooks():
    forwards = simulated(150)[0][-25:]
    forwards[3, :2] = np.nan
    x, p, rates, logliks = np.zeros(3), np.diag([100, 100, 100 / 144]), [], []
    for row in forwards:
        seen = ~np.isnan(row)
        expected, h = (each[seen] for each in plain_forwards(x))
        s = h @ p @ h.T + TRUE.noise_sd**2 * np.eye(seen.sum())
        logliks.append(multivariate_normal(expected, s).logpdf(row[seen]))
        gain = p @ h.T @ np.linalg.inv(s)
        x, p = x + gain @ (row[seen] - expected), p - gain @ h @ p
        rates.append(TRUE.delta0 + x[0] + x[1])
        x, p = TRUE.mu + TRUE.rho @ x, TRUE.rho @ p @ TRUE.rho.T + TRUE.root @ TRUE.root.T
    ours = TRUE.filtered(forwards, BOUND)
    np.testing.assert_allclose(ours.shadow_rate, rates, atol=1e-6)
    np.testing.assert_allclose(ours.logliks, logliks, atol=1e-5)


def test_a_cold_start_finds_a_rate_that_lies_under_a_negative_bound():
    forwards, truth = simulated(200)
    fit = estimate(forwards, BOUND)
    assert fit.summary.status == "ok"
    assert fit.summary.loglik >= TRUE.filtered(forwards, BOUND).logliks.sum()
    under = truth < BOUND
    errors = (fit.model.filtered(forwards, BOUND).shadow_rate - truth)[under]
    assert under.sum() > 20
    assert np.abs(errors).mean() < 0.5 * np.abs(truth[under] - BOUND).mean()


@pytest.mark.parametrize("maturities", [[3, 6, 12, 24, 36, 60, 84, 120], range(12, 121, 12)])
def test_forward_rates_are_those_of_the_curve_behind_the_quotes(maturities):
    def curve(months):
        x, z = np.array(months) / 20, np.array(months) / 90
        slope = (1 - np.exp(-x)) / x
        return 4 - 3 * slope - 2 * (slope - np.exp(-x)) + 3 * ((1 - np.exp(-z)) / z - np.exp(-z))

    n = MONTHS_AHEAD
    ours = forward_rates(pd.DataFrame([curve(maturities)], columns=maturities))
    np.testing.assert_allclose(ours.iloc[0], (n + 1) * curve(n + 1) - n * curve(n), atol=1e-3)


def test_noisy_quotes_from_one_year_give_forward_rates_near_the_true_ones():
    """Some of these fit Svensson's six parameters exactly by chance."""
    maturities = np.array([12, 24, 36, 60, 84, 120, 240])
    noise = np.random.default_rng(0).normal(0, [[0.01], [0.1]] * 200, (400, len(maturities)))
    forwards = forward_rates(pd.DataFrame(10 + noise, columns=maturities))
    assert (forwards[12] - 10).abs().max() < 1


def test_a_kink_in_the_first_year_is_told_from_a_steep_or_inverted_curve():
    maturities = np.array([6, *range(12, 121, 12)])
    slope = (1 - np.exp(-maturities / 12)) / (maturities / 12)
    zeros = pd.DataFrame([6 - 5 * slope, 12 + 5 * slope, 7 + 0 * slope], columns=maturities)
    zeros.iloc[2, 0] = 12
    assert has_kinked_short_end(zeros, forward_rates(zeros)).tolist() == [False, False, True]
