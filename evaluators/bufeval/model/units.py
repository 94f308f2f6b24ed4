"""Times such as "6 min" and rates such as "70/h"."""

import re
from typing import Literal, NamedTuple

Dimension = Literal["time", "rate"]

SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0}

_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "week": "wk week weeks",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity|inite)?)\s*"
    r"(?:(?P<per>(?:(?:part|job|piece|pc|unit)s?\s*)?(?:/|per\b)\s*)?(?P<unit>[a-z]+))?",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    """A number as it was written. Unit and dimension are None for a bare number."""

    number: float
    unit: str | None = None
    dimension: Dimension | None = None

    def convert(self, time_unit: str | None) -> float:
        """Return the number in `time_unit`, which is also the unit of bare numbers."""
        if self.unit is None or time_unit is None or self.unit == time_unit:
            return self.number
        if self.dimension == "time":
            return self.number * SECONDS[self.unit] / SECONDS[time_unit]
        return self.number * SECONDS[time_unit] / SECONDS[self.unit]


def unit_named(word: str) -> str | None:
    """Return the short name of a unit, however it is spelled."""
    return _UNITS.get(word.strip().lower())


def parse(text: str) -> Quantity | None:
    """Read a number with an optional unit, or return None if the text is no such thing."""
    match = _QUANTITY.fullmatch(text.strip())
    if match is None:
        return None
    digits = match["number"]
    number = float("inf" if digits[0] in "iI" else digits)
    if match["unit"] is None:
        return Quantity(number)
    unit = unit_named(match["unit"])
    if unit is None:
        return None
    return Quantity(number, unit, "rate" if match["per"] else "time")
