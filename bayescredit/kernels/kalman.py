"""The Kalman filter and its adjoint.

    x[t] = drift + ar @ x[t-1] + N(0, shock_cov),    x[-1] ~ N(start_mean, start_cov)
    y[t] = intercept + loading @ x[t] + N(0, diag(noise_var))

Arrays have the shapes of :mod:`.kim` with one regime.
"""

import numpy as np

from bayescredit.kernels.gaussian import predict, predict_reverse, update, update_reverse
from bayescredit.kernels.jit import kernel
from bayescredit.kernels.logspace import has_negative_variance, reject_if
from bayescredit.kernels.measurement import reduce, reduce_reverse
from bayescredit.kernels.small import ONE, Array, Size, item, load, store, zeros


@kernel
def kalman(K: Size, inputs: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """Return log p(y[t] | past) (T,), and the means (T, K) and covariances before each date."""
    y, intercept, loading, noise_var, drift, ar, shock_cov, start_mean, start_cov = inputs
    T, vector, matrix = len(y), zeros(ONE, K, ONE), zeros(ONE, K, K)
    data = reduce(ONE, K, y, intercept, loading, noise_var)
    mu, phi, q = load(drift, 0, vector), load(ar, 0, matrix), load(shock_cov, 0, matrix)
    terms, means, covs = np.empty(T), np.empty((T, len(K))), np.empty((T, len(K), len(K)))
    mean, cov = load(start_mean, 0, vector), load(start_cov, 0, matrix)
    for t in range(T):
        store(means, t, mean)
        store(covs, t, cov)
        mean, cov = predict(mean, cov, mu, phi, q)
        new = update(mean, cov, load(data.root, t, matrix), load(data.signal, t, vector))
        terms[t] = data.offset[t, 0] + item(new.exponent) + np.log(item(new.scale))
        mean, cov = new.mean, new.cov
    reject_if(has_negative_variance(shock_cov) or has_negative_variance(start_cov), terms)
    return terms, means, covs


@kernel
def kalman_reverse(
    K: Size, inputs: tuple[Array, ...], outputs: tuple[Array, ...], bars: tuple[Array]
) -> tuple[Array, ...]:
    """Cotangents of every input but ``y``, given that of the terms."""
    y, intercept, loading, noise_var, drift, ar, shock_cov, start_mean, start_cov = inputs
    (_, means, covs), (terms_bar,) = outputs, bars
    T, vector, matrix = len(y), zeros(ONE, K, ONE), zeros(ONE, K, K)
    data = reduce(ONE, K, y, intercept, loading, noise_var)
    mu, phi, q = load(drift, 0, vector), load(ar, 0, matrix), load(shock_cov, 0, matrix)
    constant_bar, b_bar, g_bar = np.empty((T, 1)), np.empty(data.signal.shape), np.empty(covs.shape)
    mean_bar, mu_bar, cov_bar, phi_bar, q_bar = vector, vector, matrix, matrix, matrix
    for t in range(T - 1, -1, -1):
        mean, cov = load(means, t, vector), load(covs, t, matrix)
        a, v = predict(mean, cov, mu, phi, q)
        new = update(a, v, load(data.root, t, matrix), load(data.signal, t, vector))
        a_bar, v_bar, b, g = update_reverse(v, new, mean_bar, cov_bar, terms_bar[t])
        mean_bar, cov_bar, phi_part = predict_reverse(mean, cov, phi, a_bar, v_bar)
        mu_bar, q_bar, phi_bar = mu_bar + a_bar, q_bar + v_bar, phi_bar + phi_part
        constant_bar[t, 0] = terms_bar[t]
        store(b_bar, t, b)
        store(g_bar, t, g)
    out = (
        np.empty(drift.shape),
        np.empty(ar.shape),
        np.empty(shock_cov.shape),
        np.empty(start_mean.shape),
        np.empty(start_cov.shape),
    )
    store(out[0], 0, mu_bar)
    store(out[1], 0, phi_bar)
    store(out[2], 0, q_bar)
    store(out[3], 0, mean_bar)
    store(out[4], 0, cov_bar)
    return (
        *reduce_reverse(ONE, K, y, intercept, loading, noise_var, constant_bar, b_bar, g_bar),
        *out,
    )
