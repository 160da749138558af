"""De Pooter (2007), chapters 5 and 6: the regression models against a plain implementation.

The public yields cannot give the paper's figures closely. So here the reference is a second
implementation, in a few lines of NumPy that share no code with termvol, and the paper is shown
beside it. Figures are trace RMSE over the random walk's, on the samples of the two chapters' pages.
Chapter 6's combinations pool only the four models here, so the paper has no figure for them.

The plain `var` agrees with termvol's, and not with the paper's 1.37 and 1.43 at twelve months.

The other families are held to something independent on simulated yields, in `tests/models/`:

| Models | Held to | Test |
|---|---|---|
| Macro factors | statsmodels' principal components | `test_factors.py` |
| `ar-x`, `ns2-3-var-x` | Plain regressions on those factors | `test_regressions.py` |
| `var-x`, `ns2-3-ar-x` | The same | `test_plain_forecasts.py` |
| `ns1-…` of each shape, `ns1-3-var-x` | A plain Kalman filter | `test_plain_forecasts.py` |
| `dns` | statsmodels' filter | `test_filtered.py` |
| `atsm`, `atsm-x` | A plain VAR, priced by equations 6.17 and 6.18 | `test_plain_forecasts.py` |
| `bayes-ar` | Its closed-form Student's t, to 2% of its scale | `test_bayes.py` |
| Every `bayes-…` | Its frequentist twin on 300 or 500 months, to 3 bp | `test_bayes.py` |

Forecasts that take no random draws agree to six digits. The filters and the affine prices are at
termvol's estimates, which other tests hold to the parameters that the data was simulated from.
"""

import numpy as np
import pandas as pd

from tests.replication.figure import Figure
from tests.replication.works import chapter5_forecasts, chapter6

SCORED = [3, 6, 12, 24, 36, 48, 60, 72, 84, 96, 108, 120]
HORIZONS = (1, 12)
DECAY_MONTHS = 16.42
CHAPTER_5 = ["ar", "var", *(f"ns2-{k}-{dynamics}" for k in "234" for dynamics in ("ar", "var"))]
CHAPTER_6 = ["ar", "var", "ns2-3-ar", "ns2-3-var"]
COMBINATIONS = {"fc-ew": None, "fc-mspe-exp": 1000, "fc-mspe-12": 12}  # by their months of errors
RATIO = """
    SELECT value FROM scores WHERE study = ? AND model = ? AND horizon = ?
    AND metric = 'trace_rmse_ratio' AND period = '1994/2003'
"""


def figures(shared, project):
    path = shared / "data/yields/UnsmFB_70-09.txt"
    common = f"""kind = "yield_forecast"
        yields = "fama_bliss"
        forecast_maturities = {SCORED}
        end = "2003-12"
        horizons = {list(HORIZONS)}
        subperiods = [["1994", "2003"]]
        inference = "paper"
        combine_outlandish = true"""
    project.configure(f"""
        datasets.fama_bliss = {{ kind = "yields", path = '{path}', quote = "zero" }}

        [studies.chapter5]
        {common}
        start = "1984-01"
        first_origin = "1993-12"
        models = {CHAPTER_5}

        [studies.chapter6]
        {common}
        first_origin = "1988-12"
        models = {[*CHAPTER_6, *COMBINATIONS]}
    """)
    assert project.refresh().failures == []
    rows = project.query("SELECT * FROM yields WHERE date <= '2003-12-31'")
    yields = rows.pivot(index="date", columns="maturity_months", values="yield_pct")
    yields.index = yields.index.to_period("M")

    for chapter, start, first, models in (
        (5, "1984-01", "1993-12", CHAPTER_5),
        (6, "1970-01", "1988-12", CHAPTER_6),
    ):
        for h in HORIZONS:
            errors = {m: _errors(m, yields.loc[start:], first, h) for m in ("rw", *models)}
            if chapter == 6:
                errors |= {name: _combined(errors, n, h) for name, n in COMBINATIONS.items()}
            traces = {m: np.sqrt((e.loc["1994-01":] ** 2).mean().sum()) for m, e in errors.items()}
            for model in list(errors)[1:]:
                yield Figure(
                    f"Chapter {chapter}: `{model}`, h = {h}",
                    project.value(RATIO, [f"chapter{chapter}", model, h]),
                    _published(chapter, model, h),
                    traces[model] / traces["rw"],
                    within=0.00001,
                    digits=4,
                    naive=1,
                )


def _published(chapter, model, horizon):
    if model in COMBINATIONS:
        return None
    row = chapter5_forecasts.TRACES[model] if chapter == 5 else chapter6.FREQUENTIST[model]
    return row[0] if horizon == 1 else row[-1]


def _errors(model, yields, first_origin, horizon):
    """By target and scored maturity."""
    ends = range(yields.index.get_loc(first_origin), len(yields) - horizon)
    forecasts = [_forecast(model, yields.iloc[: end + 1], horizon) for end in ends]
    return np.array(forecasts) - yields[SCORED].iloc[ends[0] + horizon :]


def _forecast(model, past, horizon):
    y = past[SCORED].to_numpy()
    if model == "rw":
        return y[-1]
    if model == "ar":
        return _separately(y, horizon)
    if model == "var":
        return _iterated(y, horizon, np.linalg.eigh(np.cov(y[:-1].T)).eigenvectors[:, -3:])
    _, factors, dynamics = model.split("-")
    loadings = _loadings(past.columns.to_numpy(dtype=float))[:, : int(factors)]
    betas = np.linalg.lstsq(loadings, past.to_numpy().T)[0].T
    ahead = _separately(betas, horizon) if dynamics == "ar" else _iterated(betas, horizon)
    return _loadings(np.array(SCORED))[:, : int(factors)] @ ahead


def _loadings(months):
    x = months / DECAY_MONTHS
    slope = (1 - np.exp(-x)) / x
    return np.column_stack([x**0, slope, slope - np.exp(-x), (1 - np.exp(-2 * x)) / (2 * x)])


def _iterated(y, horizon, weights=None):
    """The regression of y on a constant and its lag times `weights`, carried forward."""
    weights = np.eye(y.shape[1]) if weights is None else weights
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(y) - 1), y[:-1] @ weights]), y[1:])[0]
    last = y[-1]
    for _ in range(horizon):
        last = np.append(1, last @ weights) @ slopes
    return last


def _separately(y, horizon):
    return np.concatenate([_iterated(column[:, None], horizon) for column in y.T])


def _combined(errors, months, horizon):
    """A combination's errors. Weights are inverse to the squared errors known at the origin."""

    def merit(member):
        if months is None:
            return pd.DataFrame(1.0, member.index, member.columns)
        return (1 / (member**2).rolling(months, min_periods=1).mean().shift(horizon)).fillna(1)

    members = list(errors.values())
    return sum(merit(each) * each for each in members) / sum(map(merit, members))
