"""What a reader gives: an instance that may still lack a capacity, a root or its demands."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ..._util.validation import one_or_more
from ...amounts import capacity_amount
from ...constraints.rules import needs_separate_roots
from ...costs.base import Costs, MatrixCosts
from ...costs.given import checked_matrix
from ...errors import CmstError, FormatError
from ...instance import MergedRoots
from ..labels.ids import listed, node_named
from ..labels.nodes import doubt_root_demand
from .options import ReadOptions

DemandsFor = Callable[[Sequence[str], Sequence[int]], Floats]  # by the nodes' labels and the roots
IDLE_CAPACITY = 2  # times the nodes: with unit demands, such a capacity was meant for other demands


@dataclass(frozen=True)
class ParsedInstance:
    name: str
    costs: Callable[[], Floats | Costs]  # built on demand, since most of a bundle is never asked for
    roots: Sequence[int]
    capacity: float | None = None
    demands: Floats | None = None
    points: Floats | None = None
    ids: Sequence[str] | None = None
    merged: MergedRoots | None = None
    origin: tuple[float, float] | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    separate_roots: bool = False  # whatever the rules
    layout: str = ""  # these three are for the instance's Reading
    used: Sequence[str] = ()
    ignored: Sequence[str] = ()
    notes: Sequence[str] = ()  # that hold for no other draft of its source
    alias: str = ""  # a second name to pick it by
    guessed_ids: bool = False  # then a node may still be named by its number
    originals: Mapping[str, Hashable] | None = None
    lacks_demands: str | None = None  # a note, in case it gets none

    def fields(self, capacity: Any, options: ReadOptions, demands_for: DemandsFor | None = None) -> dict[str, Any]:
        """The keywords of its Instance."""
        rules = {**self.rules, **options.rules}
        capacity = self.capacity if capacity is None and options.cables is None else capacity
        if capacity is None and rules.get("cables") is None:
            raise FormatError(f"{self.name} has no capacity; give one with --capacity (in Python, capacity=)")
        given = self.costs()
        costs = given if isinstance(given, Costs) else MatrixCosts(checked_matrix(given))
        labels = self.ids or list(map(str, range(costs.size)))
        roots = self._roots(options.root, labels)
        demands = self.demands if demands_for is None else demands_for(labels, roots)
        if options.root is None and demands is not None:
            doubt_root_demand(roots, self.ids, demands, "--root")
        separate = self.separate_roots or needs_separate_roots(rules.get("max_feeders"), rules.get("crossings"))
        if len(roots) > 1 and not separate:
            nodes = self._with_merged_roots(costs, demands, sorted(roots), labels)
        else:
            merged = self.merged if roots == list(self.roots) else None
            nodes = {"arc_costs": costs, "demands": demands, "root": roots, "roots": merged}
            nodes |= {"points": self.points, "ids": self.ids}
        if demands is None:
            self._doubt_unit_demands(None if rules.get("cables") else capacity, costs.size)
        own = {"name": self.name, "origin": self.origin, "originals": self.originals}
        return {"capacity": capacity, **own, **nodes, **rules}

    def _roots(self, given: Any, labels: Sequence[str]) -> list[int]:
        if given is None and not self.roots:
            marking = "mark it in a column `kind`, or " * (self.points is not None)
            raise FormatError(f"no node is marked as the root; {marking}name one of {listed(labels)} with --root")
        if given is None:
            return list(self.roots)
        return list(dict.fromkeys(self.node(name, labels, "the root ") for name in one_or_more(given)))

    def node(self, name: Any, labels: Sequence[str], role: str = "") -> int:
        if (node := node_named(name, labels)) is not None:
            return node
        if not self.guessed_ids or (node := node_named(name, list(map(str, range(len(labels)))))) is None:
            raise CmstError(f"{role}{str(name)!r} is not a node; the ids are {listed(labels)}")
        note(f"no id is {str(name)!r}, so it stands for the node of that number, {labels[node]!r}")
        return node

    def _doubt_unit_demands(self, capacity: Any, size: int) -> None:
        if self.lacks_demands is not None:
            note(f"all demands are 1; {self.lacks_demands}")
        elif capacity is not None and capacity_amount("capacity", capacity) > IDLE_CAPACITY * size:
            note(f"all demands are 1, so a capacity of {capacity} limits nothing; --demands FILE gives others")

    def _with_merged_roots(
        self, costs: Costs, demands: Floats | None, roots: list[int], labels: Sequence[str]
    ) -> dict[str, Any]:
        """Exact where a root has no limit of its own: each branch hangs on whichever is cheapest."""
        keep = np.delete(np.arange(costs.size), roots[1:])
        merged = MergedRoots(
            tuple(labels[node] for node in roots),
            tuple(costs.between(np.array(roots)[:, None], keep).argmin(axis=0).tolist()),
            None if self.points is None else tuple((x, y) for x, y in self.points[roots, :2].tolist()),
        )
        return {
            "arc_costs": costs.merged(roots, keep),
            "demands": None if demands is None else demands[keep],
            "root": roots[0],
            "roots": merged,
            "points": None if self.points is None else self.points[keep],
            "ids": ["+".join(merged.ids) if node == roots[0] else labels[node] for node in keep.tolist()],
        }
