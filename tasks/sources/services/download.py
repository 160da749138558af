"""What every service's pull shares: keys, raw copies, and periods that need no second download."""

import csv
import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

from termvol.hashing import content_hash
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.cache import Cache
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.redaction import secrets_of
from termvol.tasks.sources.services.http import Client, CutOff, default_user_agent
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot, snapshot_reply
from termvol.warehouse.manifest import Stored, Version


class Pulled(Stored):
    """The cached replies to one request."""

    snapshots: tuple[Snapshot, ...]
    is_settled: bool  # the period was over, and its look-back too, when it was downloaded


def today() -> date:
    return datetime.now(UTC).date()


@dataclass
class Download:
    """One dataset's pull from a service, with its clients and its warnings."""

    run: Run
    dataset: Dataset
    warnings: list[str] = field(default_factory=list)
    clients: list[Client] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    previous: Version | None = None  # the dataset as it is stored
    lacks_newest: bool = False

    def warn_of_gap(self, text: str, is_newest: bool) -> None:
        self.warnings.append(text)
        self.lacks_newest |= is_newest

    def connect(self, title: str, address: str, per_minute: float, **secrets: Any) -> Client:
        dataset = self.dataset
        pace = dataset.requests_per_minute or per_minute
        base_url = dataset.base_url or address
        secrets["keys"] = (*secrets.get("keys", ()), *secrets_of(dataset))
        client = Client(
            title,
            base_url,
            pace,
            dataset.timeout_seconds,
            is_service=not dataset.url,
            # A service that has moved keeps its habits.
            user_agent=dataset.user_agent or default_user_agent(address, base_url),
            **secrets,
        )
        self.clients.append(client)
        return client

    def snapshot(self, name: str, body: bytes, label: str | None = None) -> Snapshot:
        return snapshot_reply(self.run.home, f"{self.dataset.source}/{name}", body, label)

    def key(self, *request: object) -> str:
        return "pulls/" + content_hash(self.dataset.source, self.dataset.base_url, request)

    def earlier(self, key: str) -> Pulled | None:
        """Look up an earlier pull whose raw copies are intact, even in a --full run."""
        found = Cache(self.run.home).get(key, Pulled)
        is_intact = found and all(each.is_intact(self.run.home) for each in found.snapshots)
        return found if is_intact else None

    def store_pull(self, key: str, snapshots: list[Snapshot], is_settled: bool) -> Pulled:
        paths = tuple(snapshot.path for snapshot in snapshots)
        pulled = Pulled(snapshots=tuple(snapshots), is_settled=is_settled, references=paths)
        return self.run.cache.put(key, pulled)

    def period(
        self,
        request: object,
        last_day: date | None,
        fetch: Callable[[], list[Snapshot]],
        is_newest: bool = False,
    ) -> list[Snapshot]:
        """The replies for a period. With no `last_day` it is never taken as finished.

        An earlier reply stands in for an empty one, but not for the newest period: the dataset
        would then seem up to date.
        """
        key = self.key(request)
        pulled = self.earlier(key)
        if not (pulled and pulled.is_settled and last_day and not self.run.full):
            look_back = timedelta(days=self.dataset.lookback_days)
            # Nothing, where there was something before, is the service's fault and not news.
            if fresh := fetch():
                pulled = self.store_pull(
                    key, fresh, bool(last_day and last_day + look_back < today())
                )
            elif pulled:
                name = pulled.snapshots[0].name
                if is_newest:
                    raise UpdateError(
                        f"{name}: the reply is now empty, so the newest data cannot be had. Try "
                        "again later; if the service has moved, set base_url."
                    )
                self.warnings.append(f"{name}: the reply was empty, so the earlier one is used.")
        return snapshots_of(pulled) if pulled else []


def snapshots_of(pulled: Pulled) -> list[Snapshot]:
    """Give the raw copies of a pull, each with a reference that spares its entry from gc."""
    record = pulled.references[-1:]
    return [snapshot.model_copy(update={"references": record}) for snapshot in pulled.snapshots]


def months(first: date, last: date) -> Iterator[tuple[date, date]]:
    """The first and last day of each month; the first month begins at `first`."""
    while first <= last:
        following = (first.replace(day=1) + timedelta(days=32)).replace(day=1)
        yield first, following - timedelta(days=1)
        first = following


def key_from_environment(*names: str, needed_by: str | None = None) -> str:
    name = next((name for name in names if os.environ.get(name, "").strip()), names[0])
    key = os.environ.get(name, "").strip()
    if needed_by and not key:
        raise UpdateError(f"{needed_by} needs a key in the environment variable {name}.")
    if key and not re.fullmatch(r"[!-~]+", key):
        raise UpdateError(f"{name} holds spaces or other characters that no key has.")
    return key


def whole_json(body: bytes) -> dict[str, Any]:
    """Parse a JSON reply, and raise CutOff if it ends early."""
    try:
        content = json.loads(body)
    except ValueError:
        raise CutOff from None
    return content if isinstance(content, dict) else {}


def whole_zip(body: bytes) -> None:
    """Raise CutOff if a zip reply ends early."""
    if body.startswith(b"PK\x03\x04") and not zipfile.is_zipfile(io.BytesIO(body)):
        raise CutOff


def whole_csv(body: bytes) -> None:
    """Raise CutOff if a CSV reply ends early.

    A connection that drops can look like a finished one, but leaves a short last line.
    """
    if body.startswith(b"PK"):
        return
    lines = [line for line in body[-20_000:].decode(errors="replace").splitlines() if line.strip()]
    rows = list(csv.reader(lines[-2:]))
    if len(rows) < 2:
        return
    if len(rows[1]) < len(rows[0]):
        raise CutOff
    # With no line end, a last value is cut if it has fewer decimals than all those above it.
    *above, last = (line.rpartition(",")[2] for line in lines[-30:])
    decimals = [len(cell.partition(".")[2]) for cell in above if re.fullmatch(r"-?[\d.]*\d", cell)]
    is_open = not body.endswith((b"\n", b"\r")) and re.fullmatch(r"-?\d[\d.]*", last)
    if is_open and len(decimals) > 10 and len(last.partition(".")[2]) < min(decimals):
        raise CutOff


def has_dated_rows(body: bytes) -> bool:
    return bool(re.search(rb'(^|\n)"?\d+[-/]\d+[-/]\d+|<d:NEW_DATE', body))
