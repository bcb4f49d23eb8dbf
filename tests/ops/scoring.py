"""What the gradient tests of every Op share."""

import pytensor
import pytensor.tensor as pt
from numpy.testing import assert_allclose

from bayescredit.ops.recursion import KernelOp


def compiled_gradients(recursion, values, rng, mode):
    """A random score of the results and its gradients, after checking shapes, value and passes."""
    inputs = {key: pt.tensor(key, shape=value.shape) for key, value in values.items()}
    outputs, expected = recursion(*inputs.values()), recursion(*values.values())
    for output, value, axes in zip(outputs, expected, recursion.results, strict=True):
        known = (None if axis == "?" else n for axis, n in zip(axes, value.shape, strict=True))
        assert output.type.shape == tuple(known)
    weights = [rng.normal(size=value.shape) for value in expected]

    def score(results):
        return sum((result * weight).sum() for result, weight in zip(results, weights, strict=True))

    gradients = pt.grad(score(outputs), [inputs[key] for key in recursion.parameters])
    function = pytensor.function(list(inputs.values()), [score(outputs), *gradients], mode=mode)
    ops = [node.op for node in function.maker.fgraph.apply_nodes if isinstance(node.op, KernelOp)]
    assert sorted(op.adjoint for op in ops) == [False, True]
    value, *bars = function(*values.values())
    assert_allclose(value, score(expected), rtol=1e-12)
    return score, bars
