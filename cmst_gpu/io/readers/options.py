"""The options that tell the readers how to read a source."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, get_args

import numpy as np

from ..._util.validation import one_or_more
from ...constraints.rules import CONSTRAINTS, STORED_RULES
from ...errors import CmstError, FormatError
from ..labels.ids import listed
from ..labels.optional import ZERO_DEMAND

TableFormat = Literal["points", "edges", "matrix"]
Format = Literal["orlib", "tsplib", "json", "csv", TableFormat, "npz", "yaml", "turb", "xlsx", "npy", "mtx", "geojson"]
DecimalMark = Literal[".", ","]

TABLE_FORMATS: tuple[TableFormat, ...] = get_args(TableFormat)
FORMATS: tuple[Format, ...] = get_args(Format)
DECIMAL_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)

_ALWAYS_STORED = ("format", "root", "rounding", "directed", "encoding", "decimal")


@dataclass(frozen=True)
class ReadOptions:
    """The keyword-only arguments of `read`, whose docstring explains each."""

    format: Format | None = None
    root: Any = None
    rounding: bool = True
    directed: bool = False
    encoding: str | None = None
    decimal: DecimalMark | None = None
    cables: Sequence[tuple[float, float]] | None = None
    max_feeders: int | Sequence[int] | None = None
    max_children: int | None = None
    crossings: str | None = None
    demand_column: str | None = None
    demands: Any = None
    zero_is_missing: bool | None = None
    labels: bool | None = None
    optional: Any = None

    def __post_init__(self) -> None:
        for name in ("format", "encoding", "decimal", "demand_column"):
            value = getattr(self, name)
            if not isinstance(value, str | None):
                raise CmstError(f"{name} must be a string, not {value!r}")
        if self.format is not None and self.format not in FORMATS:
            raise FormatError(f"unknown format {self.format!r}; choose from {', '.join(FORMATS)}")
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise FormatError(f"decimal must be '.' or ',', not {self.decimal!r}")

    @property
    def rules(self) -> dict[str, Any]:
        """The rules that are given, by their keywords in `Instance`."""
        return {rule: getattr(self, rule) for rule in STORED_RULES if getattr(self, rule) is not None}

    @property
    def stored(self) -> dict[str, Any]:
        """The options as a batch stores them in its rows.

        The newer options appear only if they are given, so that the keys of earlier releases' rows still match.
        """
        return {key: value for key, value in asdict(self).items() if value is not None or key in _ALWAYS_STORED}


def storable_options(given: dict[str, Any]) -> ReadOptions:
    """Checks a batch's reading options as far as that needs no instance, and returns them in forms that JSON holds."""
    unknown = given.keys() - {field.name for field in fields(ReadOptions)}
    if unknown:
        raise CmstError(f"unknown keywords: {listed(sorted(unknown))}")
    options = ReadOptions(**given)
    if not isinstance(options.demands, str | os.PathLike | None):
        raise CmstError(f"in a batch, demands must be a path, not a {type(options.demands).__name__}")

    # The roots and the points of the instances are not known yet, so the checks get stand-ins that always fit.
    root_count = len(one_or_more(options.max_feeders))
    no_points = np.zeros((0, 2))
    given = options.rules
    rules = {
        kind.keyword: kind.checked(given[kind.keyword], root_count, no_points)
        for kind in CONSTRAINTS
        if kind.keyword in given
    }
    return replace(
        options,
        root=_storable_root(options.root),
        optional=_storable_optional(options.optional),
        **rules,
        demands=os.fsdecode(options.demands) if options.demands else options.demands,
    )


def _storable_optional(optional: Any) -> str | list[str] | None:
    """Returns a string or None as it is, and a list of ids as strings. A mask would suit only one size."""
    if isinstance(optional, str | None):
        return optional
    names = one_or_more(optional)
    if isinstance(optional, Mapping) or any(isinstance(name, bool | np.bool_) for name in names):
        raise CmstError(f"in a batch, optional must list ids or be {ZERO_DEMAND!r}")
    return sorted(map(str, names))


def _storable_root(root: Any) -> str | int | list[str | int] | None:
    """Returns a string, an integer or None as it is, and anything else as a list of strings and integers."""
    if isinstance(root, str | int | None):
        return root
    return [one if isinstance(one, str | int) else str(one) for one in one_or_more(root)]
