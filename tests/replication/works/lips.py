"""Lips (2012): dynamic Nelson-Siegel with time-varying volatility.

Month-end yields of the Federal Reserve's H.15, 3 months to 30 years, 1993-10 to 2011-12; VIX from
FRED; the three macro series from FRED-MD's 2025-12 vintage. Each log likelihood must reach that of
the model it nests, and come within 5 of the paper's. Most are higher, as the reference is, so the
other figures are of somewhat different fits. Why Table VI's errors and the forecasts at twelve
months differ is not known. The forecasts of Table XII hold the parameters of 2003-11.
"""

from tests.replication.figure import Figure
from tests.replication.works.chapter5_two_step import SCORE as FORECAST_SCORE

# Table IV's log likelihood and number of parameters, and the model that each nests.
MODELS = {
    "dns-garch": (1741.26, 41, "dns"),
    "dns-2garch": (1938.74, 53, "dns-garch"),
    "dns-tgarch": (1759.36, 42, "dns-garch"),
    "dns-egarch": (1758.75, 42, "dns"),
    "dns-factorgarch": (1506.62, 34, "dns"),
    "dns-garchx-macro": (1752.79, 44, "dns-garch"),
    "dns-garchx-vix": (1766.54, 42, "dns-garch"),
}
TO_2003 = (874.27, 1057.83, 1206.31, 1057.88, 1054.37, 883.08, 1058.20, 1058.50)  # Table XIII
KNOWN_MISSES = {
    "`dns` filtered error's sd in bp, 3 months": 13.62,
    "`dns` filtered error's sd in bp, 24 months": 4.75,
    "`dns` filtered error's sd in bp, 240 months": 11.71,
    "`dns` RMSE ÷ `rw`, h = 12, 120 months": 1.602,
    "`dns-garch` RMSE ÷ `rw`, h = 12, 3 months": 0.857,
    "`dns-garch` RMSE ÷ `rw`, h = 12, 120 months": 1.971,
}
DNS_PARAMETERS = {  # Table III
    "phi[level,level]": 0.936,
    "phi[slope,slope]": 0.922,
    "phi[curvature,curvature]": 0.894,
    "q[level,level]": 0.069,
    "q[slope,slope]": 0.124,
    "q[curvature,curvature]": 0.595,
}
ERROR_SDS = {3: 8.781, 6: 0.0, 24: 2.699, 120: 4.292, 240: 13.388}  # Table VI
FORECASTS = {  # RMSE over the random walk's at 3 months and 10 years, by horizon
    "dns": {1: (1.071, 0.979), 12: (0.881, 1.236)},
    "dns-garch": {1: (1.150, 2.020), 12: (0.757, 1.702)},
}
PARAMETER = "SELECT value FROM parameters WHERE study = 'lips' AND model = ? AND name = ?"
SCORE = """
    SELECT value FROM scores
    WHERE study = 'lips' AND model = ? AND metric = ? AND maturity_months IS NOT DISTINCT FROM ?
"""


def figures(shared, project):
    project.configure(f"""
        [datasets.h15]
        kind = "yields"
        path = '{shared}/data/yields/FRB_H15.csv'

        [datasets.fred_md]
        kind = "macro"
        path = '{shared}/data/macro/2025-12.csv'

        [datasets.vix]
        kind = "daily"
        path = '{shared}/data/daily/VIXCLS.csv'

        [studies.lips]
        kind = "yield_forecast"
        yields = "h15"
        macro = "fred_md"
        vix = "vix"
        maturities = [3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
        start = "1993-10"
        end = "2011-12"
        first_origin = "2011-12"
        models = {["dns", *MODELS]}

        [studies.subsample]
        kind = "yield_forecast"
        yields = "h15"
        macro = "fred_md"
        vix = "vix"
        maturities = [3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
        start = "1993-10"
        end = "2003-11"
        first_origin = "2003-11"
        models = {["dns", *MODELS]}

        [studies.held]
        kind = "yield_forecast"
        yields = "h15"
        maturities = [3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
        start = "1993-10"
        end = "2011-12"
        first_origin = "2003-11"
        refit_every = 999
        horizons = [1, 12]
        models = {list(FORECASTS)}
    """)
    assert project.refresh().failures == []
    fits = project.query("SELECT * FROM fits WHERE study = 'lips' AND status = 'ok'").set_index(
        "model"
    )
    loglik = fits["loglik"]

    yield Figure("`dns` log likelihood", loglik["dns"], 1477.75, 1476.51, within=0.005)
    rate = 1 / project.value(PARAMETER, ["dns", "decay_months"])
    yield Figure("`dns` λ", rate, 0.0495, 0.0494, within=0.00005, digits=4)
    for name, paper in DNS_PARAMETERS.items():
        yield Figure(
            f"`dns` {name}", project.value(PARAMETER, ["dns", name]), paper, within=0.01, digits=3
        )
    for maturity, paper in ERROR_SDS.items():
        ours = 100 * project.value(SCORE, ["dns", "fit_error_sd", maturity])
        yield Figure(f"`dns` filtered error's sd in bp, {maturity} months", ours, paper, within=0.5)
    for metric, paper in (("aic", -2897.50), ("bic", -2732.44)):
        ours = project.value(SCORE, ["dns", metric, None])
        reference = paper + 2 * (1477.75 - 1476.51)
        yield Figure(f"`dns` {metric.upper()}", ours, paper, reference, within=0.02)

    yield Figure(
        "`dns-garch` against the reference", loglik["dns-garch"], None, 1763.98, within=0.01
    )
    for model, (paper, n_params, nests) in MODELS.items():
        least = round(max(paper - 5, loglik[nests]), 2)
        yield Figure(f"`{model}` log likelihood", loglik[model], paper, at_least=least)
        yield Figure(f"`{model}` parameters", fits["n_params"][model], n_params, within=0, digits=0)
    shorter = project.query("SELECT * FROM fits WHERE study = 'subsample'").set_index("model")
    published = dict(zip(["dns", *MODELS], TO_2003, strict=True))
    for model, paper in published.items():
        nested = published[MODELS[model][2]] if model in MODELS else 0
        label = f"To 2003 (section 6.1): `{model}` log likelihood"
        yield Figure(label, shorter["loglik"][model], paper, within=5, naive=nested)
    ratio = """
        SELECT statistic FROM tests
        WHERE study = 'lips' AND model = 'dns-2garch' AND benchmark = 'dns-garch'
    """
    yield Figure("Likelihood ratio of `dns-2garch` to `dns-garch`", project.value(ratio), 395.0)
    for maturity, papers in {3: (0.413, 1.350, 0.395), 120: (0.386, 2.754, 0.123)}.items():
        for name, paper in zip(("garch", "vix", "r2"), papers, strict=True):
            ours = project.value(SCORE, ["dns-2garch", f"vix_regression_{name}", maturity])
            yield Figure(f"Table VIII: {name}, {maturity} months", ours, paper, digits=3)
    for model, rows in FORECASTS.items():
        for horizon, papers in rows.items():
            for maturity, paper in zip((3, 120), papers, strict=True):
                ours = project.value(
                    FORECAST_SCORE, ["held", model, "rmse_ratio", horizon, maturity]
                )
                yield Figure(
                    f"`{model}` RMSE ÷ `rw`, h = {horizon}, {maturity} months",
                    ours,
                    paper,
                    within=0.05,
                    digits=3,
                    naive=1,
                )
