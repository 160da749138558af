"""What the yield models share in reading a history, and in forecasting yields from factors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Floats, History

COMPONENTS = 3  # the principal components that stand for a curve: level, slope and curvature


def curve_of(history: History) -> pd.DataFrame:
    """The yields that a curve is fitted to, which may differ from those that are forecast."""
    return history.inputs.get("curve", history.target)


def maturities_of(yields: pd.DataFrame) -> Floats:
    return yields.columns.to_numpy(dtype=float)


def maturity_labels(maturity_months: Sequence[float] | Floats) -> list[str]:
    return [f"{maturity:g}m" for maturity in maturity_months]


def usable_columns(yields: Floats, min_observations: int) -> Flags:
    """Which maturities are quoted at the origin and have enough history."""
    quoted = ~np.isnan(yields)
    usable = quoted[-1] & (quoted.sum(axis=0) >= min_observations)
    if not usable.any():
        raise ValueError(f"no maturity quoted at the origin has {min_observations} observations")
    return usable


def at_every_maturity(values: Floats, usable: Flags) -> Floats:
    """Widens the last axis of `values` from the usable maturities to all, with NaN for the rest."""
    widened = np.full((*values.shape[:-1], len(usable)), np.nan)
    widened[..., usable] = values
    return widened


def yield_moments(
    loadings: Floats, means: Floats, covariances: Floats, error_variance: Floats
) -> tuple[Floats, Floats]:
    """The means and the variances of y = X f + e, each as (horizons, maturities).

    `loadings` is X, of (maturities, k). `means`, of (horizons, k), and `covariances`, of
    (horizons, k, k), are those of the factors f. `error_variance` is that of e, by maturity.
    """
    variance = np.einsum("nk,hkl,nl->hn", loadings, covariances, loadings) + error_variance
    return means @ loadings.T, np.maximum(variance, 0)
