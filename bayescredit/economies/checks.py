"""What the economies ask of their fields and states."""

import numpy as np
from numpy.typing import ArrayLike

from bayescredit.ops.recursion import Tensor, namespace


class InadmissibleError(ValueError):
    """Parameters that define no economy, and so have a likelihood of zero."""


def as_arrays(owner: object, *fields: str) -> None:
    """Turn the numeric ones among a frozen dataclass's fields into arrays of floats."""
    for name in fields:
        if namespace(value := getattr(owner, name)) is np:
            object.__setattr__(owner, name, np.asarray(value, dtype=float))


def check_transition(matrix: Tensor) -> None:
    if not isinstance(matrix, np.ndarray):
        return
    if matrix.ndim != 2 or (matrix < 0).any() or (abs(matrix.sum(axis=1) - 1) > 1e-9).any():
        raise ValueError(
            "transition must be a square matrix of probabilities whose rows sum to one; "
            f"got {matrix.tolist()}."
        )


def check_regime(regime: ArrayLike, count: int) -> np.ndarray:
    regime = np.asarray(regime)
    if regime.dtype.kind not in "iu" or regime.min() < 0 or regime.max() >= count:
        raise ValueError(f"regime must be a whole number from 0 to {count - 1}; got {regime}.")
    return regime
