"""A table as rows of `bonds`."""

import re
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.models.bond_curve.quotes import (
    Quotes,
    clean_prices,
    impossible,
    require_coupons_in_percent,
)
from termvol.models.bonds.conventions import Convention, Market
from termvol.models.bonds.types import FIXED, type_in, without_coupons_as_bills
from termvol.tasks.sources.reading.clocks import NAT, Times
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.dates import AmbiguousDates, is_text_date
from termvol.tasks.sources.reading.grid import matches
from termvol.tasks.sources.reading.inference import bonds as infer
from termvol.tasks.sources.reading.numbers import MISSING
from termvol.tasks.sources.reading.raw_table import Body, quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.settings import BondsDataset

ROLES = ("date", "bond", "coupon", "maturity", "price", "accrued", "issued", "type", "name", "call")
_NEEDED = ("coupon", "maturity", "price")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")
# As in "closing prices 15.12.2026", but not in "prices of bonds due by 31.12.2030".
_DATE_OF_PRICES = re.compile(
    r"\b(?:prices?|quotes?|close(?: of business)?|as (?:of|at))(?: (?:on|of|for|at))?[\s,:]+"
    r"(\d+[-./]\d+[-./]\d+|\d\d? [a-z]+ \d{4}|[a-z]+ \d\d?, \d{4})\b",
    re.IGNORECASE,
)
_NOT_CALLABLE = rf"{MISSING}|no?|f(alse)?|0(\.0)?|nc|(non|not).?callable"


def read_bonds(reader: Reader, dataset: BondsDataset) -> pd.DataFrame:
    columns = _columns(reader)
    reader.use_dates(columns.get("date", columns["maturity"]))
    body = reader.whole_body()
    days, maturity, issued = _dates(reader, body, columns)
    types = _types(body, columns)
    coupon = _coupons(reader, dataset, body.columns[columns["coupon"]], types == FIXED)
    price, accrued = (
        reader.numbers(body.columns[columns[role]]).values
        if role in columns
        else np.full(len(body), np.nan)
        for role in ("price", "accrued")
    )
    rows = pd.DataFrame({"date": days, "coupon_pct": coupon, "maturity": maturity})
    rows["bond"] = _names(body, columns, rows, types)
    _require_an_id_for_each_bond(reader, columns, rows)
    market = _market(reader, dataset, rows["bond"])
    types = without_coupons_as_bills(types, coupon, market)

    for role, values in {"accrued": accrued, "issued": issued}.items():
        if role in columns:
            _warn_of_unread_cells(reader, body, columns[role], values)
    problems = _problems(reader, body, columns, rows, price)
    is_sound = pd.isna(problems) & (types == FIXED)
    if is_sound.any():
        convention = Convention.of(market, dataset.coupons_per_year, dataset.settlement_days)
        terms = (rows["bond"].to_numpy(), days, coupon, maturity, price, accrued, issued)
        quotes = Quotes(*(values[is_sound] for values in terms), convention)  # type: ignore[call-arg]
        price[is_sound], accrued[is_sound] = _clean(reader, dataset, quotes, columns["price"])
    counts = pd.Series(types[~rows["bond"].duplicated()]).value_counts()
    reader.note(f"types {', '.join(sorted(counts.index))}")
    return rows.assign(
        price=price,
        accrued=accrued,
        type=pd.Categorical(types),
        convention=pd.Categorical([market]).repeat(len(rows)),
        row=body.lines,
        problem=pd.Series(problems, dtype=object),
    )


def _columns(reader: Reader) -> dict[str, int]:
    if "id" in reader.mapped:
        reader.mapped["bond"] = reader.mapped.pop("id")
    columns = reader.columns_by_role("bonds", ROLES, partial(infer.column, reader))
    for role in (role for role in _NEEDED if role not in columns):
        advice = f'Name it, as in columns = {{ {role} = "…" }}'
        if not reader.table.header:
            advice = (
                'Name them in order, as in columns = ["date", "id", "coupon", "maturity", "price"]'
            )
        raise NoTable(
            f"{reader.name}: no column is the {role} ({quoted(reader.table.names, 10)}). {advice}."
        )
    return columns


def _dates(reader: Reader, body: Body, columns: dict[str, int]) -> tuple[Times, Times, Times]:
    """Read the days of the prices, the maturities and the days of issue."""

    def read(role: str) -> Times:
        stamps = reader.dates.read(body.columns[columns[role]], role).wall
        if reader.dates.period_months and role != "issued":
            raise reader.refuse(
                f'"{reader.table.names[columns[role]]}" must have whole dates, such as 2034-02-15, '
                "since they tell how far off each coupon is."
            )
        reader.dates.period_months = 0
        return stamps.astype("datetime64[D]").astype(stamps.dtype)

    try:
        maturity = read("maturity")
    except AmbiguousDates:  # either column may show the order of day and month
        if "date" not in columns:
            raise
        read("date")
        maturity = read("maturity")
    days = read("date") if "date" in columns else np.full(len(body), _date_of_the_file(reader))
    # Two digits give a year that is past, but a bond in a list of prices has yet to mature.
    is_long_past = maturity < days - np.timedelta64(10 * 365, "D")
    if is_long_past.any():
        is_long_past &= ~matches(body.text(columns["maturity"]), r".*\d{4}.*")
        later = pd.DatetimeIndex(maturity[is_long_past]) + pd.DateOffset(years=100)
        maturity[is_long_past] = later.to_numpy()
    return days, maturity, read("issued") if "issued" in columns else np.full(len(body), NAT)


def _date_of_the_file(reader: Reader) -> np.datetime64:
    """Take the day from the file's name, or from a title such as "Prices For: March 19, 2021"."""
    stated = [found.expand(r"\1-\2-\3") for found in _DATE_IN_NAME.finditer(reader.stem)]
    titles = [
        found[1] if (found := _DATE_OF_PRICES.search(text)) else text.rpartition(": ")[2]
        for text in reader.table.title.split(" | ")
    ]
    stated = stated or [text for text in titles if is_text_date(pa.array([text]))[0]]
    days = set(reader.dates.read(pa.array(stated), "date").wall) if stated else set()
    if len(days) != 1 or np.isnat(day := days.pop()):
        raise reader.refuse(
            "nothing says the day of the prices. Put it in the file's name, as in "
            'prices-2024-01-31.csv, or name its column: columns = { date = "…" }.'
        )
    reader.note("dated by the file's name or title")
    return day


def _types(body: Body, columns: dict[str, int]) -> np.ndarray:
    types = np.full(len(body), FIXED, dtype=object)
    if "call" in columns:
        types[~matches(body.text(columns["call"]), _NOT_CALLABLE)] = "callable"
    for role in (role for role in ("bond", "name", "type") if role in columns):
        cells = body.text(columns[role]).dictionary_encode()
        stated = np.array([type_in(text) for text in cells.dictionary.to_pylist()], dtype=object)
        says = (stated != FIXED)[cells.indices.to_numpy()]
        types[says] = stated[cells.indices.to_numpy()[says]]
    return types


def _coupons(
    reader: Reader, dataset: BondsDataset, cells: pa.Array, is_fixed: np.ndarray
) -> np.ndarray:
    numbers = reader.numbers(cells)
    plain = numbers.values[is_fixed & ~numbers.has_percent_sign]

    def stated_units() -> str | None:
        is_small = len(plain) and np.nanmax(plain, initial=0) < 1
        return "decimal" if is_small and infer.is_fedinvest(reader) else None

    units: str | None = dataset.units
    units = units or reader.layout.settle("units", stated_units)
    try:
        require_coupons_in_percent(plain, units)
    except ValueError as error:
        raise reader.refuse(f"{error}.") from None
    coupons = np.where(is_fixed | numbers.present, numbers.values, 0)  # a bill's may be "N/A"
    if units != "decimal":
        return coupons
    reader.note("coupons from decimals to percent")
    return np.where(numbers.has_percent_sign, coupons, (100 * coupons).round(10))


def _names(body: Body, columns: dict[str, int], rows: pd.DataFrame, types: np.ndarray) -> pd.Series:
    """Name each bond by its id, or else by its terms, as "4.25% 2034-02-15"."""
    if "bond" in columns:
        return body.text(columns["bond"]).dictionary_encode().to_pandas()
    terms = rows["coupon_pct"].map("{:g}% ".format) + rows["maturity"].dt.strftime("%Y-%m-%d")
    terms += np.where(types == FIXED, "", " " + types)  # an indexed bond may have another's terms
    return terms.fillna("").astype("category")


def _require_an_id_for_each_bond(
    reader: Reader, columns: dict[str, int], rows: pd.DataFrame
) -> None:
    """Refuse a column such as a ticker, which is the issuer's."""
    if "bond" not in columns:
        return
    named = rows[rows["bond"] != ""]
    maturities = named.groupby(["date", "bond"], observed=True)["maturity"].nunique()
    if maturities[maturities > 1].sum() > maturities.sum() / 2:
        raise reader.refuse(
            f'"{reader.table.names[columns["bond"]]}" does not tell the bonds apart: '
            f'"{maturities.idxmax()[1]}" has {maturities.max()} maturities on one day. Name a '
            'column that does, as in columns = { bond = "…" }, or take this one out of the file.'
        )


def _warn_of_unread_cells(reader: Reader, body: Body, column: int, values: np.ndarray) -> None:
    """Name the first cell of an optional column that is neither empty nor readable."""
    if pd.isna(values).any():
        cells = body.text(column)
        for row in np.flatnonzero(pd.isna(values) & ~matches(cells, MISSING))[:1].tolist():
            place = f'line {body.lines[row]}, column "{reader.table.names[column]}"'
            reader.warn(
                f'{place}: "{cells[row].as_py()[:60]}" cannot be read, and counts as empty.'
            )


def _market(reader: Reader, dataset: BondsDataset, bonds: pd.Series) -> Market:
    stated: str | None = dataset.convention
    stated = stated or reader.layout.settle("convention", partial(infer.market, reader, bonds))
    reader.note(f"{stated} convention" if stated else "us convention (the default)")
    reader.must_agree("convention", stated or "us")
    return cast(Market, stated or "us")


def _problems(
    reader: Reader, body: Body, columns: dict[str, int], rows: pd.DataFrame, price: np.ndarray
) -> np.ndarray:
    """Say why each row that cannot be used is set aside. A later cause replaces an earlier one."""
    days, coupon, maturity = (rows[name].to_numpy() for name in ("date", "coupon_pct", "maturity"))
    problems = np.full(len(body), None, dtype=object)
    for problem, flags in impossible(days, coupon, maturity, price).items():
        problems[flags] = problem
    problems[(rows["bond"] == "").to_numpy()] = "the bond has no id"
    for role, values in {
        "price": price,
        "coupon": coupon,
        "maturity": maturity,
        "date": days,
    }.items():
        for row in np.flatnonzero(pd.isna(values)).tolist():
            text, name = body.text(columns[role])[row].as_py(), reader.table.names[columns[role]]
            if re.fullmatch(MISSING, text, re.IGNORECASE):
                problems[row] = f"the {role} is missing"
            elif role in ("price", "coupon"):
                problems[row] = reader.unreadable_number(body, row, columns[role])
            else:
                problems[row] = f'column "{name}": "{text[:60]}" is not a date'
    for row in np.flatnonzero(np.isin(body.lines, list(body.faults))).tolist():
        problems[row] = body.faults[body.lines[row]]
    return problems


def _clean(
    reader: Reader, dataset: BondsDataset, quotes: Quotes, column: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the clean prices and the accrued interest."""
    prices: str | None = dataset.prices
    prices = prices or reader.layout.settle("prices", partial(infer.are_dirty, reader, column))
    try:
        clean, accrued, warnings = clean_prices(quotes, prices)
    except ValueError as error:
        raise reader.refuse(f"{error}.") from None
    for warning in warnings:
        reader.warn(f"{warning}.")
    reader.note(
        "dirty prices, stored less accrued interest" if prices == "dirty" else "clean prices"
    )
    return clean, accrued
