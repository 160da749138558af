"""The fits of `probit` and `probit-realtime`, their probabilities and their scores, as rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.backtest.timeline import Observations, Source, Timeline
from termvol.models.contract import Floats, History
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.plausibility.ranges import Range, last_known
from termvol.models.recession.accuracy import area_under_curve, squared_errors
from termvol.models.recession.probit import MONTHS_AHEAD, Probit, fit_probit
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.walk import walk_forward

WHOLE_SAMPLE_MODEL, REALTIME_MODEL = "probit", "probit-realtime"
STEEP = 1.0  # percentage points
MOST_WHEN_STEEP, CERTAIN = 0.75, 0.9999


def whole_sample(results: Results, slope: pd.Series, outcomes: pd.Series) -> None:
    """Make one fit. `outcomes` is dated as `slope`, and is of twelve months later or else NaN."""
    last = outcomes.last_valid_index() + pd.offsets.MonthEnd(MONTHS_AHEAD)
    results = results.about(model=WHOLE_SAMPLE_MODEL, variable="yield", origin=last)
    if fit := results.fit(_fit, History(slope.to_frame(), {"outcomes": outcomes.to_frame()})):
        _add_parameters(results, fit)
        if fit.beta > 0:
            results.warn(
                "In this sample a steeper curve raises the odds of a recession, against the usual "
                "finding. Check that the yields and the recessions are of one country."
            )


def in_real_time(
    context: Context, slope: pd.Series, announced: Floats, origins: pd.DatetimeIndex
) -> StoredResults:
    """Make a fit at each origin, on the outcomes that had been announced by then."""
    outcomes = _AnnouncedOutcomes(slope.index, announced)
    timeline = Timeline(Observations(slope.to_frame()), {"outcomes": outcomes})
    return walk_forward(
        context, timeline, origins, _fit, _add_parameters, model=REALTIME_MODEL, variable="yield"
    )


@dataclass(frozen=True)
class _AnnouncedOutcomes(Source):
    months: pd.DatetimeIndex
    announced: Floats  # origins by the months of the slope that each outcome followed; else NaN

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        row = self.months.get_loc(origin)
        return pd.DataFrame(self.announced[row, : row + 1], self.months[: row + 1], copy=True)


def _fit(history: History) -> Probit:
    slope, outcomes = history.values[:, 0], history.column("outcomes")
    paired = ~np.isnan(slope + outcomes)
    return fit_probit(slope[paired], outcomes[paired])


def _add_parameters(results: Results, fit: Probit) -> None:
    results.parameters({"alpha": fit.alpha, "beta": fit.beta, "base_rate": fit.base_rate})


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


def allowed(slope: pd.Series, rows: pd.DataFrame) -> Range:
    """Hold each probability against the slope that it came from, a year before its date."""
    known = last_known(slope.index, rows["date"] - pd.offsets.MonthEnd(MONTHS_AHEAD))
    is_steep = slope > np.maximum(slope.expanding().median(), STEEP)
    return Range(0.0, np.where(is_steep, MOST_WHEN_STEEP, CERTAIN)[known])
