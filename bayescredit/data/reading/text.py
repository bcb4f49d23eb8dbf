"""Delimited text to a grid."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayescredit.data.reading.dates import is_date
from bayescredit.data.reading.encoding import to_utf8
from bayescredit.data.reading.grid import TEXT, Grid, grid_of_rows
from bayescredit.data.reading.options import Context, Options

_SEPARATORS = "\t;|,"  # in a tie the comma comes last, being also a decimal mark
_NEWLINE, _QUOTE = ord("\n"), ord('"')
_BLOCK = 1 << 18  # bytes split at a time, so that the scratch arrays stay in the processor's cache
_SHORT_OFFSETS = 1 << 31


def text_grid(raw: bytes, source: str, stem: str, context: Context) -> Grid:
    """Decode a text file and split it into cells."""
    data = to_utf8(raw, source, context)
    _refuse_markup(data[:2000], source)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.endswith(b"\n"):
        data += b"\n"
    separator = context.options.separator or _find_separator(data, context.options)
    if separator == " ":
        data = re.sub(rb"(?m)^ +| +$| +(?= )", b"", data)
    grid = _split_in_blocks(data, separator, source, stem)
    if grid is None:
        return grid_of_rows(source, (stem,), _quoted_rows(data, separator, source, context.options))
    return grid


def _refuse_markup(head: bytes, source: str) -> None:
    if re.match(rb'\s*(<(!doctype|html|head|body|table|\?xml)|\{\s*"|\[\s*[\[{])', head, re.I):
        raise ValueError(
            f"{source} is a web page, XML or JSON, not a table; a failed download often is. "
            "Download it again, or save it as CSV or .xlsx."
        )


def _find_separator(data: bytes, options: Options) -> str:
    """The separator that sets a date apart on most lines, or failing that splits most lines."""
    if declared := re.match(rb'"?sep=([ -~\t])"?\n', data):
        return declared[1].decode()
    middle = data.find(b"\n", len(data) // 2) + 1
    chunks = data[:20_000].split(b"\n")[:40] + data[middle : middle + 20_000].split(b"\n")[:20]
    lines = [line.decode(errors="ignore").replace("\0", "") for line in chunks]

    def score(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator), []) for line in lines]
        rows = [row[:12] + row[12:][-2:] for row in rows if len(row) > 1]
        dated = sum(any(is_date(cell.strip(), options) for cell in row) for row in rows)
        return dated, sum(any(c.isdigit() for c in row[0] + row[1]) for row in rows) * (not dated)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return " " if not scores[best][0] and score(" ")[0] > max(scores[best][1], 1) else best


def _split_in_blocks(data: bytes, separator: str, source: str, stem: str) -> Grid | None:
    """Split without a loop over rows; None if quotes hide a separator or a line end."""
    lines = _count(data, _NEWLINE)
    index, kind = (np.int32, pa.string()) if len(data) < _SHORT_OFFSETS else (np.int64, TEXT)
    offsets = np.zeros(lines + _count(data, ord(separator)) + 1, index)
    text, bounds = np.empty(len(data), np.uint8), np.zeros(lines + 1, index)
    start = cell = row = 0
    while start < len(data):
        stop = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        if (block := _split_block(data[start:stop], separator)) is None:
            return None
        octets, cell_ends, row_ends = block
        text[offsets[cell] : offsets[cell] + len(octets)] = octets
        offsets[cell + 1 : cell + 1 + len(cell_ends)] = offsets[cell] + cell_ends
        bounds[row + 1 : row + 1 + len(row_ends)] = cell + row_ends
        start, cell, row = stop, cell + len(cell_ends), row + len(row_ends)
    cells = pa.Array.from_buffers(kind, cell, [None, pa.py_buffer(offsets), pa.py_buffer(text)])
    numbers = np.arange(1, lines + 1, dtype=index)
    return Grid(source, (stem,), cells, bounds[:-1], np.diff(bounds), numbers)


def _count(data: bytes, octet: int) -> int:
    """Several times faster than ``bytes.count``."""
    blocks = np.array_split(np.frombuffer(data, np.uint8), len(data) // _BLOCK + 1)
    return sum(int(np.count_nonzero(block == octet)) for block in blocks)


def _split_block(block: bytes, separator: str) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The trimmed cells' bytes, where each cell ends in them, and the cell that ends each row."""
    octets = np.frombuffer(block, np.uint8)
    is_end = (octets == ord(separator)) | (octets == _NEWLINE)
    ends = np.flatnonzero(is_end)
    if b'"' in block and not _quotes_are_plain(octets, is_end, ends):
        return None
    buffers = [None, pa.py_buffer(np.append(0, ends + 1)), pa.py_buffer(block)]
    cells = pa.Array.from_buffers(TEXT, len(ends), buffers)
    _, offsets, text = pc.ascii_trim(cells, ' \t\n\0\x1a"' + separator).buffers()
    cell_ends = np.frombuffer(offsets, np.int64)[1 : len(ends) + 1]
    row_ends = np.flatnonzero(octets[ends] == _NEWLINE) + 1
    return np.frombuffer(text, np.uint8)[: cell_ends[-1]], cell_ends, row_ends


def _quotes_are_plain(octets: np.ndarray, is_end: np.ndarray, ends: np.ndarray) -> bool:
    quotes = np.flatnonzero(octets == _QUOTE)
    if len(quotes) % 2:
        return False
    opening, closing = quotes[::2], quotes[1::2]
    closes_own_cell = ends[np.searchsorted(ends, opening)] == closing + 1
    return bool(is_end[opening - 1].all() and closes_own_cell.all())


def _quoted_rows(
    data: bytes, separator: str, source: str, options: Options
) -> Iterator[tuple[int, list[str]]]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and _swallows_rows(row, separator, options):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{source}, row {number}: a quotation mark opens here and is not closed, which hides "
            "the rows below. Close or remove it."
        ) from None


def _swallows_rows(row: list[str], separator: str, options: Options) -> bool:
    lines = [line for cell in row for line in cell.split("\n")[1:] if separator in line]
    return any(
        is_date(part.strip(' "'), options) for line in lines for part in line.split(separator)
    )
