"""The estimate of the shadow-rate model and its filtered rate, as rows."""

import pandas as pd
from scipy.special import ndtri

from termvol.models.contract import Floats
from termvol.models.shadow_rate.wu_xia import ShadowModel, estimate
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults

MODEL = "wu-xia"
POOR_FIT = 0.25  # percent; the Federal Reserve's curve has 0.09


def shadow_rates(
    context: Context, forwards: pd.DataFrame, last_fitted: pd.Timestamp, bound: float
) -> StoredResults:
    """The estimate is kept apart, so that a month after `last_fitted` is only filtered."""
    fit = cached(context, _add_estimate, forwards.loc[:last_fitted], bound)
    if (theta := context.read_arrays(fit).get("theta")) is None:
        return fit
    return StoredResults.merged([fit, cached(context, _add_rates, forwards, theta, bound)])


def _add_estimate(results: Results, forwards: pd.DataFrame, bound: float) -> None:
    results = results.about(model=MODEL, variable="yield", origin=forwards.index[-1])
    if fit := results.fit(estimate, forwards.to_numpy(), bound):
        results.parameters(fit.model.parameters | {"lower_bound": bound})
        results.arrays["theta"] = fit.theta
        if fit.model.noise_sd > POOR_FIT:
            results.warn(
                f"The model misses forward rates by {fit.model.noise_sd:.2f} points, so the "
                "shadow rate is poorly measured. Use a smooth zero curve, or a later start."
            )


def _add_rates(results: Results, forwards: pd.DataFrame, theta: Floats, bound: float) -> None:
    filtered = ShadowModel.from_vector(theta).filtered(forwards.to_numpy(), bound)
    # In a month with no yields the filter only predicts.
    rate = pd.Series(filtered.shadow_rate, forwards.index).where(forwards.notna().any(axis=1))
    reach = ndtri(0.975) * filtered.sd
    results = results.about(model=MODEL, variable="yield")
    results.series("shadow_rate", rate, rate - reach, rate + reach)
