"""The compiled likelihood of a GJR-GARCH(1,1), with its exact first and second derivatives.

    h[t] = omega + rise max(e[t-1], 0)^2 + fall min(e[t-1], 0)^2 + beta h[t-1],    e = r - mu
    L = sum(ln h + e^2 / h) / 2

theta is (mu, omega, rise, fall, beta), so that rise is alpha and fall is alpha + gamma. Before the
sample, h is the backcast and each of the two squares is half of it, as in arch.
"""

import numpy as np
from numba import njit

from termvol.models.contract import Floats

MU, OMEGA, RISE, FALL, BETA = range(5)
# After the rows of d, those of each day's (1 - q) / 2h, (2q - 1) / 2h², 1 / h and e / h.
SLOPE, CURVATURE, INVERSE, SHOCK = range(5, 9)
DAYS_IN_A_PRODUCT = 16  # so that a logarithm is seldom taken; h lies between 1e-8 and 1e8

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


def losses(thetas: Floats, returns: Floats, backcast: float) -> Floats:
    """L at each column of `thetas`, which share one mu, for returns of unit variance."""
    space = np.empty((3, thetas.shape[1]))
    _fill_losses(np.ascontiguousarray(thetas), returns, backcast, space)
    return space[0] / 2


class Derivatives:
    """L at theta, and its derivatives.

    With d = dh/dtheta, and q = e^2 / h, a day's term l of L has

        dl  = (1 - q) / 2h d - e/h u,    where u is 1 for mu and 0 for the others,
        d²l = (2q - 1) / 2h² d d' + (1 - q) / 2h D + e/h² (u d' + d u') + u u' / h,

    in which D is the second derivative of h. Both d and D follow the recursion of h itself.
    """

    def __init__(self, theta: Floats, returns: Floats, backcast: float) -> None:
        self._days = np.empty((9, len(returns)))
        self.gradient, self.hessian = np.empty(5), np.zeros((5, 5))
        self.loss = _fill_derivatives(
            theta, returns, backcast, self._days, self.gradient, self.hessian
        )

    @property
    def scores(self) -> Floats:
        """Each day's dl, as parameters by days."""
        scores = self._days[:5] * self._days[SLOPE]
        scores[MU] -= self._days[SHOCK]
        return scores

    @property
    def information(self) -> Floats:
        """The expectation of the Hessian, which is never indefinite: sum(d d' / 2h² + u u' / h)."""
        relative = self._days[:5] * self._days[INVERSE]
        information = relative @ relative.T / 2
        information[MU, MU] += self._days[INVERSE].sum()
        return information


@_compiled
def _fill_losses(thetas: Floats, returns: Floats, backcast: float, space: Floats) -> None:
    """Leaves 2L in the first row of `space`. The inner loop is over thetas, to run in parallel."""
    total, h, product = space[0], space[1], space[2]
    omega, rise, fall, beta = thetas[OMEGA], thetas[RISE], thetas[FALL], thetas[BETA]
    for i in range(len(h)):
        total[i], product[i] = 0.0, 1.0
        h[i] = omega[i] + ((rise[i] + fall[i]) / 2 + beta[i]) * backcast
    for t in range(len(returns)):
        e = returns[t] - thetas[MU, 0]
        up, down = (e * e, 0.0) if e >= 0 else (0.0, e * e)
        for i in range(len(h)):
            total[i] += e * e / h[i]
            product[i] *= h[i]
        for i in range(len(h)):
            h[i] = omega[i] + rise[i] * up + fall[i] * down + beta[i] * h[i]
        if t % DAYS_IN_A_PRODUCT == 0 or t == len(returns) - 1:
            for i in range(len(h)):
                total[i] += np.log(product[i])
                product[i] = 1.0


@_compiled
def _fill_derivatives(
    theta: Floats, returns: Floats, backcast: float, days: Floats, gradient: Floats, hessian: Floats
) -> float:
    """Returns L, and fills the last three arrays, of which `hessian` must start at zero."""
    mu, omega, rise, fall, beta = theta[MU], theta[OMEGA], theta[RISE], theta[FALL], theta[BETA]
    n = len(returns)
    h, up, down = backcast, backcast / 2, backcast / 2  # yesterday's h and squares
    e_up = e_down = response = 0.0  # yesterday's max(e, 0) and min(e, 0), and rise or fall
    d_mu = d_omega = d_rise = d_fall = d_beta = 0.0
    # The elements of D that are not always zero.
    mu_mu = mu_rise = mu_fall = mu_beta = omega_beta = rise_beta = fall_beta = beta_beta = 0.0
    loss, product = 0.0, 1.0
    for t in range(n):
        mu_mu = 2 * response + beta * mu_mu
        mu_rise = beta * mu_rise - 2 * e_up
        mu_fall = beta * mu_fall - 2 * e_down
        mu_beta = d_mu + beta * mu_beta
        omega_beta = d_omega + beta * omega_beta
        rise_beta = d_rise + beta * rise_beta
        fall_beta = d_fall + beta * fall_beta
        beta_beta = 2 * d_beta + beta * beta_beta
        d_mu = beta * d_mu - 2 * (rise * e_up + fall * e_down)
        d_omega = 1 + beta * d_omega
        d_rise = up + beta * d_rise
        d_fall = down + beta * d_fall
        d_beta = h + beta * d_beta
        h = omega + rise * up + fall * down + beta * h

        e = returns[t] - mu
        inverse = 1 / h
        q = e * e * inverse
        by_h = (1 - q) * inverse / 2
        days[MU, t], days[OMEGA, t], days[RISE, t] = d_mu, d_omega, d_rise
        days[FALL, t], days[BETA, t] = d_fall, d_beta
        days[SLOPE, t], days[CURVATURE, t] = by_h, (q - 0.5) * inverse * inverse
        days[INVERSE, t], days[SHOCK, t] = inverse, e * inverse
        hessian[MU, MU] += by_h * mu_mu + inverse
        hessian[RISE, MU] += by_h * mu_rise
        hessian[FALL, MU] += by_h * mu_fall
        hessian[BETA, MU] += by_h * mu_beta
        hessian[BETA, OMEGA] += by_h * omega_beta
        hessian[BETA, RISE] += by_h * rise_beta
        hessian[BETA, FALL] += by_h * fall_beta
        hessian[BETA, BETA] += by_h * beta_beta
        loss += q
        product *= h
        if t % DAYS_IN_A_PRODUCT == 0:
            loss += np.log(product)
            product = 1.0
        e_up = (e + abs(e)) / 2
        e_down = e - e_up
        up, down, response = e_up * e_up, e_down * e_down, rise if e >= 0 else fall

    for i in range(5):
        slope = with_mu = 0.0
        for t in range(n):
            slope += days[i, t] * days[SLOPE, t] - (days[SHOCK, t] if i == MU else 0.0)
            with_mu += days[i, t] * days[INVERSE, t] * days[SHOCK, t]
        gradient[i] = slope
        hessian[i, MU] += 2 * with_mu if i == MU else with_mu
        for j in range(i + 1):
            total = hessian[i, j]
            for t in range(n):
                total += days[i, t] * days[j, t] * days[CURVATURE, t]
            hessian[i, j] = hessian[j, i] = total
    return (loss + np.log(product)) / 2
