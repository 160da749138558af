"""Two ways to learn how mean losses would vary if the models were equally good.

Each reduces `losses`, of n forecasts by k models, to a summary with a column for each model. The
first row is the mean loss. A summary is linear in the losses, so the difference of two columns is
the summary of the difference of their losses.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from termvol.models.contract import Floats
from termvol.models.statistics.verdict import Verdict

LEAST_COSINES = 2
LEAST_TO_BOOTSTRAP = 10  # forecasts
BLOCKS_AT_LEAST = 4  # in a resample; one long block would only rotate the sample


class Studentised(NamedTuple):
    observed: Floats  # (k,)
    under_the_null: Floats  # (draws, k)


@dataclass(frozen=True)
class Rotations:
    """Tests that keep their size on short samples of overlapping, persistent losses.

    With d the loss differences, z[0] is their mean and z[j], for j = 1..B, the mean of
    sqrt(2) cos(pi j (t - 1/2) / n) d[t]. These slow waves have about the variance of the mean,
    whatever d does at higher frequencies. So under the null the B + 1 rows of z are independent
    and alike, and any rotation of them is as likely as the one observed. For one column,

        t = z[0] / sqrt(mean of z[j]² over j = 1..B)

    is Student's t with B degrees of freedom. Random rotations give the joint law of several.
    """

    draws: int = 4000
    seed: int = 0

    @staticmethod
    def cosines(n: int, horizon: int) -> int:
        """B = min(0.4 n^(2/3), n / 2h). More would reach frequencies that overlap has damped."""
        return int(min(0.4 * n ** (2 / 3), n / (2 * horizon)))

    def refusal(self, n: int, horizon: int) -> Verdict | None:
        return too_few(n, horizon) if self.cosines(n, horizon) < LEAST_COSINES else None

    def summary(self, losses: Floats, horizon: int) -> Floats:
        n = len(losses)
        return dct(losses, norm="ortho", axis=0)[: self.cosines(n, horizon) + 1] / np.sqrt(n)

    def null_means(self, summary: Floats) -> Floats:
        """The first row of each rotated summary, as draws by columns."""
        return _directions(self, len(summary)) @ summary

    def t(self, summary: Floats) -> Floats:
        return summary[0] / np.sqrt(np.maximum((summary[1:] ** 2).mean(axis=0), _tiny(summary)))

    def studentised(self, summary: Floats) -> Studentised:
        means = self.null_means(summary)
        # A rotation keeps the sum of squares, so what the mean does not take is the cosines'.
        variances = ((summary**2).sum(axis=0) - means**2) / (len(summary) - 1)
        return Studentised(self.t(summary), means / np.sqrt(np.maximum(variances, _tiny(summary))))


@dataclass(frozen=True)
class Bootstrap:
    """The stationary bootstrap of Politis and Romano (1994), which the papers use.

    On a few hundred overlapping losses, its tests reject too often.
    """

    block_length: int = 12  # on average
    draws: int = 1000
    seed: int = 0

    def block_for(self, n: int) -> int:
        return max(1, min(self.block_length, n // BLOCKS_AT_LEAST))

    def mean_errors(self, losses: Floats) -> Floats:
        """Resampled means less the sample's, with a row per draw."""
        return _weights(self, len(losses)) @ (losses - losses.mean(axis=0))

    def refusal(self, n: int, horizon: int) -> Verdict | None:
        return too_few(n, horizon) if n < max(LEAST_TO_BOOTSTRAP, 2 * horizon) else None

    def summary(self, losses: Floats, horizon: int) -> Floats:
        return np.vstack([losses.mean(axis=0), self.mean_errors(losses)])

    def null_means(self, summary: Floats) -> Floats:
        return summary[1:]

    def t(self, summary: Floats) -> Floats:
        return self.studentised(summary).observed

    def studentised(self, summary: Floats) -> Studentised:
        sd = np.sqrt(np.maximum((summary[1:] ** 2).mean(axis=0), _tiny(summary)))
        return Studentised(summary[0] / sd, summary[1:] / sd)


Resampling = Rotations | Bootstrap
ROTATIONS = Rotations()


def too_few(n: int, horizon: int) -> Verdict:
    return Verdict.no_test(f"{n} forecasts are too few at horizon {horizon}")


def _tiny(summary: Floats) -> Floats:
    """A variance that is only rounding, to divide by in place of zero."""
    return 1e-24 * (summary**2).sum(axis=0) + 1e-300


@lru_cache(maxsize=16)
def _directions(rotations: Rotations, size: int) -> Floats:
    """The first rows of random rotations, which are uniform on the sphere."""
    normal = np.random.default_rng(rotations.seed).normal(size=(rotations.draws, size))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


@lru_cache(maxsize=8)
def _weights(bootstrap: Bootstrap, n: int) -> Floats:
    """The share of each draw that each of n rows makes up."""
    from arch.bootstrap import StationaryBootstrap

    sampler = StationaryBootstrap(bootstrap.block_for(n), np.arange(n), seed=bootstrap.seed)
    counts = [np.bincount(sampler.update_indices(), minlength=n) for _ in range(bootstrap.draws)]
    return np.array(counts) / n
