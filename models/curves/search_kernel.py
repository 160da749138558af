"""The compiled global search for the decays of many curves that share their maturities.

Given the decays, the factors are a regression, so only the decays are searched: over a grid whose
regressions all curves share, then by Newton's method from each of the grid's best local minima.

A `region` is (low, high, ratio, gap, swapped), and a point (u, v) of the unit square stands for
    long = least * (high / least)^u,  where least = (low + gap) * ratio,
    short = low * ((long / ratio - gap) / low)^v.
The decays are (long, short), or (short, long) if swapped. With one decay, v plays no part.

With k factors and n maturities, the arrays that recur are:

    terms   (k, 2)       each factor's form of loading and which decay it uses, as in `Shape.terms`
    tau     (n,)         the maturities, in months
    y       (n,)         one curve's yields, in percent
    work    (2, k, n)    scratch. work[BASIS] is Q' in loadings = Q R. work[DERIVATIVES] has each
                         loading's derivative by its log decay, and in the level's row the residuals
    r       (k + 1, k)   scratch. R with its diagonal inverted, and then a row for the factors
"""

import math

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats
from termvol.models.curves.loadings import CURVATURE, FAST_CURVATURE, FAST_SLOPE

LOW, HIGH, RATIO, GAP, SWAPPED = range(5)  # the elements of a region
FORM, DECAY = range(2)  # the columns of `terms`
BASIS, DERIVATIVES = range(2)  # the layers of `work`
ERROR, REGION, U, V = range(4)  # the columns of `starts`

STARTS = 8  # local minima of the grid from which to descend
HOPELESS = 3.0  # a start with this multiple of the best error so far is skipped
PATIENCE = 10.0  # times the fall that a step promises
MOST_STEPS = 40
DIFFERENCE = 1e-5  # the step in u or v that gives second derivatives
TOLERANCE = 1e-8  # of the squared error, relative
COLLINEAR = 1e-18  # a loading with a smaller squared distance from the others is left out

_compiled = jit(error_model="numpy", fastmath={"reassoc", "contract"})


@_compiled
def _decays_at(region: Floats, u: float, v: float) -> tuple[float, float]:
    low, high, ratio, gap = region[LOW], region[HIGH], region[RATIO], region[GAP]
    least = (low + gap) * ratio
    long = least * math.exp(u * math.log(high / least))
    short = low * math.exp(v * math.log((long / ratio - gap) / low))
    return (short, long) if region[SWAPPED] else (long, short)


@_compiled
def _orthogonalise(
    terms: np.ndarray, tau: Floats, decay1: float, decay2: float, work: Floats, r: Floats
) -> None:
    """Fills `work` and `r` for these decays, by modified Gram-Schmidt on the loadings."""
    k, n = len(terms), len(tau)
    for i in range(n):
        work[BASIS, 0, i] = 1.0
        x, fall, slope = 0.0, 1.0, 1.0
        current = -1  # the decay that those three are for
        for j in range(1, k):
            if terms[j, DECAY] != current:
                current = terms[j, DECAY]
                x = tau[i] / (decay2 if current else decay1)
                fall = math.exp(-x)
                slope = (1 - fall) / x if x > 1e-5 else 1 - x / 2
            value, derivative = slope, slope - fall
            if terms[j, FORM] == CURVATURE:
                value, derivative = slope - fall, derivative - x * fall
            elif terms[j, FORM] == FAST_SLOPE:
                value = slope * (1 + fall) / 2
                derivative = value - fall * fall
            elif terms[j, FORM] == FAST_CURVATURE:
                value, derivative = slope - fall * fall, derivative - 2 * x * fall * fall
            work[BASIS, j, i], work[DERIVATIVES, j, i] = value, derivative
    for j in range(k):
        for earlier in range(j):
            overlap = 0.0
            for i in range(n):
                overlap += work[BASIS, earlier, i] * work[BASIS, j, i]
            for i in range(n):
                work[BASIS, j, i] -= overlap * work[BASIS, earlier, i]
            r[earlier, j] = overlap
        square = 0.0
        for i in range(n):
            square += work[BASIS, j, i] ** 2
        r[j, j] = 1 / math.sqrt(square) if square > COLLINEAR else 0.0  # the diagonal, inverted
        for i in range(n):
            work[BASIS, j, i] *= r[j, j]


@_compiled
def _error(
    terms: np.ndarray,
    tau: Floats,
    y: Floats,
    region: Floats,
    u: float,
    v: float,
    work: Floats,
    r: Floats,
) -> tuple[float, float, float]:
    """The sum of squared errors e'e at (u, v), and its derivatives by u and by v.

    The factors b, which are left in r[k], are optimal. So the derivative by a log decay is just
    -2 sum of b[j] e'(derivative of loading j), over the factors j that use that decay.
    """
    k, n = len(terms), len(tau)
    decay1, decay2 = _decays_at(region, u, v)
    _orthogonalise(terms, tau, decay1, decay2, work, r)
    for i in range(n):
        work[DERIVATIVES, 0, i] = y[i]  # the residuals, in the level's unused row
    for j in range(k):
        overlap = 0.0
        for i in range(n):
            overlap += work[BASIS, j, i] * work[DERIVATIVES, 0, i]
        for i in range(n):
            work[DERIVATIVES, 0, i] -= overlap * work[BASIS, j, i]
        r[k, j] = overlap
    error, by_long, by_short = 0.0, 0.0, 0.0
    for j in range(k - 1, -1, -1):
        for later in range(j + 1, k):
            r[k, j] -= r[j, later] * r[k, later]
        r[k, j] *= r[j, j]
        overlap = 0.0
        for i in range(n):
            overlap += work[DERIVATIVES, j, i] * work[DERIVATIVES, 0, i]
        if j == 0:
            error = overlap
        elif terms[j, DECAY] == region[SWAPPED]:
            by_long -= 2 * r[k, j] * overlap
        else:
            by_short -= 2 * r[k, j] * overlap
    low, high, ratio, gap = region[LOW], region[HIGH], region[RATIO], region[GAP]
    cap = max(decay1, decay2) / ratio - gap  # the most that the shorter decay may be
    by_u = (by_long + by_short * v * (cap + gap) / cap) * math.log(high / ((low + gap) * ratio))
    return error, by_u, by_short * math.log(cap / low)


@_compiled
def _newton_step(gu: float, gv: float, huu: float, huv: float, hvv: float) -> tuple[float, float]:
    """Newton's step (du, dv) for the gradient g and the Hessian h.

    h is shifted until it is positive definite, so that the step goes downhill. The step is cut to
    a fifth of the square's side.
    """
    least_eigenvalue = (huu + hvv) / 2 - math.sqrt(((huu - hvv) / 2) ** 2 + huv**2)
    shift = 1e-12 * (abs(huu) + abs(hvv)) + 1e-100 + max(0.0, -2 * least_eigenvalue)
    huu, hvv = huu + shift, hvv + shift
    determinant = huu * hvv - huv**2
    du, dv = (huv * gv - hvv * gu) / determinant, (huv * gu - huu * gv) / determinant
    scale = max(1.0, 5 * abs(du), 5 * abs(dv))
    return du / scale, dv / scale


@_compiled
def _descend(
    terms: np.ndarray,
    tau: Floats,
    y: Floats,
    region: Floats,
    u: float,
    v: float,
    work: Floats,
    r: Floats,
    best: float,
) -> tuple[float, float, float]:
    """The local minimum that lies downhill of (u, v): its error, u and v.

    A descent that is levelling out well above `best` is given up.
    """
    error, gu, gv = _error(terms, tau, y, region, u, v, work, r)
    for _ in range(MOST_STEPS):
        # A coordinate is held where the gradient pushes it against an edge of the square.
        free_u = not ((u == 0 and gu > 0) or (u == 1 and gu < 0) or gu == 0)
        free_v = not ((v == 0 and gv > 0) or (v == 1 and gv < 0) or gv == 0)
        huu, huv, hvv = 0.0, 0.0, 0.0
        if free_u:
            _, gu2, gv2 = _error(terms, tau, y, region, u + DIFFERENCE, v, work, r)
            huu, huv = (gu2 - gu) / DIFFERENCE, (gv2 - gv) / DIFFERENCE
        if free_v:
            _, _, gv2 = _error(terms, tau, y, region, u, v + DIFFERENCE, work, r)
            hvv = (gv2 - gv) / DIFFERENCE
        du, dv = _newton_step(gu * free_u, gv * free_v, huu, huv * (free_u and free_v), hvv)
        if (u == 0 and du < 0) or (u == 1 and du > 0):  # slide along the edge
            du, dv = _newton_step(0.0, gv, 0.0, 0.0, hvv)
        elif (v == 0 and dv < 0) or (v == 1 and dv > 0):
            du, dv = _newton_step(gu, 0.0, huu, 0.0, 0.0)
        before = error
        is_convex = huu * hvv >= huv**2 and min(huu, hvv) >= 0
        if is_convex and error + PATIENCE * (gu * du + gv * dv) > best:
            break
        while -(gu * du + gv * dv) > TOLERANCE * error + 1e-24:
            next_u, next_v = min(max(u + du, 0.0), 1.0), min(max(v + dv, 0.0), 1.0)
            trial, trial_gu, trial_gv = _error(terms, tau, y, region, next_u, next_v, work, r)
            if trial < error:
                error, gu, gv, u, v = trial, trial_gu, trial_gv, next_u, next_v
                break
            du, dv = du / 3, dv / 3
        if error == before:
            break
    return error, u, v


@_compiled
def grid_bases(terms: np.ndarray, tau: Floats, regions: Floats, nu: int, nv: int) -> Floats:
    """Orthonormal loadings on a grid of nu by nv, less the level's: (k - 1, regions, nu, nv, n)."""
    k, n = len(terms), len(tau)
    bases = np.empty((k - 1, len(regions), nu, nv, n))
    work, r = np.empty((2, k, n)), np.empty((k + 1, k))
    for region in range(len(regions)):
        for a in range(nu):
            for b in range(nv):
                decay1, decay2 = _decays_at(regions[region], a / (nu - 1), b / max(nv - 1, 1))
                _orthogonalise(terms, tau, decay1, decay2, work, r)
                for j in range(1, k):
                    for i in range(n):
                        bases[j - 1, region, a, b, i] = work[BASIS, j, i]
    return bases


@_compiled
def _dip(before: float, middle: float, after: float) -> float:
    """How far the parabola through three evenly spaced values falls below the middle one."""
    return (after - before) ** 2 / (8 * (before + after - 2 * middle) + 1e-300)


@_compiled
def _best_local_minima(errors: Floats, starts: Floats) -> None:
    """Fill `starts` with rows of (error, region, u, v), best first; unused rows are infinite.

    `errors` is one curve's squared errors over the grid, as (regions, nu, nv).
    Valleys are narrower than the grid, so a minimum is ranked by the floor that it suggests.
    """
    regions, nu, nv = errors.shape
    for rank in range(len(starts)):
        starts[rank, ERROR] = np.inf
    for region in range(regions):
        for a in range(nu):
            below, above = max(a - 1, 0), min(a + 1, nu - 1)
            for b in range(nv if a else 1):  # the edge u = 0 is one point
                left, right = max(b - 1, 0), min(b + 1, nv - 1)
                error = errors[region, a, b]
                if min(errors[region, a, left], errors[region, a, right]) < error and a > 0:
                    continue
                lowest = error
                for column in range(left, right + 1):
                    lowest = min(
                        lowest, errors[region, below, column], errors[region, above, column]
                    )
                if lowest < error * (1 - 1e-9):
                    continue
                across_u = _dip(errors[region, below, b], error, errors[region, above, b])
                across_v = _dip(errors[region, a, left], error, errors[region, a, right])
                error -= max(across_u * (0 < a < nu - 1), across_v * (0 < b < nv - 1))
                rank = len(starts)  # insert it among the starts, in order of error
                while rank > 0 and starts[rank - 1, ERROR] > error:
                    rank -= 1
                for later in range(len(starts) - 1, rank, -1):
                    for column in range(4):
                        starts[later, column] = starts[later - 1, column]
                if rank < len(starts):
                    starts[rank, ERROR], starts[rank, REGION] = error, region
                    starts[rank, U], starts[rank, V] = a / (nu - 1), b / max(nv - 1, 1)


@_compiled
def refine(
    terms: np.ndarray, tau: Floats, yields: Floats, regions: Floats, grid_errors: Floats
) -> Floats:
    """Each curve's factors and then its two decays, as (curves, k + 2).

    `yields` is (curves, n), and `grid_errors` their squared errors, as (curves, regions, nu, nv).
    """
    k, n = len(terms), len(tau)
    fits = np.empty((len(yields), k + 2))
    work, r, starts = np.empty((2, k, n)), np.empty((k + 1, k)), np.empty((STARTS, 4))
    for row in range(len(yields)):
        y = yields[row]
        starts[0, REGION], starts[0, U], starts[0, V] = 0.0, 0.5, 0.5  # for a curve that is flat
        _best_local_minima(grid_errors[row], starts)
        best, best_region, best_u, best_v = np.inf, 0, 0.0, 0.0
        for rank in range(STARTS):
            if starts[rank, ERROR] > HOPELESS * best or (
                rank > 0 and math.isinf(starts[rank, ERROR])
            ):
                break
            region, u, v = int(starts[rank, REGION]), starts[rank, U], starts[rank, V]
            error, u, v = _descend(terms, tau, y, regions[region], u, v, work, r, best)
            if error < best:
                best, best_region, best_u, best_v = error, region, u, v
        _error(terms, tau, y, regions[best_region], best_u, best_v, work, r)
        for j in range(k):
            fits[row, j] = r[k, j]
        fits[row, k], fits[row, k + 1] = _decays_at(regions[best_region], best_u, best_v)
    return fits
