"""The recommended forecast: today's curve, plus a cautious blend of four forecasts of its change.

Every constant was chosen on US yields before 2004. All that is learned later (the skill, the usual
slopes, the volatility and the width of the intervals) is learned from the history at each origin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel, ndtri

from models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Floats,
    History,
    Model,
    Parameters,
    Prediction,
)
from models.curves.loadings import quote_patterns
from models.statistics.autoregression import lagged
from models.yields.panels import maturities_of

WEIGHTS = {"drift": 0.15, "momentum": 0.2, "forward": 0.4, "spread": 0.2}
# Half-lives, in months.
MOMENTUM_MEMORY, USUAL_MEMORY, SKILL_MEMORY = 3, 60, 60
VOLATILITY_MEMORIES = (3, 24)
MOMENTUM_PERSISTENCE = 0.9  # from one month to the next
MOMENTUM_REACH_MONTHS = 48  # the decay of its effect along the curve
SKILL_HORIZONS = (1, 3, 6, 12)
PRIOR_MONTHS = 24  # of full skill, and of normal errors, that a short history is credited with
ERROR_MONTHS = 240  # of past errors that set the width of the intervals
LEAST_VOLATILITY = 0.02  # percent a month
UNDER_THE_BOUND = 0.25  # how far a quantile may fall below the lower bound, in percent


class Path:
    """A history, and what the blend would have forecast in each of its months."""

    def __init__(self, yields: pd.DataFrame) -> None:
        order = np.argsort(maturities_of(yields))
        self.unsort, self.tau = np.argsort(order), maturities_of(yields)[order]
        self.observed = yields.to_numpy(dtype=float)[:, order]
        self.filled = (
            pd.DataFrame(_across(self.observed, self.tau, self.tau)).ffill().bfill().to_numpy()
        )
        self.changes = self.change(1)
        self.bound = np.minimum(np.minimum.accumulate(self.filled.min(axis=1)), 0)[:, None]
        variances = [_average(self.changes**2, memory) for memory in VOLATILITY_MEMORIES]
        self.volatility = np.sqrt(np.mean(variances, axis=0) + LEAST_VOLATILITY**2)

    def change(self, horizon: int) -> Floats:
        """Over the `horizon` months that end in each month."""
        return self.observed - lagged(self.observed, [horizon])

    def members(self, horizon: int) -> dict[str, Floats]:
        """Forecasts of the change over the next `horizon` months."""
        y, tau, changes = self.filled, self.tau, np.nan_to_num(self.changes)
        reach = exprel(-(tau - tau[0]) / MOMENTUM_REACH_MONTHS)
        months = (1 - MOMENTUM_PERSISTENCE**horizon) / (1 - MOMENTUM_PERSISTENCE)
        longer, waiting = _across(y, tau, tau + horizon), _across(y, tau, np.array([horizon]))
        forward = longer + horizon * (longer - waiting) / np.maximum(tau, 1)
        return {
            "drift": changes,
            "momentum": _average(changes[:, :1], MOMENTUM_MEMORY) * reach * months,
            "forward": _unusual(forward - y),
            "spread": _unusual(y[:, -1:] - y) * min(horizon / 12, 2),
        }

    def unshrunk(self, horizon: int) -> Floats:
        change = sum(WEIGHTS[name] * member for name, member in self.members(horizon).items())
        return np.maximum(change, self.bound - self.filled)

    def skill(self) -> Floats:
        """By month, the slope of past changes on their forecasts, kept between zero and one."""
        weight = 1 / np.sqrt(np.nan_to_num(_average(self.changes**2, 12)).mean(axis=1) + 0.01)
        squares, products = np.zeros((2, len(weight)))
        for horizon in SKILL_HORIZONS:
            made, change = lagged(self.unshrunk(horizon), [horizon]), self.change(horizon)
            weighted = made * lagged(weight[:, None], [horizon]) / horizon**2
            squares += np.nansum(np.where(np.isnan(change), 0, weighted * made), axis=1)
            products += np.nansum(weighted * change, axis=1)
        squares, products = _average(np.column_stack([squares, products]), SKILL_MEMORY).T
        months = np.cumsum(0.5 ** (np.arange(len(weight)) / SKILL_MEMORY))
        slope = np.divide(products, squares, out=np.ones(len(weight)), where=squares > 0)
        return np.clip((months * slope + PRIOR_MONTHS) / (months + PRIOR_MONTHS), 0, 1)[:, None]

    def forecast(self, horizon: int, skill: Floats) -> Floats:
        """From the last month: the mean, the standard deviation, then the quantiles."""
        changes, scale = skill * self.unshrunk(horizon), self.volatility * np.sqrt(horizon)
        errors = (self.change(horizon) - lagged(changes, [horizon])) / lagged(scale, [horizon])
        sd, widths = _spreads(np.abs(errors[12 + horizon :][-ERROR_MONTHS:]))
        mean = self.observed[-1] + changes[-1]
        quantiles = mean + np.sign(QUANTILE_LEVELS - 0.5)[:, None] * widths * scale[-1]
        quantiles = np.maximum(quantiles, self.bound[-1] - UNDER_THE_BOUND)
        return np.vstack([mean, sd * scale[-1], quantiles])[:, self.unsort]


@dataclass(frozen=True, kw_only=True)
class Blend(Model):
    """It has nothing to hold between refits, so `refit_every` does not change its forecasts."""

    seconds_per_fit = 0.02

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        skill = float(Path(history.target).skill()[-1, 0])
        weights = {f"weight[{name}]": skill * weight for name, weight in WEIGHTS.items()}
        return Estimate({"skill": skill, **weights}, _predict, len(history.target), n_params=1)


def _predict(history: History, horizons: Sequence[int]) -> Prediction:
    path = Path(history.target)
    skill = path.skill()
    stacked = np.stack([path.forecast(horizon, skill) for horizon in horizons], axis=1)
    return Prediction(stacked[0], stacked[1], stacked[2:])


def _spreads(sizes: Floats) -> tuple[Floats, Floats]:
    """By maturity, the root mean square of standardised errors, and each quantile's distance.

    Half is the maturity's own and half is the whole curve's; a short record leans on the normal.
    """
    levels = np.abs(2 * QUANTILE_LEVELS - 1)

    def statistics(sample: Floats) -> Floats:
        normal = np.array([1, *np.abs(ndtri(QUANTILE_LEVELS))])
        known = sample[~np.isnan(sample)]
        if not len(known):
            return normal
        months = len(known) / sample.shape[1]
        observed = np.array([np.sqrt((known**2).mean()), *np.quantile(known, levels)])
        return (months * observed + PRIOR_MONTHS * normal) / (months + PRIOR_MONTHS)

    own = np.column_stack([statistics(column[:, None]) for column in sizes.T])
    mixed = (own + statistics(sizes)[:, None]) / 2
    return mixed[0], mixed[1:]


def _average(x: Floats, half_life: float) -> Floats:
    """Exponentially weighted, of each month and those before it."""
    return pd.DataFrame(x).ewm(halflife=half_life).mean().to_numpy()


def _unusual(x: Floats) -> Floats:
    return x - _average(x, USUAL_MEMORY)


def _across(yields: Floats, tau: Floats, wanted: Floats) -> Floats:
    """Each month's curve at other maturities: straight between its quotes, and flat beyond."""
    curves = np.full((len(yields), len(wanted)), np.nan)
    for rows, quoted in quote_patterns(yields):
        if quoted.any():
            weights = [np.interp(wanted, tau[quoted], unit) for unit in np.eye(quoted.sum())]
            curves[rows] = yields[np.ix_(rows, quoted)] @ weights
    return curves


MODELS = (
    Blend(
        name="blend",
        description="The recommended forecast: momentum and slope, shrunk to no change by skill",
        reference="termvol's own",
        min_observations=12,
    ),
)
