import json

import numpy as np
import pandas as pd

from termvol.tasks.calendars import sessions
from tests.look_ahead.futures import cut, every_model


def experiment(project, has_future):
    origin = "2020-06-30"
    days = sessions("XNYS", pd.Timestamp("2019-01-01"), pd.Timestamp("2020-12-31")).index
    random = np.random.default_rng(3)
    variance = np.exp(pd.Series(random.normal(0, 2, len(days)), days).ewm(alpha=0.1).mean())
    rv = variance * random.lognormal(0, 0.3, len(days))
    fields = {
        "rv": rv,
        "close": 100 * np.exp((variance**0.5 * random.normal(size=len(days))).cumsum() / 100),
        "quarticity": rv**2 * random.lognormal(0, 0.3, len(days)),
        "semivariance_down": rv * random.uniform(0.3, 0.7, len(days)),
    }
    stock = cut(pd.DataFrame(fields), origin, has_future, periods=3)
    stock.to_csv(project.folder / "stock.csv", index_label="date")
    implied = cut(np.sqrt(252 * variance).to_frame("close"), origin, has_future, periods=3)
    implied.to_csv(project.folder / "vix.csv", index_label="date")
    # Announcements are scheduled, so both projects know the coming ones.
    news = pd.DataFrame({"date": days[7::21], "event": "jobs", "symbol": ""})
    own = pd.DataFrame({"date": days[::63], "event": "earnings", "symbol": "stock"})
    news = pd.concat([news, own])
    news.to_csv(project.folder / "news.csv", index=False)
    # A model that takes many origins at once is given the later days too, with the earlier ones.
    project.configure(f"""
        datasets.stock = {{ kind = "daily", path = "stock.csv" }}
        datasets.news = {{ kind = "events", path = "news.csv" }}
        datasets.vix = {{ kind = "daily", path = "vix.csv" }}
        [studies.variance]
        kind = "volatility_forecast"
        realized = "stock"
        events = "news"
        implied = "vix"
        first_origin = "2020-06-26"
        horizons = [5]
        models = {json.dumps(every_model("volatility_forecast"))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin <= '{origin}'"
