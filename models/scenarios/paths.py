"""Paths of the whole curve, with the margins of `blend` and the dependence of its past errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from termvol.models.attempt import FitSummary
from termvol.models.contract import Floats, Ints
from termvol.models.scenarios.dependence import Copula
from termvol.models.scenarios.margins import Margin
from termvol.models.statistics.autoregression import lagged
from termvol.models.yields.blend import ERROR_MONTHS, WARM_UP_MONTHS, BlendRecord

LEAST_MONTHS = 36  # of history: the warm-up, and two years of errors


class Cell(NamedTuple):
    months_ahead: int
    maturity_months: float


@dataclass(frozen=True)
class JointForecast:
    maturities: tuple[float, ...]
    margins: dict[Cell, Margin]  # by month, and within it by maturity
    copula: Copula
    summary: FitSummary

    def paths(self, count: int, seed: int, given: Mapping[Cell, float]) -> Floats:
        """Yields in percent, as (paths, months, maturities). Each passes through `given`."""
        scores = self.copula.draw(count, np.random.default_rng(seed))
        months, columns, wanted = self._located(given)
        if given:
            scores = self.copula.conditioned(scores, months, columns, wanted)
            # As in `blend`, no median falls below the bound, unless a given figure does.
            centre = self.copula.conditioned(np.zeros_like(scores[:1]), months, columns, wanted)
            lowest = min(given.values())
            floors = [each.score(min(each.lower_bound, lowest)) for each in self.margins.values()]
            scores += np.maximum(np.reshape(floors, centre.shape) - centre, 0)
        by_cell = zip(self.margins.values(), scores.reshape(count, -1).T, strict=True)
        yields = np.column_stack([margin.yields(z) for margin, z in by_cell]).reshape(scores.shape)
        yields[:, months, columns] = list(given.values())  # to the last digit
        return yields

    def surprise(self, given: Mapping[Cell, float]) -> float:
        """How unlikely the figures are together, as the normal score of z'R⁻¹z in a chi-squared."""
        months, columns, scores = self._located(given)
        correlations = self.copula.correlations_with(months, columns)[:, months, columns]
        distance = scores @ np.linalg.solve(correlations, scores)
        return float(-ndtri(chdtrc(len(scores), distance)))

    def _located(self, given: Mapping[Cell, float]) -> tuple[Ints, Ints, Floats]:
        """The figures' places along the months and the maturities, and their normal scores."""
        months = [cell.months_ahead - 1 for cell in given]
        columns = [self.maturities.index(cell.maturity_months) for cell in given]
        scores = [self.margins[cell].score(value) for cell, value in given.items()]
        return np.array(months, dtype=int), np.array(columns, dtype=int), np.array(scores)


def joint_forecast(
    yields: pd.DataFrame, core: Sequence[float], maturities: Sequence[float], months: int
) -> JointForecast:
    """From the last row of `yields`, which is months by ascending maturities, in percent.

    `core` are the maturities that steer `blend`, and `maturities` those that get paths.
    """
    record = BlendRecord(yields, yields[list(core)])
    skill, bound = record.skill(), float(record.lower_bound[-1, 0])
    columns = yields.columns.get_indexer(maturities)
    margins = {}
    for horizon in range(1, months + 1):
        mean, sd, quantiles = record.forecast(horizon, skill)
        for maturity, n in zip(maturities, columns, strict=True):
            margins[Cell(horizon, maturity)] = Margin.of(mean[n], sd[n], quantiles[:, n], bound)

    # A bill that began last year would seem unrelated to the rest, were its gaps left as such.
    filled = pd.DataFrame(record.filled, yields.index, yields.columns)
    errors = _past_errors(BlendRecord(filled, filled[list(core)]), months)[:, :, columns]
    whole_paths, one_month = errors[:-months][-ERROR_MONTHS:], errors[:-1, 0][-ERROR_MONTHS:]
    summary = FitSummary(n_obs=len(yields))
    return JointForecast(tuple(maturities), margins, Copula.of(whole_paths, one_month), summary)


def _past_errors(record: BlendRecord, months: int) -> Floats:
    """Each error over the scale at its origin, as (origins, horizons, maturities).

    Those whose month is still to come are NaN.
    """
    skill = record.skill()
    errors = np.full((len(skill), months, len(record.tau)), np.nan)
    for horizon in range(1, min(months + 1, len(skill))):
        missed = record.change(horizon) - lagged(skill * record.unshrunk(horizon), [horizon])
        errors[:-horizon, horizon - 1] = missed[horizon:] / record.scale(horizon)[:-horizon]
    return errors[WARM_UP_MONTHS:]
