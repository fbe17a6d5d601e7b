"""Takes typed values out of a stored JSON object. Each is checked for its type, its range and its length."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from ...errors import FormatError

Number = int | float
Choice = TypeVar("Choice", bound=str)

MAX_SHOWN_CHARACTERS = 40  # of a value in a message
MAX_NUMBER = 1e300  # far above any tree's cost, and low enough that sums and ratios of a few stay finite


class BadValueError(FormatError):
    """A field has the right JSON type, but a value or a length that it may not have."""


def _as_json(value: Any) -> Any:
    """Converts NumPy's types and tuples, which a document may hold if it never was a file."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    return value


def _shown(value: Any) -> str:
    """Describes a value for a message. The text is always short, since a file may hold a value of any size."""
    if value is None:
        return "null"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, int) and abs(value) >= 10**MAX_SHOWN_CHARACTERS:
        return f"a number of {value.bit_length():,} bits"
    if isinstance(value, str) and len(value) > MAX_SHOWN_CHARACTERS:
        return f"{value[:MAX_SHOWN_CHARACTERS]!r}..."
    return repr(value)


class Field:
    """One value of a stored document, with its path for messages, such as `cuts[3].rhs`.

    Its methods return the value as the type that they name. They raise FormatError for a wrong type or a missing
    field, and BadValueError for a wrong value or length. Every range includes both its ends.
    """

    def __init__(self, value: Any, path: str = "") -> None:
        self._value = _as_json(value)
        self._path = path

    def __contains__(self, name: str) -> bool:
        return name in self._object()

    def __getitem__(self, name: str) -> Field:
        path = f"{self._path}.{name}" if self._path else name
        if name not in self:
            raise FormatError(f"the field `{path}` is missing")
        return Field(self._value[name], path)

    def get(self, name: str) -> Field | None:
        """Returns a field of this object, or None if it is absent or null."""
        if self._object().get(name) is None:
            return None
        return self[name]

    def names(self) -> list[str]:
        """Returns the names of this object's fields."""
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

    def choice(self, choices: Collection[Choice], meaning: str) -> Choice:
        """Returns a text that is one of the choices. `meaning` says in a message what they are."""
        text = self.text()
        if text not in choices:
            self.refuse(f"is no known {meaning}")
        return cast(Choice, text)

    def number(self, minimum: float = -MAX_NUMBER, maximum: float = MAX_NUMBER) -> Number:
        """Returns a finite number. An integer stays one, since the nearest float could be a different claim."""
        value = self._value
        if isinstance(value, bool) or not isinstance(value, int | float):
            self._wrong_type("a number")
        if not minimum <= value <= maximum:
            self.refuse(f"is out of its range of {minimum:g} to {maximum:g}")
        return int(value) if isinstance(value, int) else float(value)

    def bound(self, maximum: float = MAX_NUMBER) -> Number:
        """Returns a number or infinity, which JSON stores as null."""
        is_infinite = self.is_null or (isinstance(self._value, float) and self._value == math.inf)
        return math.inf if is_infinite else self.number(maximum=maximum)

    def whole(self, minimum: int, maximum: int) -> int:
        """Returns a whole number, which the file may spell as a float."""
        value = self.number(minimum, maximum)
        if value != int(value):
            self.refuse("is a fraction")
        return int(value)

    def with_max_length(self, max_length: int) -> Field:
        """Returns this field, once it is known to be a list of at most that length."""
        if len(self._list(None)) > max_length:
            self.refuse(f"has {len(self._value):,} entries, above the limit of {max_length:,}")
        return self

    def entries(self, length: int | None = None) -> list[Field]:
        """Returns a field for each entry of a list, which must have exactly `length` if that is given."""
        return [Field(value, f"{self._path}[{index}]") for index, value in enumerate(self._list(length))]

    def wholes(self, minimum: int, maximum: int, length: int | None = None) -> tuple[int, ...]:
        """Returns the whole numbers of a list, which must have exactly `length` if that is given."""
        values = self._list(length)
        # Long lists are nearly always right, and this test is much quicker than a Field for each entry.
        if all(type(value) is int and minimum <= value <= maximum for value in values):
            return tuple(values)
        return tuple(entry.whole(minimum, maximum) for entry in self.entries())

    def floats(self, minimum: float, maximum: float) -> tuple[float, ...]:
        """Returns the numbers of a list as floats."""
        values = self._list(None)
        if all(type(value) is float and minimum <= value <= maximum for value in values):
            return tuple(values)
        return tuple(float(entry.number(minimum, maximum)) for entry in self.entries())

    def texts(self, length: int | None = None) -> tuple[str, ...]:
        """Returns the texts of a list, which must have exactly `length` if that is given."""
        values = self._list(length)
        if all(type(value) is str for value in values):
            return tuple(values)
        return tuple(entry.text() for entry in self.entries())

    def refuse(self, fault: str) -> NoReturn:
        """Raises a BadValueError whose message has this field's path, its value and then `fault`."""
        raise BadValueError(f"`{self._path}`, {_shown(self._value)}, {fault}")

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
        subject = f"`{self._path}`" if self._path else "it"
        raise FormatError(f"{subject} has the wrong type: it must be {wanted}, not {_shown(self._value)}")
