"""One-step Nelson-Siegel models: De Pooter's (2007, section 5.4.4), Lips's (2012) and AFNS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import (
    Deferred,
    Estimate,
    Floats,
    History,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.curves.loadings import SHAPE_CODES
from termvol.models.macro.factors import MacroFactors, fit_macro_factors, no_factors
from termvol.models.statistics.autoregression import Autoregression
from termvol.models.statistics.maximise import sandwich_errors
from termvol.models.yields.filtered.drivers import MACRO_SERIES, variance_drivers
from termvol.models.yields.filtered.likelihood import YieldLikelihood
from termvol.models.yields.filtered.parameterisation import DECAY_BOUNDS_MONTHS
from termvol.models.yields.filtered.search import search
from termvol.models.yields.filtered.specification import (
    Dynamics,
    NaturalParameters,
    OneStepSpecification,
    YieldPanel,
)
from termvol.models.yields.filtered.volatility import GAMMA2, Volatility, persistence
from termvol.models.yields.macro_form import with_macro
from termvol.models.yields.panels import curve_of, maturities_of, maturity_labels


@dataclass(frozen=True, kw_only=True)
class OneStep(Model):
    """Every parameter at once, by the Kalman filter and maximum likelihood.

        y[t] = X(decays) b[t] + e[t],       b[t] = mu + Phi b[t-1] + Psi z[t] + v[t].

    `specification` has the variants and the units. The stationary models have standard errors.
    """

    specification: OneStepSpecification
    uses: tuple[str, ...] = ("curve",)

    warm_starts = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        specification = self.specification
        macro = self._macro(history)
        likelihood = self._likelihood(history, macro)
        maturities = maturity_labels(curve_of(history).columns)
        exogenous = macro.regressor_labels

        warm_start = specification.read(start, maturities, exogenous) if start else None
        optimum = search(likelihood, warm_start)
        values = likelihood.unpack(optimum.theta)
        if likelihood.volatility and values.shocks:
            values = values._replace(shocks=likelihood.volatility.signed_positive(values.shocks))
        parameters = specification.parameters(values, maturities, exogenous)

        def reported(theta: Floats) -> Floats:
            """The values of `parameters` at any theta."""
            by_name = specification.parameters(likelihood.unpack(theta), maturities, exogenous)
            return np.array(list(by_name.values()))

        def std_errors() -> Parameters:
            errors = sandwich_errors(likelihood, likelihood.pack(values), reported)
            return dict(zip(parameters, map(float, errors), strict=True))

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            current = macro.at(history)
            tau = maturities_of(history.target)
            return _forecast(self._likelihood(history, current), values, current, tau, horizons)

        if optimum.converged:
            message = _bounds_reached(values, likelihood.in_logs)
        else:
            message = "the likelihood was still rising"
        return Estimate(
            parameters | macro.parameters(),
            predict,
            n_obs=len(likelihood.panel.yields) - specification.burn_in,
            loglik=optimum.loglik,
            converged=optimum.converged,
            std_errors=Deferred(std_errors) if specification.stationary else {},
            message=message,
            n_params=len(parameters),
        )

    def restored(
        self, history: History, parameters: Parameters
    ) -> tuple[YieldLikelihood, NaturalParameters]:
        """The likelihood on `history` and the values in it, from a fit's stored parameters."""
        macro = self._macro(history)
        maturities = maturity_labels(curve_of(history).columns)
        values = self.specification.read(parameters, maturities, macro.regressor_labels)
        return self._likelihood(history, macro), values

    def _macro(self, history: History) -> MacroFactors:
        if self.specification.volatility:  # its macro series drive the variance, not the factors
            return no_factors(len(history.target))
        return fit_macro_factors(history)

    def _likelihood(self, history: History, macro: MacroFactors) -> YieldLikelihood:
        curve = curve_of(history)
        factors = len(self.specification.shape.factors)
        quoted = int(curve.notna().any().sum())
        if quoted <= factors:
            raise ValueError(f"{factors} factors need more maturities than the {quoted} quoted")
        volatility = self.specification.volatility
        panel = YieldPanel(
            yields=curve.to_numpy(dtype=float),
            maturity_months=maturities_of(curve),
            exogenous=macro.regressors,
            drivers=variance_drivers(history, volatility.drivers if volatility else ()),
        )
        return YieldLikelihood(self.specification, panel)


@dataclass(frozen=True, kw_only=True)
class CommonVolatility(OneStep):
    """A model with common shocks, whose many starts make it slower to fit."""


def _bounds_reached(values: NaturalParameters, in_logs: bool) -> str | None:
    notes = []
    if np.isclose(values.decays[:, None], DECAY_BOUNDS_MONTHS, rtol=1e-3).any():
        notes.append("a decay is at its bound")
    if values.shocks:
        weights = values.shocks.weights
        persistences = weights[:, GAMMA2] if in_logs else persistence(weights)
        if persistences.max() > 0.999:
            notes.append("the common variance's persistence is at 1")
    return "; ".join(notes) or None


def _forecast(
    likelihood: YieldLikelihood,
    values: NaturalParameters,
    macro: MacroFactors,
    tau: Floats,
    horizons: Sequence[int],
) -> Prediction:
    """Normal forecasts at the maturities tau, from the filtered factors of the last month.

        mean = X E b[T+h] + d,      variance = diag(X Var b[T+h] X') + h + the common shocks'.

    A maturity that was not fitted takes its h from those beside it.
    """
    _, filtered = likelihood.filter(values)
    k = likelihood.k
    dynamics = Autoregression(likelihood.intercept(values), values.phi, values.q, values.psi)
    last, last_covariance = filtered.means[-1, :k], filtered.covariances[-1, :k, :k]
    means, covariances = macro.forecast(dynamics, last, horizons, last_covariance)

    design = likelihood.specification.shape.loadings(tau, values.decays)
    mean = means @ design.T + likelihood.adjustment(values, tau)
    variance = np.einsum("nk,hkl,nl->hn", design, covariances, design)
    fitted_tau = likelihood.panel.maturity_months
    variance += np.interp(tau, fitted_tau, values.h)

    if (volatility := likelihood.volatility) and values.shocks:
        following = filtered.shock_variances[-1]
        drivers = likelihood.panel.drivers
        paths = volatility.expected_variances(values.shocks, drivers, following, max(horizons))
        for s, loadings in zip(paths.T, values.shocks.loadings, strict=True):
            if volatility.in_factors:
                # Each month's shock lives on: sum over i < h of s[T+h-i] (X Phi^i loadings)².
                powers = [np.linalg.matrix_power(values.phi, i) for i in range(len(s))]
                squares = (np.array(powers) @ loadings @ design.T) ** 2
                variance += [s[:h][::-1] @ squares[:h] for h in horizons]
            else:  # only the target month's shock counts: s[T+h] loadings²
                squares = np.interp(tau, fitted_tau, loadings) ** 2
                variance += np.outer(s[np.array(horizons) - 1], squares)
    return Prediction.normal(mean, np.maximum(variance, 0))


_DYNAMICS: dict[Dynamics, str] = {"rw": "random-walk", "ar": "AR(1)", "var": "VAR(1)"}
_DE_POOTER = {
    (code, dynamics): OneStep(
        name=f"ns1-{code}-{dynamics}",
        description=f"One-step {shape.name} curve, {_DYNAMICS[dynamics]} factors",
        reference="De Pooter (2007), section 5.4.4",
        min_observations=48,
        specification=OneStepSpecification(shape, dynamics, stationary=False),
    )
    for code, shape in SHAPE_CODES.items()
    for dynamics in _DYNAMICS
}
# By the end of each name: what it adds to dns, its volatility, and the inputs that it needs.
_LIPS = {
    "garch": ("a common GARCH shock", Volatility(), ()),
    "2garch": ("two common GARCH shocks", Volatility(count=2), ()),
    "tgarch": ("a common threshold GARCH shock", Volatility("tgarch"), ()),
    "egarch": ("a common exponential GARCH shock", Volatility("egarch"), ()),
    "factorgarch": ("a GARCH shock in the factors", Volatility(in_factors=True), ()),
    "garchx-macro": (
        "a common GARCH shock driven by macro news",
        Volatility(drivers=tuple(MACRO_SERIES)),
        ("macro",),
    ),
    "garchx-vix": ("a common GARCH shock driven by VIX", Volatility(drivers=("vix",)), ("vix",)),
}
MODELS = (
    *_DE_POOTER.values(),
    with_macro(_DE_POOTER["3", "var"]),
    OneStep(
        name="dns",
        description="Dynamic Nelson-Siegel: stationary VAR(1) factors",
        reference="Diebold, Rudebusch and Aruoba (2006); Lips (2012), section 2.1",
        min_observations=36,
        specification=OneStepSpecification(),
    ),
    *(
        CommonVolatility(
            name=f"dns-{name}",
            description=f"Dynamic Nelson-Siegel with {what}",
            reference="Lips (2012), section 2.2",
            min_observations=60,
            needs=needs,
            specification=OneStepSpecification(volatility=volatility),
        )
        for name, (what, volatility, needs) in _LIPS.items()
    ),
    OneStep(
        name="afns",
        description="Arbitrage-free Nelson-Siegel with independent factors",
        reference="Christensen, Diebold and Rudebusch (2011)",
        min_observations=36,
        specification=OneStepSpecification(dynamics="ar", arbitrage_free=True),
    ),
)
