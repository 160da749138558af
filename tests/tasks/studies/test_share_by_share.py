"""Whatever befalls the prices, a portfolio's wealth is that of an account kept share by share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from tests.pipeline import Project
from tests.simulated_bars import bar_frame

SEEDS = range(3)
SYMBOLS = tuple("ABCDEFG")
BURN_IN, CAP = 8, 0.6
PRICES = ["open", "close"]
RATIOS = (2, 4, 3 / 2, 4 / 3, 5 / 4, 1 / 10, 1 / 18)


@dataclass
class Market:
    bars: pd.DataFrame  # with false prices
    daily: pd.DataFrame  # likewise
    closes: pd.DataFrame  # the true ones, unadjusted, as days by symbols; NaN without a trade
    false_days: pd.DataFrame  # on which the daily file's close is false
    splits: pd.DataFrame


def troubled_market(seed):
    random = np.random.default_rng(seed)
    bars = bar_frame("2021-01-04", "2021-05-14", SYMBOLS, minutes=30, seed=seed)
    bars["date"] = bars["timestamp"].dt.tz_localize(None).dt.normalize()
    days = pd.DatetimeIndex(bars["date"].unique())

    def span(symbol, first, stop=None):
        return (bars["symbol"] == symbol) & bars["date"].isin(days[first:stop])

    splits, is_missing = [], pd.Series(False, bars.index)
    late, ends, holed, *_ = random.permutation(SYMBOLS)
    is_missing |= span(late, 0, random.integers(15, 40)) | span(ends, random.integers(50, 80))
    gaps = [(holed, random.integers(15, 20), random.integers(10, 45))]
    gaps += [(symbol, random.integers(12, 85), random.integers(1, 5)) for symbol in SYMBOLS]
    for symbol, first, length in gaps:
        is_missing |= span(symbol, first, first + length)
        bars.loc[span(symbol, first + length), PRICES] *= random.uniform(0.7, 1.3)
    # One split falls inside the hole, and the others anywhere.
    for symbol, day in {
        holed: gaps[0][1] + 5,
        **{s: random.integers(90) for s in SYMBOLS if s != holed},
    }.items():
        ratio = random.choice(RATIOS)
        bars.loc[span(symbol, day), PRICES] /= ratio
        splits.append((symbol, days[day], ratio))
    is_missing |= bars["date"] == days[random.integers(20, 80)]  # a day that the feed lost
    bars = bars[~is_missing].reset_index(drop=True)
    bars["high"], bars["low"] = bars[PRICES].max(axis=1), bars[PRICES].min(axis=1)

    by_day = bars.groupby(["date", "symbol"], as_index=False)
    daily = by_day.agg({"open": "first", "high": "max", "low": "min", "close": "last"})
    closes = daily.pivot(index="date", columns="symbol", values="close")
    in_pence = random.choice(daily.index[daily["date"] > days[45]], 3)
    daily.loc[in_pence, "close"] *= 100
    at_midday = bars.index[bars["timestamp"].dt.hour == 17]
    spikes, outside = random.choice(at_midday, (2, 6), replace=False)
    bars.loc[spikes, ["close", "high"]] *= 1.3
    bars.loc[outside, "close"] *= 0.9
    splits = pd.DataFrame(splits, columns=["symbol", "date", "ratio"])
    return Market(bars.drop(columns="date"), daily, closes, daily.loc[in_pence], splits)


@pytest.fixture(scope="module")
def markets():
    return [troubled_market(seed) for seed in SEEDS]


@pytest.fixture(scope="module")
def done(tmp_path_factory, markets):
    project, settings = Project(tmp_path_factory.mktemp("accounts")), ""
    for seed, market in enumerate(markets):
        market.splits.to_csv(project.folder / f"splits{seed}.csv", index=False)
        for kind, rows in (("bars", market.bars), ("daily", market.daily)):
            rows.to_parquet(project.folder / f"{kind}{seed}.parquet")
            settings += f"""
                [datasets.{kind}{seed}]
                kind = "{kind}"
                path = "{kind}{seed}.parquet"
                splits = "splits{seed}.csv"

                [studies.of_{kind}{seed}]
                kind = "portfolio"
                {kind} = "{kind}{seed}"
                minutes = [390]
                portfolios = ["min_variance", "equal_weight"]
                holding_days = [1, 5]
                decay = 0.9
                burn_in = {BURN_IN}
                weight_cap = {CAP}
            """
    assert project.configure(settings).refresh().failures == []
    return project


def account(closes, splits, first_day, choose):
    """Wealth at each close. `choose(day, tradable)` shares out what is not stuck in a halt."""
    shares, cash, wealth = dict.fromkeys(closes, 0.0), 1.0, {}
    marks = closes.loc[closes.index < first_day].ffill().iloc[-1].fillna(0).to_dict()
    for before, day in zip(closes.index, closes.index[1:], strict=False):
        if day >= first_day:
            tradable = closes.loc[before].dropna()
            for symbol, price in tradable.items():
                cash, shares[symbol] = cash + shares[symbol] * price, 0.0
            for symbol, share in choose(day, tradable.index).items():
                shares[symbol] = share * cash / tradable[symbol]
            cash = 0.0
        for symbol, date, ratio in splits.itertuples(index=False):
            if before < date <= day and day >= first_day:
                shares[symbol] *= ratio
                marks[symbol] /= ratio
        if day >= first_day:
            marks |= closes.loc[day].dropna().to_dict()
            wealth[day] = sum(shares[symbol] * marks[symbol] for symbol in shares)
    return pd.Series(wealth)


def stored(project, table, study, portfolio, holding_days):
    sql = f"FROM {table} WHERE study = ? AND portfolio = ? AND holding_days = ? ORDER BY date"
    return project.query(sql, [study, portfolio, holding_days])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["bars", "daily"])
def test_wealth_is_that_of_a_share_by_share_account(done, markets, kind, seed):
    market = markets[seed]
    closes = market.closes.copy()
    if kind == "daily":  # a day whose close is false has no price to trade at
        for day, symbol in market.false_days[["date", "symbol"]].to_numpy():
            closes.loc[day, symbol] = np.nan
    since_last = closes.apply(lambda own: own.dropna().index.to_series().diff().dt.days)
    returns_known = (since_last <= 11).reindex(closes.index).cumsum().shift()

    def equal_shares(day, tradable):
        seasoned = [symbol for symbol in tradable if returns_known.loc[day, symbol] >= BURN_IN]
        return dict.fromkeys(seasoned, 1 / len(seasoned))

    for strategy in (("equal_weight", 1), ("min_variance", 1), ("min_variance", 5)):
        which = (f"of_{kind}{seed}", *strategy)
        weights = stored(done, "portfolio_weights", *which)
        weights = weights.pivot(index="date", columns="symbol", values="weight")
        np.testing.assert_allclose(weights.sum(axis=1), 1)

        def published_shares(day, tradable, weights=weights, holding_days=strategy[1]):
            bought = weights.loc[day].reindex(tradable).dropna()
            assert holding_days > 1 or bought.abs().max() <= CAP + 1e-9
            return bought / bought.sum()

        choose = equal_shares if strategy[0] == "equal_weight" else published_shares
        expected = account(closes, market.splits, closes.index[BURN_IN + 1], choose)
        returns = stored(done, "portfolio_returns", *which).set_index("date")["return_pct"]
        assert returns.index.tolist() == expected.index.tolist()
        np.testing.assert_allclose((1 + returns / 100).cumprod(), expected, rtol=1e-9)


def test_all_that_was_changed_is_on_record(done):
    found = done.query("SELECT study, reason, count(*) AS n FROM price_adjustments GROUP BY ALL")
    counts = found.set_index(["study", "reason"])["n"]
    for seed in SEEDS:
        assert counts[f"of_bars{seed}"][["spike", "outside_range"]].tolist() == [6, 6]
        assert counts[f"of_daily{seed}"]["outside_range"] == 3
        for kind in ("bars", "daily"):
            assert {"stated_split", "halt", "hole"} <= set(counts[f"of_{kind}{seed}"].index)
