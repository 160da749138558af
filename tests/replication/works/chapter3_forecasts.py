"""De Pooter (2007), chapter 3: forecasts of the S&P 500's variance.

The chapter's futures data is not public. This is the Oxford-Man Institute's five-minute realized
variance, 2000 to 2019, with origins from 2010, and the dates of jobs, CPI, PPI and FOMC
announcements. The paper's column is for 1998 to 2003, and shows the pattern to look for:
realized-volatility models above GJR-GARCH above RiskMetrics.
[`blend`](../models/volatility.md#blend) is not the chapter's.

The reference for GJR-GARCH holds its parameters from 2010, whereas the default refits every 20
days, and does better. The reference beside `log-har-daxrl` is for a HAR in logs with leverage terms
and no dummies, so it is a comparison and no target. Value at risk is the chapter's normal one; [the
default](value_at_risk.md) is breached far less.
"""

from tests.replication.figure import Figure

SLOW = True
HORIZONS = (1, 5, 20)
HAR_QLIKE = (0.274, 0.245, 0.278)
LEVERAGE_RATIO = (0.84, 0.84, 0.93)
BLEND_AT_MOST = (0.85, 0.85, 0.93)
# R squared of next-day volatility: the paper's, and the reference
FIT = {
    "riskmetrics": (0.390, 0.43),
    "gjr-garch": (None, None),
    "gjr-garch-da": (0.488, None),
    "arfi": (0.521, None),
    "arfi-da": (0.538, None),
    "arfi-darl": (0.546, None),
    "arfi-daxrl": (0.554, None),
    "sparfi-daxrl": (0.555, None),
    "log-har-daxrl": (0.558, None),
    "ar10-daxrl": (0.562, None),
}
BREACH_RATES = {"riskmetrics": 0.019, "gjr-garch-da": 0.021, "arfi": 0.016, "ar10-daxrl": 0.019}


def figures(shared, project):
    project.configure(f"""
        [datasets.oxford]
        kind = "daily"
        path = '{shared}/data/daily/oxford_man_spx_2000_2019.csv'
        columns = {{ close = "close_price", rv = "rv5" }}
        units = "decimal"

        [datasets.announcements]
        kind = "events"
        path = '{shared}/data/events/macro_events.csv'

        [studies.default]
        kind = "volatility_forecast"
        realized = "oxford"
        first_origin = "2010-01"

        [studies.fitted_once]
        kind = "volatility_forecast"
        realized = "oxford"
        first_origin = "2010-01"
        horizons = [1]
        models = ["gjr-garch"]
        refit_every = 10000

        [studies.chapter]
        kind = "volatility_forecast"
        realized = "oxford"
        events = "announcements"
        first_origin = "2010-01"
        inference = "paper"
        var_method = "normal"
        models = {[*FIT, "blend"]}
    """)
    assert project.refresh().failures == []
    rows = project.query("SELECT * FROM scores WHERE period = 'all'")
    score = rows.set_index(["study", "model", "metric", "horizon"])["value"].to_dict()
    not_ok = project.value("SELECT count(*) FROM fits WHERE status <> 'ok'")
    yield Figure("Fits that failed or did not converge", not_ok, at_most=0, digits=0)

    for h, reference, leverage, bound in zip(
        HORIZONS, HAR_QLIKE, LEVERAGE_RATIO, BLEND_AT_MOST, strict=True
    ):
        har = score["default", "har", "qlike", h]
        yield Figure(f"`har` QLIKE, h = {h}", har, None, reference, within=0.001, digits=3)
        ratio = score["chapter", "log-har-daxrl", "qlike", h] / har
        yield Figure(f"`log-har-daxrl` ÷ `har`, h = {h}", ratio, None, leverage, digits=3)
        for study, label in (("default", "`blend`"), ("chapter", "`blend` with announcements")):
            ratio = score[study, "blend", "qlike", h] / har
            yield Figure(f"{label} ÷ `har`, h = {h}", ratio, at_most=bound, digits=3)

    fit = {model: score["chapter", model, "r_squared_sd", 1] for model in FIT}
    for model, (paper, reference) in FIT.items():
        within = 0.01 if reference else None
        label = f"`{model}`: R² of next-day volatility"
        yield Figure(label, fit[model], paper, reference, within=within, digits=3)
    ours = score["fitted_once", "gjr-garch", "r_squared_sd", 1]
    yield Figure("`gjr-garch`, never refitted: the same", ours, None, 0.51, within=0.01, digits=3)
    daily = [fit.pop(model) for model in ("riskmetrics", "gjr-garch", "gjr-garch-da")]
    gap = min(fit.values()) - max(daily)
    yield Figure("R²: worst realized model less best GJR-GARCH", gap, 0.033, at_least=0, digits=3)
    gap = min(daily[1:]) - daily[0]
    yield Figure("R²: worst GJR-GARCH less RiskMetrics", gap, 0.098, at_least=0, digits=3)
    for model, paper in BREACH_RATES.items():
        ours = score["chapter", model, "var_breach_rate", 1]
        yield Figure(f"`{model}`: breaches of 99% value at risk", ours, paper, digits=3)

    last = "SELECT arg_max(value, origin) FROM parameters WHERE model = ? AND name = ?"
    for name, paper in (("d", 0.387), ("beta[abs_return_in_fall]", 0.346), ("delta[jobs]", 0.568)):
        ours = project.value(last, ["arfi-daxrl", name])
        yield Figure(f"`arfi-daxrl`: {name}", ours, paper, digits=3)
