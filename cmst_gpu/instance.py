"""The class that holds one problem as the caller states it, and the checks of its arguments."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._util.arrays import Flags, Floats, Ints
from ._util.validation import items_in, whole_number
from .amounts import Amount, Cable, Whole, checked_demands, in_whole_units
from .constraints import rules
from .constraints.cables import checked_capacity
from .constraints.crossings import Crossings
from .costs.base import MAX_MATRIX_NODES, Costs, MatrixCosts
from .costs.given import checked_matrix, checked_origin, checked_points
from .costs.points import PointCosts
from .costs.suspicious import note_suspicious_matrix
from .errors import CmstError, NotApplicableError
from .io.labels.frames import column_or, is_frame, labelled_matrix, labelled_points
from .io.labels.nodes import given_nodes
from .io.labels.optional import ZERO_DEMAND, optional_terminals

Root = int | str | Sequence[int | str] | None  # a node's number or id, a list of those, or None for the default
MAX_SHOWN_OPTIONAL = 6  # ids in a description of the rules


@dataclass(frozen=True, eq=False)
class MergedRoots:
    """The roots that an instance's single root stands for. `nearest[node]` is the one that serves the node."""

    ids: tuple[str, ...]
    nearest: tuple[int, ...]
    points: tuple[tuple[float, float], ...] | None = None


@dataclass(frozen=True)
class Reading:
    """How `read` took its source: as which `layout`, with which columns `used` and `ignored`, and its `notes`."""

    source: str
    layout: str
    used: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Instance:
    """A capacitated minimum spanning tree problem, validated and immutable.

    Demands and capacities may have decimals, and stay in the caller's unit. docs/cables.md has the rules of a layout.

    Args:
        costs: [parent, child], where inf or a masked entry forbids the arc. The diagonal means nothing. A DataFrame
            goes by its labels.
        capacity: The most demand that a branch may carry; by default the largest cable's.
        demands: One for each node, or a Series or dict by id. A root's is ignored, and by default each is 1.
        root: A node's number, its id as a string, or a list of those, which stay separate. By default the node that a
            DataFrame marks, or else node 0.
        name: For results and pictures.
        points: [node, 2 or 3], for pictures and crossings.
        ids: A different name for each node; by default a DataFrame's labels.
        roots: The roots that a reader merged into this instance's one.
        arc_costs: A source of costs in place of the matrix, which is then built only when `costs` is read.
        other_roots: The separate roots after the first.
        origin: The longitude and latitude of the point (0, 0), where points in metres were made from degrees.
        cables: Pairs of a capacity and a price for a unit of length. Costs are then lengths.
        max_feeders: The most arcs out of each root, or one number for each.
        max_children: The most arcs out of each terminal.
        crossings: Which edges may cross: all if allowed, only feeders, or none.
        optional: The nodes that a tree may leave out: numbers, ids as strings, a boolean mask, or "zero-demand".
        reading: How `read` took its source.
        originals: The caller's own object for each id that was no string.

    Raises:
        CmstError: For a bad shape or value, or labels that do not match. The message says where.
        NotApplicableError: If the rules need points or separate roots, or fewer nodes.
    """

    capacity: Amount
    demands: NDArray[Any]
    root: int
    _: KW_ONLY
    arc_costs: Costs
    name: str = ""
    points: Floats | None = None
    ids: tuple[str, ...] | None = None
    roots: MergedRoots | None = field(default=None)
    other_roots: tuple[int, ...] = ()
    origin: tuple[float, float] | None = None
    cables: tuple[Cable, ...] | None = None
    max_feeders: int | tuple[int, ...] | None = None
    max_children: int | None = None
    crossings: Crossings = "allowed"
    optional: tuple[int, ...] = ()
    reading: Reading | None = None
    originals: Mapping[str, Hashable] | None = None

    def __init__(
        self,
        costs: ArrayLike | None = None,
        capacity: float | None = None,
        demands: ArrayLike | Mapping[Any, float] | None = None,
        root: Root = None,
        *,
        name: str = "",
        points: ArrayLike | None = None,
        ids: Sequence[object] | None = None,
        roots: MergedRoots | None = None,
        arc_costs: Costs | None = None,
        other_roots: Sequence[int] = (),
        origin: tuple[float, float] | None = None,
        cables: Iterable[tuple[float, float]] | None = None,
        max_feeders: int | Sequence[int] | None = None,
        max_children: int | None = None,
        crossings: Crossings = "allowed",
        optional: Any = None,
        reading: Reading | None = None,
        originals: Mapping[str, Hashable] | None = None,
    ) -> None:
        table = labelled_matrix(costs, find_roots=root is None)
        if costs is not None or not isinstance(arc_costs, Costs):
            arc_costs = MatrixCosts(checked_matrix(table.values))
            note_suspicious_matrix(arc_costs.matrix())
        size = arc_costs.size
        if size < 2:
            raise CmstError("an instance needs a root and at least one terminal")

        nodes = given_nodes(table, size, ids, root, other_roots, demands)
        all_roots = nodes.roots
        if points is not None:
            point_table = labelled_points(points, find_roots=False, find_demands=False)
            points = checked_points(point_table.values, size)

        given_rules = {
            "cables": cables,
            "max_feeders": max_feeders,
            "max_children": max_children,
            "crossings": crossings,
        }
        rule_values = rules.checked_rules(given_rules, len(all_roots), points)
        capacity = checked_capacity(capacity, rule_values["cables"])
        if roots is not None:
            _check_merged_roots(roots, size, len(all_roots), rule_values)

        values = {
            "arc_costs": arc_costs,
            "capacity": capacity,
            "demands": checked_demands(nodes.demands, size, all_roots, capacity, nodes.ids),
            "root": all_roots[0],
            "name": str(name),
            "points": points,
            "ids": nodes.ids,
            "roots": roots,
            "other_roots": all_roots[1:],
            "origin": checked_origin(origin),
            **rule_values,
            "reading": reading,
            "originals": nodes.originals or originals,
        }
        self.__setstate__(values)
        self.whole.demands.flags.writeable = False
        self.__setstate__({"optional": optional_terminals(optional, self.ids, self.whole.demands, all_roots)})
        if self.optional:
            rules.check_optional(self._stated_rules)
        rules.check_costs(self._stated_rules, arc_costs)

    def __getstate__(self) -> dict[str, Any]:
        """Returns the attributes to pickle. The cached matrix is left out, since `arc_costs` can give it again."""
        return {key: value for key, value in vars(self).items() if key != "costs"}

    def __setstate__(self, values: dict[str, Any]) -> None:
        """Sets the attributes of a new or unpickled instance, although it is frozen, and makes its arrays read-only."""
        if "costs" in values:  # pickled by version 0.1.0
            values["arc_costs"] = MatrixCosts(values.pop("costs").copy())
        for key, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        root = list(self.all_roots) if self.other_roots else self.root
        stated = "".join(f", {rule}={value!r}" for rule, value in abridged_rules(self.rules).items())
        return f"Instance(name={self.name!r}, nodes={self.size}, capacity={self.capacity}, root={root}{stated})"

    @classmethod
    def from_points(
        cls,
        xy: ArrayLike,
        capacity: float | None = None,
        demands: ArrayLike | Mapping[Any, float] | None = None,
        root: Root = None,
        *,
        name: str = "",
        ids: Sequence[object] | None = None,
        cables: Iterable[tuple[float, float]] | None = None,
        max_feeders: int | Sequence[int] | None = None,
        max_children: int | None = None,
        crossings: Crossings = "allowed",
        optional: Any = None,
    ) -> Instance:
        """Makes an instance whose costs are the Euclidean distances, unrounded.

        Args:
            xy: [node, 2 or 3], a dict from ids to positions, or a DataFrame with the columns x and y, and perhaps z,
                id, demand and kind. `demands` and `ids` may then name other columns.
            capacity: The most demand that a branch may carry; by default the largest cable's.
            demands: One for each node, or a Series or dict by id. A root's is ignored, and by default each is 1.
            root: A node's number, its id as a string, or a list of those, which stay separate. By default the node that
                a DataFrame marks, or else node 0.
            name: For results and pictures.
            ids: A different name for each node; by default a DataFrame's labels.
            cables: Pairs of a capacity and a price for a unit of length. Costs are then lengths.
            max_feeders: The most arcs out of each root, or one number for each.
            max_children: The most arcs out of each terminal.
            crossings: Which edges may cross: all if allowed, only feeders, or none.
            optional: The nodes that a tree may leave out: numbers, ids as strings, a boolean mask, or "zero-demand".

        Returns:
            An instance that holds no matrix.

        Raises:
            CmstError: For a bad shape or value. The message says where.
            NotApplicableError: If there are too many nodes for the rules.
        """
        demands = column_or(xy, demands)
        ids = column_or(xy, ids)
        table = labelled_points(xy, find_roots=root is None, find_demands=demands is None)
        points = checked_points(table.values)
        nodes = given_nodes(table, len(points), ids, root, (), demands)
        return cls(
            None,
            capacity,
            nodes.demands,
            nodes.roots,
            name=name,
            points=points,
            ids=nodes.ids,
            originals=nodes.originals,
            arc_costs=PointCosts(points),
            cables=cables,
            max_feeders=max_feeders,
            max_children=max_children,
            crossings=crossings,
            optional=optional,
        )

    @cached_property
    def whole(self) -> Whole:
        """The capacities and demands in the whole units that the solvers count."""
        return in_whole_units(self.capacity, self.demands, self.cables)

    @property
    def node_names(self) -> tuple[str, ...]:
        """The ids, or else the nodes' numbers."""
        return self.ids or tuple(map(str, range(self.size)))

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes that `read` gave on what it assumed or found suspicious."""
        return self.reading.notes if self.reading else ()

    @property
    def all_roots(self) -> tuple[int, ...]:
        """The numbers of the first root and of any separate ones after it."""
        return self.root, *self.other_roots

    @property
    def rules(self) -> dict[str, Any]:
        """The rules that apply and any optional nodes, by keyword and as JSON holds them, with lists for tuples."""
        stated = json.loads(json.dumps(self._stated_rules))
        if self.optional:
            stated["optional"] = self._optional_in_words()
        return stated

    def _optional_in_words(self) -> str | list[str]:
        if self.optional == optional_terminals(ZERO_DEMAND, self.ids, self.whole.demands, self.all_roots):
            return ZERO_DEMAND
        names = self.node_names
        return [names[node] for node in self.optional]

    @property
    def is_optional(self) -> Flags:
        """For each node, whether a tree may leave it out."""
        flags = np.zeros(self.size, bool)
        flags[list(self.optional)] = True
        return flags

    @property
    def _stated_rules(self) -> dict[str, Any]:
        """The rules that apply, by keyword and as the attributes hold them."""
        values = {rule: getattr(self, rule) for rule in rules.RULES}
        return rules.stated_rules(values)

    @property
    def whole_rules(self) -> dict[str, Any]:
        """The rules that apply, with the cables' capacities in whole units."""
        stated = self._stated_rules
        if self.cables:
            stated["cables"] = self.whole.cables
        return stated

    @property
    def has_zero_demands(self) -> bool:
        """Whether some terminal has no demand."""
        return int(np.count_nonzero(self.demands)) < self.size - len(self.all_roots)

    @cached_property
    def lacks_feeders(self) -> bool:
        """Whether some terminal has an arc from no root."""
        lengths = self.arc_costs.between(np.array(self.all_roots)[:, None], np.arange(self.size))
        return bool((lengths.min(axis=0) == np.inf).any())

    @cached_property
    def is_ruled(self) -> bool:
        """Whether it has a rule, separate roots or optional nodes."""
        return bool(self._stated_rules or self.other_roots or self.optional)

    @property
    def size(self) -> int:
        """The number of nodes, the root included."""
        return self.arc_costs.size

    @cached_property
    def costs(self) -> Floats:
        """The matrix, built on first use. Raises NotApplicableError beyond 20,000 nodes."""
        matrix = self.arc_costs.matrix()
        matrix.flags.writeable = False
        return matrix

    def fingerprint(self) -> str:
        """Returns a SHA-256 digest of all that the optimum depends on."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256(f"{self.size} {self.whole.capacity} {self.root}".encode())
        digest.update(self.whole.demands.astype("<i8").data)
        for chunk in _bytes_of_costs(self.arc_costs):
            digest.update(chunk)
        if self.is_ruled:
            digest.update(json.dumps([self.other_roots, self.whole_rules]).encode())
        if self.optional:
            digest.update(json.dumps({"optional": self.optional}).encode())
        if self.crossings != "allowed" and self.points is not None:
            digest.update(_bytes_of_floats(self.points[:, :2]))
        return digest.hexdigest()

    def restrict(self, *, required: Iterable[Sequence[int]] = (), forbidden: Iterable[Sequence[int]] = ()) -> Instance:
        """Requires some arcs and forbids others.

        Args:
            required: The (parent, child) arcs that every tree must have. Their children are optional no longer.
            forbidden: Those that no tree may have. Forbidding an edge takes both directions.

        Returns:
            A copy with these arcs fixed.

        Raises:
            CmstError: If an arc names no nodes, or the fixings contradict one another.
        """
        forbidden_arcs = self._checked_arcs("forbidden", forbidden)
        required_arcs = self._checked_arcs("required", required)
        self._check_required(required_arcs, forbidden_arcs)
        still_optional = tuple(np.setdiff1d(np.array(self.optional, np.int64), required_arcs[:, 1]).tolist())
        return replace(
            self, arc_costs=self.arc_costs.restricted(required_arcs, forbidden_arcs), optional=still_optional
        )

    def _checked_arcs(self, role: str, arcs: Iterable[Sequence[int]]) -> Ints:
        """Returns the arcs by [arc, parent or child]. Raises CmstError, which names their role, for a bad one."""
        checked = []
        for arc in items_in(role, arcs):
            if np.shape(arc) != (2,) or arc[0] == arc[1]:
                raise CmstError(f"{role} arc {arc!r} must be a pair of two different nodes")
            name = f"a node of {role} arc {tuple(arc)}"
            checked.append([whole_number(name, end, 0, self.size - 1) for end in arc])
        return np.array(checked, np.int64).reshape(-1, 2)

    def _check_required(self, required: Ints, forbidden: Ints) -> None:
        """Raises CmstError if a required arc enters a root, is forbidden, or shares its child with another."""
        forbidden_pairs = {(parent, child) for parent, child in forbidden.tolist()}
        costs = self.arc_costs.between(required[:, 0], required[:, 1])
        parent_of: dict[int, int] = {}
        for (parent, child), cost in zip(required.tolist(), costs, strict=True):
            if child in self.all_roots:
                raise CmstError(f"required arc ({parent}, {child}) enters the root; arcs are (parent, child)")
            is_forbidden = cost == np.inf or (parent, child) in forbidden_pairs
            has_other_parent = child in parent_of and parent_of[child] != parent
            if is_forbidden or has_other_parent:
                raise CmstError(
                    f"required arc ({parent}, {child}) is forbidden, or {child} has another required parent"
                )
            parent_of[child] = parent


def _check_merged_roots(roots: object, size: int, root_count: int, rule_values: Mapping[str, Any]) -> None:
    """Raises CmstError unless `roots` are merged roots that suit an instance with these nodes, roots and rules."""
    if not isinstance(roots, MergedRoots):
        raise CmstError("roots is for merged roots; give several roots as root=[...]")
    valid_indices = set(range(len(roots.ids)))
    if len(roots.nearest) != size or not set(roots.nearest) <= valid_indices:
        raise CmstError(f"roots.nearest must name one of the {len(roots.ids)} roots for each of the {size} nodes")
    if root_count > 1 or rules.needs_separate_roots(rule_values):
        raise NotApplicableError(
            "max_feeders and crossings='none' need each root by itself, and this instance's were merged; "
            "read the original file with these rules"
        )


def _bytes_of_costs(costs: Costs) -> Iterator[bytes | memoryview]:
    """Yields the costs' part of a fingerprint.

    That is the matrix, so that equal costs agree however they were given. Where a matrix would be too large, it is the
    values that define the costs.
    """
    if costs.size <= MAX_MATRIX_NODES:
        for _, block in costs.blocks():
            yield np.ascontiguousarray(block, "<f8").data
        return
    for name, value in sorted(costs.definition().items()):
        if isinstance(value, np.ndarray):
            yield f"{name} {value.shape}".encode()
            yield _bytes_of_floats(value)
        else:
            yield f"{name} {value}".encode()


def _bytes_of_floats(values: NDArray[Any]) -> bytes:
    """Returns the values as little-endian doubles, with the same bytes for -0.0 as for 0.0."""
    return (values + 0.0).astype("<f8").tobytes()


def abridged_rules(stated: Mapping[str, Any]) -> dict[str, Any]:
    """Returns `Instance.rules` for a person to read, with a long list of optional nodes cut short."""
    optional = stated.get("optional")
    if not isinstance(optional, list) or len(optional) <= MAX_SHOWN_OPTIONAL:
        return dict(stated)
    return {**stated, "optional": [*optional[:MAX_SHOWN_OPTIONAL], f"{len(optional) - MAX_SHOWN_OPTIONAL:,} more"]}


def refuse_rules(instance: object, method: str, advice: str) -> None:
    """Raises NotApplicableError for an instance that `is_ruled`, on behalf of a method for the plain problem.

    The message names the method and ends with the advice. Anything that is not an Instance passes.
    """
    if not isinstance(instance, Instance) or not instance.is_ruled:
        return
    names = ["optional nodes" if rule == "optional" else rule for rule in instance.rules]
    if instance.other_roots:
        names.append("separate roots")
    raise NotApplicableError(f"{method} cannot honour {', '.join(names)}; {advice}")


def refuse_optional(instance: object, method: str, advice: str) -> None:
    """Does the same on behalf of a method that honours all but optional nodes."""
    if isinstance(instance, Instance) and instance.optional:
        raise NotApplicableError(f"{method} cannot honour optional nodes; {advice}")


def checked_instance(instance: object) -> Instance:
    """Returns the argument if it is an Instance, and else raises CmstError."""
    if isinstance(instance, Instance):
        return instance
    message = f"expected an Instance, not {type(instance).__name__}"
    if isinstance(instance, str | os.PathLike) or is_frame(instance):
        message += "; `read` makes one from a file or a table"
    raise CmstError(message)
