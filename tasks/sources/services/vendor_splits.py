"""The lists of share splits that Alpaca and Polygon keep, for their unadjusted bars."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from datetime import date
from urllib.parse import parse_qsl, urlsplit

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services.bar_vendors import alpaca_client, polygon_client, symbols_of
from termvol.tasks.sources.services.download import Download, snapshots_of, today, whole_json
from termvol.tasks.sources.services.http import Client
from termvol.tasks.sources.snapshots import Snapshot

WHAT = "the splits"
EARLIEST = "1990-01-01"  # before any bar that either vendor has
MOST_PAGES = 100

Split = tuple[str, str, float]  # symbol, day, and new shares for one old


def vendor_splits(download: Download) -> list[Snapshot]:
    """The vendor's list as a file of splits. If it cannot be had, the bars must still load.

    The last list then stands in or, with none, an empty copy that carries the warning.
    """
    dataset = download.dataset
    symbols = sorted(symbols_of(download))
    key = download.key("splits", symbols)
    try:
        splits = sorted(set(LISTS[str(dataset.source)](download, symbols)))
    except UpdateError as error:
        reason = str(error).partition(". ")[0].removesuffix(".")
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError):
        reason = f"{dataset.source} sent something else than a list of splits"
    else:
        text = io.StringIO()
        csv.writer(text).writerows([("symbol", "date", "ratio"), *splits])
        snapshot = download.snapshot("splits.csv", text.getvalue().encode())
        return snapshots_of(download.store_pull(key, [snapshot], is_settled=False))
    finally:
        for client in download.clients:
            client.close()

    if earlier := download.earlier(key):
        [snapshot], instead = snapshots_of(earlier), "the last list is used, and may lack new ones"
    else:
        snapshot, instead = (
            download.snapshot("splits.csv", b""),
            "they are inferred from the prices",
        )
    warning = f"{reason}. So {instead}. You can set splits to a file of them."
    return [snapshot.model_copy(update={"warnings": (warning,)})]


def _alpaca(download: Download, symbols: list[str]) -> Iterator[Split]:
    client = alpaca_client(download)
    parameters = {
        "symbols": ",".join(symbols),
        "types": "forward_split,reverse_split",
        "start": EARLIEST,
        "end": str(today()),
        "limit": "1000",
    }
    for _ in _pages(client):
        reply = whole_json(client.get(WHAT, "/v1/corporate-actions", parameters, whole_json))
        for kind in ("forward_splits", "reverse_splits"):
            for row in reply["corporate_actions"].get(kind) or ():
                yield _split(row["symbol"], row["ex_date"], row["new_rate"], row["old_rate"])
        if not reply.get("next_page_token"):
            return
        parameters["page_token"] = reply["next_page_token"]


def _polygon(download: Download, symbols: list[str]) -> Iterator[Split]:
    client = polygon_client(download)
    for symbol in symbols:
        parameters = {"ticker": symbol, "limit": "1000"}
        for _ in _pages(client):
            reply = whole_json(client.get(WHAT, "/stocks/v1/splits", parameters, whole_json))
            for row in reply["results"]:
                day = row["execution_date"]
                yield _split(row["ticker"], day, row["split_to"], row["split_from"])
            if not reply.get("next_url"):
                break
            # Only the query is taken, so that the key never goes to another host.
            query = parse_qsl(urlsplit(reply["next_url"]).query)
            parameters = {name: value for name, value in query if name.lower() != "apikey"}


def _pages(client: Client) -> Iterator[int]:
    yield from range(MOST_PAGES)
    raise client.refusal(WHAT, "the pages go round in a circle")


def _split(symbol: str, day: str, new: float, old: float) -> Split:
    ratio = float(new) / float(old)
    if not 0 < ratio < math.inf:
        raise ValueError("no ratio")
    return str(symbol), str(date.fromisoformat(day)), ratio


LISTS: dict[str, Callable[[Download, list[str]], Iterator[Split]]] = {
    "alpaca": _alpaca,
    "polygon": _polygon,
}
