"""Takes typed values out of a stored JSON object. Each is checked for its type, its range and its length."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from ...errors import FormatError

Number = int | float
LONGEST_SHOWN = 40  # characters of a value in a message
LARGEST_NUMBER = 1e300  # far above any tree's cost, and low enough that sums and ratios of a few stay finite


class BadValueError(FormatError):
    """A field has the right JSON type, but a value or a length that it may not have."""


def _as_json(value: Any) -> Any:
    """An object that never was a file may hold NumPy's types and tuples."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def _shown(value: Any) -> str:
    """Short whatever the value is, since a file may hold one of any size."""
    if isinstance(value, list):
        return "a list"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, int) and abs(value) >= 10**LONGEST_SHOWN:
        return f"a number of {value.bit_length():,} bits"
    if isinstance(value, str) and len(value) > LONGEST_SHOWN:
        return f"{value[:LONGEST_SHOWN]!r}..."
    return "null" if value is None else repr(value)


class Field:
    """One value of a file, with its place for messages. A wrong type is a FormatError, all else a BadValueError."""

    def __init__(self, value: Any, place: str = "") -> None:
        self._value = _as_json(value)
        self._place = place

    def __contains__(self, name: str) -> bool:
        return name in self._object()

    def __getitem__(self, name: str) -> Field:
        place = f"{self._place}.{name}" if self._place else name
        if name not in self:
            raise FormatError(f"the field `{place}` is missing")
        return Field(self._value[name], place)

    def get(self, name: str) -> Field | None:
        """None for a field that is absent or null."""
        return self[name] if self._object().get(name) is not None else None

    def names(self) -> list[str]:
        return list(self._object())

    @property
    def is_null(self) -> bool:
        return self._value is None

    @property
    def is_list(self) -> bool:
        return isinstance(self._value, list)

    def flag(self) -> bool:
        if not isinstance(self._value, bool):
            self._wrong_type("true or false")
        return bool(self._value)

    def text(self) -> str:
        if not isinstance(self._value, str):
            self._wrong_type("text")
        return str(self._value)

    def choice(self, choices: Collection[str], meaning: str) -> str:
        text = self.text()
        if text not in choices:
            self.refuse(f"is no known {meaning}")
        return text

    def number(self, least: float = -LARGEST_NUMBER, most: float = LARGEST_NUMBER) -> Number:
        """Finite. An integer stays one, since the nearest float could be a different claim."""
        value = self._value
        if isinstance(value, bool) or not isinstance(value, int | float):
            self._wrong_type("a number")
        if not least <= value <= most:
            self.refuse(f"is out of its range of {least:g} to {most:g}")
        return int(value) if isinstance(value, int) else float(value)

    def bound(self, most: float = LARGEST_NUMBER) -> Number:
        """A number, or infinity, which JSON stores as null."""
        is_infinite = self.is_null or (isinstance(self._value, float) and self._value == math.inf)
        return math.inf if is_infinite else self.number(most=most)

    def whole(self, least: int, most: int) -> int:
        value = self.number(least, most)
        if value != int(value):
            self.refuse("is a fraction")
        return int(value)

    def at_most(self, length: int) -> Field:
        """Itself, if it is a list that is no longer."""
        if len(self._list(None)) > length:
            self.refuse(f"has {len(self._value):,} entries, above the limit of {length:,}")
        return self

    def entries(self, length: int | None = None) -> list[Field]:
        return [Field(value, f"{self._place}[{index}]") for index, value in enumerate(self._list(length))]

    def wholes(self, least: int, most: int, length: int | None = None) -> tuple[int, ...]:
        values = self._list(length)
        # Long lists are nearly always right, and this test is much quicker than a Field for each entry.
        if all(type(value) is int and least <= value <= most for value in values):
            return tuple(values)
        return tuple(entry.whole(least, most) for entry in self.entries())

    def floats(self, least: float, most: float) -> tuple[float, ...]:
        values = self._list(None)
        if all(type(value) is float and least <= value <= most for value in values):
            return tuple(values)
        return tuple(float(entry.number(least, most)) for entry in self.entries())

    def texts(self, length: int | None = None) -> tuple[str, ...]:
        values = self._list(length)
        if all(type(value) is str for value in values):
            return tuple(values)
        return tuple(entry.text() for entry in self.entries())

    def refuse(self, fault: str) -> NoReturn:
        raise BadValueError(f"`{self._place}`, {_shown(self._value)}, {fault}")

    def _object(self) -> Mapping[str, Any]:
        if not isinstance(self._value, Mapping):
            self._wrong_type("an object")
        return self._value

    def _list(self, length: int | None) -> Sequence[Any]:
        if not isinstance(self._value, list):
            self._wrong_type("a list")
        if length is not None and len(self._value) != length:
            self.refuse(f"has {len(self._value):,} entries and needs {length:,}")
        return self._value

    def _wrong_type(self, wanted: str) -> NoReturn:
        subject = f"`{self._place}`" if self._place else "it"
        raise FormatError(f"{subject} has the wrong type: it must be {wanted}, not {_shown(self._value)}")
