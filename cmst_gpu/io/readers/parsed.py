"""What a reader returns, and how the options complete it to the arguments of an `Instance`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._util.arrays import Flags, Floats
from ..._util.notes import note
from ..._util.validation import one_or_more
from ...amounts import capacity_amount
from ...constraints.rules import needs_separate_roots
from ...costs.base import Costs, MatrixCosts
from ...costs.given import checked_matrix
from ...errors import CmstError, FormatError
from ...instance import MergedRoots
from ..labels.ids import listed, node_named
from ..labels.nodes import note_root_demand
from ..labels.optional import ZERO_DEMAND, means_zero_demand, optional_flags
from .options import ReadOptions

# Where all demands are 1, a capacity above this many times the number of nodes was meant for other demands.
MAX_PLAUSIBLE_CAPACITY_PER_NODE = 2


class Positions(NamedTuple):
    """Where some nodes lie."""

    points: Floats
    origin: tuple[float, float] | None  # the longitude and latitude of the point (0, 0), if they were given in degrees


class NodeData(Protocol):
    """What is given about the nodes apart from their instance. `labels` are that instance's ids."""

    def demands_for(self, labels: Sequence[str], roots: Sequence[int]) -> Floats: ...

    def positions_for(self, labels: Sequence[str]) -> Positions | None: ...


@dataclass(frozen=True)
class ParsedInstance:
    """An instance as its source states it, which may still lack a capacity, a root or its demands."""

    name: str
    costs: Callable[[], Floats | Costs]  # They are built on demand, since most of a bundle is never asked for.
    roots: Sequence[int]
    capacity: float | None = None
    demands: Floats | None = None
    points: Floats | None = None
    ids: Sequence[str] | None = None
    merged: MergedRoots | None = None  # the roots that the source's single root already stands for
    origin: tuple[float, float] | None = None  # the longitude and latitude of the point (0, 0)
    rules: Mapping[str, Any] = field(default_factory=dict)
    separate_roots: bool = False  # whether to keep several roots apart even if no rule needs that
    layout: str = ""  # what the source was read as, in words
    used: Sequence[str] = ()  # the headings of the columns that were read
    ignored: Sequence[str] = ()  # the headings of the other columns
    notes: Sequence[str] = ()  # the notes that apply to no other instance of the same source
    alias: str = ""  # a second name to pick it by
    guessed_ids: bool = False  # whether the source did not state ids, so that a node's index may name it too
    originals: Mapping[str, Hashable] | None = None  # the caller's own object for each id
    demands_hint: str | None = None  # a hint on where the demands may be, for the note if it gets none

    def fields(self, capacity: Any, options: ReadOptions, node_data: NodeData | None = None) -> dict[str, Any]:
        """Returns the keyword arguments of its `Instance`, and notes whatever looks unintended.

        The capacity, the options and the demands of `node_data` each override what the source states. Its positions
        serve if the source has none. Several roots are merged into one, unless the source or a rule keeps them apart.
        """
        rules = {**self.rules, **options.rules}
        if capacity is None and options.cables is None:
            capacity = self.capacity
        if capacity is None and rules.get("cables") is None:
            raise FormatError(f"{self.name} has no capacity; give one with --capacity (in Python, capacity=)")

        costs = self._built_costs()
        labels = self.ids or _index_labels(costs.size)
        roots = self._roots(options.root, labels)
        demands = self.demands if node_data is None else node_data.demands_for(labels, roots)
        if options.root is None and demands is not None:
            note_root_demand(roots, self.ids, demands, "--root")

        positions = node_data.positions_for(labels) if node_data is not None and self.points is None else None
        placed = self if positions is None else replace(self, points=positions.points, origin=positions.origin)

        separate = self.separate_roots or needs_separate_roots(rules)
        is_merged = len(roots) > 1 and not separate
        if rules.get("optional") is not None:
            gone = sorted(roots)[1:] if is_merged else []
            rules["optional"] = self._optional(rules["optional"], labels, gone)
        if is_merged:
            node_fields = placed._merged_node_fields(costs, demands, sorted(roots), labels)
        else:
            node_fields = placed._node_fields(costs, demands, roots)
        if demands is None:
            capacity_without_cables = None if rules.get("cables") else capacity
            self._note_unit_demands(capacity_without_cables, costs.size)
        return {
            "capacity": capacity,
            "name": self.name,
            "origin": placed.origin,
            "originals": self.originals,
            **node_fields,
            **rules,
        }

    def node(self, name: Any, labels: Sequence[str], role: str = "") -> int:
        """Returns the index of the node that a user names, or raises a CmstError that starts with `role`."""
        node = node_named(name, labels)
        if node is not None:
            return node
        if self.guessed_ids:
            node = node_named(name, _index_labels(len(labels)))
        if node is None:
            raise CmstError(f"{role}{str(name)!r} is not a node; the ids are {listed(labels)}")
        note(f"no id is {str(name)!r}, so it stands for the node of that number, {labels[node]!r}")
        return node

    def _built_costs(self) -> Costs:
        costs = self.costs()
        if isinstance(costs, Costs):
            return costs
        return MatrixCosts(checked_matrix(costs))

    def _roots(self, given: Any, labels: Sequence[str]) -> list[int]:
        """Returns the roots that the user names, without repeats, or else those that the source marks."""
        if given is not None:
            nodes = [self.node(name, labels, "the root ") for name in one_or_more(given)]
            return list(dict.fromkeys(nodes))
        if not self.roots:
            marking = "" if self.points is None else "mark it in a column `kind`, or "
            raise FormatError(f"no node is marked as the root; {marking}name one of {listed(labels)} with --root")
        return list(self.roots)

    def _optional(self, given: Any, labels: Sequence[str], gone: Sequence[int]) -> Flags | str:
        """Returns the argument `optional` for the instance, which lacks the nodes that are `gone`."""
        if means_zero_demand(given):
            return ZERO_DEMAND
        by_label = {label: node for node, label in enumerate(labels)}

        def node_of(name: Any) -> int:
            return by_label[str(name)] if str(name) in by_label else self.node(name, labels, "the optional node ")

        return np.delete(optional_flags(given, len(labels), node_of), list(gone))

    def _note_unit_demands(self, capacity: Any, size: int) -> None:
        """Notes that all demands are 1, if the source or the capacity suggests that others were meant."""
        if self.demands_hint is not None:
            note(f"all demands are 1; {self.demands_hint}")
        elif capacity is not None and capacity_amount("capacity", capacity) > MAX_PLAUSIBLE_CAPACITY_PER_NODE * size:
            note(f"all demands are 1, so a capacity of {capacity} limits nothing; --demands FILE gives others")

    def _node_fields(self, costs: Costs, demands: Floats | None, roots: list[int]) -> dict[str, Any]:
        """Returns the arguments of `Instance` that describe the nodes, with every node kept."""
        return {
            "arc_costs": costs,
            "demands": demands,
            "root": roots,
            "roots": self.merged if roots == list(self.roots) else None,
            "points": self.points,
            "ids": self.ids,
        }

    def _merged_node_fields(
        self, costs: Costs, demands: Floats | None, roots: list[int], labels: Sequence[str]
    ) -> dict[str, Any]:
        """Returns the arguments of `Instance` that describe the nodes, with the sorted roots merged into the first.

        This is exact where a root has no limit of its own, since each branch then hangs on its cheapest root.
        """
        kept = np.delete(np.arange(costs.size), roots[1:])
        root_ids = tuple(labels[root] for root in roots)
        feeder_costs = costs.between(np.array(roots)[:, None], kept)
        nearest_roots = tuple(feeder_costs.argmin(axis=0).tolist())
        root_points = None
        if self.points is not None:
            root_points = tuple((x, y) for x, y in self.points[roots, :2].tolist())
        return {
            "arc_costs": costs.merged(roots, kept),
            "demands": None if demands is None else demands[kept],
            "root": roots[0],
            "roots": MergedRoots(root_ids, nearest_roots, root_points),
            "points": None if self.points is None else self.points[kept],
            "ids": ["+".join(root_ids) if node == roots[0] else labels[node] for node in kept.tolist()],
        }


def _index_labels(size: int) -> list[str]:
    return [str(node) for node in range(size)]
