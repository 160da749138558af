"""Every update accounts for its rows, and a fault in merging blocks it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.history import extending, macro, splicing
from termvol.tasks.sources.stored import read_rows, write_rows
from termvol.warehouse.parquet import read_frame
from termvol.warehouse.tables import TABLES
from tests.tasks.sources.store import curve, fred_md
from tests.tasks.sources.test_history import WHOLE, between, spoil, stocks, update

SHORT = WHOLE | {"bars": lambda: stocks(last="2021-01-20")}
VALUE = {"yields": "yield_pct", "bars": "close", "daily": "value", "macro": "value"}


def counts(store):
    """Before, added, revised, withdrawn, filtered, after."""
    return store.table("updates").drop(columns="run_id").iloc[0].tolist()


def damage_the_merge(monkeypatch, store, kind, damage):
    """Pass the first file that the merge writes through `damage`."""
    write = splicing.Splice.write

    def faulty(splice):
        spliced = write(splice)
        first = next(part for part in spliced.parts if part.table == kind)
        rows = damage(read_rows(store.home, TABLES[kind], [first]))
        other = write_rows(store.home, "test", TABLES[kind], rows, first.partition)
        return replace(spliced, parts=[other if p == first else p for p in spliced.parts])

    monkeypatch.setattr(splicing.Splice, "write", faulty)


def keep_nothing(monkeypatch):
    monkeypatch.setattr(
        splicing.Splice, "_is_kept", lambda self, series, *times: np.zeros(len(series), bool)
    )
    monkeypatch.setattr(extending, "_validate", lambda *arguments: None)


def test_the_counts_are_those_of_the_edits_to_a_file(store):
    frame = curve(80)
    update(store, "yields", frame[:50])
    assert counts(store) == [0, 200, 0, 0, 0, 200]
    frame.iloc[40, :3] += 0.01
    update(store, "yields", frame[30:60].drop(frame.index[45]))
    assert counts(store) == [200, 40, 3, 4, 0, 236]
    note = "last update: 200 rows before, 40 added, 3 revised, 4 withdrawn, 236 after"
    assert note in store.version.notes
    store.update("yields", "file.csv", maturities=[3, 24, 120])
    assert counts(store) == [236, 0, 0, 0, 59, 177]
    store.update("yields", "file.csv", history="mirror")
    assert counts(store) == [177, 29, 0, 90, 0, 116]


def test_each_revised_bar_counts_whichever_of_its_values_changed(store):
    rows = stocks(last="2021-02-10")
    update(store, "bars", rows)
    rows.iloc[:5, rows.columns.get_loc("volume")] += 1
    update(store, "bars", rows.iloc[np.arange(len(rows)) != 7])
    assert counts(store) == [len(rows), 0, 5, 1, 0, len(rows) - 1]


def test_an_older_vintage_withdraws_nothing(store):
    store.write("2020-03.csv", fred_md("2020-02"))
    store.update("macro", "*.csv")
    store.write("2020-02.csv", fred_md("2020-01", 0.5))
    store.update("macro", "*.csv")
    assert counts(store) == [52, 6, 44, 0, 0, 58]  # 44 were known a month sooner


@pytest.mark.parametrize("kind", WHOLE)
def test_a_merge_that_mishandles_one_row_is_blocked(store, monkeypatch, kind):
    whole = SHORT[kind]()
    stored = update(store, kind, between(whole, 0, 0.6))
    faults = {
        "is gone, though the update withdrew none": lambda rows: rows[1:],
        "not stored as the source has it": lambda rows: rows[:-1],
        "do not add up": lambda rows: pd.concat([rows[:1], rows]),
    }
    if value := VALUE.get(kind):
        faults["the source does not give it"] = lambda rows: rows.assign(
            **{value: rows[value].mask(rows.index == 0, 7.0)}
        )
    for message, damage in faults.items():
        with monkeypatch.context() as patch, pytest.raises(UpdateError, match=message) as refusal:
            damage_the_merge(patch, store, kind, damage)
            update(store, kind, between(whole, 0.4, 1))
        checks = read_frame(store.home, TABLES["validations"], [refusal.value.validations])
        assert checks.query("not success")["expectation"].tolist() == ["rows_accounted_for"]
    pd.testing.assert_frame_equal(store.table(kind), stored)


@pytest.mark.parametrize("kind", WHOLE)
def test_a_withdrawal_outside_the_sources_span_is_blocked_even_with_full(store, monkeypatch, kind):
    whole = SHORT[kind]()
    update(store, kind, between(whole, 0, 0.6))
    keep_nothing(monkeypatch)
    with pytest.raises(UpdateError, match="withdrawn from outside the source's span"):
        update(store, kind, between(whole, 0.4, 1), full=True)


def test_a_merge_that_forgets_a_vintage_is_blocked(store, monkeypatch):
    store.update("macro", store.write("current.csv", fred_md("2020-01", 0.5)))
    monkeypatch.setattr(macro, "_splice_values", lambda stored, source, *rest: source)
    with pytest.raises(UpdateError, match="INDPRO on 2018-01-01 is withdrawn from outside"):
        store.update("macro", store.write("current.csv", fred_md("2020-02")))


def test_a_mirror_that_loses_a_row_of_its_source_is_blocked(store, monkeypatch):
    update(store, "yields", curve(80)[:50], history="mirror")
    damage_the_merge(monkeypatch, store, "yields", lambda rows: rows[1:])
    with pytest.raises(UpdateError, match="3 months on 2019-02-25 is not stored as the source"):
        update(store, "yields", curve(80)[30:], history="mirror")


def test_a_withdrawal_that_is_not_carried_out_is_blocked(store, monkeypatch):
    frame = curve(80)
    update(store, "yields", frame[:50])
    monkeypatch.setattr(splicing.Splice, "_is_row_kept", lambda _, rows: np.ones(len(rows), bool))
    with pytest.raises(UpdateError, match="the update withdrew 4 rows, and 0 left"):
        update(store, "yields", frame[30:].drop(frame.index[40]))


def test_a_replay_that_lacks_a_raw_copy_is_blocked(store, monkeypatch):
    update(store, "yields", curve(80)[:50])
    monkeypatch.setattr(extending, "_readings_to_replay", lambda earlier, latest, changes: [latest])
    update(store, "yields", curve(80)[30:])
    for settings in ({"date_order": "ymd"}, {"maturities": [3, 24]}):
        with pytest.raises(UpdateError, match="3 months has 30 rows fewer when it is read again"):
            store.update("yields", "file.csv", **settings)
    spoil(store, "yields")
    with pytest.raises(UpdateError, match="only 200 of the 320 stored rows could be read again"):
        store.update("yields", "file.csv")
