"""One-step Nelson-Siegel models: De Pooter's (2007, section 5.4.4), Lips's (2012) and AFNS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Deferred, Estimate, Floats, History, Model, Parameters, Prediction
from models.curves.loadings import SHAPE_CODES
from models.macro.factors import MacroFactors, fit_macro_factors, no_factors
from models.statistics.autoregression import Autoregression
from models.statistics.maximise import sandwich_errors
from models.yields.description import Description
from models.yields.filtered.drivers import MACRO_SERIES, variance_drivers
from models.yields.filtered.in_sample import describe_fit
from models.yields.filtered.likelihood import DECAY_BOUNDS_MONTHS, Panel, YieldLikelihood
from models.yields.filtered.search import search
from models.yields.filtered.specification import Specification, Values
from models.yields.filtered.volatility import Volatility, persistence
from models.yields.panels import curve_of, maturities_of, maturity_labels, with_macro


@dataclass(frozen=True, kw_only=True)
class OneStep(Model):
    """Every parameter at once, by the Kalman filter and maximum likelihood."""

    specification: Specification
    uses: tuple[str, ...] = ("curve",)

    warm_starts = True
    seconds_per_fit = 0.05

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        macro = self._macro(history)
        likelihood = self._likelihood(history, macro)
        labels = _labels(history, macro)
        optimum = search(likelihood, self.specification.read(start, *labels) if start else None)
        values = likelihood.unpack(optimum.theta)
        if likelihood.volatility and values.shocks:
            values = values._replace(shocks=likelihood.volatility.upright(values.shocks))
        parameters = self.specification.parameters(values, *labels)

        def natural(theta: Floats) -> Floats:
            by_name = self.specification.parameters(likelihood.unpack(theta), *labels)
            return np.array(list(by_name.values()))

        def std_errors() -> Parameters:
            errors = sandwich_errors(likelihood, likelihood.pack(values), natural)
            return dict(zip(parameters, map(float, errors), strict=True))

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            current = macro.at(history)
            tau = maturities_of(history.target)
            return _forecast(self._likelihood(history, current), values, current, tau, horizons)

        return Estimate(
            parameters | macro.parameters(),
            predict,
            n_obs=len(likelihood.panel.yields) - self.specification.burn_in,
            loglik=optimum.loglik,
            converged=optimum.converged,
            std_errors=Deferred(std_errors) if self.specification.stationary else {},
            message=_bounds_reached(values, likelihood.in_logs)
            if optimum.converged
            else "the likelihood was still rising",
            n_params=len(parameters),
        )

    def describe(self, history: History, parameters: Parameters) -> Description:
        macro = self._macro(history)
        values = self.specification.read(parameters, *_labels(history, macro))
        return describe_fit(self._likelihood(history, macro), values, curve_of(history).index)

    def _macro(self, history: History) -> MacroFactors:
        if self.specification.volatility:  # its macro series drive the variance, not the factors
            return no_factors(len(history.target))
        return fit_macro_factors(history)

    def _likelihood(self, history: History, macro: MacroFactors) -> YieldLikelihood:
        curve, volatility = curve_of(history), self.specification.volatility
        factors, quoted = len(self.specification.shape.factors), int(curve.notna().any().sum())
        if quoted <= factors:
            raise ValueError(f"{factors} factors need more maturities than the {quoted} quoted")
        drivers = variance_drivers(history, volatility.drivers if volatility else ())
        panel = Panel(curve.to_numpy(dtype=float), maturities_of(curve), macro.regressors, drivers)
        return YieldLikelihood(self.specification, panel)


@dataclass(frozen=True, kw_only=True)
class CommonVolatility(OneStep):
    seconds_per_fit = 0.5


def _bounds_reached(values: Values, in_logs: bool) -> str | None:
    notes = []
    if np.isclose(values.decays[:, None], DECAY_BOUNDS_MONTHS, rtol=1e-3).any():
        notes.append("a decay is at its bound")
    if values.shocks:
        weights = values.shocks.weights
        if (weights[:, 2] if in_logs else persistence(weights)).max() > 0.999:
            notes.append("the common variance's persistence is at 1")
    return "; ".join(notes) or None


def _labels(history: History, macro: MacroFactors) -> tuple[list[str], list[str]]:
    return maturity_labels(curve_of(history).columns), macro.labels[: 2 * macro.count]


def _forecast(
    likelihood: YieldLikelihood,
    values: Values,
    macro: MacroFactors,
    tau: Floats,
    horizons: Sequence[int],
) -> Prediction:
    """A maturity that was not fitted takes its error variance from those beside it."""
    _, filtered = likelihood.filter(values)
    k, fitted = likelihood.k, likelihood.panel.maturity_months
    dynamics = Autoregression(likelihood.intercept(values), values.phi, values.q, values.psi)
    last, covariance = filtered.means[-1, :k], filtered.covariances[-1, :k, :k]
    means, covariances = macro.forecast(dynamics, last, horizons, covariance)
    design = likelihood.specification.shape.loadings(tau, values.decays)
    variance = np.einsum("nk,hkl,nl->hn", design, covariances, design)
    variance += np.interp(tau, fitted, values.h)

    if (volatility := likelihood.volatility) and values.shocks:
        following = filtered.shock_variances[-1]
        drivers = likelihood.panel.drivers
        path = volatility.expected_variances(values.shocks, drivers, following, max(horizons))
        for shock, loadings in enumerate(values.shocks.loadings):
            if volatility.in_factors:  # each month's shock lives on in the factors
                powers = [np.linalg.matrix_power(values.phi, i) for i in range(len(path))]
                squares = (np.array(powers) @ loadings @ design.T) ** 2
                variance += [path[:h, shock][::-1] @ squares[:h] for h in horizons]
            else:
                squares = np.interp(tau, fitted, loadings) ** 2
                variance += np.outer(path[np.array(horizons) - 1, shock], squares)
    mean = means @ design.T + likelihood.adjustment(values, tau)
    return Prediction.normal(mean, np.maximum(variance, 0))


_DYNAMICS = {"rw": "random-walk", "ar": "AR(1)", "var": "VAR(1)"}
_DE_POOTER = {
    (code, dynamics): OneStep(
        name=f"ns1-{code}-{dynamics}",
        description=f"One-step {shape.name} curve, {_DYNAMICS[dynamics]} factors",
        reference="De Pooter (2007), section 5.4.4",
        min_observations=48,
        specification=Specification(shape, dynamics, stationary=False),
    )
    for code, shape in SHAPE_CODES.items()
    for dynamics in ("rw", "ar", "var")
}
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
        specification=Specification(),
    ),
    *(
        CommonVolatility(
            name=f"dns-{name}",
            description=f"Dynamic Nelson-Siegel with {what}",
            reference="Lips (2012), section 2.2",
            min_observations=60,
            needs=needs,
            specification=Specification(volatility=volatility),
        )
        for name, (what, volatility, needs) in _LIPS.items()
    ),
    OneStep(
        name="afns",
        description="Arbitrage-free Nelson-Siegel with independent factors",
        reference="Christensen, Diebold and Rudebusch (2011)",
        min_observations=36,
        specification=Specification(dynamics="ar", arbitrage_free=True),
    ),
)
