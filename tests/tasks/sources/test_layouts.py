"""What the reader concluded is a value: it is printed, stored, compared, and can be pinned."""

import re
import sys
import tomllib
from contextlib import contextmanager, suppress

import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import validated
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.pinning import pinning_settings
from termvol.tasks.sources.read import FileReader
from termvol.tasks.sources.settings import DATASET_KINDS
from tests.tasks.sources.store import bars, curve, fred_md, in_zone, panel
from tests.tasks.sources.test_advice import workbook
from tests.tasks.sources.test_commands import termvol

GERMAN = "Datum;2 Jahre;10 Jahre;Spread\n13/03/2023;1,25;2,5;1,25\n14/03/2023;1,3;2,6;1,3\n"
LARGEST_FILE = 400_000  # bytes, of the publishers' files that are read twice here


@contextmanager
def inferences():
    """Collect the names of the functions of inference that are called."""
    called = set()

    def watch(frame, event, _):
        if event == "call" and "/inference/" in frame.f_code.co_filename:
            called.add(frame.f_code.co_name)

    sys.setprofile(watch)
    try:
        yield called
    finally:
        sys.setprofile(None)
        called.discard("__init__")


def read(kind, paths, settings):
    dataset = DATASET_KINDS[kind](kind=kind, path="any", **settings)
    reader = FileReader(dataset)
    pieces = [parsed.rows for path in paths for parsed in reader.parse(path, path.name)]
    return pieces, pinning_settings(dataset, reader.remarks.layouts)


def assert_reads_alike_when_pinned(kind, paths, pieces, printed):
    with inferences() as called:
        again, printed_again = read(kind, paths, tomllib.loads(printed))
    assert not called
    assert printed_again == printed
    for ours, theirs in zip(again, pieces, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


def pinned(store):
    return tomllib.loads(store.version.layout)


def long_yields():
    rows = curve(5).melt(ignore_index=False, var_name="tenor")
    return pd.concat([rows.assign(type="spot"), rows.assign(type="forward")]).to_csv()


TWO_SYMBOLS = "Price,Close,Close\nTicker,A,B\nDate,,\n2020-01-02,10,20\n2020-01-03,11,21\n"
SIDE_BY_SIDE = "Date,2Y,,Date,10Y\n" + "".join(
    f"2020-01-0{day},1.{day},,2020-02-0{day},2.{day}\n" for day in (3, 4, 5)
)
QUARTERS = "period,gdp\n" + "".join(f"{y}:{q},{q}.5\n" for y in (2019, 2020) for q in (1, 2, 3, 4))
FILES = {
    "german": ("yields", GERMAN),
    "long": ("yields", long_yields()),
    "turned": ("yields", curve(5).T.to_csv()),
    "side by side": ("yields", SIDE_BY_SIDE),
    "basis points": ("yields", "Yields in basis points\ndate,2Y\n20200102,150\n20200103,152\n"),
    "parameters": ("yields", "date,BETA0,BETA1,BETA2,TAU1\n2020-01-02,3,-1,1,2\n"),
    "sheets": ("yields", workbook(notes=[["About"]], data=[["date", "2Y"], ["2020-01-02", 1.5]])),
    "vintage": ("macro", fred_md("2019-12")),
    "alfred": ("macro", "date,X_20200207,X_20200306\n2020-01-01,1,2\n2019-12-01,3,4\n"),
    "years across": ("macro", "Country,2001,2002,2003\nAruba,1.5,2.5,3.5\nChad,1.1,2.1,3.1\n"),
    "months across": ("macro", "Year,Jan,Feb,Mar\n2001,1.5,2.5,3.5\n2002,1.1,2.1,3.1\n"),
    "quarters": ("macro", QUARTERS),
    "json": ("macro", '[{"date": "2020-01-01", "value": 1}, {"date": "2020-02-01", "value": 2}]'),
    "two symbols": ("daily", TWO_SYMBOLS),
    "headless": ("daily", "A,43832,10,11,9,10.5,100\nA,43833,10,11,9,10.6,200\n"),
    "bars": ("bars", in_zone(bars(), "America/New_York")),
    "views": ("outside_forecasts", "who,date,for,2Y,10Y\nA,16.01.2024,2024Q2,4.1,3.9\n"),
    "dummies": ("events", "date,fomc,cpi\n2020-01-29,1,0\n2020-02-13,0,1\n"),
    "earnings": ("events", "earnings_date,ticker,when\n2020-01-29,A,AMC\n2020-02-13,B,BMO\n"),
}


@pytest.mark.parametrize("name", FILES)
def test_printed_settings_read_the_same_rows_and_infer_nothing(store, name):
    kind, content = FILES[name]
    paths = [store.folder / store.write("file", content)]
    with inferences() as called:
        pieces, printed = read(kind, paths, {})
    assert called
    assert sum(map(len, pieces))
    assert_reads_alike_when_pinned(kind, paths, pieces, printed)


@pytest.mark.parametrize("kind", sorted({*DATASET_KINDS} - {"outside_forecasts", "holdings"}))
def test_so_do_those_of_publishers_files(shared, kind):
    paths = [path for folder in ("data", "cases") for path in (shared / folder).rglob("*.*")]
    paths = [path for path in paths if kind in path.parts or "cases" in path.parts]
    loaded = 0
    for path in sorted(path for path in paths if path.stat().st_size < LARGEST_FILE):
        pieces = None
        with suppress(UpdateError):
            pieces, printed = read(kind, [path], {"event": "x"} if kind == "events" else {})
        if pieces:
            assert_reads_alike_when_pinned(kind, [path], pieces, printed)
            loaded += 1
    assert loaded > 3


@pytest.mark.parametrize("name", ["mean_tbill_level.xlsx", "meanLevel_updated.xlsx"])
def test_so_do_those_of_the_surveys_forecasts(shared, name):
    paths = [shared / "data/outlook" / name]
    pieces, printed = read("outside_forecasts", paths, {})
    assert sum(map(len, pieces)) > 800
    assert_reads_alike_when_pinned("outside_forecasts", paths, pieces, printed)


def test_preview_prints_settings_that_a_dataset_takes(store):
    path = store.folder / store.write("zins.csv", GERMAN)
    result = termvol("preview", path, "--kind", "yields", "--quote", "zero", "--settings")
    assert result.stdout.splitlines() == [
        "infer = false",
        'date_order = "dmy"',
        'decimal_mark = ","',
        'encoding = "utf-8"',
        'quote = "zero"',
        'layout.separator = ";"',
        "layout.header_lines = [1]",
        "layout.data_line = 2",
        "layout.date_column = 1",
        'layout.series."2 Jahre" = { months = 24, quote = "zero" }',
        'layout.series."10 Jahre" = { months = 120, quote = "zero" }',
        'layout.left_out = ["Spread"]',
    ]
    # Alone, this file could be of 4 March, with its maturities the other way round.
    later = "Datum;10 Jahre;2 Jahre\n03/04/2023;2,125;1,125\n"
    rows = store.read("yields", later, **tomllib.loads(result.stdout))
    assert panel(rows).loc["2023-04-03"].to_dict() == {24: 1.125, 120: 2.125}


def test_the_database_has_the_layout(project):
    (project.folder / "zins.csv").write_text(GERMAN)
    project.configure('datasets.y = { kind = "yields", path = "zins.csv" }')
    project.refresh()
    printed = termvol("preview", project.folder / "zins.csv", "--kind", "yields", "--settings")
    assert project.query("SELECT layout FROM datasets")["layout"][0] == printed.stdout.strip()


def test_a_refresh_says_what_has_changed_in_the_layout(store):
    store.read("yields", GERMAN)
    store.update("yields", store.write("file.csv", GERMAN + "15/03/2023;1,4;2,7;1,3\n"))
    assert "layout" not in store.warnings
    changed = GERMAN.replace(";", "\t").replace("Spread", "5 Jahre") + "15/03/2023\t1,4\t2,7\t2\n"
    store.update("yields", store.write("file.csv", changed))
    assert 'the layout has changed: separator was ";" and is "\\t", ' in store.warnings
    assert 'series."5 Jahre" = { months = 60 } is new' in store.warnings


def test_a_pinned_layout_holds_where_a_guess_would_change(store):
    store.read("macro", "date,gdp\n2019-01-01,1\n2019-04-01,2\n2019-07-01,3\n")
    short = "date,gdp\n2019-07-01,3\n2019-10-01,4\n"
    rows = store.read("macro", short, **pinned(store))
    assert list(rows["known_from"].astype(str)) == ["2019-10-31", "2020-01-31"]
    assert str(store.read("macro", short)["known_from"][0].date()) == "2019-08-31"


def test_a_series_that_the_layout_does_not_name_is_left_out_with_a_warning(store):
    store.read("daily", TWO_SYMBOLS)
    rows = store.read("daily", TWO_SYMBOLS.replace(",B", ",C"), **pinned(store))
    assert set(rows["symbol"]) == {"A"}
    assert 'left out, as layout does not name them: "Close C"' in store.warnings


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("Title\n" + GERMAN, GERMAN, "line 2 is data, and data_line is 3"),
        (GERMAN, GERMAN.replace("Jahre", "J"), 'it has "2 J", "10 J", and no series that is named'),
        (long_yields(), long_yields().replace("tenor", "term"), 'it has no column "tenor"'),
        (GERMAN, workbook(a=[["date", "2Y"], ["2020-01-02", 1.5]]), "layout has no sheet"),
        (GERMAN, "Title\n" + GERMAN, "line 2 is a header, and data_line is 2"),
        (GERMAN, GERMAN.replace(";", "\t"), "no row has a date in date_column with that separator"),
        (GERMAN.encode("utf-16"), GERMAN, "file.csv is not utf-16 text"),
        (curve(5).to_csv(), "date,3M\n13/03/2023,1.5\n", "layout has no date_order"),
    ],
)
def test_a_file_that_no_longer_fits_is_refused(store, before, after, message):
    store.read("yields", before)
    with pytest.raises(UpdateError, match=re.escape(message)):
        store.read("yields", after, **pinned(store))


def macro_file(months, header="date,Dépôts"):
    dates = pd.date_range("2019", periods=6, freq=f"{months}MS")
    return f"{header}\n" + "".join(f"{day:%F},{day.month}.5\n" for day in dates)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (macro_file(1, "for,gdp"), macro_file(1, "Source,BEA\nfor,gdp"), "line 2 is a header"),
        (macro_file(1).encode("cp1252"), macro_file(1), "it is UTF-8 text, and encoding is"),
        (macro_file(3), macro_file(1), "several dates in each period_months = 3"),
    ],
)
def test_a_pin_gives_no_series_a_wrong_name_or_period(store, before, after, message):
    store.read("macro", before)
    with pytest.raises(UpdateError, match=message):
        store.read("macro", after, **pinned(store))


@pytest.mark.parametrize(
    ("kind", "before", "after", "warning"),
    [
        ("macro", macro_file(1), macro_file(3), "every 3 months, and period_months is 1"),
        ("yields", FILES["basis points"][1], "In %\ndate,2Y\n20200106,1.5\n", "reach only 1.5"),
        ("events", "date,event\n2020-01-29,x\n", "date,event,ticker\n2020-01-29,x,A\n", "no role"),
    ],
)
def test_a_pin_that_the_data_speaks_against_gets_a_warning(store, kind, before, after, warning):
    store.read(kind, before)
    settings = pinned(store)
    store.read(kind, before, **settings)
    assert warning not in store.warnings
    store.read(kind, after, **settings)
    assert warning in store.warnings


def test_one_entry_corrects_one_guess(store):
    layout = {"series": {"Spread": {"months": 60}}, "left_out": ["2 Jahre"]}
    assert list(panel(store.read("yields", GERMAN, layout=layout))) == [60, 120]


def test_files_that_differ_get_a_layout_each_and_a_new_one_is_not_taken_for_them(store):
    for maturity in ("2Y", "10Y"):
        store.write(f"y/{maturity}.csv", "date,value\n2020-01-02,1.5\n2020-01-03,1.6\n")
    rows = store.load("yields", "y/*.csv")
    settings = pinned(store)
    pd.testing.assert_frame_equal(store.load("yields", "y/*.csv", **settings), rows)
    store.write("y/5Y.csv", "date,value\n2020-01-02,1.5\n2020-01-03,1.6\n")
    with pytest.raises(UpdateError, match=r"5Y\.csv: infer is false, and layout has no"):
        store.load("yields", "y/*.csv", **settings)


def test_files_with_other_series_share_one_layout(store):
    store.write("y/2019.csv", curve(5)[["3M", "2Y"]].to_csv())
    store.write("y/2020.csv", curve(5, "2020-01-06")[["2Y", "10Y"]].to_csv())
    store.load("yields", "y/*.csv")
    assert list(pinned(store)["layout"]["series"]) == ["3M", "2Y", "10Y"]


def test_pinning_loses_no_kept_row_and_a_corrected_meaning_reaches_them(store):
    yields = curve(60)
    store.read("yields", "Title\n" + yields[:40].to_csv())
    rows = store.update("yields", store.write("file.csv", yields[20:].drop(columns="3M").to_csv()))
    settings = pinned(store)
    pd.testing.assert_frame_equal(store.update("yields", "file.csv", **settings), rows)
    assert "layout" not in store.warnings
    settings["layout"]["series"]["30Y"] = {"months": 240}
    corrected = panel(store.update("yields", "file.csv", **settings))
    assert corrected.count().to_dict() == {3: 40, 24: 60, 120: 60, 240: 60}


def test_pinning_basis_points_leaves_kept_rows_in_percent_alone(store):
    yields = curve(60)
    store.read("yields", yields[:30].to_csv())
    later = "In basis points\n" + (100 * yields[30:]).round().to_csv()
    store.update("yields", store.write("file.csv", later))
    rows = store.update("yields", "file.csv", **pinned(store))
    assert panel(rows).to_numpy() == pytest.approx(yields.to_numpy())


def test_one_of_several_sheets_is_not_skipped_when_its_table_has_moved(store):
    short = [["Title"], ["date", "2Y"], ["2020-01-02", 1.5]]
    long = [["Title"], ["date", "10Y"], ["2020-01-02", 2.5]]
    store.read("yields", workbook(spot_a=short, spot_b=long), sheet="spot*")
    with pytest.raises(UpdateError, match="line 2 is data, and data_line is 3"):
        store.read("yields", workbook(spot_a=short, spot_b=long[1:]), **pinned(store))


def test_pinning_the_order_of_dates_leaves_that_of_earlier_files_alone(store):
    yields = curve(48).set_axis(pd.date_range("2015-01", periods=48, freq="MS", name="date"))
    store.read("yields", yields[:30].to_csv(date_format="%d/%m/%Y"))
    later = store.write("file.csv", yields[24:].to_csv(date_format="%m/%d/%Y"))
    rows = store.update("yields", later)
    pd.testing.assert_frame_equal(store.update("yields", later, **pinned(store)), rows)


def test_any_name_is_printed_as_text(store):
    name = 'a"b\\c = [\x7f\x9b]é'
    store.read("daily", pd.DataFrame({"date": ["2020-01-02"], name: 1, "x": 2}).to_csv(index=False))
    assert store.version.layout.replace("\n", "").isprintable()
    assert pinned(store)["layout"]["series"][name]["symbol"] == name


def test_a_misspelt_entry_is_named():
    table = {"kind": "yields", "path": "a", "layout": {"seperator": ";"}}
    with pytest.raises(SettingsError, match=r'Did you mean "layout\.separator"'):
        validated(DATASET_KINDS["yields"], table, "here")
