"""Units of quotes, and the check that their size fits the unit claimed."""

import numpy as np

from bayescredit.data.messages import warn

PER_UNIT = {"bp": 1e4, "percent": 100.0, "decimal": 1.0}
_IMPOSSIBLE = 2.5  # a median of 25,000 bp: beyond a name on the eve of default
_DISTRESSED = 0.2
_NEGLIGIBLE = 5e-6
# With a median below the first figure and nothing above the second, a smaller number was meant.
_SUSPICIOUSLY_SMALL = {"bp": (10e-4, 25e-4), "percent": (10e-4, 25e-4), "decimal": (1e-4, 25e-4)}


def sizes(values: np.ndarray) -> tuple[float, float]:
    """The median and the largest absolute value, zeros and gaps aside; NaN if nothing is left."""
    magnitudes = values[np.isfinite(values) & (values != 0)]
    np.abs(magnitudes, out=magnitudes)
    if not magnitudes.size:
        return np.nan, np.nan
    return float(np.median(magnitudes, overwrite_input=True)), float(magnitudes.max())


def is_distressed(decimals: np.ndarray) -> bool:
    """Whether the values are as high as only a name near default has them."""
    return _DISTRESSED < sizes(decimals)[0] <= _IMPOSSIBLE


def likely_unit(median: float, other_than: str | None = None) -> str:
    """The unit in which a median quote is nearest to an ordinary 150 bp."""
    candidates = [unit for unit in PER_UNIT if unit != other_than]
    return min(candidates, key=lambda unit: abs(np.log(median / PER_UNIT[unit] / 0.015)))


def check_units(decimals: np.ndarray, unit: str, *, strict: bool = True, cure: str = "") -> None:
    """Refuse impossible values and warn of unlikely ones.

    ``decimals`` were converted from ``unit``. Without ``strict`` nothing is refused.
    """
    median, largest = sizes(decimals)
    small_median, small_largest = _SUSPICIOUSLY_SMALL[unit]
    impossible = median > _IMPOSSIBLE or median < _NEGLIGIBLE
    too_large = median > _DISTRESSED and unit != "bp"
    if not (impossible or too_large or (median < small_median and largest < small_largest)):
        return
    quote = median * PER_UNIT[unit]
    likely = likely_unit(quote, other_than=unit)
    message = (
        f"Implausible units: the median value is {quote:.4g}, which as {unit} is "
        f"{median * 1e4:,.6g} bp a year. "
    )
    if (PER_UNIT[likely] > PER_UNIT[unit]) == (median > _DISTRESSED):
        message += f'The values look like {likely}; if so, pass units="{likely}"{cure}.'
    else:
        message += "Check that the values are spreads or yields, and that they were scaled once."
    if impossible and strict:
        raise ValueError(message)
    warn(message)
