"""Macro models in real time, and what revised data would have flattered.

The Federal Reserve's H.15 from 1982, 3 months to 10 years, origins from 1999-09 to 2023-12. In real
time, each origin sees the vintage of FRED-MD that was current. With revised data, it sees the
2025-12 vintage, cut at the month before, as De Pooter (2007) does. The figures are trace RMSE over
the random walk's. A second project has only the vintages and yields known at the end of 2009.
As in the paper, the combination takes outlandish forecasts too.
"""

from tests.models.yields.simulated import write_yields
from tests.pipeline import Project
from tests.replication.figure import Figure
from tests.replication.works.chapter5_two_step import SCORE

SLOW = True

MODELS = ["ar-x", "var-x", "ns2-3-var-x", "fc-ew-x"]
FORECASTS = """
    SELECT mean, sd FROM forecasts WHERE study = 'vintages_study' AND origin <= '2009-12-31'
    ORDER BY model, origin, horizon, maturity_months
"""


def study(macro):
    return f"""
        [studies.{macro}_study]
        kind = "yield_forecast"
        yields = "h15"
        macro = "{macro}"
        maturities = [3, 6, 12, 24, 36, 60, 84, 120]
        start = "1982-01"
        first_origin = "1999-09"
        combine_outlandish = true
        models = {MODELS}
    """


def figures(shared, project):
    archive = shared / "data/macro/fred_md_vintages.tar.xz"
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        datasets.vintages = {{ kind = "macro", path = '{archive}' }}
        datasets.revised = {{ kind = "macro", path = '{shared}/data/macro/2025-12.csv' }}
        {study("vintages")}
        {study("revised")}
    """)
    assert project.refresh().failures == []
    yield Figure(
        "Failed fits",
        project.value("SELECT count(*) FROM fits WHERE status = 'failed'"),
        at_most=0,
        digits=0,
    )
    late = project.value(
        "SELECT count(*) FROM forecasts WHERE study = 'vintages_study' AND NOT realtime"
    )
    yield Figure("Forecasts from the vintages that are not `realtime`", late, at_most=0, digits=0)

    earlier = Project(project.folder / "in_2009")
    rows = project.query("SELECT * FROM yields WHERE date <= '2009-12-31'")
    panel = rows.pivot(index="date", columns="maturity_months", values="yield_pct")
    write_yields(earlier.folder / "h15.csv", panel)
    earlier.configure(f"""
        datasets.h15 = {{ kind = "yields", path = "h15.csv" }}
        datasets.vintages = {{ kind = "macro", path = '{archive}', member = "*[12][90][90]?-*" }}
        {study("vintages")}
    """)
    assert earlier.refresh().failures == []
    then, now = earlier.query(FORECASTS), project.query(FORECASTS)
    yield Figure(
        "Forecasts made by 2009", len(then), None, len(now), within=0, at_least=1, digits=0
    )
    gap = (then - now).abs().max(axis=None)
    yield Figure("Their largest change once later data is loaded", gap, at_most=0, digits=6)

    for model in MODELS:
        for horizon in (1, 3, 6, 12):
            for name, data in (("vintages", "real time"), ("revised", "revised data")):
                ours = project.value(
                    SCORE, [f"{name}_study", model, "trace_rmse_ratio", horizon, None]
                )
                yield Figure(f"`{model}`, h = {horizon}, {data}", ours, digits=3)
