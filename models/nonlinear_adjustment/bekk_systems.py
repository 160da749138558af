"""The three rates as a system with BEKK errors, on any terms, and the VAR in changes as one."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Ints
from termvol.models.nonlinear_adjustment.bekk_likelihood import HELD_AT_ZERO, BekkLikelihood
from termvol.models.nonlinear_adjustment.fitted import (
    AdjustmentFit,
    ChangeSystem,
    ValueAndError,
    coefficient_frame,
)
from termvol.models.nonlinear_adjustment.regressors import RATES, EstimationSample, lag_terms
from termvol.models.statistics.maximise import Optimum
from termvol.models.statistics.restrictions import wald
from termvol.models.statistics.verdict import Verdict

PERIODS_A_TERM = 5
_PAIRS = list(product(RATES, RATES))  # the entries of A or of B, in theta's order


@dataclass(frozen=True)
class BekkEstimate:
    """The peak of a system's likelihood, with the robust covariance of its theta."""

    likelihood: BekkLikelihood
    terms: list[str]
    optimum: Optimum
    covariance: Floats

    @classmethod
    def of(cls, likelihood: BekkLikelihood, terms: list[str], *also_from: Floats) -> "BekkEstimate":
        optimum = likelihood.fit(*also_from)
        return cls(likelihood, terms, optimum, likelihood.robust_covariance(optimum.theta))

    def selection(self, terms: list[str], rate: str) -> Floats:
        """The rows that pick out of theta the coefficients of `terms` in one rate's equation."""
        rows = [self.terms.index(term) for term in terms]
        return np.eye(len(self.optimum.theta))[self.likelihood.free[rows, RATES.index(rate)]]

    def zero_test(self, restrictions: Floats, null: str) -> Verdict:
        """The Wald test that `restrictions` times theta is zero."""
        covariance = restrictions @ self.covariance @ restrictions.T
        return wald(restrictions @ self.optimum.theta, covariance, null)

    def as_fit(self) -> AdjustmentFit:
        coefficients, errors = self.likelihood.unpack(self.optimum.theta)
        roots = {f"root[{n}]": ValueAndError(root) for n, root in enumerate(errors.roots, 1)}
        largest_root = errors.roots.max()
        explodes = f"the covariance is not stationary: its largest root is {largest_root:.4f}"
        return AdjustmentFit(
            system=ChangeSystem(coefficient_frame(coefficients, self.terms), errors),
            n_obs=len(self.likelihood.y),
            n_params=len(self.optimum.theta),
            loglik=self.optimum.loglik,
            converged=self.optimum.converged,
            message=explodes if largest_root >= 1 else None,
            covariances={rate: self._equation_covariance(rate) for rate in RATES},
            variance_parameters=self._matrix_entries() | roots,
            tests={("diagonal_bekk", None): self._diagonal_test()},
        )

    def _equation_covariance(self, rate: str) -> pd.DataFrame:
        places = pd.Series(self.likelihood.free[:, RATES.index(rate)], self.terms)
        places = places[places != HELD_AT_ZERO]
        return pd.DataFrame(self.covariance[np.ix_(places, places)], places.index, places.index)

    def _matrix_entries(self) -> dict[str, ValueAndError]:
        """The entries of C, A and B, which follow the coefficients in theta."""
        names = [f"C[{RATES[i]},{RATES[j]}]" for i, j in zip(*self.likelihood.lower, strict=True)]
        names += [f"{matrix}[{row},{column}]" for matrix in ("A", "B") for row, column in _PAIRS]
        return {
            name: ValueAndError(self.optimum.theta[i], np.sqrt(self.covariance[i, i]))
            for i, name in enumerate(names, self.likelihood.n_free)
        }

    def _diagonal_test(self) -> Verdict:
        theta = self.optimum.theta
        entries = [*_PAIRS, *_PAIRS]  # of A and then B, with which theta ends
        places = enumerate(entries, len(theta) - len(entries))
        off_diagonal = [i for i, (row, column) in places if row != column]
        covariance = self.covariance[np.ix_(off_diagonal, off_diagonal)]
        return wald(theta[off_diagonal], covariance, "null: A and B are diagonal")


def system_likelihood(
    sample: EstimationSample, terms: list[str], free: Ints | None = None
) -> BekkLikelihood:
    """The likelihood of the three changes on `terms`, refused if the sample is too short."""
    sample.require(PERIODS_A_TERM * len(terms) + 20)
    return BekkLikelihood(sample.changes, sample.x(terms), free)


def bekk(sample: EstimationSample) -> AdjustmentFit:
    """dR[t] = mu + gamma d[t] + sum over i < lags of phi[i] dR[t-i] + e[t], with BEKK errors."""
    terms = [*sample.deterministic, *lag_terms(sample.lags - 1)]
    return BekkEstimate.of(system_likelihood(sample, terms), terms).as_fit()
