"""Breaches of a book's value at risk, by filtered historical simulation.

The stocks are skfolio's adjusted closes of 20 survivors from 1995, with origins from 2000. Each has
the same value on every day: all long, or the first ten long and the rest short. The bonds are par
bonds on H.15 from 1982, with origins from 1990: equal faces at 1, 2, 3, 5, 7 and 10 years, or four
of 2 years long against one of 10 short, which have about the same DV01. The reference's losses on
breach days are 1.00 to 1.03 of its shortfall.

Ten-day figures are the one-day ones times √10, which is exact only for independent normal days.
Held to the same bounds, they fail for three books. **The risk of the long-short stocks is
understated:** its 99% figure is breached nearly twice as often as it should be. The risk of the par
bonds is overstated, and so is that of the 20 stocks at 97.5%. The reference's ten-day rates at 99%
run from 0.6 to 1.9%, and every method that it tried fails the long-short book. The coverage test
takes only outcomes that do not overlap, a tenth of them, and is too weak to show these misses.
"""

import pandas as pd

from tests.replication.figure import Figure

SLOW = True
KNOWN_MISSES = {
    "20 stocks: ten-day breaches at 97.5%, in %": 1.80,
    "Ten stocks against ten: ten-day breaches at 99%, in %": 1.89,
    "Ten stocks against ten: ten-day breaches at 97.5%, in %": 3.64,
    "Par bonds: ten-day breaches at 99%, in %": 0.55,
    "Par bonds: ten-day breaches at 97.5%, in %": 1.76,
}
# The reference's breaches at one day, in percent, at 99% and at 97.5%.
BOOKS = {
    "stocks": ("20 stocks", 1.00, 2.47),
    "long_short": ("Ten stocks against ten", 0.92, 2.56),
    "bonds": ("Par bonds", 1.01, 2.37),
    "steepener": ("2 years against 10", 1.02, 2.49),
}
TENS_FOR_A_TWO = 0.25  # in face, for about the same DV01
SCORE = "SELECT value FROM scores WHERE study = ? AND metric = ? AND variable = ? AND horizon = ?"
P_VALUE = """
    SELECT p_value FROM tests
    WHERE study = ? AND test = 'var_unconditional_coverage' AND variable = '0.99' AND horizon = 10
"""


def figures(shared, project):
    assert _configured(shared / "data", project).refresh().failures == []

    def rate(study, level, horizon):
        return 100 * project.value(SCORE, [study, "var_breach_rate", level, horizon])

    for study, (name, at_99, at_975) in BOOKS.items():
        label, ours = f"{name}: one-day breaches at", rate(study, "0.99", 1)
        yield Figure(f"{label} 99%, in %", ours, None, at_99, at_least=0.8, at_most=1.25)
        ours = rate(study, "0.975", 1)
        yield Figure(f"{label} 97.5%, in %", ours, None, at_975, at_least=2.1, at_most=2.9)
        ours = project.value(SCORE, [study, "breach_over_shortfall", "0.975", 1])
        yield Figure(f"{name}: loss on a breach ÷ shortfall, at 97.5%", ours)
    for study, (name, *_) in BOOKS.items():
        label, ours = f"{name}: ten-day breaches at", rate(study, "0.99", 10)
        yield Figure(f"{label} 99%, in %", ours, at_least=0.8, at_most=1.25)
        yield Figure(f"{label} 97.5%, in %", rate(study, "0.975", 10), at_least=2.1, at_most=2.9)
        yield Figure(f"{name}: p-value of ten-day coverage at 99%", project.value(P_VALUE, [study]))


def _configured(data, project):
    closes = pd.read_csv(data / "daily/20_stocks_1990_2022.csv.gz", index_col=0)["1995":]
    rows = closes.rename_axis(index="date", columns="symbol").stack().rename("adj_close")
    rows.to_csv(project.folder / "closes.csv")
    books = {
        "stocks": {"symbol": closes.columns, "value": 1e6},
        "long_short": {"symbol": closes.columns, "value": [1e6] * 10 + [-1e6] * 10},
        "bonds": {"maturity": ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], "face": 1e6},
        "steepener": {"maturity": ["2Y", "10Y"], "face": [1e6, -1e6 * TENS_FOR_A_TWO]},
    }
    settings = f"""
        datasets.closes = {{ kind = "daily", path = "closes.csv" }}
        datasets.h15 = {{ kind = "yields", path = '{data}/yields/FRB_H15.csv' }}
    """
    for name, book in books.items():
        pd.DataFrame(book).to_csv(project.folder / f"{name}.csv", index=False)
        markets = 'yields = "h15", start = "1982-01", first_origin = "1990-01"'
        if "symbol" in book:
            markets = 'prices = "closes", first_origin = "2000-01"'
        settings += f"""
            datasets.{name}_held = {{ kind = "holdings", path = "{name}.csv" }}
            studies.{name} = {{ kind = "book", holdings = "{name}_held", {markets} }}
        """
    return project.configure(settings)
