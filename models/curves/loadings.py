"""The Nelson-Siegel family of curves and their factor loadings (De Pooter 2007, section 5.3)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from termvol.models.contract import Floats

# Puts the peak of the curvature loading at 30 months (Diebold and Li 2006).
DIEBOLD_LI_DECAY_MONTHS = 16.42
PEAK_PER_DECAY = 1.7933  # the curvature loading peaks at this multiple of the decay
LEAST_RATIO = 1.25  # between Svensson's decays, whose factors explode as the two meet

# With x = maturity / decay and s(x) = (1 - e^-x) / x, a loading is one of:
LEVEL = 0  # 1
SLOPE = 1  # s(x)
CURVATURE = 2  # s(x) - e^-x
FAST_SLOPE = 3  # s(2x)
FAST_CURVATURE = 4  # s(x) - e^-2x


class Loading(NamedTuple):
    """How one factor bears on the curve."""

    form: int  # LEVEL, SLOPE, ...
    decay: int  # which of the curve's decays it uses: 0 or 1


@dataclass(frozen=True)
class Shape:
    """A member of the family: y(maturity) = sum over j of factor[j] loading[j](maturity).

    Yields and factors are in percent, and maturities and decays in months.
    """

    name: str
    reference: str
    factors: tuple[str, ...]
    terms: tuple[Loading, ...]  # one for each factor, of which the first is the level

    @property
    def decays(self) -> tuple[str, ...]:
        """The names of its decays."""
        has_two = any(term.decay == 1 for term in self.terms)
        return ("decay_months", "decay2_months") if has_two else ("decay_months",)

    @property
    def decays_must_differ(self) -> bool:
        """Whether two loadings become one where the decays meet."""
        return len({term.form for term in self.terms}) < len(self.terms)

    def loadings(self, maturity_months: Floats, decay_months: Floats) -> Floats:
        """The loadings as (..., maturities, factors), for `decay_months` of (..., decays)."""
        return self.loadings_and_derivatives(maturity_months, decay_months)[0]

    def forward_loadings(self, maturity_months: Floats, decay_months: Floats) -> Floats:
        """The loadings of the instantaneous forward rate, y + maturity dy/dmaturity.

        A loading depends only on maturity / decay, so its derivative by the log maturity is minus
        that by the log decay.
        """
        loadings, derivatives = self.loadings_and_derivatives(maturity_months, decay_months)
        return loadings - derivatives

    def loadings_and_derivatives(
        self, maturity_months: Floats, decay_months: Floats
    ) -> tuple[Floats, Floats]:
        """The loadings, and the derivative of each by the log of the decay that it uses."""
        decays = np.asarray(decay_months, dtype=float)
        size = (*decays.shape[:-1], len(maturity_months), len(self.terms))
        values, derivatives = np.ones(size), np.zeros(size)
        for column, (form, decay) in enumerate(self.terms[1:], start=1):
            x = maturity_months / decays[..., decay, None] * (2 if form == FAST_SLOPE else 1)
            slope = exprel(-x)  # exact at maturity zero
            fall = np.exp(-x)
            value, derivative = slope, slope - fall
            if form == CURVATURE:
                value, derivative = slope - fall, derivative - x * fall
            elif form == FAST_CURVATURE:
                value, derivative = slope - fall**2, derivative - 2 * x * fall**2
            values[..., column], derivatives[..., column] = value, derivative
        return values, derivatives


_NAMES = ("level", "slope", "curvature")
_TERMS = (Loading(LEVEL, 0), Loading(SLOPE, 0), Loading(CURVATURE, 0))
TWO_FACTOR = Shape("two-factor", "Diebold, Piazzesi and Rudebusch (2005)", _NAMES[:2], _TERMS[:2])
NELSON_SIEGEL = Shape("nelson-siegel", "Nelson and Siegel (1987)", _NAMES, _TERMS)
BJORK_CHRISTENSEN = Shape(
    "bjork-christensen",
    "Björk and Christensen (1999)",
    (*_NAMES, "slope2"),
    (*_TERMS, Loading(FAST_SLOPE, 0)),
)
BLISS = Shape("bliss", "Bliss (1997)", _NAMES, (*_TERMS[:2], Loading(CURVATURE, 1)))
SVENSSON = Shape(
    "svensson", "Svensson (1994)", (*_NAMES, "curvature2"), (*_TERMS, Loading(CURVATURE, 1))
)
ADJUSTED_SVENSSON = Shape(
    "adjusted-svensson",
    "De Pooter (2007), section 5.3.7",
    (*_NAMES, "curvature2"),
    (*_TERMS, Loading(FAST_CURVATURE, 1)),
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
