"""Stationary moments of regime-switching Gaussian factors, and their adjoint.

For the dynamics of :mod:`.kim`, with w = drift[j] and sums over the last regime i,

    prob[j]   = Σ transition[i, j] prob[i]
    first[j]  = E[x 1{z=j}]   = prob[j] w + ar n[j],          n[j] = Σ transition[i, j] first[i]
    second[j] = E[xx' 1{z=j}] = prob[j] (shock_cov[j] + ww') + w (ar n[j])' + (ar n[j]) w'
                                + ar (Σ transition[i, j] second[i]) ar'.

These are the blocks of M[j] = E[(1, x)(1, x)' 1{z=j}], the fixed point of one linear map.
"""

import numpy as np

from bayescredit.kernels.jit import kernel
from bayescredit.kernels.small import Array


@kernel
def _solve(matrix: Array, x: Array) -> None:
    """Solve in place, with partial pivoting. Unlike LAPACK's wrapper, this never raises."""
    n = len(x)
    for k in range(n):
        pivot = k
        for r in range(k, n):
            pivot = r if abs(matrix[r, k]) > abs(matrix[pivot, k]) else pivot
        x[k], x[pivot] = x[pivot], x[k]
        for c in range(k, n):
            matrix[k, c], matrix[pivot, c] = matrix[pivot, c], matrix[k, c]
        for r in range(k + 1, n):
            if matrix[r, k] != 0.0:
                ratio = matrix[r, k] / matrix[k, k]
                x[r] -= ratio * x[k]
                for c in range(k, n):
                    matrix[r, c] -= ratio * matrix[k, c]
    for k in range(n - 1, -1, -1):
        for c in range(k + 1, n):
            x[k] -= matrix[k, c] * x[c]
        x[k] /= matrix[k, k]


@kernel
def _maps(drift: Array, ar: Array, shock_cov: Array) -> tuple[Array, Array]:
    """F[j], which moves (1, x) in regime j, and L[j], which moves the flattened M."""
    J, S = len(drift), len(ar) + 1
    moves, linear = np.zeros((J, S, S)), np.empty((J, S * S, S * S))
    for j in range(J):
        moves[j, 0, 0] = 1.0
        for a, b in np.ndindex(S - 1, S - 1):
            moves[j, a + 1, 0], moves[j, a + 1, b + 1] = drift[j, a], ar[a, b]
        for a, b, c, d in np.ndindex(S, S, S, S):
            linear[j, a * S + b, c * S + d] = moves[j, a, c] * moves[j, b, d]
        for a, b in np.ndindex(S - 1, S - 1):
            linear[j, (a + 1) * S + b + 1, 0] += shock_cov[j, a, b]
    return moves, linear


@kernel
def _system(linear: Array, transition: Array, transposed: bool) -> Array:
    """The identity minus the map, plus the constraint that the probabilities sum to one."""
    J, D = linear.shape[:2]
    matrix = np.empty((J * D, J * D))
    for j, i, r, c in np.ndindex(J, J, D, D):
        value = (i == j and r == c) + (r == 0 and c == 0) - transition[i, j] * linear[j, r, c]
        row, col = j * D + r, i * D + c
        matrix[(col, row) if transposed else (row, col)] = value
    return matrix


@kernel
def stationary(inputs: tuple[Array, ...]) -> tuple[Array, ...]:
    """Return each regime's mean (J, K), covariance (J, K, K) and probability, then M, flattened.

    A regime that is never visited gets zero moments.
    """
    drift, ar, shock_cov, transition = inputs
    (J, K), S = drift.shape, len(ar) + 1
    moments = np.zeros(J * S * S)
    for j in range(J):
        moments[j * S * S] = 1.0
    _solve(_system(_maps(drift, ar, shock_cov)[1], transition, False), moments)
    m = moments.reshape(J, S, S)
    mean, cov, prob = np.zeros((J, K)), np.zeros((J, K, K)), np.zeros(J)
    for j in range(J):
        if abs(m[j, 0, 0]) < 1e-13:
            continue
        prob[j] = m[j, 0, 0]
        for a in range(K):
            mean[j, a] = m[j, a + 1, 0] / prob[j]
        for a, b in np.ndindex(K, K):
            cov[j, a, b] = m[j, a + 1, b + 1] / prob[j] - mean[j, a] * mean[j, b]
    return mean, cov, prob, moments


@kernel
def stationary_reverse(
    inputs: tuple[Array, ...], outputs: tuple[Array, ...], bars: tuple[Array, ...]
) -> tuple[Array, ...]:
    """Cotangents of the inputs, given those of the means, covariances and probabilities."""
    (drift, ar, shock_cov, transition), (mean, cov, prob, moments) = inputs, outputs
    (mean_bar, cov_bar, prob_bar), (J, K), S = bars, drift.shape, len(ar) + 1
    adjoint = np.zeros(J * S * S)
    m, m_bar = moments.reshape(J, S, S), adjoint.reshape(J, S, S)
    for j, a in np.ndindex(J, K):
        if prob[j] == 0.0:
            continue
        pull = mean_bar[j, a]
        for b in range(K):
            pull -= (cov_bar[j, a, b] + cov_bar[j, b, a]) * mean[j, b]
            m_bar[j, a + 1, b + 1] = cov_bar[j, a, b] / prob[j]
            m_bar[j, 0, 0] -= m_bar[j, a + 1, b + 1] * (cov[j, a, b] + mean[j, a] * mean[j, b])
        m_bar[j, a + 1, 0] = pull / prob[j]
        m_bar[j, 0, 0] += prob_bar[j] / K - m_bar[j, a + 1, 0] * mean[j, a]
    moves, linear = _maps(drift, ar, shock_cov)
    _solve(_system(linear, transition, True), adjoint)
    moves_bar, shock_bar = np.zeros((J, S, S)), np.zeros((J, K, K))
    transition_bar = np.zeros((J, J))
    for j, i, a, b, c, d in np.ndindex(J, J, S, S, S, S):
        both = m_bar[j, a, b] * m[i, c, d]
        transition_bar[i, j] += both * linear[j, a * S + b, c * S + d]
        moves_bar[j, a, c] += both * transition[i, j] * moves[j, b, d]
        moves_bar[j, b, d] += both * transition[i, j] * moves[j, a, c]
    drift_bar, ar_bar = np.empty((J, K)), np.zeros((K, K))
    for j, a, b in np.ndindex(J, K, K):
        drift_bar[j, a] = moves_bar[j, a + 1, 0]
        ar_bar[a, b] += moves_bar[j, a + 1, b + 1]
        shock_bar[j, a, b] = m_bar[j, a + 1, b + 1] * m[j, 0, 0]
    return drift_bar, ar_bar, shock_bar, transition_bar
