"""Explain two quotes that claim the same cell of the panel."""

from typing import NamedTuple

from bayescredit.data.messages import day, tenor
from bayescredit.data.reading.naming import Series
from bayescredit.data.reading.quotes import Quotes
from bayescredit.data.reading.table import as_text

_KEEP_ONE = 'repeated="first" or "last"'


class Cell(NamedTuple):
    """One quote in its table."""

    quotes: Quotes
    row: int
    column: int

    @property
    def series(self) -> Series:
        return self.quotes.series_at(self.row, self.column)

    @property
    def number(self) -> int:
        return int(self.quotes.table.rows[self.row])


def clash(a: Cell, b: Cell) -> ValueError:
    """Name both quotes, and the option that settles the matter."""
    table = a.quotes.table
    date = day(table.days[a.row])
    years = "" if a.series.maturity is None else tenor(a.series.maturity)
    what = f"{a.series.entity} {years}".strip() or "one series"
    if a.quotes is not b.quotes:
        places = (f"in {cell.quotes.table.source}, row {cell.number}" for cell in (a, b))
        return ValueError(
            f"There are two different quotes for {what} on {date}: {' and '.join(places)}. Pick "
            f"with sheets= or columns=, tell them apart with entity=, or pass {_KEEP_ONE}."
        )
    if a.column != b.column:
        return ValueError(f"{table.source} has two quotes for {what}: {_two_columns(a, b)}")
    rows = f"rows {a.number} and {b.number}"
    if cure := _telling_column(a, b):
        return ValueError(f"{table.source} has two quotes for {what} on {date}, in {rows}. {cure}")
    whose = f" for {what}" if a.quotes.groups.any() else ""
    return ValueError(
        f"{table.source}: the date {date} is repeated{whose}, in {rows}. Correct the wrong one, "
        f"leave it out with skip_rows=[{b.number}] or skip_rows=[{a.number}], or pass {_KEEP_ONE}."
    )


def _two_columns(a: Cell, b: Cell) -> str:
    first, second = (c.quotes.roles.quotes[c.column] for c in (a, b))
    if not (first.names or second.names):
        return (
            f"it has no header to tell columns {first.number} and {second.number} apart. List the "
            "maturities in column order with maturity=[...], or the names with entity=[...]."
        )
    if first.label == second.label:
        return (
            f"columns {first.number} and {second.number} are both headed {first.label!r}. Rename "
            f"or delete one, or pass {_KEEP_ONE}."
        )
    one, other = a.series.label, b.series.label
    if one == other:
        one, other = first.label, second.label
    words = zip(one.split(), other.split(), strict=False)
    shared = next((i for i, (x, y) in enumerate(words) if x != y), 0)
    picks = [" ".join(label.split()[shared:]) or label for label in (one, other)]
    return (
        f"{one!r} and {other!r}. Pick one kind with columns={picks[0]!r} or columns={picks[1]!r}; "
        "if they belong to different names, give those with entity=."
    )


def _telling_column(a: Cell, b: Cell) -> str:
    """Advice that names a column of text in which the two rows differ, if there is one."""
    roles = a.quotes.roles
    for column in filter(None, (roles.maturity, *roles.unused)):
        one, other = column.cells[a.row].as_py(), column.cells[b.row].as_py()
        is_text = isinstance(one, str) and any(map(str.isalpha, one))
        if is_text and as_text(one) != as_text(other):
            return (
                f"They differ in {column.label!r} ({one!r} and {other!r}): keep one kind with "
                f"where={{{column.label!r}: {one!r}}}, pass entity_column= if these are names, or "
                f"pass {_KEEP_ONE}."
            )
    return ""
