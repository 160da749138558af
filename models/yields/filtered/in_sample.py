"""A state-space model's filtered factors, errors and volatilities (Lips 2012, section 4)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.curves.fit_errors import fit_error_scores
from termvol.models.description import DatedValues, Description, Score
from termvol.models.state_space.system import Filtered, StateSpace
from termvol.models.yields.filtered.comparisons import likelihood_ratios, regressions_on_vix
from termvol.models.yields.filtered.forecasting import OneStep
from termvol.models.yields.filtered.volatility import Shocks, Volatility
from termvol.models.yields.newest_fit import NewestFit, NewestFits
from termvol.models.yields.panels import curve_of

NEWS = np.arange(-3, 3.1, 0.5)  # the shocks on the news impact curve, in standard deviations


def describe(newest: NewestFits) -> Iterator[Description]:
    """Each one-step model's fit, and then Lips's comparisons between those fits."""
    described = {
        name: describe_fit(fit.model, fit)
        for name, fit in newest.fits.items()
        if isinstance(fit.model, OneStep)
    }
    yield from described.values()
    yield from likelihood_ratios(newest)
    yield from regressions_on_vix(newest, described)


def describe_fit(model: OneStep, fit: NewestFit) -> Description:
    """Each month's values are filtered: they use the yields up to and including that month."""
    likelihood, values = model.restored(fit.history, fit.parameters)
    system, filtered = likelihood.filter(values)
    yields = likelihood.panel.yields
    dates = curve_of(fit.history).index
    maturities = pd.Index(likelihood.panel.maturity_months, name="maturity_months")

    sds = np.sqrt(np.abs(np.diagonal(filtered.covariances, axis1=1, axis2=2)))
    series = {
        name: DatedValues.normal(pd.Series(filtered.means[:, j], dates), sds[:, j])
        for j, name in enumerate(model.specification.shape.factors)
    }
    fitted = pd.DataFrame(system.d + filtered.means @ system.z.T, dates, maturities)
    variance = np.einsum("nk,tkl,nl->tn", system.z, filtered.covariances, system.z) + system.h
    errors = yields - fitted
    series["filtered_yield"] = DatedValues.normal(fitted, np.sqrt(np.abs(variance)))
    series["filtered_error"] = DatedValues(errors)
    if likelihood.volatility and values.shocks:
        shocks = _shock_series(
            likelihood.volatility, values.shocks, system, filtered, dates, maturities
        )
        series |= {name: DatedValues(path) for name, path in shocks}

    burn_in = model.specification.burn_in
    criteria = _information_criteria(
        loglik=filtered.logliks[burn_in:].sum(),
        n_params=len(likelihood.pack(values)),
        n=int((~np.isnan(yields[burn_in:])).sum()),
    )
    return Description(model.name, series, fit_error_scores(errors) | criteria)


def _information_criteria(loglik: float, n_params: int, n: int) -> dict[str, Score]:
    """`n` counts yields and not months, as Lips does."""
    return {
        "loglik": Score(loglik, n),
        "aic": Score(2 * n_params - 2 * loglik, n),
        "bic": Score(np.log(n) * n_params - 2 * loglik, n),
    }


def _shock_series(
    volatility: Volatility,
    shocks: Shocks,
    system: StateSpace,
    filtered: Filtered,
    dates: pd.Index,
    maturities: pd.Index,
) -> Iterator[tuple[str, pd.Series | pd.DataFrame]]:
    """The common shocks' series by name. What does not vary over time is dated at the origin."""
    origin = dates[-1:]
    variances = filtered.shock_variances[:-1]
    shock_means = filtered.means[:, -volatility.count :]
    on_yields = system.g @ system.z.T  # (shocks, maturities)
    for j, suffix in enumerate(volatility.suffixes):
        yield f"common_variance{suffix}", pd.Series(variances[:, j], dates)
        yield f"common_shock{suffix}", pd.Series(shock_means[:, j], dates)
        yield f"common_loading{suffix}", pd.DataFrame(on_yields[[j]], origin, maturities)
        impacts = _news_impact(
            omega=float(system.omega[:, j].mean()),
            weights=shocks.weights[j],
            in_logs=volatility.in_logs,
            s=float(np.median(variances[:, j])),
        )
        for news, impact in zip(NEWS, impacts, strict=True):
            yield f"news_impact{suffix}[{news:+.1f}]", pd.Series(impact, origin)
    if volatility.drivers:
        yield "driver_variance", pd.Series(system.omega[:, 0] - volatility.gamma0, dates)
    error_variance = variances @ on_yields**2 + system.h
    yield "error_sd", pd.DataFrame(np.sqrt(error_variance), dates, maturities)


def _news_impact(omega: float, weights: Floats, in_logs: bool, s: float) -> list[float]:
    """Next month's variance after each shock of NEWS, when this month's variance is s."""
    from termvol.models.state_space.kernel import next_variance

    return [next_variance(omega, weights, in_logs, x, 0.0, s).value for x in NEWS * np.sqrt(s)]
