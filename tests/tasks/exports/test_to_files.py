"""Exports to a folder, a bucket and a workbook."""

import errno
import io
import json
import os
import shutil
from datetime import datetime

import openpyxl
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

from termvol.flows.settings import load_exports
from termvol.tasks.exports import places, workbook
from termvol.tasks.exports.access import problems_exporting
from termvol.tasks.exports.settings import RELATIONS
from termvol.warehouse.home import Home
from termvol.warehouse.tables import TABLES
from tests.exported import SMALL, configure, files, objects, parquet_table, publish

NAMES = ["publication.parquet", "run.json", "series.parquet"]


def problems(project):
    return problems_exporting(load_exports(project.config)["copy"], project.folder)


@pytest.fixture
def exported(project):
    """The run `old` is exported, and `new` is published."""
    assert configure(publish(project, "old"), 'to = "out"' + SMALL).invoke("export").returncode == 0
    return publish(project, "new", rows=[])


@pytest.fixture(params=["nameless drafts", "named drafts"])
def either_system(request, monkeypatch):
    if request.param == "named drafts":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


def test_files_are_replaced_and_others_are_left_alone(either_system, exported):
    out = exported.folder / "out"
    (out / "mine.parquet").write_text("mine")
    (out / ".series.parquet.termvol-draft").write_text("left by a kill")
    configure(exported, 'to = "out"\ntables = "series"').invoke("export")
    assert sorted(files(out)) == ["mine.parquet", *NAMES]
    assert list(json.loads((out / "run.json").read_text())["tables"]) == ["series"]
    for name, run in [("series", b"new"), ("publication", b"old")]:
        assert pq.read_metadata(out / f"{name}.parquet").metadata[b"termvol_run_id"] == run
    empty = pq.read_table(out / "series.parquet")
    assert (empty.num_rows, empty.column_names) == (0, TABLES["series"].names)
    assert len({path.stat().st_mode for path in out.iterdir()}) == 1


def test_a_full_disk_leaves_the_last_copy(either_system, exported, monkeypatch):
    out, seen = exported.folder / "out", []
    before = files(out)

    def copy_until_the_last(original, copy):
        if original.name.endswith("run.json"):
            seen.extend(files(out))  # what a kill would leave
            raise OSError(errno.ENOSPC, "No space left on device")
        copy.write(original.read())

    monkeypatch.setattr(shutil, "copyfileobj", copy_until_the_last)
    result = exported.invoke("export")
    assert (result.returncode, result.stderr) == (1, "copy: No space left on device.\n")
    assert files(out) == before
    if nameless := places.Folder(out)._nameless_file():
        nameless.close()
        assert sorted(seen) == NAMES


@pytest.mark.parametrize("name", ["series.parquet", "run.json"])
def test_a_file_that_termvol_did_not_write_is_not_replaced(exported, name):
    (exported.folder / "out" / name).write_text("{}")
    before = files(exported.folder / "out")
    assert f"termvol did not write {name}" in exported.invoke("export").stderr
    assert f"termvol did not write {name}" in problems(exported)[0]
    assert files(exported.folder / "out") == before


def test_an_export_that_a_newer_run_has_overtaken_replaces_nothing(exported, monkeypatch):
    before, runs = files(exported.folder / "out"), iter(["new", "newer"])
    monkeypatch.setattr(Home, "last_published", lambda home: next(runs))
    assert "no longer the published one" in exported.invoke("export").stderr
    assert files(exported.folder / "out") == before


def test_a_check_makes_no_folder_and_finds_one_that_cannot_be_made(project):
    assert problems(configure(project, 'to = "a/b"')) == []
    assert list(files(project.folder)) == ["termvol.toml"]
    assert "cannot be written in" in problems(configure(project, 'to = "termvol.toml/b"'))[0]


def test_a_bucket_takes_files_and_a_workbook_twice(project, bucket, s3_server):
    store = s3_server.store(bucket)
    for run in ("old", "new"):
        for to in ("a b/c/", "a b/book.xlsx"):
            configure(publish(project, run), f'to = "{bucket}/{to}"' + SMALL)
            assert problems(project) == []
            assert project.invoke("export").stderr == ""
    found = objects(store)
    assert sorted(found) == ["a b/book.xlsx", *(f"a b/c/{name}" for name in NAMES)]
    assert parquet_table(found["a b/c/publication.parquet"])["run_id"].to_pylist() == ["new"]
    book = openpyxl.load_workbook(io.BytesIO(found["a b/book.xlsx"]))
    assert book["About"]["C2"].value == "new"
    store.put("series.parquet", b"")
    assert "did not write" in configure(project, f'to = "{bucket}"' + SMALL).invoke("export").stderr


def test_a_missing_bucket_and_a_wrong_key_each_give_one_line(project, bucket, monkeypatch):
    configure(publish(project, "r"), 'to = "s3://missing/x"' + SMALL)
    assert problems(project) == ["s3://missing/x: there is no such bucket."]
    assert project.invoke("export").stderr == "copy: s3://missing/x: there is no such bucket.\n"
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-the-key")
    result = configure(project, f'to = "{bucket}"' + SMALL).invoke("export")
    assert result.returncode == 1 and result.stderr.count("\n") == 1
    assert "AWS_" in result.stderr and "not-the-key" not in result.stderr


def test_a_workbook_keeps_text_as_text_and_has_real_dates(project):
    texts = ["=1+1", "+1", "-1", "@a", "#N/A", "https://example.org", "007", "_x0041_", " a\tb\n"]
    rows = [(text, "2020-01-31", 1, 0.5) for text in texts]
    rows += [("a\0\r", "1899-12-31", 2**62, "-inf"), ("😀" * 20_000, None, None, "nan")]
    configure(publish(project, "r", rows), 'to = "b.xlsx"' + SMALL).invoke("export")
    book = openpyxl.load_workbook(project.folder / "b.xlsx")
    sheet = book["series"]
    columns = {title.value: cells for title, *cells in sheet.columns}
    assert {(cell.data_type, cell.hyperlink) for cell in columns["name"]} == {("s", None)}
    other_reader = CalamineWorkbook.from_path(project.folder / "b.xlsx")
    names = [row[4] for row in other_reader.get_sheet_by_name("series").to_python()[1:]]
    assert names == [*texts, "a␀␍", "😀" * 16_383 + "…"]
    last = {name: [cell.value for cell in cells[-3:]] for name, cells in columns.items()}
    assert last["date"] == [datetime(2020, 1, 31), "1899-12-31", None]
    assert last["horizon"] == [1, str(2**62), None]
    assert last["value"] == [0.5, "-Infinity", "NaN"]
    assert book["publication"]["F2"].value == datetime(2024, 3, 10, 6, 30)
    assert (sheet.freeze_panes, sheet["A1"].font.bold) == ("A2", True)
    assert sheet.column_dimensions["E"].width > sheet.column_dimensions["D"].width > 10
    assert ("series", "date", TABLES["series"].column("date").comment) in book["About"].values


def test_a_table_too_long_for_a_sheet_is_refused(project, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 1)
    assert configure(publish(project, "a"), 'to = "b.xlsx"' + SMALL).invoke("export").stderr == ""
    before = (project.folder / "b.xlsx").read_bytes()
    result = publish(project, "b", [("a", None, 1, 1)] * 2).invoke("export")
    assert "series has 2 rows, and a sheet holds 1" in result.stderr
    assert (project.folder / "b.xlsx").read_bytes() == before


def test_every_table_has_a_sheet_of_its_own_name():
    assert list(map(workbook.sheet_name, RELATIONS.values())) == list(RELATIONS)


def test_a_workbook_of_the_users_is_not_replaced(project):
    openpyxl.Workbook().save(mine := project.folder / "b.xlsx")
    before = mine.read_bytes()
    result = configure(publish(project, "a"), 'to = "b.xlsx"' + SMALL).invoke("export")
    assert (result.returncode, "termvol did not write b.xlsx" in result.stderr) == (1, True)
    assert mine.read_bytes() == before
