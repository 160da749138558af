"""Sources: FRED-MD's vintages, and zero yields bootstrapped from par yields.

Each of the 307 vintage files is read with Python's csv module and compared, cell for cell, with
what `macro_as_of` gives on the last day of its month. The zero yields are bootstrapped from H.15
and compared with the Fed's curve (Gürkaynak, Sack and Wright 2007) at H.15's maturities from 1 to
10 years, on the month-ends of 1990 to 2017.
"""

import csv
import io
import tarfile
from datetime import date

import numpy as np
import pandas as pd

from termvol.tasks.studies.inputs.yields import zero_yields
from tests.replication.figure import Figure

SLOW = True
MATURITIES = [12, 24, 36, 60, 84, 120]


def figures(shared, project):
    archive = shared / "data/macro/fred_md_vintages.tar.xz"
    project.configure(f"""
        [datasets.fred_md]
        kind = "macro"
        path = '{archive}'

        [datasets.h15]
        kind = "yields"
        path = '{shared}/data/yields/FRB_H15.csv'

        [datasets.fed]
        kind = "yields"
        path = '{shared}/data/yields/GSW_CurveParam.xls'
    """)
    assert project.refresh().failures == []

    with tarfile.open(archive) as files:
        same = [is_reproduced(project, e.name, files.extractfile(e)) for e in files if e.isfile()]
    yield Figure("Vintages reproduced exactly", sum(same), reference=307, within=0, digits=0)

    par, fed = (project.query("FROM yields WHERE dataset = ?", [name]) for name in ("h15", "fed"))
    as_quoted = zero_yields(par.assign(quote="zero"), 2)
    target = month_ends(zero_yields(fed, 2))
    for label, ours, reference in (
        ("Bootstrapped zeros", zero_yields(par, 2), 10.6),
        ("Par yields taken as zeros", as_quoted, 11.9),
    ):
        rmse = 100 * np.sqrt(((month_ends(ours) - target) ** 2).to_numpy().mean())
        yield Figure(f"{label}: RMSE in bp", rmse, reference=reference, within=0.05)


def month_ends(yields):
    return yields[MATURITIES].resample("ME").last().loc["1990":"2017"]


def is_reproduced(project, name, file):
    header, _, *rows = csv.reader(io.TextIOWrapper(file, "utf-8-sig"))
    expected = {}
    for day, *cells in (row for row in rows if row and row[0]):
        month, _, year = map(int, day.split("/"))
        for series, cell in zip(header[1:], cells, strict=False):
            if cell.strip() not in ("", "NaN"):
                expected[series.strip(), date(year, month, 1).toordinal()] = float(cell)
    known_on = (pd.Timestamp(name[-11:-4]) + pd.offsets.MonthEnd(0)).date()
    sql = "SELECT series, date - DATE '0001-01-01' + 1 AS day, value FROM macro_as_of(?)"
    stored = project.query(sql, [known_on])
    keys = zip(stored["series"].tolist(), stored["day"].tolist(), strict=True)
    return (
        len(stored) == len(expected)
        and dict(zip(keys, stored["value"].tolist(), strict=True)) == expected
    )
