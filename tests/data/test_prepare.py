import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq

from bayescredit import (
    DataWarning,
    align,
    convert_compounding,
    describe,
    mask_stale,
    panel,
    par_to_zero,
    resample,
    spread_over,
)
from tests.data.helpers import days, make_panel

NAN = np.nan
WEEKS = pd.date_range("2021-01-06", periods=30, freq="7D")


@pytest.mark.parametrize("how", ["last", "mean"])
@pytest.mark.parametrize(
    "frequency,weekday,rules",
    [
        ("weekly", "wednesday", {"last": "W-WED", "mean": "W-WED"}),
        ("weekly", "Mon", {"last": "W-MON", "mean": "W-MON"}),
        ("weekly", "sunday", {"last": "W-SUN", "mean": "W-SUN"}),
        ("monthly", "wednesday", {"last": "ME", "mean": "MS"}),
        ("quarterly", "wednesday", {"last": "QE", "mean": "QS"}),
    ],
)
def test_resampling_agrees_with_pandas(frequency, weekday, rules, how):
    rng, dates = np.random.default_rng(0), pd.bdate_range("1969-11-13", periods=300)
    values = np.where(rng.random((300, 2)) < 0.3, NAN, rng.uniform(0.01, 0.02, (300, 2)))
    values[100:150] = NAN
    expected = pd.DataFrame(values, dates).resample(rules[how]).agg(how)
    data = resample(
        make_panel(values, dates, [1, 5]).expand_dims(entity=["A"]), frequency, how, weekday
    )
    assert data.get_index("date").equals(expected.index)
    np.testing.assert_allclose(data.sel(entity="A"), expected)


def test_resampling_refuses_what_it_cannot_do():
    monthly = make_panel([0.01, 0.02], ["2021-01-01", "2021-02-01"])
    with pytest.raises(ValueError, match="is monthly, so it cannot be made weekly"):
        resample(monthly, "weekly")
    with pytest.raises(ValueError, match="one of 'weekly', 'monthly', 'quarterly'"):
        resample(monthly, "M")


def test_month_starts_meet_month_ends_without_a_shift():
    starts = make_panel([0.03, 0.04, 0.05], ["2021-01-01", "2021-02-01", "2021-03-01"])
    ends = make_panel([0.01, 0.011, 0.012], ["2020-12-31", "2021-01-31", "2021-02-28"])
    first, second = align(starts, ends)
    assert days(first) == days(second) == ["2021-01-01", "2021-02-01"]
    np.testing.assert_allclose(second[:, 0], [0.011, 0.012])
    np.testing.assert_allclose(spread_over(starts, ends)[:, 0], [0.019, 0.028])


def test_panels_that_cannot_be_aligned():
    weekly = make_panel(np.full(30, 0.01), WEEKS)
    with pytest.raises(ValueError, match=r'\(weekly, monthly\).*resample\(panel, "monthly"\)'):
        align(weekly, resample(weekly, "monthly"))
    with pytest.raises(ValueError, match="no period in common"):
        align(weekly[:10], weekly[10:])


def test_spreads_of_several_names_over_an_interpolated_curve():
    risky = make_panel([[0.03, 0.05]] * 2, WEEKS[:2], [1, 2]).expand_dims(entity=["A", "B"])
    riskless = make_panel([[0.01, 0.03, NAN]] * 2, WEEKS[:2], [1, 5, 10]).assign_coords(entity="US")
    with pytest.raises(ValueError, match=r"no yield at 2Y.*interpolate=True"):
        spread_over(risky, riskless)
    data = spread_over(risky, riskless, interpolate=True)
    np.testing.assert_allclose(data.sel(entity="B"), [[0.02, 0.035]] * 2)
    with pytest.raises(ValueError, match="no yield at 1Y"):
        spread_over(risky, riskless[:, 1:], interpolate=True)


PRICES = {
    "continuous": lambda y, t: np.exp(-y * t),
    "annual": lambda y, t: (1 + y) ** -t,
    "semiannual": lambda y, t: (1 + y / 2) ** (-2 * t),
    "quarterly": lambda y, t: (1 + y / 4) ** (-4 * t),
    "monthly": lambda y, t: (1 + y / 12) ** (-12 * t),
    "simple": lambda y, t: 1 / (1 + y * t),
    "discount": lambda y, t: 1 - y * t * 365 / 360,
}


@pytest.mark.parametrize("source", PRICES)
def test_conversions_keep_prices(source):
    years = np.array([0.25, 1, 5])
    data = make_panel([[0.05, 0.12, 0.08], [-0.006, 0, NAN]], WEEKS[:2], years)
    for target, price in PRICES.items():
        converted = convert_compounding(data, source, target).values
        np.testing.assert_allclose(
            price(converted, years), PRICES[source](data.values, years), 1e-13
        )


def test_a_yield_that_implies_no_price_is_located():
    with pytest.raises(ValueError, match=r"5Y on 2021-01-13 is 0\.3"):
        convert_compounding(make_panel([0.1, 0.3], WEEKS[:2]), "discount")
    with pytest.raises(ValueError, match=r"30Y on 2021-01-06 is 0\.5"):
        par_to_zero(make_panel([0.01, 0.01, 0.5], WEEKS[:1], [1, 29, 30]))


@pytest.mark.parametrize("per_year", [1, 2, 4])
def test_bootstrapping_recovers_the_curve_that_priced_the_bonds(per_year):
    years = np.arange(1, 41) / 4  # with one or two coupons a year, some first coupons are short
    zeros = -0.005 + 0.06 * (1 - np.exp(-years / 3))

    def value(coupon, maturity):
        dates = np.arange(maturity, 1e-9, -1 / per_year)[::-1]
        prices = np.exp(-np.interp(dates, years, zeros) * dates)
        return coupon * np.diff(dates, prepend=0) @ prices + prices[-1] - 1

    par = [brentq(value, -0.1, 0.5, args=(maturity,), xtol=1e-15) for maturity in years]
    data = par_to_zero(make_panel(par, WEEKS[:1], years), per_year)
    np.testing.assert_allclose(data[0], zeros, atol=1e-12)


def test_a_missing_par_yield_is_interpolated_over_and_stays_missing():
    data = par_to_zero(make_panel([[0.02, 0.03, 0.04], [0.02, NAN, 0.04]], WEEKS[:2], [1, 3, 5]))
    assert data[0, 0] == pytest.approx(2 * np.log(1.01))
    np.testing.assert_allclose(data[1], data[0] * [1, NAN, 1])


def test_a_frozen_quote_is_reported_and_masked_on_request():
    moving = 100.0 + np.arange(30)
    frozen = np.where((moving >= 105) & (moving <= 125), 9000, moving)
    frozen[[1, 12]] = 100, NAN
    frame = pd.DataFrame({("ES", 5): moving, ("GR", 5): frozen}, WEEKS)
    message = "GR 5Y is frozen at 9000 bp from 2021-02-10 to 2021-06-30"
    with pytest.warns(DataWarning, match=message):
        data = panel(frame, units="bp")
    assert message in describe(data)
    expected = data.copy()
    expected[6:26, 1] = NAN
    xr.testing.assert_equal(mask_stale(data), expected)
    expected[1, 1] = NAN
    xr.testing.assert_equal(mask_stale(data, days=1), expected)
    xr.testing.assert_equal(mask_stale(data, days=141), data)


def test_masking_agrees_with_a_loop():
    rng = np.random.default_rng(0)
    values = rng.choice([0.01, 0.02, NAN], (30, 40), p=[0.6, 0.2, 0.2])
    expected = values.copy()
    for column in expected.T:
        series = pd.Series(column.copy()).dropna()
        for _, run in series.groupby((series != series.shift()).cumsum()):
            if 7 * (run.index[-1] - run.index[0]) >= 21:
                column[run.index[1:]] = NAN
    np.testing.assert_array_equal(mask_stale(make_panel(values, WEEKS, range(1, 41)), 21), expected)
