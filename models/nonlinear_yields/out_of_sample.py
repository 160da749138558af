"""Kim's Table 5: how the specifications predict months that they were not fitted on.

Each prediction is given its own month's short rate and variance, so it is not a forecast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.attempt import attempt
from termvol.models.contract import Floats
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.nonlinear_yields.specifications import Thresholds, fit_specification
from termvol.models.statistics.verdict import Verdict

BENCHMARK = "linear"
COMPARED = (BENCHMARK, "d", "e")


@dataclass(frozen=True)
class HeldOutPredictions:
    """One yield in the months after the fit, in percent. The mappings are by specification."""

    actual: Floats
    predictions: Mapping[str, Floats]
    failures: Mapping[str, str | None]  # why a specification could not be fitted

    @classmethod
    def joined(cls, parts: Sequence["HeldOutPredictions"]) -> "HeldOutPredictions":
        """The months of several fits in a row, for the specifications that never failed."""
        failures = {name: reason for part in parts for name, reason in part.failures.items()}
        predictions = {
            name: np.concatenate([part.predictions[name] for part in parts])
            for name in COMPARED
            if name not in failures
        }
        return cls(np.concatenate([part.actual for part in parts]), predictions, failures)

    def rmse(self, name: str) -> float:
        return float(np.sqrt(self._squared_errors(name).mean()))

    def tests(self) -> dict[str, Verdict]:
        """Diebold and Mariano's test of squared errors against BENCHMARK's, if that was fitted."""
        if BENCHMARK not in self.predictions:
            return {}
        benchmark_loss = self._squared_errors(BENCHMARK)
        return {
            name: diebold_mariano(self._squared_errors(name), benchmark_loss, horizon=1)
            for name in self.predictions
            if name != BENCHMARK
        }

    def _squared_errors(self, name: str) -> Floats:
        return (self.predictions[name] - self.actual) ** 2


def predict_held_out(
    x: Floats, y: Floats, fitted_months: int, thresholds: Thresholds
) -> HeldOutPredictions:
    """Fit each of COMPARED to the first months of x and y, and predict y in the others."""
    past, later = slice(fitted_months), slice(fitted_months, None)
    predictions, failures = {}, {}
    for name in COMPARED:
        tried = attempt(fit_specification, name, x[past], y[past], thresholds)
        if tried.value is None:
            failures[name] = tried.error
        else:
            predictions[name] = tried.value.predict(x[later])
    return HeldOutPredictions(y[later], predictions, failures)
