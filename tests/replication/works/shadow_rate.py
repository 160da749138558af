"""Wu and Xia (2016): the shadow rate.

Month-ends of the Federal Reserve's curve from 1990-01 to 2018-03, with `fit_until = "2013-12"` and
no starting values from the authors, against their published series. The reference's search began at
their estimates, and had the curve's exact forward rates. termvol has only the curve's yields, at
the maturities that `termvol init` sets or at the dataset's default ones. The last rows show how
much is lost on a curve without bills, and on a par curve. The study warns of both.
"""

import pandas as pd

from tests.replication.figure import Figure

SLOW = True
GSW = "GSW_CurveParam.xls'"
CURVES = {
    "starter": f"{GSW}, maturities = [3, 6, 9, 12, 18, 24, 36, 48, 60, 72, 84, 96, 108, 120]",
    "default": GSW,
    "whole-years": f"{GSW}, maturities = {list(range(12, 361, 12))}",
    "par": "FRB_H15.csv'",
}
REFERENCE = {"q1": (0.99775, 1e-4), "q2": (0.950, 2e-3), "delta0": (13.4, 0.2)}


def figures(shared, project):
    study = "kind = 'shadow_rate', start = '1990', end = '2018-03', fit_until = '2013-12'"
    lines = []
    for name, curve in CURVES.items():
        lines.append(
            f"datasets.of_{name} = {{ kind = 'yields', path = '{shared}/data/yields/{curve} }}"
        )
        lines.append(f"studies.{name} = {{ {study}, yields = 'of_{name}' }}")
    assert project.configure("\n".join(lines)).refresh().failures == []
    table = pd.read_excel(shared / "data/outlook/shadowrate_US.xls", header=None, engine="calamine")
    months = pd.to_datetime(table[0].astype(str), format="%Y%m") + pd.offsets.MonthEnd(0)
    published = table[1].set_axis(months)[:"2018-03"]

    loglik = project.value("SELECT loglik FROM fits WHERE study = 'starter'")
    yield Figure("Log likelihood", loglik, None, 855.57, within=1)
    estimates = project.query("SELECT * FROM parameters WHERE study = 'starter'").set_index("name")
    for name, (value, within) in REFERENCE.items():
        yield Figure(name, estimates.at[name, "value"], None, value, within, digits=5, naive=1)
    floored = 100 * (0.25 - published.min())  # the gap of a rate that stops at the bound
    for name in CURVES:
        ours = project.query("SELECT * FROM series WHERE study = ?", [name]).set_index("date")
        gap = 100 * (ours["value"] - published).abs().max(skipna=False)
        held = {"paper": 0, "within": 10} if name in ("starter", "default") else {}
        yield Figure(
            f"The largest gap in bp, {name} maturities", gap, digits=1, naive=floored, **held
        )
