"""The problem and its validation."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._util.arrays import Floats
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

Root = int | str | Sequence[int | str] | None


@dataclass(frozen=True, eq=False)
class MergedRoots:
    """The roots that an instance's single root stands for. `nearest[node]` is the one that serves the node."""

    ids: tuple[str, ...]
    nearest: tuple[int, ...]
    points: tuple[tuple[float, float], ...] | None = None


@dataclass(frozen=True)
class Reading:
    """How `read` took its source: as which `layout`, with which columns, and with what judgements and doubts."""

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
        reading: How `read` took its source.
        originals: The caller's own object for each id that was no string.

    Raises:
        CmstError: For a bad shape or value, or labels that do not match, with its place.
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
        reading: Reading | None = None,
        originals: Mapping[str, Hashable] | None = None,
    ) -> None:
        source, table = arc_costs, labelled_matrix(costs, find_roots=root is None)
        if costs is not None or not isinstance(source, Costs):
            source = MatrixCosts(checked_matrix(table.values))
            note_suspicious_matrix(source.matrix())
        size = source.size
        if size < 2:
            raise CmstError("an instance needs a root and at least one terminal")
        nodes = given_nodes(table, size, ids, root, other_roots, demands)
        all_roots = nodes.roots
        if points is not None:
            points = checked_points(labelled_points(points, find_roots=False, find_demands=False).values, size)
        given_rules = {
            "cables": cables,
            "max_feeders": max_feeders,
            "max_children": max_children,
            "crossings": crossings,
        }
        rule_values = rules.checked_rules(given_rules, len(all_roots), points)
        capacity = checked_capacity(capacity, rule_values["cables"])
        if not isinstance(roots, MergedRoots | None):
            raise CmstError("roots is for merged roots; give several roots as root=[...]")
        if roots is not None and (len(roots.nearest) != size or not set(roots.nearest) <= set(range(len(roots.ids)))):
            raise CmstError(f"roots.nearest must name one of the {len(roots.ids)} roots for each of the {size} nodes")
        if roots is not None and (len(all_roots) > 1 or rules.needs_separate_roots(rule_values)):
            raise NotApplicableError(
                "max_feeders and crossings='none' need each root by itself, and this instance's were merged; "
                "read the original file with these rules"
            )
        values = {
            "arc_costs": source,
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
        if self.is_ruled:
            rules.check_costs(self._stated_rules, source)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "costs"}

    def __setstate__(self, values: dict[str, Any]) -> None:
        if "costs" in values:  # pickled by version 0.1.0
            values["arc_costs"] = MatrixCosts(values.pop("costs").copy())
        for key, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        root = list(self.all_roots) if self.other_roots else self.root
        given = "".join(f", {rule}={value!r}" for rule, value in self.rules.items())
        return f"Instance(name={self.name!r}, nodes={self.size}, capacity={self.capacity}, root={root}{given})"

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
    ) -> Instance:
        """An instance whose costs are the Euclidean distances, unrounded.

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

        Returns:
            An instance that holds no matrix.

        Raises:
            CmstError: For a bad shape or value, with its place.
            NotApplicableError: If there are too many nodes for the rules.
        """
        demands, ids = (column_or(xy, given) for given in (demands, ids))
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
        """The judgements and doubts with which it was read."""
        return self.reading.notes if self.reading else ()

    @property
    def all_roots(self) -> tuple[int, ...]:
        return self.root, *self.other_roots

    @property
    def rules(self) -> dict[str, Any]:
        """Those that apply, by keyword and as JSON holds them."""
        return json.loads(json.dumps(self._stated_rules))

    @property
    def _stated_rules(self) -> dict[str, Any]:
        return rules.stated_rules({rule: getattr(self, rule) for rule in rules.RULES})

    @property
    def whole_rules(self) -> dict[str, Any]:
        """The rules that apply, with the cables' capacities in whole units."""
        stated = self._stated_rules
        if self.cables:
            stated["cables"] = self.whole.cables
        return stated

    @cached_property
    def is_ruled(self) -> bool:
        """Whether it has a rule or separate roots."""
        return bool(self._stated_rules or self.other_roots)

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
        """A SHA-256 digest of all that the optimum depends on."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256(f"{self.size} {self.whole.capacity} {self.root}".encode())
        digest.update(self.whole.demands.astype("<i8").data)
        if self.size <= MAX_MATRIX_NODES:  # the same for the same costs, however they were given
            for _, block in self.arc_costs.blocks():
                digest.update(np.ascontiguousarray(block, "<f8").data)
        else:
            for name, value in sorted(self.arc_costs.definition().items()):
                is_array = isinstance(value, np.ndarray)
                digest.update(f"{name} {value.shape if is_array else value}".encode())
                digest.update((value + 0.0).astype("<f8").tobytes() if is_array else b"")
        if self.is_ruled:
            digest.update(json.dumps([self.other_roots, self.whole_rules]).encode())
        if self.crossings != "allowed" and self.points is not None:
            digest.update((self.points[:, :2] + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def restrict(self, *, required: Iterable[Sequence[int]] = (), forbidden: Iterable[Sequence[int]] = ()) -> Instance:
        """Fixes arcs.

        Args:
            required: The (parent, child) arcs that every tree must have.
            forbidden: Those that no tree may have. Forbidding an edge takes both directions.

        Returns:
            A copy with these arcs fixed.

        Raises:
            CmstError: If an arc names no nodes, or the fixings contradict one another.
        """
        barred, fixed = list(self._checked_arcs("forbidden", forbidden)), list(self._checked_arcs("required", required))
        barred_arcs, fixed_arcs = (np.array(arcs, np.int64).reshape(-1, 2) for arcs in (barred, fixed))
        is_barred, parents = set(barred), dict[int, int]()
        for (parent, child), cost in zip(fixed, self.arc_costs.between(*fixed_arcs.T), strict=True):
            if child in self.all_roots:
                raise CmstError(f"required arc ({parent}, {child}) enters the root; arcs are (parent, child)")
            if cost == np.inf or (parent, child) in is_barred or parents.setdefault(child, parent) != parent:
                raise CmstError(
                    f"required arc ({parent}, {child}) is forbidden, or {child} has another required parent"
                )
        return replace(self, arc_costs=self.arc_costs.restricted(fixed_arcs, barred_arcs))

    def _checked_arcs(self, role: str, arcs: Iterable[Sequence[int]]) -> Iterable[tuple[int, int]]:
        for arc in items_in(role, arcs):
            if np.shape(arc) != (2,) or arc[0] == arc[1]:
                raise CmstError(f"{role} arc {arc!r} must be a pair of two different nodes")
            parent, child = (whole_number(f"a node of {role} arc {tuple(arc)}", end, 0, self.size - 1) for end in arc)
            yield parent, child


def refuse_rules(instance: object, method: str, advice: str) -> None:
    """For a method that knows only the plain problem."""
    if isinstance(instance, Instance) and instance.is_ruled:
        names = ", ".join([*instance.rules, *["separate roots"] * bool(instance.other_roots)])
        raise NotApplicableError(f"{method} cannot honour {names}; {advice}")


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        advice = "; `read` makes one from a file or a table" * (
            isinstance(instance, str | os.PathLike) or is_frame(instance)
        )
        raise CmstError(f"expected an Instance, not {type(instance).__name__}{advice}")
    return instance
