"""Keep a Gaussian filter's belief true to factors that cannot be negative.

A gamma factor near zero mostly stays there and sometimes leaps. A Gaussian prediction misses both,
and its likelihood is biased and far too sure. :func:`reshape` corrects a Kalman update one factor
at a time. It divides out the factor's Gaussian prediction, puts in the gamma law with the same
mean and variance, and returns to the Gaussian that has the product's moments. This is one sweep of
expectation propagation. Far from zero it changes little.

Reshaping one factor can still move another's mean just below zero, so :func:`floored` follows.

Means are wide vectors (1, x), and covariances have a row and a column of zeros to match.
"""

import numpy as np

from bayescredit.kernels.gamma_belief import Belief, gamma_belief, gamma_belief_reverse
from bayescredit.kernels.jit import step
from bayescredit.kernels.small import Array
from bayescredit.kernels.wide import add, blocks, copy, dot, get

_ROUNDING = 1e-3  # the squared width of the floor's corner, in variances
_LEAST_NEWS = 1e-5  # the same for the quotes' precision, in squared precisions of the prediction
RECORD = 10
"""The numbers kept for :func:`reshape_reverse`: a Belief, then the factor's mean before and V."""


@step
def _smooth_positive(x: float, corner: float) -> tuple[float, float, float]:
    """(x + √(x² + corner)) / 2, and its derivatives in both."""
    root = np.sqrt(x * x + corner)
    value = 0.5 * (x + root) if x > 0.0 else 0.5 * corner / (root - x)
    return value, value / root, 0.25 / root


@step
def floored(mean: Array, cov: Array, out: Array) -> None:
    """Set ``out`` to a one and the means, raised smoothly above zero."""
    out[0] = 1.0
    for k in range(1, len(cov)):
        out[k] = _smooth_positive(mean[k], _ROUNDING * cov[k, k])[0]


@step
def floored_reverse(mean: Array, cov: Array, bar: Array, mean_bar: Array, cov_bar: Array) -> None:
    for k in range(1, len(cov)):
        _, by_mean, by_corner = _smooth_positive(mean[k], _ROUNDING * cov[k, k])
        mean_bar[k] += bar[k] * by_mean
        cov_bar[k, k] += bar[k] * by_corner * _ROUNDING


@step
def reshape(k: int, a: float, V: float, mean: Array, cov: Array, column: Array, record: Array) -> float:
    """Reshape factor k, predicted as N(a, V), in place. Return the change in the log density."""
    m, p = mean[k], cov[k, k]
    tau = _smooth_positive(1.0 / p - 1.0 / V, _LEAST_NEWS / (V * V))[0]
    new = gamma_belief(a, V, (m - a) / p, tau)
    copy(column, cov[k])
    for i in range(len(new)):
        record[i] = new[i]
    record[8], record[9] = m, V
    shift, stretch = (new.mean - m) / p, (new.variance - p) / (p * p)
    for block in range(blocks(cov)):
        add(mean, 0, block, shift * get(column, 0, block))
        for i in range(1, len(cov)):
            add(cov, i, block, stretch * (column[i] * get(column, 0, block)))
    return new.log_mass + 0.5 * (np.log(V / p) - (m - a) ** 2 / p)


@step
def reshape_reverse(
    k: int, a: float, column: Array, record: Array, weight: float, mean_bar: Array, cov_bar: Array, pulled: Array
) -> tuple[float, float]:
    """Take the moments' cotangents back in place, and return those of a and V."""
    r = record
    new, m, V, p = Belief(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]), r[8], r[9], column[k]
    shift, stretch, g = (new.mean - m) / p, (new.variance - p) / (p * p), (m - a) / p
    tau, by_tau, by_corner = _smooth_positive(1.0 / p - 1.0 / V, _LEAST_NEWS / (V * V))
    for i in range(len(cov_bar)):
        pulled[i] = dot(cov_bar, i, column, 0)
    shift_bar, stretch_bar = dot(mean_bar, 0, column, 0), dot(pulled, 0, column, 0)
    bars = weight, shift_bar / p, stretch_bar / (p * p)
    a_bar, V_bar, g_bar, tau_bar = gamma_belief_reverse(a, V, g, tau, new, bars)
    for i in range(1, len(cov_bar)):
        half = 0.5 * shift * mean_bar[i] + stretch * pulled[i]
        cov_bar[i, k] += half
        cov_bar[k, i] += half
    move_bar = g_bar / p - weight * g
    mean_bar[k] += move_bar - shift_bar / p
    cov_bar[k, k] += 0.5 * weight * g * g - bars[2] - tau_bar * by_tau / (p * p)
    cov_bar[k, k] -= (shift_bar * shift + 2.0 * stretch_bar * stretch + g_bar * g + 0.5 * weight) / p
    V_bar += 0.5 * weight / V + tau_bar * (by_tau - 2.0 * by_corner * _LEAST_NEWS / V) / (V * V)
    return a_bar - move_bar, V_bar
