"""What a download calls itself, where it asks, and what it advises when that fails."""

import re
import threading
from datetime import date

import httpx
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services import http, public_files
from termvol.tasks.sources.settings import YieldsDataset
from tests.tasks.sources.markets import made_up_curve, replay
from tests.tasks.sources.server import Reply

pytestmark = pytest.mark.usefixtures("waits")

KEY = "abcdef0123456789secret"
LIBRARY = f"python-httpx/{httpx.__version__}"


@pytest.fixture
def pull(store, server):
    server.answer = replay("us", made_up_curve(years=5))
    return lambda kind, **settings: store.update(kind, base_url=server.url, **settings)


def test_keyless_fred_is_told_the_librarys_name_and_others_termvols(pull, server, monkeypatch):
    assert len(pull("yields", source="fred", series="DGS10", timeout_seconds=5.0))
    monkeypatch.setenv("FRED_API_KEY", KEY)
    with pytest.raises(UpdateError):
        pull("yields", source="fred", series="DGS10")
    keyless, api = (request.headers["User-Agent"] for request in server.requests)
    assert keyless == LIBRARY
    assert api.startswith("termvol/")


def test_an_address_gets_the_name_that_its_host_takes():
    assert http.default_user_agent("https://fred.stlouisfed.org/graph/a.csv") == LIBRARY
    assert http.default_user_agent("https://www.bankofengland.co.uk").startswith("termvol/")


def test_user_agent_gets_past_a_refusal_that_names_it(store, server):
    def answer(request):
        is_known = request.headers["User-Agent"] == "rates desk"
        return "date,10Y\n2020-01-02,1.88\n" if is_known else Reply(status=403)

    server.answer = answer
    with pytest.raises(UpdateError, match="set user_agent"):
        store.update("yields", url=f"{server.url}/a.csv")
    assert len(store.update("yields", url=f"{server.url}/a.csv", user_agent="rates desk")) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"source": "gsw", "user_agent": "one\ntwo"},
        {"source": "gsw", "user_agent": "Zinsbüro"},
        {"source": "gsw", "user_agent": ""},
        {"path": "a.csv", "user_agent": "desk"},
    ],
)
def test_a_user_agent_that_cannot_be_sent_is_refused(settings):
    with pytest.raises(ValueError, match="user_agent"):
        YieldsDataset(kind="yields", **settings)


@pytest.mark.parametrize("reply", [Reply(status=503), Reply(status=404)])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("yields", {"source": "gsw"}),
        ("yields", {"source": "treasury-real"}),
        ("macro", {"source": "spf"}),
        ("macro", {"source": "fred-md"}),
        ("bars", {"source": "alpaca", "symbols": "SPY"}),
        ("bars", {"source": "polygon", "symbols": "SPY"}),
    ],
)
def test_the_advice_to_download_gives_an_address(pull, server, monkeypatch, kind, settings, reply):
    for name in ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY", "POLYGON_API_KEY"):
        monkeypatch.setenv(name, "a-made-up-key")
    server.answer = lambda request: reply
    with pytest.raises(UpdateError, match=rf"download {server.url}/\S+ by other means") as failure:
        pull(kind, **settings)
    assert ("/monthly/current.csv" in str(failure.value)) == (settings["source"] == "fred-md")


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("daily", {"source": "cboe"}),
        ("yields", {"source": "fred", "series": "DGS10"}),
        ("yields", {"source": "treasury", "start": str(date.today().year - 1)}),
    ],
)
def test_the_advised_address_gives_a_file_that_loads(pull, server, store, kind, settings):
    working, server.answer = server.answer, lambda request: Reply(status=503)
    with pytest.raises(UpdateError) as failure:
        pull(kind, **settings)
    [address] = re.findall(r"download (\S+) by other means", str(failure.value))
    assert address.startswith(server.url)
    server.answer = working
    assert len(store.read(kind, httpx.get(address).content))


def test_the_advised_address_has_no_key(pull, server, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "short")  # too short to be searched for in a message
    server.answer = lambda request: Reply(status=500)
    with pytest.raises(UpdateError, match=r"observations\?series_id=DGS10.*your key") as failure:
        pull("yields", source="fred", series="DGS10")
    assert not re.search("short|api_key", str(failure.value))


def test_cboes_move_is_followed(pull, server):
    server.faults = [Reply(status=301, headers={"Location": f"{server.url}/new/VIX_History.csv"})]
    assert set(pull("daily", source="cboe")["symbol"]) == {"VIX"}
    assert server.requests[-1].path == "/new/VIX_History.csv"


def test_the_treasury_is_asked_for_several_years_at_once(pull, server):
    working, together = server.answer, threading.Barrier(public_files.YEARS_AT_ONCE, timeout=20)

    def answer(request):
        together.wait()
        return working(request)

    server.answer = answer
    first = date.today().year - together.parties + 1
    assert pull("yields", source="treasury", start=str(first))["date"].min().year == first
    assert not together.broken
