import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import bayescredit as bc
from bayescredit.curves import default_curve, generator_from_histories, generator_from_matrix

TABLE = bc.examples.rating_generator_1987_1996()
SCALE = ["A", "B", "D"]


def histories(*rows):
    frame = pd.DataFrame(rows, columns=["issuer", "date", "rating"])
    return frame.assign(date=pd.to_datetime(frame["date"]))


def changed(row, column, value):
    table = TABLE.copy()
    table.loc[row, column] = value
    return table


def test_table_6_gives_the_reference_default_probabilities():
    assert_allclose(
        100 * default_curve(TABLE, "BBB", [1, 5, 10]), [0.323, 3.654, 10.765], atol=1e-3
    )


def test_a_transition_matrix_with_withdrawals_gives_back_its_generator():
    rates = TABLE - np.diag(TABLE.sum(axis=1))
    yearly = pd.DataFrame(0.93 * expm(rates.values), TABLE.index, TABLE.columns).assign(NR=0.07)
    assert_allclose(generator_from_matrix(yearly.drop("D")), rates, atol=1e-12)
    withdrawing = (TABLE - 0.07 * np.eye(8)).assign(WR=0.07).drop("D")
    assert_allclose(generator_from_matrix(withdrawing), TABLE, atol=1e-12)


def test_a_matrix_with_no_exact_generator_says_so():
    yearly = pd.DataFrame([[0.7, 0.3, 0], [0, 0.7, 0.3]], SCALE[:2], SCALE)
    with pytest.warns(bc.DataWarning, match="misses it by up to"):
        assert (generator_from_matrix(yearly).values[~np.eye(3, dtype=bool)] >= 0).all()


def test_more_experience_narrows_the_curve_about_the_published_one():
    few, many = (
        default_curve(generator_from_matrix(TABLE, years, draws=500, seed=0), "BBB", [10])
        for years in (2_000, 200_000)
    )
    assert_allclose(many.mean(), 0.10765, rtol=0.005)
    assert_allclose(few.std() / many.std(), 10, rtol=0.15)


def test_withdrawals_and_the_window_censor_spells():
    rows = histories(
        ("x", "1998-01-01", "A"),  # enters the window with this rating
        ("x", "2001-01-01", "A"),  # affirmed
        ("x", "2002-01-01", "B"),
        ("x", "2003-01-01", "WR"),
        ("x", "2004-01-01", "D"),  # unrated by then, so no move
        ("y", "2001-01-01", "B"),
        ("y", "2002-01-01", "D"),
        ("y", "2005-01-01", "B"),  # enters anew
        ("y", "2012-01-01", "A"),  # after the end
    )
    found = generator_from_histories(rows[::-1], 2009, start=2000, ratings=SCALE, seed=0)
    assert_allclose(found["issuer_years"], [2, 7, 0], atol=0.01)
    assert found["moves"].values.tolist() == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert_allclose(found.sel(rating="B", to="D").mean(), (1 + 0.25) / (7 + 1), rtol=0.06)
    assert_allclose(found.sum("to"), 0, atol=1e-12)


def test_the_posterior_recovers_the_generator_of_simulated_histories():
    rates, rng, rows = np.array([[0, 0.15, 0.01], [0.1, 0, 0.12]]), np.random.default_rng(0), []
    for issuer in range(3000):
        state, year = rng.integers(2), rng.uniform(0, 5)
        while year < 12:
            date = pd.Timestamp("2000") + pd.Timedelta(days=365.25 * year)
            rows.append((issuer, date, [*SCALE, "NR"][state]))
            if state > 1:
                break
            waits = rng.exponential(size=4) / np.maximum([*rates[state], 0.1], 1e-12)
            state, year = waits.argmin(), year + waits.min()
    found = generator_from_histories(histories(*rows), 2009, ratings=SCALE, seed=0)[0, :, :2]
    apart = rates > 0
    assert (abs(found.mean("draw") - rates) < 3 * found.std("draw")).values[apart].all()
    assert (found.std("draw").values < 0.15 * rates)[apart].all()


ONE = histories(("x", "2000-01-01", "BBB"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: default_curve(changed("BB", "B", 0.2), "A"), "row BB sums to 0.096.*rounding"),
        (lambda: default_curve(changed("A", "AAA", -1e-4), "A"), "Row A .* negative entry"),
        (lambda: default_curve(changed("A", "AAA", np.nan), "A"), "row A does not"),
        (lambda: default_curve(TABLE.T, "A"), "its row leaves it"),
        (lambda: default_curve(TABLE.drop("B"), "A"), r"lacks \['B'\]"),
        (lambda: default_curve(TABLE, "Baa"), "Unknown rating: 'Baa'.*AAA, AA, A, BBB"),
        (lambda: default_curve(TABLE.values, "A"), "must be a DataFrame"),
        (lambda: generator_from_matrix(100 * np.eye(8) + 100 * TABLE.clip(-1)), "not percent"),
        (lambda: generator_from_matrix(TABLE, {"AAA": 10}), "nothing for AA, A"),
        (lambda: generator_from_histories(ONE.assign(rating="BBB-"), 2005), "Merge notches"),
        (lambda: generator_from_histories(ONE, 1990), "No issuer is rated between"),
        (lambda: generator_from_histories(ONE, "soon"), "end must be a year or a date"),
        (
            lambda: generator_from_histories(pd.concat([ONE, ONE.assign(rating="B")]), 2005),
            "rated once a date",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
