"""The skill of the variance `blend` against `har`.

The Oxford-Man Institute's five-minute realized variances. The S&P 500 has its returns too, and
origins from 2010 to 2019. The 24 indices have variances alone, on the days when all traded, and
origins from 2015 to 2022, which take in the crash of 2020. No paper has these figures.
"""

import numpy as np
import pandas as pd

from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations, Timeline
from termvol.models.evaluation.losses import qlike
from termvol.models.statistics.moving_averages import leading_mean
from termvol.models.volatility.catalog import MODELS
from tests.replication.figure import Figure

SLOW = True
HORIZONS = (1, 5, 20)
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
    ratios = [
        _qlikes("blend", rv[rv > 0]) / _qlikes("har", rv[rv > 0]) for _, rv in variances.items()
    ]
    for h, by_index in zip(HORIZONS, np.transpose(ratios), strict=True):
        yield Figure(f"24 indices: median QLIKE ÷ `har`, h = {h}", np.median(by_index), digits=3)
        yield Figure(f"24 indices: how many lose to `har`, h = {h}", (by_index > 1).sum(), digits=0)


def _qlikes(model, variances):
    """The mean loss at each horizon. The driver alone is run, since a study's tests take longer."""
    first = variances.index.searchsorted("2015-01-01")
    backtest = Backtest(
        MODELS[model], Timeline(Observations(variances.to_frame())), first, HORIZONS
    )
    outcomes = (outcome for block in backtest.blocks() for outcome in backtest.run(block, {}))
    forecasts = np.full((len(variances), len(HORIZONS)), np.nan)
    for outcome in outcomes:
        forecasts[outcome.positions] = outcome.prediction.mean[:, :, 0]
    actuals = np.column_stack([leading_mean(variances.to_numpy(), h)[first:] for h in HORIZONS])
    return np.nanmean(qlike(forecasts[first:], actuals), axis=0)
