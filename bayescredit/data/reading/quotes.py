"""A table's numbers, each tied to a date and a series."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bayescredit.data.messages import day, quoted
from bayescredit.data.reading import labels
from bayescredit.data.reading.date_parts import with_date_parts
from bayescredit.data.reading.maturities import (
    check_maturity,
    given_for,
    given_years,
    read_maturities,
)
from bayescredit.data.reading.naming import Series, name_columns, names_in
from bayescredit.data.reading.options import Context
from bayescredit.data.reading.roles import Roles, find_roles, select_rows
from bayescredit.data.reading.table import Column, Table, distinct
from bayescredit.data.reading.values import SENTINELS, parse_numbers


@dataclass(frozen=True)
class Quotes:
    """The cell in row i and column j belongs to ``series[groups[i] * columns + j]``."""

    table: Table
    roles: Roles
    values: np.ndarray  # (rows, columns)
    groups: np.ndarray  # (rows,) all zero in a wide table
    series: list[Series]

    def series_at(self, row: int, column: int) -> Series:
        return self.series[self.groups[row] * self.values.shape[1] + column]


def table_quotes(table: Table, context: Context) -> Quotes | None:
    """Read a table's quotes; None if the options leave nothing of it."""
    table = select_rows(with_date_parts(table), context)
    if not len(table.days):
        return None
    roles = find_roles(table, context)
    if not roles.quotes:
        return None
    by_row = roles.maturity is not None
    series = name_columns(table, roles.quotes, context, tenors=not by_row, names=not roles.entity)
    if not by_row:
        roles, series = _without_strays(table, roles, series, context)
    values, unit = _numbers(table, roles.quotes, context)
    groups, parts = _row_groups(table, roles, context)
    unit = unit or labels.unit_in(" ".join(["", table.title, *table.row_headings]))
    series = [_combine(part, each, len(series), unit) for part in parts for each in series]
    for each in series:
        if each.maturity is not None:
            check_maturity(each.maturity, each.label, table.source)
    if not by_row and roles.entity is None:
        _warn_if_out_of_order(table, context)
    return Quotes(table, roles, values, groups, series)


def _combine(part: Series, column: Series, columns: int, unit: str | None) -> Series:
    """Join what the row says of a series with what its column says."""
    if not part.label:
        return column if column.unit or not unit else replace(column, unit=unit)
    return Series(
        f"{part.label} {column.label}" if columns > 1 else part.label,
        part.entity or (column.entity if columns > 1 else ""),
        column.maturity if part.maturity is None else part.maturity,
        column.unit or part.unit or unit,
    )


def _without_strays(
    table: Table, roles: Roles, series: list[Series], context: Context
) -> tuple[Roles, list[Series]]:
    """Leave out the few columns with no maturity beside those that have one."""
    strays = [each.label for each in series if each.maturity is None]
    if len(strays) in (0, len(series)):
        return roles, series
    message = f"{table.source}: found no maturity in the column{'s' * (len(strays) > 1)} "
    cure = f"Give one with maturity={{{strays[0]!r}: 5}}, or pick the quotes with columns=."
    if 2 * len(strays) > len(series) or context.options.columns:
        raise ValueError(f"{message}{quoted(strays)}, though others have one. {cure}")
    context.warn(f"{message}{quoted(strays)}, and left that out. {cure}")
    kept = [j for j, each in enumerate(series) if each.maturity is not None]
    return replace(roles, quotes=[roles.quotes[j] for j in kept]), [series[j] for j in kept]


def _numbers(
    table: Table, columns: list[Column], context: Context
) -> tuple[np.ndarray, str | None]:
    rows, unit = len(table.days), None
    values = np.empty((len(columns), rows))
    texts = [j for j, column in enumerate(columns) if not pa.types.is_floating(column.cells.type)]
    for j in set(range(len(columns))) - set(texts):
        values[j] = columns[j].cells.to_numpy()
    if texts:
        parsed, unit = parse_numbers(
            pa.concat_arrays([columns[j].cells for j in texts]),
            lambda at: table.place(at % rows, columns[texts[at // rows]]),
            context.options,
        )
        values[texts] = parsed.reshape(-1, rows)
    if np.isinf(values).any():
        j, i = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"{table.place(i, columns[j])}: the value is infinite. Correct it or leave it empty."
        )
    _mask_sentinels(values, table.source, context)
    return values.T, unit


def _mask_sentinels(values: np.ndarray, source: str, context: Context) -> None:
    given = [n for n in map(labels.bare_number, context.options.missing) if n is not None]
    if given:
        values[np.isin(values, given)] = np.nan
    if (values <= max(SENTINELS)).any() and (marked := np.isin(values, SENTINELS)).any():
        context.warn(f"{source}: took {values[marked][0]:g} to mark a missing quote.")
        values[marked] = np.nan


def _row_groups(table: Table, roles: Roles, context: Context) -> tuple[np.ndarray, list[Series]]:
    """Group the rows of a long table by name and tenor."""
    nothing = np.zeros(len(table.days), np.int32)
    if roles.entity is None and roles.maturity is None:
        return nothing, [Series("")]
    name_codes, names = _labels(table, roles.entity) if roles.entity else (nothing, [""])
    codes, tenors = _labels(table, roles.maturity) if roles.maturity else (nothing, [""])
    years = _row_maturities(table, roles.maturity, codes, tenors, context)
    groups, pairs = pd.factorize(name_codes.astype(np.int64) * len(tenors) + codes, size_hint=1024)
    owners = _renamed(names if roles.entity else _names_in_tenors(tenors), context)
    parts = [
        Series(f"{names[n]} {tenors[t]}".strip(), owners[n if roles.entity else t], years[t])
        for n, t in (divmod(int(pair), len(tenors)) for pair in pairs)
    ]
    return groups, [
        replace(p, unit=labels.unit_in(p.label)) for p in parts
    ] if not roles.entity else parts


def _names_in_tenors(tenors: list[str]) -> list[str]:
    """The entities that a column of series names, such as ``ALPHA 5Y``, holds."""
    return names_in([text if labels.maturity_in(text) else "" for text in tenors])


def _renamed(names: list[str], context: Context) -> list[str]:
    given = given_for("entity", [[name] for name in names], context)
    return [name if new is None else str(new) for name, new in zip(names, given, strict=True)]


def _labels(table: Table, column: Column) -> tuple[np.ndarray, list[str]]:
    codes, texts = distinct(column.cells)
    if "" in texts:
        at = int((codes == texts.index("")).argmax())
        raise ValueError(
            f"{table.place(at, column)} is empty, so the row's quote belongs to no series. Fill it "
            f"in, or leave the row out with skip_rows=[{table.rows[at]}]."
        )
    return codes, texts


def _row_maturities(
    table: Table, column: Column | None, codes: np.ndarray, tenors: list[str], context: Context
) -> list[float | None]:
    if column is None:
        return [None]
    years = list(map(given_years, given_for("maturity", [[text] for text in tenors], context)))
    unread = [text if y is None else "" for text, y in zip(tenors, years, strict=True)]
    found = read_maturities(unread, column.label, table.source, context)
    years = [read if mine is None else mine for mine, read in zip(years, found, strict=True)]
    if None in years:
        odd = years.index(None)
        raise ValueError(
            f"{table.place(int((codes == odd).argmax()), column)}: {tenors[odd]!r} is not a "
            f"maturity. Give its years with maturity={{{tenors[odd]!r}: 5}}, keep other rows with "
            "where=, or name the right column with maturity_column=."
        )
    return years


def _warn_if_out_of_order(table: Table, context: Context) -> None:
    """One date out of line in a sorted table is a typing error more often than not."""
    if len(table.days) < 9:
        return
    steps = np.diff(table.days).astype(np.int64)
    against = np.flatnonzero(steps * np.sign(np.median(steps)) < 0)
    if len(against) == 1 and len(np.unique(table.days)) == len(table.days):
        i = against[0]
        context.warn(
            f"{table.source}: {day(table.days[i])} in row {table.rows[i]} and "
            f"{day(table.days[i + 1])} in row {table.rows[i + 1]} are out of order, though the "
            "other dates are sorted. Check that neither is mistyped."
        )
