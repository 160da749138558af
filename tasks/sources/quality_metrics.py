"""Quality metrics of a history, which its checks bound: jumps, stale runs, gaps and the like.

A size is given over the most that ordinary data reaches, so that more than 1 is worth a warning.
Beside it stands the size in its own unit, for the warning to name.
"""

import numpy as np
import pandas as pd

from termvol.models.prices.weeks import ROWS_FOR_STUBS, working_weeks

SERIES_KEYS = {
    "yields": ["maturity_months"],
    "macro": ["series"],
    "daily": ["symbol", "field"],
    "events": ["symbol", "event"],
    "bars": ["symbol"],
    "bonds": ["bond"],
    "outside_forecasts": ["forecaster", "maturity_months", "target", "target_from"],
    "holdings": ["position"],
}
LONGEST_HOLIDAY_DAYS = 11
MOST_DAYS_AHEAD = 32  # a month's value may be dated at its end
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_SPLIT_RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])


def series_metrics(kind: str, rows: pd.DataFrame, trades_on_weekends: bool) -> pd.DataFrame:
    """Compute for each row the columns that the checks of a whole history name."""
    if kind == "outside_forecasts":  # which may come on any day
        rows = rows.assign(date=rows["issued"], step=np.nan)
        return rows.assign(is_in_future=is_in_future(rows["issued"]))
    if kind == "holdings":
        return rows[["position", "date"]].assign(
            is_in_future=is_in_future(rows["date"]),
            is_paid=rows["maturity"].fillna(rows["due"]) < rows["date"],
        )
    if kind == "bonds":  # which come and go, so only the dataset's dates are a series
        rows = rows.drop_duplicates("date").assign(
            bond=pd.Categorical(["all bonds"]).repeat(rows["date"].nunique())
        )
    keys = SERIES_KEYS[kind]
    rows = rows.sort_values([*keys, "date"], kind="stable", ignore_index=True)
    series = rows.groupby(keys, observed=True, sort=False).ngroup()
    days = rows["date"].groupby(series).diff().dt.days
    step = days.groupby(series).transform("median")
    # A survey that was quarterly in its early years has no gaps there.
    neighbours = (days.groupby(series).shift(n) for n in (1, 2, -1, -2))
    is_regular = sum((other - days).abs() <= 3 for other in neighbours) >= 2
    spacing = np.where(is_regular & (step > 25), days, step)
    keeps_to_weekdays = ((step < 5) | (kind == "events")) & (not trades_on_weekends)
    if kind == "daily":
        keeps_to_weekdays &= ~_is_usual_weekend_day(rows["date"], rows["symbol"])
    elif kind == "yields":  # whose maturities are of one market
        keeps_to_weekdays &= ~_is_usual_weekend_day(rows["date"], pd.Series(kind, rows.index))
    weekday = rows["date"].dt.day_of_week.where(keeps_to_weekdays, -1)
    metrics = rows[[*keys, "date"]].assign(
        step=step,
        gap=days / np.where(step < 5, LONGEST_HOLIDAY_DAYS, 1.8 * spacing),
        days_since_last=days.astype(np.float32),
        days_behind=days_behind(rows["date"]),
        weekday=pd.Categorical.from_codes(weekday, _WEEKDAYS),
        behind_others=behind_others(rows["date"], series, step, kind),
        is_in_future=is_in_future(rows["date"]),
    )
    if kind == "yields":
        return metrics.assign(**_yield_metrics(rows, series, days))
    if kind == "daily":
        return metrics.assign(
            **_price_metrics(rows, series), is_not_daily=_is_not_daily(rows["symbol"], step)
        )
    return metrics


def _is_usual_weekend_day(all_dates: pd.Series, markets: pd.Series) -> pd.Series:
    """Whether a row's Saturday or Sunday is a working day of its market's week."""
    is_usual = pd.Series(False, all_dates.index)
    has_weekends = markets.isin(markets[all_dates.dt.day_of_week > 4].unique())
    for _, dates in all_dates[has_weekends].groupby(markets[has_weekends], observed=True):
        days = pd.DatetimeIndex(dates.unique()).sort_values()
        weeks = working_weeks(days)
        # A week shows only once it has passed, so each day also takes that of a month later.
        weeks |= weeks[np.minimum(np.arange(len(days)) + ROWS_FOR_STUBS, len(days) - 1)]
        is_usual[dates.index] = dates.isin(days[weeks[np.arange(len(days)), days.day_of_week]])
    return is_usual


def _is_not_daily(symbols: pd.Series, step: pd.Series) -> pd.Series:
    """At a symbol's first row, whether each of its fields is usually five days or more apart."""
    closest = step.groupby(symbols, observed=True).transform("min")
    return (closest >= 5) & ~symbols.duplicated()


def behind_others(
    dates: pd.Series, series: pd.Series, step: pd.Series | int, kind: str
) -> pd.Series:
    """Measure, at each series' last row, how long before the others it ends, over a limit."""
    is_last = series != series.shift(-1)
    allowed = np.maximum(400 if kind == "macro" else 31, 3 * step)
    return ((dates.max() - dates).dt.days / allowed).where(is_last)


def days_behind(dates: pd.Series) -> pd.Series:
    return (dates.max() - dates).dt.days.astype(np.float32)


def is_like_split(log_ratio: pd.Series) -> pd.Series:
    """Whether a price moved by about a ratio that companies split by."""
    size = log_ratio.abs().to_numpy()
    is_near = np.zeros(len(size), dtype=bool)
    for ratio in _SPLIT_RATIOS:
        is_near |= np.abs(size - ratio) < (0.02 if ratio < np.log(2) else 0.06)
    return pd.Series(is_near, log_ratio.index)


def _run_lengths(is_unchanged: pd.Series) -> pd.Series:
    """Give the length of each run of equal values, at its last row."""
    run = (~is_unchanged).cumsum()
    return run.groupby(run).transform("size").where(run != run.shift(-1))


def _yield_metrics(rows: pd.DataFrame, series: pd.Series, days: pd.Series) -> dict[str, pd.Series]:
    level = rows["yield_pct"]
    before = level.groupby(series).shift()
    calm = np.minimum(level.abs(), before.abs())
    # In 1980 bills moved 1.7 points in a day and 5 in a month.
    most = np.where(days <= 5, 1.5 + 0.1 * calm, 3 + 0.3 * calm).astype(float)
    jump = ((level - before).abs() / most).where(days < 45)

    is_unchanged = level == before
    # A run is long if it is most unlikely, given how often the yield stood still before.
    stillness = is_unchanged.rolling(250, min_periods=1).mean().mask(is_unchanged).ffill()
    stillness = stillness.clip(np.where(level.abs() < 1, 0.8, 0.2), 0.97)
    maturity_run = _run_lengths(is_unchanged) / (np.log(1e-12) / np.log(stillness))
    dates = rows["date"]
    quotes = is_unchanged.groupby(dates).size()
    curve_run = _run_lengths(is_unchanged.groupby(dates).all() & (quotes >= 3)) / 5
    is_first = ~dates.duplicated()
    stale_run = np.fmax(maturity_run, dates.map(curve_run).where(is_first))
    rows_unchanged = _run_lengths(is_unchanged).where(maturity_run > 1, 5 * dates.map(curve_run))

    factor = np.log10((level / before.where(before != 0)).abs().where(level != 0)).abs()
    is_hundredfold = ((factor - 2).abs() < 0.12).groupby(dates).mean() > 0.7
    is_change = dates.map(is_hundredfold & (quotes >= 3)) & is_first
    return {
        "jump": jump,
        "stale_run": stale_run,
        "is_change_of_unit": is_change,
        "move_points": level - before,
        "rows_unchanged": rows_unchanged,
        **_off_the_curve(rows, series, days),
    }


def _off_the_curve(rows: pd.DataFrame, series: pd.Series, days: pd.Series) -> dict[str, pd.Series]:
    """Whether a yield is far from those of the next shorter and longer maturity on its date."""
    level = rows["yield_pct"]
    shorter, longer = (level.groupby(rows["date"]).shift(n) for n in (1, -1))
    # The longest maturity has one neighbour, above which a steep curve may put it by far.
    nearest = level.clip(np.fmin(shorter, longer), np.maximum(shorter, longer).fillna(np.inf))
    allowed = np.maximum(np.where(longer.isna(), 1, 0.5), 0.6 * nearest.abs())
    is_far = ((level - nearest).abs() > allowed) & shorter.notna()
    stays_far = is_far & is_far.groupby(series).shift(fill_value=False)

    # The shortest can be a tenth of the next, as in 2009. But it does not get there alone.
    before = level.groupby(series).shift()
    move, next_move = (level - before).abs(), longer.groupby(series).diff().abs()
    is_fivefold = (level.abs() > 5 * before.abs()) | (before.abs() > 5 * level.abs())
    breaks_away = is_fivefold & (move > 1) & (next_move < move / 5) & (days < 45)
    return {
        "is_off_the_curve": stays_far | (shorter.isna() & breaks_away),
        "points_off_the_curve": level - nearest.where(shorter.notna(), longer),
    }


def _price_metrics(rows: pd.DataFrame, series: pd.Series) -> dict[str, pd.Series]:
    is_close = rows["field"].isin(["close", "adj_close"])
    change = np.log(rows["value"].where(is_close)).groupby(series).diff()
    usual = change.abs().groupby(series).transform("median")
    jump = change.abs() / np.maximum(0.25, 25 * usual)
    is_split = is_like_split(change) & (change.abs() > 20 * usual)
    is_watched = is_close | rows["field"].str.match("rv|rk|bp?v")
    stale_run = (_run_lengths(rows["value"] == rows["value"].groupby(series).shift()) / 5).where(
        is_watched
    )
    return {
        "jump": jump.mask(is_split),
        "stale_run": stale_run,
        "is_like_split": is_split,
        "move_pct": 100 * np.expm1(change.astype(np.float32)),
        "rows_unchanged": 5 * stale_run.astype(np.float32),
    }


def is_in_future(dates: pd.Series) -> pd.Series:
    return dates > pd.Timestamp.now() + pd.Timedelta(days=MOST_DAYS_AHEAD)
