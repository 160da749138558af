"""All that is asked of one series of returns: the searches, and the tests for a single break."""

from dataclasses import dataclass
from typing import Literal

from termvol.models.contract import Floats
from termvol.models.variance_breaks.cusum import SCALINGS, Scaling
from termvol.models.variance_breaks.regimes import Regimes
from termvol.models.variance_breaks.search import (
    Break,
    Segments,
    icss_breaks,
    masked_breaks,
    sequential_breaks,
)

BAND_SDS = 3


@dataclass(frozen=True)
class SearchSettings:
    """Which searches to run. All the other fields are the sequential search's."""

    methods: tuple[Literal["sequential", "icss"], ...]
    standardize: bool  # whether it tests GARCH residuals, or raw returns
    unmask: bool  # whether breaks that a GARCH hides are dated on raw returns
    scaling: Scaling
    level: float
    min_distance: int
    max_breaks: int


@dataclass(frozen=True)
class Segmentation:
    """What one search found."""

    breaks: list[Break]
    variances: Floats  # of each regime, so one more than there are breaks
    # For each day, the mean return less and plus BAND_SDS of its regime's standard deviations.
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class BreakAnalysis:
    segmentations: dict[str, Segmentation]  # by method
    # The likeliest single break, by the series that is tested (raw or garch) and by scaling.
    single_breaks: dict[tuple[str, Scaling], Break]
    warnings: list[str]


def analyse_breaks(returns: Floats, settings: SearchSettings) -> BreakAnalysis:
    """Search daily percent returns for breaks in variance, after taking out their mean."""
    y = returns - returns.mean()
    raw = Segments(y, standardize=False)
    garch = Segments(y, standardize=True)
    found: dict[str, list[Break]] = {}
    warnings: list[str] = []
    if "sequential" in settings.methods:
        found["sequential"], warnings = _sequential_search(raw, garch, settings)
    if "icss" in settings.methods:
        found["icss"], settled = icss_breaks(y)
        if not settled:
            warnings.append("icss did not settle; its last pass is stored.")

    single_breaks = {
        (name, scaling): segments.test(0, len(y), scaling)
        for name, segments in (("raw", raw), ("garch", garch))
        for scaling in SCALINGS
    }
    if count := garch.unconverged:
        warnings.append(f"{count} GARCH fits did not converge; their residuals were tested.")
    segmentations = {method: _segmentation(returns, breaks) for method, breaks in found.items()}
    return BreakAnalysis(segmentations, single_breaks, warnings)


def _sequential_search(
    raw: Segments, garch: Segments, settings: SearchSettings
) -> tuple[list[Break], list[str]]:
    """The breaks, and warnings about them."""

    def search(segments: Segments, scaling: Scaling) -> list[Break]:
        return sequential_breaks(
            segments, scaling, settings.level, settings.min_distance, settings.max_breaks
        )

    found = search(garch if settings.standardize else raw, settings.scaling)
    warnings = []
    may_be_masked = settings.standardize and settings.unmask
    if may_be_masked and (masked := masked_breaks(raw.returns, found, search(raw, "gamma"))):
        found = masked
        warnings.append(
            "its breaks are so large that a GARCH takes them for persistence, so they "
            "were dated on raw returns. Set unmask = false for the residuals' verdict."
        )
    if (n := len(raw.returns)) < 2 * settings.min_distance:
        warnings.append(f"{n} returns leave no room for min_distance on both sides.")
    return found, warnings


def _segmentation(returns: Floats, breaks: list[Break]) -> Segmentation:
    mean = returns.mean()
    regimes = Regimes.of(returns - mean, [b.position for b in breaks])
    half_width = BAND_SDS * regimes.daily_sd
    return Segmentation(breaks, regimes.variances, mean - half_width, mean + half_width)
