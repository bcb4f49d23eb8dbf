"""Local maximisation, and the curvature at a maximum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

type Density = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Peak(NamedTuple):
    value: float
    point: np.ndarray


def _line_search(
    density: Density, point: np.ndarray, value: float, slope: float, direction: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """Backtrack to a sufficient gain, or lengthen the step while the slope has hardly eased."""
    longest = 2.0 / np.abs(direction).max()
    length, found, shortened = min(1.0, longest), None, False
    for _ in range(25):
        trial = point + length * direction
        new, gradient = density(trial)
        if new >= value + 1e-4 * length * slope and (found is None or new > found[1]):
            found = trial, new, gradient
            if shortened or length >= longest or gradient @ direction < 0.9 * slope:
                break
            length = min(4 * length, longest)
        elif found is not None:
            break
        else:
            parabola = 0.5 * slope * length / (slope * length - (new - value))
            length, shortened = length * min(max(parabola, 0.1), 0.5), True
    return found


def climb(density: Density, start: np.ndarray, tolerance: float = 1e-7, steps: int = 700) -> Peak:
    """Maximise by BFGS, until the expected gain has stayed under ``tolerance`` for three steps.

    Unlike SciPy's optimisers, this backs away from minus infinity, and never moves a coordinate
    by more than two prior standard deviations at once. The tolerance is tight because BFGS
    underrates the gain along a flat ridge, and climbs that stop there pass for distinct peaks.
    """
    point, (value, gradient) = start, density(start)
    inverse, calm = 0.01 * np.eye(len(point)), 0
    for _ in range(steps):
        direction = inverse @ gradient
        slope = float(gradient @ direction)
        calm = calm + 1 if slope < tolerance else 0
        if calm == 3 or not slope > 0:
            break
        found = _line_search(density, point, value, slope, direction)
        if found is None or np.abs(found[0] - point).max() < 1e-11:  # stuck on rounding errors
            break
        move, turn = found[0] - point, gradient - found[2]
        point, value, gradient = found
        if (bend := move @ turn) > 1e-12:
            pulled = inverse @ turn / bend
            half = (0.5 * (1 + turn @ pulled) / bend) * move - pulled
            change = half[:, None] * move
            inverse += change + change.T
    return Peak(value, point)


def blurred_ascent(density: Density, start: np.ndarray, seed: int, blur: float) -> np.ndarray:
    """Follow gradients taken at jittered points, which see hills but not the ripples on them.

    The jitter starts at ``blur`` prior standard deviations and fades. The steps are Adam's.
    """
    widths = np.geomspace(blur, 0.03, 150)
    jitters = widths[:, None] * np.random.default_rng(seed).standard_normal(
        (len(widths), len(start))
    )
    point, mean, square = start, np.zeros(len(start)), np.full(len(start), 1e-9)
    for count, (width, jitter) in enumerate(zip(widths, jitters, strict=True), 1):
        gradient = density(point + jitter)[1]
        gradient = gradient / (np.sqrt(gradient @ gradient) + 1e-9)
        mean, square = 0.8 * mean + 0.2 * gradient, 0.95 * square + 0.05 * gradient**2
        point = point + 0.3 * width * np.sqrt(1 - 0.95**count) * mean / np.sqrt(square)
    return point


def curvature(density: Density, point: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by central differences of the gradient."""
    steps = 1e-5 * np.eye(len(point))
    rows = np.array([density(point - h)[1] - density(point + h)[1] for h in steps]) / 2e-5
    return (rows + rows.T) / 2
