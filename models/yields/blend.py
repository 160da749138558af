"""The recommended forecast: today's curve, plus a cautious blend of four forecasts of its change.

    forecast of y[t+h] = y[t] + skill[t] * sum over the members of weight * member[t]

The constants of the mean were chosen on US yields before 2004. All that is learned later (the
skill, the usual slopes, the volatility and the width of the intervals) is learned from the history
at each origin.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import exprel, ndtri

from termvol.models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Estimates,
    Floats,
    Histories,
    History,
    Ints,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.cross_sections import gap_patterns
from termvol.models.yields.lower_bound import Squeeze
from termvol.models.yields.panels import maturities_of

WEIGHTS = {"drift": 0.15, "momentum": 0.2, "forward": 0.4, "spread": 0.2}
# The half-lives of moving averages, in months.
MOMENTUM_HALF_LIFE = 3
USUAL_HALF_LIFE = 60  # of the usual forward premium and the usual spread
SKILL_HALF_LIFE = 60
SKILL_VOLATILITY_HALF_LIFE = 12  # of the volatility that weights each month in the skill
VOLATILITY_HALF_LIVES = (3, 24)
LONG_RUN_HALF_LIFE = 120  # of the variance that a calm or a storm fades towards

MOMENTUM_PERSISTENCE = 0.9  # from one month to the next
MOMENTUM_REACH_MONTHS = 48  # the decay of its effect along the curve
SKILL_HORIZONS = (1, 3, 6, 12)
PRIOR_MONTHS = 24  # of full skill, and of normal errors, that a short history is credited with
WARM_UP_MONTHS = 12  # at the start, whose forecasts do not count towards the intervals
ERROR_MONTHS = 240  # of past errors that set the width of the intervals
LEAST_VOLATILITY = 0.02  # percent a month
VARIANCE_PERSISTENCE = 0.95  # from one month to the next
JUMP = 4  # times its scale; a larger error is a jump, which says little of the scale's accuracy


class BlendRecord:
    """A history, and what the blend would have forecast in each of its months.

    Arrays are in percent, and are (months, maturities) with the maturities in ascending order.
    The `core` maturities, by default all, give the curve's short and long ends and the skill. So
    an erratic bill, or a long bond that comes and goes, can be forecast without steering the rest.
    """

    def __init__(self, yields: pd.DataFrame, core: pd.DataFrame | None = None) -> None:
        order = np.argsort(maturities_of(yields))
        self.given_order = np.argsort(order)
        self.tau = maturities_of(yields)[order]
        self.is_core = np.isin(self.tau, maturities_of(yields if core is None else core))
        self.observed = yields.to_numpy(dtype=float)[:, order]
        across_maturities = pd.DataFrame(_interpolated(self.observed, self.tau, self.tau))
        self.filled = across_maturities.ffill().bfill().to_numpy()
        self.changes = self.change(1)
        # Zero, or the lowest yield so far if that is negative.
        self.lower_bound = np.minimum(np.minimum.accumulate(self.filled.min(axis=1)), 0)[:, None]
        self.lowest = np.minimum.accumulate(self.filled[:, self.is_core].min(axis=1))[:, None]
        variances = [_ewma(self.changes**2, half_life) for half_life in VOLATILITY_HALF_LIVES]
        self.recent_variance = np.mean(variances, axis=0)
        self.long_run_variance = _ewma(self.changes**2, LONG_RUN_HALF_LIFE)
        self._weighted: dict[int, dict[str, Floats]] = {}

    def scale(self, horizon: int) -> Floats:
        """The sd of y[t+h] - y[t], if each month's variance fades from recent to long-run.

        A yield that has lain still at the lower bound is thus not taken to stay there for good.
        """
        recent = (VARIANCE_PERSISTENCE ** np.arange(1, horizon + 1)).sum()
        variance = recent * self.recent_variance + (horizon - recent) * self.long_run_variance
        return np.sqrt(variance + horizon * LEAST_VOLATILITY**2)

    def change(self, horizon: int) -> Floats:
        """y[t] - y[t-h]."""
        return self.observed - lagged(self.observed, [horizon])

    def members(self, horizon: int) -> dict[str, Floats]:
        """Four forecasts of y[t+h] - y[t].

        drift      the last month's change
        momentum   the shortest yield's recent changes, fading with time and with maturity
        forward    the forward yield h months ahead less today's, beyond what is usual
        spread     the longest yield less this one, beyond what is usual, for each year up to two
        """
        y, tau = self.filled, self.tau
        changes = np.nan_to_num(self.changes)
        shortest, longest = np.flatnonzero(self.is_core)[[0, -1]]
        reach = exprel(-np.maximum(tau - tau[shortest], 0) / MOMENTUM_REACH_MONTHS)
        momentum = _ewma(changes[:, [shortest]], MOMENTUM_HALF_LIFE)
        months_of_momentum = (1 - MOMENTUM_PERSISTENCE**horizon) / (1 - MOMENTUM_PERSISTENCE)
        # The forward yield is ((tau + h) y(tau + h) - h y(h)) / tau.
        longer = _interpolated(y, tau, tau + horizon)
        to_horizon = _interpolated(y, tau, np.array([horizon]))
        forward = longer + horizon * (longer - to_horizon) / np.maximum(tau, 1)
        return {
            "drift": changes,
            "momentum": momentum * reach * months_of_momentum,
            "forward": _less_usual(forward - y),
            "spread": _less_usual(y[:, [longest]] - y) * min(horizon / 12, 2),
        }

    def weighted_members(self, horizon: int) -> dict[str, Floats]:
        if horizon not in self._weighted:
            members = self.members(horizon).items()
            self._weighted[horizon] = {name: WEIGHTS[name] * member for name, member in members}
        return self._weighted[horizon]

    def unshrunk(self, horizon: int) -> Floats:
        """The members' weighted sum, which may not take a yield below the lower bound."""
        change = sum(self.weighted_members(horizon).values())
        return np.maximum(change, self.lower_bound - self.filled)

    def contributions(self, horizon: int, skill: Floats, origins: Ints) -> dict[str, Floats]:
        """The parts of the expected change, by the maturities as given. NaN is no part."""
        parts = self.weighted_members(horizon)
        held_up = self.unshrunk(horizon) - sum(parts.values())
        parts = parts | {"lower_bound": np.where(held_up > 0, held_up, np.nan)}
        cells, is_quoted = np.ix_(origins, self.given_order), ~np.isnan(self.observed)
        return {
            f"contribution[{name}]": np.where(is_quoted, skill * part, np.nan)[cells]
            for name, part in parts.items()
        }

    def skill(self) -> Floats:
        """As (months, 1), the slope of past changes on their unshrunk forecasts, from 0 to 1.

        The regression pools maturities and horizons. A forecast's weight is inverse to h² and to
        the volatility when it was made, and fades with age. A short record is shrunk towards 1.
        """
        variances = np.nan_to_num(_ewma(self.changes**2, SKILL_VOLATILITY_HALF_LIFE))
        weight = 1 / np.sqrt(variances[:, self.is_core].mean(axis=1) + 0.01)
        squares, products = np.zeros(len(weight)), np.zeros(len(weight))
        for horizon in SKILL_HORIZONS:
            forecast = lagged(self.unshrunk(horizon)[:, self.is_core], [horizon])
            change = self.change(horizon)[:, self.is_core]
            weighted = forecast * lagged(weight[:, None], [horizon]) / horizon**2
            squares += np.nansum(np.where(np.isnan(change), 0, weighted * forecast), axis=1)
            products += np.nansum(weighted * change, axis=1)
        squares, products = _ewma(np.column_stack([squares, products]), SKILL_HALF_LIFE).T
        slope = np.divide(products, squares, out=np.ones(len(weight)), where=squares > 0)
        months = np.cumsum(0.5 ** (np.arange(len(weight)) / SKILL_HALF_LIFE))  # as they fade
        return np.clip((months * slope + PRIOR_MONTHS) / (months + PRIOR_MONTHS), 0, 1)[:, None]

    def forecast(self, horizon: int, skill: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, the sd and the quantiles from the last month, by the maturities as given."""
        mean, sd, quantiles = self.forecasts(horizon, skill, np.array([len(skill) - 1]))
        return mean[0], sd[0], quantiles[:, 0]

    def forecasts(self, horizon: int, skill: Floats, origins: Ints) -> tuple[Floats, ...]:
        """`forecast` from each of the months `origins`, with an axis for them before the last.

        The spread is that of past errors, each over the scale when its forecast was made, times
        the scale now. A jump out of a calm has itself raised the scale now, and would count twice.
        So it counts as JUMP scales, or at its own size in points if that is more.
        Towards the lower bound the distribution is squeezed, and not cut off.
        """
        changes = skill * self.unshrunk(horizon)
        scale = self.scale(horizon)
        errors = np.abs(self.change(horizon) - lagged(changes, [horizon]))
        in_scales = errors / lagged(scale, [horizon])

        def past_sizes(end: int) -> Floats:
            past = slice(max(WARM_UP_MONTHS + horizon, end + 1 - ERROR_MONTHS), end + 1)
            return np.minimum(in_scales[past], np.maximum(errors[past] / scale[end], JUMP))

        spreads = np.stack([_spreads(past_sizes(end)) for end in origins], axis=1) * scale[origins]
        mean = (self.observed + changes)[origins]
        quantiles = mean + np.sign(QUANTILE_LEVELS - 0.5)[:, None, None] * spreads[1:]
        squeeze = Squeeze.of(self.lower_bound[origins], self.lowest[origins], mean)
        quantiles = squeeze.apply(quantiles)
        return tuple(values[..., self.given_order] for values in (mean, spreads[0], quantiles))

    def prediction(self, horizons: Sequence[int], origins: Ints) -> Prediction:
        skill = self.skill()
        by_horizon = [self.forecasts(horizon, skill, origins) for horizon in horizons]
        mean, sd, quantiles = (np.stack(each, axis=-2) for each in zip(*by_horizon, strict=True))
        parts = [self.contributions(horizon, skill, origins) for horizon in horizons]
        extras = {name: np.stack([each[name] for each in parts], axis=-2) for name in parts[0]}
        return Prediction(mean, sd, quantiles, extras)


@dataclass(frozen=True, kw_only=True)
class YieldBlend(Model):
    """The blend as a forecasting model.

    It has nothing to hold between refits, so `refit_every` does not change its forecasts.
    """

    uses: tuple[str, ...] = ("core",)

    fits_constant_data = True
    takes_every_maturity = True
    takes_many_origins = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        skill = BlendRecord(history.target, history.inputs.get("core")).skill()[-1:, 0]
        parameters = {name: float(value[0]) for name, value in _parameters(skill).items()}
        return Estimate(parameters, _predict, len(history.target), n_params=1)

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates:
        """A month of the record uses no later one, so one record serves every origin."""
        core = None
        if "core" in histories.inputs:
            core = pd.DataFrame(histories.inputs["core"], columns=histories.columns["core"])
        record = BlendRecord(pd.DataFrame(histories.values, columns=histories.columns[""]), core)
        parameters = _parameters(record.skill()[histories.ends, 0])
        prediction = record.prediction(horizons, histories.ends)
        return Estimates(parameters, prediction, histories.ends + 1, n_params=1)


def _parameters(skill: Floats) -> dict[str, Floats]:
    return {"skill": skill} | {f"weight[{name}]": skill * each for name, each in WEIGHTS.items()}


def _predict(history: History, horizons: Sequence[int]) -> Prediction:
    record = BlendRecord(history.target, history.inputs.get("core"))
    return record.prediction(horizons, np.array([len(history.target) - 1])).at(0)


def _spreads(sizes: Floats) -> Floats:
    """From absolute errors by month and maturity, their root mean square and quantiles' distances.

    That is (1 + QUANTILE_LEVELS, maturities). Half of each comes from that maturity and half from
    the whole curve. A short record leans on the normal distribution.
    """
    by_maturity = _shrunk_statistics(sizes, sizes_a_month=1)
    whole_curve = _shrunk_statistics(sizes.reshape(-1, 1), sizes_a_month=sizes.shape[1])
    return (by_maturity + whole_curve) / 2


def _shrunk_statistics(sizes: Floats, sizes_a_month: int) -> Floats:
    """For each column, the root mean square and then the distance of each of QUANTILE_LEVELS."""
    normal = np.array([1, *np.abs(ndtri(QUANTILE_LEVELS))])[:, None]
    if not len(sizes):
        return np.tile(normal, sizes.shape[1])
    counts = (~np.isnan(sizes)).sum(axis=0)
    ordered = np.fmax(np.sort(sizes, axis=0), 0)  # gaps come last, as zeros
    levels = np.abs(2 * QUANTILE_LEVELS - 1)  # of the absolute error, for a symmetric density
    # This is np.nanquantile, which would loop over the columns.
    ranks = np.outer(levels, np.maximum(counts - 1, 0))
    below = np.take_along_axis(ordered, np.floor(ranks).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(ranks).astype(int), axis=0)
    root_mean_square = np.sqrt((ordered**2).sum(axis=0) / np.maximum(counts, 1))
    observed = np.vstack([root_mean_square, below + ranks % 1 * (above - below)])
    months = counts / sizes_a_month
    return (months * observed + PRIOR_MONTHS * normal) / (months + PRIOR_MONTHS)


def _ewma(x: Floats, half_life: float) -> Floats:
    """The exponentially weighted mean of each month and those before it."""
    return pd.DataFrame(x).ewm(halflife=half_life).mean().to_numpy()


def _less_usual(x: Floats) -> Floats:
    return x - _ewma(x, USUAL_HALF_LIFE)


def _interpolated(yields: Floats, tau: Floats, wanted: Floats) -> Floats:
    """Each month's curve at other maturities: straight between its quotes, and flat beyond."""
    curves = np.full((len(yields), len(wanted)), np.nan)
    for rows, quoted in gap_patterns(yields):
        if quoted.any():
            place = np.interp(wanted, tau[quoted], np.arange(quoted.sum()))
            quotes = yields[np.ix_(rows, quoted)]
            shorter, longer = (quotes[:, end(place).astype(int)] for end in (np.floor, np.ceil))
            curves[rows] = shorter + place % 1 * (longer - shorter)
    return curves


MODELS = (
    YieldBlend(
        name="blend",
        description="The recommended forecast: momentum and slope, shrunk to no change by skill",
        reference="termvol's own",
        min_observations=12,
        designed_until=date(2003, 12, 31),
    ),
)
