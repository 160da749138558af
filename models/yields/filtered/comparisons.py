"""How Lips (2012) compares his models: likelihood ratios, and regressions of volatility on VIX."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from termvol.models.attempt import FIT_ERRORS
from termvol.models.description import BenchmarkTest, Description, Score
from termvol.models.statistics.regression import least_squares, with_constant
from termvol.models.statistics.restrictions import likelihood_ratio
from termvol.models.statistics.verdict import Verdict
from termvol.models.yields.filtered.drivers import monthly_vix
from termvol.models.yields.newest_fit import NewestFits

ONE_SHOCK, TWO_SHOCKS = "dns-garch", "dns-2garch"
# Table IV: each benchmark, and the models that extend it.
_EXTEND_GARCH = (TWO_SHOCKS, "dns-tgarch", "dns-egarch", "dns-garchx-macro", "dns-garchx-vix")
EXTENSIONS = {"dns": (ONE_SHOCK, "dns-factorgarch", *_EXTEND_GARCH), ONE_SHOCK: _EXTEND_GARCH}
NOT_NESTED = {("dns-egarch", ONE_SHOCK)}


def likelihood_ratios(newest: NewestFits) -> Iterator[Description]:
    """Table IV, for each pair of a model and its benchmark that were both fitted."""
    for benchmark, extensions in EXTENSIONS.items():
        for model in extensions:
            if model not in newest.fits or benchmark not in newest.fits:
                continue
            general, restricted = newest.fits[model], newest.fits[benchmark]
            added = general.n_params - restricted.n_params
            message = f"against chi-squared({added})"
            verdict = likelihood_ratio(general.loglik, restricted.loglik, added, message)
            if (model, benchmark) in NOT_NESTED:
                verdict = Verdict(verdict.statistic, None, "no p-value: the models are not nested")
            yield Description(model, tests=[BenchmarkTest("likelihood_ratio", benchmark, verdict)])


def regressions_on_vix(
    newest: NewestFits, described: Mapping[str, Description]
) -> Iterator[Description]:
    """Table VIII, if the study has VIX and both of the models that it takes."""
    if ONE_SHOCK not in described or TWO_SHOCKS not in described or "vix" not in newest.inputs:
        return
    one_shock = described[ONE_SHOCK].series
    # Lips scales the shock so that it loads one on the shortest yield.
    scale = abs(one_shock["common_loading"].values.iloc[0, 0])
    garch_sd = scale * np.sqrt(one_shock["common_variance"].values)
    error_sd = described[TWO_SHOCKS].series["error_sd"].values
    dates = newest.fits[TWO_SHOCKS].history.target.index
    closes = newest.inputs["vix"].known(dates[0], dates[-1])
    try:
        scores = volatility_regressions(error_sd, garch_sd, monthly_vix(closes, dates))
    except FIT_ERRORS as error:
        warning = f"{TWO_SHOCKS} has no regressions on VIX: {error}."
        yield Description(TWO_SHOCKS, warnings=[warning])
    else:
        yield Description(TWO_SHOCKS, scores=scores)


def volatility_regressions(
    error_sd: pd.DataFrame, garch_sd: pd.Series, vix: pd.Series
) -> dict[str, Score]:
    """error_sd[t] = constant + garch * garch_sd[t] + vix * VIX[t] + e[t], for each maturity.

    `error_sd` is months by maturities and `garch_sd` is by month, both in percent. The scores are
    the least-squares coefficients, their classical standard errors, and R².
    """
    dates = error_sd.index
    regressors = with_constant(garch_sd.reindex(dates).to_numpy(), vix.reindex(dates).to_numpy())
    fit = least_squares(error_sd.to_numpy(), regressors)
    observed = fit.regressors @ fit.coefficients + fit.residuals  # in the months that were used
    statistics = {"r2": 1 - fit.residuals.var(axis=0) / observed.var(axis=0)}
    for row, name in enumerate(("constant", "garch", "vix")):
        statistics[name] = fit.coefficients[row]
        statistics[f"{name}_se"] = fit.std_errors[row]
    return {
        f"vix_regression_{name}": Score(pd.Series(values, error_sd.columns), fit.n_obs)
        for name, values in statistics.items()
    }
