"""The settings of each kind of dataset."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, ValidationInfo, field_validator, model_validator

from termvol.models.bonds.conventions import Market
from termvol.models.curves.compounding import Compounding
from termvol.models.names import unknown_name
from termvol.tasks.calendars import DEFAULT_CALENDAR, calendar_names
from termvol.tasks.fields import PeriodStart, Positive, Section, Several
from termvol.tasks.sources.addresses import require_no_secret, require_web_address
from termvol.tasks.sources.layout import DateOrder, Encoding, Layout, Name, Quote
from termvol.tasks.sources.store_settings import check_paths, check_query, variable_name
from termvol.tasks.variables import expanded

_PLACES = ("path", "url", "source", "connection_env")
_SERVICE_ONLY = ("base_url", "start", "lookback_days")
_DOWNLOAD_ONLY = ("requests_per_minute", "timeout_seconds", "user_agent")
_SERVICE_ONLY_BARS = ("minutes", "feed", "adjusted")


class Dataset(Section):
    kind: str = Field(
        description="yields, macro, bars, daily, events, bonds, outside_forecasts or holdings."
    )
    path: Several[Name] | None = Field(
        None,
        description="A file, a glob, a folder partitioned as symbol=X/, or a list of them; here or "
        "at s3://. Give this, url, source or connection_env.",
    )
    url: Several[Name] | None = Field(
        None, description="An address to download, or a list. Each reply is read as a file is."
    )
    source: str | None = Field(None, description="The service to download from.")
    query: str | None = Field(
        None,
        description="A SELECT, run read-only, whose rows are read as a file's: on the DuckDB or "
        "SQLite file in path, or on the server of connection_env.",
    )
    connection_env: str | None = Field(
        None, description="The variable of the environment that has a PostgreSQL server's address."
    )
    history: Literal["keep", "mirror"] = Field(
        "keep",
        description="keep: stored rows that the source's files have left behind stay. mirror: "
        "the dataset is only what the source has now.",
    )
    max_age_days: Annotated[int, Field(ge=0, le=36500, strict=True)] | None = Field(
        None,
        description="If the newest observation is older than this, the run publishes and then "
        "exits with 1.",
    )
    expectations: Name | None = Field(
        None,
        description="A Great Expectations suite on the stored columns, saved as JSON. A failed "
        "expectation of severity critical blocks the dataset, and the others warn.",
    )

    sheet: Several[str | int] | None = Field(
        None,
        description="A workbook's sheets to read, by name, number or glob. Default: its one table.",
    )
    member: str | None = Field(
        None, description="A glob for the files to read inside an archive. Default: all."
    )
    columns: (
        dict[str, str | int | float] | Annotated[tuple[str, ...], Field(min_length=1)] | None
    ) = Field(
        None,
        description='Which of the file\'s columns is what, as { close = "close_price" }; or a '
        "list that names all its columns in order.",
    )
    where: dict[str, str] | None = Field(
        None, description='Read only rows with these cells, as { country = "DE" }.'
    )
    date_order: DateOrder | None = Field(
        None, description="The order in dates such as 03/04/20. Default: the one that fits."
    )
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Default: the one that fits."
    )
    encoding: Encoding | None = Field(None, description="The text's encoding. Default: detected.")
    layout: Several[Layout] | None = Field(
        None,
        description="Where the table is and what its columns are, as termvol preview --settings "
        "prints it; or a list of such, for files that differ. Default: inferred.",
    )
    infer: bool = Field(
        True,
        description="Whether to infer what layout and the other settings leave open. If false, a "
        "file that does not fit them is refused.",
    )

    base_url: str | None = Field(None, description="The service's address, if it has moved.")
    start: PeriodStart | None = Field(None, description="The first day to download.")
    lookback_days: int = Field(
        35, ge=0, le=36500, description="How long a finished period is still downloaded again."
    )
    requests_per_minute: Positive | None = Field(
        None, description="The most requests to send. Default: the service's published limit."
    )
    timeout_seconds: Positive = Field(60.0, description="How long to wait for a silent server.")
    user_agent: str | None = Field(
        None,
        description="What a download calls itself. Default: termvol and its version; or httpx and "
        "its version, for FRED without a key.",
    )

    expanded_late: ClassVar = ("path", "url", "base_url", "user_agent", "query")
    sources: ClassVar[tuple[str, ...]] = ()
    has_one_date_a_row: ClassVar[bool] = True  # so that further dates begin another table
    is_regular: ClassVar[bool] = True  # its rows come at steady steps, and none is moved later
    has_one_span: ClassVar[bool] = False  # a file's series come and go, so they share their span
    is_a_book: ClassVar[bool] = False  # its rows need no date, and only count all together
    also_read_by: ClassVar[tuple[str, ...]] = ()  # settings that change no other kind's rows

    @field_validator("calendar", check_fields=False)
    @classmethod
    def _known_calendar(cls, name: str | None) -> str | None:
        if name not in (None, DEFAULT_CALENDAR) and name not in calendar_names():
            raise ValueError(unknown_name("calendar", str(name), calendar_names()))
        return name

    @field_validator("timezone", check_fields=False)
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is not None and name not in available_timezones():
            raise ValueError(unknown_name("time zone", name, sorted(available_timezones())))
        return name

    @field_validator("user_agent")
    @classmethod
    def _fits_a_header(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(r"[!-~]+( +[!-~]+)*", text):
            raise ValueError('should be one line of ASCII, such as "rates-desk (me@example.org)".')
        return text

    @field_validator("base_url")
    @classmethod
    def _plain_address(cls, address: str | None) -> str | None:
        if address is None:
            return None
        require_web_address(address, "https://example.org/data")
        if re.search("[?#]", address):
            raise ValueError("should hold no password or query, since settings are published.")
        return address.rstrip("/")

    @field_validator("url")
    @classmethod
    def _web_addresses(cls, addresses: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for address in addresses or ():
            require_web_address(address, "https://example.org/rates.csv")
        return addresses

    @field_validator("url", "base_url")
    @classmethod
    def _holds_no_secret(cls, places: Any, info: ValidationInfo) -> Any:
        if not (info.context or {}).get("may_hold_secrets"):
            for place in [places] if isinstance(places, str) else places or ():
                require_no_secret(place)
        return places

    @field_validator("connection_env", mode="before")
    @classmethod
    def _names_a_variable(cls, name: object) -> object:
        return name if name is None else variable_name(name)

    @field_validator("source")
    @classmethod
    def _known_source(cls, name: str | None) -> str | None:
        if name is not None and name not in cls.sources:
            raise ValueError(unknown_name("source for this kind", name, cls.sources))
        return name

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        check_query(self.query, self.path, self.connection_env)
        check_paths([*(self.path or ()), self.expectations, self.option("splits")])
        places = [place for place in _PLACES if getattr(self, place) is not None]
        if len(places) != 1:
            source = f" or source ({', '.join(self.sources)})," if self.sources else ""
            server = ", or connection_env" if self.connection_env else ""
            raise ValueError(f"give either path{source} or url{server}.")
        unused = (*_SERVICE_ONLY, *_SERVICE_ONLY_BARS, *(() if self.url else _DOWNLOAD_ONLY))
        for setting in () if self.source else unused:
            if setting in self.model_fields_set and getattr(self, setting) is not None:
                place = "query" if self.query else places[0]
                raise ValueError(f"{setting} applies to a source, not to a {place}.")
        if self.source == "fred" and self.kind != "events" and not self.option("series"):
            raise ValueError('source = "fred" needs series, as in series = ["DGS10"].')
        if self.source in ("alpaca", "polygon") and not (
            self.option("symbols") or self.option("symbol")
        ):
            raise ValueError(f'source = "{self.source}" needs symbols, as in symbols = ["SPY"].')
        return self

    @property
    def is_downloaded(self) -> bool:
        return bool(self.url or self.source)

    def with_variables_expanded(self) -> Self:
        """Give the copy that a pull uses. It may hold secrets, so it is never stored."""
        values = {setting: expanded(getattr(self, setting)) for setting in self.expanded_late}
        values["base_url"] = values["base_url"] and values["base_url"].rstrip("/")
        return self.model_copy(update=values)

    def option(self, setting: str) -> Any:
        """A setting that only some kinds have, or None."""
        return getattr(self, setting, None)


_Series = Annotated[
    Several[Name] | None,
    Field(
        description="The series of FRED or the SPF to download; or the series to keep of a file."
    ),
]
_Symbol = Annotated[
    Name | None, Field(description="The symbol, where the file names none. Default: its name.")
]
_Symbols = Annotated[
    Several[Name] | None, Field(description="The symbols to download, or to keep of a file.")
]
_Splits = Annotated[
    Name,
    Field(
        description='"detect", "none", or a file of symbol, date (the first day at the new price) '
        "and ratio (new shares for one old)."
    ),
]


class YieldsDataset(Dataset):
    series: _Series = None
    quote: Quote | None = Field(
        None,
        description="How the yields are quoted: par, zero or discount. Default: par, unless the "
        "file says otherwise.",
    )
    units: Literal["percent", "decimal", "bp"] | None = Field(
        None, description="Default: percent, and a file that looks otherwise is refused."
    )
    maturity_unit: Literal["days", "weeks", "months", "years"] | None = Field(
        None, description="The unit of bare numbers. Default: months, unless the file says years."
    )
    maturities: Several[Annotated[Positive, Field(le=1200)]] | None = Field(
        None, description="The maturities to keep, or to compute from curve parameters, in months."
    )
    coupons_per_year: Literal[1, 2, 4, 12] = Field(
        2,
        description="How often par bonds pay a coupon, which matters when zero yields are derived.",
    )
    compounding: Compounding = Field(
        "continuous",
        description="How zero yields are compounded: continuous, annual or semiannual. They are "
        "stored as published, and converted for any study that needs zeros.",
    )

    sources: ClassVar = ("treasury", "treasury-real", "fred", "gsw")

    @model_validator(mode="after")
    def _compounds_only_zeros(self) -> Self:
        if self.compounding != "continuous" and self.quote in ("par", "discount"):
            raise ValueError(
                f'compounding applies to zero yields, not to quote = "{self.quote}". For par '
                "yields, set coupons_per_year."
            )
        return self


class MacroDataset(Dataset):
    series: _Series = None
    lag_months: int = Field(
        1,
        ge=0,
        le=120,
        description="A value with no vintages is known at the end of the month that comes this "
        "many months after its period.",
    )
    transforms: dict[str, Annotated[int, Field(ge=1, le=7)]] | None = Field(
        None, description="FRED-MD transformation codes by series, in place of the file's."
    )

    sources: ClassVar = ("fred-md", "fred", "spf")


class BarsDataset(Dataset):
    symbol: _Symbol = None
    symbols: _Symbols = None
    splits: _Splits = "detect"
    calendar: str = Field(
        DEFAULT_CALENDAR,
        description="The exchange's calendar, such as XNYS for New York or XLON for London; or "
        "24/5 or 24/7.",
    )
    timezone: str | None = Field(
        None, description="The zone of stamps that carry none. Default: the calendar's."
    )
    stamp: Literal["start", "end"] = Field(
        "start", description="Whether a bar's time marks its start or its end."
    )
    night_session: bool = Field(
        False,
        description="Whether the bars have a night session that the calendar lacks, as futures "
        "may. It counts in the next trading day's rv_total, and not in rv.",
    )
    bar_minutes: Annotated[Positive, Field(le=1440)] | None = Field(
        None, description="The length of a file's bars. Default: the usual gap between stamps."
    )
    minutes: int = Field(1, ge=1, le=59, description="The length of the bars to download.")
    feed: Literal["sip", "iex"] = Field(
        "sip", description="Alpaca's feed: sip for all exchanges, or iex for that one alone."
    )
    adjusted: bool = Field(
        False, description="Download prices adjusted for splits, and so all history every time."
    )

    sources: ClassVar = ("alpaca", "polygon")


class DailyDataset(Dataset):
    series: _Series = None
    symbol: _Symbol = None
    symbols: _Symbols = None
    splits: _Splits = "detect"
    calendar: str | None = Field(
        None,
        description="The exchange's calendar. Default: the working week of a market that trades "
        "on weekends; or XNYS if a symbol's first 100 days keep to it; or else every weekday.",
    )
    timezone: str | None = Field(
        None, description="The market's zone, for days that are stamped as instants in UTC."
    )
    units: Literal["percent", "decimal"] | None = Field(
        None,
        description="The unit of returns and variances. Default: percent, and a file that looks "
        "otherwise is refused.",
    )

    sources: ClassVar = ("cboe", "fred")


class EventsDataset(Dataset):
    event: Name | None = Field(None, description="The event's name, where the file gives none.")
    releases: dict[str, int] = Field(
        {"jobs": 50, "cpi": 10, "ppi": 46},
        min_length=1,
        description="With source = fred: each event's name and FRED release number.",
    )

    sources: ClassVar = ("fred",)
    is_regular: ClassVar = False
    has_one_span: ClassVar = True


class BondsDataset(Dataset):
    convention: Market | None = Field(
        None,
        description="Whose rules of settlement, coupons and accrued interest hold: us, uk or euro. "
        "Default: that of the bonds' ISINs, or else us.",
    )
    coupons_per_year: Literal[1, 2, 4, 12] | None = Field(
        None, description="Default: 2, or 1 under the euro convention. Italy's bonds need 2."
    )
    settlement_days: Annotated[int, Field(ge=0, le=10, strict=True)] | None = Field(
        None, description="Business days to settlement. Default: 1, or 2 under the euro convention."
    )
    units: Literal["percent", "decimal"] | None = Field(
        None,
        description="Of coupons. Default: percent, and a file that looks otherwise is refused.",
    )
    prices: Literal["clean", "dirty"] | None = Field(
        None,
        description="Whether prices lack accrued interest or include it. Default: clean, unless "
        "the column's name says dirty; a file that looks otherwise is refused.",
    )

    has_one_date_a_row: ClassVar = False
    has_one_span: ClassVar = True
    also_read_by: ClassVar = ("coupons_per_year",)  # which decides the accrued interest


class OutsideForecastsDataset(Dataset):
    targets: Literal["end", "mean"] = Field(
        "end",
        description="Whether a forecast for a month or a quarter is of its last day or of its "
        "mean. Those of the Survey of Professional Forecasters are always of the mean.",
    )
    units: Literal["percent", "decimal", "bp"] | None = Field(
        None, description="Default: percent, and a file that looks otherwise is refused."
    )

    has_one_date_a_row: ClassVar = False
    is_regular: ClassVar = False
    has_one_span: ClassVar = True


class HoldingsDataset(Dataset):
    coupons_per_year: Literal[1, 2, 4, 12] | None = Field(
        None, description="Of all its bonds. Default: that of the study's yields."
    )
    units: Literal["percent", "decimal"] | None = Field(
        None,
        description="Of coupons. Default: percent, and a file that looks otherwise is refused.",
    )
    currency: Name | None = Field(
        None,
        description='The currency of a file that states none, or only a sign, as "CAD". It is a '
        "label, and nothing is converted.",
    )

    is_regular: ClassVar = False
    has_one_span: ClassVar = True
    is_a_book: ClassVar = True

    @field_validator("currency")
    @classmethod
    def _in_capitals(cls, code: str | None) -> str | None:
        return code and code.upper()


DATASET_KINDS: dict[str, type[Dataset]] = {
    "yields": YieldsDataset,
    "macro": MacroDataset,
    "bars": BarsDataset,
    "daily": DailyDataset,
    "events": EventsDataset,
    "bonds": BondsDataset,
    "outside_forecasts": OutsideForecastsDataset,
    "holdings": HoldingsDataset,
}
