"""The skill of the yield `blend` after the period on which its mean was designed.

| Market | Yields | Origins from |
|---|---|---|
| United States | The Federal Reserve's H.15 from 1982, 3 months to 10 years | 2003-12 |
| Euro area | The ECB's AAA zeros from 2004-09, 1 to 10 years | 2005-12 |
| Germany | The Bundesbank's zeros from 1972 to 2018, 6 months to 10 years | 2003-12 |
| Canada | The Bank of Canada's benchmarks from 2001, 2 to 10 years | 2005-12 |

No paper has these figures, so the ratios are shown and the densities are held to bounds.

In Canada the 80% interval is too narrow at 6 and 12 months, and has not been widened to fit. Its
width is learned from past errors, and the file begins with five years in which changes reversed.
Afterwards they persisted. The variance ratios below show it: each is the mean squared 12-month
change over twelve times the monthly one, which is 1 for a random walk. The five yields also move
as one, so the 12-month share rests on only 17 separate years.
"""

import pandas as pd

from tests.models.yields.simulated import write_yields
from tests.replication.figure import Figure

SLOW = True
HORIZONS = (1, 3, 6, 12)
MARKETS = {"us": "United States", "euro": "Euro area", "germany": "Germany", "canada": "Canada"}
KNOWN_MISSES = {
    "Canada: share in the 80% interval, h = 6": 0.707,
    "Canada: share in the 80% interval, h = 12": 0.651,
}
SCORE = """
    SELECT value FROM scores WHERE model = 'blend' AND study = ? AND metric = ? AND horizon = ?
    AND maturity_months IS NOT DISTINCT FROM ? AND period = ?
"""
WORST_LOG_SCORE = """
    SELECT min(value) FROM scores
    WHERE model = 'blend' AND study = ? AND metric = 'log_score' AND period = 'all'
"""
EQUAL_QUANTILES = """
    SELECT count(*) FROM forecasts WHERE model = 'blend' AND study = ?
    AND NOT (q05 < q10 AND q10 < q25 AND q25 < q75 AND q75 < q90 AND q90 < q95)
"""


def configure(shared, project, models, more_datasets="", more_of_the_us=""):
    """Set up a study of each market. Returns Canada's yields."""
    folder = shared / "data/yields"
    canada = pd.read_csv(folder / "boc_bond_yields_all.csv", index_col=0, parse_dates=True)
    columns = {f"BD.CDN.{years}YR.DQ.YLD": 12 * years for years in (2, 3, 5, 7, 10)}
    canada = canada[list(columns)].rename(columns=columns).apply(pd.to_numeric, errors="coerce")
    write_yields(project.folder / "canada.csv", canada)
    blend = f'kind = "yield_forecast", models = {models}, subperiods = []'
    project.configure(f"""
        [datasets]
        h15 = {{ kind = "yields", path = '{folder}/FRB_H15.csv' }}
        ecb = {{ kind = "yields", path = '{folder}/ecb_aaa_spot.csv', quote = "zero" }}
        bundesbank = {{ kind = "yields", path = '{folder}/germany/*.csv', quote = "zero" }}
        boc = {{ kind = "yields", path = "canada.csv" }}
        {more_datasets}

        [studies]
        euro = {{ {blend}, yields = "ecb", first_origin = "2005-12" }}
        germany = {{ {blend}, yields = "bundesbank", first_origin = "2003-12" }}
        canada = {{ {blend}, yields = "boc", first_origin = "2005-12" }}

        [studies.us]
        kind = "yield_forecast"
        yields = "h15"
        maturities = [3, 6, 12, 24, 36, 60, 84, 120]
        start = "1982-01"
        first_origin = "2003-12"
        subperiods = [["2010", "2014"]]
        models = {models}
        {more_of_the_us}
    """)
    return canada


def figures(shared, project):
    canada = configure(shared, project, ["blend"])
    assert project.refresh().failures == []

    def by_horizon(label, study, metric, maturity=None, period="all", **bounds):
        for horizon in HORIZONS:
            ours = project.value(SCORE, [study, metric, horizon, maturity, period])
            yield Figure(f"{label}, h = {horizon}", ours, digits=3, **bounds)

    for study, market in MARKETS.items():
        yield from by_horizon(f"{market}: trace RMSE ÷ `rw`", study, "trace_rmse_ratio")
        if study == "us":
            yield from by_horizon(f"{market}, 10 years: RMSE ÷ `rw`", study, "rmse_ratio", 120)
            label = f"{market}, 2010 to 2014: trace RMSE ÷ `rw`"
            yield from by_horizon(label, study, "trace_rmse_ratio", period="2010/2014")
        label = f"{market}: share in the 80% interval"
        yield from by_horizon(label, study, "coverage_80", at_least=0.72, at_most=0.88)
        label = f"{market}: the worst mean log score of a maturity and horizon"
        yield Figure(label, project.value(WORST_LOG_SCORE, [study]), at_least=-5)
        label = f"{market}: forecasts with equal quantiles"
        yield Figure(label, project.value(EQUAL_QUANTILES, [study]), at_most=0, digits=0)
    month_ends = canada.resample("ME").last()
    for years, rows in (("to 2005", month_ends[:"2005"]), ("from 2006", month_ends["2006":])):
        ratios = (rows.diff(12) ** 2).mean() / (12 * (rows.diff() ** 2).mean())
        yield Figure(f"Canada: variance ratio at 12 months, {years}", ratios.mean())
    p_values = project.query("""
        SELECT horizon, p_value FROM tests
        WHERE study = 'us' AND test = 'spa_held_out' AND period = 'all' ORDER BY horizon
    """)
    for horizon, p_value in p_values.itertuples(index=False):
        yield Figure(f"United States: p-value of the gain, h = {horizon}", p_value, digits=3)
