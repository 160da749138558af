"""One estimator's job: its simulation, after a first pass if any estimate is in-sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from termvol.models.names import listed
from termvol.models.portfolio.decay import most_likely_decay
from termvol.models.portfolio.simulation import Simulation
from termvol.models.portfolio.state import SimulationState
from termvol.tasks.calendars import next_trading_days
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.kinds.portfolio.months import Month, SimulationSettings, simulate_months
from termvol.tasks.studies.kinds.portfolio.rows import dated_weight_rows
from termvol.warehouse.tables.portfolio import COMING_WEIGHTS


@dataclass(frozen=True)
class InSample:
    """What is estimated from the whole sample, and not from each day's past."""

    decay: bool
    means: bool


def run_estimator(
    context: Context,
    months: Sequence[Month],
    settings: SimulationSettings,
    in_sample: InSample,
    detailed_months: int,
    calendar: str | None,
) -> StoredResults:
    first_pass = StoredResults()
    if in_sample.decay or in_sample.means:
        simulation = settings.simulation
        estimating = replace(
            simulation,
            rules=replace(simulation.rules, portfolios=()),
            minutes=simulation.minutes if in_sample.decay else (),
            equal_weight=False,
        )
        first_settings = SimulationSettings(settings.symbols, estimating)
        whole = simulate_months(context, months, first_settings, detailed_months)
        first_pass = StoredResults(references=whole.stored.references)
        strategies = dict(zip(estimating.minutes, whole.state.strategies, strict=True))
        rules = replace(
            simulation.rules,
            known_decays={m: most_likely_decay(s.scores) for m, s in strategies.items()},
            known_active_decays={
                m: most_likely_decay(s.scores, active=True) for m, s in strategies.items()
            },
            known_means=whole.state.means_while_held() if in_sample.means else {},
        )
        settings = replace(settings, simulation=replace(simulation, rules=rules))

    simulated = simulate_months(context, months, settings, detailed_months)
    results = Results()
    _add_coming_day(results, settings.simulation, simulated.state, calendar)
    if days := simulated.days_passed_over:
        results.warn(f"Days that most symbols have not finished are left out: {listed(days)}.")
    if settings.records_findings and (stuck := simulated.state.stuck_since()):
        names = [f"{symbol} since {day:%Y-%m-%d}" for symbol, day in stuck.items()]
        results.warn(
            f"Positions are carried at their last price, having had none: {listed(names)}. They "
            "earn nothing, and cannot be sold, until they trade again."
        )
    return StoredResults.merged([simulated.stored, first_pass, context.store(results)])


def _add_coming_day(
    results: Results, simulation: Simulation, state: SimulationState, calendar: str | None
) -> None:
    weights = simulation.coming_weights(state)
    if weights is not None and simulation.holdings:
        day = next_trading_days(calendar, state.market.newest_date, 1)
        rows = dated_weight_rows(simulation, weights[:, :, None], day, state.market.symbols)
        results.add(COMING_WEIGHTS, rows)
