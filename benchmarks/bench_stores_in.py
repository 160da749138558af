"""Minute bars from PostgreSQL and from a bucket, against the bare client plus a local load.

python -m benchmarks.bench_stores_in [MILLIONS]
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import pyarrow.dataset
import pyarrow.parquet as pq

from benchmarks.minute_bars import DATASET, write_bars
from benchmarks.watched import Watched, watched_refresh
from tests.pipeline import Project
from tests.servers import Postgres, Seaweed, connect

SYMBOLS, BARS_A_DAY = 100, 390
MOST_BYTES, MOST_TIMES = 2e9, 2.0
QUERY = "SELECT * FROM bars"
OF_A_QUERY = f'[datasets.bars]\nkind = "bars"\nconnection_env = "BARS"\nquery = "{QUERY}"\n'


def main() -> None:
    millions = float(sys.argv[1]) if sys.argv[1:] else 20.0
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        count = write_bars(root / "local", SYMBOLS, round(millions * 1e6 / SYMBOLS / BARS_A_DAY))
        files = sorted((root / "local" / "bars").iterdir())
        local = _refresh(root / "local", DATASET, count)
        print(f"{count:,} bars in {len(files)} local files: {local}", flush=True)
        verdicts = [
            _compare("PostgreSQL", local, *_from_postgres(root / "postgres", files, count)),
            _compare("a bucket", local, *_from_a_bucket(root / "bucket", files, count)),
        ]
    sys.exit(0 if all(verdicts) else 1)


def _from_postgres(folder: Path, files: list[Path], count: int) -> tuple[float, Watched, Watched]:
    with closing(Postgres()) as server:
        os.environ["BARS"] = server.new_database()
        with connect(os.environ["BARS"]) as client, client.cursor() as cursor:
            cursor.adbc_ingest("bars", pyarrow.dataset.dataset(files).scanner().to_reader())
            cursor.execute("VACUUM bars")  # or the first reader would do that work

            def fetch() -> None:
                rows = cursor.execute(QUERY).fetch_record_batch()
                with pq.ParquetWriter(folder.with_suffix(".parquet"), rows.schema) as file:
                    for batch in rows:
                        file.write_batch(batch)

            bare = _seconds(fetch)
        return bare, _refresh(folder, OF_A_QUERY, count), _refresh(folder, OF_A_QUERY, count)


def _from_a_bucket(folder: Path, files: list[Path], count: int) -> tuple[float, Watched, Watched]:
    with closing(Seaweed()) as server:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(server.environment)
        client = server.store(bucket := server.new_bucket())
        for file in files:
            client.put(f"bars/{file.name}", file)

        def fetch() -> None:
            for each in client.list("bars").collect():
                folder.with_suffix(".parquet").write_bytes(client.get(each["path"]).bytes())

        settings = DATASET.replace("bars/", f"{bucket}/bars/")
        return _seconds(fetch), _refresh(folder, settings, count), _refresh(folder, settings, count)


def _refresh(folder: Path, settings: str, count: int) -> Watched:
    folder.mkdir(exist_ok=True)
    project = Project(folder)
    project.configure(settings)
    run = watched_refresh(project)
    assert project.value("SELECT count(*) FROM bars") == count
    return run


def _seconds(work: Callable[[], None]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _compare(store: str, local: Watched, bare: float, first: Watched, again: Watched) -> bool:
    times = first.seconds / (bare + local.seconds)
    is_met = times <= MOST_TIMES and first.peak_bytes <= MOST_BYTES
    print(f"From {store}: {first}")
    print(f"  {times:.2f} times the bare client ({bare:.1f} s) plus the local load")
    print(f"  {'within' if is_met else 'NOT within'} 2 GB and twice that time")
    print(f"  again, with nothing changed: {again}", flush=True)
    return is_met


if __name__ == "__main__":
    main()
