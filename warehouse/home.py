"""The folder that holds a warehouse, and how its files are replaced without ever being partial."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.manifest import FORMAT_VERSION, Manifest, Record

RecordT = TypeVar("RecordT", bound=Record)


@dataclass(frozen=True)
class Home:
    root: Path

    @property
    def manifest(self) -> Path:
        return self.root / "manifest.json"

    @property
    def outputs(self) -> Path:
        """The folder of what is derived from the manifest: the database and the report."""
        return self.root

    @property
    def today(self) -> date | None:
        """The day to which the database counts ages, if not the day on which it is read."""
        return None

    def database(self, as_of: date | None = None) -> Path:
        return self.outputs / (f"as-of/{as_of}.duckdb" if as_of else "termvol.duckdb")

    def report(self, as_of: date | None = None) -> Path:
        return self.outputs / (f"as-of/{as_of}.html" if as_of else "report/index.html")

    @property
    def data_docs(self) -> Path:
        return self.outputs / "report/validation/index.html"

    def manifest_of(self, run_id: str) -> Path:
        return self.root / "manifests" / f"{run_id}.json"

    def read_manifest(self) -> Manifest:
        """The published manifest. Empty before the first run."""
        if manifest := self._parse(self.manifest):
            return manifest
        if self.manifest.exists() or any(run.as_of is None for run in self.archive()):
            raise WarehouseError(
                f"{self.manifest} is {'damaged' if self.manifest.exists() else 'missing'}. "
                "Run termvol rollback to publish the newest run again."
            )
        return Manifest()

    def note_published(self, run_id: str) -> None:
        self.write_text(self.root / "manifests" / "published.txt", run_id)

    def last_published(self) -> str:
        """The published run's name, for when the manifest can no longer say. Empty if unknown."""
        path = self.root / "manifests" / "published.txt"
        return path.read_text(errors="replace") if path.exists() else ""

    def has_sound_manifest(self) -> bool:
        return self._parse(self.manifest) is not None

    def archive(self) -> list[Manifest]:
        """The manifest of each run that published and has not been collected, oldest first."""
        return list(filter(None, map(self._parse, sorted(self.root.glob("manifests/*.json")))))

    def read_record(self, path: str, kind: type[RecordT]) -> RecordT | None:
        """Read a JSON file of the home. One that is missing or damaged is None."""
        try:
            return kind.model_validate_json((self.root / path).read_bytes())
        except (FileNotFoundError, ValidationError):
            return None

    def _parse(self, path: Path) -> Manifest | None:
        try:
            document = json.loads(path.read_bytes())
            if document["format_version"] > FORMAT_VERSION:
                raise WarehouseError(
                    f"{self.root} is in format {document['format_version']}, from a newer termvol. "
                    f"This one reads up to format {FORMAT_VERSION}: upgrade termvol."
                )
            return Manifest.model_validate(document)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """A path to write at, on the home's file system. What is left there is removed."""
        path = self.outputs / "drafts" / uuid.uuid4().hex
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)
            path.with_suffix(".wal").unlink(missing_ok=True)  # DuckDB's, after a failed build

    def write_text(self, path: Path, text: str, is_durable: bool = True) -> None:
        with self.draft() as draft:
            draft.write_text(text, encoding="utf-8")
            move_into_place(draft, path, is_durable)


def move_into_place(draft: Path, path: Path, is_durable: bool = True) -> None:
    """Rename a finished file, so that readers and a power cut see the old one or the new.

    One that is checked before use, and made again if it is damaged, need not wait for the disk.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    if is_durable:
        _flush(draft)
    draft.replace(path)
    if is_durable:
        _flush(path.parent)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
