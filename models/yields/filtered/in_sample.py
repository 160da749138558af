"""A state-space model's filtered factors, errors and volatilities (Lips 2012, section 4)."""

import numpy as np
import pandas as pd

from models.state_space.system import Filtered, System
from models.statistics.regression import least_squares, with_constant
from models.yields.description import BAND_SDS, Description
from models.yields.filtered.likelihood import YieldLikelihood
from models.yields.filtered.specification import Values
from models.yields.filtered.volatility import Shocks, Volatility

NEWS = np.arange(-3, 3.1, 0.5)  # in standard deviations


def describe_fit(likelihood: YieldLikelihood, values: Values, dates: pd.Index) -> Description:
    system, filtered = likelihood.filter(values)
    panel, k, description = likelihood.panel, likelihood.k, Description(dates)
    sds = np.sqrt(np.abs(np.diagonal(filtered.covariances, axis1=1, axis2=2)))
    description.add_paths(likelihood.specification.shape.factors, filtered.means[:, :k], sds[:, :k])

    tau, fitted = panel.maturity_months, system.d + filtered.means @ system.z.T
    description.add_surface("filtered_error", tau, panel.yields - fitted)
    description.add_errors("fit_error", tau, panel.yields - fitted)
    variance = np.einsum("nk,tkl,nl->tn", system.z, filtered.covariances, system.z) + system.h
    if likelihood.volatility and values.shocks:
        _add_shocks(description, likelihood, likelihood.volatility, values.shocks, system, filtered)
    description.add_surface("filtered_yield", tau, fitted, BAND_SDS * np.sqrt(np.abs(variance)))

    burn_in = likelihood.specification.burn_in
    loglik, n_params = filtered.logliks[burn_in:].sum(), len(likelihood.pack(values))
    n = int((~np.isnan(panel.yields[burn_in:])).sum())
    criteria = [loglik, 2 * n_params - 2 * loglik, np.log(n) * n_params - 2 * loglik]
    scores = pd.DataFrame({"metric": ["loglik", "aic", "bic"], "value": criteria, "n": n})
    description.scores.append(scores)
    return description


def volatility_regressions(
    error_sd: pd.DataFrame, garch_sd: pd.Series, vix: pd.Series
) -> pd.DataFrame:
    """Lips's Table VIII, as rows of `scores`: each maturity's error_sd on the other two."""
    regressors = with_constant(*(x.reindex(error_sd.index).to_numpy() for x in (garch_sd, vix)))
    fit = least_squares(error_sd.to_numpy(), regressors)
    explained = fit.regressors @ fit.coefficients
    statistics = {"r2": 1 - fit.residuals.var(axis=0) / (explained + fit.residuals).var(axis=0)}
    for row, name in enumerate(("constant", "garch", "vix")):
        statistics |= {name: fit.coefficients[row], f"{name}_se": fit.std_errors[row]}
    wide = pd.DataFrame(statistics, error_sd.columns).add_prefix("vix_regression_")
    return wide.melt(var_name="metric", ignore_index=False).reset_index().assign(n=fit.n_obs)


def _add_shocks(
    description: Description,
    likelihood: YieldLikelihood,
    volatility: Volatility,
    shocks: Shocks,
    system: System,
    filtered: Filtered,
) -> None:
    from models.state_space.kernel import next_variance

    tau, k, variances = (
        likelihood.panel.maturity_months,
        likelihood.k,
        filtered.shock_variances[:-1],
    )
    on_yields = system.g @ system.z.T
    for j, suffix in enumerate(volatility.suffixes):
        description.add_paths([f"common_variance{suffix}"], variances[:, [j]])
        description.add_paths([f"common_shock{suffix}"], filtered.means[:, [k + j]])
        description.add_surface(f"common_loading{suffix}", tau, on_yields[[j]])
        usual, omega = float(np.median(variances[:, j])), float(system.omega[:, j].mean())
        impact = [
            next_variance(omega, shocks.weights[j], volatility.in_logs, shock, 0.0, usual)[0]
            for shock in NEWS * np.sqrt(usual)
        ]
        names = [f"news_impact{suffix}[{news:+.1f}]" for news in NEWS]
        description.add_values(names, np.array(impact))
    if volatility.drivers:
        description.add_paths(["driver_variance"], system.omega - volatility.gamma0)
    common = variances @ on_yields**2
    description.add_surface("error_sd", tau, np.sqrt(common + system.h))
