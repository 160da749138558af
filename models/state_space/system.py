"""A state-space system as arrays, and what the filter makes of it. `kernel` has the recursions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from termvol.models.contract import Floats


class StateSpace(NamedTuple):
    """A model of n series with m states, of which the last few may be common shocks.

        y[t] = d + Z a[t] + e[t],           e[t] ~ N(0, diag(h))
        a[t+1] = c[t] + T a[t] + u[t+1],    u[t+1] ~ N(0, Q + sum_j s[t+1,j] g[j] g[j]')

    `score` returns one of these too, with each array's derivative in that array's place.
    """

    d: Floats  # (n,)
    z: Floats  # (n, m)
    h: Floats  # (n,)
    c: Floats  # (periods, m); row t leads from period t to the next
    transition: Floats  # (m, m), which is T
    q: Floats  # (m, m)
    a1: Floats  # (m,), the mean of the first period's state
    p1: Floats  # (m, m), its covariance
    g: Floats  # (shocks, m)
    omega: Floats  # (periods, shocks), the intercepts in the recursion for s
    w: Floats  # (shocks, 3), the weights in that recursion
    s1: Floats  # (shocks,), s in the first period

    @classmethod
    def homoskedastic(
        cls,
        *,
        d: Floats,
        z: Floats,
        h: Floats,
        c: Floats,
        transition: Floats,
        q: Floats,
        a1: Floats,
        p1: Floats,
    ) -> "StateSpace":
        """A system with no common shock."""
        periods, m = c.shape
        g = np.empty((0, m))
        omega = np.empty((periods, 0))
        return cls(d, z, h, c, transition, q, a1, p1, g, omega, w=np.empty((0, 3)), s1=np.empty(0))


@dataclass(frozen=True)
class Filtered:
    """What is known of each period's state, given the observations up to and including it."""

    logliks: Floats  # (periods,), each period's term
    means: Floats  # (periods, m)
    covariances: Floats  # (periods, m, m)
    shock_variances: Floats  # (periods + 1, shocks); the last row is for the period to come
    tape: Floats  # what `score` needs in order to retrace the filter


def run_filter(y: Floats, system: StateSpace, in_logs: bool = False) -> Filtered:
    """Filter y, of (periods, n) with NaN for a gap. `in_logs` picks the recursion for ln s."""
    from termvol.models.state_space.kernel import forward

    measurement = _contiguous(y - system.d, system.z, system.h)
    dynamics = _contiguous(system.c, system.transition, system.q, system.a1, system.p1)
    shocks = _contiguous(system.g, system.omega, system.w, system.s1)
    arguments: list[Any] = [_width(system), *measurement, *dynamics, *shocks, in_logs]
    return Filtered(*forward(*arguments))


def score(
    y: Floats, system: StateSpace, filtered: Filtered, burn_in: int = 0, in_logs: bool = False
) -> StateSpace:
    """The derivatives, by every array, of the log likelihood of the periods after `burn_in`."""
    from termvol.models.state_space.kernel import backward

    given = _contiguous(y - system.d, system.z, system.transition, system.g, system.omega, system.w)
    recorded = (filtered.means, filtered.covariances, filtered.shock_variances, filtered.tape)
    arguments: list[Any] = [_width(system), *given, in_logs, burn_in, *recorded]
    by_y, *by_other_arrays = backward(*arguments)
    return StateSpace(-by_y, *by_other_arrays)  # the kernel's y is y - d


def _width(system: StateSpace) -> tuple[int, ...]:
    """A tuple as long as the state, which has the kernel compiled for that size."""
    return (0,) * len(system.a1)


def _contiguous(*arrays: Floats) -> list[Any]:
    """The arrays in C order. Another memory layout would compile the kernel again."""
    return [np.ascontiguousarray(array) for array in arrays]
