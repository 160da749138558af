"""The affine model of De Pooter (2007, appendix 6A.4), with principal components as its factors.

    Z[t] = mu + Phi Z[t-1] + Psi X[t] + Sigma u[t],     the yield factors, with u standard normal
    r[t] = delta'(1, f[t]),                             the one-month rate
    lambda[t] = (lambda0, lambda1) (1, f[t]),           the prices of the risks u
    y[t] = a + b'f[t] + e[t],                           the yields, in percent

The state f is Z, followed by the macro factors' state (M[t], M[t-1], M[t-2]) if there is one. Step
one is the factors' VAR, and the short rate's regression on the state. Step two picks the prices of
risk that minimise the squared yield errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from termvol.models.contract import Estimate, Flags, Floats, History, Prediction, named
from termvol.models.curves.affine import yield_coefficients
from termvol.models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, NELSON_SIEGEL
from termvol.models.macro.factors import MacroFactors, fit_macro_factors
from termvol.models.statistics.autoregression import Autoregression, fit_var
from termvol.models.statistics.principal_components import component_labels, principal_directions
from termvol.models.statistics.regression import Regression, least_squares, with_constant
from termvol.models.yields.panels import COMPONENTS, maturities_of, maturity_labels, usable_columns

MOST_EVALUATIONS = 400
GOOD_FIT = 1.5  # times the error of unrestricted regressions; a worse fit tries another start
DIFFERENCE = 1e-8  # the step in theta that gives derivatives


@dataclass(frozen=True)
class AffineFit:
    """A fit on n usable maturities, whose yield factors are Z = (yields - centre) weights."""

    usable: Flags
    centre: Floats  # (n,)
    weights: Floats  # (n, 3)
    macro: MacroFactors
    dynamics: Autoregression  # of Z
    coefficients: Floats  # (a, b), of (n, 1 + states)
    # Works out an R such that R R' is the covariance of the flattened coefficients.
    coefficient_root: Callable[[], Floats]
    error_variance: Floats  # (n,)
    parameters: dict[str, float]
    converged: bool

    def factors(self, history: History) -> Floats:
        """Z, of (months, 3)."""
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
    yields = history.values[:, usable]
    tau = maturities_of(history.target)[usable]
    macro = fit_macro_factors(history)
    centre = np.nanmean(yields, axis=0)
    weights = principal_directions(yields, COMPONENTS)
    weights = weights / np.nanstd(yields @ weights, axis=0)  # so that Z has unit variances
    factors = (yields - centre) @ weights
    dynamics = fit_var(factors, macro.regressors)
    unrestricted = least_squares(yields, with_constant(factors, macro.states))

    pricing = _Pricing(macro.joint(dynamics), tau, unrestricted)
    theta, converged = pricing.solve()
    coefficients = pricing.coefficients(theta)
    restriction = unrestricted.coefficients - coefficients.T
    errors = unrestricted.residuals + unrestricted.regressors @ restriction
    error_variance = (errors**2).mean(axis=0)

    labels = component_labels(COMPONENTS)
    state = ["constant", *labels, *macro.labels]
    premia, short_rate = pricing.split(theta)
    prices_of_risk = np.linalg.solve(np.linalg.cholesky(dynamics.q), premia)
    parameters = dynamics.parameters(labels, diagonal=False, exogenous=macro.labels)
    parameters |= named("delta", short_rate, state)
    parameters |= named("lambda", prices_of_risk, labels, state)
    parameters |= named("h", error_variance, maturity_labels(tau))
    return AffineFit(
        usable=usable,
        centre=centre,
        weights=weights,
        macro=macro,
        dynamics=dynamics,
        coefficients=coefficients,
        coefficient_root=partial(pricing.coefficient_root, theta, error_variance),
        error_variance=error_variance,
        parameters=parameters,
        converged=converged,
    )


class _Pricing:
    """Step two. theta is the premia Sigma (lambda0, lambda1), of (3, 1 + states), flattened.

    delta is the unrestricted regression of the yield that is nearest to one month. If that is not
    the one-month yield itself, theta ends with a correction to delta.

    With F the rows (1, f[t]) and R'R = F'F, the squared yield errors exceed those of the
    unrestricted regressions by |R (unrestricted - priced coefficients)|². So the search never has
    to go through the months.
    """

    def __init__(self, state: Autoregression, tau: Floats, unrestricted: Regression) -> None:
        self.drift = np.column_stack([state.mu, state.phi])
        self.covariance = state.q
        self.tau = tau
        self.unrestricted = unrestricted.coefficients  # (1 + states, n)
        self.unrestricted_error = float(np.linalg.norm(unrestricted.residuals))
        self.r = np.linalg.qr(unrestricted.regressors).R
        self.short_rate = self.unrestricted[:, np.abs(tau - 1).argmin()]
        self.corrects_short_rate = not (tau == 1).any()
        self.n_premia = COMPONENTS * len(self.short_rate)
        self.size = self.n_premia + (len(self.short_rate) if self.corrects_short_rate else 0)
        self._last_derivatives = b"", np.empty(0)

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        """The premia and delta. Leading axes of theta carry through."""
        premia = theta[..., : self.n_premia].reshape(*theta.shape[:-1], COMPONENTS, -1)
        if self.corrects_short_rate:
            correction = theta[..., self.n_premia :]
        else:
            correction = np.zeros((*theta.shape[:-1], len(self.short_rate)))
        return premia, self.short_rate + correction

    def coefficients(self, theta: Floats) -> Floats:
        """(a, b), of (..., n, 1 + states)."""
        premia, short_rate = self.split(theta)
        drift = np.broadcast_to(self.drift, (*theta.shape[:-1], *self.drift.shape)).copy()
        drift[..., :COMPONENTS, :] -= premia
        return yield_coefficients(short_rate, drift, self.covariance, self.tau)

    def derivatives(self, theta: Floats) -> Floats:
        """The coefficients' forward differences, with a leading axis for the elements of theta.

        The last are kept, because SciPy asks twice at each end of its search.
        """
        if self._last_derivatives[0] != theta.tobytes():
            shifted = self.coefficients(np.vstack([theta, theta + DIFFERENCE * np.eye(self.size)]))
            self._last_derivatives = theta.tobytes(), (shifted[1:] - shifted[0]) / DIFFERENCE
        return self._last_derivatives[1]

    def solve(self) -> tuple[Floats, bool]:
        """The best theta by Levenberg-Marquardt, and whether that search converged."""
        from scipy.optimize import least_squares as minimise

        def residuals(theta: Floats) -> Floats:
            """The last is a constant, so that progress is measured against the whole error."""
            gaps = (self.coefficients(theta) - self.unrestricted.T) @ self.r.T
            values = np.append(gaps, self.unrestricted_error)
            return np.clip(np.nan_to_num(values, nan=1e50), -1e50, 1e50)

        def jacobian(theta: Floats) -> Floats:
            columns = (self.derivatives(theta) @ self.r.T).reshape(self.size, -1)
            return np.vstack([columns.T, np.zeros(self.size)])

        fits = []
        with np.errstate(all="ignore"):
            for start in (self._nelson_siegel_start, self._riskless_start):
                fit = minimise(
                    residuals, start(), jacobian, method="lm", ftol=1e-6, max_nfev=MOST_EVALUATIONS
                )
                fits.append(fit)
                if fit.success and np.linalg.norm(fit.fun) < GOOD_FIT * self.unrestricted_error:
                    break
        best = min(fits, key=lambda fit: fit.cost)
        return best.x, bool(best.success)

    def coefficient_root(self, theta: Floats, error_variance: Floats) -> Floats:
        """D J⁺ diag(sd), by the delta method, for yield errors that are independent.

        D is the derivative of the coefficients by theta, and J that of the residuals in `solve`.
        """
        derivatives = self.derivatives(theta)
        jacobian = (derivatives @ self.r.T).reshape(self.size, -1).T
        sds = np.repeat(np.sqrt(error_variance), len(self.r))
        return derivatives.reshape(self.size, -1).T @ np.linalg.pinv(jacobian, rcond=1e-8) * sds

    def _riskless_start(self) -> Floats:
        """Premia that only cancel the macro factors' effect on the yield factors."""
        premia = self.drift[:COMPONENTS].copy()
        premia[:, : 1 + COMPONENTS] = 0
        return np.concatenate([premia.ravel(), np.zeros(self.size - self.n_premia)])

    def _nelson_siegel_start(self) -> Floats:
        """Premia at which yields have Nelson-Siegel loadings, which fit any curve fairly well.

        Those factors are g (1, Z). Under the pricing measure they move by the matrix `ageing`, as
        in Christensen, Diebold and Rudebusch (2011), which gives the drift that Z must have.
        """
        decay = np.array([DIEBOLD_LI_DECAY_MONTHS])
        one_and_z = slice(1 + COMPONENTS)  # of the columns (1, f)
        loadings = NELSON_SIEGEL.loadings(self.tau, decay)
        g = np.linalg.pinv(loadings) @ self.unrestricted[one_and_z].T
        fade = np.exp(-1 / DIEBOLD_LI_DECAY_MONTHS)
        ageing = np.array([[1, 0, 0], [0, fade, fade / DIEBOLD_LI_DECAY_MONTHS], [0, 0, fade]])
        aged = ageing @ g
        aged[:, 0] -= g[:, 0]
        premia = self.drift[:COMPONENTS].copy()
        premia[:, one_and_z] -= np.linalg.pinv(g[:, 1:]) @ aged
        correction = -self.short_rate
        correction[one_and_z] += NELSON_SIEGEL.loadings(np.ones(1), decay)[0] @ g
        return np.concatenate([premia.ravel(), correction])[: self.size]
