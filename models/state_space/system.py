"""A state-space system as arrays, and what the filter makes of it. `kernel` has the equations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from models.contract import Floats


class System(NamedTuple):
    """Also holds the derivatives of a log likelihood, each in the place of its array."""

    d: Floats  # a constant in y
    z: Floats
    h: Floats
    c: Floats  # row t leads from period t to the next
    transition: Floats
    q: Floats
    a1: Floats
    p1: Floats
    g: Floats  # a row per common shock, and the rest likewise
    omega: Floats
    w: Floats
    s1: Floats

    @classmethod
    def homoskedastic(cls, *arrays: Floats) -> "System":
        """From d to p1, with no common shock."""
        periods, m = arrays[3].shape
        shocks = (np.empty((0, m)), np.empty((periods, 0)), np.empty((0, 3)), np.empty(0))
        return cls._make((*arrays, *shocks))


@dataclass(frozen=True)
class Filtered:
    """Each array has a row per period; `shock_variances` has one more, for the period to come."""

    logliks: Floats
    means: Floats
    covariances: Floats
    shock_variances: Floats
    tape: Floats


def run_filter(y: Floats, system: System, in_logs: bool = False) -> Filtered:
    from models.state_space.kernel import forward

    arguments: list[Any] = [_width(system), *_contiguous(y - system.d, *system[1:]), in_logs]
    return Filtered(*forward(*arguments))


def score(
    y: Floats, system: System, filtered: Filtered, burn_in: int = 0, in_logs: bool = False
) -> System:
    """Derivatives of the log likelihood of the periods after `burn_in`."""
    from models.state_space.kernel import backward

    given = (y - system.d, system.z, system.transition, system.g, system.omega, system.w)
    recorded = (filtered.means, filtered.covariances, filtered.shock_variances, filtered.tape)
    arguments: list[Any] = [_width(system), *_contiguous(*given), in_logs, burn_in, *recorded]
    by_y, *rest = backward(*arguments)
    return System(-by_y, *rest)


def sample_states(y: Floats, system: System, rng: np.random.Generator) -> Floats:
    """One draw of every period's state given all of y, for a system with no common shock."""
    from models.state_space.smoother import draw_states

    filtered = run_filter(y, system)
    whiten = np.linalg.inv(np.linalg.cholesky(system.q))
    normals = rng.standard_normal(filtered.means.shape)
    c, z, whiten = _contiguous(system.c, whiten @ system.transition, whiten)
    return draw_states(filtered.means, filtered.covariances, c, z, whiten, normals)


def _width(system: System) -> tuple[int, ...]:
    return (0,) * len(system.a1)


def _contiguous(*arrays: Floats) -> list[Any]:
    """Another memory layout would compile the kernel again."""
    return [np.ascontiguousarray(array) for array in arrays]
