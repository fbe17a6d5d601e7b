"""Holds a public function's plain arguments to their annotations, so that a slip gets an error with its name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..errors import CmstError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
LONGEST_SHOWN = 60


def _converts(convert: Callable[[Any], object], value: Any) -> bool:
    try:
        convert(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(value, str) or convert is bool


def _are_names(value: Any) -> bool:
    return isinstance(value, Iterable) and (iter(value) is value or all(isinstance(name, str) for name in value))


_KINDS: dict[str, tuple[str, Callable[[Any], bool]]] = {  # by annotation
    "bool": ("true or false", lambda value: _converts(bool, value)),
    "int": ("a whole number", lambda value: _converts(float, value)),
    "float": ("a number", lambda value: _converts(float, value)),
    "str": ("a string", lambda value: isinstance(value, str)),
    "Sequence[str]": ("a list of names", _are_names),
    "Callable": ("a function", callable),
    "Callback": ("a function", callable),
}


def _kind_of(annotation: str) -> str:
    single = annotation.removesuffix(" | None")
    return "Callable" if single.startswith("Callable[") else single


def checked_arguments(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """NumPy's scalars arrive as Python's."""
    parameters = inspect.signature(function).parameters
    kinds = {name: _KINDS.get(_kind_of(one.annotation)) for name, one in parameters.items()}
    optional = {name for name, one in parameters.items() if one.annotation.endswith("| None")}

    def checked(name: str, value: Any) -> Any:
        kind = kinds.get(name)
        if kind is None or (value is None and name in optional):
            return value
        meaning, fits = kind
        if not fits(value):
            shown = repr(value) if len(repr(value)) <= LONGEST_SHOWN else f"a {type(value).__name__}"
            raise CmstError(f"{name} must be {meaning}, not {shown}")
        if isinstance(value, np.floating):
            return float(str(value))  # by its digits, since a float32 would gain some
        return value.item() if isinstance(value, np.generic) else value

    @wraps(function)
    def checking(*given: Any, **keywords: Any) -> Any:
        positional = [*map(checked, parameters, given), *given[len(parameters) :]]
        return function(*positional, **{name: checked(name, value) for name, value in keywords.items()})

    return checking
