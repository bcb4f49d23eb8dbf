"""Dates spread over columns for the year, the quarter or month, and the day."""

from dataclasses import replace

import numpy as np

from bayescredit.data.reading.table import Column, Table, distinct

_HIGHEST = {"quarter": 4, "month": 12, "day": 31}


def with_date_parts(table: Table) -> Table:
    """Complete dates that give only the year from the columns that give the rest."""
    parts = {c.label.casefold(): c for c in table.columns if c.label.casefold() in _HIGHEST}
    if not parts or (table.days.astype("datetime64[Y]") != table.days).any():
        return table
    counts = {name: _count(table, column, _HIGHEST[name]) for name, column in parts.items()}
    none = np.zeros(len(table.days), int)
    elapsed = counts.get("month", 3 * counts.get("quarter", none))
    months = table.days.astype("datetime64[M]") + elapsed.astype("timedelta64[M]")
    days = months + counts.get("day", none).astype("timedelta64[D]")
    if (overflow := days.astype("datetime64[M]") != months).any():
        at = int(overflow.argmax())
        raise ValueError(f"{table.place(at, parts['day'])}: {months[at]} has no such day.")
    columns = [column for column in table.columns if column.label.casefold() not in parts]
    return replace(table, days=days, columns=columns)


def _count(table: Table, column: Column, highest: int) -> np.ndarray:
    """How many quarters, months or days came before the one in each row."""
    codes, texts = distinct(column.cells)
    numbers = np.array([int(t) if (t := text.lstrip("Qq")).isdecimal() else 0 for text in texts])
    if (odd := ((numbers < 1) | (numbers > highest))[codes]).any():
        at = int(odd.argmax())
        raise ValueError(
            f"{table.place(at, column)}: {texts[codes[at]]!r} is not a number from 1 to {highest}. "
            "Correct it, or put whole dates in one column."
        )
    return numbers[codes] - 1
