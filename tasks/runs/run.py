"""What every task of one refresh shares."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Stored
from termvol.warehouse.memory import memory_path, recall, remember

StoredT = TypeVar("StoredT", bound=Stored)


@dataclass(frozen=True)
class Run:
    home: Home
    run_id: str
    as_of: date | None = None
    full: bool = False

    def recall(self, key: str, kind: type[StoredT]) -> StoredT | None:
        return None if self.full else recall(self.home, key, kind)

    def remember(self, key: str, result: StoredT) -> StoredT:
        """Store a result under its content key, which it then keeps from garbage collection."""
        result = result.model_copy(update={"keeps": (*result.keeps, memory_path(key))})
        remember(self.home, key, result)
        return result

    def once(self, key: str, kind: type[StoredT], compute: Callable[[], StoredT]) -> StoredT:
        """The result under `key`, computed only if no run has done so."""
        return self.recall(key, kind) or self.remember(key, compute())
