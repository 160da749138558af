"""One estimator's job: its simulation, after a first pass if any estimate is in-sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from models.names import listed
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.inputs.bars import BarMonth
from tasks.studies.kinds.portfolio.chain import SimulationSettings, run_chain


@dataclass(frozen=True)
class InSample:
    """What is estimated from the whole sample, and not from each day's past."""

    decay: bool
    means: bool


def run_estimator(
    context: Context,
    months: Sequence[BarMonth],
    settings: SimulationSettings,
    in_sample: InSample,
    detailed_months: int,
) -> Output:
    first_pass = Output()
    if in_sample.decay or in_sample.means:
        estimating = replace(
            settings,
            rules=replace(settings.rules, portfolios=()),
            minutes=settings.minutes if in_sample.decay else (),
            equal_weight=False,
        )
        whole = run_chain(context, months, estimating, detailed_months)
        first_pass = Output(keeps=whole.output.keeps)
        rules = replace(
            settings.rules,
            known_decays={s.minutes: s.likeliest_decay() for s in whole.simulation.strategies},
            known_means=whole.simulation.means_while_held() if in_sample.means else {},
        )
        settings = replace(settings, rules=rules)

    chain = run_chain(context, months, settings, detailed_months)
    warnings = []
    if days := chain.days_passed_over:
        warnings.append(
            f"Days that most symbols lack or have not finished are left out: {listed(days)}."
        )
    if chain.splits:
        warnings.append(f"Likely splits are kept out of returns: {listed(chain.splits)}.")
    return Output.merged([chain.output, first_pass]).telling(warnings=warnings)
