"""A layout: all that the reader concludes about a table, as a plain value that settings can pin."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from termvol.tasks.fields import Count, Positive, Section, Several


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Try "cp1252" or "cp932".') from None
    return name


Name = Annotated[str, Field(min_length=1)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]
DateOrder = Literal["mdy", "dmy", "ymd"]
Quote = Literal["par", "zero", "discount"]
DateFormat = Literal[
    "years", "year.quarter", "year.month", "YYYYQ", "YYYYMM", "YYYYMMDD", "YYYYMMDDhhmm",
    "YYYYMMDDhhmmss", "six digits", "eight digits", "Excel serials", "Unix seconds",
    "Unix milliseconds", "Unix microseconds", "Unix nanoseconds",
]  # fmt: skip
Role = Literal[
    "date", "time", "year", "month", "day", "value", "maturity", "series", "symbol", "field",
    "quote", "event", "after_close", "known_from", "known_until", "bond", "coupon", "price",
    "accrued", "issued", "type", "name", "call", "forecaster", "target", "purchased", "position",
    "id", "shares", "face", "due", "amount", "liability", "side", "currency",
]  # fmt: skip
PeriodMonths = Literal[0, 1, 3, 6, 12]
# Entries that are printed as the dataset's settings of the same name, if it has only one layout.
ALSO_SETTINGS = ("sheet", "encoding", "date_order", "decimal_mark", "event")


class Meaning(Section):
    """What one series of a table is. Each kind of dataset has its own fields."""

    months: Annotated[float, Field(ge=0, le=1200, strict=True)] | None = None
    quote: Quote | None = None
    field: str | None = None
    symbol: str | None = None
    event: str | None = None


class Layout(Section):
    """A column goes by its name. If that is shared, by all its header cells, or as "column 3"."""

    files: Several[Name] | None = Field(
        None, description="Of several layouts: the files, or globs, that this one is for."
    )
    sheet: Name | None = Field(None, description="The sheet that it is for.")
    table: Count | None = Field(None, description="Of tables side by side: the one that it is for.")
    encoding: Encoding | None = Field(None, description="As the dataset's setting.")
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = Field(
        None, description="The character between cells. A space stands for any run of spaces."
    )
    across: Literal["dates", "years", "years over periods"] | None = Field(
        None,
        description="What runs across the page. The table is then turned, and the lines and "
        "columns below are those of the turned table.",
    )
    years_line: Count | None = Field(None, description="The line that has those years.")
    tables_at: Several[Count] | None = Field(
        None, description="The columns at which tables side by side begin."
    )
    header_lines: Several[Count] | None = Field(None, description="The lines of the header.")
    names_line: Count | None = Field(None, description="Of several, the one with the names.")
    data_line: Count | None = Field(None, description="The first line of data.")
    date_column: Count | None = Field(None, description="The column whose dates mark data rows.")
    numeric_dates: bool | None = Field(None, description="Whether a number there is a date.")
    period_columns: Literal["month", "quarter"] | None = Field(
        None, description="What each column is, where a row is a year."
    )
    roles: dict[Role, Name] | None = Field(
        None, description='The columns that are no series, as { symbol = "Ticker" }.'
    )
    date_formats: dict[Name, DateFormat] | None = Field(
        None, description='How numbers stand for dates, by role, as { date = "YYYYMMDD" }.'
    )
    date_order: DateOrder | None = Field(None, description="As the dataset's setting.")
    quarters: bool | None = Field(None, description="Whether the periods 1 to 4 are quarters.")
    evening_before: bool | None = Field(
        None, description="Whether each day is stamped on the evening before it."
    )
    decimal_mark: Literal[".", ","] | None = Field(None, description="As the dataset's setting.")
    units: Literal["decimal", "bp"] | None = Field(None, description="As the dataset's setting.")
    text_columns: Several[Name] | None = Field(
        None, description="Of yields and macro data: the other columns that hold no values."
    )
    group_by: Several[Name] | None = Field(
        None, description="In a long table, the columns whose cells tell the series apart."
    )
    curve_parameters: bool | None = Field(
        None, description="Whether yields are computed from BETA0 to TAU2."
    )
    is_vintage: bool | None = Field(None, description="Whether the file is a vintage of FRED-MD.")
    vintage_columns: bool | None = Field(
        None, description="Whether each column's name ends in its vintage, as ALFRED's do."
    )
    period_months: PeriodMonths | dict[Name, PeriodMonths] | None = Field(
        None, description="Of macro data: how long periods last, for all series or each. 0: days."
    )
    bar_minutes: Several[Positive] | None = Field(None, description="The bars' usual length.")
    event: Name | None = Field(None, description="As the dataset's setting.")
    convention: Literal["us", "uk", "euro"] | None = Field(
        None, description="As the dataset's setting."
    )
    prices: Literal["dirty"] | None = Field(None, description="As the dataset's setting.")
    series: dict[Name, Meaning] | None = Field(
        None,
        description="What each series is: the months and quote of a yield, the field and perhaps "
        "symbol of a price, or the event of a column of 0 and 1.",
    )
    left_out: Several[Name] | None = Field(None, description="The series that are not read.")
