"""The settings of each kind of dataset."""

from typing import Literal
from zoneinfo import available_timezones

from pydantic import field_validator

from models.names import unknown_name
from tasks.calendars import DEFAULT_CALENDAR, calendar_names
from tasks.fields import Section, Several


class Dataset(Section):
    kind: str
    path: Several[str]

    @field_validator("calendar", check_fields=False)
    @classmethod
    def _known_calendar(cls, name: str) -> str:
        if name != DEFAULT_CALENDAR and name not in calendar_names():
            raise ValueError(unknown_name("calendar", name, calendar_names()))
        return name


class YieldsDataset(Dataset):
    quote: Literal["par", "zero", "discount"] = "par"
    units: Literal["percent", "decimal"] = "percent"


class MacroDataset(Dataset):
    pass


class BarsDataset(Dataset):
    symbol: str | None = None
    calendar: str = DEFAULT_CALENDAR
    timezone: str | None = None
    stamp: Literal["start", "end"] = "start"

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        if name not in available_timezones():
            raise ValueError(unknown_name("time zone", name, sorted(available_timezones())))
        return name


class DailyDataset(Dataset):
    symbol: str | None = None
    calendar: str | None = None
    columns: dict[str, str] | None = None
    units: Literal["percent", "decimal"] = "percent"


DATASET_KINDS: dict[str, type[Dataset]] = {
    "yields": YieldsDataset,
    "macro": MacroDataset,
    "bars": BarsDataset,
    "daily": DailyDataset,
}
