"""Holds a public function's plain arguments to their annotations, so that a slip gets an error with its name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from ..errors import CmstError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
MAX_SHOWN_LENGTH = 60  # An error gives only the type of a value whose repr is longer.
_OR_NONE = " | None"


class _Kind(NamedTuple):
    """A kind of argument: what an error calls it, and the test that its values pass."""

    description: str
    accepts: Callable[[Any], bool]


def _converts(convert: Callable[[Any], object], value: Any) -> bool:
    try:
        convert(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _is_number(value: Any) -> bool:
    return not isinstance(value, str) and _converts(float, value)


def _are_names(value: Any) -> bool:
    if not isinstance(value, Iterable):
        return False
    if iter(value) is value:
        return True  # Looking at an iterator's items would use them up.
    return all(isinstance(name, str) for name in value)


_KINDS_BY_ANNOTATION = {
    "bool": _Kind("true or false", lambda value: _converts(bool, value)),
    "int": _Kind("a whole number", _is_number),  # The function itself checks that it is whole, and its range.
    "float": _Kind("a number", _is_number),
    "str": _Kind("a string", lambda value: isinstance(value, str)),
    "Sequence[str]": _Kind("a list of names", _are_names),
    "Callable": _Kind("a function", callable),
    "Callback": _Kind("a function", callable),
}


def _allowed_types(hint: Any) -> set[Any]:
    """Returns the alternatives of an evaluated annotation, where a Literal stands for the types of its values."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin is Literal:
        return {type(value) for value in arguments}
    if origin in (Union, UnionType):
        return {allowed for argument in arguments for allowed in _allowed_types(argument)}
    if origin is Sequence and _allowed_types(arguments[0]) == {str}:
        return {Sequence[str]}
    return {hint}


def _without_literals(annotation: str, hint: Any) -> str:
    """Returns an annotation's text with `str` for a Literal of strings. `hint` is what the text evaluates to."""
    allowed = _allowed_types(hint)
    ending = _OR_NONE if NoneType in allowed else ""
    allowed.discard(NoneType)
    if allowed == {str}:
        return "str" + ending
    if allowed == {Sequence[str]}:
        return "Sequence[str]" + ending
    return annotation


def _kind_of(annotation: str) -> _Kind | None:
    """Returns None for an annotation whose arguments are not checked."""
    if annotation.startswith("Callable["):
        return _KINDS_BY_ANNOTATION["Callable"]
    return _KINDS_BY_ANNOTATION.get(annotation.removesuffix(_OR_NONE))


def _checked(name: str, value: Any, kind: _Kind) -> Any:
    """Returns the value, with a NumPy scalar as Python's own. Raises CmstError if it is not of the kind."""
    if not kind.accepts(value):
        shown = repr(value)
        if len(shown) > MAX_SHOWN_LENGTH:
            shown = f"a {type(value).__name__}"
        raise CmstError(f"{name} must be {kind.description}, not {shown}")
    if isinstance(value, np.floating):
        return float(str(value))  # It goes by its digits, since a float32 would gain some.
    if isinstance(value, np.generic):
        return value.item()
    return value


def checked_arguments(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Makes a function raise CmstError for a flag, number, string, list of names or callback of the wrong type.

    Where such an argument is a NumPy scalar, the function receives Python's own. A Literal of strings counts as `str`,
    so an unknown choice reaches the function, which has its own error for it.

    The function's module must use `from __future__ import annotations`, and every name in the function's annotations
    must exist by the time that it is defined.
    """
    parameters = inspect.signature(function).parameters
    hints = inspect.get_annotations(function, eval_str=True)
    annotated = [name for name in parameters if name in hints]  # which leaves out a method's `self`
    annotations = {name: _without_literals(parameters[name].annotation, hints[name]) for name in annotated}
    kinds = {name: _kind_of(annotation) for name, annotation in annotations.items()}
    optional = {name for name, annotation in annotations.items() if annotation.endswith(_OR_NONE)}

    def checked(name: str, value: Any) -> Any:
        kind = kinds.get(name)
        if kind is None or (value is None and name in optional):
            return value
        return _checked(name, value, kind)

    @wraps(function)
    def checking(*given: Any, **keywords: Any) -> Any:
        positional = [checked(name, value) for name, value in zip(parameters, given, strict=False)]
        surplus = given[len(parameters) :]  # These are passed on, so that Python raises its usual TypeError.
        named = {name: checked(name, value) for name, value in keywords.items()}
        return function(*positional, *surplus, **named)

    return checking
