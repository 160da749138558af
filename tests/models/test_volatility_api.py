import numpy as np
import pandas as pd
import pytest

from termvol.models import realized_measures, variance_forecaster
from tests.simulated_bars import bar_frame
from tests.variance_histories import leveraged

HISTORY = leveraged(400)
DAYS = pd.bdate_range("2020-01-06", periods=400)
RV = pd.Series(HISTORY.values[:, 0], DAYS)
RETURNS = pd.Series(HISTORY.column("returns"), DAYS)
BARS = bar_frame("2021-03-10", "2021-03-17", ("A", "B"))  # the clocks change on the 14th
IN_CHICAGO = BARS["timestamp"].dt.tz_convert("America/Chicago").dt.tz_localize(None)
SPLIT = pd.DataFrame({"symbol": ["A"], "date": ["2021-03-16"], "ratio": [1.25]})


def test_har_is_the_regression_on_a_day_a_week_and_a_month():
    x = pd.concat([RV * 0 + 1, RV, RV.rolling(5).mean(), RV.rolling(22).mean()], axis=1)[21:]
    forecast = variance_forecaster("har").fit(RV[::-1]).forecast([1, 5]).mean
    for h in (1, 5):
        y = RV.rolling(h).mean().shift(-h)[21:-h]
        assert forecast.loc[h].item() == pytest.approx(x.iloc[-1] @ np.linalg.lstsq(x[:-h], y)[0])


@pytest.mark.parametrize("name", ["rw", "blend", "gjr-garch", "garch-da", "harq", "ar5-daxrl"])
def test_every_family_forecasts_near_the_recent_variance(name):
    given = {"returns": RETURNS, "quarticity": RV**2, "events": {"jobs": DAYS[7::21]}}
    mean = variance_forecaster(name).fit(RV, **given, calendar="XNYS").forecast([1, 30]).mean
    assert mean.index.tolist() == [1, 30]
    assert mean["variance"].between(RV[-20:].min() / 2, 2 * RV.mean() + RV[-20:].max()).all()


@pytest.mark.parametrize(
    ("name", "variances", "given", "message"),
    [
        ("hra", RV, {}, "unknown model"),
        ("har", RV[:30], {}, "needs 60 days"),
        ("har", 100 * np.exp(RETURNS.cumsum() / 100), {}, "look like prices"),
        ("har", 3 * np.exp(RETURNS.cumsum() / 100), {}, "look like prices"),
        ("garch", RV, {"returns": RETURNS[:-30]}, "end 30 days before"),
        ("shar", RV, {"semivariance_down": RETURNS}, "negative"),
        ("har", RV, {"events": DAYS[::21]}, "each name its days"),
        ("har", RETURNS, {}, "give their squares"),
        ("har", RV / 1e4, {}, "looks like decimals"),
        ("har", RV[::5], {}, "7 days apart"),
        ("har", pd.concat([RV, RV]), {}, "twice"),
        ("garch", RV, {}, "needs returns"),
        ("garch", RV, {"returns": RETURNS / 100}, "looks like decimals"),
        ("garch", RV, {"returns": RETURNS.reset_index(drop=True)}, "index of the variances"),
    ],
)
def test_what_is_no_daily_variance_is_refused(name, variances, given, message):
    with pytest.raises(ValueError, match=message):
        variance_forecaster(name).fit(variances, **given)


def test_realized_measures_are_the_sums_over_each_session():
    days = realized_measures(BARS)
    steps = 100 * np.log(BARS["close"] / BARS["open"])
    expected = (steps**2).groupby([BARS["symbol"], BARS["timestamp"].dt.date]).sum()
    np.testing.assert_allclose(days["rv"], expected)
    assert days.index.names == ["symbol", "date"]

    alone = BARS[BARS["symbol"] == "A"].drop(columns="symbol").set_index("timestamp")
    local = alone.tz_convert("America/New_York").tz_localize(None).rename(columns=str.title)
    pd.testing.assert_frame_equal(realized_measures(local[::-1]), days.loc["A"])


def test_realized_measures_warn_of_what_they_change():
    bars = BARS[BARS["symbol"] == "A"].reset_index(drop=True)
    sound = realized_measures(bars)
    bars.loc[100, "close"] *= 1.1
    bars.loc[bars["timestamp"] > "2021-03-16", ["open", "close"]] /= 2
    with pytest.warns(UserWarning, match="spike A on 2021-03-11, inferred_split A on 2021-03-16"):
        days = realized_measures(bars)
    np.testing.assert_allclose(days["rv_total"], sound["rv_total"], rtol=0.1)


def test_stated_splits_apply_to_bars_that_name_no_symbol():
    bars = BARS[BARS["symbol"] == "A"].drop(columns="symbol")
    sound = realized_measures(bars)
    bars.loc[bars["timestamp"] > "2021-03-16", ["open", "close"]] /= 1.25
    np.testing.assert_allclose(realized_measures(bars, splits=SPLIT)["return"], sound["return"])


@pytest.mark.parametrize(
    "splits",
    [
        SPLIT.assign(symbol="a", ratio="5:4"),
        SPLIT.assign(date=pd.Timestamp("2021-03-16 09:30", tz="America/New_York")),
        pd.concat([SPLIT, SPLIT]),
    ],
)
def test_a_frame_of_splits_is_read_as_a_file_of_them_is(splits):
    bars = BARS.copy()
    bars.loc[(bars["timestamp"] > "2021-03-16") & (bars["symbol"] == "A"), ["open", "close"]] /= (
        1.25
    )
    ours = realized_measures(bars, splits=splits, measures="return")
    np.testing.assert_allclose(ours["return"], realized_measures(BARS)["return"])


def test_a_split_of_an_unknown_symbol_and_a_return_like_a_split_are_warned_of():
    with pytest.warns(UserWarning, match="splits of C, which the bars lack"):
        realized_measures(BARS, splits=SPLIT.assign(symbol="C"))
    with pytest.warns(UserWarning, match=f"{DAYS[300]:%Y-%m-%d} look like splits"):
        variance_forecaster("riskmetrics").fit(RV, returns=RETURNS.mask(DAYS[300] == DAYS, -69))


def test_bars_may_have_a_ticker_and_a_date_beside_the_time():
    local = BARS["timestamp"].dt.tz_convert("America/New_York")
    bars = BARS.assign(Date=local.dt.date, Time=local.dt.strftime("%H:%M"))
    bars = bars.drop(columns="timestamp").rename(columns={"symbol": "Ticker"})
    pd.testing.assert_frame_equal(realized_measures(bars), realized_measures(BARS))


def test_a_smooth_variance_is_not_taken_for_a_price():
    smooth = (RETURNS**2).ewm(alpha=0.03).mean()
    assert variance_forecaster("rw").fit(smooth).forecast([1]).mean.loc[1].item() == smooth.iloc[-1]


def test_harq_falls_back_on_har_in_march_2020(shared):
    days = realized_measures(pd.read_parquet(shared / "data/bars/spy_5min_2018_2020.parquet"))
    known = days.loc[:"2020-03-12"]
    harq, har = (
        variance_forecaster(name).fit(known["rv"], quarticity=known["quarticity"]).forecast([1])
        for name in ("harq", "har")
    )
    assert harq.mean.loc[1].item() == har.mean.loc[1].item() == pytest.approx(14.6, abs=0.05)


@pytest.mark.parametrize(
    ("bars", "settings", "message"),
    [
        (BARS, {"minutes": 1}, "from bars of 5 minutes"),
        (BARS.assign(timestamp=BARS["timestamp"].dt.tz_localize(None)), {}, "timezone"),
        (BARS.assign(timestamp=IN_CHICAGO), {}, "timezone"),
        (BARS, {"splits": SPLIT.assign(date=20210316)}, "these are numbers"),
        (BARS, {"splits": pd.concat([SPLIT, SPLIT.assign(ratio=2)])}, "different ratios"),
        (BARS.drop(columns="symbol"), {}, "two different bars"),
        (BARS.drop(columns="timestamp"), {}, "must have times"),
        (BARS.assign(close=-1), {}, "above zero"),
        (BARS, {"calendar": "XNYZ"}, "unknown calendar"),
        (RV.to_frame("close"), {}, "daily rows"),
    ],
)
def test_what_are_no_bars_of_the_exchange_is_refused(bars, settings, message):
    with pytest.raises(ValueError, match=message):
        realized_measures(bars, **settings)


def test_a_forecast_that_falls_back_is_warned_of():
    with pytest.warns(UserWarning, match="har had under 30 independent targets at h = 20, and"):
        variance_forecaster("har").fit(RV).forecast([1, 20])


def test_blend_takes_implied_volatility_in_percent():
    blend, implied = variance_forecaster("blend"), np.sqrt(252 * RV.shift(-1).ffill())
    assert blend.fit(RV, implied=implied).parameters["log[implied]"] > 0.5
    with pytest.raises(ValueError, match="looks like decimals"):
        blend.fit(RV, implied=implied / 100)
    with pytest.warns(UserWarning, match="no implied volatility"):
        blend.fit(RV, implied=implied[:-10]).forecast([1])
