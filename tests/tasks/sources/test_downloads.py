"""Every service against a loopback server, with the faults that each is known for."""

import io
import json
import logging
import zipfile
from datetime import date, timedelta

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services import bar_vendors
from termvol.tasks.sources.settings import YieldsDataset
from tests.tasks.sources.server import WEB_PAGE, Reply, Server
from tests.tasks.sources.store import bars, curve, fred_md, panel

pytestmark = pytest.mark.usefixtures("waits")

KEY = "abcdef0123456789secret"
TODAY = date.today()
THIS_MONTH = pd.Period(TODAY, "M")
DGS10 = curve()["10Y"].rename("DGS10").rename_axis("observation_date").to_csv(float_format="%.2f")


@pytest.fixture
def download(store, server):
    def update(kind, source, **settings):
        return store.update(kind, source=source, base_url=server.url, **settings)

    return update


@pytest.fixture
def dgs10(download, server):
    server.answer = lambda request: DGS10
    return lambda **settings: download("yields", "fred", series="DGS10", **settings)


def stored_bytes(store):
    return b"".join(path.read_bytes() for path in store.home.root.rglob("*") if path.is_file())


def test_fred_needs_no_key_and_keeps_a_raw_copy(dgs10, server, store):
    assert dgs10(start="2019-01")["yield_pct"].tolist() == curve()["10Y"].tolist()
    (request,) = server.requests
    assert (request.path, request.query) == (
        "/graph/fredgraph.csv",
        {"id": "DGS10", "cosd": "2019-01-01"},
    )
    assert [path.read_text() for path in store.home.root.glob("raw/*")] == [DGS10]
    assert "source_updates" in store.failed


@pytest.mark.parametrize(
    ("fault", "wait"),
    [
        (Reply(status=429, headers={"Retry-After": "17"}), 17),
        (Reply("slow down", 429, {"X-RateLimit-Reset": "1700000042"}), 42),
        (Reply(status=503, headers={"Retry-After": "Tue, 14 Nov 2023 22:13:50 GMT"}), 30),
        (Reply(status=500), 0.25),
        (Reply(status=423), 0.25),
        (Reply(DGS10, cut_at=200), 0.25),
        (Reply(DGS10[:-8]), 0.25),
        (Reply(DGS10[:-2]), 0.25),
        (Reply(delay=5), 0.25),
    ],
)
def test_a_passing_fault_is_retried_after_the_servers_wait(dgs10, server, waits, fault, wait):
    server.faults = [fault]
    timeout = 0.5 if fault.delay else 60.0
    assert dgs10(timeout_seconds=timeout)["yield_pct"].tolist() == curve()["10Y"].tolist()
    assert waits[0] == wait


@pytest.mark.parametrize(
    ("fault", "message", "requests"),
    [
        (Reply(WEB_PAGE), "web page", 1),
        (Reply({"error_message": "No such series."}, 400), "400 Bad Request: No such series", 1),
        (Reply('<?xml version="1.0"?><error code="404" message="Gone"/>', 404), ": Gone", 1),
        (Reply(status=429), "429", 6),
        (Reply(status=429, headers={"Retry-After": "7200"}), "wait 120 minutes", 1),
        (Reply(DGS10, cut_at=200), "cut off", 6),
        (Reply("observation_date,DGS10\n"), "no observations", 1),
    ],
)
def test_a_lasting_fault_is_never_stored(dgs10, server, store, fault, message, requests):
    server.faults = [fault] * 10
    with pytest.raises(UpdateError, match=f"FRED, DGS10: .*{message}.* path = "):
        dgs10()
    assert len(server.requests) == requests
    assert not list(store.home.root.glob("raw/*"))


def test_one_limiter_paces_all_series(download, server, waits):
    server.answer = lambda request: DGS10.replace("DGS10", request.query["id"])
    download("yields", "fred", series=["DGS2", "DGS5", "DGS10"])
    assert len(waits) == 2
    assert min(waits) >= 0.5


def fred_api(observations, page=2, most_vintages=2000):
    def answer(request):
        first = request.query.get("realtime_start", str(TODAY))
        last = request.query.get("realtime_end", str(TODAY))
        rows = [
            row
            | {
                "realtime_start": max(row["realtime_start"], first),
                "realtime_end": min(row["realtime_end"], last),
            }
            for row in observations
            if row["realtime_start"] <= last and row["realtime_end"] >= first
        ]
        if len({row["realtime_start"] for row in rows}) > most_vintages:
            return Reply({"error_message": "Bad Request. There are 2001 vintage dates."}, 400)
        offset = int(request.query["offset"])
        window = {"realtime_start": first, "realtime_end": last, "count": len(rows)}
        return window | {"offset": offset, "observations": rows[offset : offset + page]}

    return answer


@pytest.mark.parametrize("most_vintages", [2000, 150])
def test_freds_api_gives_every_vintage_in_pages_and_windows(
    download, server, store, shared, monkeypatch, most_vintages
):
    path = shared / "data/macro/fred_api_GDP_vintages.json"
    expected = store.load("macro", path, series="GDP")
    monkeypatch.setenv("FRED_API_KEY", KEY)
    server.answer = fred_api(json.loads(path.read_text())["observations"], 1000, most_vintages)
    pd.testing.assert_frame_equal(download("macro", "fred", series="GDP"), expected)


OBSERVATIONS = [
    {
        "realtime_start": "2020-02-14",
        "realtime_end": "2020-03-16",
        "date": "2020-01-01",
        "value": "1.5",
    },
    {
        "realtime_start": "2020-03-17",
        "realtime_end": "9999-12-31",
        "date": "2020-01-01",
        "value": "1.6",
    },
    {
        "realtime_start": "2020-03-17",
        "realtime_end": "9999-12-31",
        "date": "2020-02-01",
        "value": ".",
    },
]


def test_a_key_reaches_no_log_message_or_file(download, server, store, monkeypatch, caplog):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    caplog.set_level(logging.DEBUG)
    answer = fred_api(OBSERVATIONS)
    server.answer = lambda request: answer(request) | {"echo": request.query["api_key"]}
    rows = download("macro", "fred", series="INDPRO")
    assert rows["known_until"].tolist() == [pd.Timestamp("2020-03-17"), pd.NaT]
    assert server.requests[0].query["api_key"] == KEY

    server.faults = [Reply({"error_message": f"The key {KEY} is not registered"}, 400)]
    with pytest.raises(UpdateError, match="not registered") as refusal:
        download("macro", "fred", series="INDPRO")
    assert refusal.value.__context__ is None
    assert "HTTP Request" in caplog.text
    assert KEY not in caplog.text + str(refusal.value) + store.version.model_dump_json()
    assert KEY.encode() not in stored_bytes(store)


def test_a_key_does_not_follow_a_redirect(download, server, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    elsewhere = Server()
    server.answer = lambda request: Reply(status=302, headers={"Location": elsewhere.url})
    with pytest.raises(UpdateError, match="set base_url"):
        download("macro", "fred", series="INDPRO")
    elsewhere.stop()
    assert elsewhere.requests == []


def test_pages_that_stop_short_are_not_published(download, server, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    server.answer = lambda request: fred_api(OBSERVATIONS)(request) | {"count": 9}
    with pytest.raises(UpdateError, match="only 3 of 9 observations"):
        download("macro", "fred", series="INDPRO")


def test_an_address_with_a_password_is_refused():
    with pytest.raises(ValueError, match="no password"):
        YieldsDataset(kind="yields", source="gsw", base_url="http://me:word@127.0.0.1:1")


def treasury_year(year):
    frame = curve(5, f"{year}-01-02", seed=year).set_axis(
        ["3 Mo", "2 Yr", "10 Yr", "30 Yr"], axis=1
    )
    return frame[::-1].rename_axis("Date").to_csv(date_format="%m/%d/%Y")


def test_the_treasury_is_asked_only_for_years_that_can_change(download, server):
    server.answer = lambda request: treasury_year(int(request.query["field_tdr_date_value"]))
    settings = {"start": str(TODAY.year - 3), "lookback_days": 366}
    rows = download("yields", "treasury", **settings)
    assert set(rows["date"].dt.month) == {1}
    assert (len(rows), len(server.requests)) == (80, 4)
    assert min(r.path for r in server.requests) == f"/daily-treasury-rates.csv/{TODAY.year - 3}/all"
    pd.testing.assert_frame_equal(download("yields", "treasury", **settings), rows)
    again = {int(request.query["field_tdr_date_value"]) for request in server.requests[4:]}
    assert {TODAY.year - 1, TODAY.year} <= again
    assert TODAY.year - 3 not in again


def test_a_failed_year_fails_the_pull_and_the_next_resumes(download, server):
    years = {TODAY.year - 4: True, TODAY.year - 3: False}

    def answer(request):
        year = int(request.query["field_tdr_date_value"])
        return treasury_year(year) if years.get(year, True) else Reply(status=500)

    server.answer = answer
    with pytest.raises(UpdateError, match=f"Treasury, {TODAY.year - 3}: .*500"):
        download("yields", "treasury", start=str(TODAY.year - 4))
    years.clear()
    server.requests.clear()
    assert len(download("yields", "treasury", start=str(TODAY.year - 4))) == 100
    asked = {int(request.query["field_tdr_date_value"]) for request in server.requests}
    assert asked - {TODAY.year - 1} == {TODAY.year - 3, TODAY.year}


def test_the_treasurys_real_files_replay_with_xml_as_a_fallback(download, server, store, shared):
    folder = shared / "data/yields"
    files = {"2000": "daily-treasury-rates_2000.csv", "2025": "daily-treasury-rates_2025.csv"}

    def answer(request):
        year = request.query["field_tdr_date_value"]
        if year == "2010":
            is_feed = request.path == "/pages/xml"
            return (folder / "yield_curve_feed_2010.xml").read_bytes() if is_feed else WEB_PAGE
        return (folder / files[year]).read_bytes() if year in files else ""

    server.answer = answer
    assert len(download("yields", "treasury", start="2000")) == 2510 + 2761 + 2559
    assert "no rates for 2001" in store.warnings
    files["2024"] = "daily-treasury-rates_BILLS_2024.csv"
    with pytest.raises(UpdateError, match="bill rates"):
        download("yields", "treasury", start="2000")


def test_the_feds_curve_cboes_index_and_release_dates_replay(download, server, store, shared):
    files = {
        "/feds200628.csv": "yields/feds200628_excerpt.csv",
        "/VIX_History.csv": "daily/VIX_History.csv",
        "/release/downloaddates": "events/release_dates_50.txt",
    }
    server.answer = lambda request: (shared / "data" / files[request.path]).read_bytes()
    assert panel(download("yields", "gsw")).iloc[0, 0] == 2.9825
    store.version = None
    vix = download("daily", "cboe")
    assert (set(vix["symbol"]), set(vix["field"]), vix["value"].iloc[-1]) == (
        {"VIX"},
        {"close"},
        15.99,
    )
    store.version = None
    assert download("events", "fred", releases={"jobs": 50})["event"].tolist() == ["jobs"] * 863


def test_fred_md_finds_each_vintage_under_any_of_its_names(download, server, store):
    def vintage(months_ago):
        return fred_md(str(THIS_MONTH - months_ago - 1), months_ago / 10)

    def named(pattern, months_ago):
        return "/monthly/" + (THIS_MONTH - months_ago).strftime(pattern)

    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        packed.writestr("FRED-MD_2024m11.csv", fred_md("2024-10"))
    files = {
        "/historical-vintages-of-fred-md-2015-01-to-2024-12.zip": archive.getvalue(),
        named("%Y-%m-md.csv", 6): vintage(6),
        named("%Y-%m.csv", 5): vintage(5),
        named("fred-md_%Ym%m.csv", 4): vintage(4),
        named("%Y-%m-md.csv", 3): vintage(4),
        "/monthly/current.csv": vintage(2),
    }
    server.answer = lambda request: files.get(request.path, WEB_PAGE)

    def vintages():
        return set(download("macro", "fred-md", start="2020")["known_from"].dt.to_period("M"))

    expected = {pd.Period("2024-11"), *(THIS_MONTH - ago for ago in (6, 5, 4, 2))}
    assert vintages() == expected
    assert f"holds vintage {THIS_MONTH - 4}" in store.warnings

    files["/monthly/current.csv"] = vintage(1)
    server.requests.clear()
    assert vintages() == expected | {THIS_MONTH - 1}
    asked = {request.path for request in server.requests}
    assert not asked & set(list(files)[:4])


START = (THIS_MONTH - 4).start_time.date()
FRAME = bars(str(START + timedelta(days=20)), str(START + timedelta(days=40))).tz_convert("UTC")


def records(first, last, spell):
    names = {"open": "o", "high": "h", "low": "l", "close": "c", "volume": "v"}
    frame = FRAME.loc[first[:10] : last[:10]].rename(columns=names)
    return [{"t": spell(stamp), **row} for stamp, row in frame.to_dict("index").items()]


def test_alpaca_pages_through_symbols_and_pulls_only_new_months(
    download, server, store, monkeypatch
):
    settings = {"symbols": ["A", "B/C"], "minutes": 5, "start": START, "splits": "none"}
    with pytest.raises(UpdateError, match="APCA_API_KEY_ID"):
        download("bars", "alpaca", **settings)
    monkeypatch.setenv("APCA_API_KEY_ID", "keyid12345")
    monkeypatch.setenv("APCA_API_SECRET_KEY", KEY)

    def answer(request):
        query = request.query
        rows = records(query["start"], query["end"], lambda stamp: f"{stamp:%FT%TZ}")
        rows = [(symbol, row) for symbol in query["symbols"].split(",") for row in rows]
        offset = int(query.get("page_token", 0))
        page = {}
        for symbol, row in rows[offset : offset + 700]:
            page.setdefault(symbol, []).append(row)
        token = str(offset + 700) if offset + 700 < len(rows) else None
        return {"bars": page or None, "next_page_token": token}

    server.answer = answer
    rows = download("bars", "alpaca", **settings)
    for _, own in rows.groupby("symbol"):
        assert list(own["bar_end"]) == list(FRAME.index + pd.Timedelta(minutes=5))
    assert set(rows["symbol"]) == {"A", "B/C"}
    first = server.requests[0]
    assert first.headers["APCA-API-SECRET-KEY"] == KEY
    assert (first.query["feed"], first.query["adjustment"], first.query["timeframe"]) == (
        "sip",
        "raw",
        "5Min",
    )
    delay = pd.Timestamp.now("UTC") - pd.Timestamp(server.requests[-1].query["end"])
    assert delay > pd.Timedelta(minutes=15)

    server.requests.clear()
    pd.testing.assert_frame_equal(download("bars", "alpaca", **settings), rows)
    assert min(request.query["start"] for request in server.requests) >= str(THIS_MONTH - 2)
    assert KEY.encode() not in stored_bytes(store)


def test_polygon_follows_pages_on_its_own_host_and_outlasts_empty_replies(
    download, server, store, monkeypatch
):
    monkeypatch.setenv("POLYGON_API_KEY", KEY)
    elsewhere = Server()

    def answer(request):
        rows = records(*request.path.split("/")[-2:], lambda stamp: stamp.value // 10**6)
        if not rows:
            return {"ticker": "X", "status": "OK"}
        if "cursor" in request.query:
            return {"ticker": "X", "status": "OK", "results": rows[90:]}
        following = f"{elsewhere.url}{request.path}?cursor=2&apiKey={KEY}"
        return {"ticker": "X", "status": "OK", "results": rows[:100], "next_url": following}

    server.answer = answer
    settings = {"symbol": "X", "minutes": 5, "start": START, "lookback_days": 400}
    rows = download("bars", "polygon", **settings)
    elsewhere.stop()
    assert rows["close"].tolist() == FRAME["close"].tolist()
    assert elsewhere.requests == []
    assert server.requests[0].query["adjusted"] == "false"
    assert server.requests[1].query == {"cursor": "2"}
    assert server.requests[1].headers["Authorization"] == f"Bearer {KEY}"
    assert KEY.encode() not in stored_bytes(store)

    server.answer = lambda request: {"ticker": "X", "status": "OK"}
    pd.testing.assert_frame_equal(download("bars", "polygon", **settings), rows)
    server.answer = lambda request: Reply({"status": "NOT_AUTHORIZED", "message": "Upgrade"}, 403)
    with pytest.raises(UpdateError, match="403 Forbidden: Upgrade"):
        download("bars", "polygon", **settings)


def test_a_default_start_outlasts_a_new_address_and_belongs_to_one_dataset(
    store, server, monkeypatch
):
    monkeypatch.setenv("APCA_API_KEY_ID", "keyid12345")
    monkeypatch.setenv("APCA_API_SECRET_KEY", KEY)
    rows = records(str(START), str(TODAY), lambda stamp: f"{stamp:%FT%TZ}")[:5]
    server.answer = lambda request: {"bars": {"A": rows}}

    def first_month_asked(day, address):
        monkeypatch.setattr(bar_vendors, "today", lambda: day)
        server.requests.clear()
        store.update("bars", source="alpaca", symbol="A", minutes=5, base_url=address)
        return pd.Period(server.requests[0].query["start"][:7])

    assert first_month_asked((THIS_MONTH - 3).start_time.date(), server.url) == THIS_MONTH - 15
    assert first_month_asked(TODAY, f"{server.url}/moved") == THIS_MONTH - 15
    assert first_month_asked(TODAY, f"{server.url}/again") == THIS_MONTH - 15
    store.version = None  # another dataset of the same home and vendor
    first_month_asked(TODAY, server.url)
    months = {name.split("/")[1][:7] for name in store.version.inputs if "/" in name}
    assert min(months) == str(THIS_MONTH - 12)
