"""Labels, dates and numbers, one spelling at a time."""

import numpy as np
import pandas as pd
import pytest

from bayescredit import DataWarning, describe, read
from bayescredit.data.reading.labels import maturity_in, name_in
from tests.data.helpers import assert_bp, days

YEARS = {
    0.5: ["6M", "6 Mo", "HQMCB6MT", "hqm_0.5y_pct", "0,5 ans", ".5Y"],
    5: ["5 Years", "60m", "SVENY05", "Spread5y", "5-year", "USGG5YR Index", "3M CO 5Y", "5 Jahre"],
    10: ["DGS10", "GS10_pct", "AAA curve - 10-year spot rate (YC.B.U2.EUR.SR_10Y)"],
    0.25: ["TB3MS", "13 WEEKS BANK DISCOUNT", "DGS3MO"],
    1.5: ["SR_1Y6M", "18M", "1Y 6M"],
    None: ["XR14", "BETA0", "FIRM1", "B230RC0Q173SBEA", "2020M01", "10 Downing", "3M CO", "5 Mile"],
}


@pytest.mark.parametrize("years", YEARS)
def test_maturity_in_a_label(years):
    assert {label: maturity_in(label) for label in YEARS[years]} == dict.fromkeys(
        YEARS[years], years
    )


@pytest.mark.parametrize(
    "label,name",
    [
        ("spread_1y_bp", ""),
        ("OMEGA AG SNR MM14 7Y E - CDS PREM. MID", "OMEGA AG"),
        ("OMEGA SEN 9YR CDS - CDS PREM. MID", "OMEGA"),
        ("OMEGA CDS EUR SR 5Y D14 Corp", "OMEGA"),
        ("CDS 5Y Costa Rica", "Costa Rica"),
        ("High Yield 5Y", "High Yield"),
        ("Corp (BBB) 5Y (bp)", "Corp (BBB)"),
    ],
)
def test_name_in_a_label(label, name):
    assert name_in(label) == name


def dated(file, *dates, **options):
    rows = "|".join(f'"{date}",{50 + i}' for i, date in enumerate(dates))
    return read(file("date,5Y|" + rows), units="bp", **options)


@pytest.mark.parametrize(
    "text",
    [
        *("2021-3-31", "20210331", "31/03/2021", "3/31/2021", "31.3.21", "31-Mar-21", "31MAR2021"),
        *("March 31st, 2021", "Wed, 31 Mar 2021", "31. März 2021", "31 mars 2021", "2021年3月31日"),
        *("31 de marzo de 2021", "2021-03-31T23:30:00-05:00", "3/31/2021 5:00 PM", "44286"),
    ],
)
def test_spellings_of_a_day(text, file):
    assert days(dated(file, text)) == ["2021-03-31"]


@pytest.mark.parametrize(
    "text",
    [
        "2021-04",
        "2021M04",
        "202104",
        "04/2021",
        "Apr 2021",
        "2021Apr",
        "Apr-21",
        "2021Q2",
        "Q2 2021",
    ],
)
def test_a_period_is_dated_on_its_first_day(text, file):
    assert days(dated(file, text)) == ["2021-04-01"]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%y-%m-%d"])
def test_the_order_that_gives_a_regular_calendar_wins(spelling, file):
    months = pd.date_range("2010-01-01", periods=30, freq="MS")
    data = dated(file, *months.strftime(spelling))
    assert days(data) == months.strftime("%Y-%m-%d").tolist()
    assert "gives a regular calendar" in describe(data)


def test_two_regular_orders_draw_a_question(file):
    dates = "01/02/2011", "01/03/2011", "01/04/2011"
    with pytest.raises(ValueError, match=r'row 2.*"dmy" for 2011-02-01 or.*"mdy" for 2011-01-02'):
        dated(file, *dates)
    assert days(dated(file, *dates, date_order="dmy"))[-1] == "2011-04-01"
    assert days(dated(file, *dates, date_order="mdy"))[-1] == "2011-01-04"


def test_orders_may_not_be_mixed(file):
    with pytest.raises(ValueError, match="row 4: '01/27/2021' is no date in the order 'dmy'"):
        dated(file, "13/01/2021", "20/01/2021", "01/27/2021")
    with pytest.raises(ValueError, match=r"row 2.*date_order= asks for"):
        dated(file, "13/01/2021", date_order="mdy")


def test_dates_half_converted_by_a_spreadsheet_are_caught(file):
    with pytest.raises(ValueError, match=r"row 2.*swapped day and month"):
        dated(file, "2021-06-01", "13/01/2021", "20/01/2021", "27/01/2021", "2021-03-02")


def numbers(file, *cells, **options):
    dates = pd.date_range("2021-01-13", periods=len(cells), freq="7D").strftime("%Y-%m-%d")
    rows = "|".join(f"{date};{cell}" for date, cell in zip(dates, cells, strict=True))
    return read(file("date;5Y|" + rows), units="bp", **options)[:, 0]


@pytest.mark.parametrize(
    "cells,expected",
    [
        (("1,234.5", "1,235", "984"), (1234.5, 1235, 984)),
        (("1.234,5", "1.235", "984"), (1234.5, 1235, 984)),
        (("1 234,5", "1\u202f235", "1'236.5"), (1234.5, 1235, 1236.5)),
        (("66,5", "70,125", "1,5E2"), (66.5, 70.125, 150)),
        (("66.125", "70.250", "71"), (66.125, 70.25, 71)),
        (("(12.5)", "−13", "+140", "１５０"), (-12.5, -13, 140, 150)),
        (("50", "#DIV/0!", "n.a.", "--", "$$ER: E100", "51"), (50, *[np.nan] * 4, 51)),
    ],
)
def test_spellings_of_numbers(cells, expected, file):
    assert_bp(numbers(file, *cells), expected)


@pytest.mark.parametrize("mark,other", [".,", ",."])
def test_a_mark_that_could_mean_thousands_draws_a_question(mark, other, file):
    cells = "984", f"1{mark}234", "990"
    with pytest.raises(ValueError, match=f"row 3, column '5Y': in '1{mark}234'.*decimal="):
        numbers(file, *cells)
    assert_bp(numbers(file, *cells, decimal=mark), [984, 1.234, 990])
    assert_bp(numbers(file, *cells, decimal=other), [984, 1234, 990])


def test_numbers_that_mark_a_missing_quote(file):
    with pytest.warns(DataWarning, match="took -999.99 to mark"):
        assert_bp(numbers(file, "50", "-999.99", "51"), [50, np.nan, 51])
    assert_bp(numbers(file, "50", "0.00", "51", missing=0), [50, np.nan, 51])
