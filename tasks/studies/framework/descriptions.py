"""A model's description of its own sample, as rows."""

import pandas as pd

from termvol.models.description import Description, Score
from termvol.tasks.studies.framework.results import Results


def add_description(results: Results, description: Description) -> None:
    results = results.about(model=description.model)
    for name, dated in description.series.items():
        results.series(name, dated.values, dated.lower, dated.upper)
    for metric, score in description.scores.items():
        _add_score(results, metric, score)
    for comparison in description.tests:
        results.test(comparison.test, comparison.verdict, comparison.benchmark)
    for warning in description.warnings:
        results.warn(warning)


def _add_score(results: Results, metric: str, score: Score) -> None:
    if not isinstance(score.value, pd.Series):
        results.score(metric, score.value, score.n)
        return
    counts = pd.Series(score.n, score.value.index)
    for (maturity, value), n in zip(score.value.items(), counts, strict=True):
        results.about(maturity_months=maturity).score(metric, value, n)
