"""What a study's symbols have in common. It is worked out once, before they are put in batches."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from termvol.models.backtest.timeline import Observations, Source
from termvol.models.names import listed
from termvol.models.volatility.pooled_events import event_ratios, pooled_effects
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.events import EARNINGS
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.daily import each_symbol, symbols
from termvol.tasks.studies.inputs.events import (
    UNSCHEDULED,
    chosen_events,
    event_rows,
    event_schedule,
)
from termvol.tasks.studies.inputs.schedules import SampleSchedules

MOST_EVENTS_NAMED = 12
LEAST_DAYS_APART = 21

# Reads a symbol's variances, and the schedules of their days.
ReadVariances = Callable[[Context, str], tuple[pd.Series, SampleSchedules]]


@dataclass(frozen=True)
class StudyEvents:
    """The events that get dummies, and the pooled effects of those that belong to symbols."""

    rows: pd.DataFrame
    names: list[str]
    effects: pd.DataFrame | None  # in logs, by the day on which they became known

    def inputs(
        self, symbol: str, days: pd.DatetimeIndex, schedules: SampleSchedules
    ) -> dict[str, Source]:
        inputs: dict[str, Source] = {"events": _dummies(self.rows, self.names, symbol, schedules)}
        if self.effects is not None:
            known = self.effects.reindex(days, method="ffill").fillna(0.0)
            inputs["event_effects"] = Observations(known)
        return inputs


@dataclass
class Common:
    """What is the same for all of a study's symbols, and what to say of it."""

    events: StudyEvents | None = None
    implied_for_all: str | None = None  # the one series of implied volatility, if it is no symbol's
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_events(
        self,
        context: Context,
        studied: Sequence[str],
        wanted: Sequence[str] | None,
        minutes: int,
        read: ReadVariances,
    ) -> None:
        rows = event_rows(context)
        if not (names := chosen_events(rows, wanted)):
            raise UpdateError("events: the dataset has no scheduled event.")
        own = rows[rows["symbol"] != ""]
        scheduled = own["event"].str.removesuffix(UNSCHEDULED)
        own = own.assign(event=own["event"].where(own["event"].isin(names), scheduled))
        own = own[own["event"].isin(names)]
        of_studied = own[own["symbol"].isin(studied)]
        effects = None
        if len(of_studied):
            owners, pooled = sorted(set(of_studied["symbol"])), sorted(set(own["event"]))
            effects = _pooled_effects(context, rows, pooled, owners, minutes, read)
        elif len(own):
            self.warnings.append(
                f"The events of {listed(sorted(set(own['symbol'])))} go unused, since the study "
                f"is of {listed(studied)}."
            )
        self.warnings += _in_another_case("events", own["symbol"], studied)
        self.warnings += _close_together(of_studied)
        counts = of_studied.groupby("event")["symbol"].nunique()
        words = {
            name: f"{name} (own dates for {counts.get(name, 0):,} of {len(studied):,} symbols)"
            for name in set(own["event"])
        }
        self.notes.append(f"events {listed([words.get(n, n) for n in names], MOST_EVENTS_NAMED)}")
        unused = sorted(set(rows["event"].str.removesuffix(UNSCHEDULED)) - set(names))
        if unused and not wanted:
            self.notes.append(f"{listed(unused)} unused, unless announcements names them")
        self.events = StudyEvents(rows[rows["symbol"].isin(["", *studied])], names, effects)

    def add_implied(self, context: Context, studied: Sequence[str]) -> None:
        series = symbols(context, "implied")
        lacking = sorted(set(studied) - set(series))
        if len(series) == 1 and series[0] not in symbols(context, "realized"):
            self.implied_for_all = series[0]
            self.notes.append(f"implied volatility {series[0]} for every symbol")
        elif not lacking:
            self.notes.append("each symbol's own implied volatility")
        elif misspelt := _in_another_case("implied", series, studied):
            self.warnings += misspelt
        else:
            text = f"implied lacks {listed(lacking)}, whose forecasts are as without it."
            if len(lacking) == len(studied) and len(series) > 1:
                text += f" To use one of {listed(series)} for all, set symbols in its dataset."
            self.warnings.append(text)


@dataclass(frozen=True, kw_only=True)
class PanelContext(Context):
    """A context that keeps what is common when its inputs are cut down to a batch of symbols."""

    common: Common


def _in_another_case(role: str, given: Iterable[str], studied: Sequence[str]) -> list[str]:
    """Warn of symbols that only their case keeps from matching. BCpC and BCPC may be two."""
    others = set(given) - set(studied)
    unmatched = {symbol.casefold() for symbol in set(studied) - set(given)}
    if near := sorted(symbol for symbol in others if symbol.casefold() in unmatched):
        return [f"{role} has {listed(near)}, unused since the prices spell them in another case."]
    return []


def _close_together(own: pd.DataFrame) -> list[str]:
    """Warn of a symbol's earnings within days of each other, as when a date has been moved."""
    rows = own[own["event"] == EARNINGS].sort_values(["symbol", "date"])
    rows = rows[rows.groupby("symbol")["date"].diff().dt.days.between(1, LEAST_DAYS_APART)]
    if rows.empty:
        return []
    days = [f"{row.symbol} {row.date:%Y-%m-%d}" for row in rows.itertuples()]
    return [
        f"These earnings follow others within {LEAST_DAYS_APART} days, and both count: "
        f"{listed(days)}. If a date was moved, remove the old one."
    ]


def _dummies(
    rows: pd.DataFrame, names: list[str], symbol: str, schedules: SampleSchedules
) -> Observations:
    its_rows = rows[rows["symbol"].isin(["", symbol])]
    return schedules.of(lambda each: event_schedule(each, its_rows, names))


def _pooled_effects(
    context: Context,
    rows: pd.DataFrame,
    names: list[str],
    owners: list[str],
    minutes: int,
    read: ReadVariances,
) -> pd.DataFrame | None:
    ratios = []
    for symbol, of_symbol in each_symbol(context, "realized", owners, minutes):
        try:
            variances, schedules = read(of_symbol, symbol)
        except UpdateError:
            continue  # its batch says why
        ratios.append(event_ratios(variances, _dummies(rows, names, symbol, schedules).frame))
    return pooled_effects(ratios) if ratios else None
