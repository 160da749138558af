"""Kim's estimates, tests, conditional means and out-of-sample comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from models.contract import Floats, named
from models.evaluation.diebold_mariano import diebold_mariano
from models.nonlinear_yields import short_rate
from models.nonlinear_yields.field import linearity_test
from models.nonlinear_yields.posterior import sample_posteriors
from models.nonlinear_yields.quadratic import QuadraticModel
from models.nonlinear_yields.specifications import TERMS, Thresholds, fit_specification
from tasks.studies.inputs.monthly_study import Findings

SHORT_RATE, LIKELIHOOD, BAYES, QUADRATIC = (
    "level-garch",
    "random-field",
    "random-field-bayes",
    "qtsm",
)
COMPARED = ("linear", "d", "e")
FIELD_PARAMETERS = ("alpha[const]", "alpha[r]", "alpha[v]", "sigma", "g[r]", "g[v]", "zeta")
SLICE_POINTS, GRID_POINTS = 25, 13
RATE_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
LEAST_EFFECTIVE_DRAWS = 20


@dataclass(frozen=True)
class Factors:
    """Each month but the first, which has no shock behind it."""

    x: Floats  # the short rate, and the variance of next month's
    yields: pd.DataFrame

    @classmethod
    def of(cls, sample: pd.DataFrame, model: short_rate.ShortRate) -> "Factors":
        rate = sample.iloc[:, 0].to_numpy()
        return cls(np.column_stack([rate, model.variances(rate)])[1:], sample.iloc[1:, 1:])


def variable(maturity: float) -> str:
    """`fits` and `parameters` have no column for the maturity."""
    return f"yield_{maturity:g}m"


def fit_factors(findings: Findings, sample: pd.DataFrame) -> Factors | None:
    with findings.fitting(SHORT_RATE, "short_rate") as row:
        fit = short_rate.fit_short_rate(sample.iloc[:, 0].to_numpy())
        factors = Factors.of(sample, fit.model)
        if np.ptp(factors.x[:, 1]) == 0:
            raise ValueError("the short rate's variance is constant")
        floored = int(np.sum(factors.x[:, 1] <= short_rate.LEAST_VARIANCE))
        row |= {"loglik": fit.loglik, "n_params": len(short_rate.NAMES), "n_obs": len(factors.x)}
        row |= {"status": "ok" if fit.converged else "unconverged"}
        row |= {"message": f"the variance is at its floor in {floored} months"} if floored else {}
        values = dict(zip(short_rate.NAMES, fit.model.theta, strict=True))
        findings.parameters(SHORT_RATE, "short_rate", values, fit.std_errors)
        series = {"date": factors.yields.index, "name": "variance", "value": factors.x[:, 1]}
        findings.add("series", pd.DataFrame(series).assign(model=SHORT_RATE, variable="short_rate"))
        return factors
    return None


def specifications(
    findings: Findings, factors: Factors, thresholds: Mapping[float, Thresholds]
) -> None:
    x, points = factors.x, _points(factors.x)
    for (maturity, y), name in product(factors.yields.items(), TERMS):
        with findings.fitting(name, variable(maturity)) as row:
            fit = fit_specification(name, x, y.to_numpy(), thresholds[maturity])
            row |= {"loglik": fit.loglik, "n_params": len(fit.names) + 2, "n_obs": len(x)}
            if fit.names != TERMS[name]:
                row["message"] = "the variance never crosses the threshold, so there is no step"
            values = named("alpha", fit.coefficients, ["const", *fit.names])
            findings.parameters(name, variable(maturity), values, fit.std_errors)
            test = "hamilton_lm" if name == "linear" else "hamilton_lm_remaining"
            verdict = linearity_test(y.to_numpy(), fit.regression.regressors, x)
            findings.test(_labels(maturity), test, name, None, verdict)
            if name == "c":
                means = points.assign(yield_pct=fit.predict(points.iloc[:, 1:].to_numpy()))
                findings.add(
                    "conditional_means", means.assign(model=name, maturity_months=maturity)
                )


def random_field(findings: Findings, factors: Factors, draws: int) -> None:
    """A yield that never moves has nothing to explain, and is left out."""
    yields, points = factors.yields.loc[:, factors.yields.nunique() > 1], _points(factors.x)
    if yields.empty:
        return
    posteriors = sample_posteriors(factors.x, yields.to_numpy(), draws)
    size = {"n_params": len(FIELD_PARAMETERS), "n_obs": len(yields)}
    for maturity, posterior in zip(yields.columns, posteriors, strict=True):
        name, peak = variable(maturity), posterior.maximum_likelihood
        with findings.fitting(LIKELIHOOD, name) as row:
            row |= {
                **size,
                "loglik": peak.loglik,
                "status": "ok" if peak.converged else "unconverged",
            }
            row |= {"message": "g or zeta is at a bound of the search"} if peak.at_bound else {}
            findings.parameters(
                LIKELIHOOD, name, dict(zip(FIELD_PARAMETERS, peak.values, strict=True))
            )
        with findings.fitting(BAYES, name) as row:
            effective = posterior.effective_draws
            row |= {**size, "message": f"{effective:.0f} effective draws"}
            row |= {"status": "ok" if effective >= LEAST_EFFECTIVE_DRAWS else "unconverged"}
            values = dict(zip(FIELD_PARAMETERS, posterior.means, strict=True))
            findings.parameters(BAYES, name, values, posterior.std_errors)
            mean, lower, upper = posterior.conditional_mean(points.iloc[:, 1:].to_numpy())
            means = points.assign(yield_pct=mean, lower=lower, upper=upper)
            findings.add("conditional_means", means.assign(model=BAYES, maturity_months=maturity))


def out_of_sample(
    findings: Findings, sample: pd.DataFrame, n: int, thresholds: Mapping[float, Thresholds]
) -> None:
    """Table 5: fitted on the first n months, then given each later month's rate and variance."""
    try:
        factors = Factors.of(sample, short_rate.fit_short_rate(sample.iloc[:n, 0].to_numpy()).model)
    except ValueError as error:
        findings.warnings.append(f"There is no out-of-sample comparison: {error}.")
        return
    past, later = np.split(factors.x, [n - 1])
    for maturity, y in factors.yields.items():
        known, actual, predictions = y.to_numpy()[: n - 1], y.iloc[n - 1 :], {}
        for name in COMPARED:
            try:
                predictions[name] = fit_specification(
                    name, past, known, thresholds[maturity]
                ).predict(later)
            except ValueError as error:
                findings.warnings.append(f"{name} is not compared at {maturity:g} months: {error}.")
        frame = pd.DataFrame(predictions, actual.index.rename("date"))
        series = frame.melt(var_name="model", ignore_index=False).reset_index()
        findings.add(
            "series", series.assign(name="prediction", variable="yield", maturity_months=maturity)
        )
        losses = frame.sub(actual, axis=0) ** 2
        findings.score(_labels(maturity), "rmse", np.sqrt(losses.mean()), len(losses))
        for name in losses.columns.drop("linear") if "linear" in losses else ():
            verdict = diebold_mariano(
                losses[name].to_numpy(), losses["linear"].to_numpy(), horizon=1
            )
            findings.test(_labels(maturity), "diebold_mariano", name, "linear", verdict)


def quadratic_prices(
    findings: Findings, model: QuadraticModel, state: Floats, months: Floats
) -> None:
    factors = [str(i + 1) for i in range(len(state))]
    with findings.fitting(QUADRATIC, "yield") as row:
        row["message"] = "priced from the given parameters"
        yields = 100 * model.yields(months / 12, state)
        for maturity, a, b, c in zip(months, *model.loadings(months / 12), strict=True):
            values = {"A": a} | named("B", b, factors) | named("C", c, factors, factors)
            findings.parameters(QUADRATIC, variable(maturity), values)
        curve = pd.DataFrame({"maturity_months": months, "fitted_pct": yields, "zero_pct": yields})
        findings.add("curves", curve.assign(model=QUADRATIC, date=findings.origin))


def _labels(maturity: float) -> dict[str, object]:
    return {"variable": "yield", "maturity_months": maturity, "period": "all"}


def _points(x: Floats) -> pd.DataFrame:
    """Where the conditional mean is stored: to two standard deviations, within the data's range."""
    means, reach = x.mean(axis=0), 2 * x.std(axis=0)
    ends = np.maximum(means - reach, x.min(axis=0)), np.minimum(means + reach, x.max(axis=0))
    rates, variances = np.linspace(*ends, SLICE_POINTS).T
    cuts = {
        "short_rate": product(rates, means[1:]),
        "variance": product(means[:1], variances),
        "variance_by_rate": product(np.unique(np.quantile(x[:, 0], RATE_QUANTILES)), variances),
        "grid": product(*np.linspace(*ends, GRID_POINTS).T),
    }
    rows = [(cut, *point) for cut, points in cuts.items() for point in points]
    return pd.DataFrame(rows, columns=["cut", "short_rate_pct", "variance"])
