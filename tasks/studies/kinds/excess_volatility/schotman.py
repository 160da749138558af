"""Schotman's unit-root tests, variance bounds and VAR volatilities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from models.contract import Floats, named
from models.excess_volatility import diagnostics
from models.excess_volatility.present_value import PresentValue, bound_deviations
from models.excess_volatility.systems import VELOCITY, System, fit_system, velocity_relation
from models.excess_volatility.volatility import COMPONENTS, stable_draws, volatilities
from models.nonlinear_adjustment.johansen import Johansen
from models.statistics.autoregression import lagged
from models.statistics.regression import with_constant
from models.statistics.verdict import Verdict
from tasks.studies.inputs.monthly_study import Findings

EX_POST = "ex-post"
UNIT_ROOT_LAGS, VELOCITY_LAGS = 12, 24
LEAST_FOR_BOUNDS = 24
ROOTS_STORED = 5
BAND = (0.05, 0.95)


def unit_roots(findings: Findings, rates: pd.DataFrame) -> None:
    from arch.unitroot import PhillipsPerron  # slow to import
    from arch.utility.exceptions import InfeasibleTestException

    short, long = rates.to_numpy().T
    for name, values in {"short_rate": short, "long_rate": long, "spread": long - short}.items():
        for test, lags in (("phillips_perron", UNIT_ROOT_LAGS), ("phillips_perron_no_lags", 0)):
            try:
                if np.ptp(values) < 1e-9:
                    raise ValueError("the series is constant")
                result = PhillipsPerron(values, lags=lags)
                verdict = Verdict(result.stat, result.pvalue, "the null is a unit root")
            except (ValueError, InfeasibleTestException) as error:
                verdict = Verdict(message=f"no test: {error}")
            findings.test(_labels(name), test, None, None, verdict)


def variance_bounds(findings: Findings, rates: pd.DataFrame, value: PresentValue) -> None:
    """Table 2. The statistic is the long rate's variance over that of the ex-post rational rate."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple  # slow to import

    short, long = rates.to_numpy().T
    rational = value.of(short)
    with findings.fitting(EX_POST, "long_rate") as row:
        if len(rational) < LEAST_FOR_BOUNDS:
            needed = len(value.weights) + LEAST_FOR_BOUNDS - 1
            raise ValueError(f"the bounds need {needed} months, and there are {len(short)}")
        row["n_obs"] = len(rational)
        for name, values in (("ex_post_rational_rate", rational), ("long_rate", long)):
            series = pd.DataFrame({"date": rates.index[: len(values)], "value": values})
            findings.add("series", series.assign(model=EX_POST, variable="long_rate", name=name))
        for kind, deviations in bound_deviations(short, long, rational).items():
            variances = np.sum(deviations**2, axis=0) / (
                len(deviations) - (1 if kind == "unconditional" else 3)
            )
            values = named(f"{kind}_variance", variances, ["actual", "rational"])
            findings.parameters(EX_POST, "long_rate", values)
            excess = deviations[:, 0] ** 2 - deviations[:, 1] ** 2
            lags = min(value.long_months, len(excess) // 4)
            error = np.sqrt(S_hac_simple(excess - excess.mean(), lags).item()) / len(excess)
            ratio = float(variances[0] / variances[1])
            message = f"the sample {'violates' if ratio > 1 else 'keeps'} the bound of 1"
            verdict = Verdict(ratio, float(ndtr(-excess.mean() / error)), message)
            findings.test(_labels("long_rate"), f"variance_bound_{kind}", EX_POST, None, verdict)


def system_findings(
    findings: Findings,
    model: str,
    data: Floats,
    lags: int,
    value: PresentValue,
    horizons: Sequence[int],
    draws: int,
) -> None:
    with findings.fitting(model, "yield") as row:
        system = fit_system(model, data, lags)
        fit = system.regression
        if np.linalg.eigvalsh(np.corrcoef(fit.residuals.T))[0] < 1e-10:
            raise ValueError("one series' innovations are a combination of the others'")
        coefficients, sigma, stable = stable_draws(system, draws)
        likeliest = fit.residuals.T @ fit.residuals / fit.n_obs
        spread = np.linalg.slogdet(2 * np.pi * likeliest)[1] + len(likeliest)
        row |= {
            "loglik": -fit.n_obs / 2 * spread,
            "n_obs": fit.n_obs,
            "n_params": fit.coefficients.size,
        }
        row["message"] = f"{len(sigma):,} draws; {1 - stable:.0%} of those tried were explosive"

        _describe(findings, model, system, value)
        if model == "e":
            _velocity(findings, data)
        drawn = volatilities(system, coefficients, sigma, value, max(horizons))
        for i, component in enumerate(COMPONENTS):
            actual, implied = drawn.actual[:, i], drawn.implied[:, i]
            exists = component != "permanent" or system.unit_roots > 0
            for horizon in horizons:
                probability = float(np.mean(actual[:, horizon - 1] > implied[:, horizon - 1]))
                verdict = Verdict(
                    probability, 1 - probability, "the probability that actual exceeds implied"
                )
                verdict = verdict if exists else Verdict(message="no test: no shock is permanent")
                labels = _labels(component) | {"horizon": horizon}
                findings.test(labels, "excess_volatility", model, None, verdict)
            for name, paths in (("actual_volatility", actual), ("implied_volatility", implied)):
                lower, upper = np.quantile(paths, BAND, axis=0)
                series = pd.DataFrame({"value": paths.mean(axis=0), "lower": lower, "upper": upper})
                place = {
                    "model": model,
                    "variable": component,
                    "name": name,
                    "date": findings.origin,
                }
                findings.add("series", series.assign(horizon=series.index + 1, **place))


def _describe(findings: Findings, model: str, system: System, value: PresentValue) -> None:
    """Tables 3 and 5, at the point estimates."""
    from scipy.stats import kurtosis, skew  # slow to import

    fit, names = system.regression, system.variables
    sigma = np.sqrt(fit.covariance.diagonal())
    one_step = volatilities(system, fit.coefficients[None], fit.covariance[None], value, 1)
    shares = {name: (sd[0, 1, 0] / sd[0, 0, 0]) ** 2 for name, sd in vars(one_step).items()}
    roots = system.roots(fit.coefficients)[:ROOTS_STORED]
    values = (
        named("sigma", sigma, names)
        | {"correlation": fit.covariance[0, 1] / (sigma[0] * sigma[1])}
        | named("root", roots, [str(i + 1) for i in range(len(roots))])
        | {f"transitory_share[{name}]": share for name, share in shares.items()}
        | named("skewness", skew(fit.residuals), names)
        | named("excess_kurtosis", kurtosis(fit.residuals), names)
    )
    findings.parameters(model, "yield", values)
    if system.unit_roots:
        alpha = named("alpha", system.alpha(fit.coefficients), names, system.relations)
        findings.parameters(model, "yield", alpha, system.alpha(fit.std_errors).ravel())
    for test, cause, effect, verdict in diagnostics.causality_tests(system):
        verdict = replace(
            verdict, message=f"the null is that {cause} does not help to predict {effect}"
        )
        findings.test(_labels(f"{cause} -> {effect}"), test, model, None, verdict)
    for test, equation, verdict in diagnostics.residual_tests(system):
        findings.test(_labels(equation), test, model, None, verdict)


def _velocity(findings: Findings, data: Floats) -> None:
    from arch.unitroot.cointegration import phillips_ouliaris  # slow to import

    values = named("velocity", velocity_relation(data).coefficients, ["const", "short_rate"])
    findings.parameters("e", "yield", values)
    result = phillips_ouliaris(data @ VELOCITY, data[:, :1], bandwidth=UNIT_ROOT_LAGS)
    message = "the null is that velocity and the short rate are not cointegrated"
    verdict = Verdict(float(result.stat), float(result.pvalue), message)
    findings.test(_labels("velocity"), "phillips_ouliaris", "e", None, verdict)

    pair = np.column_stack([data @ VELOCITY, data[:, 0]])
    changes = np.diff(pair, axis=0)
    short_run = lagged(changes, range(1, min(VELOCITY_LAGS, len(pair) // 8)))
    johansen = Johansen.of(changes, with_constant(pair[:-1]), short_run)
    verdict = johansen.rank_tests(0)["johansen_max"]
    findings.test(_labels("velocity"), "johansen_max", "e", None, verdict)


def _labels(variable: str) -> dict[str, object]:
    return {"variable": variable, "period": "all"}
