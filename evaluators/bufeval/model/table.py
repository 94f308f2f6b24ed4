"""Typed access to one table of a user's input, with errors that name place, key and value."""

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from bufeval.errors import InputError, suggest
from bufeval.model import units

_Word = TypeVar("_Word", bound=str)

# Third moments of times stay well inside floating point within these.
_SMALLEST, _LARGEST = 1e-30, 1e30


def show(value: object) -> str:
    """Return a value roughly as the user typed it, cut short if long."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = value if value.isprintable() else ascii(value)[1:-1]
        return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of over 60 digits"
    return reprlib.repr(value)


def is_list(value: object) -> bool:
    """Say whether a value is a list, tuple, array or series."""
    if isinstance(value, str | bytes):
        return False
    return isinstance(value, Sequence) or getattr(value, "ndim", 0) > 0


class Table:
    """A mapping from a file or a call. A key whose value is None counts as absent."""

    def __init__(
        self, raw: object, place: str, known: Collection[str], time_unit: str | None = None
    ) -> None:
        self.place = place
        self.time_unit = time_unit
        if not isinstance(raw, Mapping):
            raise self.error(f"expected a table of keys and values, but found {show(raw)}.")
        for key, value in raw.items():
            if key not in known:
                raise self.error(
                    f"unknown key {show(key)} (set to {show(value)}). {suggest(key, known)}"
                )
        self.raw: dict[str, Any] = {key: value for key, value in raw.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self.raw

    def error(self, message: str) -> InputError:
        """Return an error located at this table."""
        return InputError(f"{self.place}: {message}" if self.place else message)

    def state(self, key: str) -> str:
        """Return words such as `mttr is 6`."""
        return f"{key} is {show(self.raw[key]) if key in self else 'missing'}"

    def bad(self, key: str, rule: str) -> InputError:
        """Return an error that gives the key, its value, and the rule it breaks."""
        return self.error(f"{self.state(key)}. {rule}")

    def one_of(self, *keys: str) -> str | None:
        """Return whichever of these alternative keys is given."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            raise self.error(f"{self.state(given[0])} and {self.state(given[1])}. Give only one.")
        return given[0] if given else None

    def part(self, label: str, value: object) -> "Table":
        """Return a table for one entry of a list or sub-table, so that errors name it."""
        if value is None:
            raise self.error(f"{label} is empty. Give a number.")
        return Table({label: value}, self.place, [label], self.time_unit)

    def number(
        self, key: str, dimension: units.Dimension | None = None, *, zero: bool = True
    ) -> float:
        """Return a finite number that is not negative, in the problem's time unit."""
        number = self._read(key, dimension)
        if not math.isfinite(number):
            raise self.bad(key, "It must be a finite number.")
        if number < 0 or (number == 0 and not zero):
            raise self.bad(key, "It must be 0 or more." if zero else "It must be more than 0.")
        if number and not _SMALLEST <= number <= _LARGEST:
            raise self.bad(key, f"It must lie between {_SMALLEST:g} and {_LARGEST:g}.")
        return number

    def optional(
        self, key: str, dimension: units.Dimension | None = None, *, zero: bool = True
    ) -> float | None:
        """Return `number`, or None if the key is absent."""
        return self.number(key, dimension, zero=zero) if key in self else None

    def whole(self, key: str, least: int, most: int, *, also: str = "") -> int:
        """Return a whole number in a range. `also` names what else the caller accepts."""
        value = self.raw[key]
        exact = isinstance(value, int | np.integer) and not isinstance(value, bool)
        number = int(value) if exact else self._read(key, None)
        if not least <= number <= most or number != int(number):
            raise self.bad(key, f"It must be a whole number from {least} to {most:,}{also}.")
        return int(number)

    def optional_whole(self, key: str, least: int, most: int) -> int | None:
        """Return `whole`, or None if the key is absent."""
        return self.whole(key, least, most) if key in self else None

    def places(self, key: str, least: int, most: int) -> float:
        """Return a whole number of places, or infinity."""
        if self._read(key, None) == math.inf:
            return math.inf
        return self.whole(key, least, most, also=', or "inf"')

    def choice(self, key: str, options: Sequence[_Word]) -> _Word:
        """Return one of the options. The first is the default."""
        value = self.raw.get(key, options[0])
        for option in options:
            if isinstance(value, str) and value.strip().lower() == option:
                return option
        raise self.bad(key, suggest(show(value).strip('"'), options))

    def check_order(self, low: str, high: str, values: Mapping[str, Any]) -> None:
        """Refuse a range whose ends, already read into `values`, are the wrong way round."""
        if low in self and high in self and values[low] > values[high]:
            raise self.error(f"{self.state(low)} but {self.state(high)}. The range is empty.")

    def _read(self, key: str, dimension: units.Dimension | None) -> float:
        value = self.raw[key]
        if isinstance(value, Real) and not isinstance(value, bool):
            try:
                return float(value)
            except OverflowError:
                raise self.bad(key, "That is too large.") from None
        quantity = units.parse(value) if isinstance(value, str) else None
        if quantity is not None and quantity.dimension in (None, dimension):
            return quantity.convert(self.time_unit)
        if dimension is None:
            raise self.bad(key, "It must be a number, with no unit.")
        example = '"6 min"' if dimension == "time" else '"70/h"'
        known = ", ".join(units.SECONDS)
        raise self.bad(key, f"It must be a number or a {dimension} like {example} ({known}).")
