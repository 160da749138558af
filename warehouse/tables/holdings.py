"""What the user holds."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import DATASET

MONEY = "the book's currency"
POSITION = Column("position", "VARCHAR", "Its name in the file, or else its symbol or its terms")

HOLDINGS = Table(
    "holdings",
    "Stocks, bonds and cash flows that are held. Shorts and liabilities are negative",
    key=("dataset", "date", "position", "leg"),
    known_on="date",
    columns=(
        DATASET,
        Column(
            "date",
            "DATE",
            "The close from which this date's rows are the whole book. Null if it was always held",
            nullable=True,
        ),
        POSITION,
        Column("leg", "BIGINT", "Numbers the rows of one position, such as its lots or payments"),
        Column("symbol", "VARCHAR", "A stock's symbol", nullable=True),
        Column("shares", "DOUBLE", "The number held", nullable=True),
        Column("value", "DOUBLE", "A stock's value, if it has no shares", MONEY, nullable=True),
        Column("coupon", "DOUBLE", "A bond's coupon; null at par", "percent a year", nullable=True),
        Column("maturity", "DATE", "The day on which a bond is repaid", nullable=True),
        Column("maturity_months", "DOUBLE", "Or its term, which does not age", "months", True),
        Column("face", "DOUBLE", "A bond's face value", MONEY, nullable=True),
        Column("due", "DATE", "The day of a cash flow", nullable=True),
        Column("due_months", "DOUBLE", "Or its term, which is 0 for cash", "months", nullable=True),
        Column("amount", "DOUBLE", "A cash flow's amount", MONEY, nullable=True),
        Column("currency", "VARCHAR", "The book's currency, if the file states it", nullable=True),
    ),
)
