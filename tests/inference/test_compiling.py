"""The compiled log posterior: its cache, and the settings that compiling borrows."""

import gc

import numpy as np
import pymc as pm
import pytest

from bayescredit.inference import target
from bayescredit.inference.compiling import collecting_seldom


def test_a_graph_is_read_from_the_cache_and_never_for_another():
    def compiled(scale):
        with pm.Model() as model:
            pm.Normal("x", 0, scale)
        function = target._compile(model, [()])[0]
        assert function(np.ones(1), np.array(1.0))[1] == pytest.approx([-1 / scale**2])
        return function

    compiled(2), compiled(3)
    assert sum(compiled(2).stats.cache_hits.values()) == 1


@pytest.mark.parametrize("young", [0, 700, 10**6])
def test_the_collector_gets_its_settings_back(young):
    original = gc.get_threshold()
    gc.set_threshold(young)
    try:
        with pytest.raises(KeyError), collecting_seldom():
            assert (gc.get_threshold()[0] > young) == (young == 700)
            raise KeyError
        assert gc.get_threshold()[0] == young
    finally:
        gc.set_threshold(*original)
