"""The affine model of De Pooter (2007, appendix 6A.4), with principal components as its factors.

Step one is the factors' VAR, and the short rate's regression on them. Step two picks the prices of
risk that minimise the squared yield errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction, named
from models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, NELSON_SIEGEL
from models.macro.factors import MacroFactors, fit_macro_factors
from models.statistics.autoregression import Autoregression, fit_var
from models.statistics.regression import least_squares, with_constant
from models.yields.affine.pricing import yield_coefficients
from models.yields.panels import (
    COMPONENTS,
    component_labels,
    maturities_of,
    maturity_labels,
    principal_directions,
    usable_columns,
    with_macro,
)
from models.yields.two_step import yield_moments

MOST_EVALUATIONS = 400
GOOD_FIT = 1.5  # times the error of free regressions; a worse fit tries another start


@dataclass(frozen=True)
class AffineFit:
    """The state is f = (Z, M[t], M[t-1], M[t-2]), with Z = (yields - centre) weights."""

    usable: np.ndarray
    centre: Floats
    weights: Floats
    macro: MacroFactors
    dynamics: Autoregression  # of Z
    coefficients: Floats  # (a, b), a row per usable maturity
    coefficient_root: Floats  # times standard normals, their estimation error, flattened
    error_variance: Floats
    parameters: dict[str, float]
    converged: bool

    def factors(self, history: History) -> Floats:
        return (history.values[:, self.usable] - self.centre) @ self.weights

    def estimate(self, predict: Callable[[History, Sequence[int]], Prediction]) -> Estimate:
        return Estimate(
            self.parameters | self.macro.parameters(),
            predict,
            n_obs=len(self.macro.values),
            converged=self.converged,
            message=None if self.converged else "the yield errors were still falling",
            n_params=len(self.parameters),
        )


def fit_affine(history: History, min_observations: int) -> AffineFit:
    usable = usable_columns(history.values, min_observations)
    if usable.sum() <= COMPONENTS:
        raise ValueError(f"three factors need more maturities than the {usable.sum()} quoted")
    yields, tau = history.values[:, usable], maturities_of(history.target)[usable]
    macro, centre = fit_macro_factors(history), np.nanmean(yields, axis=0)
    weights = principal_directions(yields)
    weights = weights / np.nanstd(yields @ weights, axis=0)
    factors = (yields - centre) @ weights
    dynamics = fit_var(factors, macro.regressors)
    free = least_squares(yields, with_constant(factors, macro.states))

    pricing = _Pricing(macro.joint(dynamics), tau, free.coefficients, free.regressors)
    theta, converged = pricing.solve(float(np.linalg.norm(free.residuals)))
    coefficients = pricing.coefficients(theta)
    errors = free.residuals + free.regressors @ (free.coefficients - coefficients.T)
    error_variance = (errors**2).mean(axis=0)

    labels = component_labels(COMPONENTS)
    state = ["constant", *labels, *macro.labels]
    shift, short_rate = pricing.split(theta)
    prices = np.linalg.solve(np.linalg.cholesky(dynamics.q), shift)
    parameters = dynamics.parameters(labels, diagonal=False, exogenous=macro.labels)
    parameters |= named("delta", short_rate, state) | named("lambda", prices, labels, state)
    parameters |= named("h", error_variance, maturity_labels(tau))
    root = pricing.error_root(theta, error_variance)
    return AffineFit(
        usable,
        centre,
        weights,
        macro,
        dynamics,
        coefficients,
        root,
        error_variance,
        parameters,
        converged,
    )


@dataclass(frozen=True, kw_only=True)
class Affine(Model):
    """y[t] = a + b'f[t] + e[t], where no arbitrage ties a and b to the factors' dynamics."""

    seconds_per_fit = 0.05

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        fit = fit_affine(history, self.min_observations)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            macro = fit.macro.at(history)
            last = np.concatenate([fit.factors(history)[-1], macro.states[-1]])
            moments = macro.joint(fit.dynamics).forecast(last, horizons)
            mean, variance = np.full((2, len(horizons), len(fit.usable)), np.nan)
            mean[:, fit.usable], variance[:, fit.usable] = yield_moments(
                fit.coefficients[:, 1:], *moments, fit.error_variance
            )
            mean[:, fit.usable] += fit.coefficients[:, 0]
            return Prediction.normal(mean, variance)

        return fit.estimate(predict)


class _Pricing:
    """Step two. theta is Sigma (lambda0, lambda1) for the yield factors' shocks.

    Without a one-month yield to regress, theta ends with the short rate's coefficients as well.
    The errors exceed those of free regressions by |R (free - priced)|², with R'R = f'f.
    """

    def __init__(
        self, state: Autoregression, tau: Floats, free: Floats, regressors: Floats
    ) -> None:
        self.drift = np.column_stack([state.mu, state.phi])
        self.covariance, self.tau, self.free = state.q, tau, free
        self.root = np.linalg.qr(regressors).R
        self.short_rate = free[:, np.abs(tau - 1).argmin()]
        self.prices = COMPONENTS * len(free)
        self.size = self.prices + (0 if (tau == 1).any() else len(free))

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        shift = theta[..., : self.prices].reshape(*theta.shape[:-1], COMPONENTS, -1)
        change = theta[..., self.prices :] if self.size > self.prices else 0 * shift[..., 0, :]
        return shift, self.short_rate + change

    def coefficients(self, theta: Floats) -> Floats:
        shift, short_rate = self.split(theta)
        drift = np.broadcast_to(self.drift, (*theta.shape[:-1], *self.drift.shape)).copy()
        drift[..., :COMPONENTS, :] -= shift
        return yield_coefficients(short_rate, drift, self.covariance, self.tau)

    def derivatives(self, theta: Floats) -> Floats:
        """Of the coefficients, with a leading axis for theta."""
        shifted = self.coefficients(np.vstack([theta, theta + 1e-8 * np.eye(self.size)]))
        return (shifted[1:] - shifted[0]) / 1e-8

    def solve(self, unavoidable: float) -> tuple[Floats, bool]:
        """`unavoidable` is the free regressions' error, so that progress is against the whole."""
        from scipy.optimize import least_squares as minimise

        def residuals(theta: Floats) -> Floats:
            gaps = (self.coefficients(theta) - self.free.T) @ self.root.T
            return np.clip(np.nan_to_num(np.append(gaps, unavoidable), nan=1e50), -1e50, 1e50)

        def jacobian(theta: Floats) -> Floats:
            columns = (self.derivatives(theta) @ self.root.T).reshape(self.size, -1)
            return np.vstack([columns.T, np.zeros(self.size)])

        fits = []
        with np.errstate(all="ignore"):
            for start in (self._nelson_siegel_start, self._riskless_start):
                fit = minimise(
                    residuals, start(), jacobian, method="lm", ftol=1e-6, max_nfev=MOST_EVALUATIONS
                )
                fits.append(fit)
                if fit.success and np.linalg.norm(fit.fun) < GOOD_FIT * unavoidable:
                    break
        best = min(fits, key=lambda fit: fit.cost)
        return best.x, bool(best.success)

    def error_root(self, theta: Floats, error_variance: Floats) -> Floats:
        """The delta method, for errors that are independent with these variances."""
        derivatives = self.derivatives(theta)
        jacobian = (derivatives @ self.root.T).reshape(self.size, -1).T
        sds = np.repeat(np.sqrt(error_variance), len(self.root))
        return derivatives.reshape(self.size, -1).T @ np.linalg.pinv(jacobian, rcond=1e-8) * sds

    def _riskless_start(self) -> Floats:
        """Prices at which the macro factors do not move the yield factors, and nothing else."""
        shift = self.drift[:COMPONENTS].copy()
        shift[:, : 1 + COMPONENTS] = 0
        return np.concatenate([shift.ravel(), np.zeros(self.size - self.prices)])

    def _nelson_siegel_start(self) -> Floats:
        """Prices at which yields have Nelson-Siegel loadings, which fit any curve fairly well.

        Those factors are g (1, Z), and age as in Christensen, Diebold and Rudebusch (2011).
        """
        decay, own = np.array([DIEBOLD_LI_DECAY_MONTHS]), slice(1 + COMPONENTS)
        g = np.linalg.pinv(NELSON_SIEGEL.loadings(self.tau, decay)) @ self.free[own].T
        fade = np.exp(-1 / decay[0])
        aged = np.array([[1, 0, 0], [0, fade, fade / decay[0]], [0, 0, fade]]) @ g
        aged[:, 0] -= g[:, 0]
        shift, change = self.drift[:COMPONENTS].copy(), -self.short_rate
        shift[:, own] -= np.linalg.pinv(g[:, 1:]) @ aged
        change[own] += NELSON_SIEGEL.loadings(np.ones(1), decay)[0] @ g
        return np.concatenate([shift.ravel(), change])[: self.size]


_ATSM = Affine(
    name="atsm",
    description="Gaussian affine model on three principal components",
    reference="De Pooter (2007), section 6.3.2",
    min_observations=36,
)
MODELS = (_ATSM, with_macro(_ATSM))
