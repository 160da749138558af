"""Which column of a file of holdings is what, and which rows are its headers."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from termvol.tasks.sources.reading.money import without_units
from termvol.tasks.sources.reading.numbers import MISSING, NUMERIC
from termvol.tasks.sources.reading.raw_table import key, share_matching
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.text import SEPARATORS, SPACES, split_at_spaces, split_quoted

# For each role, its names in order of preference.
_NAMES = {
    "date": "as_of as_of_date asof asofdate position_date holdings_date holding_date book_date "
    "report_date reportdate valuation_date statement_date snapshot_date stichtag date datum",
    "purchased": "purchased purchase_date date_purchased trade_date acquired date_acquired "
    "acquisition_date open_date opened bought buy_date entry_date lot_date",
    "position": "position position_name",
    "symbol": "symbol ticker ticker_symbol stock_symbol symbol_cusip security_symbol "
    "financial_instrument stock code",
    "id": "cusip isin sedol security_id identifier bond_id bond id wkn",
    "name": "name description security_name security_description investment_name security "
    "holding instrument investment asset company item label bezeichnung",
    "shares": "shares quantity qty units shares_held number_of_shares no_of_shares share_quantity "
    "quantity_held units_held shares_par shares_face shares_par_value stück anzahl",
    "value": "value market_value mkt_val mkt_value marketvalue current_value total_value "
    "position_value positionvalue fair_value mv balance marktwert",
    "coupon": "coupon coupon_pct coupon_rate cpn cpn_rate kupon interest_rate rate",
    "maturity": "maturity maturity_date matures mat_date redemption_date maturity_months "
    "maturity_years tenor term fälligkeit",
    "face": "face face_value face_amount par par_value par_amount nominal nominal_value "
    "nominal_amount principal principal_amount notional",
    "due": "due due_date due_months due_years payment_date pay_date cash_flow_date cashflow_date "
    "year payment_year years",
    "amount": "amount net_cash_flow cash_flow cashflow cash_flows cashflows payment payments "
    "inflow inflows contributions betrag",
    "liability": "liability liabilities outflow outflows benefits benefit_payments "
    "expected_benefit_payments",
    "side": "side long_short l_s direction",
    "type": "asset_class assetclass security_type asset_type asset_category instrument_type "
    "sec_type type kind",
    "currency": "currency ccy currencyprimary local_currency währung",
}
ROLES = tuple(_NAMES)
SIZES = ("shares", "value", "face", "amount", "liability")
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_VAGUE = ("rate", "interest_rate", "term")  # as a rate of discount, or a lot's term for tax
_OF_TRADES = re.compile(r"(transaction|trade|trans)_(type|description|code)|action|buy_sell")
_NUMBER = re.compile(NUMERIC, re.IGNORECASE)
LINES_SEARCHED = 2000


@lru_cache(maxsize=4096)
def plain_name(label: str) -> str:
    """Reduce "Mkt Val (Market Value)" to mkt_val, and "Amount USD" to amount."""
    return key(without_units(label))


def column(reader: Reader, role: str) -> int | None:
    keys = [plain_name(name) for name in reader.table.names]
    found = [keys.index(name) for name in _names_of(role, keys, reader.mapped) if name in keys]
    if "position" in keys:  # which Interactive Brokers calls the quantity, and others the side
        place = keys.index("position")
        found = [n for n in found if n != place]
        if role == _role_of_position(reader, place, keys):
            found.insert(0, place)
    return next((n for n in found if n not in reader.mapped.values()), None)


def _names_of(role: str, keys: Sequence[str], mapped: Collection[str]) -> list[str]:
    """List a role's names. The vague ones count only beside another column of a bond."""
    roles = {_ROLE_OF.get(name) for name in keys if name not in _VAGUE} | set(mapped)
    has_bonds = bool(roles & {"coupon", "face", "maturity"})
    return [name for name in _NAMES[role].split() if has_bonds or name not in _VAGUE]


def _role_of_position(reader: Reader, place: int, keys: Sequence[str]) -> str:
    cells = reader.first.columns[place]
    if share_matching(cells, "long|short", MISSING) == 1:
        return "side"
    roles = {_ROLE_OF.get(name) for name in keys} | set(reader.mapped)
    # Beside a column of sizes, numbers are names. A market value may stand beside either.
    has_sizes = bool(roles & {"shares", "face", "amount", "liability"})
    holds_numbers = share_matching(cells, NUMERIC, MISSING) > 0.5
    counts_rows = "value" in roles and reader.first.text(place).to_pylist() == [
        str(number + 1) for number in range(len(cells))
    ]
    return "shares" if holds_numbers and not (has_sizes or counts_rows) else "position"


def header_strength(row: Sequence[str], named: Collection[str] = ()) -> int:
    """Count the roles that a row names, if it is a header. `named` are the user's columns."""
    roles = {_ROLE_OF.get(plain_name(cell)) for cell in row} - {None}
    roles |= {key(cell) for cell in row if cell and key(cell) in named}
    if len(roles) < 2 or any(map(_NUMBER.fullmatch, row)):
        return 0
    return len(roles) if roles & {*SIZES, "position", *named} else 0


def lists_trades(names: Sequence[str]) -> bool:
    return any(_OF_TRADES.fullmatch(key(name)) for name in names)


def separator_by_header(lines: list[str], named: Collection[str]) -> str:
    """Choose the separator that gives the best header, or else is in most lines."""
    lines = [line[:4000] for line in lines[:LINES_SEARCHED] if line.strip()]

    def fitness(mark: str) -> tuple[int, int]:
        having = [f"{line}\n" for line in lines if mark in line]
        if mark == SPACES:
            rows = split_at_spaces(having[:20], 1)
        else:
            rows = split_quoted(having, 1, mark, one_line_each=True)
        strength = max((header_strength(rows.row(n), named) for n in range(len(rows))), default=0)
        return strength, len(having)

    scores = {mark: fitness(mark) for mark in SEPARATORS if mark != SPACES}
    best = max(scores, key=lambda mark: scores[mark])
    if not scores[best][0] and fitness(SPACES)[0]:
        return SPACES
    return best if scores[best][1] else ","
