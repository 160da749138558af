"""What the whole sample says: the news impact curve, and the fitted models' residuals."""

from typing import Protocol, runtime_checkable

import pandas as pd

from models.contract import History, Model
from models.statistics.verdict import Verdict
from models.volatility.news_impact import news_impact
from tasks.studies.backtest.sample import Sample
from tasks.studies.framework.results import Results


@runtime_checkable
class TestsItsResiduals(Protocol):
    def residual_tests(self, history: History) -> dict[str, Verdict]: ...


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
