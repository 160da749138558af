"""What a new file of holdings does to the stored books."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources import load
from termvol.tasks.studies.framework.context import Context
from termvol.warehouse.tables.holdings import HOLDINGS
from tests.pipeline import Project

DATED = "date,symbol,shares\n"
WINTER = DATED + "2024-01-06,A,1\n2024-01-06,B,2\n2024-02-29,A,3\n2024-02-29,B,4\n"
SPRING = DATED + "2024-02-29,A,5\n2024-03-28,A,6\n"
KEPT = ["2024-01-06 A 1", "2024-01-06 B 2"]
OF_SPRING = ["2024-02-29 A 5", "2024-03-28 A 6"]


def update(store, content, **settings):
    rows = store.update("holdings", store.write("book.csv", content), **settings)
    days = rows["date"].dt.strftime("%F").fillna("always")
    return list(days + " " + rows["position"] + rows["shares"].map(" {:g}".format))


def test_a_book_with_no_dates_is_replaced_whole_and_nothing_is_lost(store):
    update(store, "symbol,shares\n" + "".join(f"S{n},1\n" for n in range(40)))
    assert update(store, "symbol,shares\nA,2\n") == ["always A 2"]
    assert not store.warnings
    assert store.table("revisions").empty
    assert "last update: replaced the stored book of 40 rows" in store.version.notes


@pytest.mark.parametrize(("history", "kept"), [("keep", KEPT), ("mirror", [])])
def test_each_date_is_replaced_whole(store, history, kept):
    update(store, WINTER, history=history)
    assert not store.warnings  # 6 January is a Saturday
    assert update(store, SPRING, history=history) == [*kept, *OF_SPRING]
    assert store.version.kept_rows == len(kept)
    revised = store.table("revisions").query("date > '2024-02-01'").fillna(0)
    assert revised[["series", "old_value", "new_value"]].to_numpy().tolist() == [
        ["A", 3, 5],
        ["B", 4, 0],
    ]


def test_books_with_and_without_dates_never_mix(store):
    update(store, WINTER)
    assert update(store, "symbol,shares\nC,1\n") == ["always C 1"]
    assert "replaces the history to 2024-02-29" in store.warnings
    assert update(store, SPRING) == OF_SPRING


def test_kept_books_are_read_again_when_damaged_or_a_setting_changes(store):
    update(store, WINTER)
    update(store, SPRING)
    [part] = store.version.parts_of("holdings")
    (store.home.root / part.path).write_bytes(b"damaged")
    assert update(store, SPRING) == [*KEPT, *OF_SPRING]
    assert update(store, SPRING, where={"symbol": "A"}) == [KEPT[0], *OF_SPRING]


def test_kept_books_in_another_currency_block_the_update(store):
    update(store, "date,symbol,shares,ccy\n2024-01-31,A,1,USD\n")
    with pytest.raises(UpdateError, match="in USD and EUR"):
        update(store, "date,symbol,shares,ccy\n2024-02-29,A,1,EUR\n")


def test_the_guard_stops_an_update_that_drops_a_kept_book(store, monkeypatch):
    update(store, WINTER)
    right = load.replace_books

    def forgetful(validator, previous, source, reading):
        return replace(right(validator, previous, source, reading), parts=source.parts)

    monkeypatch.setattr(load, "replace_books", forgetful)
    with pytest.raises(UpdateError, match="the book of 2024-01-06 is gone"):
        update(store, SPRING)


def test_a_bond_that_matured_before_its_book_is_warned_of(store):
    store.read("holdings", "date,coupon,maturity,face\n2024-01-31,4,2023-11-15,100\n")
    assert store.failed == {"not_yet_paid": 1}


@pytest.mark.parametrize(("content", "shares"), [(WINTER, [1, 2]), ("symbol,shares\nA,7\n", [7])])
def test_a_study_reads_the_books_known_at_its_end(store, content, shares):
    update(store, content)
    end = pd.Timestamp("2024-01-31")
    context = Context(Run(store.home, "run"), "risk", {"holdings": store.version}, end=end)
    assert list(context.read("holdings", HOLDINGS, ["shares"])["shares"]) == shares


def test_a_book_with_no_dates_has_no_age_and_is_there_on_every_day(tmp_path):
    project = Project(tmp_path).configure(
        'datasets.book = { kind = "holdings", path = "book.csv", max_age_days = 1 }'
    )
    for content in ("A,1\nB,2\n", "C,3\n"):
        (tmp_path / "book.csv").write_text("symbol,shares\n" + content)
        summary = project.refresh(report=content == "C,3\n")
    assert (summary.lines[0], summary.failures) == ("book (holdings): loaded, 1 row", [])
    assert "holdings" in (tmp_path / "data/report/index.html").read_text()
    assert project.value("SELECT status = 'ok' AND age_days IS NULL FROM data_health")
    project.refresh(as_of=date(2020, 1, 2))
    assert project.value("SELECT symbol FROM holdings", as_of=date(2020, 1, 2)) == "C"
    assert project.invoke("rollback").returncode == 0
    assert project.value("SELECT sum(shares) FROM holdings") == 3
    assert project.value("SELECT count(*) FROM holdings") == 2
