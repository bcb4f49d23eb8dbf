"""Sums of a smooth function over the periods of a contract, from a few of those periods."""

from functools import lru_cache

import numpy as np

NODES = 16
_SHIFT = 0.05  # of the longest maturity: the periods before which time is nearly linear
_EXACT = 2  # first periods, which contagion sets apart from the rest


def _nodes(longest: int) -> np.ndarray:
    """Whole periods near Chebyshev's points in a logarithmic time, which high hazards need."""
    first, count = _EXACT + 1, NODES - _EXACT
    ends = _time(np.array([first, longest]), longest)
    wanted = ends.mean() - np.diff(ends) / 2 * np.cos(np.linspace(0, np.pi, count))
    nearest = np.rint(np.exp(wanted) - _SHIFT * longest) - np.arange(count)
    spread = np.minimum(np.maximum.accumulate(nearest), longest - count + 1) + np.arange(count)
    return np.concatenate([np.arange(1.0, first), spread])


def _time(period: np.ndarray, longest: int) -> np.ndarray:
    return np.log(period + _SHIFT * longest)


@lru_cache(maxsize=64)
def _interpolation(longest: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (Q,), and the weights (longest, Q) that sum the first 1, 2, ... periods."""
    nodes, values = _nodes(longest), np.eye(longest, NODES)
    at, every = (_time(x[_EXACT:], longest) for x in (nodes, np.arange(1.0, longest + 1)))
    for q, node in enumerate(at):
        others = np.delete(at, q)
        values[_EXACT:, _EXACT + q] = ((every[:, None] - others) / (node - others)).prod(axis=1)
    return nodes, values.cumsum(axis=0)


def period_sums(steps: np.ndarray, longest: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Periods (Q,) and weights (N, Q) for which ``weights @ f(periods)`` is f(1) + ... + f(steps).

    If ``longest`` covers the steps, f is interpolated from ``NODES`` periods that depend on
    ``longest`` alone, so a maturity has one price whatever others are asked with it. Otherwise
    every period is used.
    """
    if longest > NODES and steps.max() <= longest:
        nodes, weights = _interpolation(longest)
        return nodes, weights[steps.astype(int) - 1]
    periods = np.arange(1.0, steps.max() + 1)
    return periods, (periods <= steps[:, None]).astype(float)
