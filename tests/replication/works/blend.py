"""The skill of `blend` after the period on which it was designed.

United States: the Federal Reserve's H.15 from 1982, 3 months to 10 years, origins from 2003-12.
Canada: the Bank of Canada's benchmarks from 2001, 2 to 10 years, origins from 2005-12. Germany: the
Bundesbank's 10-year yield alone, from 1972, origins from 2003-12. No setting was chosen on any of
these origins.
"""

import pandas as pd

from tests.models.yields.simulated import write_yields
from tests.replication.figure import Figure
from tests.replication.works.chapter5_two_step import SCORE

SLOW = True


def figures(shared, project):
    folder = shared / "data/yields"
    canada = pd.read_csv(folder / "boc_bond_yields_all.csv", index_col=0, parse_dates=True)
    columns = {f"BD.CDN.{years}YR.DQ.YLD": 12 * years for years in (2, 3, 5, 7, 10)}
    canada = canada[list(columns)].rename(columns=columns).apply(pd.to_numeric, errors="coerce")
    write_yields(project.folder / "canada.csv", canada)
    germany = pd.read_csv(folder / "BBK01.WZ9826.csv", skiprows=5, header=None, index_col=0)[[1]]
    germany = germany.dropna().set_axis([120], axis=1)
    write_yields(project.folder / "germany.csv", germany.set_axis(pd.to_datetime(germany.index)))
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{folder}/FRB_H15.csv' }}
        datasets.boc = {{ kind = "yields", path = "canada.csv" }}
        datasets.bundesbank = {{ kind = "yields", path = "germany.csv" }}

        [studies.us]
        kind = "yield_forecast"
        yields = "h15"
        maturities = [3, 6, 12, 24, 36, 60, 84, 120]
        start = "1982-01"
        first_origin = "2003-12"
        models = ["rw", "blend"]

        [studies.canada]
        kind = "yield_forecast"
        yields = "boc"
        first_origin = "2005-12"
        models = ["rw", "blend"]

        [studies.germany]
        kind = "yield_forecast"
        yields = "bundesbank"
        first_origin = "2003-12"
        models = ["rw", "blend"]
    """)
    assert project.refresh().failures == []

    for study, country in {"us": "United States", "canada": "Canada", "germany": "Germany"}.items():
        for metric, what, bounds in (
            ("trace_rmse_ratio", "trace RMSE ÷ `rw`", {"at_most": 0.99 if study == "us" else 1.03}),
            (
                "coverage_80",
                "share in the 80% interval",
                {"at_least": 0.72, "at_most": 0.88} if study == "us" else {},
            ),
        ):
            for horizon in (1, 3, 6, 12):
                ours = project.value(SCORE, [study, "blend", metric, horizon, None])
                yield Figure(f"{country}: {what}, h = {horizon}", ours, digits=3, **bounds)
