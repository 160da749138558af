"""Breakeven inflation against FRED's.

The Federal Reserve's H.15 less FRED's DFII series, on every day from 2003-01 to 2022-11. FRED
rounds its own series to 0.01, so that is the tolerance.
"""

import pandas as pd

from tests.replication.figure import Figure

SLOW = True
RATES = {
    "T5YIE": ("breakeven", 60),
    "T10YIE": ("breakeven", 120),
    "T5YIFR": ("breakeven_5y5y", None),
}
SERIES = "SELECT date, value FROM series WHERE name = ? AND maturity_months IS NOT DISTINCT FROM ?"


def figures(shared, project):
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        datasets.tips = {{ kind = "yields", path = '{shared}/data/yields/real/DFII*.csv' }}
        studies.inflation = {{ kind = "breakeven", yields = "h15", real = "tips" }}
    """)
    assert project.refresh().failures == []
    for name, labels in RATES.items():
        fred = pd.read_csv(shared / f"data/outlook/{name}.csv", index_col=0, parse_dates=True)
        ours = project.query(SERIES, labels).set_index("date")["value"]
        gaps = (ours - fred.iloc[:, 0]).abs().dropna()
        label = f"{name}: share of {len(gaps):,} days within 0.01"
        yield Figure(label, (gaps <= 0.01 + 1e-9).mean(), 1, within=0, digits=4)
        yield Figure(f"{name}: the largest gap", gaps.max(), at_most=0.01, digits=4)
