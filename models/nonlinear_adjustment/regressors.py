"""The regressors of every model of the change in a short, a medium and a long rate.

A term is named after its coefficient, as "phi:long,2" for the long rate's change two periods ago.
The symbols are mu for the constant, gamma for a dummy, phi for a lagged change, pi for a level, and
alpha, theta and lambda for the spreads' first, second and third powers. Rates are in percent.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from termvol.models.contract import Floats

RATES = ("short", "medium", "long")
CONSTANT = "mu:"
LEVELS = [f"pi:{rate}" for rate in RATES]
DUMMY = "gamma:"  # followed by its date
# Powers of sm = medium - short and sl = long - short.
_POWERS = {
    "alpha:sm": (1, 0),
    "alpha:sl": (0, 1),
    "theta:sm^2": (2, 0),
    "theta:sm*sl": (1, 1),
    "theta:sl^2": (0, 2),
    "lambda:sm^3": (3, 0),
    "lambda:sm^2*sl": (2, 1),
    "lambda:sm*sl^2": (1, 2),
    "lambda:sl^3": (0, 3),
}
CUBIC = list(_POWERS)
LINEAR = [term for term, powers in _POWERS.items() if sum(powers) == 1]
NONLINEAR = [term for term in CUBIC if term not in LINEAR]


def lag_terms(lags: int) -> list[str]:
    """The changes of all three rates, lag by lag."""
    return [f"phi:{rate},{lag}" for lag in range(1, lags + 1) for rate in RATES]


def parameter_name(term: str, equation: str) -> str:
    """The stored name of a term's coefficient in one rate's equation, as phi[short,long,2]."""
    symbol, label = term.split(":")
    return f"{symbol}[{equation},{label}]" if label else f"{symbol}[{equation}]"


def cubic(sm: Floats, sl: Floats) -> pd.DataFrame:
    """The constant, and the third-order expansion of the adjustment in the two spreads."""
    powers = {term: sm**p * sl**q for term, (p, q) in _POWERS.items()}
    return pd.DataFrame({CONSTANT: np.ones(len(sm)), **powers})


def regressors(rates: pd.DataFrame, lags: int, dummies: Sequence[pd.Timestamp]) -> pd.DataFrame:
    """Every term, a row for each period, from what was known in the period before."""
    before = rates.shift().set_axis(LEVELS, axis=1)
    short, medium, long = before.to_numpy().T
    changes = [rates.diff().shift(lag) for lag in range(1, lags + 1)]
    blocks = [
        cubic(medium - short, long - short).set_axis(rates.index),
        before,
        pd.concat(changes, axis=1).set_axis(lag_terms(lags), axis=1),
    ]
    events = {f"{DUMMY}{day:%Y-%m-%d}": (rates.index == day).astype(float) for day in dummies}
    return pd.concat(blocks, axis=1).assign(**events)


class TooFewPeriods(ValueError):
    """The sample is too short for a model."""


class EstimationSample:
    """The periods in which the changes and every term are known.

    `changes` is periods by RATES, in percentage points, and `terms` has the same periods.
    `dummies` names those whose period is among them.
    """

    def __init__(self, rates: pd.DataFrame, terms: pd.DataFrame, lags: int) -> None:
        changes = rates.diff().reindex(terms.index)
        known = changes.notna().all(axis=1) & terms.notna().all(axis=1)
        terms = terms[known]
        self.lags = lags
        self.changes = changes[known].to_numpy(dtype=float)
        self.dummies = [term for term in terms if term.startswith(DUMMY) and terms[term].any()]
        self.deterministic = [CONSTANT, *self.dummies]
        self.terms = terms

    def __len__(self) -> int:
        return len(self.changes)

    def x(self, terms: Sequence[str]) -> Floats:
        """Periods by the given terms."""
        return self.terms[list(terms)].to_numpy(dtype=float)

    def y(self, rate: str) -> Floats:
        """One rate's changes."""
        return self.changes[:, RATES.index(rate)]

    @property
    def general(self) -> list[str]:
        """The terms of equations 7 and 8."""
        return [*self.deterministic, *lag_terms(self.lags), *CUBIC]

    def require(self, periods: int) -> None:
        if len(self) < periods:
            raise TooFewPeriods(f"it needs {periods} complete periods, and there are {len(self)}")
