"""Publishers that offer plain files: the US Treasury, the Fed, the Philadelphia Fed and Cboe."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from urllib.parse import quote

from termvol.tasks.sources.services.download import (
    Download,
    has_dated_rows,
    today,
    whole_csv,
    whole_zip,
)
from termvol.tasks.sources.services.http import Client, CutOff, Refused
from termvol.tasks.sources.snapshots import Snapshot

TREASURY = "https://home.treasury.gov/resource-center/data-chart-center/interest-rates"
FEDERAL_RESERVE = "https://www.federalreserve.gov/data/yield-curve-tables"
CBOE = "https://cdn-api.cboe.com/api/global/us_indices/daily_prices"
PHILADELPHIA = (
    "https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/"
    "survey-of-professional-forecasters"
)
SURVEYED_RATES = ("BILL10", "TBILL", "TBOND")
FIRST_TREASURY_YEAR = 1990
FIRST_REAL_YEAR = 2003
PER_MINUTE = 600  # none of them publishes a limit
YEARS_AT_ONCE = 4  # the Treasury is reported to take up to 20 seconds over each

_PAR_CURVE = "daily_treasury_yield_curve"
_REAL_CURVE = "daily_treasury_real_yield_curve"


def treasury(download: Download) -> list[Snapshot]:
    return _years(download, _PAR_CURVE, FIRST_TREASURY_YEAR)


def treasury_real(download: Download) -> list[Snapshot]:
    return _years(download, _REAL_CURVE, FIRST_REAL_YEAR)


def _years(download: Download, curve: str, first_year: int) -> list[Snapshot]:
    client = download.connect("The US Treasury", TREASURY, PER_MINUTE)
    start = download.dataset.start
    years = range(max(first_year, start.year if start else 0), today().year + 1)

    def pull(year: int) -> list[Snapshot]:
        fetch = partial(_year, download, client, curve, year)
        return download.period(year, date(year, 12, 31), fetch, is_newest=year == today().year)

    replies: list[list[Snapshot]] = []
    with ThreadPoolExecutor(YEARS_AT_ONCE) as pool:
        # In batches, so that a server which is down is not asked for every year.
        for first in range(0, len(years), YEARS_AT_ONCE):
            replies += pool.map(pull, years[first : first + YEARS_AT_ONCE])
    download.warnings.sort()  # the threads add them in any order

    snapshots = []
    for year, found in zip(years, replies, strict=True):
        if not found and (today() - date(year, 1, 1)).days > 7:
            download.warn_of_gap(f"The US Treasury sent no rates for {year}.", year == today().year)
        snapshots += found
    return snapshots


def _year(download: Download, client: Client, curve: str, year: int) -> list[Snapshot]:
    query = f"type={curve}&field_tdr_date_value={year}&page&_format=csv"
    name = f"{year}.csv"
    try:
        body = client.get(
            str(year), f"/daily-treasury-rates.csv/{year}/all?{query}", None, whole_csv
        )
    except Refused as refusal:
        name = f"{year}.xml"
        parameters = {"data": curve, "field_tdr_date_value": str(year)}
        try:
            body = client.get(str(year), "/pages/xml", parameters, _whole_feed)
        except Refused:
            raise refusal from None
    if b"BANK DISCOUNT" in body[:500].upper():
        raise client.refusal(str(year), "the reply holds bill rates, not the par yield curve")
    if curve == _REAL_CURVE and re.search(rb"\d Mo\b|<d:BC_", body[:5000]):
        raise client.refusal(str(year), "the reply holds nominal yields, not real ones")
    if curve == _PAR_CURVE and re.search(rb'^\W*Date"?,"?5 YR|<d:TC_', body[:5000]):
        raise client.refusal(str(year), "the reply holds real yields, not nominal ones")
    return [download.snapshot(name, body)] if has_dated_rows(body) else []


def _whole_feed(body: bytes) -> None:
    if b"<feed" in body[:1000] and not body.rstrip().endswith(b"</feed>"):
        raise CutOff


def gsw(download: Download) -> list[Snapshot]:
    client = download.connect("The Federal Reserve", FEDERAL_RESERVE, PER_MINUTE)
    return [
        download.snapshot(
            "feds200628.csv", client.get("the zero curve", "/feds200628.csv", None, whole_csv)
        )
    ]


def spf(download: Download) -> list[Snapshot]:
    """The Survey of Professional Forecasters: a workbook of mean forecasts for each variable."""
    client = download.connect("The Philadelphia Fed", PHILADELPHIA, PER_MINUTE)
    snapshots = []
    for variable in download.dataset.option("series") or SURVEYED_RATES:
        name = f"Mean_{quote(variable.upper(), safe='')}_Level.xlsx"
        body = client.get(variable, f"/data-files/files/{name}", None, whole_zip)
        snapshots.append(download.snapshot(name, body, variable))
    return snapshots


def cboe(download: Download) -> list[Snapshot]:
    client = download.connect("Cboe", CBOE, PER_MINUTE)
    dataset = download.dataset
    snapshots = []
    for index in dataset.option("symbols") or [dataset.option("symbol") or "VIX"]:
        body = client.get(index, f"/{quote(index, safe='')}_History.csv", None, whole_csv)
        snapshots.append(download.snapshot(f"{index}_History.csv", body, index))
    return snapshots
