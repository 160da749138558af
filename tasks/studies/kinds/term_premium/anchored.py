"""The fits of `survey` and `survey-realtime`, as rows."""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.term_premium.acm import LONGEST_MONTHS, monthly_curves
from termvol.models.term_premium.survey import BILL_MONTHS, QUESTIONS, Answers, Expectations, anchor
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.kinds.term_premium.premia import Method, add_series

SURVEY_MODEL, SURVEY_REALTIME_MODEL = "survey", "survey-realtime"
MIDDLE_MONTHS = 24  # the maturity of the state's second yield
POOR_FIT = 0.6  # percent; US yields miss the Philadelphia Fed's survey by 0.3
# For each question, the column that says how many months after it was taken an answer came out.
DELAYS = {question: f"{question} delay" for question in QUESTIONS}


def with_surveys(zeros: pd.DataFrame, surveys: pd.DataFrame) -> pd.DataFrame:
    """Months by maturities, and then each question's answers and DELAYS, in the month taken.

    A fit's key covers the rows up to its origin, so a new survey leaves earlier fits alone.
    """
    panel = zeros.copy()
    for question, delay in DELAYS.items():
        own = surveys[surveys["question"] == question].set_index("taken")
        known, taken = own["known"].dt, own.index
        panel[question] = own["rate"].astype(float)
        panel[delay] = 12.0 * (known.year - taken.year) + (known.month - taken.month)
    return panel


def whole_sample(results: Results, panel: pd.DataFrame, method: Method) -> None:
    """One fit, on every month and survey of `with_surveys`, and each month's premium by it."""
    sample = Sample(panel, method)
    results = results.about(model=SURVEY_MODEL, variable="yield", origin=sample.months[-1])
    if fit := results.fit(anchor, sample.x, sample.answers(known_by=np.inf)):
        results.parameters(fit.parameters(sample.labels))
        add_series(results, sample.split(fit, slice(None)), sample.months, method)
        _warn_of_misses(results, fit)


def check_surveys(results: Results, panel: pd.DataFrame, method: Method) -> None:
    """The warnings of `whole_sample` with none of its rows, since dated fits keep no warnings."""
    sample = Sample(panel, method)
    unstored = Results().about(model=SURVEY_MODEL, variable="yield", origin=sample.months[-1])
    if fit := unstored.fit(anchor, sample.x, sample.answers(known_by=np.inf)):
        _warn_of_misses(results, fit)


def _warn_of_misses(results: Results, fit: Expectations) -> None:
    for question, rmse in fit.survey_rmse.items():
        if rmse > POOR_FIT:
            results.warn(
                f"survey misses the answers to {question} by {rmse:.2f} points. Check that the "
                "survey and the yields are of one country."
            )


def in_real_time(
    results: Results, panel: pd.DataFrame, origins: pd.DatetimeIndex, method: Method
) -> None:
    """A fit at each origin, on the months and surveys known by then, and that month's premium."""
    sample = Sample(panel, method)
    results = results.about(model=SURVEY_REALTIME_MODEL, variable="yield")
    newest = {}
    for origin, row in zip(origins, sample.months.get_indexer(origins), strict=True):
        own = results.about(origin=origin)
        if fit := own.fit(anchor, sample.x[: row + 1], sample.answers(known_by=row)):
            own.parameters(fit.parameters(sample.labels))
            newest[origin] = sample.split(fit, slice(row, row + 1))
    if newest:
        values = np.concatenate(list(newest.values()), axis=1)
        add_series(results, values, pd.DatetimeIndex(list(newest)), method)


class Sample:
    """The frame of `with_surveys` as arrays, with a row for each month that the curves span."""

    def __init__(self, panel: pd.DataFrame, method: Method) -> None:
        zeros = panel.drop(columns=[*DELAYS, *DELAYS.values()]).rename(columns=float)
        curves = monthly_curves(zeros, method.longest_months, method.factors, method.smooth)
        self.months = curves.index
        state = [BILL_MONTHS, MIDDLE_MONTHS, min(LONGEST_MONTHS, method.longest_months)]
        self.labels = [f"{months}m" for months in state]
        self.x = curves[state].to_numpy()
        self.stored_months = np.array(method.stored_months)
        self.stored_yields = curves[list(method.stored_months)].to_numpy()
        # Forecasters answer in the middle of the month.
        self.x_at_mid_month = curves[state].rolling(2).mean().to_numpy()
        surveys = panel.loc[self.months]
        self.rates = {question: surveys[question].to_numpy(dtype=float) for question in DELAYS}
        delays = {name: surveys[delay].to_numpy(dtype=float) for name, delay in DELAYS.items()}
        has_yields = ~np.isnan(self.x_at_mid_month[:, 0])
        # The row in which each answer came out. It is NaN for one that has no yields beside it.
        self.known = {
            question: np.where(has_yields, np.arange(len(delay)) + delay, np.nan)
            for question, delay in delays.items()
        }

    def answers(self, known_by: float) -> list[Answers]:
        """Those that had come out by the row `known_by`."""
        answers = []
        for question, known in self.known.items():
            if len(rows := np.flatnonzero(known <= known_by)):
                rates = self.rates[question][rows]
                answers.append(Answers(question, self.x_at_mid_month[rows], rates))
        return answers

    def split(self, fit: Expectations, rows: slice) -> Floats:
        """The premium, the expected rate and the yield, each as months by the stored maturities."""
        fitted = self.stored_yields[rows]
        expected = fit.mean_bill_rates(self.x[rows], self.stored_months)
        # A bill is itself the short rate, and has no premium.
        expected = np.where(self.stored_months <= BILL_MONTHS, fitted, expected)
        return np.stack([fitted - expected, expected, fitted])
