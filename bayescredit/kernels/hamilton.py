"""Hamilton's (1989) filter for a hidden Markov chain, and its adjoint.

``log_density[t, j]`` is the log density of date t's data in regime j, given the past (zero for
a missing date). The chain is in regime i before the first date with probability ``start_prob[i]``.
"""

import numpy as np

from bayescredit.kernels.jit import kernel, step
from bayescredit.kernels.logspace import (
    IMPOSSIBLE,
    log_probabilities,
    log_probabilities_reverse,
    reject_if,
)
from bayescredit.kernels.small import Array


@step
def _normalise(values: Array) -> float:
    """Turn log weights into probabilities, in place, and return the log of their sum."""
    top, mass = -np.inf, 0.0
    for value in values:
        top = max(top, value)
    for i in range(len(values)):
        values[i] = np.exp(values[i] - top)
        mass += values[i]
    for i in range(len(values)):
        values[i] /= mass
    return top + np.log(mass)


@kernel
def hamilton(inputs: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
    """Run the filter.

    Returns log p(y[t] | past) (T,), the regimes' log probabilities before each date and after the
    last (T + 1, J), and ``origin`` (T, J, J), which holds P(z[t-1] = i | z[t] = j, y up to t).
    """
    log_density, start_prob, transition = inputs
    T, J = log_density.shape
    log_transition, log_start = log_probabilities(transition), log_probabilities(start_prob)
    terms, log_prob, origin = np.empty(T), np.empty((T + 1, J)), np.empty((T, J, J))
    work = np.empty(J)
    for j in range(J):
        log_prob[0, j] = log_start[j]
    for t in range(T):
        for j in range(J):
            for i in range(J):
                work[i] = log_prob[t, i] + log_transition[i, j]
            log_prob[t + 1, j] = _normalise(work) + max(log_density[t, j], IMPOSSIBLE)
            for i in range(J):
                origin[t, i, j] = work[i]
        for j in range(J):
            work[j] = log_prob[t + 1, j]
        terms[t] = _normalise(work)
        for j in range(J):
            log_prob[t + 1, j] -= terms[t]
        if terms[t] <= IMPOSSIBLE:
            terms[t] = -np.inf
    reject_if(False, terms)
    return terms, log_prob, origin


@kernel
def hamilton_reverse(
    inputs: tuple[Array, Array, Array], outputs: tuple[Array, ...], bars: tuple[Array]
) -> tuple[Array, Array, Array]:
    """Cotangents of the inputs, given that of the terms."""
    (log_density, start_prob, transition), (_, log_prob, origin) = inputs, outputs
    (T, J), (terms_bar,) = log_density.shape, bars
    density_bar, log_prob_bar, log_transition_bar = np.empty((T, J)), np.zeros(J), np.zeros((J, J))
    for t in range(T - 1, -1, -1):
        term_bar = terms_bar[t] - log_prob_bar.sum()
        for j in range(J):
            density_bar[t, j] = log_prob_bar[j] + term_bar * np.exp(log_prob[t + 1, j])
        for i in range(J):
            log_prob_bar[i] = 0.0
            for j in range(J):
                pair_bar = origin[t, i, j] * density_bar[t, j]
                log_prob_bar[i] += pair_bar
                log_transition_bar[i, j] += pair_bar
    return (
        density_bar,
        log_probabilities_reverse(start_prob, log_prob_bar),
        log_probabilities_reverse(transition, log_transition_bar),
    )
