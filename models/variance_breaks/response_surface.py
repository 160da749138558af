"""Finite-sample quantiles of the CUSUM of squares, by the response surface of equation 2.9.

    q(T, r) = theta_inf + theta_1 / sqrt(T) + theta_2 / T + phi_1 r + ... + phi_5 r^5

r is the share of the sample that is left out at either end. The chapter does not print its
coefficients, so they are simulated: `python -m models.variance_breaks.response_surface` prints the
module surface_coefficients. A level that shrinks as breaks are found needs more than three
quantiles, so there is a surface for each of several, and p-values are interpolated between them.
"""

import math

import numpy as np

from termvol.models.contract import Floats
from termvol.models.variance_breaks.cusum import SCALINGS, Scaling, cusum_path, variance_of_squares

LEVELS = np.array([0.99, 0.9, 0.75, 0.5, 0.25, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001])
SIZES = (50, 60, 80, 100, 150, 200, 300, 500, 1000, 2000, 5000)
TRIMS = np.linspace(0, 0.45, 19)
REPLICATIONS, BATCH_VALUES = 100_000, 250_000


def critical_values(scaling: Scaling, n: int, margin: int = 0) -> Floats:
    """The critical value at each of LEVELS, for n observations less `margin` at either end.

    Outside the simulated range they are those at its edge, which are larger than the true ones.
    """
    from termvol.models.variance_breaks.surface_coefficients import COEFFICIENTS

    terms = _terms(max(n, SIZES[0]), min(margin / n, TRIMS[-1]))
    return np.array(COEFFICIENTS[scaling]) @ terms


def p_value(statistic: float, scaling: Scaling, n: int, margin: int = 0) -> float:
    """The p-value, interpolated between the critical values.

    ln p is close to linear in the squared statistic, and beyond the last it has a slope of -2.
    """
    squares = critical_values(scaling, n, margin) ** 2
    log_p = np.interp(statistic**2, np.append(0, squares), np.log(np.append(1, LEVELS)))
    return float(np.exp(log_p - 2 * max(statistic**2 - squares[-1], 0)))


def simulated_quantiles(n: int, replications: int, seed: int) -> Floats:
    """The statistic's quantiles on n iid normal values, as SCALINGS by TRIMS by LEVELS."""
    random = np.random.default_rng(seed)
    margins = np.maximum(np.rint(TRIMS * n).astype(int), 1)
    batch_size = max(BATCH_VALUES // n, 1)
    batches = []
    for _ in range(math.ceil(replications / batch_size)):
        series = random.standard_normal((batch_size, n))
        path = cusum_path(series)[:, :-1]
        # The larger of |D(k)| and |D(n - k)|. Its running maximum from the middle outwards is then
        # the largest |D| within each margin.
        folded = np.maximum(path, path[:, ::-1])[:, : n // 2]
        largest = np.maximum.accumulate(folded[:, ::-1], axis=1)[:, ::-1][:, margins - 1]
        gammas = np.sqrt([[variance_of_squares(y, s) for y in series] for s in SCALINGS])
        batches.append(largest / gammas[:, :, None])
    statistics = np.concatenate(batches, axis=1)  # scalings by replications by trims
    return np.moveaxis(np.quantile(statistics, 1 - LEVELS, axis=1), 0, -1)


def _terms(n: int, trim: float) -> Floats:
    return np.array([1, n**-0.5, 1 / n, *(trim**power for power in range(1, 6))])


def _module_text() -> str:
    design = np.array([_terms(n, np.rint(trim * n) / n) for n in SIZES for trim in TRIMS])
    quantiles = np.concatenate([simulated_quantiles(n, REPLICATIONS, n) for n in SIZES], axis=1)
    lines = ['"""Printed by response_surface: a row of coefficients for each of its LEVELS."""', ""]
    lines.append("COEFFICIENTS = {")
    for scaling, of_scaling in zip(SCALINGS, quantiles, strict=True):
        rows = np.linalg.lstsq(design, of_scaling)[0].T.round(4).tolist()
        lines += [f'    "{scaling}": (', *(f"        {tuple(row)}," for row in rows), "    ),"]
    return "\n".join([*lines, "}"])


if __name__ == "__main__":
    print(_module_text())
