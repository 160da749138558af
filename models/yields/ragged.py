"""Which months and maturities of a ragged panel a model is given, from what was known by then."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from termvol.models.backtest.timeline import Observations, Timeline
from termvol.models.contract import Flags, Floats, Model

NEARLY_COMPLETE = 0.95
ENOUGH_TO_START = 0.8  # of the maturities; the sample starts once more than this are quoted
# What a grid of every month, as some publishers give, is thinned to.
USUAL_MATURITIES = (1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60, 72, 84, 96, 108, 120, 180, 240, 300, 360)

Maturities = tuple[float, ...]


class Panel(NamedTuple):
    first_row: int
    maturities: Maturities


def first_full_row(quoted: Flags, start_is_set: bool) -> int:
    """The first period that has most of the maturities, or any of them if the user set a start."""
    return int((quoted.mean(axis=1) > (0 if start_is_set else ENOUGH_TO_START)).argmax())


def nearly_complete_panel(quoted: Flags, maturities: Floats, start_is_set: bool) -> Panel:
    """The default sample to fit on. `quoted` is periods by maturities.

    It starts once most of the often quoted maturities are there, and keeps those that have few
    gaps from then on.
    """
    counts = quoted.sum(axis=0)
    often = counts >= counts.max() / 2
    usual = often & np.isin(maturities, USUAL_MATURITIES)
    is_fine_grid = often.sum() > len(USUAL_MATURITIES) and usual.sum() > len(USUAL_MATURITIES) / 2
    candidates = usual if is_fine_grid else often
    first = first_full_row(quoted[:, candidates], start_is_set)
    rows = quoted[first:, candidates]
    coverage = rows[rows.any(axis=1)].mean(axis=0)
    kept = coverage >= min(NEARLY_COMPLETE, coverage.max())
    return Panel(first, tuple(maturities[candidates][kept].tolist()))


@dataclass(frozen=True, kw_only=True)
class RaggedTimeline(Timeline):
    """A timeline whose input `curve` has every maturity, for each origin to choose among.

    A model that takes every maturity is told the nearly complete ones by the input `core`.
    """

    start_is_set: bool
    target_is_set: bool  # or else the target too has every maturity

    def chosen_at(self, position: int, model: Model) -> Timeline:
        panel = self.panel_at(position)
        if not model.takes_every_maturity:
            return self._cut_to(panel, None)
        counts = self._quoted[: position + 1].sum(axis=0)
        enough = counts >= min(model.min_observations, counts.max())
        every = tuple(self._maturities[enough].tolist())
        core = tuple(maturity for maturity in every if maturity in panel.maturities)
        return self._cut_to(Panel(0, every), None if self.target_is_set else core)

    def panel_at(self, position: int) -> Panel:
        if position not in self._panels:
            known = self._quoted[: position + 1]
            panel = nearly_complete_panel(known, self._maturities, self.start_is_set)
            self._panels[position] = panel
        return self._panels[position]

    @cached_property
    def _panels(self) -> dict[int, Panel]:
        """The panels chosen so far, by position. Every model asks for the same ones."""
        return {}

    @cached_property
    def _cut_to(self) -> Callable[[Panel, Maturities | None], Timeline]:
        """The choice seldom changes, and origins that share it share the hashes of its rows."""

        @cache
        def cut_to(panel: Panel, core: Maturities | None) -> Timeline:
            curve = Observations(self._curve.frame[list(panel.maturities)])
            inputs = {**self.inputs, "curve": curve}
            if isinstance(quotes := inputs.get("quotes"), Observations):
                inputs["quotes"] = Observations(quotes.frame[list(panel.maturities)])
            if core:
                inputs["core"] = Observations(self._curve.frame[list(core)])
            target = self.target if self.target_is_set else curve
            return Timeline(target, inputs, self.window, panel.first_row)

        return cut_to

    @property
    def _curve(self) -> Observations:
        curve = self.inputs["curve"]
        assert isinstance(curve, Observations)
        return curve

    @cached_property
    def _quoted(self) -> Flags:
        return self._curve.frame.notna().to_numpy()

    @cached_property
    def _maturities(self) -> Floats:
        return self._curve.frame.columns.to_numpy(dtype=float)
