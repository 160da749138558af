"""Expected short rates that are anchored to surveys, in the spirit of Kim and Orphanides (2012).

The state x is three zero yields, of which the first is the three-month bill's. It follows

    x[t+1] = mu + Phi x[t] + v[t+1],        v ~ N(0, Q),

and a survey is the model's forecast of the bill rate, averaged over some months ahead, plus an
error of sd SURVEY_ERROR. mu and Phi minimise the sum of v'Q⁻¹v and of the surveys' squared
standardised errors, with Q that of least squares. Yields alone say little of where rates settle,
so the surveys decide that. The premium is a yield less the mean expected bill rate over its life.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares as nonlinear_least_squares

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats, named
from termvol.models.statistics.regression import least_squares, with_constant

BILL_MONTHS = 3
SURVEY_ERROR = 0.3  # percent
# The first and the last month after a survey that each question is about. A survey is taken in
# the middle of its quarter, so TBILL4, two quarters on, is centred six months ahead.
QUESTIONS = {"TBILL4": (5, 7), "TBILL6": (11, 13), "BILL10": (0, 119)}
ANCHOR = "BILL10"
STARTING_ROOT = 0.97  # the search starts from a stable Phi, whose ten-year forecast is finite


@dataclass(frozen=True)
class Answers:
    """The surveys' answers to one question."""

    question: str
    states: Floats  # (surveys, 3): x when each was taken
    rates: Floats  # (surveys,), in percent


@dataclass(frozen=True)
class Expectations:
    drift: Floats  # (mu, Phi), of (3, 4)
    survey_rmse: dict[str, float]  # by question, in percent
    summary: FitSummary

    def mean_bill_rates(self, x: Floats, maturity_months: Floats) -> Floats:
        """As (months, maturities), the mean expected rate of the bills that span each maturity."""
        bills = np.maximum(maturity_months.astype(int) - BILL_MONTHS, 0)
        rows = _forecast_rows(self.drift, bills.max())
        means = rows.cumsum(axis=0)[bills] / (bills + 1)[:, None]
        return with_constant(x) @ means.T

    def parameters(self, labels: list[str]) -> dict[str, float]:
        return named("mu", self.drift[:, 0], labels) | named(
            "phi", self.drift[:, 1:], labels, labels
        )


def anchor(x: Floats, answers: list[Answers]) -> Expectations:
    """Fit the model. `x` is (months, 3) in percent, and may have gaps."""
    free = least_squares(x[1:], with_constant(x[:-1]))
    estimate = free.coefficients.T
    # The sum of v'Q⁻¹v exceeds its least by the squares of whiten (drift - estimate), flattened.
    root_of_moments = np.linalg.qr(free.regressors, mode="r")
    whiten = np.kron(np.linalg.inv(np.linalg.cholesky(free.covariance)), root_of_moments)
    furthest = max(QUESTIONS[each.question][1] for each in answers)
    spans = [slice(QUESTIONS[a.question][0], QUESTIONS[a.question][1] + 1) for a in answers]
    states = [with_constant(each.states) for each in answers]

    def survey_errors(thetas: Floats) -> list[Floats]:
        """For each question, the model's forecasts less the answers, as (..., surveys)."""
        rows = _forecast_rows(thetas.reshape(*thetas.shape[:-1], *estimate.shape), furthest)
        return [
            rows[..., span, :].mean(axis=-2) @ state.T - each.rates
            for each, state, span in zip(answers, states, spans, strict=True)
        ]

    def residuals(thetas: Floats) -> Floats:
        of_surveys = np.concatenate(survey_errors(thetas), axis=-1) / SURVEY_ERROR
        return np.concatenate([(thetas - estimate.ravel()) @ whiten.T, of_surveys], axis=-1)

    def jacobian(theta: Floats) -> Floats:
        """The residuals' derivatives, by a complex step, which is exact for a polynomial."""
        return residuals(theta + 1e-20j * np.eye(len(theta))).imag.T / 1e-20

    mean = np.nanmean(x, axis=0)
    start = np.column_stack([(1 - STARTING_ROOT) * mean, STARTING_ROOT * np.eye(len(mean))])
    with np.errstate(over="ignore", invalid="ignore"):
        found = nonlinear_least_squares(
            residuals, start.ravel(), jacobian, method="lm", x_scale="jac"
        )
    rmse = {
        each.question: float(np.sqrt(np.mean(errors**2)))
        for each, errors in zip(answers, survey_errors(found.x), strict=True)
    }
    summary = FitSummary(status_of(found.success), n_params=estimate.size, n_obs=free.n_obs)
    return Expectations(found.x.reshape(estimate.shape), rmse, summary)


def _forecast_rows(drift: Floats, furthest: int) -> Floats:
    """Row h, from 0 to `furthest`, times (1, x[t]) is the bill rate expected at t + h.

    It is the bill's row of Aʰ, with A = [[1, 0], [mu, Phi]]. Each pass doubles the rows. `drift`
    may have leading axes, which the result then has too.
    """
    *batch, _, size = drift.shape
    constant, bill = (np.broadcast_to(np.eye(1, size, k), (*batch, 1, size)) for k in (0, 1))
    power, rows = np.concatenate([constant, drift], axis=-2), bill
    while rows.shape[-2] <= furthest:
        rows = np.concatenate([rows, rows @ power], axis=-2)
        power = power @ power
    return rows[..., : furthest + 1, :]
