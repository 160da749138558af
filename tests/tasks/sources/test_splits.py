import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.settings import BarsDataset
from termvol.tasks.sources.splits import pull_splits, with_splits
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.returns import known_splits
from termvol.warehouse.manifest import Version
from tests.tasks.sources.server import Reply
from tests.tasks.sources.store import bars

PRICES = "date,symbol,close\n" + "".join(f"2021-03-0{d},NA,{50 + d}\n" for d in range(1, 6))
HEADER = "symbol,date,ratio\n"
KEY = "secret-key-123"
MARCH_3 = pd.Timestamp("2021-03-03")


def load(store, text, **settings):
    store.read("daily", PRICES, splits=store.write("splits.csv", text), **settings)
    return as_studies_see(store, store.version)


def as_studies_see(store, version):
    return known_splits(Context(Run(store.home, "run"), "study", {"prices": version}), "prices")


@pytest.mark.parametrize(
    ("text", "ratio"),
    [
        (f"{HEADER}NA,2021-03-03,4\n", 4),
        (f"{HEADER}NA,2021-03-03,1.25", 1.25),
        (f"{HEADER}NA,2021-03-03,3:2\nNA,2021-03-03,1.5\n", 1.5),
        ("Date;Ticker;Ratio\n20210303;NA;1/20\n", 0.05),
        ("Ticker; Ex-Date ;Split Ratio\nna;2021-03-03;5-for-4\n", 1.25),
    ],
)
def test_a_file_of_splits_reaches_the_studies(store, text, ratio):
    splits = load(store, text)
    assert (splits.mode, splits.stated) == ("known", (("NA", MARCH_3, ratio),))
    assert store.warnings == ""


def test_a_file_with_no_rows_says_that_there_are_no_splits(store):
    splits = load(store, HEADER)
    assert (splits.mode, splits.stated) == ("known", ())


def test_a_symbol_that_the_data_lacks_is_warned_of(store):
    load(store, f"{HEADER}NB,2021-03-03,4\n")
    assert "splits of NB, which the data lacks" in store.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,date,factor\nNA,2021-03-03,4\n", "no column is named ratio"),
        (f"{HEADER}NA,2021-03-02,2\nNA,2021-03-03,0\n", 'line 3: "0" is not a ratio'),
        (f"{HEADER}NA,2021-03-02,2\nNA,2021-03-03,-2\n", 'line 3: "-2" is not a ratio'),
        (f"{HEADER}NA,2021-03-02,2\nNA,2021-03-03,\n", "line 3"),
        (f"{HEADER}NA,2021-03-02,2\nNA,soon,2\nNA,2021-03-04,2\n", 'line 3: "soon" is not a date'),
        (f"{HEADER}NA,2021-03-02,2\nNA,2021-03-04,2\nNA,soon,2\n", "line 4"),
        (f"{HEADER}NA,soon,2\nNA,2021-03-02,2\nNA,2021-03-04,2\n", "line 2"),
        (f"{HEADER}NA,2021-03-03,2\nNA,2021-03-03,3\n", "line 3: another row"),
    ],
)
def test_one_bad_row_refuses_the_file_and_names_its_line(store, text, message):
    with pytest.raises(UpdateError, match=f"splits.csv.*{message}"):
        load(store, text)


def test_a_misspelt_setting_lists_the_choices(store):
    with pytest.raises(UpdateError, match='Give a file, "detect" or "none"'):
        store.read("daily", PRICES, splits="None")


@pytest.fixture
def from_vendor(store, server, waits, monkeypatch):
    for name in ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY", "POLYGON_API_KEY"):
        monkeypatch.setenv(name, KEY)

    def pull(source, **settings):
        dataset = BarsDataset(
            kind="bars", source=source, symbol="A", base_url=server.url, **settings
        )
        run = Run(store.home, "run")
        bare = Version(kind="bars", run_id="", settings=dataset.model_dump(), inputs={}, code="")
        version = with_splits(run, "test", dataset, pull_splits(run, dataset, store.folder), bare)
        return as_studies_see(store, version), " ".join(version.warnings)

    return pull


def alpaca(request):
    row = {"symbol": "A", "ex_date": "2021-03-03", "new_rate": 4, "old_rate": 3}
    if "page_token" not in request.query:
        return {"corporate_actions": {"forward_splits": [row]}, "next_page_token": "2"}
    row |= {"ex_date": "2022-03-03", "new_rate": 1, "old_rate": 18}
    return {"corporate_actions": {"reverse_splits": [row]}, "next_page_token": None}


def polygon(request):
    row = {"ticker": "A", "execution_date": "2021-03-03", "split_from": 3, "split_to": 4}
    if "cursor" not in request.query:
        return {"results": [row], "next_url": f"{request.path}?cursor=2"}
    return {"results": [row | {"execution_date": "2022-03-03", "split_from": 18, "split_to": 1}]}


@pytest.mark.parametrize("vendor", [alpaca, polygon])
def test_a_vendors_list_is_used_and_outlasts_a_refusal(from_vendor, server, vendor):
    server.answer = vendor
    splits, warnings = from_vendor(vendor.__name__)
    assert [split.ratio for split in splits.stated] == [4 / 3, 1 / 18]
    assert (splits.mode, splits.stated[0].date, warnings) == ("known", MARCH_3, "")

    server.answer = lambda request: Reply({"message": f"No, {KEY}"}, 403)
    again, warnings = from_vendor(vendor.__name__)
    assert again == splits
    assert "403" in warnings
    assert "the last list is used" in warnings
    assert KEY not in warnings


@pytest.mark.parametrize("reply", [Reply(status=404), Reply({"results": [{"t": 1}]})])
@pytest.mark.parametrize("source", ["alpaca", "polygon"])
def test_without_a_vendors_list_splits_are_inferred(from_vendor, server, source, reply):
    server.answer = lambda request: reply
    splits, warnings = from_vendor(source)
    assert splits.mode == "detect"
    assert "inferred from the prices" in warnings


def test_adjusted_bars_need_no_list_and_have_no_split_inferred(from_vendor, server):
    assert from_vendor("polygon", adjusted=True)[0].mode == "known"
    assert server.requests == []


MONTH = pd.Period(pd.Timestamp.now(), "M") - 2
EX_DATE = MONTH.start_time + pd.offsets.WeekOfMonth(week=1, weekday=2)


@pytest.fixture
def with_bars(store, server, waits, monkeypatch):
    """Loads a vendor's bars, whose price is divided by `fall` on EX_DATE, and gives the splits."""
    for name in ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY", "POLYGON_API_KEY"):
        monkeypatch.setenv(name, KEY)

    def update(source, splits, fall, symbols=("A",)):
        frame = bars(f"{EX_DATE - pd.Timedelta(days=1):%F}", f"{EX_DATE:%F}", minutes=30)
        frame = frame.tz_convert("UTC").set_axis(list("ohlcv"), axis=1)
        frame.loc[f"{EX_DATE:%F}", list("ohlc")] /= fall
        rows = frame.to_dict("index").items()

        def answer(request):
            if "splits" in request.path or "actions" in request.path:
                return splits(request)
            is_month = f"/{MONTH}" in request.path or str(MONTH) in request.query.get("start", "")
            if source == "alpaca":
                found = [{"t": f"{stamp:%FT%TZ}", **row} for stamp, row in rows]
                return {"bars": {"A": found} if is_month else {}}
            found = [{"t": stamp.value // 10**6, **row} for stamp, row in rows]
            return {"status": "OK", "results": found if is_month else []}

        server.answer = answer
        settings = {"symbols": symbols, "minutes": 30, "start": str(MONTH), "base_url": server.url}
        store.update("bars", source=source, **settings)
        return [tuple(split) for split in as_studies_see(store, store.version).stated]

    return update


def listing(*days):
    rows = [{"execution_date": f"{day:%F}", "split_from": 1, "split_to": 10} for day in days]

    def answer(request):
        is_listed = rows and request.query["ticker"] == "A"
        found = {"results": [row | {"ticker": "A"} for row in rows]} if is_listed else {}
        return {"status": "OK"} | found

    return answer


def test_a_split_that_leaves_polygons_list_is_kept(with_bars, store):
    expected = [("A", EX_DATE, 10)]
    assert with_bars("polygon", listing(EX_DATE), 10) == expected
    assert with_bars("polygon", listing(), 10) == expected
    assert with_bars("polygon", lambda request: Reply(status=403), 10, ("A", "B")) == expected
    assert with_bars("polygon", listing(), 10, ("A", "B")) == expected
    assert "the splits" not in store.warnings


def test_a_split_that_is_redated_or_called_off_is_not_kept(with_bars):
    day = pd.Timedelta(days=1)
    assert len(with_bars("polygon", listing(EX_DATE - day, EX_DATE + 200 * day), 10)) == 2
    assert with_bars("polygon", listing(EX_DATE), 10) == [("A", EX_DATE, 10)]


@pytest.mark.parametrize(
    ("rate", "split", "ratio"),
    [(0.25, 1, 1.25), (1.25, 1, 1.25), (1.25, 1, 2.25), (1, 1, 2), (1.04, 2, 2.08), (1, 2, 2)],
)
def test_alpacas_stock_dividend_is_held_against_the_prices(with_bars, rate, split, ratio):
    def actions(request):
        row = {"symbol": "A", "ex_date": f"{EX_DATE:%F}"}
        found = {"forward_splits": [row | {"new_rate": split, "old_rate": 1}] * (split != 1)}
        if "stock_dividend" in request.query["types"].split(","):
            before_any_price = row | {"ex_date": "2001-03-05", "rate": 1.1}
            found["stock_dividends"] = [before_any_price, row | {"rate": rate}]
        return {"corporate_actions": found}

    assert with_bars("alpaca", actions, ratio) == [("A", EX_DATE, pytest.approx(ratio))]
