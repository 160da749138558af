"""De Pooter (2007), Tables 5.3 and 5.4: how closely each curve fits.

Unsmoothed Fama-Bliss yields, 1984-01 to 2003-12, 17 maturities; RMSE in basis points. The decay is
16.42 months, estimated within the chapter's restrictions, or estimated freely (here from 0.5 to 500
months). The public file is a later build than the paper's. So the fixed decays are held to the
reference, the restricted ones to no more than the paper's error, and the free ones are shown.
"""

import numpy as np

from termvol.models import fit_curves
from termvol.models.curves.loadings import SHAPE_CODES
from tests.replication.figure import Figure

MATURITIES = (3, 6, 12, 24, 60, 120)
ESTIMATED = {
    "2l": (17.82, 9.22, 8.28, 9.59, 7.09, 10.64),
    "3l": (5.26, 4.27, 6.70, 5.35, 6.80, 6.55),
    "4l": (3.20, 4.06, 5.56, 4.98, 5.48, 6.27),
    "b": (4.12, 4.14, 6.21, 5.14, 5.98, 6.50),
    "s": (3.00, 4.07, 5.51, 4.96, 5.50, 6.16),
    "as": (2.62, 4.02, 5.40, 5.00, 5.55, 6.12),
}
UNRESTRICTED = {
    "2l": (12.00, 6.04, 8.25, 7.30, 6.66, 10.19),
    "3l": (5.13, 4.22, 6.58, 5.22, 6.69, 6.07),
    "4l": (3.28, 4.09, 5.52, 5.06, 5.41, 6.31),
    "b": (3.33, 4.03, 5.73, 4.96, 5.38, 5.81),
    "s": (2.67, 3.72, 5.45, 4.96, 5.26, 5.46),
    "as": (2.45, 3.45, 5.27, 5.00, 5.22, 5.65),
}
# By maturity: the paper's, then the reference's.
FIXED = {
    "3": {3: (8.64, 8.32), 12: (8.12, 6.98), 60: (7.34, 5.80), 120: (7.52, 6.61)},
    "4": {3: (3.45, 3.25), 12: (5.58, 4.85), 60: (5.54, 3.94), 120: (6.50, 5.26)},
}
RMSE = """
    SELECT 100 * value FROM scores
    WHERE metric = 'fit_error_rmse' AND model = ? AND maturity_months = ?
"""


def figures(shared, project):
    project.configure(f"""
        [datasets.fama_bliss]
        kind = "yields"
        path = '{shared}/data/yields/UnsmFB_70-09.txt'
        quote = "zero"

        [studies.chapter5]
        kind = "yield_forecast"
        yields = "fama_bliss"
        start = "1984-01"
        end = "2003-12"
        first_origin = "2003-12"
        models = {[f"ns2-{code}-ar" for code in (*FIXED, *ESTIMATED)]}
    """)
    assert project.refresh().failures == []

    for code, rows in FIXED.items():
        for maturity, (paper, reference) in rows.items():
            ours = project.value(RMSE, [f"ns2-{code}-ar", maturity])
            yield Figure(f"`ns2-{code}`, {maturity} months", ours, paper, reference, within=0.01)
    for code, papers in ESTIMATED.items():
        for maturity, paper in zip(MATURITIES, papers, strict=True):
            ours = project.value(RMSE, [f"ns2-{code}-ar", maturity])
            yield Figure(f"`ns2-{code}`, {maturity} months", ours, paper, at_most=paper)

    rows = project.query("SELECT * FROM yields WHERE year(date) BETWEEN 1984 AND 2003")
    yields = rows.pivot(index="date", columns="maturity_months", values="yield_pct")
    for code, papers in UNRESTRICTED.items():
        shape = SHAPE_CODES[code.removesuffix("l")].name
        errors = yields - fit_curves(yields, shape, decay_bounds_months=(0.5, 500)).fitted
        rmse = 100 * np.sqrt((errors**2).mean())
        for maturity, paper in zip(MATURITIES, papers, strict=True):
            yield Figure(f"Table 5.4: `ns2-{code}`, {maturity} months", rmse[maturity], paper)
