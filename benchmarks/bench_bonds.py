"""Curves from the prices of 300 bonds: one date beside QuantLib, and twenty years of days.

A date's time is all that a study does for one model: cash flows, yields, the search for wrong
prices, the fit, and each bond's error. QuantLib's is that of its fit alone. Both have one thread.
"""

import tempfile
from functools import partial

import numpy as np
import pandas as pd
import QuantLib as ql
from threadpoolctl import threadpool_limits

from benchmarks.treasury import timed
from benchmarks.watched import printed_refresh
from termvol.models.bond_curve.day import MODELS, BondDay, Bonds
from termvol.models.bonds.conventions import CONVENTIONS
from tests.pipeline import Project
from tests.quantlib_bonds import ql_bond, ql_date, settlement
from tests.simulated_bonds import bond_prices, price_history, wandering_factors

BONDS, NOISE_BP = 300, 2
SETTINGS = """
datasets.prices = { kind = "bonds", path = "prices.csv" }
studies.curve = { kind = "bond_curve", bonds = "prices" }
"""


def ours(day, bonds, model):
    columns = (bonds[name].to_numpy() for name in ("coupon", "maturity", "price", "accrued"))
    quotes = Bonds(np.full(len(bonds), "fixed"), *columns)
    return BondDay.of(day.to_datetime64(), quotes, CONVENTIONS["us"]).fit(model).rmse_bp


def quantlib_seconds(day, bonds):
    ql.Settings.instance().evaluationDate = ql_date(day)
    bonds = bonds[bonds["maturity"] > day + pd.Timedelta(days=90)]
    helpers = [
        ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(price)), ql_bond(day, coupon, maturity, "us"))
        for coupon, maturity, price in bonds[["coupon", "maturity", "price"]].to_numpy()
    ]
    curve = ql.FittedBondDiscountCurve(
        settlement(day, "us"), helpers, ql.Actual365Fixed(), ql.SvenssonFitting()
    )
    return timed(lambda: curve.discount(10.0))[1]


def main():
    factors = wandering_factors(pd.bdate_range("2004-01-01", "2023-12-31"))
    days = {
        day: bond_prices(day, BONDS, NOISE_BP, **of_day)
        for day, of_day in factors[100::1000].to_dict("index").items()
    }
    theirs = np.mean([quantlib_seconds(day, bonds) for day, bonds in days.items()])
    print(f"QuantLib's Svensson: {1e3 * theirs:,.0f} ms a date")
    for model in MODELS:
        with threadpool_limits(1):
            runs = [timed(partial(ours, *each, model), repeats=5) for each in days.items()]
        error, seconds = np.mean(runs, axis=0)
        print(f"{model}: {1e3 * seconds:.1f} ms, {theirs / seconds:.0f}×, RMSE {error:.2f} bp")
    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder).configure(SETTINGS)
        prices = price_history(factors, BONDS, NOISE_BP).round({"price": 6})
        last = prices["date"] == factors.index[-1]
        prices[~last].to_csv(project.folder / "prices.csv", index=False)
        printed_refresh(project, f"Twenty years, {len(prices):,} prices")
        prices.to_csv(project.folder / "prices.csv", index=False)
        printed_refresh(project, "A new day")


if __name__ == "__main__":
    main()
