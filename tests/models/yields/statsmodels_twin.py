"""Dynamic Nelson-Siegel written for statsmodels: an oracle for tests, and a peer for benchmarks."""

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tests.models.yields.simulated import nelson_siegel

FACTORS = ("level", "slope", "curvature")
LOWER = np.tril_indices(3)


class StatsmodelsDns(MLEModel):
    """Parameters: the log decay, the means, Phi, the Cholesky factor of Q, the errors' sds."""

    def __init__(self, yields):
        super().__init__(yields.to_numpy(), k_states=3, k_posdef=3, initialization="stationary")
        self.maturities = yields.columns.to_numpy(dtype=float)
        self["selection"] = np.eye(3)

    @property
    def param_names(self):
        return [f"p{number}" for number in range(19 + len(self.maturities))]

    @property
    def start_params(self):
        design, yields = nelson_siegel(self.maturities, 16.42), self.endog
        factors = yields @ np.linalg.pinv(design).T
        past = np.column_stack([np.ones(len(factors) - 1), factors[:-1]])
        b = np.linalg.lstsq(past, factors[1:])[0]
        root = np.linalg.cholesky(np.cov((factors[1:] - past @ b).T))
        sds = np.sqrt(((yields - factors @ design.T) ** 2).mean(axis=0))
        return np.r_[np.log(16.42), factors.mean(axis=0), b[1:].T.ravel(), root[LOWER], sds]

    def update(self, params, **options):
        params = super().update(params, **options)
        phi, root = params[4:13].reshape(3, 3), np.zeros((3, 3), dtype=params.dtype)
        root[LOWER] = params[13:19]
        self["design"] = nelson_siegel(self.maturities, np.exp(params[0]))
        self["state_intercept"] = params[1:4] - phi @ params[1:4]
        self["transition"], self["state_cov"] = phi, root @ root.T
        self["obs_cov"] = np.diag(params[19:] ** 2)

    def params_from(self, named):
        """From termvol's parameters."""
        q = np.zeros((3, 3))
        q[LOWER] = [named[f"q[{FACTORS[i]},{FACTORS[j]}]"] for i, j in zip(*LOWER, strict=True)]
        return np.r_[
            np.log(named["decay_months"]),
            [named[f"mu[{factor}]"] for factor in FACTORS],
            [named[f"phi[{row},{column}]"] for row in FACTORS for column in FACTORS],
            np.linalg.cholesky(q)[LOWER],
            np.sqrt([named[f"h[{maturity:g}m]"] for maturity in self.maturities]),
        ]
