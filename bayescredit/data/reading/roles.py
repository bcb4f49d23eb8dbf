"""Decide which columns of a table hold quotes, names and maturities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayescredit.data.messages import quoted
from bayescredit.data.reading.dates import is_date
from bayescredit.data.reading.labels import bare_number, maturity_in, name_in
from bayescredit.data.reading.options import Context, Options, as_list
from bayescredit.data.reading.table import Column, Table, as_text, distinct
from bayescredit.data.reading.values import holds_numbers


@dataclass(frozen=True)
class Roles:
    """The columns by role. A wide table has only quotes."""

    quotes: list[Column]
    entity: Column | None
    maturity: Column | None
    unused: list[Column]


def select_rows(table: Table, context: Context) -> Table:
    """Apply the options ``start``, ``end`` and ``where``."""
    options = context.options
    keep = np.ones(len(table.days), bool)
    if options.start is not None:
        keep &= table.days >= options.start
    if options.end is not None:
        keep &= table.days <= options.end
    for name, wanted in options.where.items():
        codes, texts = distinct(_named(table, "where", name).cells)
        folded = [as_text(value).casefold() for value in as_list(wanted)]
        if not any(hits := [text.casefold() in folded for text in texts]):
            raise ValueError(
                f"{table.source}: no row has {wanted!r} under {name!r} (where=). There are: "
                f"{quoted(texts, 12)}."
            )
        keep &= np.array(hits)[codes]
    if keep.all():
        return table
    context.note(f"{table.source}: left out {np.count_nonzero(~keep):,} rows, as asked.")
    return table.select(keep)


def find_roles(table: Table, context: Context) -> Roles:
    """Tell a wide table from a long one, and set aside the columns that are neither."""
    options = context.options
    columns = [column for column in table.columns if column.names or _is_filled(column)]
    plain = [column for column in columns if not _spells_tenor(column)]
    entity = (
        _named(table, "entity_column", options.entity_column) if options.entity_column else None
    )
    if options.maturity_column:
        maturity: Column | None = _named(table, "maturity_column", options.maturity_column)
    else:
        others = [column for column in plain if column is not entity]
        maturity = _maturity_column(others, len(plain) < len(columns), options)
    texts = [c for c in plain if c is not maturity and not holds_numbers(c.cells, options)]
    if entity is None and options.entity_column is None:
        entity = _entity_column(table, plain, texts, maturity, options)
    taken = {id(column) for column in (entity, maturity, *texts)}
    numeric = [column for column in columns if id(column) not in taken]
    quotes = _quote_columns(table, numeric, entity, maturity, context)
    taken = {id(column) for column in (entity, maturity, *quotes)}
    if unused := [column for column in columns if id(column) not in taken]:
        names = quoted((column.label for column in unused), 12)
        context.note(f"{table.source}: left out the column{'s' * (len(unused) > 1)} {names}.")
    for column in unused:
        if column.has_role("kind"):
            _warn_if_mixed(table, column, entity, context)
    return Roles(quotes, entity, maturity, unused)


def _warn_if_mixed(table: Table, kind: Column, entity: Column | None, context: Context) -> None:
    """Senior and subordinated quotes, or two currencies, on different dates do not clash."""
    codes, texts = distinct(kind.cells)
    names = distinct(entity.cells)[0] if entity else np.zeros(len(codes), int)
    pairs = pd.unique(names.astype(np.int64) * len(texts) + codes)
    if len(pairs) > len(np.unique(pairs // len(texts))):
        context.warn(
            f"{table.source}: the rows of one name differ in {kind.label!r} ({quoted(texts)}), and "
            f"were read as one. Keep one kind with where={{{kind.label!r}: {texts[0]!r}}}."
        )


def _named(table: Table, option: str, name: str) -> Column:
    for column in table.columns:
        if str(name).casefold() in map(str.casefold, (*column.names, column.label)):
            return column
    raise ValueError(
        f"{table.source} has no column {name!r} ({option}=). There are: "
        f"{quoted((column.label for column in table.columns), 12)}."
    )


def _is_filled(column: Column) -> bool:
    if pa.types.is_floating(column.cells.type):
        return True
    return bool(pc.max(pc.binary_length(column.cells)).as_py())


def _spells_tenor(column: Column) -> bool:
    return any(maturity_in(name) is not None for name in column.names)


def _first_texts(column: Column) -> list[str]:
    return [text for text in distinct(column.cells[:500])[1] if text]


def _maturity_column(columns: list[Column], looks_wide: bool, options: Options) -> Column | None:
    """The column headed as one, unless it holds dates; else one that is full of tenors."""
    for column in columns:
        headed = column.has_role("maturity") and not any(map(bare_number, column.names))
        if headed and not any(is_date(text, options) for text in _first_texts(column)):
            return column
    for column in [] if looks_wide else columns:
        if not holds_numbers(column.cells, options):
            texts = _first_texts(column)
            if 2 * sum(maturity_in(text) is not None for text in texts) > len(texts):
                return column
    return None


def _entity_column(
    table: Table,
    plain: list[Column],
    texts: list[Column],
    maturity: Column | None,
    options: Options,
) -> Column | None:
    """The column headed as one; else the text that tells rows of one date and tenor apart."""
    text_ids = set(map(id, texts))
    headed = [c for c in plain if c is not maturity and c.has_role("entity")]
    numbered = [c for c in headed if len(table.columns) > 1 and "".join(_first_texts(c)).isdigit()]
    if named := [c for c in headed if id(c) in text_ids] + numbered:
        return named[0]
    candidates = [
        *headed,
        *(c for c in texts if not any(is_date(t, options) for t in _first_texts(c))),
    ]
    if not candidates:
        return None
    keys = {"day": table.days, "tenor": distinct(maturity.cells)[0] if maturity else 0}
    rows = pd.DataFrame(keys)
    repeats = rows.duplicated().sum()
    left = [rows.assign(name=distinct(c.cells)[0]).duplicated().sum() for c in candidates]
    best = int(np.argmin(left))
    # One mistyped date also repeats a row, and must not turn a column of remarks into names.
    enough = repeats > len(rows) // 10 and 2 * left[best] < repeats
    return candidates[best] if enough else None


def _quote_columns(
    table: Table,
    numeric: list[Column],
    entity: Column | None,
    maturity: Column | None,
    context: Context,
) -> list[Column]:
    if patterns := context.options.columns:
        pool = [c for c in table.columns if c is not entity and c is not maturity]
        return [pool[i] for i in context.match_any("columns", patterns, [c.names for c in pool])]
    numeric = _without_unheaded(table, numeric)
    if not numeric:
        raise ValueError(
            f"{table.source} has no column of numbers among "
            f"{quoted(column.label for column in table.columns) or 'its columns'}. Name the column "
            "of quotes with columns=."
        )
    by_tenor = any(_spells_tenor(c) or any(map(bare_number, c.names)) for c in numeric)
    if maturity is None and (entity is None or by_tenor):
        return numeric
    plausible = [column for column in numeric if not column.has_role("other")]
    likely = [c for c in plausible if len(plausible) == 1 or c.has_role("quote")]
    all_names = len(plausible) == len(numeric) and all(name_in(c.label) for c in likely)
    if entity is None and all_names:
        return numeric  # a row for each date and tenor, a column for each name
    if len(likely) == 1:
        return likely
    choices = [column.label for column in likely or numeric]
    raise ValueError(
        f"{table.source}: the column of quotes is unclear among {quoted(choices)}. Pick one, "
        f"as in columns={choices[0]!r}."
    )


def _without_unheaded(table: Table, numeric: list[Column]) -> list[Column]:
    """Drop a column of row numbers; refuse other numbers that stand under no heading."""
    if not any(column.names for column in table.columns):
        return numeric
    kept = []
    for column in numeric:
        unheaded = not column.names or column.label.startswith("Unnamed: ")
        if unheaded and len(numeric) > 1:
            codes, texts = distinct(column.cells)
            if column.number == 1 and len(texts) == len(codes) and all(map(str.isdigit, texts)):
                continue
            at = int(np.array([bool(text) for text in texts])[codes].argmax())
            raise ValueError(
                f"{table.source}, row {table.rows[at]}: {texts[codes[at]]!r} stands in column "
                f"{column.number}, which has no heading. If a number or a name holds the "
                "separator, put it in quotes; otherwise add a heading, or pick with columns=."
            )
        kept.append(column)
    return kept
