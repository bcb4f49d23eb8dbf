"""Bytes in any common encoding to UTF-8."""

import codecs
import re

from bayescredit.data.reading.options import Context

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gb18030", "big5"]
_SAMPLE = 200_000


def to_utf8(raw: bytes, source: str, context: Context) -> bytes:
    """Recode text, without a byte-order mark."""
    encoding = context.options.encoding or _declared(raw)
    if encoding:
        try:
            raw = raw.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise ValueError(
                f"{source} cannot be read as {encoding} ({error}). Name another with encoding=."
            ) from None
    elif len(re.findall(rb"[\x00-\x08\x0e-\x19]", raw[:2000])) > 2 + len(raw[:2000]) // 30:
        raise ValueError(
            f"{source} is not text, an Excel workbook or a Parquet file. Export it as one of those."
        )
    elif not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = _from_code_page(raw, source, context).encode()
    return raw.removeprefix(codecs.BOM_UTF8)


def _declared(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, or a zero in every second byte, gives away."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return encoding
    return None


def _from_code_page(raw: bytes, source: str, context: Context) -> str:
    """Only names depend on this guess: digits and separators are the same in every code page."""
    escaped = raw.decode(errors="surrogateescape")
    if not re.search("[\udc80-\udcff][^ ,;\t]?[\udc80-\udcff][^ ,;\t]?[\udc80-\udcff]", escaped):
        context.note(f"{source}: read as Windows-1252.")  # accents stand alone among plain letters
        western = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return escaped.translate(western)
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", raw[:_SAMPLE]))
    guess = from_bytes(b"\n".join(words), cp_isolation=_CODE_PAGES).best() if words else None
    encoding = guess.encoding if guess else "cp1252"
    context.warn(
        f"{source} is not UTF-8; its encoding was guessed to be {encoding}. If names look wrong, "
        "pass encoding=."
    )
    return raw.decode(encoding, errors="replace")
