"""What every task of one refresh shares."""

from dataclasses import dataclass
from datetime import date

from termvol.tasks.runs.cache import Cache
from termvol.warehouse.home import Home


@dataclass(frozen=True)
class Run:
    home: Home
    run_id: str
    as_of: date | None = None
    full: bool = False

    @property
    def cache(self) -> Cache:
        return Cache(self.home, is_bypassed=self.full)
