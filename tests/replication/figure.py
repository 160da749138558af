"""A published figure beside ours, and the works that have such figures.

A module of tests/replication/works has a docstring whose first line is its title and whose rest
says what data was used and why any figure is missed, and `figures(shared, project)`, which yields
Figures. `KNOWN_MISSES` gives the value of each missed figure, by its label. With `SLOW = True` only
`make replicate` runs it.
"""

import importlib
import pkgutil
from dataclasses import dataclass
from pathlib import Path

MET, MISSED, IN_BOUNDS, SHOWN = "met", "**missed**", "in bounds", "shown"


@dataclass(frozen=True)
class Figure:
    label: str
    ours: float
    paper: float | None = None
    reference: float | None = None  # computed independently on the public files; it outranks paper
    within: float | None = None  # of the target, on either side
    at_least: float | None = None
    at_most: float | None = None
    digits: int = 2
    naive: float = 0.0  # the answer that takes no model, such as 1 for a ratio to the random walk

    @property
    def verdict(self):
        """Only a two-sided tolerance that the naive answer would miss can be met."""
        target = self.paper if self.reference is None else self.reference
        checks = []
        if self.within is not None:
            checks.append(self._is_close(self.ours, target))
        if self.at_least is not None:
            checks.append(self.ours >= self.at_least)
        if self.at_most is not None:
            checks.append(self.ours <= self.at_most)
        if not all(checks):
            return MISSED
        if self.within is not None:
            return SHOWN if self._is_close(self.naive, target) else MET
        return IN_BOUNDS if checks else SHOWN

    def _is_close(self, value, target):
        return abs(value - target) <= self.within * (1 + 1e-9)  # so that 1.1 is within 0.1 of 1


def surprises(figures, known_misses):
    """The misses that are new or whose last digit has moved, and the known ones that are gone."""
    missed = {figure.label: figure for figure in figures if figure.verdict == MISSED}
    found = [f"{label}: no longer missed" for label in known_misses if label not in missed]
    for label, figure in missed.items():
        pinned = known_misses.get(label)
        if pinned is None or not abs(figure.ours - pinned) <= 10.0**-figure.digits:
            found.append(f"{label}: missed at {figure.ours:.{figure.digits}f}, pinned at {pinned}")
    return found


def work_names():
    return [module.name for module in pkgutil.iter_modules([Path(__file__).with_name("works")])]


def load_work(name):
    return importlib.import_module(f"tests.replication.works.{name}")


def known_misses(name):
    return getattr(load_work(name), "KNOWN_MISSES", {})
