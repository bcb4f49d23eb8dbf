"""A triangular map with sparse polynomial shifts and scales, and its reverse.

    z[j] = shift_j(z) + exp(log_scale_j(z)) w[j]

Both functions are sums of terms in the coordinates before j. Term t is ``weights[t]`` times the
product of ``z[factors[t]]``, where z has a last entry of one. The terms of ``shift_j`` begin at
``starts[2 j]``, and those of ``log_scale_j`` at ``starts[2 j + 1]``, with its constant.
"""

import numpy as np

from bayescredit.kernels.jit import kernel, step
from bayescredit.kernels.small import Array

MOST_LOG_SCALE = 4.0
"""Log scales level off this far from their constant, so that no point is sent out of range."""


@step
def _total(first: int, last: int, factors: Array, weights: Array, z: Array) -> float:
    total = 0.0
    for t in range(first, last):
        total += weights[t] * z[factors[t, 0]] * z[factors[t, 1]] * z[factors[t, 2]]
    return total


@step
def _total_reverse(
    first: int, last: int, factors: Array, weights: Array, z: Array, pull: float, bar: Array
) -> None:
    for t in range(first, last):
        a, b, c, weight = factors[t, 0], factors[t, 1], factors[t, 2], pull * weights[t]
        bar[a] += weight * z[b] * z[c]
        bar[b] += weight * z[a] * z[c]
        bar[c] += weight * z[a] * z[b]


@kernel
def triangular(starts: Array, factors: Array, weights: Array, w: Array) -> tuple[Array, Array]:
    """z (D + 1,) and the log scales (D,), whose sum is the log of the Jacobian's determinant."""
    z, logs = np.ones(len(w) + 1), np.empty(len(w))
    for j in range(len(w)):
        first, middle, last = starts[2 * j], starts[2 * j + 1], starts[2 * j + 2]
        free = _total(middle + 1, last, factors, weights, z)
        logs[j] = weights[middle] + MOST_LOG_SCALE * np.tanh(free / MOST_LOG_SCALE)
        z[j] = _total(first, middle, factors, weights, z) + np.exp(logs[j]) * w[j]
    return z, logs


@kernel
def triangular_reverse(
    starts: Array, factors: Array, weights: Array, w: Array, z: Array, logs: Array, z_bar: Array
) -> Array:
    """The gradient in w of a log density of z, with gradient ``z_bar``, plus the log scales."""
    bar, w_bar = np.zeros(len(z)), np.empty(len(w))
    for j in range(len(w) - 1, -1, -1):
        first, middle, last = starts[2 * j], starts[2 * j + 1], starts[2 * j + 2]
        pull, used = bar[j] + z_bar[j], (logs[j] - weights[middle]) / MOST_LOG_SCALE
        w_bar[j] = pull * np.exp(logs[j])
        free_bar = (1.0 + w_bar[j] * w[j]) * (1.0 - used**2)
        _total_reverse(first, middle, factors, weights, z, pull, bar)
        _total_reverse(middle + 1, last, factors, weights, z, free_bar, bar)
    return w_bar
