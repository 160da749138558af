"""The fits of `probit` and `probit-realtime`, their probabilities and their scores, as rows."""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.recession.accuracy import area_under_curve, squared_errors
from termvol.models.recession.probit import MONTHS_AHEAD, Probit, fit_probit
from termvol.tasks.studies.framework.results import Results

WHOLE_SAMPLE_MODEL, REALTIME_MODEL = "probit", "probit-realtime"
_UNKNOWN = "?"


def as_text(outcomes: Floats) -> str:
    """Months of recession as "0011??", so that what an origin knew is one cell of its row."""
    return "".join(np.select([outcomes == 0, outcomes == 1], ["0", "1"], _UNKNOWN))


def _from_text(text: str) -> Floats:
    marks = np.array(list(text))
    return np.select([marks == "0", marks == "1"], [0.0, 1.0], np.nan)


def whole_sample(results: Results, slope: pd.Series, outcomes: pd.Series) -> None:
    """One fit. `outcomes` is dated as `slope`, and is of twelve months later or else NaN."""
    last = outcomes.last_valid_index() + pd.offsets.MonthEnd(MONTHS_AHEAD)
    results = results.about(model=WHOLE_SAMPLE_MODEL, variable="yield", origin=last)
    if (fit := _add_fit(results, slope.to_numpy(), outcomes.to_numpy())) and fit.beta > 0:
        results.warn(
            "In this sample a steeper curve raises the odds of a recession, against the usual "
            "finding. Check that the yields and the recessions are of one country."
        )


def in_real_time(results: Results, known: pd.DataFrame, origins: pd.DatetimeIndex) -> None:
    """A fit at each origin. `known` has each month's `slope`, and the `outcomes` announced by then.

    Those are `as_text`, with a character for each month's slope from the first.
    """
    slope = known["slope"].to_numpy()
    for origin in origins:
        outcomes = _from_text(known.at[origin, "outcomes"])
        own = results.about(model=REALTIME_MODEL, variable="yield", origin=origin)
        _add_fit(own, slope[: len(outcomes)], outcomes)


def _add_fit(results: Results, slope: Floats, outcomes: Floats) -> Probit | None:
    paired = ~np.isnan(slope + outcomes)
    if fit := results.fit(fit_probit, slope[paired], outcomes[paired]):
        results.parameters({"alpha": fit.alpha, "beta": fit.beta, "base_rate": fit.base_rate})
    return fit


def add_scores(results: Results, forecasts: pd.DataFrame, is_out_of_sample: bool) -> None:
    """`forecasts` has each month's `probability`, `base_rate` and `outcome`."""
    scored = forecasts.dropna()
    if scored.empty:
        return
    probability, base_rate, outcome = scored[["probability", "base_rate", "outcome"]].to_numpy().T
    loss, base_loss = squared_errors(probability, outcome), squared_errors(base_rate, outcome)
    results.score("brier", loss.mean(), len(scored))
    results.score("brier_ratio", loss.mean() / base_loss.mean(), len(scored))
    results.score("auc", area_under_curve(probability, outcome), len(scored))
    if is_out_of_sample:
        verdict = diebold_mariano(loss, base_loss, MONTHS_AHEAD)
        results.test("diebold_mariano_base_rate", verdict, "base_rate")
