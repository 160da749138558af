"""De Pooter (2007), chapter 2: the size and power of the CUSUM of squares.

Size is how often a test at 5% finds a break where there is none, and power how often it finds a
real one. Both are taken over 1,000 seeded series of 1,000 days. The chapter has 10,000 series for
size and 1,000 for power.

Each figure is held to three standard errors of the difference between the two simulations. The test
is the γ scaling on GARCH(1,1) residuals unless a row says otherwise. The chapter gives power under
normal GARCH only; for the other processes the variance falls to 0.6 halfway, and the rate need only
exceed the size.

Each series with jumps has exactly five. Table 2.7 is run with every break tested at 5%, where the
chapter's text and termvol's studies test the N-th at 5% / N.

The misses in Table 2.4 are on the cautious side, as the sizes under FIGARCH are. Both come from the
GARCH's start, which the chapter does not state: termvol starts from the first days' variance.
"""

from functools import partial

import numpy as np

from termvol.models.variance_breaks.cusum import SCALINGS
from termvol.models.variance_breaks.search import Segments, sequential_breaks
from tests import variance_processes as processes
from tests.replication.figure import Figure

SLOW = True
COUNT, DAYS = 1000, 1000
# (alpha, beta): raw then standardised, each by the sigma, gamma0 and gamma scalings
TABLE_2_1 = {
    (0.1, 0.5): (0.184, 0.164, 0.084, 0.035, None, None),
    (0.1, 0.8): (0.614, 0.548, 0.324, 0.035, 0.035, None),
    (0.2, 0.7): (0.888, 0.776, 0.270, 0.040, 0.040, 0.040),
}
GARCH = partial(processes.garch, alpha=0.1, beta=0.8)
SIZES = {
    "Table 2.2, t(5)": (partial(GARCH, kind="t5"), 0.030),
    "Table 2.2, skew-normal": (partial(GARCH, kind="skewed"), 0.034),
    "Table 2.2, jumps": (partial(GARCH, kind="jumps"), 0.042),
    "Table 2.3, GJR": (partial(processes.garch, alpha=0, gamma=0.2, beta=0.7), 0.042),
    "Table 2.3, FIGARCH d = 0.4, β = 0.1": (partial(processes.figarch, d=0.4, beta=0.1), 0.351),
    "Table 2.3, FIGARCH d = 0.6, β = 0.5": (partial(processes.figarch, d=0.6, beta=0.5), 0.128),
    "Table 2.3, stochastic volatility": (partial(processes.stochastic_volatility, phi=0.9), 0.023),
}
POWERS = {
    "Table 2.4, ω to 0.7, β = 0.5": (partial(GARCH, beta=0.5, levels=(1, 0.7)), 0.725),
    "Table 2.4, ω to 1.3, β = 0.5": (partial(GARCH, beta=0.5, levels=(1, 1.3)), 0.471),
    "Table 2.4, ω to 0.6, β = 0.8": (partial(GARCH, levels=(1, 0.6)), 0.608),
    "Table 2.4, ω to 1.5, β = 0.8": (partial(GARCH, levels=(1, 1.5)), 0.432),
    "Table 2.5, β from 0.8": (partial(GARCH, omega=0.1, beta=(0.8, 0.9 - 0.1 / 0.6)), 0.661),
    "Table 2.6, α from 0.15": (partial(GARCH, omega=0.15, alpha=(0.15, 0.05), beta=0.7), 0.717),
}
TABLE_2_7 = (0.166, 0.783, 0.049)  # 0, 1 and 2 breaks found: 1 to 0.8 to 0.6, beta 0.8, 2,000 days
KNOWN_MISSES = {
    "Table 2.4, ω to 0.7, β = 0.5: power": 0.662,
    "Table 2.4, ω to 0.6, β = 0.8: power": 0.508,
}


def figures(shared, project):
    random = np.random.default_rng(2007)
    for (alpha, beta), row in TABLE_2_1.items():
        series = processes.garch(random, COUNT, DAYS, alpha, beta)
        ours = [*_rates(series, standardize=False), *_rates(series, standardize=True)]
        names = [f"{kind}, {scaling}" for kind in ("raw", "residuals") for scaling in SCALINGS]
        for name, rate, paper in zip(names, ours, row, strict=True):
            if paper is not None:
                yield _figure(f"Table 2.1, α = {alpha}, β = {beta}: {name}", rate, paper, 10_000)
    for label, (process, paper) in SIZES.items():
        series = process(random, COUNT, DAYS)
        size = _rates(series)[-1]
        yield _figure(f"{label}: size", size, paper, 10_000)
        series[:, DAYS // 2 :] *= np.sqrt(0.6)
        yield Figure(f"{label}: power", _rates(series)[-1], at_least=size, digits=3)
    for label, (process, paper) in POWERS.items():
        yield _figure(f"{label}: power", _rates(process(random, COUNT, DAYS))[-1], paper, 1000)

    series = GARCH(random, COUNT, 2 * DAYS, levels=(1, 0.8, 0.6))
    found = [
        len(sequential_breaks(Segments(y, True), "gamma", 0.05, 126, 10, shrink_level=False))
        for y in series
    ]
    for count, paper in enumerate(TABLE_2_7):
        yield _figure(
            f"Table 2.7, {count} of 2 breaks found", found.count(count) / COUNT, paper, 1000
        )


def _rates(series, standardize=True):
    tested = (Segments(y, standardize) for y in series)
    rejected = [
        [own.test(0, DAYS, scaling).p_value < 0.05 for scaling in SCALINGS] for own in tested
    ]
    return np.mean(rejected, axis=0)


def _figure(label, ours, paper, their_count):
    error = np.sqrt(paper * (1 - paper) * (1 / COUNT + 1 / their_count))
    return Figure(label, ours, paper, within=round(3 * error, 3), digits=3)
