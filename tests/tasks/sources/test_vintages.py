import io
import random
from datetime import date

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources import staging, vintages
from tests.tasks.sources.store import fred_md

# By vintage. UNRATE is dropped for a month, CPI joins, and INDPRO's code changes.
FILES = {
    "2020-01": fred_md("2019-12"),
    "2020-02": fred_md("2020-01", 0.5),
    "2020-03": fred_md("2020-02", names=["INDPRO"], codes="5"),
    "2020-05": fred_md("2020-04", 0.25, ["INDPRO", "UNRATE", "CPI"], "2,2,6"),
    "2020-06": fred_md("2020-05", 0.25, ["INDPRO", "UNRATE", "CPI"], "2,2,6"),
}


def cells(text):
    frame = pd.read_csv(io.StringIO(text), index_col=0, skiprows=[1], parse_dates=True)
    return frame.unstack().to_dict()


def known_on(rows, day):
    rows = rows[(rows["known_from"] <= day) & ~(rows["known_until"] <= day)]
    return rows.set_index(["series", "date"])["value"].to_dict()


@pytest.mark.parametrize("seed", range(4))
def test_each_vintage_comes_back_whatever_the_order_of_the_files(store, seed):
    paths = [store.write(f"{month}.csv", text) for month, text in FILES.items()]
    random.Random(seed).shuffle(paths)
    rows = store.load("macro", paths)
    for month, text in FILES.items():
        last_day = pd.Timestamp(month) + pd.offsets.MonthEnd(0)
        assert (
            known_on(rows, last_day)
            == known_on(rows, last_day + pd.Timedelta(days=27))
            == cells(text)
        )
    assert known_on(rows, pd.Timestamp("2020-01-30")) == {}
    assert ((rows["series"] == "INDPRO") & (rows["date"] == "2018-01-01")).sum() == 1
    codes = store.table("macro_transforms").query("series == 'INDPRO'")
    assert list(zip(codes["transform"], codes["known_from"].dt.month, strict=True)) == [
        (5, 1),
        (2, 5),
    ]


def test_a_new_vintage_costs_only_its_file_and_is_no_revision(store, monkeypatch):
    *earlier, (month, text) = FILES.items()
    for each in earlier:
        store.write(f"{each[0]}.csv", each[1])
    store.update("macro", "20*.csv")
    store.write(f"{month}.csv", text)
    work = []
    stage, merged = staging._stage, vintages.Vintages.merged
    monkeypatch.setattr(staging, "_stage", lambda *a: work.append("parse") or stage(*a))
    monkeypatch.setattr(vintages.Vintages, "merged", lambda *a: work.append("merge") or merged(*a))
    store.update("macro", "20*.csv")
    assert work == ["parse", "merge"]
    assert "history_unrevised" not in store.failed
    incremental = store.version.parts_of("macro")
    store.update("macro", "20*.csv", full=True)
    assert store.version.parts_of("macro") == incremental


def test_a_file_named_current_is_dated_by_its_last_month(store):
    rows = store.read("macro", FILES["2020-05"] + "5/1/2020,,,\n,,,\n", name="current.csv")
    assert set(rows["known_from"]) == {pd.Timestamp("2020-05-31")}


@pytest.mark.parametrize("name", ["2020-03.csv", "fred-md_2020m07.csv"])
def test_a_mislabelled_vintage_is_refused(store, name):
    with pytest.raises(UpdateError, match="ends in 2020-04, as vintage 2020-05 does"):
        store.read("macro", FILES["2020-05"], name=name)


def test_a_hole_and_a_ragged_last_row_load(store):
    text = FILES["2020-01"].replace("6/1/2019,117.00,", "6/1/2019,,").removesuffix("73.00\n") + "\n"
    assert len(store.read("macro", text)) == 2 * 24 - 2
    assert store.failed == {"no_gaps": 1}


def test_a_series_that_was_once_quarterly_has_no_gaps(store):
    dates = pd.date_range("2000-01", periods=60, freq="MS")
    text = "date,survey\n" + "".join(f"{day:%F},1\n" for day in dates[:24:3].append(dates[24:]))
    store.read("macro", text)
    assert store.failed == {}


@pytest.mark.parametrize(
    ("dates", "lag", "first", "known"),
    [
        ("2020-01-31 2020-02-29 2020-03-31", 1, "2020-01-01", "2020-02-29"),
        ("2020-01-01 2020-02-01 2020-03-01", 0, "2020-01-01", "2020-01-31"),
        ("2020-01-01 2020-04-01 2020-07-01", 1, "2020-01-01", "2020-04-30"),
        ("2020-03-31 2020-06-30 2020-09-30", 2, "2020-01-01", "2020-05-31"),
        ("2020Q1 2020Q2 2020Q3", 1, "2020-01-01", "2020-04-30"),
        ("2020Q1 2020Q2", 1, "2020-01-01", "2020-04-30"),
        ("2018 2019 2020", 1, "2018-01-01", "2019-01-31"),
        ("2020-01-04 2020-01-11 2020-01-18", 1, "2020-01-04", "2020-02-29"),
    ],
)
def test_a_series_with_no_vintages_is_known_after_its_period(store, dates, lag, first, known):
    text = "date,GDP\n" + "".join(f"{day},1.5\n" for day in dates.split())
    row = store.read("macro", text, lag_months=lag).iloc[0]
    assert (row["date"], row["known_from"]) == (pd.Timestamp(first), pd.Timestamp(known))


def test_vintages_from_two_alfred_files_interleave(store):
    store.write("a.csv", "DATE,GDP_20200130,GDP_20200326\n2019-10-01,1.0,1.0\n")
    store.write("b.csv", "DATE,GDP_20200227\n2019-10-01,2.0\n")
    rows = store.load("macro", "?.csv")
    assert rows["value"].tolist() == [1, 2, 1]
    assert rows["known_until"][:2].tolist() == rows["known_from"][1:].tolist()


def test_settings_give_transformation_codes(store):
    store.read("macro", FILES["2020-01"], transforms={"UNRATE": 1})
    assert store.table("macro_transforms")[["series", "transform"]].to_numpy().tolist() == [
        ["INDPRO", 5],
        ["UNRATE", 1],
    ]


def test_the_past_is_published_as_it_was_known(project):
    for month, text in FILES.items():
        (project.folder / f"{month}.csv").write_text(text)
    project.configure('[datasets.md]\nkind = "macro"\npath = "20*.csv"')
    assert project.refresh().failures == []
    then = project.query("FROM macro_as_of(DATE '2020-04-15')")
    assert then.set_index(["series", "date"])["value"].to_dict() == cells(FILES["2020-03"])

    day = date(2020, 3, 15)
    assert project.refresh(as_of=day).failures == []
    past = project.query("FROM macro WHERE known_until IS NULL", as_of=day)
    assert past.set_index(["series", "date"])["value"].to_dict() == cells(FILES["2020-02"])
