"""What a reader gets and gives: options in, and instances that may still lack a capacity out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..costs.base import Costs, MatrixCosts
from ..costs.given import checked_matrix
from ..errors import CmstError, FormatError
from ..instance import Instance, MergedRoots
from ..rules import RULES, checked_cables, checked_children, checked_crossings, checked_feeders, needs_separate_roots

ROOT_WORDS = {"root", "substation", "depot", "oss", "hub", "centre", "center", "source", "sink"}


def roots_by_name(ids: Sequence[str]) -> list[int]:
    named = [node for node, name in enumerate(ids) if name.casefold() in ROOT_WORDS]
    return named or [node for node, name in enumerate(ids) if name == "0"]


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    root: str | int | Sequence[str | int] | None = None
    rounding: bool = True
    directed: bool = False
    encoding: str | None = None
    decimal: str | None = None
    cables: Sequence[tuple[int, float]] | None = None
    max_feeders: int | Sequence[int] | None = None
    max_children: int | None = None
    crossings: str | None = None

    @property
    def rules(self) -> dict[str, Any]:
        return {rule: getattr(self, rule) for rule in RULES if getattr(self, rule) is not None}


def with_plain_rules(options: ReadOptions) -> ReadOptions:
    """Checks what needs no instance, and gives each rule as JSON can hold it."""
    limits = options.max_feeders
    return replace(
        options,
        cables=checked_cables(options.cables),
        max_feeders=checked_feeders(limits, int(np.size(limits))),  # type: ignore[arg-type]
        max_children=checked_children(options.max_children),
        crossings=options.crossings and checked_crossings(options.crossings, np.zeros((0, 2))),
    )


@dataclass(frozen=True)
class Draft:
    name: str
    costs: Callable[[], Floats | Costs]  # built on demand, since most of a bundle is never asked for
    roots: Sequence[int]
    capacity: int | None = None
    demands: Floats | None = None
    points: Floats | None = None
    ids: Sequence[str] | None = None
    merged: MergedRoots | None = None
    origin: tuple[float, float] | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    separate_roots: bool = False  # whatever the rules

    def finish(self, capacity: int | None, options: ReadOptions) -> Instance:
        rules = {**self.rules, **options.rules}
        capacity = self.capacity if capacity is None and options.cables is None else capacity
        if capacity is None and rules.get("cables") is None:
            raise FormatError(f"{self.name} has no capacity; give one with --capacity (in Python, capacity=)")
        given = self.costs()
        costs = given if isinstance(given, Costs) else MatrixCosts(checked_matrix(given))
        roots = list(self.roots) if options.root is None else self._named_roots(options.root, costs.size)
        if not roots:
            raise FormatError("no node is marked as the root; mark it in a column `kind`, or name it with --root")
        separate = self.separate_roots or needs_separate_roots(rules.get("max_feeders"), rules.get("crossings"))
        if len(roots) > 1 and not separate:
            return self._with_merged_roots(costs, capacity, sorted(roots), rules)
        merged = self.merged if roots == list(self.roots) else None
        return Instance(
            None,
            capacity,
            self.demands,
            roots,
            name=self.name,
            points=self.points,
            ids=self.ids,
            roots=merged,
            arc_costs=costs,
            origin=self.origin,
            **rules,
        )

    def _labels(self, size: int) -> list[str]:
        return list(self.ids or map(str, range(size)))

    def _named_roots(self, given: str | int | Sequence[str | int], size: int) -> list[int]:
        labels = self._labels(size)
        names = [str(name) for name in np.atleast_1d(np.array(given, object))]
        for name in names:
            if name not in labels:
                raise CmstError(f"the root {name!r} is not a node; the ids start {', '.join(labels[:4])}")
        return list(dict.fromkeys(map(labels.index, names)))

    def _with_merged_roots(
        self, costs: Costs, capacity: int | None, roots: list[int], rules: Mapping[str, Any]
    ) -> Instance:
        """Exact where a root has no limit of its own: each branch hangs on whichever is cheapest."""
        labels, root = self._labels(costs.size), roots[0]
        keep = np.delete(np.arange(costs.size), roots[1:])
        merged = MergedRoots(
            tuple(labels[node] for node in roots),
            tuple(costs.between(np.array(roots)[:, None], keep).argmin(axis=0).tolist()),
            None if self.points is None else tuple((x, y) for x, y in self.points[roots, :2].tolist()),
        )
        return Instance(
            None,
            capacity,
            None if self.demands is None else self.demands[keep],
            root,
            name=self.name,
            points=None if self.points is None else self.points[keep],
            ids=["+".join(merged.ids) if node == root else labels[node] for node in keep],
            roots=merged,
            arc_costs=costs.merged(roots, keep),
            origin=self.origin,
            **rules,
        )
