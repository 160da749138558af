"""The compiled likelihood of a GJR-GARCH(1,1), with its exact first and second derivatives.

    h[t] = omega + delta'z[t] + rise max(e[t-1], 0)^2 + fall min(e[t-1], 0)^2 + beta h[t-1]
    L = sum(ln v + e^2 / v) / 2,    e = r - mu

theta is (mu, omega, rise, fall, beta, delta...), so that rise is alpha and fall is alpha + gamma.
Before the sample, h is the backcast and each of the two squares is half of it, as in arch. A dummy
can take h to zero or below, so L has v = max(h, floor) in its place. The recursion goes on from h.
"""

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats

MU, OMEGA, RISE, FALL, BETA, DELTA = range(6)  # DELTA is the first of the dummies' coefficients
# The rows of each day's l_h, l_hh, v_h / v, e / v, and the last term of l_hh.
SLOPE, CURVATURE, RELATIVE, SHOCK, CORNER = range(5)
DAYS_IN_A_PRODUCT = 16  # so that a logarithm is seldom taken; h lies between 1e-8 and 1e8

_compiled = jit(error_model="numpy", fastmath={"reassoc", "contract"})


def linear_recursion(inputs: Floats, beta: float, before: float) -> Floats:
    """h[t] = inputs[t] + beta h[t-1], from h[-1] = before."""
    h = np.array(inputs, dtype=float)
    _recur_in_place(h, float(beta), float(before))
    return h


def losses(thetas: Floats, returns: Floats, backcast: float) -> Floats:
    """L at each column of `thetas`, which share one mu and have no dummies."""
    space = np.empty((3, thetas.shape[1]))
    _fill_losses(np.ascontiguousarray(thetas), returns, backcast, space)
    return space[0] / 2


class Derivatives:
    """L at theta, and its derivatives.

    With d = dh/dtheta, q = e^2 / v, and subscripts for derivatives by h, a day's term l of L has

        l_h  = (1 - q) v_h / 2v,    l_hh = (q - 1/2) (v_h / v)² + (1 - q) v_hh / 2v,
        dl   = l_h d - e/v u,       where u is 1 for mu and 0 for the others,
        d²l  = l_hh d d' + l_h D + e v_h / v² (u d' + d u') + u u' / v,

    in which D is the second derivative of h. Both d and D follow the recursion of h itself.
    """

    def __init__(
        self,
        theta: Floats,
        returns: Floats,
        z: Floats,
        backcast: float,
        floor: float,
        rounding: float,
    ) -> None:
        """`z` is dummies by days. `rounding` smooths the floor's corner, as in `_floored`."""
        size, n = len(theta), len(returns)
        self.d, self._days = np.empty((size, n)), np.empty((5, n))
        self.gradient, self.hessian = np.empty(size), np.zeros((size, size))
        self.loss = _fill_derivatives(
            theta,
            returns,
            z,
            backcast,
            floor,
            rounding,
            self.d,
            self._days,
            self.gradient,
            self.hessian,
        )

    @property
    def scores(self) -> Floats:
        """Each day's dl, as parameters by days."""
        scores = self.d * self._days[SLOPE]
        scores[MU] -= self._days[SHOCK]
        return scores

    @property
    def information(self) -> Floats:
        """A stand-in for the Hessian that is never indefinite.

        Above the floor it is the Hessian's expectation, sum(d d' / 2h² + u u' / h). To that is
        added the curvature of the floor's corner, on the days where it is positive.
        """
        relative = self.d * self._days[RELATIVE]
        information = relative @ relative.T / 2
        if len(self.d) > DELTA:  # only a model with dummies has a floor
            information += self.d * self._days[CORNER].clip(0) @ self.d.T
        information[MU, MU] += self._days[RELATIVE].sum()
        return information


@jit()
def _recur_in_place(h: Floats, beta: float, before: float) -> None:
    for t in range(len(h)):
        before = h[t] + beta * before
        h[t] = before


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
def _floored(h: float, floor: float, rounding: float) -> tuple[float, float, float]:
    """v = (h + floor + sqrt((h - floor)² + rounding²)) / 2, and its two derivatives by h.

    As the rounding goes to zero, v goes to max(h, floor).
    """
    if rounding == 0:
        return (h, 1.0, 0.0) if h > floor else (floor, 0.0, 0.0)
    root = np.sqrt((h - floor) ** 2 + rounding**2)
    return (h + floor + root) / 2, (1 + (h - floor) / root) / 2, rounding**2 / (2 * root**3)


@_compiled
def _fill_derivatives(
    theta: Floats,
    returns: Floats,
    z: Floats,
    backcast: float,
    floor: float,
    rounding: float,
    d: Floats,
    days: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Returns L, and fills the last four arrays, of which `hessian` must start at zero."""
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
        for k in range(len(z)):
            h += theta[DELTA + k] * z[k, t]

        e = returns[t] - mu
        v, v_h, v_hh = _floored(h, floor, rounding)
        inverse = 1 / v
        q = e * e * inverse
        by_v, relative = (1 - q) * inverse / 2, v_h * inverse
        by_h, corner = by_v * v_h, by_v * v_hh
        d[MU, t], d[OMEGA, t], d[RISE, t] = d_mu, d_omega, d_rise
        d[FALL, t], d[BETA, t] = d_fall, d_beta
        days[SLOPE, t], days[CURVATURE, t] = by_h, (q - 0.5) * relative * relative + corner
        days[RELATIVE, t], days[SHOCK, t], days[CORNER, t] = relative, e * inverse, corner
        hessian[MU, MU] += by_h * mu_mu + inverse
        hessian[RISE, MU] += by_h * mu_rise
        hessian[FALL, MU] += by_h * mu_fall
        hessian[BETA, MU] += by_h * mu_beta
        hessian[BETA, OMEGA] += by_h * omega_beta
        hessian[BETA, RISE] += by_h * rise_beta
        hessian[BETA, FALL] += by_h * fall_beta
        hessian[BETA, BETA] += by_h * beta_beta
        loss += q
        product *= v
        if t % DAYS_IN_A_PRODUCT == 0:
            loss += np.log(product)
            product = 1.0
        e_up = (e + abs(e)) / 2
        e_down = e - e_up
        up, down, response = e_up * e_up, e_down * e_down, rise if e >= 0 else fall

    for k in range(len(z)):
        d_delta = delta_beta = total = 0.0
        for t in range(n):
            delta_beta = d_delta + beta * delta_beta
            d_delta = z[k, t] + beta * d_delta
            d[DELTA + k, t] = d_delta
            total += days[SLOPE, t] * delta_beta
        hessian[DELTA + k, BETA] = total

    for i in range(len(theta)):
        slope = with_mu = 0.0
        for t in range(n):
            slope += d[i, t] * days[SLOPE, t] - (days[SHOCK, t] if i == MU else 0.0)
            with_mu += d[i, t] * days[RELATIVE, t] * days[SHOCK, t]
        gradient[i] = slope
        hessian[i, MU] += 2 * with_mu if i == MU else with_mu
        for j in range(i + 1):
            total = hessian[i, j]
            for t in range(n):
                total += d[i, t] * d[j, t] * days[CURVATURE, t]
            hessian[i, j] = hessian[j, i] = total
    return (loss + np.log(product)) / 2
