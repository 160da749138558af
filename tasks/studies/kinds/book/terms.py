"""The names that only a book stores."""

from termvol.warehouse.tables.holdings import MONEY
from termvol.warehouse.terms import Limit, series

MODEL, VARIABLE = "fhs", "book"
VALUE, LARGE_MOVE, RECENT_MOVE = "book_value", "book_large_move", "book_recent_move"

BOOK_LOSS = Limit(
    "book_loss",
    "the book's moves on past days",
    "",
    f"A loss from a quarter of {RECENT_MOVE} to 30 times {LARGE_MOVE}, times the root of the "
    "horizon",
    columns=("book_risk.value_at_risk", "book_risk.expected_shortfall"),
)

TERMS = (
    series(VALUE, MONEY, "The value of the book that was held at the origin"),
    series(
        LARGE_MOVE,
        MONEY,
        "The size of a day's gain or loss that the origin's holdings would have exceeded on a "
        "tenth of the last 1,000 days",
    ),
    series(
        RECENT_MOVE,
        MONEY,
        "The median size of the gain or loss of the origin's holdings on the last 20 days",
    ),
)
