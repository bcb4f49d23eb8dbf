import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import bayescredit as bc
from bayescredit.curves import nelson_siegel


def zero_yield(years):
    m = years / 1.8
    return 0.075 + (-0.03 + 0.02) * (1 - np.exp(-m)) / m - 0.02 * np.exp(-m)


def clean_price(date, maturity, coupon, frequency):
    """QuantLib gives the payments and the accrued interest."""
    today, end = (ql.Date(d.day, d.month, d.year) for d in (date, maturity))
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
    schedule = ql.Schedule(today - 800, end, ql.Period(12 // frequency, ql.Months), *rules)
    bond = ql.FixedRateBond(0, 100, schedule, [coupon], ql.ActualActual(ql.ActualActual.ISMA))
    flows = [
        ((f.date() - today) / 365.25, f.amount()) for f in bond.cashflows() if f.date() > today
    ]
    return sum(a * np.exp(-t * zero_yield(t)) for t, a in flows) - bond.accruedAmount(today)


def simulated_bonds(frequency=2, count=40):
    rng, rows = np.random.default_rng(frequency), []
    for date in pd.to_datetime(["1990-01-31", "1990-02-28"]):
        ends = [date + pd.Timedelta(days=int(days)) for days in rng.integers(60, 4500, count - 2)]
        for end in [*ends, pd.Timestamp("1995-02-28"), pd.Timestamp("1996-08-30")]:
            coupon = rng.uniform(0, 0.12)
            rows.append((date, end, coupon, clean_price(date, end, coupon, frequency)))
    return pd.DataFrame(rows, columns=["date", "maturity", "coupon", "price"])


BONDS = simulated_bonds()


@pytest.mark.parametrize("frequency", [1, 2])
def test_exact_prices_give_back_their_curve_as_a_panel(frequency):
    curves = nelson_siegel(simulated_bonds(frequency), [1, 5, 10, 30], payments_per_year=frequency)
    assert_allclose(curves.bonds["error"], 0, atol=1e-6)
    assert_allclose(curves.parameters.iloc[0], [0.075, -0.03, 0.02, 1.8], rtol=1e-4)
    assert_allclose(curves.yields[1], [*zero_yield(np.array([1, 5, 10])), np.nan], atol=1e-8)
    assert_allclose(bc.spread_over(curves.yields + 0.01, curves.yields)[:, :3], 0.01)


def test_outliers_are_dropped_until_none_is_left():
    bonds = BONDS.set_axis(BONDS.index[::-1])
    bonds.iloc[[3, 50, 60], 3] += [20, -6.5, 3]
    curves = nelson_siegel(bonds)
    assert np.flatnonzero(curves.bonds["outlier"]).tolist() == [3, 50]
    assert_allclose(curves.yields[0], zero_yield(np.arange(1, 11)), atol=1e-8)
    assert "2 of 80 prices dropped" in repr(curves)
    assert not nelson_siegel(bonds, max_error=None).bonds["outlier"].any()


def test_a_date_with_too_few_bonds_is_missing_and_named():
    with pytest.warns(bc.DataWarning, match="1990-02-28"):
        assert nelson_siegel(BONDS[:44]).yields.isnull().all("maturity").values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("bonds", "message"),
    [
        (BONDS.assign(coupon=7.5), "Divide percentages by 100"),
        (BONDS.assign(price=1.01), "100 of face value"),
        (BONDS.assign(maturity=BONDS["date"]), "Drop bonds that have matured"),
        (BONDS.drop(columns="price"), "no column 'price'"),
        (BONDS[:3], "No date has 5 bonds"),
    ],
)
def test_bad_bonds_are_named(bonds, message):
    with pytest.raises(ValueError, match=message):
        nelson_siegel(bonds)
