"""Write files whole or not at all, and tables whose text no spreadsheet will run."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A spreadsheet in another locale splits at these, and does not honour quotes that open mid-cell.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[=+\-@])")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8, with its index unless that only counts the rows.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, in cells, labels
    and the names of levels alike. Numbers are written as they are.
    """
    safe = frame.copy()
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "fiubMm":
            safe.isetitem(j, frame.iloc[:, j].astype(object).map(_as_text).to_numpy())
    safe.index, safe.columns = _safe_labels(frame.index), _safe_labels(frame.columns)
    counts_rows = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    with replacing(Path(path)) as scratch:
        safe.to_csv(scratch, index=not counts_rows, encoding="utf-8")


def _safe_labels(index: pd.Index) -> pd.Index:
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    levels = [level if level.dtype.kind in "fiubMm" else level.map(_as_text) for level in levels]
    safe = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return safe.set_names([_as_text(name) for name in index.names])


def _as_text(value: object) -> object:
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return "'" * bool(_FORMULA.match(value)) + _INNER_FORMULA.sub("'", value)
