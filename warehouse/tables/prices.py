"""The tables of stated splits, and of what studies made of doubtful prices."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import DATASET, SYMBOL
from termvol.warehouse.tables.results import RUN_ID, STUDY

SPLITS = Table(
    "splits",
    "The share splits that a dataset's file of splits, or its vendor, states",
    key=("dataset", "symbol", "date"),
    known_on="date",
    columns=(
        DATASET,
        SYMBOL,
        Column("date", "DATE", "The first day at the new price"),
        Column(
            "ratio",
            "DOUBLE",
            "The split's ratio. A ratio of 1 says that the day's move is real",
            "new shares for one old",
        ),
    ),
)

PRICE_ADJUSTMENTS = Table(
    "price_adjustments",
    "What a study changed, left out or doubted on the way from prices to returns, and why",
    key=("study", "symbol", "date", "bar_end", "reason"),
    columns=(
        STUDY,
        SYMBOL,
        Column("date", "DATE", "The day; for a halt or a hole, the first with a price after it"),
        Column("bar_end", "TIMESTAMPTZ", "The bar, if it concerns one", "UTC", nullable=True),
        Column("reason", "VARCHAR", "What was found, such as inferred_split, spike or hole"),
        Column(
            "value",
            "DOUBLE",
            "The ratio, price, percent log return or number of days that the message names",
            nullable=True,
        ),
        Column("message", "VARCHAR", "What was found, and what was done about it"),
        RUN_ID,
    ),
)
