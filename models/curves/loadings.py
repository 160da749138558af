"""The Nelson-Siegel family of curves and their factor loadings (De Pooter 2007, section 5.3)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from models.contract import Floats

# Puts the peak of the curvature loading at 30 months (Diebold and Li 2006).
DIEBOLD_LI_DECAY_MONTHS = 16.42
PEAK_PER_DECAY = 1.7933  # the curvature loading peaks at this multiple of the decay

# With x = maturity / decay and s(x) = (1 - e^-x) / x, a loading is one of:
LEVEL = 0  # 1
SLOPE = 1  # s(x)
CURVATURE = 2  # s(x) - e^-x
FAST_SLOPE = 3  # s(2x)
FAST_CURVATURE = 4  # s(x) - e^-2x


@dataclass(frozen=True)
class Shape:
    """y(maturity) = sum of factor * loading."""

    name: str
    reference: str
    factors: tuple[str, ...]
    terms: tuple[tuple[int, int], ...]  # for each factor, its loading and the decay that it uses

    @property
    def decays(self) -> tuple[str, ...]:
        two = any(decay for _, decay in self.terms)
        return ("decay_months", "decay2_months") if two else ("decay_months",)

    @property
    def decays_must_differ(self) -> bool:
        """Whether two loadings become one where the decays meet."""
        return len({loading for loading, _ in self.terms}) < len(self.terms)

    def loadings(self, maturity_months: Floats, decay_months: Floats) -> Floats:
        """A row per maturity and a column per factor, after any leading axes of the decays."""
        return self.loadings_and_derivatives(maturity_months, decay_months)[0]

    def forward_loadings(self, maturity_months: Floats, decay_months: Floats) -> Floats:
        """Of the instantaneous forward rate, which is y + maturity * dy/dmaturity."""
        loadings, derivatives = self.loadings_and_derivatives(maturity_months, decay_months)
        return loadings - derivatives

    def loadings_and_derivatives(
        self, maturity_months: Floats, decay_months: Floats
    ) -> tuple[Floats, Floats]:
        """The loadings, and the derivative of each by the log of the decay that it uses."""
        decays = np.asarray(decay_months, dtype=float)
        size = (*decays.shape[:-1], len(maturity_months), len(self.terms))
        values, derivatives = np.ones(size), np.zeros(size)
        for column, (loading, decay) in enumerate(self.terms[1:], start=1):
            x = maturity_months / decays[..., decay, None] * (2 if loading == FAST_SLOPE else 1)
            slope, fall = exprel(-x), np.exp(-x)  # exact at maturity zero
            value, derivative = slope, slope - fall
            if loading == CURVATURE:
                value, derivative = slope - fall, derivative - x * fall
            elif loading == FAST_CURVATURE:
                value, derivative = slope - fall**2, derivative - 2 * x * fall**2
            values[..., column], derivatives[..., column] = value, derivative
        return values, derivatives


_NAMES = ("level", "slope", "curvature")
_TERMS = ((LEVEL, 0), (SLOPE, 0), (CURVATURE, 0))
TWO_FACTOR = Shape("two-factor", "Diebold, Piazzesi and Rudebusch (2005)", _NAMES[:2], _TERMS[:2])
NELSON_SIEGEL = Shape("nelson-siegel", "Nelson and Siegel (1987)", _NAMES, _TERMS)
BJORK_CHRISTENSEN = Shape(
    "bjork-christensen",
    "Björk and Christensen (1999)",
    (*_NAMES, "slope2"),
    (*_TERMS, (FAST_SLOPE, 0)),
)
BLISS = Shape("bliss", "Bliss (1997)", _NAMES, (*_TERMS[:2], (CURVATURE, 1)))
SVENSSON = Shape("svensson", "Svensson (1994)", (*_NAMES, "curvature2"), (*_TERMS, (CURVATURE, 1)))
ADJUSTED_SVENSSON = Shape(
    "adjusted-svensson",
    "De Pooter (2007), section 5.3.7",
    (*_NAMES, "curvature2"),
    (*_TERMS, (FAST_CURVATURE, 1)),
)

# By the code that stands for each in the names of forecasting models.
SHAPE_CODES = {
    "2": TWO_FACTOR,
    "3": NELSON_SIEGEL,
    "4": BJORK_CHRISTENSEN,
    "b": BLISS,
    "s": SVENSSON,
    "as": ADJUSTED_SVENSSON,
}
SHAPES = {shape.name: shape for shape in SHAPE_CODES.values()}


def quote_patterns(yields: Floats) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The row numbers that share a set of quoted columns, and the mask of that set."""
    quoted = ~np.isnan(yields)
    if quoted.all():
        yield np.arange(len(yields)), np.ones(yields.shape[1], dtype=bool)
        return
    rows_by_pattern: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(quoted):
        rows_by_pattern.setdefault(pattern.tobytes(), []).append(row)
    for rows in rows_by_pattern.values():
        yield np.array(rows), quoted[rows[0]]


def fit_factors(yields: Floats, design: Floats) -> Floats:
    """Least-squares factors for each row of `yields`; NaN where a row has too few quotes."""
    factors = np.full((len(yields), design.shape[1]), np.nan)
    for rows, quoted in quote_patterns(yields):
        if quoted.sum() >= design.shape[1]:
            factors[rows] = yields[np.ix_(rows, quoted)] @ np.linalg.pinv(design[quoted]).T
    return factors
