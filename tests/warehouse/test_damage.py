"""Damage is noticed, named, and mended from what is left."""

import os

import duckdb
import pytest

from tests.pipeline import assert_same_results

COUNT = ["query", "SELECT count(*) AS n, round(sum(mean), 6) FROM forecasts", "--format", "csv"]


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


def file_of(project, table):
    return project.home.root / project.home.read_manifest().parts_of(table)[0].path


def rot(path):
    """Spoil the data and leave the catalogue and the file's time as they were."""
    with duckdb.connect(path, read_only=True) as connection:
        sql = (
            "SELECT max(block_id) FROM pragma_storage_info('forecasts') WHERE column_name = 'mean'"
        )
        [(block,)] = connection.execute(sql).fetchall()
    status = path.stat()
    with path.open("r+b") as file:
        file.seek(3 * 4096 + block * 256 * 1024 + 100)
        file.write(b"rot")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def edit(path):
    with duckdb.connect(path) as connection:
        connection.execute("UPDATE forecasts SET mean = 0")


@pytest.mark.parametrize(
    "spoil",
    [
        os.remove,
        lambda path: path.write_bytes(b""),
        lambda path: os.truncate(path, path.stat().st_size // 2),
        lambda path: path.with_suffix(".duckdb.wal").write_bytes(b"left by a notebook"),
        rot,
        edit,
    ],
    ids=["deleted", "empty", "truncated", "log left", "rotten", "edited"],
)
def test_a_spoilt_database_is_rebuilt_from_parquet(published, spoil):
    expected = published.invoke(*COUNT).stdout
    published.home.database().chmod(0o644)
    spoil(published.home.database())
    assert published.invoke(*COUNT).stdout == expected != ""


@pytest.mark.parametrize("table", ["yields", "bars", "forecasts", "runs", "forecasts_issued"])
def test_a_refresh_names_a_damaged_file_and_mends_it(published, first_run, table):
    file = file_of(published, table)
    flip_a_byte(file)
    summary = published.refresh()
    assert not summary.failures
    assert any(f"{file} is damaged" in line for line in summary.lines)
    assert_same_results(published, first_run)
    assert published.value("SELECT count(DISTINCT run_id) FROM forecasts_issued") == 2


def test_a_query_of_damaged_bars_names_the_file(published):
    published.invoke("runs")
    file = file_of(published, "bars")
    flip_a_byte(file)
    result = published.invoke("query", "SELECT sum(close) FROM bars")
    assert (result.returncode, result.stdout, file.name in result.stderr) == (1, "", True)


def test_history_that_cannot_be_recovered_is_dropped_only_by_a_person(published):
    file = file_of(published, "forecasts_issued")
    flip_a_byte(file)
    published.home.database().unlink()
    with pytest.raises(Exception, match="cannot be made again"):
        published.refresh()
    file.unlink()
    assert not published.refresh().failures


@pytest.mark.parametrize("spoil", [os.remove, lambda path: path.write_text("{")])
def test_rollback_restores_a_lost_manifest(published, first_run, spoil):
    spoil(published.home.manifest)
    assert "termvol rollback" in published.invoke("refresh").stderr
    assert published.invoke("rollback").returncode == 0
    assert published.home.read_manifest() == first_run.home.read_manifest()
