"""In-sample results of each yield model's newest fit, and the tests that compare those fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from models.attempt import FIT_ERRORS
from models.backtest.driver import Backtest
from models.contract import History
from models.macro.factors import fit_macro_factors
from models.statistics.verdict import Verdict
from models.yields.description import Describes, Description
from models.yields.filtered.drivers import monthly_vix
from models.yields.filtered.in_sample import volatility_regressions
from tasks.studies.framework.results import Results
from warehouse.tables.results import FITS, PARAMETERS, SCORES, SERIES

# Lips's Table IV: each of these is compared with dns, and with dns-garch if it extends that.
EXTEND_GARCH = ("dns-2garch", "dns-tgarch", "dns-egarch", "dns-garchx-macro", "dns-garchx-vix")
EXTENSIONS = {"dns": ("dns-garch", "dns-factorgarch", *EXTEND_GARCH), "dns-garch": EXTEND_GARCH}


@dataclass(frozen=True)
class NewestFit:
    history: History
    loglik: float
    n_params: int
    series: pd.DataFrame


def describe_newest_fits(backtests: Sequence[Backtest], results: Results) -> None:
    fits = results.rows(FITS).set_index(["model", "origin"])
    parameters = results.rows(PARAMETERS)
    newest: dict[str, NewestFit] = {}
    has_macro_factors = False
    for backtest in backtests:
        model, step = backtest.model, backtest.newest_refit()
        fit = fits.loc[model.name, step.origin]
        if fit["status"] == "failed":
            continue
        history = backtest.history(step)
        if model.name.endswith("-x") and not has_macro_factors:
            macro, description = fit_macro_factors(history), Description(history.target.index)
            description.add_paths(macro.labels[: macro.count], macro.values)
            has_macro_factors = not _store(results, "macro-factors", description).empty
        if isinstance(model, Describes):
            own = parameters[
                (parameters["model"] == model.name) & (parameters["origin"] == step.origin)
            ]
            description = model.describe(history, dict(zip(own["name"], own["value"], strict=True)))
            series = _store(results, model.name, description)
            newest[model.name] = NewestFit(history, fit.get("loglik"), int(fit["n_params"]), series)
    _test_likelihood_ratios(newest, results)
    if {"dns-garch", "dns-2garch"} <= set(newest) and "vix" in backtests[0].timeline.inputs:
        _regress_on_vix(backtests[0], newest["dns-garch"], newest["dns-2garch"], results)


def _store(results: Results, model: str, description: Description) -> pd.DataFrame:
    for scores in description.scores:
        results.add(SCORES, scores.assign(model=model))
    series = pd.concat(description.series)
    results.add(SERIES, series.assign(model=model))
    return series


def _test_likelihood_ratios(newest: dict[str, NewestFit], results: Results) -> None:
    for benchmark, extensions in EXTENSIONS.items():
        for model in (name for name in extensions if {name, benchmark} <= set(newest)):
            statistic = 2 * (newest[model].loglik - newest[benchmark].loglik)
            added = newest[model].n_params - newest[benchmark].n_params
            if (model, benchmark) == ("dns-egarch", "dns-garch"):
                verdict = Verdict(statistic, None, "no p-value: the models are not nested")
            else:
                p_value = float(chdtrc(added, max(statistic, 0)))
                verdict = Verdict(statistic, p_value, f"against chi-squared({added})")
            results.about(model=model).test("likelihood_ratio", verdict, benchmark)


def _regress_on_vix(backtest: Backtest, one: NewestFit, two: NewestFit, results: Results) -> None:
    def wide(fit: NewestFit, name: str) -> pd.DataFrame:
        rows = fit.series[fit.series["name"] == name]
        return rows.pivot(index="date", columns="maturity_months", values="value")

    dates = two.history.target.index
    vix = backtest.timeline.inputs["vix"].known(dates[0], dates[-1])
    # Lips scales the shock so that it loads one on the shortest yield.
    scale = abs(wide(one, "common_loading").iloc[0, 0])
    garch_sd = scale * np.sqrt(wide(one, "common_variance").iloc[:, 0])
    try:
        rows = volatility_regressions(
            wide(two, "error_sd"), garch_sd, monthly_vix(History(two.history.target, {"vix": vix}))
        )
    except FIT_ERRORS as error:
        results.warn(f"dns-2garch has no regressions on VIX: {error}.")
        return
    results.add(SCORES, rows.dropna().assign(model="dns-2garch"))
