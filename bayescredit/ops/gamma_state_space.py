"""Quotes on gamma factors and observed credit events, under the extended Kalman filter."""

from typing import Any, NamedTuple

import numpy as np

from bayescredit.kernels.extended import Tape
from bayescredit.kernels.extended_leave_one_out import extended_leave_one_out
from bayescredit.ops import recursions
from bayescredit.ops.gamma_process import GammaProcess
from bayescredit.ops.recursion import Tensor

_LONGEST_BURN_IN = 20_000


class EventStates(NamedTuple):
    """The state on each of T dates."""

    factors: np.ndarray  # (T, K)
    events: np.ndarray  # (T, n)

    @property
    def regimes(self) -> np.ndarray:
        return np.ones((len(self.factors), 1))

    @property
    def state(self) -> tuple[np.ndarray, ...]:
        """The path as an economy's prices take it."""
        return self.factors, self.events


def ratios(
    exponents: np.ndarray, numerator: np.ndarray, denominator: np.ndarray, w: np.ndarray
) -> np.ndarray:
    """The ratio quotes (..., G, N) of :mod:`.kernels.ratio` at states ``w`` (..., W)."""
    terms, split = np.exp(np.tensordot(w, exponents, (-1, -1))), numerator.shape[1]
    flat = terms.reshape(-1, terms.shape[-1])
    quotes = (flat[:, :split] @ numerator.T) / (flat[:, split:] @ denominator.T)
    return quotes.reshape(*terms.shape[:-1], len(numerator))


class GammaStateSpace(NamedTuple):
    """The quotes of :mod:`.kernels.ratio` on a :class:`GammaProcess`, from its long-run law.

    A row of ``y`` holds the linear quotes, the ratio quotes and then the events. The filter and
    the smoother are Gaussian approximations, and simulation is exact.
    """

    numerator: Tensor  # (N, A)
    denominator: Tensor  # (N, M - A)
    informers: Tensor  # (K, 2) the range of series that bear on each factor
    linear: Tensor  # (L, W)
    exponents: Tensor  # (G, M, W)
    noise_var: Tensor  # (L + G N,)
    shape: Tensor  # the fields of the historical GammaProcess
    scale: Tensor
    lagged: Tensor
    exposure: Tensor

    @property
    def symbolic(self) -> bool:
        return False

    @property
    def process(self) -> GammaProcess:
        return GammaProcess(*self[6:])

    def _inputs(self, y: Tensor) -> tuple[Tensor, ...]:
        process = self.process
        moments, severity = process.factor_moments(), self.scale[process.sizes[0] :]
        start = recursions.long_run(*moments)
        return y, *self[:6], *moments, process.intensities(), severity, *start

    def terms(self, y: Tensor) -> Tensor:
        return recursions.extended(*self._inputs(y))[0]

    def _filter(self, y: np.ndarray) -> tuple[tuple, tuple]:
        (inputs,) = recursions.extended.prepare(*self._inputs(y))
        return inputs, recursions.extended.forward(inputs)

    def leave_one_out(self, y: np.ndarray) -> np.ndarray:
        """Only a date's quotes are left out: later prices depend on its events."""
        return extended_leave_one_out(*self._filter(y))

    def regime_probabilities(self, y: np.ndarray) -> np.ndarray:
        return np.ones((len(y), 1))

    def filtered(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factors' means (T, K) and covariances (T, K, K), given the dates so far."""
        tape, factors = Tape(*self._filter(y)[1][1:]), slice(1, 1 + len(self.shape))
        return tape.mean[1:, factors], tape.cov[1:, factors, factors]

    def _events(self, y: np.ndarray) -> np.ndarray:
        return np.nan_to_num(y[:, len(self.noise_var) :])

    def smooth(self, y: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Factors given all dates: the mean if ``noise`` (T, K) is zero, a draw if normal."""
        tape, factors = Tape(*self._filter(y)[1][1:]), slice(1, 1 + len(self.shape))
        mean, cov = tape.mean[1:, factors], tape.cov[1:, factors, factors].copy()
        ar, variance = self.process.factor_moments()
        w = np.hstack([np.ones((len(y), 1)), np.maximum(mean, 0), self._events(y)])[:-1]
        ar = ar[:, factors]
        moved = cov[:-1] @ ar.T
        predicted_cov = ar @ moved + (w @ variance.T)[..., None] * np.eye(len(ar))
        gain = np.linalg.solve(predicted_cov, moved.mT).mT
        cov[:-1] -= gain @ moved.mT
        out = mean + (_square_root(cov) @ noise[..., None])[..., 0]
        out[:-1] -= (gain @ tape.predicted[1:, factors, None])[..., 0]
        for t in range(len(y) - 2, -1, -1):
            out[t] += gain[t] @ out[t + 1]
        return out

    def draw_states(self, y: np.ndarray, rng: np.random.Generator) -> EventStates:
        """The Gaussian smoother's draw, with any factor below zero raised to it."""
        factors = self.smooth(y, rng.standard_normal((len(y), len(self.shape))))
        return EventStates(np.maximum(factors, 0), self._events(y))

    def _start(self, rng: np.random.Generator) -> np.ndarray:
        """A draw of the long-run law without events: six times its memory, run from its mean."""
        process, K = self.process, len(self.shape)
        calm = GammaProcess(self.shape, self.scale[:K], self.lagged[:K, : 1 + K], np.zeros((0, K)))
        persistence = np.abs(np.linalg.eigvals(calm.factor_moments()[0][:, 1:])).max()
        steps = int(6 / max(1 - persistence, 6 / _LONGEST_BURN_IN))
        factors = calm.paths(steps, process.long_run()[0], rng)[-1]
        return np.concatenate([factors, np.zeros(process.sizes[1])])

    def simulate(self, dates: int, rng: Any, after: EventStates | None = None) -> EventStates:
        start = self._start(rng) if after is None else np.hstack(after)[-1]
        return EventStates(*np.hsplit(self.process.paths(dates, start, rng), [len(self.shape)]))

    def signal(self, states: EventStates) -> np.ndarray:
        w = np.hstack([states.regimes, *states])
        curves = ratios(self.exponents, self.numerator, self.denominator, w)
        return np.hstack([w @ self.linear.T, curves.reshape(len(w), -1), states.events])

    def observe(self, states: EventStates, rng: Any) -> np.ndarray:
        errors = np.concatenate([self.noise_var**0.5, np.zeros(states.events.shape[1])])
        return rng.normal(self.signal(states), errors)


def _square_root(cov: np.ndarray) -> np.ndarray:
    """L with L L' = cov, for a stack that rounding may have left not quite positive definite."""
    try:
        return np.linalg.cholesky(cov)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(cov)
        return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
