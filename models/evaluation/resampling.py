"""Two ways to learn how mean losses would vary if the models were equally good.

Each reduces the losses, of n forecasts by k models, to `Means`: the k means, and rows of errors
that vary as the means would if their expectation were zero. From those it draws the means, and
their t statistics, under that null.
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


class Means(NamedTuple):
    """The means of k columns of losses, with a measure of their noise. Both are linear in them."""

    mean: Floats  # (k,)
    errors: Floats  # (m, k): the B cosine transforms, or each resample's mean less the sample's

    @property
    def sum_of_squares(self) -> Floats:
        return self.mean**2 + (self.errors**2).sum(axis=0)

    @property
    def standard_error(self) -> Floats:
        return self.root((self.errors**2).mean(axis=0))

    @property
    def t(self) -> Floats:
        return self.mean / self.standard_error

    def root(self, variances: Floats) -> Floats:
        """Square roots that can be divided by: a variance of zero becomes one of mere rounding."""
        return np.sqrt(np.maximum(variances, 1e-24 * self.sum_of_squares + 1e-300))

    def differences(self, i: int, others: list[int] | slice) -> "Means":
        """The means of column i less each of the others."""
        return Means(self.mean[i] - self.mean[others], self.errors[:, [i]] - self.errors[:, others])


@dataclass(frozen=True)
class Rotations:
    """The default, which keeps a test's size on short samples of overlapping, persistent losses.

    With d the loss differences, z[0] is their mean and z[j], for j = 1..B, the mean of
    sqrt(2) cos(pi j (t - 1/2) / n) d[t]. These slow waves have about the variance of the mean,
    whatever d does at higher frequencies. So under the null the B + 1 rows of z are about
    independent, normal and alike. For one column,

        t = z[0] / sqrt(mean of z[j]² over j = 1..B)

    is Student's t with B degrees of freedom. That is the equal-weighted cosine (EWC) test of
    Lazarus, Lewis, Stock and Watson (2018).

    For several columns, any rotation Q z of the rows is as likely as the z observed, and keeps the
    columns' cross-products. So random rotations give the joint law of the t's, as in the rotation
    tests of Langsrud (2005). Rotating cosine transforms is termvol's own construction: White and
    Hansen use a bootstrap, and the evidence for its size is simulation, not a published proof.
    """

    draws: int = 4000
    seed: int = 0

    @staticmethod
    def cosines(n: int, horizon: int) -> int:
        """B = min(0.4 n^(2/3), n / 2h), rounded down.

        The first term is the rule of Lazarus, Lewis, Stock and Watson. The second is termvol's:
        more cosines would reach frequencies that the overlap of forecasts has damped.
        """
        return int(min(0.4 * n ** (2 / 3), n / (2 * horizon)))

    def refusal(self, n: int, horizon: int) -> Verdict | None:
        return too_few(n, horizon) if self.cosines(n, horizon) < LEAST_COSINES else None

    def means(self, losses: Floats, horizon: int) -> Means:
        n = len(losses)
        z = dct(losses, norm="ortho", axis=0)[: self.cosines(n, horizon) + 1] / np.sqrt(n)
        return Means(z[0], z[1:])

    def null_means(self, means: Means) -> Floats:
        """(Q z)[0] for each random rotation Q, as draws by columns."""
        z = np.vstack([means.mean, means.errors])
        return _directions(self, len(z)) @ z

    def null_t(self, means: Means) -> Floats:
        """The t of each Q z, as draws by columns."""
        rotated = self.null_means(means)
        # A rotation keeps the sum of squares, so what the mean does not take is the cosines'.
        return rotated / means.root((means.sum_of_squares - rotated**2) / len(means.errors))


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

    def means(self, losses: Floats, horizon: int) -> Means:
        return Means(losses.mean(axis=0), self.mean_errors(losses))

    def null_means(self, means: Means) -> Floats:
        return means.errors

    def null_t(self, means: Means) -> Floats:
        """Each resample's error over the one standard error, as draws by columns."""
        return means.errors / means.standard_error


Resampling = Rotations | Bootstrap
ROTATIONS = Rotations()


def too_few(n: int, horizon: int) -> Verdict:
    return Verdict.no_test(f"{n} forecasts are too few at horizon {horizon}")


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
