"""The skill of the variance `blend` against `har`.

The Oxford-Man Institute's five-minute realized variances. The S&P 500 has its returns too, and
origins from 2010 to 2019. The 24 indices have variances alone, on the days when all traded, and
origins from 2015 to 2022, which take in the crash of 2020. No paper has these figures.

With implied volatility, the S&P 500 has VIX and no calendar effects. The 20 stocks have their own
three-month implied volatility from 2010, squared returns from 1990, and origins from 2014. The
references are a prototype's. Both figures of the stocks are missed by about as much, so the gain
from implied volatility is matched and its starting point is not. The prototype's first day is not
known, and matters: from 2000 or 2010, the figure without implied volatility is over 0.9.
"""

import numpy as np
import pandas as pd

from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations, Timeline
from termvol.models.evaluation.losses import qlike
from termvol.models.prices.daily import squared_returns
from termvol.models.statistics.moving_averages import leading_mean
from termvol.models.volatility.catalog import MODELS
from termvol.models.volatility.implied import last_closes
from tests.replication.figure import Figure

SLOW = True
HORIZONS = (1, 5, 20)
WITHOUT_VIX, WITH_VIX = (0.818, 0.817, 0.906), (0.787, 0.798, 0.899)
STOCKS_WITHOUT, STOCKS_WITH = 0.878, 0.848
STOCKS = "20 stocks: median QLIKE ÷ `har`, h = 20"
KNOWN_MISSES = {STOCKS: 0.891, f"{STOCKS}, with their own implied": 0.863}
RATIO = """
    SELECT value FROM scores
    WHERE model = 'blend' AND metric = 'qlike_ratio_har' AND period = 'all' AND horizon = ?
"""


def figures(shared, project):
    project.configure(f"""
        [datasets.oxford]
        kind = "daily"
        path = '{shared}/data/daily/oxford_man_spx_2000_2019.csv'
        columns = {{ close = "close_price", rv = "rv5" }}
        units = "decimal"

        [studies.sp500]
        kind = "volatility_forecast"
        realized = "oxford"
        first_origin = "2010-01"
        models = ["har", "blend"]
    """)
    assert project.refresh().failures == []
    for h in HORIZONS:
        yield Figure(f"S&P 500: QLIKE ÷ `har`, h = {h}", project.value(RATIO, [h]), digits=3)

    path = shared / "data/daily/oxford_man_24_indices_sqrt_rv5.csv"
    variances = (100 * pd.read_csv(path, index_col=0, parse_dates=True)) ** 2
    pairs = [[_losses(m, rv[rv > 0]) for m in ("blend", "har")] for _, rv in variances.items()]
    ratios = [blend.mean() / har.mean() for blend, har in pairs]
    for h, by_index in zip(HORIZONS, np.transpose(ratios), strict=True):
        yield Figure(f"24 indices: median QLIKE ÷ `har`, h = {h}", np.median(by_index), digits=3)
        yield Figure(f"24 indices: how many lose to `har`, h = {h}", (by_index > 1).sum(), digits=0)

    yield from _the_crash([(blend[20], har[20]) for blend, har in pairs])
    yield from _with_implied(shared / "data/daily")


def _the_crash(pairs):
    shares, ratios = [], []
    for blend, har in pairs:
        is_of_it = blend.index.to_period("Q") == "2020Q1"
        shares.append(blend[is_of_it].sum() / blend.sum())
        ratios.append(blend[~is_of_it].mean() / har[~is_of_it].mean())
    others = "24 indices, but for origins in 2020 Q1"
    yield Figure("24 indices: median share of 2020 Q1 in the loss, h = 20", np.median(shares))
    yield Figure(f"{others}: median QLIKE ÷ `har`, h = 20", np.median(ratios), digits=3)
    yield Figure(f"{others}: how many lose to `har`, h = 20", sum(r > 1 for r in ratios), digits=0)


def _with_implied(folder):
    def read(name):
        return pd.read_csv(folder / name, index_col=0, parse_dates=True)

    index = read("oxford_man_spx_2000_2019.csv")
    returns, vix = 100 * np.log(index["close_price"]).diff(), read("VIX_History.csv")["CLOSE"]
    ratios = _without_and_with(1e4 * index["rv5"], returns, vix, "2010-01-01", HORIZONS)
    for h, without, with_vix, *references in zip(
        HORIZONS, *ratios, WITHOUT_VIX, WITH_VIX, strict=True
    ):
        label = f"S&P 500, no calendar: QLIKE ÷ `har`, h = {h}"
        yield _figure(label, without, references[0], naive=1.0)
        yield _figure(f"{label}, with VIX", with_vix, references[1], naive=without)

    implied = 100 * read("20_stocks_implied_2010_2022.csv.gz")
    by_stock = [
        _without_and_with(squared_returns(r), r, implied[name].dropna(), "2014-01-01", [20])
        for name, r in (100 * np.log(read("20_stocks_1990_2022.csv.gz")).diff()).items()
    ]
    without, with_own = np.median(by_stock, axis=0)[:, 0]
    yield _figure(STOCKS, without, STOCKS_WITHOUT, naive=1.0)
    yield _figure(f"{STOCKS}, with their own implied", with_own, STOCKS_WITH, naive=without)


def _figure(label, ours, reference, naive):
    return Figure(label, ours, reference=reference, within=0.003, digits=3, naive=naive)


def _without_and_with(variances, returns, implied, first_origin, horizons):
    """The blend's loss over the HAR's at each horizon, without `implied` and with it."""
    variances = variances[variances > 0]
    plain = {"returns": returns[variances.index]}
    both = plain | {"implied": last_closes(implied, variances.index)}
    har = _losses("har", variances, first_origin, horizons).mean()
    blends = (_losses("blend", variances, first_origin, horizons, **i) for i in (plain, both))
    return [(blend.mean() / har).to_numpy() for blend in blends]


def _losses(model, variances, first_origin="2015-01-01", horizons=HORIZONS, **inputs):
    """QLIKE by origin and horizon. The driver alone is run, since a study's tests take longer."""
    first = variances.index.searchsorted(first_origin)
    sources = {role: Observations(series.to_frame()) for role, series in inputs.items()}
    timeline = Timeline(Observations(variances.to_frame()), sources)
    backtest = Backtest(MODELS[model], timeline, first, horizons)
    outcomes = (outcome for block in backtest.blocks() for outcome in backtest.run(block, {}))
    forecasts = np.full((len(variances), len(horizons)), np.nan)
    for outcome in outcomes:
        forecasts[outcome.positions] = outcome.prediction.mean[:, :, 0]
    actuals = np.column_stack([leading_mean(variances.to_numpy(), h)[first:] for h in horizons])
    return pd.DataFrame(qlike(forecasts[first:], actuals), variances.index[first:], horizons)
