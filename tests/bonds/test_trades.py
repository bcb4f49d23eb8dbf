"""Cleaning and illiquidity, against cases worked by hand and simulated markets."""

import statistics
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayescredit as bc

COLUMNS = ["bond", "time", "price", "volume", "message", "status", "original", "reported"]


def table(rows):
    frame = pd.DataFrame(rows, columns=COLUMNS[: len(rows[0])])
    return frame.assign(**{c: pd.to_datetime(frame[c]) for c in ("time", "reported") if c in frame})


@pytest.fixture
def reports():
    day, later = "2008-03-03", "2008-03-05"
    return table(
        [
            ("A", f"{day} 10:00", 100.0, 5e4, 1, "trade", None, day),
            ("A", f"{day} 10:00", 100.0, 5e4, 1, "trade", None, day),  # a duplicate
            ("A", f"{day} 10:00", 100.0, 5e4, 2, "trade", None, day),  # another on the same terms
            ("A", f"{day} 11:00", 1010.0, 1e5, 3, "trade", None, day),
            ("A", f"{day} 11:00", 110.0, 1e5, 4, "correction", 3, day),
            ("A", f"{day} 11:00", 101.0, 1e5, 5, "correction", 4, day),
            ("A", f"{day} 12:00", 99.0, 2e5, 6, "trade", None, day),
            ("A", f"{day} 12:00", None, None, 7, "cancellation", 6, day),
            ("B", f"{day} 12:00", 99.0, 2e5, 6, "trade", None, day),  # another bond's message 6
            ("A", f"{day} 10:00", 100.0, 5e4, 1, "reversal", None, later),
            ("A", f"{later} 09:00", 98.0, 1e4, 3, "trade", None, later),  # another day's message 3
        ]
    )


def test_cleaning_by_hand(reports):
    trades = bc.bonds.clean_trades(reports)
    assert trades.equals(reports.loc[[2, 5, 8, 10]])
    removed = {"duplicates": 1, "corrections and cancellations": 4, "reversals": 2}
    assert trades.attrs == {"removed": removed, "unmatched": 0}


def test_amendments_of_absent_reports_are_counted(reports):
    with pytest.warns(bc.DataWarning, match="2 corrections, cancellations or reversals match no"):
        trades = bc.bonds.clean_trades(reports.loc[[5, 8, 9]])
    assert trades.index.tolist() == [5, 8]


def test_a_table_with_nothing_or_everything_to_remove(reports):
    assert len(bc.bonds.clean_trades(reports.loc[[0, 8]].drop(columns="reported"))) == 2
    assert bc.bonds.clean_trades(reports.loc[[6, 7]]).empty


def market(rng, count=600):
    """Simulated trades of three bonds over four months, with many ties of size."""
    minutes = rng.choice(120 * 1440, count, replace=False)
    days = pd.Timestamp("2008-01-01") + pd.to_timedelta(minutes // 1440 // 5 * 5, "D")
    return pd.DataFrame(
        {
            "bond": rng.choice(["A", "B", "C"], count),
            "time": days
            + pd.to_timedelta(minutes % 1440, "min")
            + pd.to_timedelta(range(count), "ms"),
            "price": 100 + rng.normal(size=count),
            "volume": rng.choice([1e4, 1e5, 1e6], count),
        }
    )


@pytest.mark.parametrize("seed", range(5))
def test_cleaning_recovers_the_true_trades_in_any_order(seed):
    rng, rows = np.random.default_rng(seed), []
    truth = market(rng, 200)

    def report(terms, status, original=None, delay=0):
        reported = terms[1] + pd.Timedelta(days=delay)
        rows.append((*terms, len(rows), status, original, reported))
        return len(rows) - 1

    for terms in truth.itertuples(index=False):
        wrong, fate = (*terms[:2], terms.price * 10, terms.volume), rng.integers(5)
        if fate == 0:
            report(terms, "correction", report(wrong, "correction", report(wrong, "trade")))
            continue
        report(terms, "trade")
        if fate == 1:
            report(wrong, "cancellation", report(terms, "trade"))
        elif fate == 2:
            report(terms, "trade")
            report(terms, "reversal", delay=2)
        elif fate == 3:
            report(terms, "cancellation", report(terms, "reversal", delay=2), delay=2)
    reports = table(rows)
    reports = pd.concat([reports, reports.sample(50, random_state=seed)])
    trades = bc.bonds.clean_trades(reports.sample(frac=1, random_state=seed))
    assert sorted(trades[truth.columns].to_numpy().tolist()) == sorted(truth.to_numpy().tolist())
    assert sum(trades.attrs["removed"].values()) == len(reports) - len(truth)


def test_measures_by_hand():
    trades = table(
        [
            ("A", "2008-02-01 10:00", 100.0, 1e6),
            ("A", "2008-02-01 10:05", 102.0, 1e6),
            ("A", "2008-02-04 10:00", 100.0, 5e5),
            ("A", "2008-02-04 10:05", 104.0, 5e5),
            ("A", "2008-02-09 10:00", 104.0, 1e6),  # a Saturday
            ("A", "2008-04-02 10:00", 90.0, 2e6),
        ]
    )
    with pytest.warns(bc.DataWarning, match="composite is missing"):
        months = bc.bonds.illiquidity(trades, {"A": 1e8}, holidays=["2008-02-18"])
    assert months["date"].dt.strftime("%m-%d").tolist() == ["02-29", "03-31", "04-30"]
    assert months["trades"].tolist() == [5, 0, 1]
    assert_allclose(months["turnover"], [0.04, 0, 0.02])
    assert_allclose(months["zero_days"], [18 / 20, 1, 1 / 2])
    first = months.iloc[0]
    assert_allclose([first["amihud"], first["amihud_risk"]], [0.05, 0.06 / 2**0.5])
    assert_allclose(first["round_trip"], (2 / 102 + 4 / 104) / 2)
    assert_allclose(first["round_trip_risk"], (4 / 104 - 2 / 102) / 2**0.5)
    returns = [0.02, -2 / 102, 0.04, 0]
    assert_allclose(first["roll"], 2 * np.sqrt(-np.cov(returns[1:], returns[:-1])[0, 1]))
    assert months.loc[1:, "amihud":"roll"].isna().all(axis=None)


@pytest.mark.parametrize("seed", range(3))
def test_measures_match_plain_loops(seed):
    trades, days = market(np.random.default_rng(seed)), defaultdict(list)
    for trade in trades.sort_values("time").itertuples():
        days[trade.bond, trade.time.month, trade.time.day].append(trade)
    impacts, costs = defaultdict(list), defaultdict(list)
    for (bond, month, _), own in days.items():
        if moves := [abs(b.price / a.price - 1) / b.volume * 1e6 for a, b in pairwise(own)]:
            impacts[bond, month].append(statistics.mean(moves))
        sizes = [[t.price for t in own if t.volume == size] for size in (1e4, 1e5, 1e6)]
        if trips := [(max(p) - min(p)) / max(p) for p in sizes if len(p) in (2, 3)]:
            costs[bond, month].append(statistics.mean(trips))
    expected = np.array(
        [
            [
                np.median(impacts[k]),
                np.std(impacts[k], ddof=1),
                np.mean(costs[k]),
                np.std(costs[k], ddof=1),
            ]
            for k in sorted(impacts)
        ]
    )
    months = bc.bonds.illiquidity(trades)
    assert_allclose(months.loc[:, "amihud":"round_trip_risk"], expected)
    scores = (expected - expected.mean(axis=0)) / expected.std(axis=0, ddof=1)
    assert_allclose(months["illiquidity"], scores.sum(axis=1))
    assert months["turnover"].isna().all()


def test_roll_recovers_a_simulated_bid_ask_spread_and_the_composite_ranks_it():
    rng, parts, spreads = np.random.default_rng(0), [], [0.002, 0.01, 0.03]
    times = pd.date_range("2008-01-01", "2008-01-31", periods=5000)
    for spread in spreads:
        mid = 100 * np.exp(np.cumsum(rng.normal(0, 2e-4, 5000)))
        price = mid * (1 + spread / 2 * rng.choice([-1, 1], 5000))
        volume = 1e4 * rng.integers(10, 100, 5000)
        parts.append(
            pd.DataFrame({"bond": spread, "time": times, "price": price, "volume": volume})
        )
    months = bc.bonds.illiquidity(pd.concat(parts))
    assert_allclose(months["roll"], spreads, rtol=0.05)
    assert months["illiquidity"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.to_numpy(), "must be a pandas DataFrame"),
        (lambda r: r.iloc[:0], "no rows"),
        (lambda r: r.drop(columns="volume"), "no column 'volume'.*rename"),
        (lambda r: r.assign(status="T"), "status must be one of trade.*row 0 has 'T'"),
        (lambda r: r.assign(time="03/04/2008"), "pandas.to_datetime"),
        (lambda r: r.assign(volume="5MM+"), "volume must be a finite number"),
        (lambda r: r.assign(price=0.0), "price must be above zero"),
        (lambda r: r.assign(bond=None), "bond must be given"),
        (lambda r: r.assign(original=None), "original must be given"),
        (lambda r: r.assign(original=r["message"]), "another message"),
        (lambda r: r.drop(columns="reported"), "row 9.*add the column reported"),
    ],
)
def test_bad_reports(reports, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bc.bonds.clean_trades(change(reports))


def test_bad_input_to_the_measures(reports):
    with pytest.raises(ValueError, match="clean_trades first"):
        bc.bonds.illiquidity(reports)
    trades = market(np.random.default_rng(0))
    with pytest.raises(ValueError, match="outstanding must be above zero, but row B"):
        bc.bonds.illiquidity(trades, {"A": 1e8, "B": 0})
    with pytest.warns(bc.DataWarning, match="no amount for 'B', 'C'"):
        assert bc.bonds.illiquidity(trades, {"A": 1e8})["turnover"].count() == 4
