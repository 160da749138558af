"""De Pooter (2007), chapter 4: minimum-variance portfolios by sampling interval.

The chapter's 78 stocks are not public. These are 64 stocks' five-minute bars from Interactive
Brokers, 2025-05-12 to 2026-03-05, with a decay of 0.97 from a zero start and a burn-in of 80 days.
The paper's column is Table 4.3, for other stocks and years. The second study has the default
settings on all 101 symbols, among them leveraged and inverse funds on the same index, with their
ragged starts and ends.
"""

from tests.replication.figure import Figure

SLOW = True
STOCKS = """
    AAPL ADBE AFRM AMD AMZN ARM AVGO BA BABA BAC C CAT COIN COST CRM CRSP CVX DASH DKNG GE GOOG GS
    HAL HOOD INTC IONQ JOBY JPM LCID LMT LULU LUNR MARA MELI META MRNA MS MSFT MSTR NFLX NIO NKE NU
    NVDA ORCL OXY PANW PLTR PYPL RBLX RGTI RIVN RTX SHOP SLB SMCI SNOW SOFI TGT TSLA UBER WMT XOM
    XYZ
"""
# The paper's annualised volatility, and the reference
VOLATILITY = {
    "realized-5": (12.68, 8.40),
    "realized-30": (12.17, 9.00),
    "realized-65": (12.16, 9.03),
    "realized-390": (14.00, 15.6),
    "equal_weight": (None, 23.6),
    "two_scale-65": (12.10, None),
    "lead_lag-65": (12.10, None),
    "subsampled-65": (None, None),
    "shrinkage-65": (None, None),
}
SCORE = """
    SELECT value FROM scores WHERE study = 'stocks' AND model = ? AND metric = ? AND horizon = 1
"""


def figures(shared, project):
    project.configure(f"""
        [datasets.panel]
        kind = "bars"
        path = '{shared}/data/bars/panel_5min_2025_2026.parquet'

        [studies.stocks]
        kind = "portfolio"
        bars = "panel"
        symbols = {STOCKS.split()}
        start = "2025-05-12"
        end = "2026-03-05"
        minutes = [5, 30, 65]
        portfolios = ["min_variance", "equal_weight"]
        holding_days = [1]
        decay = 0.97
        burn_in = 80

        [studies.everything]
        kind = "portfolio"
        bars = "panel"
    """)
    assert project.refresh().failures == []

    for model, (paper, reference) in VOLATILITY.items():
        ours = project.value(SCORE, [model, "volatility"])
        within = 0.05 if reference else None
        yield Figure(f"`{model}`: volatility, % a year", ours, paper, reference, within=within)

    sizes = project.query("""
        SELECT minutes = 390 AS daily, max(abs(weight)) AS largest, sum(abs(weight)) AS gross
        FROM portfolio_weights WHERE study = 'everything' AND estimator IS NOT NULL
        GROUP BY portfolio, estimator, minutes, holding_days, date
    """)
    held = "SELECT count(DISTINCT symbol) FROM portfolio_weights WHERE study = 'everything'"
    yield Figure(
        "All symbols: how many are held", project.value(held), None, 101, within=0, digits=0
    )
    for daily, own in sizes.groupby("daily"):
        source = "daily" if daily else "intraday"
        label = f"All symbols, {source} returns"
        yield Figure(f"{label}: the largest weight", own["largest"].max(), at_most=1)
        yield Figure(f"{label}: the largest sum of absolute weights", own["gross"].max(), at_most=5)
