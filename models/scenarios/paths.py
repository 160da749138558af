"""Paths of the whole curve, with the margins of `blend` and the dependence of its past errors.

A cell c is one maturity in one month ahead. A path has, in percent,

    y[c] = Q[c](z[c]),    z ~ N(0, R),

where Q[c] takes a normal score to the same quantile of `blend`'s forecast (margins.py), and R is
the correlation of `blend`'s past errors between cells (dependence.py). Given the yields of some
cells g, whose scores are then s = Q⁻¹(y[g]), each draw is moved to

    z + R[:,g] R[g,g]⁻¹ (s - z[g]),

which is normal with the conditional mean m = R[:,g] R[g,g]⁻¹ s and the conditional variance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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


class _Given(NamedTuple):
    """The cells g, by their positions in a path, and their normal scores s."""

    months: Ints
    columns: Ints
    scores: Floats


@dataclass(frozen=True)
class JointForecast:
    """The distribution of every cell at once."""

    maturities: tuple[float, ...]
    margins: dict[Cell, Margin]  # Q, by month, and within it by maturity
    copula: Copula  # R
    summary: FitSummary  # for the table `fits`

    def paths(self, count: int, seed: int, given: Mapping[Cell, float]) -> Floats:
        """Yields in percent, as (paths, months, maturities). Each passes through `given`.

        A given yield under the lower bound moves the bound down to it, as an observed one would.
        """
        lowest_given = min(given.values(), default=np.inf)
        margins = {cell: Q.allowing(lowest_given) for cell, Q in self.margins.items()}
        return replace(self, margins=margins)._draw(count, seed, given)

    def _draw(self, count: int, seed: int, given: Mapping[Cell, float]) -> Floats:
        z = self.copula.draw(count, np.random.default_rng(seed))
        g = self._locate(given)
        if given:
            z = self.copula.conditioned(z, g.months, g.columns, g.scores)
            z += self._lift(g)
        by_cell = zip(self.margins.values(), z.reshape(count, -1).T, strict=True)
        y = np.column_stack([Q.yields(scores) for Q, scores in by_cell]).reshape(z.shape)
        y[:, g.months, g.columns] = list(given.values())  # Q(Q⁻¹(y)) is y only up to rounding
        return y

    def surprise(self, given: Mapping[Cell, float]) -> float:
        """How unlikely the given yields are together, in standard deviations of a normal.

        D = s' R[g,g]⁻¹ s is chi-squared, with a degree of freedom for each. The result is the
        normal score whose upper tail is P(chi-squared > D).
        """
        g = self._locate(given)
        R = self.copula.correlations_with(g.months, g.columns)[:, g.months, g.columns]
        D = g.scores @ np.linalg.solve(R, g.scores)
        return float(-ndtri(chdtrc(len(g.scores), D)))

    def _lift(self, g: _Given) -> Floats:
        """max(Q⁻¹(bound) - m, 0): what keeps each cell's median from under the lower bound."""
        zero = np.zeros((1, *self.copula.whole_paths.shape[1:]))
        m = self.copula.conditioned(zero, g.months, g.columns, g.scores)
        at_bound = [Q.score(Q.lower_bound) for Q in self.margins.values()]
        return np.maximum(np.reshape(at_bound, m.shape) - m, 0)

    def _locate(self, given: Mapping[Cell, float]) -> _Given:
        months = [cell.months_ahead - 1 for cell in given]
        columns = [self.maturities.index(cell.maturity_months) for cell in given]
        scores = [self.margins[cell].score(value) for cell, value in given.items()]
        return _Given(np.array(months, dtype=int), np.array(columns, dtype=int), np.array(scores))


def joint_forecast(
    yields: pd.DataFrame, core: Sequence[float], maturities: Sequence[float], months: int
) -> JointForecast:
    """Estimate Q and R for the `months` after the last row of `yields`.

    `yields` is months by ascending maturities, in percent. `core` are the maturities that steer
    `blend`, and `maturities` those that get paths.
    """
    record = BlendRecord(yields, yields[list(core)])
    skill, bound, lowest = record.skill(), record.lower_bound[-1, 0], record.lowest[-1, 0]
    columns = yields.columns.get_indexer(maturities)
    margins = {}
    for horizon in range(1, months + 1):
        mean, sd, quantiles = record.forecast(horizon, skill)
        for maturity, n in zip(maturities, columns, strict=True):
            margin = Margin.of(mean[n], sd[n], quantiles[:, n], bound, lowest)
            margins[Cell(horizon, maturity)] = margin

    # A bill that began last year would seem unrelated to the rest, were its gaps left as such.
    filled = pd.DataFrame(record.filled, yields.index, yields.columns)
    errors = _past_errors(BlendRecord(filled, filled[list(core)]), months)[:, :, columns]
    whole_paths = errors[:-months][-ERROR_MONTHS:]  # of the origins whose every month is over
    one_month = errors[:-1, 0][-ERROR_MONTHS:]
    summary = FitSummary(n_obs=len(yields))
    return JointForecast(tuple(maturities), margins, Copula.of(whole_paths, one_month), summary)


def _past_errors(record: BlendRecord, months: int) -> Floats:
    """The standardised errors of `blend`, as (origins t, horizons h, maturities).

        e[t,h] = (y[t+h] - y[t] - the change forecast at t) / the scale of that change at t

    Those whose month is still to come are NaN.
    """
    skill = record.skill()
    errors = np.full((len(skill), months, len(record.tau)), np.nan)
    for horizon in range(1, min(months + 1, len(skill))):
        forecast_change = skill * record.unshrunk(horizon)
        missed = record.change(horizon) - lagged(forecast_change, [horizon])  # dated at t + h
        errors[:-horizon, horizon - 1] = missed[horizon:] / record.scale(horizon)[:-horizon]
    return errors[WARM_UP_MONTHS:]
