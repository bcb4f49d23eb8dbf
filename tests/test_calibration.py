"""The calibration study's arithmetic, on posteriors that are known to be right or wrong."""

import numpy as np
import pytest

from studies import calibration


def scores(shrink, count=200):
    """A standard normal prior and one observation with an error of 0.5; ``shrink`` 1 is exact."""
    rng, rows = np.random.default_rng(0), []
    for truth, error in rng.standard_normal((count, 2)):
        draws = rng.normal(0.8 * (truth + 0.5 * error), shrink * 0.2**0.5, 1000)
        parts = {"rank": calibration.rank(draws, truth), "width": calibration.width(draws)}
        names = ["x", *calibration.RESULTS]
        rows.append({k: dict.fromkeys(names, v) for k, v in parts.items()} | {"dates": {}})
    return rows, dict.fromkeys(names, 2 * 1.645)


def test_an_exact_posterior_passes_and_its_narrowing_is_measured():
    table = calibration.summary(*scores(1))
    assert not calibration.outside(table)
    assert table.loc["x", "width"] == pytest.approx(0.2**0.5, abs=0.01)


@pytest.mark.parametrize("shrink", [0.6, 2])
def test_bands_that_are_too_narrow_or_too_wide_fail(shrink):
    assert len(calibration.outside(calibration.summary(*scores(shrink)))) == 3


def test_a_data_set_without_a_fit_counts_as_missed():
    rows, prior = scores(1)
    whole, half = (calibration.summary(each, prior) for each in (rows, rows + [None] * len(rows)))
    assert half.loc["x", "covered"] == whole.loc["x", "covered"] / 2
