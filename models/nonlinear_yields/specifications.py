"""The regressions of Kim's Table 3, in the short rate r and its variance v.

    y = alpha'(1, the specification's terms) + e

y and r are in percent and v in percent squared. x is months by (r, v).
"""

from dataclasses import dataclass

import numpy as np

from termvol.models.attempt import FitSummary
from termvol.models.contract import Floats
from termvol.models.statistics.gaussian import gaussian_loglik
from termvol.models.statistics.regression import Regression, least_squares, with_constant

TERMS = {
    "linear": ("r", "v"),
    "a": ("r", "v_over_line"),
    "b": ("r", "v", "r*v"),
    "c": ("r", "v", "r*v", "r^2", "v^2"),
    "d": ("r", "v", "r*v", "v^2"),
    "e": ("r", "v", "v_over_threshold", "r*v", "v^2", "exp(v)"),
}
STEP = "v_over_threshold"
LARGEST_EXPONENT = 50.0


@dataclass(frozen=True)
class Thresholds:
    intercept: float  # c0 and c1: specification a responds to v above c0 + c1 r
    slope: float
    level: float  # c2: specification e steps where v reaches it


@dataclass(frozen=True)
class SpecificationFit:
    names: tuple[str, ...]  # of the terms that were fitted, after the constant
    lacks_step: bool
    thresholds: Thresholds
    sizes: Floats  # by which the regression's columns were divided
    regression: Regression

    @property
    def coefficients(self) -> Floats:
        return self.regression.coefficients / self.sizes

    @property
    def std_errors(self) -> Floats:
        return self.regression.std_errors / self.sizes

    @property
    def loglik(self) -> float:
        return gaussian_loglik(self.regression.residuals)

    @property
    def summary(self) -> FitSummary:
        no_step = "the variance never crosses the threshold, so there is no step"
        return FitSummary(
            message=no_step if self.lacks_step else None,
            loglik=self.loglik,
            n_params=len(self.coefficients) + 1,  # and the variance of e
            n_obs=self.regression.n_obs,
        )

    def predict(self, x: Floats) -> Floats:
        return _design(x, self.names, self.thresholds) @ self.coefficients


def fit_specification(name: str, x: Floats, y: Floats, thresholds: Thresholds) -> SpecificationFit:
    """One of TERMS, by least squares. It goes without a step that is never taken."""

    def is_constant(term: str) -> bool:
        return bool(np.ptp(_terms(x, thresholds)[term]) == 0)

    names = TERMS[name]
    if "v_over_line" in names and is_constant("v_over_line"):
        raise ValueError("the variance never rises above the threshold line")
    lacks_step = STEP in names and is_constant(STEP)
    if lacks_step:
        names = tuple(term for term in names if term != STEP)
    design = _design(x, names, thresholds)
    sizes = np.abs(design).max(axis=0)
    return SpecificationFit(names, lacks_step, thresholds, sizes, least_squares(y, design / sizes))


def _design(x: Floats, names: tuple[str, ...], thresholds: Thresholds) -> Floats:
    terms = _terms(x, thresholds)
    return with_constant(*(terms[name] for name in names))


def _terms(x: Floats, thresholds: Thresholds) -> dict[str, Floats]:
    r, v = x.T
    return {
        "r": r,
        "v": v,
        "r*v": r * v,
        "r^2": r**2,
        "v^2": v**2,
        "exp(v)": np.exp(np.minimum(v, LARGEST_EXPONENT)),
        "v_over_line": np.maximum(v - thresholds.intercept - thresholds.slope * r, 0),
        "v_over_threshold": 1.0 * (v >= thresholds.level),
    }
