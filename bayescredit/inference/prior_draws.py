"""Draws of a PyMC model's prior, many at a time."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import vectorize_graph
from pytensor.tensor.random.type import RandomType

from bayescredit.inference.compiling import INTERPRETED

_MOST_REJECTIONS = 50  # for each draw of a prior that has potentials


def _batches(variables: list[Any], count: Any) -> dict[Any, Any]:
    """Each scalar distribution with a leading axis of draws, given the earlier ones' draws."""
    batches: dict[Any, Any] = {}
    for variable in variables:
        op, node = variable.owner.op, variable.owner
        params = [
            pt.atleast_Nd(p, n=variable.ndim) if variable.ndim else p for p in op.dist_params(node)
        ]
        shape = pm.pytensorf.constant_fold([variable.shape], raise_not_constant=False)[0]
        rng = next(each for each in node.inputs if isinstance(each.type, RandomType))
        params, size = vectorize_graph(params, batches), (count, *shape)
        if isinstance(op, pm.SymbolicRandomVariable):
            batches[variable] = op.rebuild_rv(*params, size=size, rng=rng)
        else:
            batches[variable] = op.make_node(rng, size, *params).outputs[1]
    return batches


class PriorSampler:
    """The unconstrained variables, thinned by ``potentials``, which are at most zero."""

    def __init__(self, model: pm.Model, potentials: list[Any]) -> None:
        values, count = [], pt.lscalar("count")
        for variable in model.free_RVs:
            transform = model.rvs_to_transforms[variable]
            values.append(
                transform.forward(variable, *variable.owner.inputs) if transform else variable
            )
        outputs = vectorize_graph([*values, *potentials], _batches(model.free_RVs, count))
        self._function, self._free = pm.compile([count], outputs, mode=INTERPRETED), len(values)
        inputs = self._function.get_shared()
        self._generators: list[Any] = [v for v in inputs if isinstance(v.type, RandomType)]

    def __call__(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """An array for each variable, with ``count`` rows."""
        pm.pytensorf.reseed_rngs(self._generators, int(rng.integers(2**31)))
        kept, wanted, tries = [], count, _MOST_REJECTIONS * max(count, 20)
        while wanted and tries > 0:
            with np.errstate(all="ignore"):
                draws = self._function(wanted)
            keep = np.ones(wanted, bool)
            if weights := draws[self._free :]:
                keep = sum(weights) > -rng.exponential(size=wanted)
            kept.append([draw[keep] for draw in draws[: self._free]])
            wanted, tries = wanted - int(keep.sum()), tries - wanted
        if wanted:
            raise ValueError(
                "Nearly every draw of the priors breaks the model's joint bound on them, such as "
                "its Sharpe-ratio bound. Raise the bound, or change the priors or values that you "
                "set."
            )
        return [np.concatenate(parts) for parts in zip(*kept, strict=True)]
