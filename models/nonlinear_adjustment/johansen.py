"""Johansen's analysis of the three rates: their cointegration rank, and their first vector."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Parameters, named
from termvol.models.nonlinear_adjustment.regressors import (
    CONSTANT,
    LEVELS,
    RATES,
    EstimationSample,
    lag_terms,
)
from termvol.models.statistics.cointegration import Johansen
from termvol.models.statistics.verdict import Verdict

LONG_RUN = [*LEVELS, CONSTANT]
LEAST_PERIODS = 30
# LONG_RUN by the two spreads and the constant. Their mixes have weights on the rates that sum to 0.
_SPREADS = np.array([[-1.0, -1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


@dataclass(frozen=True)
class RateCointegration:
    tests: Mapping[tuple[str, int], Verdict]  # by the test's name and the rank under its null
    beta: Parameters  # the vector at rank one, scaled to 1 on the short rate
    std_errors: Parameters


def fit_johansen(sample: EstimationSample, change_lags: int) -> Johansen:
    """The reduced-rank regression, with the dummies and `change_lags` lags as short-run terms."""
    short_run = [*sample.dummies, *lag_terms(change_lags)]
    return Johansen.of(
        sample.changes, sample.x(LONG_RUN), sample.x(short_run) if short_run else None
    )


def spreads_test(johansen: Johansen) -> Verdict:
    """With rank one: the likelihood-ratio test that beta's weights on the rates sum to zero."""
    null = "null: the cointegrating vector is a combination of the spreads"
    return johansen.span_test(_SPREADS, null)


def rate_cointegration(sample: EstimationSample, order: int) -> RateCointegration:
    """Every test and the first vector, in a VAR of `order` in levels."""
    sample.require(LEAST_PERIODS)
    johansen = fit_johansen(sample, order - 1)
    beta, errors = johansen.first_vector()
    tests = {
        (test, rank): verdict
        for rank in range(len(RATES))
        for test, verdict in johansen.rank_tests(rank).items()
    }
    tests["johansen_spreads", 1] = spreads_test(johansen)
    labels = [*RATES, "constant"]
    return RateCointegration(tests, named("beta", beta, labels), named("beta", errors, labels))
