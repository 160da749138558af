"""De Pooter (2007), chapter 5: all 39 forecasting models.

One refresh on unsmoothed Fama-Bliss yields, 1984-01 to 2003-12: 17 maturities, every model refitted
at every origin from 1993-12. The public file is a later build than the paper's and has no 1-month
yield, so the trace is over the paper's other 12 maturities. Its ratios (Tables 5.6 and 5.9) are
held only to 0.1, which says little: the headline model is held to the reference, and the
regression models [to a plain implementation](chapters5_6_plain.md). The misses:

- With estimated decays, two-step forecasts start far from the origin's curve, and how far depends
  on the decays found. termvol's search is global; whether that is the cause is not established.
- The one-step models with two factors do better at one month. The paper's trace includes the
  1-month yield, which two factors fit worst.
- `var` at twelve months, as in [chapter 6](chapter6.md).
"""

from tests.replication.figure import Figure
from tests.replication.works.chapter5_two_step import SCORE

SLOW = True

# The paper's trace RMSE over the random walk's, at 1 and 12 months.
TRACES = {
    "ar": (1.01, 1.01),
    "var": (1.01, 1.37),
    "ns2-2-ar": (1.18, 1.04),
    "ns2-2-var": (1.19, 1.04),
    "ns2-3-ar": (1.02, 1.03),
    "ns2-3-var": (1.01, 1.05),
    "ns2-4-ar": (1.07, 1.00),
    "ns2-4-var": (0.99, 1.02),
    "ns2-2l-ar": (1.68, 1.08),
    "ns2-2l-var": (1.66, 1.06),
    "ns2-3l-ar": (1.23, 1.09),
    "ns2-3l-var": (1.21, 0.96),
    "ns2-4l-ar": (1.10, 1.03),
    "ns2-4l-var": (1.00, 0.98),
    "ns2-b-ar": (1.18, 1.14),
    "ns2-b-var": (1.14, 1.05),
    "ns2-s-ar": (1.30, 1.24),
    "ns2-s-var": (1.11, 1.04),
    "ns2-as-ar": (1.29, 1.13),
    "ns2-as-var": (1.24, 0.97),
    "ns1-2-rw": (1.29, 1.00),
    "ns1-2-ar": (1.30, 1.10),
    "ns1-2-var": (1.32, 1.11),
    "ns1-3-rw": (1.01, 1.00),
    "ns1-3-ar": (1.02, 1.00),
    "ns1-3-var": (1.04, 1.16),
    "ns1-4-rw": (1.00, None),  # illegible
    "ns1-4-ar": (0.98, 0.90),
    "ns1-4-var": (0.99, 1.06),
    "ns1-b-rw": (1.01, 1.00),
    "ns1-b-ar": (1.02, 1.02),
    "ns1-b-var": (1.02, 1.18),
    "ns1-s-rw": (1.01, 1.01),
    "ns1-s-ar": (1.02, 0.98),
    "ns1-s-var": (0.99, 1.05),
    "ns1-as-rw": (1.00, 1.01),
    "ns1-as-ar": (1.02, 0.96),
    "ns1-as-var": (0.99, 1.05),
}
# By maturity: the paper's, then the reference's.
HEADLINE = {3: (0.86, 0.86), 12: (0.90, 0.92), 60: (0.91, 0.94), 120: (0.98, 1.01)}
KNOWN_MISSES = {
    "`var` trace RMSE ÷ `rw`, h = 12": 1.07,
    "`ns2-2l-ar` trace RMSE ÷ `rw`, h = 1": 1.86,
    "`ns2-2l-var` trace RMSE ÷ `rw`, h = 1": 1.83,
    "`ns2-3l-ar` trace RMSE ÷ `rw`, h = 1": 1.42,
    "`ns2-4l-ar` trace RMSE ÷ `rw`, h = 1": 1.52,
    "`ns2-4l-var` trace RMSE ÷ `rw`, h = 1": 1.35,
    "`ns2-b-ar` trace RMSE ÷ `rw`, h = 1": 1.36,
    "`ns2-b-var` trace RMSE ÷ `rw`, h = 1": 1.36,
    "`ns2-s-ar` trace RMSE ÷ `rw`, h = 1": 1.41,
    "`ns2-s-ar` trace RMSE ÷ `rw`, h = 12": 1.1,
    "`ns2-s-var` trace RMSE ÷ `rw`, h = 1": 1.53,
    "`ns2-as-ar` trace RMSE ÷ `rw`, h = 1": 1.41,
    "`ns2-as-var` trace RMSE ÷ `rw`, h = 1": 1.48,
    "`ns1-2-rw` trace RMSE ÷ `rw`, h = 1": 1.16,
    "`ns1-2-ar` trace RMSE ÷ `rw`, h = 1": 1.18,
    "`ns1-2-var` trace RMSE ÷ `rw`, h = 1": 1.19,
}


def figures(shared, project):
    project.configure(f"""
        [datasets.fama_bliss]
        kind = "yields"
        path = '{shared}/data/yields/UnsmFB_70-09.txt'
        quote = "zero"

        [studies.chapter5]
        kind = "yield_forecast"
        yields = "fama_bliss"
        maturities = [3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120]
        forecast_maturities = [3, 6, 12, 24, 36, 48, 60, 72, 84, 96, 108, 120]
        start = "1984-01"
        end = "2003-12"
        first_origin = "1993-12"
        inference = "paper"
        subperiods = [["1994", "2000"], ["2001", "2003"]]
        models = {list(TRACES)}
    """)
    assert project.refresh().failures == []

    yield Figure("Fits", project.value("SELECT count(*) FROM fits"), at_least=39 * 120, digits=0)
    for status in ("failed", "unconverged"):
        count = project.value("SELECT count(*) FROM fits WHERE status = ?", [status])
        yield Figure(f"Fits that are {status}", count, at_most=0, digits=0)
    for maturity, (paper, reference) in HEADLINE.items():
        ours = project.value(SCORE, ["chapter5", "ns1-4-ar", "rmse_ratio", 12, maturity])
        label = f"`ns1-4-ar` RMSE ÷ `rw`, h = 12, {maturity} months"
        yield Figure(label, ours, paper, reference, within=0.03, naive=1)
    for model, papers in TRACES.items():
        for horizon, paper in zip((1, 12), papers, strict=True):
            ours = project.value(SCORE, ["chapter5", model, "trace_rmse_ratio", horizon, None])
            label, within = f"`{model}` trace RMSE ÷ `rw`, h = {horizon}", paper and 0.1
            yield Figure(label, ours, paper, within=within, naive=1)
