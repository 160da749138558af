"""A small project whose studies store every metric, test, series and measure between them."""

import numpy as np
import pandas as pd

from termvol.tasks.calendars import sessions
from tests.models.yields.simulated import dns_yields, macro_levels, vix_closes, write_yields
from tests.pipeline import Project
from tests.simulated_bars import bar_frame
from tests.simulated_bonds import bond_prices

SETTINGS = """
[datasets]
rates = { kind = "yields", path = "rates.csv", quote = "zero" }
economy = { kind = "macro", path = "economy.csv" }
vix = { kind = "daily", path = "vix.csv" }
stock = { kind = "daily", path = "stock.csv" }
bars = { kind = "bars", path = "bars.parquet" }
news = { kind = "events", path = "news.csv" }
tips = { kind = "yields", path = "real_yields.csv", quote = "zero" }
notes = { kind = "bonds", path = "notes.csv" }

[studies.priced]
kind = "bond_curve"
bonds = "notes"

[studies.in_sample]
kind = "yield_forecast"
yields = "rates"
macro = "economy"
vix = "vix"
maturities = [3, 12, 24, 60, 120]
start = "1998-01"
first_origin = "2004-12"
models = ["dns", "dns-garch", "dns-2garch", "dns-garchx-vix", "ar-x"]

[studies.scored]
kind = "yield_forecast"
yields = "rates"
maturities = [3, 120]
first_origin = "1999-06"
horizons = [1]
models = ["ar", "forward", "fc-ew", "wild:Negative"]

[studies.curves]
kind = "curve_fit"
yields = "rates"
start = "2003-01"
models = ["bjork-christensen", "svensson"]

[studies.premium]
kind = "term_premium"
yields = "rates"
factors = 3
first_origin = "2004-12"

[studies.inflation]
kind = "breakeven"
yields = "rates"
real = "tips"

[studies.shadow]
kind = "shadow_rate"
yields = "rates"
start = "2000-01"

[studies.variance]
kind = "volatility_forecast"
realized = "stock"
first_origin = "2020-10"
horizons = [1]
refit_every = 500
models = ["riskmetrics", "arfi", "har", "harq"]

[studies.fallbacks]
kind = "volatility_forecast"
realized = "stock"
events = "news"
implied = "vix"
start = "2020-07"
first_origin = "2021-07"
horizons = [1, 20]
models = ["har", "garch-da", "blend"]

[studies.breaks]
kind = "variance_breaks"
daily = "stock"
methods = ["sequential", "icss"]

[studies.measures]
kind = "realized"
bars = "bars"

[studies.portfolios]
kind = "portfolio"
bars = "bars"
benchmark = "INDEX"
minutes = [130]
holding_days = [1, 2]
burn_in = 1
long_only = true
target_return = 500.0
weight_cap = 0.18

[studies.shape]
kind = "nonlinear_yields"
yields = "rates"
start = "1995-01"
maturities = [3, 60]
draws = 100

[studies.excess]
kind = "excess_volatility"
yields = "rates"
macro = "economy"
output = "S0"
prices = "PCEPI"
money = "S1"
maturities = [3, 24]
lags = 2
horizons = [1]
draws = 100

[studies.adjustment]
kind = "nonlinear_adjustment"
yields = "rates"
first_origin = "2003-06"
lags = 2
models = ["dvar", "ecm", "nech"]
"""
MONTHS = 180
WILD_MODEL = """
class Negative:
    def fit(self, yields):
        self.last = yields.iloc[-1].to_numpy()

    def forecast(self, horizons):
        return [-5 - self.last] * len(horizons)
"""


def every_name_project(folder):
    project = Project(folder).configure(SETTINGS)
    folder = project.folder
    (folder / "wild.py").write_text(WILD_MODEL)
    write_yields(folder / "rates.csv", dns_yields(MONTHS))
    write_yields(folder / "real_yields.csv", dns_yields(MONTHS) - 2)
    macro_levels(MONTHS).to_csv(folder / "economy.csv", index_label="date")
    vix_closes(MONTHS).rename("close").to_csv(folder / "vix.csv", index_label="date")
    bond_prices("2024-03-12").to_csv(folder / "notes.csv", index=False)
    _stock().to_csv(folder / "stock.csv", index_label="date")
    (folder / "news.csv").write_text("date,event\n2021-01-08,jobs\n")
    bars = bar_frame("2021-01-04", "2021-02-26", ("A", "B", "C", "D", "E", "F", "INDEX"))
    after_a_split = (bars["symbol"] == "A") & (bars["timestamp"] > "2021-02-16")
    bars.loc[after_a_split, ["open", "close"]] /= 2
    bounce = np.random.default_rng(1).choice([0.995, 1.005], len(bars))  # between bid and ask
    bars["close"] *= np.where(bars["symbol"] == "B", bounce, 1)
    is_unlisted = (bars["symbol"] == "C") & (bars["timestamp"] < "2021-01-12")
    bars[~is_unlisted].to_parquet(folder / "bars.parquet")
    assert project.refresh().failures == []
    return project


def _stock():
    """Three years of closes and realized variances, with tails fat enough for breaches."""
    days = sessions("XNYS", pd.Timestamp("2019-01-01"), pd.Timestamp("2021-12-31")).index
    random = np.random.default_rng(3)
    variance = np.exp(pd.Series(random.normal(0, 2, len(days)), days).ewm(alpha=0.1).mean())
    returns = variance**0.5 * random.standard_t(4, len(days))
    rv = variance * random.lognormal(0, 0.3, len(days))
    quarticity = rv**2 * random.lognormal(0, 0.3, len(days))
    quarticity.iloc[-5] *= 1e9
    rv.iloc[-2:] = 20, 200  # which har would carry on
    close = 100 * np.exp(returns.cumsum() / 100)
    return pd.DataFrame({"rv": rv, "quarticity": quarticity, "close": close})
