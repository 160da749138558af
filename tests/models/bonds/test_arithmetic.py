"""Settlement, accrued interest, yields and durations, against QuantLib."""

import numpy as np
import pandas as pd
import pytest

from termvol.models.bonds.cash_flows import CashFlows
from termvol.models.bonds.conventions import CONVENTIONS
from termvol.models.bonds.schedule import Period
from termvol.models.bonds.types import type_in
from tests.quantlib_bonds import CALENDARS, accrued_yield_and_duration, ql_date, settlement


def ours(market, days, coupon, maturity, price, issued=None):
    convention = CONVENTIONS[market]
    accrued = Period.of(days, maturity, convention).accrued(coupon, issued)
    flows = CashFlows.of(days, coupon, maturity, convention, accrued)
    yields = flows.yield_pct(price + accrued)
    return np.column_stack([accrued, yields, flows.duration(yields)])


@pytest.mark.parametrize("market", CONVENTIONS)
def test_settlement_keeps_the_markets_holidays(market):
    days = pd.bdate_range("2019-01-01", "2026-12-31")
    days = days[[CALENDARS[market].isBusinessDay(ql_date(day)) for day in days]]
    theirs = pd.DatetimeIndex([settlement(day, market).to_date() for day in days])
    differing = days[CONVENTIONS[market].settlement(days.to_numpy()) != theirs]
    # QuantLib opens the US market on a Good Friday that has the jobs report.
    expected = ["2021-04-01", "2023-04-06", "2026-04-02"] if market == "us" else []
    assert list(differing.strftime("%F")) == expected


@pytest.mark.parametrize("market", CONVENTIONS)
def test_random_bonds_agree_with_quantlib(market):
    random = np.random.default_rng(0)
    days = random.choice(pd.bdate_range("2024-01-16", "2024-12-20").to_numpy("datetime64[D]"), 400)
    days = days[[CALENDARS[market].isBusinessDay(ql_date(day)) for day in days]]
    maturity = days + random.integers(40, 11_000, len(days))
    maturity[::4] = (maturity[::4].astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    coupon = random.integers(0, 64, len(days)) / 8
    price = 100 + random.uniform(-1, 1, len(days)) * (maturity - days).astype(int) / 365
    theirs = [
        accrued_yield_and_duration(*terms, market)
        for terms in zip(days, coupon, maturity, price, strict=True)
    ]
    found = ours(market, days, coupon, maturity, price)
    np.testing.assert_allclose(found, theirs, rtol=0, atol=1e-8)
    assert (found[:, 0] < 0).any() == (market == "uk")


def test_a_short_first_coupon_accrues_from_the_day_of_issue():
    day, maturity, issued = "2023-12-01", "2034-01-31", "2023-10-12"
    days, maturities, issues = (np.array([d], "datetime64[D]") for d in (day, maturity, issued))
    found = ours("uk", days, np.array([4.625]), maturities, np.array([103.15]), issues)
    theirs = accrued_yield_and_duration(day, 4.625, maturity, 103.15, "uk", issued)
    np.testing.assert_allclose(found[0], theirs, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(("MARKET BASED BILL", "bill"), ("MARKET BASED FRN", "floating"), ("TIPS", "indexed")),
        *(("Index-linked", "indexed"), ("OAT€i 0.1% 2031", "indexed"), ("UKS  12/55", "strip")),
        *(("Callable", "callable"), ("non-callable", "fixed"), ("OAT 3% 2033", "fixed")),
        *(("Conventional", "fixed"), ("MARKET BASED NOTE", "fixed"), ("", "fixed")),
    ],
)
def test_a_type_is_told_from_its_words(text, expected):
    assert type_in(text) == expected
