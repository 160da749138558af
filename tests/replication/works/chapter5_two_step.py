"""De Pooter (2007), chapter 5: the random walk and two-step forecasts.

Unsmoothed Fama-Bliss yields, 1984-01 to 2003-12, 17 maturities, origins from 1993-12. The public
file is a later build than the paper's and differs most at the long end, so the target is the
reference. The rows to 2000-12 use the older build, which has the paper's short yields.
"""

from tests.replication.figure import Figure

MATURITIES = (3, 12, 60, 120)
# (model, metric, horizon): the paper's row, then the reference's
ROWS = {
    ("rw", "rmse", 1): ((21.18, 25.71, 30.48, 27.95), (21.18, 25.38, 30.25, 27.77)),
    ("rw", "rmse", 12): ((140.53, 140.73, 114.30, 94.12), (140.53, 140.54, 114.64, 95.63)),
    ("ns2-3-ar", "rmse_ratio", 1): ((0.98, 1.07, 1.02, 1.03), (0.97, 1.09, 1.02, 1.03)),
    ("ns2-3-var", "rmse_ratio", 1): ((0.87, 1.02, 1.03, 1.03), (0.87, 1.02, 1.03, 1.04)),
    ("ns2-4-var", "rmse_ratio", 12): ((0.92, 1.01, 1.05, 1.13), (0.93, 1.02, 1.05, 1.10)),
}
SCORE = """
    SELECT value FROM scores WHERE study = ? AND model = ? AND metric = ? AND horizon = ?
    AND maturity_months IS NOT DISTINCT FROM ? AND period = 'all'
"""


def figures(shared, project):
    project.configure(f"""
        [datasets.later]
        kind = "yields"
        path = '{shared}/data/yields/UnsmFB_70-09.txt'
        quote = "zero"

        [datasets.older]
        kind = "yields"
        path = '{shared}/data/yields/FBFitted.txt'
        quote = "zero"

        [studies.to_2003]
        kind = "yield_forecast"
        yields = "later"
        maturities = [3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120]
        start = "1984-01"
        end = "2003-12"
        first_origin = "1993-12"
        models = ["rw", "ns2-3-ar", "ns2-3-var", "ns2-4-var"]

        [studies.to_2000]
        kind = "yield_forecast"
        yields = "older"
        maturities = [3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120]
        forecast_maturities = [1, 3, 6, 12, 24, 36, 48, 60, 72, 84, 96, 108, 120]
        start = "1984-01"
        end = "2000-12"
        first_origin = "1993-12"
        models = ["rw", "ns2-3-ar"]
    """)
    assert project.refresh().failures == []

    for (model, metric, horizon), rows in ROWS.items():
        what, scale = ("RMSE in bp", 100) if metric == "rmse" else ("RMSE ÷ `rw`", 1)
        for maturity, paper, reference in zip(MATURITIES, *rows, strict=True):
            ours = scale * project.value(SCORE, ["to_2003", model, metric, horizon, maturity])
            label = f"`{model}` {what}, h = {horizon}, {maturity} months"
            yield Figure(label, ours, paper, reference, within=0.01, naive=float(scale == 1))
    for maturity, paper in {1: 29.82, 3: 17.87, 6: 19.30, 12: 23.95}.items():
        ours = 100 * project.value(SCORE, ["to_2000", "rw", "rmse", 1, maturity])
        yield Figure(
            f"To 2000: `rw` RMSE in bp, h = 1, {maturity} months", ours, paper, within=0.01
        )
    for horizon, paper, reference in ((6, 0.92, 0.916), (12, 0.90, 0.901)):
        ours = project.value(SCORE, ["to_2000", "ns2-3-ar", "trace_rmse_ratio", horizon, None])
        label = f"To 2000: `ns2-3-ar` trace RMSE ÷ `rw`, h = {horizon}"
        yield Figure(label, ours, paper, reference, within=0.01, digits=3, naive=1)
