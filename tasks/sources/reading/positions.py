"""What one line of a file of holdings is: a stock, a bond, a cash flow, or no position at all."""

import re
from dataclasses import dataclass
from datetime import date
from math import isclose
from typing import Literal

from termvol.models.bonds.types import WHY_LEFT_OUT, type_in
from termvol.tasks.sources.reading.money import CODES

When = date | float  # a day, or a term in months
HIGHEST_COUPON_PCT = 50
MOST_VALUE_PER_FACE = 5

_CASH = re.compile(
    rf"({CODES})|(({CODES}|us dollars?|total|net|settled|margin|futures|uninvested) )?"
    rf"cash( ?(&|and|/|at|in|on) ?.*| (balances?|equivalents?|sweep|account|collateral.*|{CODES})"
    r"| ?\(.*\))?|us dollars?|money market( funds?)?|pending activity|margin (loan|debit|balance)"
    r"|bank (deposit|sweep).*",
    re.IGNORECASE,
)
_MONEY_FUND = re.compile(r"([A-Z]{3}XX|FCASH)(\*\*)?|CORE\*\*")  # ** marks Fidelity's cash
_DERIVATIVE_TYPE = re.compile(
    r"\b(options?|opt|fop|futures?|fut|warrants?|war|swaps?|forwards?|cfds?|calls?|puts?)\b", re.I
)
# As AAPL250117C00200000, -AAPL250117C200, AAPL 01/17/2025 200.00 C, AAPL Jan17'25 200 CALL.
_OPTION = re.compile(r".*\d{6}[CP][\d.]+|\S+ .*\d.* (C|P|CALL|PUT)\b.*", re.IGNORECASE)
_BOND_TYPE = re.compile(r"\b(bonds?|fixed income|treasur(y|ies)|notes?|bills?|gilts?|cds?)\b", re.I)
_SECURITY_ID = re.compile(r"\d{3}[A-Z\d]{5}\d|[A-Z]{2}[A-Z\d]{9}\d")  # a CUSIP or an ISIN
_SHORT = re.compile(r"s|sh|short|sold short|liabilit(y|ies)|outflow|pay", re.IGNORECASE)
_LONG = re.compile(r"l|long|assets?|inflow|receive", re.IGNORECASE)
_LEAVE_OUT = 'Take the row out, or pick the others, as in where = { Type = "Equity" }'


class NoPosition(ValueError):
    """A line has none of the shapes. The text says why, and what to do."""


@dataclass(slots=True)
class Line:
    """A line's cells by role. Text that is missing is empty, and anything else is None."""

    position: str = ""
    symbol: str = ""
    id: str = ""
    name: str = ""
    side: str = ""
    type: str = ""
    shares: float | None = None
    value: float | None = None
    coupon: float | None = None
    face: float | None = None
    amount: float | None = None
    maturity: When | None = None
    due: When | None = None

    @property
    def label(self) -> str:
        return self.symbol or self.position or self.name or self.id


@dataclass(frozen=True, slots=True)
class Position:
    shape: Literal["shares", "value", "bond", "flow", "cash"]
    size: float
    name: str
    symbol: str | None = None
    coupon: float | None = None
    when: When | None = None

    @property
    def terms(self) -> str:
        if self.shape != "bond":
            return f"due {_spelt(self.when)}"
        if self.coupon is None:
            return f"{_spelt(self.when)} par"
        return f"{self.coupon:g}% {_spelt(self.when)}"


def position_of(line: Line) -> Position:
    """Give the one shape that a line has, or raise NoPosition."""
    if _OPTION.fullmatch(line.symbol) or _DERIVATIVE_TYPE.search(line.type):
        raise NoPosition(f"it is a derivative, which termvol does not value. {_LEAVE_OUT}")
    if line.maturity or (line.due and line.face and line.coupon is not None):
        return _bond(line)
    if line.due or (line.due == 0 and (line.amount or not line.symbol)):  # 0 may stand for none
        return _flow(line)
    if (amount := _cash(line)) is not None:
        return Position(
            "cash", _signed(amount, line), line.position or line.label or "Cash", when=0
        )
    if line.coupon or line.face or _is_named_as_a_bond(line):
        raise NoPosition(f"it is a bond with no maturity. {_name_it('maturity')}. {_LEAVE_OUT}")
    return _stock(line)


def is_cash(line: Line) -> bool:
    return bool(_CASH.fullmatch(line.label))


def is_callable(line: Line) -> bool:
    return _stated_type(line) == "callable"


def _stated_type(line: Line) -> str:
    return type_in(f"{line.type} {line.name} {line.position} {line.symbol}")


def _cash(line: Line) -> float | None:
    """Give the amount of a line of cash. CASH and USD are tickers too, and those have shares."""
    money = _first(line.amount, line.value)
    units = _first(line.shares, line.face) or None
    is_cash_type = bool(_CASH.fullmatch(line.type))
    is_fund = bool(_MONEY_FUND.fullmatch(line.symbol))
    if is_fund and line.symbol.endswith("**"):
        return _first(money, units)
    if units is None:
        # Fidelity's type "Cash" is the account's, so it says nothing of a symbol.
        return money if is_cash(line) or is_fund or (is_cash_type and not line.symbol) else None
    if is_cash(line) and (is_cash_type or not line.symbol or " " in line.symbol):
        return _first(money, units)
    is_worth_one = money is not None and isclose(money, units, rel_tol=1e-3)
    return money if is_worth_one and (is_cash(line) or is_fund or is_cash_type) else None


def _is_named_as_a_bond(line: Line) -> bool:
    """Whether a line says that it is a bond. A fund of bonds has a ticker, and is a stock."""
    if _SECURITY_ID.fullmatch(line.symbol or line.id):
        return "%" in line.name or bool(_BOND_TYPE.search(f"{line.type} {line.name}"))
    return bool(_BOND_TYPE.search(line.type)) and (not line.symbol or " " in line.symbol)


def _stock(line: Line) -> Position:
    shares = None if line.value and not line.shares else line.shares
    size = _first(shares, line.value)
    if size is None and line.amount is not None:
        if not line.symbol:
            raise NoPosition(f"its amount is not cash, and has no due date. {_name_it('due')}")
        raise NoPosition(
            "its amount could be shares or a value. Say which, as in "
            'columns = { shares = "Amount" } or { value = "Amount" }'
        )
    if size is None:
        raise NoPosition(f"it has no shares, value, face or amount. {_name_it('shares')}")
    if not line.symbol:
        raise NoPosition(f"it has no symbol, maturity or due date. {_name_it('symbol')}")
    shape: Literal["shares", "value"] = "value" if shares is None else "shares"
    return Position(shape, _signed(size, line), line.position or line.symbol, line.symbol)


def _bond(line: Line) -> Position:
    maturity = line.maturity or line.due
    stated = _stated_type(line)
    if stated in ("indexed", "floating"):
        raise NoPosition(f"{WHY_LEFT_OUT[stated]}, and only fixed bonds are valued. {_LEAVE_OUT}")
    if line.maturity and line.due and line.amount:
        raise NoPosition("it is both a bond and a cash flow. Give each a row")
    if line.coupon is None and isinstance(maturity, date):
        raise NoPosition(
            "it is a bond with no coupon. Write 0 for a bill or a strip, or name the column: "
            'columns = { coupon = "…" }, or { due = "…" } if it is a cash flow'
        )
    if not 0 <= (line.coupon or 0) <= HIGHEST_COUPON_PCT:
        raise NoPosition(f"its coupon of {line.coupon:g}% is not from 0 to {HIGHEST_COUPON_PCT}")
    face = _first(line.face, line.shares, None if line.coupon is None else line.amount)
    if face is None:
        raise NoPosition(
            f"it is a bond with no face value. {_name_it('face')}, or "
            '{ due = "…" } if it is a cash flow'
        )
    if face and abs((line.value or 0) / face) > MOST_VALUE_PER_FACE:
        raise NoPosition(
            f"its value is {abs((line.value or 0) / face):,.0f} times its face, which may count "
            f"bonds or thousands. Give the face in money. {_name_it('face')}"
        )
    name = line.position or line.symbol or line.id or line.name
    return Position("bond", _signed(face, line), name, None, line.coupon, maturity)


def _flow(line: Line) -> Position:
    if line.shares or line.face or line.coupon:
        raise NoPosition(
            "it has a due date beside shares, a face or a coupon. If it is a bond, give its coupon "
            'and face, and set columns = { maturity = "…" }'
        )
    if (amount := _first(line.amount, line.value)) is None:
        raise NoPosition(f"it is a cash flow with no amount. {_name_it('amount')}")
    return Position("flow", _signed(amount, line), line.position or line.label, when=line.due)


def _signed(size: float, line: Line) -> float:
    """Make a short position negative, whether or not the file has done so."""
    if _SHORT.fullmatch(line.side) or (not line.side and _SHORT.fullmatch(line.type)):
        return -abs(size)
    if line.side and not _LONG.fullmatch(line.side):
        raise NoPosition(
            f'its side "{line.side[:60]}" is neither long nor short. Write one of them'
        )
    if line.side and size < 0:
        raise NoPosition("it is long, and its size is negative. Correct one of them")
    if size > 0 > (line.value or 0):
        raise NoPosition("its size is positive, and its value negative. Make a short's negative")
    return size


def _first(*numbers: float | None) -> float | None:
    """Give the first size that is stated. A spreadsheet may have 0 in the columns not in use."""
    stated = [number for number in numbers if number is not None]
    return next(filter(None, stated), stated[0] if stated else None)


def _name_it(role: str) -> str:
    return f'If a column has it, set columns = {{ {role} = "…" }}'


def _spelt(when: When | None) -> str:
    if not isinstance(when, float | int):
        return str(when)
    return f"{when / 12:g}Y" if when and when % 12 == 0 else f"{when:g}M"
