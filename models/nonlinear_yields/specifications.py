"""The regressions of Kim's Table 3, in the short rate r and its variance v."""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.statistics.regression import Regression, least_squares

TERMS = {
    "linear": ("r", "v"),
    "a": ("r", "v_over_line"),
    "b": ("r", "v", "r*v"),
    "c": ("r", "v", "r*v", "r^2", "v^2"),
    "d": ("r", "v", "r*v", "v^2"),
    "e": ("r", "v", "v_over_threshold", "r*v", "v^2", "exp(v)"),
}
LARGEST_EXPONENT = 50.0


@dataclass(frozen=True)
class Thresholds:
    intercept: float  # c0 and c1: specification a responds to v above c0 + c1 r
    slope: float
    level: float  # c2: specification e steps where v reaches it


@dataclass(frozen=True)
class Specification:
    names: tuple[str, ...]  # of the terms that were fitted, after the constant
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
        residuals = self.regression.residuals
        return float(-len(residuals) / 2 * (np.log(2 * np.pi * np.mean(residuals**2)) + 1))

    def predict(self, x: Floats) -> Floats:
        return _design(x, self.names, self.thresholds) @ self.coefficients


def fit_specification(name: str, x: Floats, y: Floats, thresholds: Thresholds) -> Specification:
    """x has the columns r and v. Specification e goes without a step that is never taken."""
    varies = np.ptp(_design(x, TERMS[name], thresholds)[:, 1:], axis=0) > 0
    names = tuple(
        t for t, v in zip(TERMS[name], varies, strict=True) if v or t != "v_over_threshold"
    )
    if name == "a" and not varies[1]:
        raise ValueError("the variance never rises above the threshold line")
    design = _design(x, names, thresholds)
    sizes = np.abs(design).max(axis=0)
    return Specification(names, thresholds, sizes, least_squares(y, design / sizes))


def _design(x: Floats, names: tuple[str, ...], thresholds: Thresholds) -> Floats:
    r, v = x.T
    terms = {
        "r": r,
        "v": v,
        "r*v": r * v,
        "r^2": r**2,
        "v^2": v**2,
        "exp(v)": np.exp(np.minimum(v, LARGEST_EXPONENT)),
        "v_over_line": np.maximum(v - thresholds.intercept - thresholds.slope * r, 0),
        "v_over_threshold": 1.0 * (v >= thresholds.level),
    }
    return np.column_stack([np.ones(len(r)), *(terms[name] for name in names)])
