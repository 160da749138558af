"""Writes TABLE.parquet for each table, and run.json, which describes them."""

import hashlib
import json
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from termvol.models.names import listed
from termvol.tasks.errors import UpdateError
from termvol.tasks.exports.places import Place
from termvol.tasks.exports.source import Source
from termvol.warehouse.database import literal
from termvol.warehouse.schema import Table, View

INDEX = "run.json"
# Each file has one of these near its end: Parquet's metadata is in its footer.
RUN_KEY, SIGNATURE, TAIL_BYTES = "termvol_run_id", '"written_by": "termvol"', 4096


def write_parquet(source: Source, relations: Sequence[Table | View], place: Place) -> int:
    """Replace the files, and return the number of rows."""
    require_no_foreign_files(relations, place)
    files, tables, total = [], {}, 0
    for relation in relations:
        file = source.scratch / f"{relation.name}.parquet"
        [(rows,)] = source.connection.execute(
            f"COPY ({source.select(relation)}) TO {literal(file)} "
            f"(FORMAT parquet, KV_METADATA {{{RUN_KEY}: {literal(source.run_id)}}})"
        ).fetchall()
        tables[relation.name] = {"file": file.name, "rows": rows, "sha256": _sha256(file)}
        files.append(file)
        total += rows
    index = source.scratch / INDEX
    now = datetime.now(UTC).isoformat(timespec="seconds")
    about = {"run_id": source.run_id, "exported_at": now, "tables": tables, "written_by": "termvol"}
    index.write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
    # The longest upload is the likeliest to fail, and while it is first nothing is replaced yet.
    files.sort(key=lambda file: -file.stat().st_size)
    source.require_still_published()
    place.put([*files, index])
    return total


def require_no_foreign_files(relations: Sequence[Table | View], place: Place) -> None:
    marks = {f"{relation.name}.parquet": RUN_KEY for relation in relations} | {INDEX: SIGNATURE}
    foreign = [
        name
        for name, mark in marks.items()
        if (tail := place.tail(name, TAIL_BYTES)) is not None and mark.encode() not in tail
    ]
    if foreign:
        raise UpdateError(
            f"termvol did not write {listed(foreign)}, and replaces only its own files. "
            "Move what is there, or export to another folder."
        )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
