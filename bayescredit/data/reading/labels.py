"""What a label says: a maturity, a name, a unit, or the role of its column."""

import re
import unicodedata
from functools import lru_cache

_PER_YEAR = {
    r"y|yrs?|years?|ans?|jahre?|años?|anni": 1,
    r"m|mos?|ms|mt|mths?|months?|mois|monate?|meses|mesi": 12,
    r"w|wks?|weeks?": 52,
    r"d|days?": 365,
}
_TENOR = re.compile(
    r"(?<!\d)(?<!\d[.,])(?:(?P<years>\d{1,3})y ?(?P<months>\d{1,2})m"
    r"|(?P<span>(?<![^\W_])\d{1,2}(?:y?[-–/]|y))?"
    rf"(?P<count>\d{{1,3}}(?:[.,]\d+)?|(?<![^ ])\.\d+)[ _-]?"
    rf"(?P<unit>{'|'.join(_PER_YEAR)}))(?![^\W_])",
    re.IGNORECASE,
)
_FIRM = re.compile(r"\d+[a-z][ _](?:co|company|inc|ltd|plc)(?![^\W_])", re.IGNORECASE)
# Families of publishers' codes that end in a number of years: FRED, the Federal Reserve Board's
# fitted curves, Bloomberg's generic government yields and swap rates.
_CODE = re.compile(
    r"(?<![^\W_])(?:[DW]?GS|[DW]?FII|[DMW]SWP|SVEN(?:Y|PY|F|1F)|TIPS(?:Y|PY|F)|THREEFY|USGG|GDBR"
    r"|GUKG|GFRN|GBTPGR|USSW|EUSA)(\d{1,2})(?![^\W_])",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)")

_UNITS = {"bp": r"bps?|basis[ _]points?", "percent": r"pct|per[ _]?cent|%", "decimal": r"decimals?"}
_ANY_UNIT = "|".join(_UNITS.values())
_UNIT = re.compile(rf"(?:(?<=[\s_(\[,:])|(?=%))(?:{_ANY_UNIT})(?![^\W_]| of )", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(rf"[\s_(\[,]+(?:in )?(?:{_ANY_UNIT})[)\]]?$", re.IGNORECASE)

# Words that describe a quote or its contract, not whose it is.
_QUOTE = r"spreads?|prem|premiums?|(?<!high )yields?|rates?|quotes?|values?|mid|last|close|level"
_KIND = (
    rf"{_QUOTE}|{_ANY_UNIT}|cds|bid|ask|offer|px|par|zero|spot|obs|in|bank discount|discount"
    r"|coupon|equivalent|snr|sen|sr|senior|(?:xr|cr|mm|mr)(?:14)?|d14|usd|eur|gbp|jpy|chf|u\$"
    r"|maturity|tenor|curncy|parspread"
)
_FILLER = r"[\s_\-–—:;,./|$€£()\[\]]"
_TRAILING = re.compile(rf"(?:^|{_FILLER}+)(?:{_KIND}){_FILLER}*$", re.IGNORECASE)
_LEADING = re.compile(rf"^(?:(?:cds|spreads?|yields?){_FILLER}+)+", re.IGNORECASE)
_EDGE = " _-–—:;,/|$€£"

ROLES = {
    "date": r"(?:.* )?(?:dates?|datum|fecha|data|day|time|timestamp|period|month|quarter|year|week"
    r"|asof|as of)(?: .*)?",
    "maturity": r"(?:maturity|maturities|tenor|term|laufzeit|maturité|plazo|horizon)"
    r"(?: in)?(?: (?:y|yrs?|years?|m|months?))?",
    "entity": r"(?:reference |short |long )?(?:entity|ticker|name|issuer|obligor|firm|company"
    r"|country|sovereign|symbol|bank)(?: ?(?:name|id|code))?",
    "quote": rf"(?:.* )?(?:{_QUOTE}|parspread|cds|bid|ask)(?: .*)?",
    "kind": r"tier|seniority|ccy|currency|doc ?clause|side|units?|unit mult|rating",
    "other": r"(?:.* )?(?:recov\w*|volume|count|depth|notional|coupon|upfront)(?: .*)?",
}


def tidy(text: str) -> str:
    """Compose accents, and reduce spaces and control characters to single inner spaces."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    text = re.sub(r"\x1b\[[0-9;]*m|[\u200b\ufeff]", "", text)
    return " ".join(re.sub(r"[\x00-\x1f]", " ", unicodedata.normalize("NFC", text)).split())


def has_role(label: str, role: str) -> bool:
    """Whether a column's heading is a usual one for the role."""
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)).strip()
    return re.fullmatch(ROLES[role], words.casefold()) is not None


def bare_number(label: str) -> float | None:
    """The number that a label consists of, if it does."""
    return float(label.replace(",", ".")) if _NUMBER.fullmatch(label) else None


@lru_cache(maxsize=4096)
def split_tenor(label: str) -> tuple[float, str, str] | None:
    """Find a maturity in years, with the text before and after it.

    Of two tenors the last counts, as in ``3M 5Y``, where the first is a firm. A range such as
    ``1-3Y`` gives NaN.
    """
    label = re.sub(r" \((?:\w+\.){2,}\w+\)$", "", label)  # a statistical key, after the title
    firm = _FIRM.match(label)
    if found := list(_TENOR.finditer(label, firm.end() if firm else 0)):
        last = found[-1]
        return _years(last), label[: last.start()], label[last.end() :]
    if code := _CODE.search(label):
        return float(code[1]), label[: code.start(1)], label[code.end() :]
    return None


def maturity_in(label: str) -> float | None:
    """The maturity in years that a label spells out, such as 0.5 for ``6M``."""
    parts = split_tenor(label)
    return parts[0] if parts else None


def name_in(label: str) -> str:
    """What is left of a label without its tenor, its unit and the words for kinds of quote."""
    _, before, after = split_tenor(label) or (None, label, "")
    after = re.sub(r"(?i)^((?: D14)?) (?:corp|index|govt)$", r"\1", after)  # Bloomberg's sectors
    after = re.sub(r"^ [A-Z] - ", " ", after)  # Datastream's one-letter currencies
    return " ".join(filter(None, (_without_kinds(before), _without_kinds(after))))


def without_tenor(label: str) -> str:
    """A label with nothing taken out but its tenor."""
    _, before, after = split_tenor(label) or (None, label, "")
    return " ".join(filter(None, (before.strip(_EDGE), after.strip(_EDGE))))


def without_unit(label: str) -> str:
    """A label without a final ``(bp)`` or ``_pct``."""
    return _UNIT_SUFFIX.sub("", label)


def unit_in(label: str) -> str | None:
    """The unit that a label states. ``BP`` at the start is a firm."""
    alone = label != "BP" and re.fullmatch(_ANY_UNIT, label, re.IGNORECASE)
    words = [label] if alone else _UNIT.findall(label)
    found = {unit for unit in _UNITS for word in words if re.fullmatch(_UNITS[unit], word, re.I)}
    return found.pop() if len(found) == 1 else None


def _years(tenor: re.Match[str]) -> float:
    if tenor["span"]:
        return float("nan")
    if tenor["years"]:
        return (12 * int(tenor["years"]) + int(tenor["months"])) / 12
    per_year = next(n for unit, n in _PER_YEAR.items() if re.fullmatch(unit, tenor["unit"], re.I))
    return float(tenor["count"].replace(",", ".")) / per_year


@lru_cache(maxsize=4096)
def _without_kinds(text: str) -> str:
    while (shorter := _TRAILING.sub("", text)) != text:
        text = shorter
    text = _LEADING.sub("", text.lstrip(_EDGE + ")]")).rstrip(_EDGE + "([")
    return text if re.search(r"\w", text) else ""
