"""The base and the field types that dataset and study settings share."""

import calendar
import re
from datetime import date
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

T = TypeVar("T")

Inference = Annotated[
    Literal["cosine", "paper"],
    Field(
        description="How forecasts are tested. With cosine, a test at 5% is wrong about 5% of "
        "the time. paper is the papers' own bootstrap and Diebold-Mariano, which "
        "reject too often on short samples"
    ),
]


class Section(BaseModel):
    """A table of the settings file, validated once. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # The settings whose ${VARIABLES} may be secrets. They are expanded only where they are used.
    expanded_late: ClassVar[tuple[str, ...]] = ()


def _period(value: Any, last_day: bool) -> Any:
    """A year or a month stands for its first or its last day."""
    if isinstance(value, date):
        return value
    match = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", str(value))
    if not match:
        raise ValueError(f'"{value}" is not a date. Write it as "1993-12" or "1993-12-31".')
    year, month = int(match[1]), int(match[2] or (12 if last_day else 1))
    day = match[3] or (calendar.monthrange(year, month)[1] if last_day else 1)
    return date(year, month, int(day))


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if repeated := [value for value in values if values.count(value) > 1]:
        raise ValueError(f"{repeated[0]} is listed twice.")
    return values


_RANGE = Field(ge=date(1700, 1, 1), le=date(2200, 1, 1))
PeriodStart = Annotated[date, _RANGE, BeforeValidator(partial(_period, last_day=False))]
PeriodEnd = Annotated[date, _RANGE, BeforeValidator(partial(_period, last_day=True))]
Count = Annotated[int, Field(ge=1, strict=True)]
# pandas' dates end in 2262: these are the months from 1700, and the weekdays from 1900.
MonthsAhead = Annotated[Count, Field(le=6_750)]
DaysAhead = Annotated[Count, Field(le=94_500)]
# More would need hundreds of gigabytes.
Draws = Annotated[int, Field(ge=100, le=100_000_000, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
# One value, or a list of different ones.
Several = Annotated[
    tuple[T, ...], Field(min_length=1), BeforeValidator(_listed), AfterValidator(_distinct)
]
