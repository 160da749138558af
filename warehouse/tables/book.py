"""What a book is worth, what it could lose, and where that comes from."""

from termvol.warehouse.schema import Column, Table, View
from termvol.warehouse.tables.holdings import MONEY, POSITION
from termvol.warehouse.tables.inputs import MATURITY
from termvol.warehouse.tables.results import RUN_ID, STUDY

_LEVEL = Column("level", "DOUBLE", "The confidence, as 0.99")
_PER_BP = f"{MONEY}, per basis point"

POSITIONS = Table(
    "positions",
    "Each position of a book on the newest day. Shorts and liabilities are negative",
    key=("study", "position"),
    columns=(
        STUDY,
        POSITION,
        Column("value", "DOUBLE", "At the day's close and curve, with accrued interest", MONEY),
        Column(
            "yield_pct",
            "DOUBLE",
            "The yield of its payments, compounded as often as the book's bonds pay. Null for "
            "stocks, for cash, and for payments that run both ways",
            "percent a year",
            nullable=True,
        ),
        Column("duration", "DOUBLE", "Its modified duration", "years", nullable=True),
        Column("convexity", "DOUBLE", "(d²P/dy²) / P", "years squared", nullable=True),
        Column("dv01", "DOUBLE", "The gain if every quoted yield falls", _PER_BP, nullable=True),
        Column(
            "type", "VARCHAR", "What it is", allowed=("stock", "bond", "cash flow", "cash", "mixed")
        ),
        Column("date", "DATE", "The newest day"),
        RUN_ID,
    ),
)

KEY_RATES = Table(
    "key_rates",
    "Each position's DV01 by quoted maturity, on the newest day. They sum to its DV01",
    key=("study", "position", "maturity_months"),
    columns=(
        STUDY,
        POSITION,
        MATURITY,
        Column("dv01", "DOUBLE", "The gain if this quoted yield alone falls", _PER_BP),
        RUN_ID,
    ),
)

BOOK_RISK = Table(
    "book_risk",
    "What the book of each origin could lose, and what came of it. A loss is negative",
    key=("study", "date", "horizon", "level"),
    columns=(
        STUDY,
        Column("date", "DATE", "The origin: the close at which the figures were known"),
        Column("horizon", "BIGINT", "Trading days ahead"),
        _LEVEL,
        Column("value_at_risk", "DOUBLE", "A share 1 - level of outcomes lie below it", MONEY),
        Column("expected_shortfall", "DOUBLE", "The mean of those outcomes", MONEY),
        Column(
            "pnl",
            "DOUBLE",
            "The outcome: the origin's holdings at the prices and the curve of the horizon's end, "
            "less their value. It has dividends, and no trading or ageing. Null until known",
            MONEY,
            nullable=True,
        ),
        RUN_ID,
    ),
)

RISK_CONTRIBUTIONS = Table(
    "risk_contributions",
    "Each position's share of the newest one-day expected shortfall. They sum to the book's",
    key=("study", "position", "level"),
    columns=(
        STUDY,
        POSITION,
        _LEVEL,
        Column(
            "expected_shortfall",
            "DOUBLE",
            "Its mean outcome on the book's worst days. A hedge has a positive one",
            MONEY,
        ),
        RUN_ID,
    ),
)

STRESS = Table(
    "stress",
    "What each position of the newest book would gain at once from each shock",
    key=("study", "shock", "position"),
    columns=(
        STUDY,
        Column("shock", "VARCHAR", "Its name in the settings, a standard one's, or a path's"),
        POSITION,
        Column("pnl", "DOUBLE", "The gain. A loss is negative", MONEY),
        Column("type", "VARCHAR", "Where the shock is from", allowed=("shock", "replay", "path")),
        Column("description", "VARCHAR", "The shock, in words"),
        RUN_ID,
    ),
)

BACKTEST_DAYS, LEAST_DAYS_FOR_A_ZONE = 250, 100

LATEST_RISK = View(
    "latest_risk",
    "The newest figures of book_risk, and how such figures have held lately",
    (
        *BOOK_RISK.columns[:-1],
        Column(
            "breaches", "BIGINT", f"Of the last {BACKTEST_DAYS} outcomes, those below the figure"
        ),
        Column(
            "zone",
            "VARCHAR",
            "Basel's: yellow once so many breaches or fewer have a chance of 95%, and red from "
            "99.99%. At 0.99 that is 5 and 10 in 250 days. Null beyond one day, where outcomes "
            f"overlap, and with under {LEAST_DAYS_FOR_A_ZONE} of them",
            nullable=True,
            allowed=("green", "yellow", "red"),
        ),
        Column("outcomes", "BIGINT", "How many outcomes were counted"),
        Column("doubted", "BOOLEAN", "Whether the table doubts has its value at risk or shortfall"),
    ),
    f"""
    WITH recent AS (
        FROM book_risk WHERE pnl IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY study, horizon, level ORDER BY date DESC)
            <= {BACKTEST_DAYS}
    ), counted AS (
        SELECT study, horizon, level, count(*) AS n,
            count(*) FILTER (pnl < value_at_risk) AS breaches
        FROM recent GROUP BY ALL
    ), judged AS (
        SELECT study, horizon, level, n, breaches, sum(exp(
            lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
                + k * ln(1 - level) + (n - k) * ln(level)
        )) AS chance
        FROM counted JOIN range({BACKTEST_DAYS + 1}) AS each(k) ON k <= breaches GROUP BY ALL
    )
    SELECT risk.* EXCLUDE (run_id), coalesce(breaches, 0) AS breaches,
        CASE WHEN risk.horizon = 1 AND n >= {LEAST_DAYS_FOR_A_ZONE} THEN
            CASE WHEN breaches = 0 OR chance < 0.95 THEN 'green'
                WHEN chance < 0.9999 THEN 'yellow' ELSE 'red' END
        END AS zone,
        coalesce(n, 0) AS outcomes,
        EXISTS (
            FROM doubts WHERE starts_with(name, 'book_risk.') AND doubts.study = risk.study
                AND doubts.date = risk.date AND doubts.horizon = risk.horizon
                AND TRY_CAST(doubts.variable AS DOUBLE) = risk.level
        ) AS doubted
    FROM book_risk AS risk LEFT JOIN judged USING (study, horizon, level)
    QUALIFY risk.date = max(risk.date) OVER (PARTITION BY risk.study)
    ORDER BY risk.study, risk.horizon, risk.level
    """,
)
