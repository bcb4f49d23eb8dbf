import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayescredit as bc
from bayescredit.bonds.share import mean_up_to

WEEKS = pd.date_range("2007-06-20", periods=4, freq="W-WED", name="date")
MODEL = pd.Series([0.01, 0.01, 0.02, 0.03], WEEKS)


def test_daily_spreads_are_averaged_by_week_and_ratios_by_period():
    days = ["06-13", "06-14", "06-20", "06-27", "07-09", "07-10", "07-12"]
    observed = pd.Series(
        [9, 0.01, 0.03, 0.0125, 0.05, np.nan, 9], pd.to_datetime([f"2007-{d}" for d in days])
    )
    assert_allclose(bc.bonds.explained_share(MODEL, observed), [0.5, 0.8, np.nan, 0.6])
    periods = {"before": (None, "2007-06"), "crisis": ("2007-07", 2008), "after": (2009, None)}
    assert_allclose(bc.bonds.explained_share(MODEL, observed, periods), [0.65, 0.6, np.nan])


@pytest.mark.parametrize("step", ["W-WED", "ME", "QE"])
def test_time_steps_match_pandas_even_where_some_are_skipped(step):
    rng = np.random.default_rng(0)
    daily = pd.Series(
        rng.normal(size=1500), pd.bdate_range("2005-01-03", periods=1500, name="date")
    )
    expected = daily.resample(step).mean().iloc[2:]
    expected = expected.drop(expected.index[[3, 7, 8]])
    assert_allclose(mean_up_to(xr.DataArray(daily), expected.index), expected)


def test_draws_by_rating_keep_their_dims_and_match_columns_by_label():
    draws = np.random.default_rng(0).uniform(0.01, 0.02, (2, 50, 3, 4))
    coords = {"chain": [0, 1], "draw": range(50), "group": ["A", "BBB", "B"], "date": WEEKS}
    observed = pd.DataFrame({"BBB": 0.04, "A": 0.02}, WEEKS).rename_axis(columns="rating")
    share = bc.bonds.explained_share(xr.DataArray(draws, coords), observed, {"all": (None, None)})
    assert_allclose(share.sel(group="BBB", period="all"), draws[:, :, 1].mean(axis=-1) / 0.04)
    assert bc.band(share)["median"].sizes == {"group": 2, "period": 1}


def test_a_fit_explains_the_part_of_a_spread_that_it_was_fitted_to(gaussian_fit, spreads):
    observed = spreads.sel(maturity=5) / 0.6
    share = bc.bonds.explained_share(gaussian_fit.fitted(5), observed, {"all": (None, None)})
    assert_allclose(bc.band(share)["median"], 0.6, rtol=0.1)


def test_doubtful_spreads_are_flagged():
    with pytest.warns(bc.DataWarning, match="same units"):
        bc.bonds.explained_share(MODEL, 1e4 * MODEL)
    with pytest.warns(bc.DataWarning, match="2 observed spreads are zero or less"):
        assert bc.bonds.explained_share(MODEL, MODEL - 0.01).count() == 2
    at = [xr.DataArray(MODEL).assign_coords(maturity=years) for years in (5, 15)]
    with pytest.warns(bc.DataWarning, match="at 5 years and the observed ones at 15"):
        bc.bonds.explained_share(*at)


@pytest.mark.parametrize(
    ("model", "observed", "message"),
    [
        (MODEL.to_numpy(), MODEL, "model_spread must be a DataArray"),
        (MODEL, MODEL.reset_index(drop=True), "indexed by dates"),
        (MODEL, MODEL.shift(100, "W"), "series that overlap"),
        (MODEL, pd.concat([MODEL, MODEL]), "repeats the date 2007-06-20"),
        (MODEL, MODEL * np.inf, "infinite"),
        (MODEL, MODEL.to_frame("A"), "observed has the dim 'group'"),
        (MODEL.to_frame("A"), MODEL, "which observed lacks"),
        (MODEL.to_frame("A"), MODEL.to_frame("a"), "Label them alike"),
    ],
)
def test_bad_input(model, observed, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bc.bonds.explained_share(model, observed)
