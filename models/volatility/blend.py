"""The default forecast: three regressions that are each fitted to minimise QLIKE, and a HAR.

The calendar's pattern is first divided out of the variance. Each member then explains a power of
the mean variance over the horizon (its log, its root, or itself) by weighted averages of past
variance and, where there are prices, of past returns. Each horizon has its own coefficients,
shrunk towards a plain average of the past. The HAR is a hedge: it stays high in a calm, which pays
when the calm ends. The constants were chosen on data before 2010.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Floats,
    History,
    Model,
    Parameters,
    Prediction,
)
from models.statistics.moving_averages import leading_mean
from models.volatility.har import HAR
from models.volatility.schedule import dummies

MEMBERS = {"log": 0.0, "volatility": 0.5, "variance": 1.0}  # the power of variance in each
HAR_WEIGHT = 0.15
VARIANCE_HALF_LIVES = (0, 2, 6, 25)
RETURN_HALF_LIVES = (0, 2, 8, 30, 120)
LEVEL_HALF_LIFE = 8
PRIOR_DAYS = 50  # the weight of the plain average, in non-overlapping forecasts
SEASON_PRIOR_DAYS = 5
WARM_UP_DAYS = 22
MEMORY_DAYS = 1500  # beyond which no half-life leaves any weight
BAND_DAYS = 750  # the latest, whose errors give the forecast its distribution
# A regression that is linear in variance can come near zero, which QLIKE punishes without limit.
LEAST_SHARE_OF_RECENT = 0.25
SCHEDULES = ("calendar", "half_days", "events")
MOST_STEPS, LONGEST_STEP, TOLERANCE = 100, 0.7, 1e-3  # steps are in logs of the fitted variance


@dataclass(frozen=True, kw_only=True)
class Blend(Model):
    uses: tuple[str, ...] = ("returns", *SCHEDULES)
    refit_every: int = 20
    seconds_per_fit = 0.03

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        if not (rv > 0).all() or np.ptp(rv) == 0:
            raise ValueError("the variance must be positive, and not constant")
        schedules = tuple(role for role in SCHEDULES if role in history.inputs)
        names, z = dummies(history, schedules)
        season = _seasonal_effects(np.log(rv), z[: len(rv)])
        adjusted = rv / np.exp(z[: len(rv)] @ season)
        returns = _returns(history)
        if returns is not None and np.count_nonzero(returns) < len(returns) / 2:
            returns = None
        terms = _Terms.of(adjusted, returns)
        har = HAR.estimate(history)
        direct = cache(lambda horizon: _Direct.fit(terms, adjusted, horizon))

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            n = len(later.target)
            recent = slice(max(n - MEMORY_DAYS, 0), n)
            factors = np.ones(n + max(horizons))[recent.start :]
            if schedules:
                factors = np.exp(dummies(later, schedules)[1][recent.start :] @ season)
            past, coming = np.split(factors, [n - recent.start])
            later_returns = None if returns is None else _returns(later)
            today = _Terms.of(
                later.values[recent, 0] / past,
                None if later_returns is None else later_returns[recent],
            ).on(slice(-1, None))
            fits = [direct(horizon) for horizon in horizons]
            mean = np.array(
                [f.forecast(today) * coming[:h].mean() for f, h in zip(fits, horizons, strict=True)]
            )
            mean += HAR_WEIGHT * (har.predict(later, horizons).mean - mean)
            return Prediction(
                mean,
                sd=mean * [[fit.spread] for fit in fits],
                quantiles=mean * np.array([fit.quantiles for fit in fits]).T[:, :, None],
                extras={"volatility": np.sqrt(mean) * [[fit.mean_root] for fit in fits]},
            )

        one_day = direct(1)
        parameters = {
            f"{member}[{name}]": value
            for member, coefficients in one_day.coefficients.items()
            for name, value in zip(terms.names, coefficients, strict=True)
        }
        parameters |= {f"weight[{name}]": (1 - HAR_WEIGHT) / len(MEMBERS) for name in MEMBERS}
        parameters["weight[har]"] = HAR_WEIGHT
        parameters |= {f"delta[{name}]": value for name, value in zip(names, season, strict=True)}
        return Estimate(
            parameters, predict, len(rv) - WARM_UP_DAYS - 1, converged=one_day.converged
        )


@dataclass(frozen=True)
class _Terms:
    """Weighted averages of the past, a row for each half-life and a column for each day."""

    variances: Floats
    volatilities: Floats  # of standard deviations, which one wild day moves less
    trends: Floats  # of returns, then the same again where they are negative
    level: Floats  # a standard deviation, which gives the trends each member's unit

    @classmethod
    def of(cls, variance: Floats, returns: Floats | None) -> "_Terms":
        variances = np.array([_weighted(variance, days) for days in VARIANCE_HALF_LIVES])
        volatilities = np.array([_weighted(variance**0.5, days) for days in VARIANCE_HALF_LIVES])
        trends = np.empty((0, len(variance)))
        if returns is not None:
            trends = np.array([_weighted(returns, days) for days in RETURN_HALF_LIVES])
        level = np.sqrt(_weighted(variance, LEVEL_HALF_LIFE))
        return cls(variances, volatilities, np.vstack([trends, np.minimum(trends, 0)]), level)

    @property
    def names(self) -> list[str]:
        trends = [f"{kind}_{days}" for kind in ("trend", "fall") for days in RETURN_HALF_LIVES]
        variances = [f"variance_{days}" for days in VARIANCE_HALF_LIVES]
        return ["const", *variances, *trends[: len(self.trends)]]

    def on(self, days: slice) -> "_Terms":
        return _Terms(*(values[..., days] for values in vars(self).values()))

    def regressors(self, power: float) -> Floats:
        trends = self.trends * self.level ** (2 * power - 1)
        averages = self.variances if power == 1 else self.volatilities**2
        return np.vstack([np.ones(len(self.level)), _raised(averages, power), trends])

    def fitted(self, index: Floats, power: float) -> Floats:
        """The variance that a member's linear index stands for."""
        variance = np.maximum(index, 0) ** (1 / power) if power else np.exp(index)
        return np.maximum(variance, LEAST_SHARE_OF_RECENT * self.variances[1:].min(axis=0))


@dataclass(frozen=True)
class _Direct:
    """The members at one horizon, and the distribution of the outcome over their mean."""

    coefficients: dict[str, Floats]
    converged: bool
    spread: float
    quantiles: Floats
    mean_root: float

    @classmethod
    def fit(cls, terms: _Terms, variance: Floats, horizon: int) -> "_Direct":
        days = slice(WARM_UP_DAYS, -horizon)
        outcome, known = leading_mean(variance, horizon)[days], terms.on(days)
        if len(outcome) <= len(terms.names):
            raise ValueError(f"{len(variance)} days are too few to forecast {horizon} days ahead")
        fits = {
            member: _least_qlike(outcome, known, power, PRIOR_DAYS * horizon)
            for member, power in MEMBERS.items()
        }
        coefficients = {member: b for member, (b, _) in fits.items()}
        ratio = (outcome / _mean_of_members(coefficients, known))[-BAND_DAYS:]
        ratio /= ratio.mean()
        converged = all(done for _, done in fits.values())
        quantiles = np.quantile(ratio, QUANTILE_LEVELS)
        return cls(coefficients, converged, ratio.std(), quantiles, np.sqrt(ratio).mean())

    def forecast(self, today: _Terms) -> Floats:
        return _mean_of_members(self.coefficients, today)


def _mean_of_members(coefficients: dict[str, Floats], terms: _Terms) -> Floats:
    members = [terms.fitted(coefficients[m] @ terms.regressors(p), p) for m, p in MEMBERS.items()]
    return np.mean(members, axis=0)


def _least_qlike(y: Floats, terms: _Terms, power: float, prior_days: int) -> tuple[Floats, bool]:
    """Fisher scoring of a gamma regression with a power link and a ridge penalty."""
    x, k = terms.regressors(power), len(terms.variances)
    prior = np.zeros(len(x))
    prior[1 : k + 1] = 1 / k

    def gradients(fitted: Floats) -> Floats:
        """Of the log of the fitted variance."""
        return x / (power * fitted**power) if power else x

    def loss(b: Floats) -> tuple[float, Floats]:
        fitted = terms.fitted(b @ x, power)
        return np.sum(y / fitted + np.log(fitted)) + penalty @ (b - prior) ** 2 / 2, fitted

    penalty = prior_days * gradients(terms.fitted(prior @ x, power)).var(axis=1)
    b = prior
    value, fitted = loss(b)
    for _ in range(MOST_STEPS):
        slopes = gradients(fitted)
        information = slopes @ slopes.T + np.diag(penalty)
        score = slopes @ (y / fitted - 1) - penalty * (b - prior)
        size = np.sqrt(np.diag(information)) + np.finfo(float).tiny ** 0.25
        step = np.linalg.lstsq(information / np.outer(size, size), score / size)[0] / size
        length = np.abs(step @ slopes).max()
        while length > TOLERANCE:
            # Any fall would not do: a step twice too long falls a little, back and forth.
            enough = value - step @ score / 4
            if length <= LONGEST_STEP and (trial := loss(b + step))[0] < enough:
                break
            step, length = step / 2, length / 2
        else:
            return b, True
        b, (value, fitted) = b + step, trial
    return b, False


def _seasonal_effects(y: Floats, z: Floats) -> Floats:
    """A ridge regression of log variance on the dummies, each less its own recent average."""
    both = np.vstack([y, z.T])
    surprises = both[:, 1:] - _weighted(both, VARIANCE_HALF_LIVES[1])[:, :-1]
    moments = surprises[1:] @ surprises.T
    return np.linalg.solve(moments[:, 1:] + SEASON_PRIOR_DAYS * np.eye(len(moments)), moments[:, 0])


def _returns(history: History) -> Floats | None:
    return np.nan_to_num(history.column("returns")) if "returns" in history.inputs else None


def _weighted(x: Floats, half_life: int) -> Floats:
    """The exponentially weighted mean of x up to each day, along the last axis."""
    from scipy.signal import lfilter  # slow to import

    if half_life == 0:
        return x
    decay = 0.5 ** (1 / half_life)
    total_weight = -np.expm1(np.log(decay) * np.arange(1, x.shape[-1] + 1))
    return lfilter([1 - decay], [1, -decay], x) / total_weight


def _raised(x: Floats, power: float) -> Floats:
    return x**power if power else np.log(x)


MODELS = (
    Blend(
        name="blend",
        description="Three regressions fitted by QLIKE on whichever inputs there are, and a HAR",
        reference="termvol",
        min_observations=60,
    ),
)
