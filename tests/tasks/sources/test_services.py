"""What the services do when they move, correct themselves or hold back; and any address."""

import io
import zipfile
from datetime import date, timedelta

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services import bar_vendors, download, fred_md, public_files
from termvol.tasks.sources.settings import YieldsDataset
from termvol.tasks.sources.snapshots import LACKS_NEWEST
from tests.tasks.sources import store as samples
from tests.tasks.sources.server import WEB_PAGE, Reply
from tests.tasks.sources.store import bars, curve, panel

pytestmark = pytest.mark.usefixtures("waits")

KEY = "abcdef0123456789secret"
TODAY = date.today()
THIS_MONTH = pd.Period(TODAY, "M")


@pytest.fixture
def pull(store, server):
    def update(kind, source, **settings):
        return store.update(kind, source=source, **({"base_url": server.url} | settings))

    return update


@pytest.fixture
def files(server):
    """What the server has, by path. Anything else is 404."""
    held = {}
    server.answer = lambda request: held.get(request.path, Reply(status=404))
    return held


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def vintage(month):
    return samples.fred_md(str(month - 1), month.month / 10, ("A", "B", "C"), "5,2,1")


def without_a_name(text):
    return text.replace("A,B,C", "A,C", 1)


def vintages_of(rows):
    return set(rows["known_from"].dt.to_period("M"))


def test_fred_mds_corrected_file_is_taken_and_a_shifted_one_never(pull, files, store):
    month = THIS_MONTH - 1
    files[f"/monthly/{month - 1}-md.csv"] = vintage(month - 1)
    files[f"/monthly/{month}-md.csv"] = without_a_name(vintage(month))
    files["/monthly/current.csv"] = without_a_name(vintage(month))
    assert vintages_of(pull("macro", "fred-md", start=str(month - 1))) == {month - 1}
    assert "more columns than names" in store.warnings
    assert LACKS_NEWEST in store.version.inputs

    files[month.strftime("/monthly/%Y-rev-%m-md.csv")] = vintage(month)
    rows = pull("macro", "fred-md", start=str(month - 1))
    assert vintages_of(rows) == {month - 1, month}
    assert rows.groupby("series")["value"].first().to_dict() == {"A": 100, "B": 50, "C": 33.33}


def test_a_shifted_vintage_that_was_stored_long_ago_is_asked_for_again(pull, files, store):
    month = THIS_MONTH - 5
    files[f"/monthly/{month}-md.csv"] = without_a_name(vintage(month))
    files["/monthly/current.csv"] = vintage(THIS_MONTH - 1)
    with pytest.MonkeyPatch.context() as unchecked:
        unchecked.setattr(fred_md, "_is_wider_than_its_header", lambda body: False)
        assert vintages_of(pull("macro", "fred-md", start=str(month))) == {THIS_MONTH - 1}
    files[month.strftime("/monthly/%Y-rev-%m-md.csv")] = vintage(month)
    assert vintages_of(pull("macro", "fred-md", start=str(month))) == {month, THIS_MONTH - 1}


def test_a_shifted_vintage_among_files_is_left_out_whole(store):
    may, june = pd.Period("2020-05"), pd.Period("2020-06")
    # The last series starts late, so that most rows do not reach past the header.
    lines = without_a_name(vintage(june)).splitlines()
    lines[1:-3] = [line.rpartition(",")[0] + "," for line in lines[1:-3]]
    texts = {"2020-05.csv": vintage(may), "2020-06.csv": "\n".join(lines) + "\n"}
    for name, text in texts.items():
        store.write(name, text)
    for path in ("2020-*.csv", store.write("all.zip", zipped(texts))):
        assert vintages_of(store.load("macro", path)) == {may}
        assert "2020-06.csv has more columns than names" in store.warnings
    with pytest.raises(UpdateError, match="more columns than names"):
        store.load("macro", "2020-06.csv")


def test_fred_mds_archive_is_found_under_its_newest_name(pull, files, server):
    year = TODAY.year - 1
    months = [pd.Period("2019-03"), pd.Period(f"{year}-12")]
    archive = zipped({month.strftime("FRED-MD_%Ym%m.csv"): vintage(month) for month in months})
    files[f"/historical-vintages-of-fred-md-2015-01-to-{year}-12.zip"] = archive
    files["/monthly/current.csv"] = vintage(THIS_MONTH)
    assert vintages_of(pull("macro", "fred-md", start="2015")) == {*months, THIS_MONTH}
    assert not [each for each in server.requests if f"/monthly/{year}" in each.path]


def test_a_corrected_vintage_inside_fred_mds_archive_stands_for_the_faulty_one(pull, files):
    month = pd.Period(f"{TODAY.year - 1}-08")
    members = {f"{month}-md.csv": without_a_name(vintage(month))}
    members[month.strftime("%Y-rev-%m-md.csv")] = vintage(month)
    files[f"/historical-vintages-of-fred-md-2015-01-to-{month.year}-12.zip"] = zipped(members)
    files["/monthly/current.csv"] = vintage(THIS_MONTH)
    assert vintages_of(pull("macro", "fred-md", start="2015")) == {month, THIS_MONTH}


@pytest.mark.parametrize("gone", [Reply(status=404), WEB_PAGE])
def test_fred_md_fails_once_it_has_moved_and_keeps_its_vintages_at_the_new_address(
    pull, files, server, gone
):
    start = str(THIS_MONTH - 1)
    files["/monthly/current.csv"] = vintage(THIS_MONTH - 1)
    pull("macro", "fred-md", start=start)
    server.answer = lambda request: vintage(THIS_MONTH) if "new/monthly/c" in request.path else gone
    with pytest.raises(UpdateError, match=r"does not send vintage .* download http\S+/current.csv"):
        pull("macro", "fred-md", start=start)
    rows = pull("macro", "fred-md", start=start, base_url=f"{server.url}/new")
    assert vintages_of(rows) == {THIS_MONTH - 1, THIS_MONTH}


def test_fred_gives_coming_release_dates_with_a_key_and_warns_without(
    pull, files, server, store, monkeypatch
):
    past, coming = TODAY - timedelta(days=20), TODAY + timedelta(days=10)
    files["/release/downloaddates"] = f"Release: Employment Situation\n\nRelease Dates:\n{past}\n"
    files["/fred/release/dates"] = {
        "realtime_start": str(TODAY),
        "count": 1,
        "release_dates": [{"release_id": 50, "release_name": "Other", "date": str(coming)}],
    }
    assert list(pull("events", "fred", releases={"jobs": 50})["date"].dt.date) == [past]
    assert "no coming dates of jobs" in store.warnings

    monkeypatch.setenv("FRED_API_KEY", KEY)
    rows = pull("events", "fred", releases={"jobs": 50})
    assert (list(rows["date"].dt.date), set(rows["event"])) == ([past, coming], {"jobs"})
    assert "coming" not in store.warnings
    assert server.requests[-1].query["include_release_dates_with_no_data"] == "true"


def test_freds_silence_points_to_its_key(pull, server):
    server.answer = lambda request: Reply(delay=5)
    with pytest.raises(UpdateError, match="FRED_API_KEY"):
        pull("yields", "fred", series="DGS10", timeout_seconds=0.05)


def a_days_bars(first, spell):
    """One session's, on the third Wednesday of the month."""
    day = f"{pd.Timestamp(first[:7]) + pd.offsets.WeekOfMonth(week=2, weekday=2):%F}"
    frame = bars(day, day, minutes=30).tz_convert("UTC").set_axis(list("ohlcv"), axis=1)
    return [{"t": spell(stamp), **row} for stamp, row in frame.to_dict("index").items()]


def test_alpaca_warns_of_a_symbol_or_a_month_without_bars(pull, server, store, monkeypatch):
    monkeypatch.setenv("APCA_API_KEY_ID", "keyid12345")
    monkeypatch.setenv("APCA_API_SECRET_KEY", KEY)
    start = THIS_MONTH - 4

    def answer(request):
        if request.query["start"].startswith(str(start + 1)):
            return {"bars": {}}
        return {"bars": {"SPY": a_days_bars(request.query["start"], lambda t: f"{t:%FT%TZ}")}}

    server.answer = answer
    for minutes in (None, 30):  # the second time, the finished months are not downloaded
        more = {"timeout_seconds": 30.0} if minutes else {}
        pull("bars", "alpaca", symbols=["SPY", "SPYY"], minutes=30, start=str(start), **more)
        assert f"no bars of SPYY for {start}" in store.warnings
        assert f"no bars for {start + 1}" in store.warnings


@pytest.mark.parametrize("status", [403, 200])
def test_polygons_free_plan_gives_what_it_allows(pull, server, store, monkeypatch, status):
    monkeypatch.setenv("POLYGON_API_KEY", KEY)
    today = date(2026, 6, 1)
    for module in (bar_vendors, download):
        monkeypatch.setattr(module, "today", lambda: today)

    def answer(request):
        first, last = request.path.split("/")[-2:]
        if first == str(today) or last < "2024-06-01":
            return Reply({"status": "NOT_AUTHORIZED", "message": "Upgrade your plan"}, status)
        rows = a_days_bars(first, lambda stamp: stamp.value // 10**6)
        return {"status": "OK", "results": rows if first[:7] in ("2024-06", "2026-05") else []}

    server.answer = answer
    rows = pull("bars", "polygon", symbol="X", minutes=30, start="2024-04")
    assert set(rows["bar_end"].dt.strftime("%Y-%m")) == {"2024-06", "2026-05"}
    assert "does not allow 2024-04, 2024-05, 2026-06" in store.warnings


def real_year(year):
    frame = (curve(5, f"{year}-01-02") - 2).set_axis(["5 YR", "10 YR", "20 YR", "30 YR"], axis=1)
    return frame[::-1].round(2).rename_axis("Date").to_csv(date_format="%m/%d/%Y")


def test_the_treasurys_real_curve_is_said_to_be_real(pull, server, store):
    server.answer = lambda request: real_year(int(request.query["field_tdr_date_value"]))
    rows = pull("yields", "treasury-real", start=str(TODAY.year - 1))
    assert {request.query["type"] for request in server.requests} == {
        "daily_treasury_real_yield_curve"
    }
    assert panel(rows).iloc[0].to_dict() == pytest.approx(
        dict(zip([60, 120, 240, 360], curve().iloc[0] - 2, strict=True))
    )
    assert "real yields" in store.version.notes
    server.answer = lambda request: real_year(TODAY.year).replace("5 YR", "3 Mo")
    with pytest.raises(UpdateError, match="nominal yields, not real"):
        pull("yields", "treasury-real", start=str(TODAY.year - 1))


def test_a_newest_period_that_has_gone_empty_fails_the_pull(pull, server):
    server.answer = lambda request: real_year(TODAY.year)
    pull("yields", "treasury-real", start=str(TODAY.year))
    server.answer = lambda request: ""
    with pytest.raises(UpdateError, match="the newest data cannot be had"):
        pull("yields", "treasury-real", start=str(TODAY.year))


def test_a_pull_that_lacks_the_newest_period_is_never_unchanged(project, server, monkeypatch):
    for module in (public_files, download):
        monkeypatch.setattr(module, "today", lambda: date(2021, 3, 1))
    server.answer = lambda request: real_year(2020) if "2020" in request.path else ""
    place = f'source = "treasury-real", start = "2020", base_url = "{server.url}"'
    project.configure(f'datasets.tips = {{ kind = "yields", {place} }}').refresh()
    summary = project.refresh()
    assert "lacks the newest period" in summary.lines[0]
    assert "unchanged" not in summary.lines[0]


def test_a_survey_is_known_at_the_end_of_its_quarter(pull, files, shared):
    for name in ("BILL10", "TBILL"):
        path = shared / f"data/outlook/mean_{name.lower()}_level.xlsx"
        files[f"/data-files/files/Mean_{name}_Level.xlsx"] = path.read_bytes()
    rows = pull("macro", "spf", series=["BILL10", "TBILL"]).set_index(["series", "date"])
    assert rows.loc[("BILL10", "1992-01-01"), "value"] == 5.1576
    assert rows.loc[("TBILL3", "2025-10-01"), "value"] == 3.6151
    known = rows["known_from"].dt.strftime("%F")
    assert known["BILL10", "1992-01-01"] == "1992-03-31"
    assert known["TBILL2", "2019-01-01"] == "2019-03-31"  # it came out on 22 March
    assert known["TBILL2", "1990-04-01"] == "1990-08-31"


def test_surveys_begin_at_start_and_another_variables_workbook_is_refused(pull, files, shared):
    workbook = (shared / "data/outlook/mean_bill10_level.xlsx").read_bytes()
    for name in ("BILL10", "TBILL"):
        files[f"/data-files/files/Mean_{name}_Level.xlsx"] = workbook
    assert str(pull("macro", "spf", series="BILL10", start="2000-02")["date"].min().year) == "2000"
    with pytest.raises(UpdateError, match="not the survey's TBILL"):
        pull("macro", "spf", series="TBILL")


def test_a_url_is_read_as_a_file_is(store, server):
    frame = curve()
    server.answer = lambda request: frame[[request.query["m"]]].to_csv()
    server.faults = [Reply(status=503), Reply(frame.to_csv(), cut_at=100)]
    addresses = [f"{server.url}/a%20b/rates.csv?m={name}&x=1+2" for name in frame]
    assert (panel(store.update("yields", url=addresses)).to_numpy() == frame.to_numpy()).all()
    assert len(list(store.home.root.glob("raw/*"))) == 4
    assert (server.requests[0].path, server.requests[0].query["x"]) == ("/a%20b/rates.csv", "1 2")

    server.answer = lambda request: WEB_PAGE
    with pytest.raises(UpdateError, match=r"rates\.csv: the reply is a web page.* in place of url"):
        store.update("yields", url=addresses)


def test_bars_from_a_url_are_named_and_checked_as_a_files_are(store, server):
    server.answer = lambda request: samples.in_zone(bars(), "Europe/Warsaw")
    with pytest.raises(UpdateError, match="Set timezone"):
        store.load("bars", url=f"{server.url}/SPY.csv")
    rows = store.load("bars", url=f"{server.url}/SPY.csv", timezone="Europe/Warsaw")
    assert set(rows["symbol"]) == {"SPY"}
    assert list(rows["bar_end"]) == list(bars().index + pd.Timedelta(minutes=5))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"url": "rates.csv"}, "should be an address"),
        ({"url": "http://me:word@127.0.0.1:1/a.csv"}, "no password or key"),
        ({"url": "http://127.0.0.1:1/a.csv?apikey=123"}, "no password or key"),
        ({"url": "http://127.0.0.1:1/a.csv", "path": "a.csv"}, "give either"),
        ({"url": "http://127.0.0.1:1/a.csv", "start": "2020"}, "not to a url"),
    ],
)
def test_a_url_that_will_not_do_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        YieldsDataset(kind="yields", **settings)


@pytest.mark.parametrize("address", ["/get?s={}&i=d", "/get?paper={}&i=d", "/{}/prices.csv"])
def test_addresses_that_end_alike_are_not_one_symbol(store, server, address):
    def answer(request):
        is_spy = "spy" in f"{request.path}{request.query}"
        return "date,close\n2020-01-02,300\n" if is_spy else "date,close\n2020-01-03,140\n"

    server.answer = answer
    rows = store.load("daily", url=[server.url + address.format(name) for name in ("spy", "tlt")])
    assert dict(zip(rows["symbol"], rows["value"], strict=True)) == {"spy": 300, "tlt": 140}


def test_addresses_that_differ_by_year_are_one_symbol(store, server):
    server.answer = lambda request: f"date,close\n{request.query['year']}-01-02,300\n"
    rows = store.load("daily", url=[f"{server.url}/spy.csv?year={year}" for year in (2019, 2020)])
    assert rows["symbol"].tolist() == ["spy", "spy"]


@pytest.mark.parametrize(
    "name",
    ["x-api-key", "registrationkey", "UserID", "client_secret", "Signature", "a=1;key"],
)
def test_a_key_under_another_name_is_refused_in_an_address(name):
    with pytest.raises(ValueError, match="no password or key"):
        YieldsDataset(kind="yields", url=f"http://127.0.0.1/a.csv?{name}=1")
    assert YieldsDataset(kind="yields", url="http://127.0.0.1/a.csv?series_key=1").url


def test_the_real_curve_is_not_taken_for_the_treasurys_nominal_one(pull, server):
    server.answer = lambda request: f'Date,"5 YR","7 YR"\n01/02/{TODAY.year},1.1,1.2\n'
    with pytest.raises(UpdateError, match="holds real yields"):
        pull("yields", "treasury", start=str(TODAY.year))
