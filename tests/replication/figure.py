"""A published figure beside ours, and the works that have such figures.

A module of tests/replication/works has a docstring whose first line is its title and whose rest
says what data was used and why any figure is missed, and `figures(shared, project)`, which yields
Figures. With `SLOW = True` only `make replicate` runs it.
"""

import importlib
import pkgutil
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    label: str
    ours: float
    paper: float | None = None
    reference: float | None = None  # computed independently on the public files; it outranks paper
    within: float | None = None  # None: shown for comparison, and held to nothing
    at_least: float | None = None
    at_most: float | None = None
    digits: int = 2
    known_miss: bool = False  # the module's docstring says why

    @property
    def holds(self):
        """None where the figure is held to nothing."""
        target = self.paper if self.reference is None else self.reference
        checks = [
            check()
            for bound, check in (
                (self.within, lambda: abs(self.ours - target) <= self.within),
                (self.at_least, lambda: self.ours >= self.at_least),
                (self.at_most, lambda: self.ours <= self.at_most),
            )
            if bound is not None
        ]
        return all(checks) if checks else None


def work_names():
    return [module.name for module in pkgutil.iter_modules([Path(__file__).with_name("works")])]


def load_work(name):
    return importlib.import_module(f"tests.replication.works.{name}")
