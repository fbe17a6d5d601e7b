"""What settles the reading of a source."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from ..._util.validation import one_or_more
from ...constraints.rules import RULES, checked_cables, checked_children, checked_crossings, checked_feeders
from ...errors import CmstError, FormatError
from ..labels.ids import listed

TABLE_FORMATS = ("points", "edges", "matrix")
FORMATS = ("orlib", "tsplib", "json", "csv", *TABLE_FORMATS, "npz", "yaml", "turb", "xlsx", "npy", "mtx", "geojson")
_ALWAYS_STORED = ("format", "root", "rounding", "directed", "encoding", "decimal")


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    root: Any = None
    rounding: bool = True
    directed: bool = False
    encoding: str | None = None
    decimal: str | None = None
    cables: Sequence[tuple[float, float]] | None = None
    max_feeders: int | Sequence[int] | None = None
    max_children: int | None = None
    crossings: str | None = None
    demand_column: str | None = None
    demands: Any = None
    zero_is_missing: bool | None = None
    labels: bool | None = None

    def __post_init__(self) -> None:
        for name in ("format", "encoding", "decimal", "demand_column"):
            if not isinstance(getattr(self, name), str | None):
                raise CmstError(f"{name} must be a string, not {getattr(self, name)!r}")
        if self.format not in (None, *FORMATS):
            raise FormatError(f"unknown format {self.format!r}; choose from {', '.join(FORMATS)}")
        if self.decimal not in (None, ".", ","):
            raise FormatError(f"decimal must be '.' or ',', not {self.decimal!r}")

    @property
    def rules(self) -> dict[str, Any]:
        return {rule: getattr(self, rule) for rule in RULES if getattr(self, rule) is not None}

    @property
    def stored(self) -> dict[str, Any]:
        """The newer options only if they are given, so that the keys of earlier releases' rows still match."""
        return {key: value for key, value in asdict(self).items() if value is not None or key in _ALWAYS_STORED}


def storable_options(given: dict[str, Any]) -> ReadOptions:
    """Checks what needs no instance, and gives each option as JSON can hold it."""
    if unknown := given.keys() - {field.name for field in fields(ReadOptions)}:
        raise CmstError(f"unknown keywords: {listed(sorted(unknown))}")
    options = ReadOptions(**given)
    if not isinstance(options.demands, str | os.PathLike | None):
        raise CmstError(f"in a batch, demands must be a path, not a {type(options.demands).__name__}")
    limits, root = options.max_feeders, options.root
    return replace(
        options,
        root=root if isinstance(root, str | int | None) else [_plain_root(one) for one in one_or_more(root)],
        cables=checked_cables(options.cables),
        max_feeders=checked_feeders(limits, len(one_or_more(limits))),
        max_children=checked_children(options.max_children),
        crossings=options.crossings and checked_crossings(options.crossings, np.zeros((0, 2))),
        demands=options.demands and os.fsdecode(options.demands),
    )


def _plain_root(root: Any) -> str | int:
    return root if isinstance(root, str | int) else str(root)
