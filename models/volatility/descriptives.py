"""The descriptive statistics of De Pooter (2007), Tables 3.1 to 3.3."""

import numpy as np
import pandas as pd

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def descriptive_statistics(
    variance: pd.Series, returns: pd.Series, calendar: pd.DataFrame, announcements: pd.DataFrame
) -> dict[str, float]:
    """Named as skew[log_variance], mean[variance,friday] and days[friday].

    All four have a row for each day. Returns are in percent, and NaN where there is none.
    `calendar` has the dummies holiday and christmas, and `announcements` one for each event.
    """
    measures = pd.DataFrame(
        {
            "return": returns,
            "standardised_return": returns / np.sqrt(variance),
            "squared_return": returns**2,
            "variance": variance,
            "log_variance": np.log(variance),
        }
    )
    z = (measures - measures.mean()) / measures.std(ddof=0)
    overall = {
        "mean": measures.mean(),
        "median": measures.median(),
        "min": measures.min(),
        "max": measures.max(),
        "sd": measures.std(),
        "skew": (z**3).mean(),
        "kurtosis": (z**4).mean(),  # 3 for a normal
    }
    figures = {
        f"{statistic}[{measure}]": value
        for statistic, values in overall.items()
        for measure, value in values.items()
    }
    for kind, is_of_kind in _kinds_of_day(calendar, announcements).items():
        if is_of_kind.any():
            figures[f"days[{kind}]"] = float(is_of_kind.sum())
            means = measures[is_of_kind].mean()
            figures |= {f"mean[{measure},{kind}]": value for measure, value in means.items()}
    return figures


def _kinds_of_day(calendar: pd.DataFrame, announcements: pd.DataFrame) -> dict[str, pd.Series]:
    has_news = announcements.any(axis=1)
    kinds = {name: calendar[name] > 0 for name in ("holiday", "christmas")}
    kinds["regular"] = ~(has_news | kinds["holiday"] | kinds["christmas"])
    kinds["announcement"] = has_news
    kinds |= {name: dummy > 0 for name, dummy in announcements.items()}
    for number, weekday in enumerate(WEEKDAYS):
        kinds[weekday] = pd.Series(calendar.index.day_of_week == number, calendar.index)
        if has_news.any():
            kinds[f"{weekday},announcement"] = kinds[weekday] & has_news
            kinds[f"{weekday},no_announcement"] = kinds[weekday] & ~has_news
    return kinds
