import warnings

import pytest

import bayescredit as bc
from tests.many.helpers import QUICK, cheapest, simulated_names


@pytest.fixture(scope="session")
def names():
    return simulated_names()


@pytest.fixture(scope="session")
def undisturbed(names, tmp_path_factory):
    """A run on one local process. Tests that change its folder work on a copy."""
    out = tmp_path_factory.mktemp("undisturbed") / "nested" / "fits"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.FitWarning)
        return bc.fit_many(cheapest, names, out, workers=1, progress=False, **QUICK)
