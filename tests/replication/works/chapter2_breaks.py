"""De Pooter (2007), chapter 2: breaks in the variance of emerging stock markets.

The chapter's MSCI series are not public. These are daily log returns of Yahoo Finance's indexes for
Brazil, Mexico and India, to 2018. The paper's column is its Table 2.9, for other indexes and years,
so only the pattern should agree: `icss` finds dozens of breaks, and standardised returns show few.
"""

from tests.replication.figure import Figure

REFERENCES = {"BVSP": (16.38, 1.83, "2002-10-30"), "MXX": (12.36, 1.84, "2009-05-04")}
TABLE_2_9 = {"BVSP": (19, 0), "MXX": (22, 0), "BSESN": (14, 0)}  # in local currency


def figures(shared, project):
    paths = [str(shared / f"data/daily/{symbol}.csv") for symbol in TABLE_2_9]
    project.configure(f"""
        [datasets.indexes]
        kind = "daily"
        path = {paths}
        columns = {{ close = "Close" }}

        [studies.breaks]
        kind = "variance_breaks"
        daily = "indexes"
        methods = ["sequential", "icss"]
    """)
    assert project.refresh().failures == []

    tests = project.query("SELECT * FROM tests").set_index(["variable", "model", "test"])
    for symbol, (raw, standardised, date) in REFERENCES.items():
        ours = tests.loc[symbol, "raw", "cusum_sigma"]
        yield Figure(f"{symbol}: raw, σ scaling", ours["statistic"], reference=raw, within=0.01)
        ours = tests.loc[symbol, "garch", "cusum_gamma0"]
        label = f"{symbol}: GARCH residuals, γ₀ scaling"
        yield Figure(label, ours["statistic"], reference=standardised, within=0.01)
        is_dated = ours["message"].endswith(date)
        yield Figure(f"{symbol}: that peak is at {date}", is_dated, None, 1, within=0, digits=0)

    counts = project.query("SELECT symbol, method FROM variance_breaks").value_counts()
    for symbol, (icss, sequential) in TABLE_2_9.items():
        yield Figure(
            f"{symbol}: `icss` breaks", counts[symbol, "icss"], icss, at_least=10, digits=0
        )
        ours = counts.get((symbol, "sequential"), 0)
        yield Figure(f"{symbol}: `sequential` breaks", ours, sequential, at_most=4, digits=0)
