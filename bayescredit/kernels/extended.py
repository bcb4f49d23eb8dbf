"""The extended Kalman filter for non-negative factors and observed events, and its adjoint.

With w = (1, x, δ) for K latent factors x and n events δ,

    x[t] = mean @ w[t-1] + N(0, diag(variance @ w[t-1])),    x[-1] ~ N(start_mean, start_cov)
    δ[t] is gamma-zero with intensity ``intensity @ (1, x[t], δ[t-1])`` and scale ``severity``.

A row of ``y`` holds the quotes of :mod:`.ratio` and then δ. An event that is NaN is taken as zero
and is not scored. The quotes are linearised at the predicted factors. The events are scored after
the quotes and do not move the factors, on which a curve says far more.

Row k of ``informers`` is a range of series. On a date that quotes any of them, factor k's update is
corrected as :mod:`.non_negative` describes. Empty ranges give the plain extended Kalman filter.

Means are wide vectors (1, x), and covariances have a row and a column of zeros to match.
"""

from typing import NamedTuple

import numpy as np

from bayescredit.kernels.gamma_belief import LOST_TO_ROUNDING
from bayescredit.kernels.gamma_zero import gamma_zero
from bayescredit.kernels.jit import kernel, step
from bayescredit.kernels.logspace import reject_if
from bayescredit.kernels.non_negative import (
    RECORD,
    floored,
    floored_reverse,
    reshape,
    reshape_reverse,
)
from bayescredit.kernels.ratio import (
    Form,
    FormBar,
    Point,
    any_quoted,
    lay_out,
    linearise,
    linearise_reverse,
)
from bayescredit.kernels.small import Array
from bayescredit.kernels.wide import (
    LANES,
    add_product,
    blocks,
    clear,
    copy,
    dot,
    get,
    invert,
    multiply,
    padded,
    put,
    short_loops,
)


class System(NamedTuple):
    y: Array
    form: Form
    mean: Array  # (K, 1 + K + n)
    variance: Array  # (K, 1 + K + n)
    intensity: Array  # (n, 1 + K + n)
    severity: Array  # (n,)
    ar: Array  # (1 + K, 1 + K) wide
    ar_turned: Array  # its transpose
    unit: Array  # (1 + K, 1 + K) wide identity
    work: Array  # (3, 1 + K, 1 + K) wide
    w: Array  # (2, 1 + K + n) scratch
    informers: Array  # (K, 2)


class Tape(NamedTuple):
    """Wide arrays by date. The first two have one more, for the start."""

    mean: Array  # filtered
    cov: Array
    predicted: Array
    precision: Array  # of the prediction
    updated_mean: Array  # before the factors are reshaped
    updated_cov: Array
    columns: Array  # what each reshaping keeps
    records: Array
    terms: Array  # the fields of a Point
    sums: Array
    rows: Array


@kernel
def prepare(inputs: tuple[Array, ...]) -> System:
    short_loops()
    y, numerator, denominator, informers, linear, exponents, noise_var = inputs[:7]
    mean, variance, intensity, severity = inputs[7:11]
    K, W = mean.shape
    if len(severity) != W - 1 - K or y.shape[1] != len(noise_var) + len(severity):
        raise ValueError("extended: y must hold quotes and events, and w a one, factors and events")
    for value in informers.flat:
        if informers.shape[1] != 2 or not 0 <= value <= len(noise_var):
            raise ValueError("extended: each row of informers must be a range of the quotes")
    form = lay_out(K, linear, exponents, numerator, denominator, noise_var)
    square = np.zeros((6, 1 + K, padded(1 + K)))
    for i in range(1 + K):
        square[2, i, i] = 1.0
        for k in range(K * (i > 0)):
            square[0, i, 1 + k] = square[1, 1 + k, i] = mean[i - 1, 1 + k]
    parts = square[0], square[1], square[2], square[3:], np.empty((2, W)), informers
    return System(y, form, mean, variance, intensity, severity, *parts)


@kernel
def allocate(system: System, dates: int) -> Tape:
    short_loops()
    (J, P), (G, M, _), N = system.ar.shape, system.form.slopes.shape, len(system.form.numerator)
    return Tape(
        np.zeros((dates + 1, P)),
        np.zeros((dates + 1, J, P)),
        np.zeros((dates, P)),
        np.empty((dates, J, P)),
        np.zeros((dates, P)),
        np.empty((dates, J, P)),
        np.empty((dates, J, P)),
        np.empty((dates, J, RECORD)),
        np.empty((dates, G, padded(M))),
        np.empty((dates, G, 2, N, P)),
        np.empty((dates, len(system.form.inverse_sd), P)),
    )


@step
def _set_events(system: System, t: int, w: Array) -> int:
    """Put date t's events in ``w``, and return where its entries become zero for good."""
    used = first = 1 + len(system.mean)
    for i in range(len(system.severity)):
        happened = t >= 0 and system.y[t, len(system.form.inverse_sd) + i] > 0.0
        w[first + i] = system.y[t, len(system.form.inverse_sd) + i] if happened else 0.0
        used = first + i + 1 if happened else used
    return used


@step
def _floored_state(system: System, mean: Array, cov: Array, t: int, w: Array) -> int:
    """Set ``w`` to a one, the floored factors and date t's events."""
    floored(mean, cov, w)
    return _set_events(system, t, w)


@step
def _affine(a: Array, row: int, w: Array, used: int) -> float:
    total = 0.0
    for i in range(used):
        total += a[row, i] * w[i]
    return total


@step
def _affine_reverse(a: Array, row: int, w: Array, bar: float, a_bar: Array, w_bar: Array) -> None:
    for i in range(len(w)):
        a_bar[row, i] += bar * w[i]
        w_bar[i] += bar * a[row, i]


@step
def _predict(system: System, t: int, mean: Array, cov: Array, a: Array, out: Array) -> None:
    """Set the predicted mean ``a`` and covariance ``out``."""
    w = system.w[0]
    used = _floored_state(system, mean, cov, t - 1, w)
    multiply(system.work[0], cov[:, : len(cov)], system.ar_turned)
    multiply(out, system.ar[:, : len(cov)], system.work[0])
    a[0] = 1.0
    for k in range(1, len(cov)):
        a[k] = _affine(system.mean, k - 1, w, used)
        out[k, k] += _affine(system.variance, k - 1, w, used)


@step
def _predicted_state(system: System, t: int, a: Array) -> int:
    for k in range(len(system.ar)):
        system.w[0, k] = a[k]
    return _set_events(system, t, system.w[0])


@step
def _update(
    system: System, rows: Array, a: Array, precision: Array, mean: Array, cov: Array
) -> float:
    """Set the filtered moments, and return minus twice the log density, but for two constants."""
    copy(cov, precision)
    add_product(cov, rows[:, : len(cov)].T, rows)
    squared_error = cov[0, 0]
    total = invert(cov, system.unit) + cov[0, 0]
    if squared_error > LOST_TO_ROUNDING or cov[0, 0] < -1e-3:
        total = np.nan
    for k in range(len(cov)):
        mean[k] = a[k] + cov[k, 0] if k else 1.0
        cov[k, 0] = cov[0, k] = 0.0
    return total


@step
def _is_informed(system: System, y: Array, k: int) -> bool:
    first, end = int(system.informers[k - 1, 0]), int(system.informers[k - 1, 1])
    return any_quoted(y, first, end - first)


@step
def _decorrelate(system: System, y: Array, cov: Array) -> None:
    """Zero the covariances of the factors that will be reshaped. This is its own reverse."""
    for k in range(1, len(cov)):
        if _is_informed(system, y, k):
            for j in range(len(cov)):
                if j != k:
                    cov[j, k] = cov[k, j] = 0.0


@step
def _score_events(system: System, t: int, mean: Array, cov: Array) -> float:
    total, used = 0.0, _floored_state(system, mean, cov, t - 1, system.w[0])
    for i in range(len(system.severity)):
        event, severity = system.y[t, len(system.form.inverse_sd) + i], system.severity[i]
        if not np.isnan(event):
            total += gamma_zero(event, _affine(system.intensity, i, system.w[0], used), severity)[0]
    return total


@step
def advance(
    system: System, t: int, y: Array, mean: Array, cov: Array, tape: Tape, at: int
) -> float:
    """Filter date t with quotes ``y``, into date ``at`` of the tape, and return its log density."""
    a, precision = tape.predicted[at], tape.precision[at]
    _predict(system, t, mean, cov, a, precision)
    _decorrelate(system, y, precision)
    for k in range(len(cov)):
        system.w[1, k] = precision[k, k]
    deviance = invert(precision, system.unit)
    point = Point(tape.terms[at], tape.sums[at], tape.rows[at])
    used = _predicted_state(system, t, a)
    constant = linearise(system.form, y, system.w[0], len(system.mean), used, point)
    mean, cov = tape.mean[at + 1], tape.cov[at + 1]
    total = constant - 0.5 * (deviance + _update(system, point.rows, a, precision, mean, cov))
    copy(tape.updated_mean[at], mean)
    copy(tape.updated_cov[at], cov)
    for k in range(len(cov) - 1, 0, -1):
        if _is_informed(system, y, k):
            kept = tape.columns[at, k], tape.records[at, k]
            total += reshape(k, a[k], system.w[1, k], mean, cov, *kept)
    return total + _score_events(system, t, mean, cov)


@kernel
def extended(inputs: tuple[Array, ...]) -> tuple[Array, ...]:
    """Return log p(y[t] | past) (T,), and the fields of the :class:`Tape`."""
    short_loops()
    system, (start_mean, start_cov) = prepare(inputs), inputs[11:]
    tape, terms = allocate(system, len(system.y)), np.empty(len(system.y))
    for k in range(len(start_mean)):
        tape.mean[0, 1 + k] = start_mean[k]
        for j in range(len(start_mean)):
            tape.cov[0, 1 + k, 1 + j] = 0.5 * (start_cov[k, j] + start_cov[j, k])
    for t in range(len(terms)):
        terms[t] = advance(system, t, system.y[t], tape.mean[t], tape.cov[t], tape, t)
    reject_if(False, terms)
    return (terms, *tape[:])


class _Bar(NamedTuple):
    form: FormBar
    mean: Array
    variance: Array
    intensity: Array
    severity: Array
    ar: Array  # wide
    rows: Array  # wide scratch, as is the next
    vectors: Array


@step
def _score_events_reverse(
    system: System, t: int, tape: Tape, weight: float, mean_bar: Array, cov_bar: Array, bar: _Bar
) -> None:
    w, w_bar, mean, cov = system.w[0], system.w[1], tape.mean[t + 1], tape.cov[t + 1]
    used = _floored_state(system, mean, cov, t - 1, w)
    w_bar.fill(0.0)
    for i in range(len(system.severity)):
        event, severity = system.y[t, len(system.form.inverse_sd) + i], system.severity[i]
        if not np.isnan(event):
            slopes = gamma_zero(event, _affine(system.intensity, i, w, used), severity)[1:]
            _affine_reverse(system.intensity, i, w, weight * slopes[0], bar.intensity, w_bar)
            bar.severity[i] += weight * slopes[1]
    floored_reverse(mean, cov, w_bar, mean_bar, cov_bar)


@step
def _update_reverse(
    system: System, t: int, tape: Tape, weight: float, mean_bar: Array, cov_bar: Array, bar: _Bar
) -> None:
    """Set the rows' cotangent, and turn ``cov_bar`` into that of the predicted covariance."""
    cov, precision, J = tape.updated_cov[t], tape.precision[t], len(cov_bar)
    work, gram_bar, vectors = system.work[0], system.work[1], bar.vectors
    # With d the move in the mean and u = cov @ mean_bar, rows 0 and 1 of `vectors` are (-1, d)
    # and (0, u) + weight (-1, d) / 2. Minus twice the bordered matrix's cotangent is then
    # 2 cov cov_bar cov + weight cov + their symmetric product.
    clear(vectors)
    for k in range(J):
        vectors[0, k] = tape.updated_mean[t, k] - tape.predicted[t, k] if k else -1.0
        vectors[1, k] = dot(cov, k, mean_bar, 0) + 0.5 * weight * vectors[0, k]
    multiply(work, cov_bar[:, :J], cov)
    multiply(gram_bar, cov[:, :J], work)
    for k in range(J):
        for block in range(blocks(cov)):
            outer = vectors[0, k] * get(vectors, 1, block) + vectors[1, k] * get(vectors, 0, block)
            total = 2.0 * get(gram_bar, k, block) + weight * get(cov, k, block) + outer
            put(gram_bar, k, block, -1.0 * total)
    multiply(bar.rows, tape.rows[t, :, :J], gram_bar)
    multiply(work, gram_bar[:, :J], precision)
    multiply(cov_bar, precision[:, :J], work)
    for k in range(J):
        for block in range(blocks(cov)):
            total = get(cov_bar, k, block) + weight * get(precision, k, block)
            put(cov_bar, k, block, -0.5 * total)


@step
def _predict_reverse(
    system: System,
    t: int,
    tape: Tape,
    a_bar: Array,
    next_cov_bar: Array,
    mean_bar: Array,
    cov_bar: Array,
    bar: _Bar,
) -> None:
    """Set the cotangents of the moments before date t, from those of its prediction."""
    w, w_bar, work, J = system.w[0], system.w[1], system.work[0], len(cov_bar)
    mean, cov = tape.mean[t], tape.cov[t]
    multiply(work, next_cov_bar[:, :J], system.ar)
    multiply(cov_bar, system.ar_turned[:, :J], work)
    add_product(bar.ar, work[:, :J], cov)
    _floored_state(system, mean, cov, t - 1, w)
    w_bar.fill(0.0)
    for k in range(1, J):
        _affine_reverse(system.variance, k - 1, w, next_cov_bar[k, k], bar.variance, w_bar)
        _affine_reverse(system.mean, k - 1, w, a_bar[k], bar.mean, w_bar)
    floored_reverse(mean, cov, w_bar, mean_bar, cov_bar)


@kernel
def sweep_back(system: System, tape: Tape, terms_bar: Array) -> tuple[_Bar, Array, Array]:
    """The parameters' cotangents, and those that later dates give to each filtered moment."""
    short_loops()
    form, (J, P), W = system.form, system.ar.shape, system.mean.shape[1]
    form_bar = FormBar(
        np.zeros(form.linear.shape),
        np.zeros(form.by_state.shape),
        np.zeros(len(form.inverse_sd)),
        np.empty((len(form.weights), P)),
        np.empty((W, LANES)),
    )
    bar = _Bar(
        form_bar,
        np.zeros((J - 1, W)),
        np.zeros((J - 1, W)),
        np.zeros((W - J, W)),
        np.zeros(W - J),
        np.zeros((J, P)),
        np.empty((len(form.inverse_sd), P)),
        np.zeros((2, P)),
    )
    means_bar, covs_bar = np.zeros(tape.mean.shape), np.zeros(tape.cov.shape)
    mean_bar, cov_bar, direct = np.empty(P), system.work[2], np.empty((2, P))
    for t in range(len(terms_bar) - 1, -1, -1):
        copy(mean_bar, means_bar[t + 1])
        copy(cov_bar, covs_bar[t + 1])
        _score_events_reverse(system, t, tape, terms_bar[t], mean_bar, cov_bar, bar)
        clear(direct)
        for k in range(1, J):
            if _is_informed(system, system.y[t], k):
                kept = tape.predicted[t, k], tape.columns[t, k], tape.records[t, k]
                bars = terms_bar[t], mean_bar, cov_bar, bar.vectors[0]
                direct[0, k], direct[1, k] = reshape_reverse(k, *kept, *bars)
        _update_reverse(system, t, tape, terms_bar[t], mean_bar, cov_bar, bar)
        _decorrelate(system, system.y[t], cov_bar)
        for k in range(1, J):
            mean_bar[k], cov_bar[k, k] = mean_bar[k] + direct[0, k], cov_bar[k, k] + direct[1, k]
        point = Point(tape.terms[t], tape.sums[t], tape.rows[t])
        used = _predicted_state(system, t, tape.predicted[t])
        quotes = form, system.y[t], system.w[0], J - 1, used, point
        linearise_reverse(*quotes, bar.rows, terms_bar[t], mean_bar, form_bar)
        _predict_reverse(system, t, tape, mean_bar, cov_bar, means_bar[t], covs_bar[t], bar)
    return bar, means_bar, covs_bar


@kernel
def extended_reverse(
    inputs: tuple[Array, ...], outputs: tuple[Array, ...], bars: tuple[Array]
) -> tuple[Array, ...]:
    """Cotangents of every input but the first four, given that of the terms."""
    short_loops()
    system = prepare(inputs)
    bar, means_bar, covs_bar = sweep_back(system, Tape(*outputs[1:]), bars[0])
    exponents_bar, J = np.empty(system.form.exponents.shape), len(system.ar)
    G, M, W = exponents_bar.shape
    for g in range(G):
        for m in range(M):
            for i in range(W):
                exponents_bar[g, m, i] = bar.form.by_state[g, i, m]
    for k in range(1, J):
        for j in range(1, J):
            bar.mean[k - 1, j] += 2.0 * bar.ar[k, j]
    return (
        bar.form.linear,
        exponents_bar,
        bar.form.noise_var,
        bar.mean,
        bar.variance,
        bar.intensity,
        bar.severity,
        means_bar[0, 1:J].copy(),
        covs_bar[0, 1:, 1:J].copy(),
    )
