"""The spans of targets that a forecast study is scored on."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Annotated

import pandas as pd
from pydantic import AfterValidator

from termvol.tasks.fields import PeriodEnd, PeriodStart
from termvol.tasks.studies.backtest.comparison import Comparison
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE

DEFAULT_YEARS = 5


def _in_order(span: tuple[date, date]) -> tuple[date, date]:
    if span[0] > span[1]:
        raise ValueError(f"a sub-period starts ({span[0]}) after it ends ({span[1]}).")
    return span


Span = Annotated[tuple[PeriodStart, PeriodEnd], AfterValidator(_in_order)]


def by_period(
    comparisons: list[Comparison], spans: Sequence[tuple[date, date]] | None
) -> Iterator[tuple[str, list[Comparison]]]:
    """Yield all the forecasts, then those whose targets lie in each span, with its label."""
    yield WHOLE_SAMPLE, comparisons
    if spans is None:
        spans = _calendar_spans(
            {year for each in comparisons for year in each.targets.year.unique()}
        )
    for first, last in dict.fromkeys(spans):
        within = [each.with_targets_in(*pd.to_datetime([first, last])) for each in comparisons]
        yield label(first, last), [each for each in within if each.models]


def label(first: date, last: date) -> str:
    """Name a span as briefly as is exact: 1995/1999, 1994-01/2000-06 or 2020-02-20/2020-04-30."""
    whole_months = first.day == 1 and pd.Timestamp(last).is_month_end
    whole_years = whole_months and (first.month, last.month) == (1, 12)
    style = "%Y-%m-%d"
    if whole_months:
        style = "%Y" if whole_years else "%Y-%m"
    return f"{first:{style}}/{last:{style}}"


def _calendar_spans(years: set[int]) -> list[tuple[date, date]]:
    firsts = sorted({year // DEFAULT_YEARS * DEFAULT_YEARS for year in years})
    spans = [(date(year, 1, 1), date(year + DEFAULT_YEARS - 1, 12, 31)) for year in firsts]
    return spans if len(spans) > 1 else []
