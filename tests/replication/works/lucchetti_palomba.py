"""Lucchetti and Palomba (2008): nonlinear adjustment in US bond yields.

H.15 at 3 months, 2 and 10 years, the last quote of each week from 1982-10-08 to 2007-01-26, then 52
forecasts. The paper's table of unit roots has 10 less 2 years under the name `sm`. Rows marked "the
paper's terms" take the lags that the authors kept, in place of our search.

Forecast errors must match to 0.001, since even the random walk's are within 0.01 of nearly all the
paper's. These figures miss:

- `ecm` and `ecm-garch` keep a few more lags than the paper. With the paper's terms, `ecm` matches.
- `nech` forecasts the short rate better. The paper's own printed coefficients give errors of 0.198,
  0.148 and 0.105, and not those that it reports.
- The tests of `nech` depend heavily on the first week, whose spreads are extreme.
- `bekk` does better at 2 and 10 years, and the RESET statistics differ. Neither has a known cause.

The paper does not say from how many lags its ADF tests down. Here `adf_lags` is 13, a quarter. Its
errors for `lvar`, `c1` and `c2`, at twice the random walk's or more, are not credible, and are left
out. So are its DF-GLS statistics, whose lags it does not give.
"""

import numpy as np
import pandas as pd

from termvol.models.nonlinear_adjustment.ecm import ecm
from termvol.models.nonlinear_adjustment.regressors import (
    LINEAR,
    NONLINEAR,
    RATES,
    EstimationSample,
    regressors,
)
from termvol.tasks.studies.kinds.nonlinear_adjustment.study import PAPER_DUMMIES
from tests.replication.figure import Figure

MATURITIES = (3, 24, 120)
RMSE = {
    "rw": (0.2066, 0.1502, 0.1077),
    "dvar": (0.2116, 0.1522, 0.1054),
    "bekk": (0.2092, 0.1606, 0.1147),
    "ecm": (0.1951, 0.1505, 0.1075),
    "ecm-garch": (0.1947, 0.1530, 0.1098),
    "nech": (0.2046, 0.1493, 0.1093),
}
KNOWN_MISSES = {
    "The paper's terms: `reset`, short rate": 6.052,
    "The paper's terms: `reset`, medium rate": 5.981,
    "The paper's terms: `reset`, long rate": 1.509,
    "`nech`, `nonlinearity`": 131.07,
    "`nech`, `same_nonlinearity`": 7.16,
    "`nech`, `diagonal_bekk`": 23.95,
    "`nech`, `restricted_model`": 47.34,
    "`bekk` RMSE, 24 months": 0.1561,
    "`bekk` RMSE, 120 months": 0.1085,
    "`ecm` RMSE, 3 months": 0.1964,
    "`ecm` RMSE, 24 months": 0.1539,
    "`ecm-garch` RMSE, 3 months": 0.1891,
    "`ecm-garch` RMSE, 24 months": 0.1563,
    "`nech` RMSE, 3 months": 0.1887,
    "`nech` RMSE, 24 months": 0.1539,
    "`nech` RMSE, 120 months": 0.1075,
}
# The lags of each rate that the paper keeps in each equation.
KEPT_LAGS = {"short": (5, 1, 1), "medium": (4, 2, 2), "long": (1, 1, 1)}
TABLE_A3 = {
    "general_to_specific": ((1.493, 1.326, 0.931), 0.05),
    "nonlinearity": ((1.984, 2.176, 3.054), 0.05),
    "breusch_godfrey": ((1.102, 3.315, 0.983), 0.1),
    "arch": ((163.362, 15.681, 18.290), 0.5),
    "reset": ((1.407, 1.548, 1.281), 0.1),
    "harvey_collier": ((1.807, -0.471, 0.764), 0.05),
}
TEST = """
    SELECT statistic FROM tests WHERE study = 'paper' AND test = ? AND variable = ?
    AND maturity_months IS NOT DISTINCT FROM ? AND model IS NOT DISTINCT FROM ?
"""
PARAMETER = "SELECT value FROM parameters WHERE study = 'paper' AND model = ? AND name = ?"


def figures(shared, project):
    project.configure(f"""
        [datasets.h15]
        kind = "yields"
        path = '{shared}/data/yields/FRB_H15.csv'

        [studies.paper]
        kind = "nonlinear_adjustment"
        inference = "paper"
        adf_lags = 13
        yields = "h15"
        start = "1982-10-08"
        first_origin = "2007-01-26"
        end = "2008-01-25"

        [studies.later]
        kind = "nonlinear_adjustment"
        yields = "h15"
        start = "1982-11-19"
        first_origin = "2007-01-26"
        end = "2007-02-02"
        models = ["nech"]
    """)
    assert project.refresh().failures == []

    def statistic(test, variable="yield", months=None, model=None):
        return project.value(TEST, [test, variable, months, model])

    for months, paper, reference in zip(
        MATURITIES, (2.8847, 3.3792, 4.0010), (2.8849, 3.3794, 4.0010), strict=True
    ):
        yield Figure(
            f"KPSS, {months} months",
            statistic("kpss", months=months),
            paper,
            reference,
            0.001,
            digits=4,
        )
    for spread, paper, reference in (
        ("120_24", 0.1518, None),
        ("120_3", 0.4103, 0.4102),
        ("24_3", None, 1.379),
    ):
        label = f"KPSS, {spread.replace('_', ' less ')} months"
        yield Figure(
            label, statistic("kpss", f"spread_{spread}"), paper, reference, 0.001, digits=4
        )
    for months, paper in zip(MATURITIES, (-1.4800, -2.0591, -1.8446), strict=True):
        ours = statistic("adf", months=months)
        yield Figure(f"ADF, {months} months", ours, paper, within=0.01, digits=4)
    for spread, paper in (("120_24", -2.1617), ("120_3", -2.3812)):
        label = f"ADF, {spread.replace('_', ' less ')} months"
        yield Figure(label, statistic("adf", f"spread_{spread}"), paper, within=0.01, digits=4)
    for spread, paper in (("120_24", -2.1564), ("120_3", -2.9957)):
        label = f"KSS, {spread.replace('_', ' less ')} months"
        yield Figure(label, statistic("kss", f"spread_{spread}"), paper, within=0.01, digits=4)
    for rank, paper in enumerate((89.643, 7.174, 2.646)):
        ours = statistic("johansen_trace", f"rank_{rank}")
        yield Figure(f"Johansen's trace, rank {rank}", ours, paper, within=0.01 * paper)
    yield Figure(
        "LR test on the vector", statistic("johansen_spreads", "rank_1"), 28.049, within=0.28
    )
    for name, paper in (("medium", -1.4501), ("long", 0.5904), ("constant", -0.5706)):
        ours = project.value(PARAMETER, ["johansen", f"beta[{name}]"])
        yield Figure(f"Cointegrating vector, {name}", ours, paper, within=0.005, digits=4)

    yield from with_the_papers_terms(project)

    converged = project.value(
        "SELECT count(*) FROM fits WHERE (study, model, status) = ('paper', 'nech', 'ok')"
    )
    yield Figure("`nech` converges", converged, at_least=1, digits=0)
    yield Figure(
        "`nech`, largest root", project.value(PARAMETER, ["nech", "root[1]"]), 0.9995, digits=4
    )
    for test, paper in (
        ("nonlinearity", 33.57),
        ("same_nonlinearity", 5.60),
        ("diagonal_bekk", 46.04),
        ("restricted_model", 67.01),
    ):
        yield Figure(
            f"`nech`, `{test}`", statistic(test, model="nech"), paper, within=round(0.05 * paper, 1)
        )

    later = """
        SELECT statistic FROM tests
        WHERE (study, model, test) = ('later', 'nech', ?) AND maturity_months IS NULL
    """
    ours = project.value(later, ["nonlinearity"])
    yield Figure("`nech`, `nonlinearity`, less the first six weeks", ours, 33.57, 33.4, within=0.5)

    score = """
        SELECT value FROM scores
        WHERE (study, metric) = ('paper', 'rmse') AND model = ? AND maturity_months = ?
    """
    for model, row in RMSE.items():
        for months, paper, walk in zip(MATURITIES, row, RMSE["rw"], strict=True):
            ours = project.value(score, [model, months])
            within, naive = (0.0001, 0) if model == "rw" else (0.001, walk)
            label = f"`{model}` RMSE, {months} months"
            yield Figure(label, ours, paper, within=within, digits=4, naive=naive)


def with_the_papers_terms(project):
    rows = project.query("FROM yields WHERE maturity_months IN (3, 24, 120)")
    rates = rows.pivot(index="date", columns="maturity_months", values="yield_pct")
    rates = rates.resample("W-FRI").last().set_axis(list(RATES), axis=1)
    terms = regressors(rates, 6, pd.to_datetime(PAPER_DUMMIES))
    sample = EstimationSample(rates, terms.loc["1982-10-08":"2007-01-26"], 6)
    kept = {
        equation: [
            *sample.deterministic,
            *(
                f"phi:{rate},{lag + 1}"
                for rate, n in zip(RATES, lags, strict=True)
                for lag in range(n)
            ),
            *(LINEAR if equation == "short" else []),
            *NONLINEAR,
        ]
        for equation, lags in KEPT_LAGS.items()
    }
    fit = ecm(sample, kept)
    errors = (rates.diff() - fit.system.one_step(rates.diff(), terms)[0]).loc[
        "2007-02":"2008-01-25"
    ]
    for test, (row, within) in TABLE_A3.items():
        for rate, paper in zip(RATES, row, strict=True):
            label = f"The paper's terms: `{test}`, {rate} rate"
            yield Figure(label, fit.tests[test, rate].statistic, paper, within=within, digits=3)
    for rate, paper, walk in zip(RATES, RMSE["ecm"], RMSE["rw"], strict=True):
        ours, label = np.sqrt((errors[rate] ** 2).mean()), f"The paper's terms: RMSE, {rate} rate"
        yield Figure(label, ours, paper, within=0.0005, digits=4, naive=walk)
