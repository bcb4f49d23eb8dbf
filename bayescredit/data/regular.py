"""Put dated rows on a regular calendar, with a row of NaN for each skipped period."""

from collections.abc import Callable

import numpy as np

from bayescredit.data import limits
from bayescredit.data.calendar import (
    SHORTEST_MONTH,
    Calendar,
    infer_calendar,
    typical_gap,
    weekly_calendar,
)
from bayescredit.data.messages import day, warn

Locate = Callable[[np.datetime64], str]


def check_size(dates: int, series: int) -> None:
    """Refuse a panel beyond the limit."""
    if dates * series > limits.MAX_PANEL_CELLS:
        raise ValueError(
            f"The panel would hold {dates:,} dates by {series:,} series, beyond the limit of "
            f"{limits.MAX_PANEL_CELLS:,} cells. Look for a mistyped date or a column wrongly taken "
            "for names, or read a part with start=, end= or columns=."
        )


def check_span(days: np.ndarray, locate: Locate = lambda date: "") -> None:
    """Refuse sorted days of which a few lie far from all the rest, as a mistyped year does."""
    years = days.astype("datetime64[Y]").astype(np.int64) + 1970
    strays = days[(years < limits.FIRST_YEAR) | (years > limits.LAST_YEAR)]
    if not len(strays) and len(days) >= 5:
        gaps = np.diff(days).astype(np.int64)
        cut = int(gaps.argmax()) + 1
        few, rest = sorted((days[:cut], days[cut:]), key=len)
        span = int((rest[-1] - rest[0]).astype(np.int64))
        if len(few) <= max(1, len(days) // 100) and gaps.max() > max(min(span, 7305), 1827):
            strays = few
    if len(strays):
        raise ValueError(
            f"The date {day(strays[0])}{locate(strays[0])} lies years away from the others, like "
            "a mistyped year. Correct it or leave it out (in a file, with start= or end=)."
        )


def regularize(days: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the days of a regular calendar and the values on it. No quote changes period.

    ``days`` are sorted and distinct, and ``values`` has one row for each.
    """
    calendar = infer_calendar(days)
    if calendar.periods_per_year > 52 and len(days) > 2:
        days, values = _merge_conventions(days, values)
        calendar = infer_calendar(days)
    periods = calendar.periods(days)
    if len(days) > 2:
        _warn_if_nearly_regular(days, calendar)
        _warn_of_lone_end(days, np.diff(periods))
    rows = periods - periods[0]
    if rows[-1] + 1 == len(days):
        return days, values
    check_size(int(rows[-1]) + 1, values[0].size)
    all_days = calendar.days(np.arange(periods[0], periods[-1] + 1))
    all_days[rows] = days
    filled = np.full((len(all_days), *values.shape[1:]), np.nan)
    filled[rows] = values
    return all_days, filled


def _merge_conventions(days: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join series that are dated on different days of the same quarter, month or week.

    The best-filled series lends its dates. Data that are truly daily come back as they are.
    """
    if np.mean(np.diff(days).astype(np.int64)) < 2:
        return days, values
    flat = values.reshape(len(days), -1)
    known = ~np.isnan(flat)
    own = known[:, known.sum(axis=0).argmax()]
    calendar = infer_calendar(days[own])
    if calendar.periods_per_year > 52:
        return days, values
    periods, first, group = np.unique(calendar.periods(days), True, True)
    if np.add.reduceat(known, first, axis=0, dtype=np.int32).max() > 1:
        return days, values
    if calendar.frequency == "weekly":
        weekday = calendar.days(periods)[0].item().strftime("%A")
        warn(f"The series are quoted on different weekdays; each joins the nearest {weekday}.")
    merged_days = calendar.days(periods)
    merged_days[group[own]] = days[own]
    merged = np.fmax.reduceat(flat, first, axis=0)
    return merged_days, merged.reshape(len(periods), *values.shape[1:])


def _warn_of_lone_end(days: np.ndarray, steps: np.ndarray) -> None:
    """A mistyped month or year is often what sets the first or the last date far apart."""
    for end in (0, -1):
        if len(steps) >= 10 and steps[end] > 10 * np.delete(steps, end).max():
            warn(
                f"The date {day(days[end])} stands {steps[end]:,} periods from the nearest other. "
                "Check that it is not mistyped."
            )


def _warn_if_nearly_regular(days: np.ndarray, calendar: Calendar) -> None:
    gap = typical_gap(days)
    if gap >= SHORTEST_MONTH and calendar.periods_per_year > 12:
        name, word, coarse = "monthly", "month", Calendar("monthly")
    elif gap >= 6 and calendar.periods_per_year > 52:
        name, word, coarse = "weekly", "week", weekly_calendar(days)
    else:
        return
    at = int(np.diff(coarse.periods(days)).argmin())
    warn(
        f"The dates look {name}, but {day(days[at])} and {day(days[at + 1])} fall in the same "
        f"{word}, so the panel is {calendar.frequency} and mostly empty. Remove one, or use "
        f'bayescredit.resample(panel, "{name}").'
    )
