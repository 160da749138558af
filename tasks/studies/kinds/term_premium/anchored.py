"""The fits of `survey` and `survey-realtime`, as rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from termvol.models.attempt import FitSummary, attempt
from termvol.models.backtest.timeline import Derived, Observations, Timeline
from termvol.models.contract import Floats, History
from termvol.models.term_premium.acm import LONGEST_MONTHS
from termvol.models.term_premium.support import require_within
from termvol.models.term_premium.survey import BILL_MONTHS, QUESTIONS, Answers, Expectations, anchor
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.walk import walk_forward
from termvol.tasks.studies.kinds.term_premium.premia import Method, add_newest_month, add_series

SURVEY_MODEL, SURVEY_REALTIME_MODEL = "survey", "survey-realtime"
MIDDLE_MONTHS = 24  # the maturity of the state's second yield
POOR_FIT = 0.6  # percent; US yields miss the Philadelphia Fed's survey by 0.3


@dataclass(frozen=True)
class AnchoredFit:
    expectations: Expectations
    curves: pd.DataFrame  # that it was fitted on
    method: Method

    @property
    def summary(self) -> FitSummary:
        return self.expectations.summary

    @property
    def parameters(self) -> dict[str, float]:
        return self.expectations.parameters([f"{months}m" for months in _state_months(self.method)])

    def split(self, months: slice) -> Floats:
        """Stack the premium, the expected rate and the yield, each as months by maturities."""
        curves, maturities = self.curves.to_numpy()[months], np.array(self.method.stored_months)
        x, fitted = curves[:, np.array(_state_months(self.method)) - 1], curves[:, maturities - 1]
        expected = self.expectations.mean_bill_rates(x, maturities)
        # A bill is itself the short rate, and has no premium.
        expected = np.where(maturities <= BILL_MONTHS, fitted, expected)
        return np.stack([fitted - expected, expected, fitted])


def whole_sample(
    results: Results, zeros: pd.DataFrame, surveys: pd.DataFrame, method: Method
) -> None:
    """Make one fit, on every month and survey, and add each month's premium by it."""
    history = History(method.curves(zeros), _by_question(surveys))
    results = results.about(model=SURVEY_MODEL, variable="yield", origin=history.target.index[-1])
    if fit := results.fit(_fit, method, history):
        results.parameters(fit.parameters)
        add_series(results, fit.split(slice(None)), fit.curves.index, method)
        _warn_of_misses(results, fit)


def check_surveys(
    results: Results, zeros: pd.DataFrame, surveys: pd.DataFrame, method: Method
) -> None:
    """Add the warnings of `whole_sample` but none of its rows, since real-time fits give none."""
    if fit := attempt(_fit, method, History(method.curves(zeros), _by_question(surveys))).value:
        _warn_of_misses(results, fit)


def in_real_time(
    context: Context,
    zeros: pd.DataFrame,
    origins: pd.DatetimeIndex,
    method: Method,
    surveys: pd.DataFrame,
) -> StoredResults:
    """Make a fit at each origin, on the months and surveys known by then, and store its premium."""
    answers = {question: Observations(rows) for question, rows in _by_question(surveys).items()}
    timeline = Timeline(Derived(method.curves(zeros), zeros), answers)
    fit = partial(_fit, method)
    return walk_forward(
        context, timeline, origins, fit, _add_origin, model=SURVEY_REALTIME_MODEL, variable="yield"
    )


def _by_question(surveys: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give each question's `rate` and month `taken`, dated by when the answer came out."""
    numbered = surveys.assign(taken=surveys["taken"].dt.to_period("M").astype(int))
    dated = numbered.sort_values(["known", "taken"]).set_index("known")
    return {name: dated.loc[dated["question"] == name, ["rate", "taken"]] for name in QUESTIONS}


def _fit(method: Method, history: History) -> AnchoredFit:
    """Fit the curves of the history, and those of its answers that have yields beside them."""
    x = history.target[_state_months(method)]
    at_mid_month = x.rolling(2).mean().to_numpy()  # which is when forecasters answer
    first_month = x.index[0].to_period("M").ordinal
    with_yields = np.flatnonzero(~np.isnan(at_mid_month[:, 0]))
    answers = []
    for question, surveys in history.inputs.items():
        rates, taken = surveys.to_numpy(dtype=float).T
        rows, used, _ = np.intersect1d(taken - first_month, with_yields, return_indices=True)
        if len(used):
            answers.append(Answers(question, at_mid_month[rows.astype(int)], rates[used]))
    states = x.to_numpy()
    expectations = anchor(states, answers)
    expected = expectations.mean_bill_rates(states, np.array([method.longest_months]))
    require_within(expected[:, 0], np.concatenate([states.ravel(), *(a.rates for a in answers)]))
    return AnchoredFit(expectations, history.target, method)


def _state_months(method: Method) -> list[int]:
    return [BILL_MONTHS, MIDDLE_MONTHS, min(LONGEST_MONTHS, method.longest_months)]


def _add_origin(results: Results, fit: AnchoredFit) -> None:
    results.parameters(fit.parameters)
    add_newest_month(results, fit.split(slice(-1, None)), fit.method)


def _warn_of_misses(results: Results, fit: AnchoredFit) -> None:
    for question, rmse in fit.expectations.survey_rmse.items():
        if rmse > POOR_FIT:
            results.warn(
                f"survey misses the answers to {question} by {rmse:.2f} points. Check that the "
                "survey and the yields are of one country."
            )
