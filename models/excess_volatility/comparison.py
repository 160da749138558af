"""One VAR's answer: its actual against its implied volatility, with Schotman's Tables 3 to 5."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from termvol.models.attempt import FitSummary
from termvol.models.contract import Floats, Parameters, named
from termvol.models.excess_volatility.diagnostics import (
    Verdicts,
    causality_tests,
    residual_tests,
    velocity_tests,
)
from termvol.models.excess_volatility.present_value import PresentValue
from termvol.models.excess_volatility.systems import (
    LONG_RATE,
    SHORT_RATE,
    ErrorCorrectionVar,
    fit_system,
    velocity_relation,
)
from termvol.models.excess_volatility.volatility import (
    COMPONENTS,
    StableDraws,
    stable_draws,
    volatilities,
)
from termvol.models.statistics.gaussian import gaussian_loglik
from termvol.models.statistics.verdict import Verdict

ROOTS_STORED = 5
BAND = (0.05, 0.95)


class VolatilityBand(NamedTuple):
    """The mean over draws and a 90% band, in percent, for each horizon from 1."""

    mean: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, draws: Floats) -> "VolatilityBand":
        lower, upper = np.quantile(draws, BAND, axis=0)
        return cls(draws.mean(axis=0), lower, upper)


@dataclass(frozen=True)
class ShockComponent:
    """The long rate's volatility from one kind of shock, in percent, as draws by horizons."""

    actual: Floats
    implied: Floats
    exists: bool  # a stationary VAR has no permanent shock

    def excess_test(self, horizon: int) -> Verdict:
        """The statistic is the share of draws in which actual exceeds implied."""
        if not self.exists:
            return Verdict(message="no test: no shock is permanent")
        probability = float(np.mean(self.actual[:, horizon - 1] > self.implied[:, horizon - 1]))
        return Verdict(probability, 1 - probability, "the probability that actual exceeds implied")


@dataclass(frozen=True)
class VolatilityComparison:
    system: ErrorCorrectionVar
    draws: StableDraws
    components: Mapping[str, ShockComponent]  # by COMPONENTS
    parameters: Parameters
    std_errors: Parameters
    tests: Verdicts

    @property
    def summary(self) -> FitSummary:
        fit = self.system.regression
        draws = len(self.draws.sigma)
        explosive = 1 - self.draws.stable_share
        return FitSummary(
            message=f"{draws:,} draws; {explosive:.0%} of those tried were explosive",
            loglik=gaussian_loglik(fit.residuals),
            n_params=fit.coefficients.size,
            n_obs=fit.n_obs,
        )


def compare_volatilities(
    model: str, data: Floats, lags: int, present_value: PresentValue, horizon: int, draws: int
) -> VolatilityComparison:
    """Fit a VAR to months by variables, and draw its volatilities up to `horizon` months ahead."""
    system = fit_system(model, data, lags)
    fit = system.regression
    if np.linalg.eigvalsh(np.corrcoef(fit.residuals.T)).min() < 1e-10:
        raise ValueError("one series' innovations are a combination of the others'")
    stable = stable_draws(system, draws)

    parameters = _innovations(system) | _transitory_shares(system, present_value)
    std_errors = {}
    tests = causality_tests(system) | residual_tests(system)
    if system.unit_roots:
        axes = (system.variables, system.relations)
        parameters |= named("alpha", system.alpha(fit.coefficients), *axes)
        std_errors = named("alpha", system.alpha(fit.std_errors), *axes)
    if "velocity" in system.relations:
        coefficients = velocity_relation(data).coefficients
        parameters |= named("velocity", coefficients, ["const", "short_rate"])
        tests |= velocity_tests(data)

    drawn = volatilities(system, stable.coefficients, stable.sigma, present_value, horizon)
    components = {
        name: ShockComponent(
            drawn.actual[:, i],
            drawn.implied[:, i],
            exists=name != "permanent" or system.unit_roots > 0,
        )
        for i, name in enumerate(COMPONENTS)
    }
    return VolatilityComparison(system, stable, components, parameters, std_errors, tests)


def _innovations(system: ErrorCorrectionVar) -> dict[str, float]:
    """The moments of the innovations, and the largest roots through which they persist."""
    from scipy.stats import kurtosis, skew  # slow to import

    fit = system.regression
    sigma = np.sqrt(fit.covariance.diagonal())
    correlation = fit.covariance[SHORT_RATE, LONG_RATE] / (sigma[SHORT_RATE] * sigma[LONG_RATE])
    roots = system.roots(fit.coefficients)[:ROOTS_STORED]
    return {
        **named("sigma", sigma, system.variables),
        "correlation": correlation,
        **named("root", roots, [str(i + 1) for i in range(len(roots))]),
        **named("skewness", skew(fit.residuals), system.variables),
        **named("excess_kurtosis", kurtosis(fit.residuals), system.variables),
    }


def _transitory_shares(system: ErrorCorrectionVar, present_value: PresentValue) -> dict[str, float]:
    """The share of each one-month variance that transitory shocks bring, at the estimates."""
    fit = system.regression
    one_month = volatilities(system, fit.coefficients[None], fit.covariance[None], present_value, 1)

    def share(deviations: Floats) -> float:
        total, transitory, _ = deviations.ravel()
        return float((transitory / total) ** 2)

    return {
        "transitory_share[actual]": share(one_month.actual),
        "transitory_share[implied]": share(one_month.implied),
        "transitory_share[short_rate]": share(one_month.short_rate),
    }
