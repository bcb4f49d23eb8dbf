"""Maturities from labels, bare numbers and the user's own word."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescredit.data import limits
from bayescredit.data.messages import listing, quoted
from bayescredit.data.reading.labels import bare_number, maturity_in
from bayescredit.data.reading.options import Context

_LONGEST_BARE = 50.0  # years; 60 and 120 under no unit are probably months


def given_for(option: str, labels: Sequence[Sequence[str]], context: Context) -> list[Any]:
    """Spread the option ``maturity`` or ``entity`` over labelled series; None where silent."""
    given = getattr(context.options, option)
    if isinstance(given, Mapping):
        values: list[Any] = [None] * len(labels)
        for pattern, value in given.items():
            for i in context.match(option, pattern, labels):
                values[i] = value
        return values
    if not pd.api.types.is_list_like(given):
        return [given] * len(labels)
    if len(given) != len(labels):
        raise ValueError(
            f"{option}= lists {len(given)} values for {len(labels)} series: "
            f"{quoted(' '.join(names) for names in labels)}."
        )
    return list(given)


def given_years(value: Any) -> float | None:
    """A maturity that the user gave as a number of years or a label."""
    if value is None:
        return None
    years = maturity_in(str(value)) or bare_number(str(value))
    if years is None:
        raise ValueError(f"maturity= takes years or labels such as '6M'; got {value!r}.")
    return years


def read_maturities(
    labels: Sequence[str], heading: str, source: str, context: Context
) -> list[float | None]:
    """The years in each label. Bare numbers are years unless an option or the heading objects."""
    unit = context.options.maturity_unit
    if unit is None:
        words = heading.casefold()
        unit = "months" if "month" in words else "years" if "year" in words else None
    numbers = [bare_number(label) for label in labels]
    if unit is None and (long := [n for n in numbers if n and n > _LONGEST_BARE]):
        raise ValueError(
            f"{source}: a maturity of {long[0]:g} has no unit and is too long for years. Pass "
            'maturity_unit="months" or "years", or give the maturities with maturity=.'
        )
    bare = {n for n in numbers if n}
    if unit is None and bare & {12, 24, 36} and all(n % 3 == 0 for n in bare if n > 3):
        context.warn(
            f"{source}: took the maturities {listing(f'{n:g}' for n in sorted(bare))} as years, "
            'though they look like months. Pass maturity_unit="months" or "years".'
        )
    per_year = 12 if unit == "months" else 1
    return [
        maturity_in(label) if number is None else _snapped(number / per_year)
        for label, number in zip(labels, numbers, strict=True)
    ]


def check_maturity(years: float, label: str, source: str) -> None:
    """Refuse a maturity that no bond has."""
    if np.isnan(years):
        raise ValueError(
            f"{source}: {label!r} names a range, a fraction or a forward, not one maturity. Give "
            f"the years with maturity={{{label!r}: 2}}, or leave it out with columns=."
        )
    if not 0 < years <= limits.MAX_MATURITY:
        raise ValueError(
            f"{source}: {label!r} gives a maturity of {years:g} years; it must be above 0 and at "
            f"most {limits.MAX_MATURITY:g}. Set it with maturity=, or leave it out with columns=."
        )


def _snapped(years: float) -> float:
    """0.0833 is one month."""
    months = float(np.rint(12 * years))
    return months / 12 if months and abs(years - months / 12) < 5e-4 else years
