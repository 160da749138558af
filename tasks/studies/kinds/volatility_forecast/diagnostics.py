"""What the whole sample says: its statistics, its news impact curve, and the models' residuals."""

from typing import Protocol, runtime_checkable

import pandas as pd

from termvol.models.contract import History, Model
from termvol.models.statistics.verdict import Verdict
from termvol.models.volatility.descriptives import descriptive_statistics
from termvol.models.volatility.news_impact import news_impact
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.results import Results


@runtime_checkable
class TestsItsResiduals(Protocol):
    def residual_tests(self, history: History) -> dict[str, Verdict]: ...


def add_descriptives(results: Results, sample: Sample) -> None:
    days = sample.timeline.target.frame.index

    def known(role: str) -> pd.DataFrame:
        source = sample.timeline.inputs.get(role)
        return source.known(days[0], days[-1]).reindex(days) if source else pd.DataFrame(index=days)

    events = known("events")
    figures = descriptive_statistics(
        variance=sample.timeline.target.frame.iloc[:, 0],
        returns=known("returns").reindex(columns=["return"])["return"],
        calendar=known("calendar"),
        announcements=events[[name for name in events if f"before_{name}" in events]],
    )
    results.about(model="descriptives", origin=days[-1]).parameters(figures)


def add_news_impact(results: Results, sample: Sample, returns: pd.Series) -> None:
    results = results.about(model="news_impact", origin=sample.timeline.dates[-1])
    try:
        curve = news_impact(sample.timeline.target.frame.to_numpy()[:, 0], returns.to_numpy())
    except ValueError as error:
        results.test("leverage", Verdict.no_test(error))
    else:
        results.parameters(curve.parameters, curve.std_errors)
        results.test("leverage", curve.leverage)


def add_residual_tests(results: Results, sample: Sample, model: Model) -> None:
    """The tests of a model that has any, fitted at the last origin."""
    if isinstance(model, TestsItsResiduals):
        history = sample.timeline.history(len(sample.timeline.dates) - 1, model.needs, seed=0)
        for name, verdict in model.residual_tests(history).items():
            results.about(model=model.name).test(name, verdict)
