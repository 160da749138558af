"""Rough guesses of a backtest's time. They decide how work is split and stored, and no result."""

from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations
from termvol.models.contract import Model

SECONDS_PER_JOB = 3.0  # long enough to hide a task's overhead, short enough to share out evenly
SECONDS_PER_BATCH = 10.0  # of symbols; each batch pays again to set up the checks of its rows
# A large panel has longer batches, so long as there are plenty to share out.
PLENTY_OF_BATCHES, MOST_TIMES_LONGER = 32, 3
SECONDS_PER_ORIGIN_ALONE, SECONDS_PER_ORIGIN_OF_MANY = 0.001, 0.00002
SECONDS_PER_VINTAGE = 0.009  # to cut a revised input at an origin, and take factors from it
SECONDS_TO_SCORE_A_VARIABLE, SECONDS_TO_SCORE_A_FORECAST = 0.3, 0.00002
# A model that can fit so many years in one job has one block for all of them.
ALL_YEARS_FROM, ALL_YEARS = 25, 10_000

# One fit, by the name of the model's class or of a class that it extends.
SECONDS_PER_FIT = {
    "Model": 0.002,  # any that is not below
    "UserModel": 0.05,
    # Yields
    "TwoStep": 0.005,
    "YieldBlend": 0.015,
    "Affine": 0.02,
    "Bayesian": 0.025,
    "OneStep": 0.05,
    "BayesianNelsonSiegel": 0.2,
    "CommonVolatility": 0.5,
    # Variances
    "VarianceRandomWalk": 0.0002,
    "RiskMetrics": 0.0005,
    "Har": 0.0007,
    "VarianceBlend": 0.006,
    "LogVariance": 0.03,
    "DummyGarch": 0.05,
}


def seconds_per_fit(model: Model) -> float:
    """The guess for the model's class, or else for the nearest of its bases that has one."""
    names = (each.__name__ for each in type(model).__mro__)
    return next(SECONDS_PER_FIT[name] for name in names if name in SECONDS_PER_FIT)


def seconds_per_origin(backtest: Backtest) -> float:
    model = backtest.model
    per_fit = seconds_per_fit(model) / model.refit_every
    sources = backtest.timeline.sources(model.needs).values()
    if not all(isinstance(source, Observations) for source in sources):
        per_fit += SECONDS_PER_VINTAGE
    if not model.takes_many_origins or backtest.timeline.window:
        return per_fit + SECONDS_PER_ORIGIN_ALONE
    if model.refit_every > 1:
        return per_fit + SECONDS_PER_ORIGIN_OF_MANY
    if type(model).estimate_many is Model.estimate_many:
        return per_fit + SECONDS_PER_ORIGIN_ALONE
    return SECONDS_PER_ORIGIN_OF_MANY


def seconds_to_fit(backtest: Backtest) -> float:
    return len(backtest.positions) * seconds_per_origin(backtest)


def seconds_to_score(backtest: Backtest) -> float:
    """One model's part of scoring its variable, storing the rows and checking them."""
    cells = len(backtest.horizons) * backtest.timeline.target.frame.shape[1]
    return len(backtest.positions) * cells * SECONDS_TO_SCORE_A_FORECAST


def years_per_block(backtest: Backtest, periods_per_year: int) -> int:
    """As many as one job can fit. It does not depend on the data, so that blocks stay put."""
    years = SECONDS_PER_JOB / (periods_per_year * seconds_per_origin(backtest))
    if years >= ALL_YEARS_FROM:
        return ALL_YEARS
    return max(1, int(years))


def variables_per_batch(count: int, seconds_each: float) -> int:
    seconds = count * seconds_each / PLENTY_OF_BATCHES
    seconds = min(max(seconds, SECONDS_PER_BATCH), MOST_TIMES_LONGER * SECONDS_PER_BATCH)
    return max(1, int(seconds / seconds_each))
