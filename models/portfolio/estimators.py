"""The estimators of a day's covariance, by name."""

from collections.abc import Callable
from dataclasses import dataclass, field

from termvol.models.contract import Floats
from termvol.models.portfolio import covariance
from termvol.models.portfolio.covariance import DailyCovariance


@dataclass(frozen=True, kw_only=True)
class CovarianceEstimator:
    description: str = field(repr=False)
    reference: str = field(repr=False)
    # From a session's path and night, the bars to an interval, and the number of leads and lags.
    of_day: Callable[[Floats, Floats, int, int], DailyCovariance]
    shrinks_forecast: bool = False
    suits_daily_returns: bool = False
    needs_finer_scale: bool = False  # so that it cannot sample at the length of the bars


def _realized(path: Floats, night: Floats, k: int, lags: int) -> DailyCovariance:
    return DailyCovariance(covariance.realized(path, night, k))


def _subsampled(path: Floats, night: Floats, k: int, lags: int) -> DailyCovariance:
    return DailyCovariance(covariance.subsampled(path, night, k))


def _two_scale(path: Floats, night: Floats, k: int, lags: int) -> DailyCovariance:
    return covariance.two_scale(path, night, k)


def _lead_lag(path: Floats, night: Floats, k: int, lags: int) -> DailyCovariance:
    return DailyCovariance(covariance.lead_lag(path, night, k, lags))


ESTIMATORS = {
    "realized": CovarianceEstimator(
        description="The sum of cross-products of intraday and overnight returns",
        reference="De Pooter (2007), chapter 4",
        of_day=_realized,
        suits_daily_returns=True,
    ),
    "subsampled": CovarianceEstimator(
        description="Realized covariance, averaged over every way to lay the intervals",
        reference="De Pooter (2007), chapter 4",
        of_day=_subsampled,
    ),
    "two_scale": CovarianceEstimator(
        description="Subsampled covariance, less the noise that the finest interval shows",
        reference="De Pooter (2007), chapter 4",
        of_day=_two_scale,
        needs_finer_scale=True,
    ),
    "lead_lag": CovarianceEstimator(
        description="Realized covariance with Bartlett-weighted leads and lags",
        reference="De Pooter (2007), chapter 4",
        of_day=_lead_lag,
    ),
    "shrinkage": CovarianceEstimator(
        description="Realized covariance whose forecast has its correlations shrunk to their mean",
        reference="Ledoit and Wolf (2004)",
        of_day=_realized,
        suits_daily_returns=True,
        shrinks_forecast=True,
    ),
}
# Every strategy is compared with the same portfolio from daily returns, which goes by these.
DAILY_ESTIMATOR, DAILY_MINUTES = "realized", 390
