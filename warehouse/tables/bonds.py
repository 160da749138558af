"""The prices of bonds, and how far each lies from a fitted curve."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import DATASET, MATURITY
from termvol.warehouse.tables.results import MODEL, RUN_ID, STUDY

_BOND = Column("bond", "VARCHAR", "Its id in the file, or else its coupon and maturity")
_PER_100 = "per 100 of face value"

BONDS = Table(
    "bonds",
    "The prices of single bonds",
    key=("dataset", "date", "bond"),
    known_on="date",
    columns=(
        DATASET,
        Column("date", "DATE", "The day of the price"),
        _BOND,
        Column("coupon_pct", "DOUBLE", "The coupon; 0 for a bill or a strip", "percent a year"),
        Column("maturity", "DATE", "The day on which it is repaid"),
        Column("price", "DOUBLE", "The clean price", _PER_100),
        Column(
            "accrued",
            "DOUBLE",
            "The interest up to settlement, negative if ex-dividend. The file's, where that "
            "differs from the convention's or the coupon is not fixed",
            _PER_100,
            nullable=True,
        ),
        Column(
            "type",
            "VARCHAR",
            "Curves are fitted to fixed bonds only",
            allowed=("fixed", "indexed", "floating", "callable", "strip", "bill"),
        ),
        Column("convention", "VARCHAR", "Its market's rules", allowed=("us", "uk", "euro")),
    ),
)

BOND_FITS = Table(
    "bond_fits",
    "Each bond against each fitted curve: which are rich, which cheap, and which were left out",
    key=("study", "model", "date", "bond"),
    columns=(
        STUDY,
        MODEL,
        BONDS.column("date"),
        _BOND,
        MATURITY,
        Column(
            "yield_pct",
            "DOUBLE",
            "The yield to maturity of a fixed bond, compounded as often as it pays",
            "percent a year",
            nullable=True,
        ),
        Column("duration", "DOUBLE", "Its modified duration", "years", nullable=True),
        Column(
            "error_bp",
            "DOUBLE",
            "Its yield less that of its price on the curve. Positive is cheap, and negative rich",
            "basis points",
            nullable=True,
        ),
        Column("left_out", "VARCHAR", "Why it was not fitted; null if it was", nullable=True),
        RUN_ID,
    ),
)
