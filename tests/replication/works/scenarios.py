"""The coverage of the scenarios' interval for the slope.

The Federal Reserve's H.15 from 1982, 3 months to 10 years. At each month-end from 2004-01 the model
is given the yields so far, and draws 1,000 paths. The figure is the share of origins at which the
10-year less the 3-month yield fell between the paths' 10% and 90% quantiles. The naive answer draws
the two yields independently, each from the same distribution. Where that would pass too, the figure
is only shown. The origins overlap, so at twelve months there are only some twenty independent
outcomes.
"""

import numpy as np
import pandas as pd

from termvol.models.scenarios.paths import joint_forecast
from tests.replication.figure import Figure

SLOW = True
MATURITIES = [3, 6, 12, 24, 36, 60, 84, 120]
HORIZONS = (1, 6, 12)


def figures(shared, project):
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
    """)
    assert project.refresh().failures == []
    daily = project.query("SELECT * FROM yields")
    daily = daily.pivot(index="date", columns="maturity_months", values="yield_pct")
    yields = daily.resample("ME").last().loc["1982":"2023", MATURITIES]
    slope = yields[120] - yields[3]

    covered = []
    for seed, origin in enumerate(yields.loc["2004":].index[:-1]):
        forecast = joint_forecast(yields.loc[:origin], MATURITIES, [3, 120], 12)
        bill, bond = forecast.paths(1000, seed, {}).T
        for horizon in HORIZONS:
            actual = slope.get(origin + pd.offsets.MonthEnd(horizon))
            for name, shift in (("joint", 0), ("independent", 1)) if actual is not None else ():
                slopes = bond[horizon - 1] - np.roll(bill[horizon - 1], shift)
                low, high = np.quantile(slopes, [0.1, 0.9])
                covered.append((name, horizon, low <= actual <= high))
    shares = pd.DataFrame(covered).groupby([0, 1])[2].mean()
    for horizon in HORIZONS:
        ours, naive = shares["joint", horizon], shares["independent", horizon]
        label = f"Share in the 80% interval, h = {horizon}"
        yield Figure(label, ours, None, 0.8, 0.1, digits=3, naive=naive)
        yield Figure(f"The same with independent yields, h = {horizon}", naive, digits=3)
