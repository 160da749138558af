"""The tables that datasets fill."""

from termvol.warehouse.schema import Column, Table

DATASET = Column("dataset", "VARCHAR", "The dataset's name in the settings")
SYMBOL = Column("symbol", "VARCHAR", "The instrument")
MATURITY = Column("maturity_months", "DOUBLE", "Time to maturity", unit="months")

YIELDS = Table(
    "yields",
    "Bond yields as their publisher quotes them, and each bond_curve study's zeros under its name",
    key=("dataset", "date", "maturity_months"),
    known_on="date",
    columns=(
        DATASET,
        Column("date", "DATE", "The day of the quote"),
        MATURITY,
        Column("yield_pct", "DOUBLE", "The yield", unit="percent a year"),
        Column("quote", "VARCHAR", "How the yield is quoted", allowed=("par", "zero", "discount")),
    ),
)

MACRO = Table(
    "macro",
    "Macroeconomic series, a row per revision. macro_as_of(DATE) gives what was known on a day",
    key=("dataset", "series", "date", "known_from"),
    known_on="known_from",
    columns=(
        DATASET,
        Column("series", "VARCHAR", "The publisher's name for the series"),
        Column("date", "DATE", "The first day of the period that the value describes"),
        Column("value", "DOUBLE", "The value, in the publisher's unit"),
        Column("known_from", "DATE", "The first day on which this value was known"),
        Column(
            "known_until",
            "DATE",
            "The day on which it was revised or withdrawn (exclusive); null while current",
            nullable=True,
        ),
    ),
)

MACRO_TRANSFORMS = Table(
    "macro_transforms",
    "How to make a macro series stationary, where its file or the settings say",
    key=("dataset", "series", "known_from"),
    known_on="known_from",
    columns=(
        DATASET,
        MACRO.column("series"),
        Column(
            "transform",
            "BIGINT",
            "FRED-MD's code: 1 level, 2 difference, 3 second difference, 4 log, 5 log difference, "
            "6 second log difference, 7 difference of the growth rate",
        ),
        Column("known_from", "DATE", "The first day on which the series had this code"),
        Column("known_until", "DATE", "When it ceased to (exclusive)", nullable=True),
    ),
)

BARS = Table(
    "bars",
    "Intraday price bars, extended hours included. A view over the Parquet files of the home",
    key=("dataset", "symbol", "bar_end"),
    known_on="bar_end",
    columns=(
        DATASET,
        SYMBOL,
        Column("bar_end", "TIMESTAMPTZ", "When the bar ended", unit="UTC"),
        Column("open", "DOUBLE", "The first price", nullable=True),
        Column("high", "DOUBLE", "The highest price", nullable=True),
        Column("low", "DOUBLE", "The lowest price", nullable=True),
        Column("close", "DOUBLE", "The last price"),
        Column("volume", "DOUBLE", "Shares or contracts traded", nullable=True),
    ),
)

DAILY = Table(
    "daily",
    "Daily series: prices, index levels and ready-made realized measures",
    key=("dataset", "symbol", "date", "field"),
    known_on="date",
    columns=(
        DATASET,
        SYMBOL,
        Column("date", "DATE", "The trading day"),
        Column("field", "VARCHAR", "What the value is, such as close or rv"),
        Column("value", "DOUBLE", "Returns are in percent, variances in percent squared per day"),
    ),
)

EVENTS = Table(
    "events",
    "Announcement days, past and scheduled",
    key=("dataset", "date", "event", "symbol"),
    columns=(
        DATASET,
        Column("date", "DATE", "The day of the announcement"),
        Column("event", "VARCHAR", "What was announced, such as jobs, cpi, ppi or fomc"),
        Column("symbol", "VARCHAR", "Whose event it is; empty if it is for all", nullable=True),
        Column(
            "after_close",
            "BOOLEAN",
            "Whether it comes after that day's close, and so falls on the next trading day",
            nullable=True,
        ),
    ),
)
# What a null stands for, in the files of a release that lacked these columns.
EVENT_DEFAULTS = {"symbol": "", "after_close": False}

REVISIONS = Table(
    "revisions",
    "The latest revision of each stored value, less those of runs that were rolled back",
    key=("dataset", "series", "date"),
    columns=(
        DATASET,
        Column("series", "VARCHAR", "The maturity, series, or symbol and field"),
        Column("date", "DATE", "The day or period; for bars, the day's first revised close"),
        Column("old_value", "DOUBLE", "What was stored; null if this fills a hole", nullable=True),
        Column("new_value", "DOUBLE", "What is stored now; null if withdrawn", nullable=True),
    ),
)

REVISION_HISTORY = Table(
    "revision_history",
    "Every stored value that an update changed, filled in or withdrew. Only ever appended to",
    key=("run_id", *REVISIONS.key),
    columns=(
        *REVISIONS.columns[:-1],
        Column("new_value", "DOUBLE", "What replaced it; null if withdrawn", nullable=True),
        Column("run_id", "VARCHAR", "The run that published it, as in the table runs"),
    ),
)
