"""What the filter benchmark shares with its peer, which runs in another environment."""

import timeit

import numpy as np

MATURITIES = np.array([1.0, 2, 3, 5])
START_VARIANCE = 0.1
# In percent: two autoregressions, two shock scales, the error scale, two decays, level and slope.
THETA = np.array([0.98, 0.85, 0.05, 0.08, 0.06, 0.05, 0.5, 1.0, 0.05])


def best_time(function, *arguments):
    """Seconds a call: the best of seven timings of at least 0.2 s, after a warm-up."""
    function(*arguments)
    timer = timeit.Timer(lambda: function(*arguments))
    number = timer.autorange()[0]
    return min(timer.repeat(7, number)) / number


def value_and_gradient(recursion, inputs):
    """Seconds for a kernel's forward pass, and for both of its passes."""
    arguments = recursion.prepare(*inputs)
    outputs = recursion.forward(*arguments)
    value = best_time(recursion.forward, *arguments)
    bars = (np.ones(outputs[0].shape),)
    return value, value + best_time(recursion.reverse, *arguments, outputs, bars)
