"""The trees at a search node of a proof, and the ways of splitting them in two so that none is lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Ints, indices_in
from ..costs.base import MAX_MATRIX_NODES
from ..costs.graph import GraphCosts
from ..instance import Instance
from ..io.stored.proof_steps import ArcSplit, EdgeSplit, Elimination, LoadSplit, SetSplit, Split
from ..io.stored.records import DECISIONS, Certificate, Decision, Relaxation
from ..results import LAYERED_RELAXATIONS
from .budget import CALL_WORK, FLOAT_WORK, Budget
from .certificate import graph_keys
from .constraints import restated
from .multipliers import Multipliers, count_for_nodes
from .prices import Prices
from .refusal import need

SetLimit = tuple[Decision, frozenset[int], int]  # "at-least" or "at-most", a set, and a number of arcs into it

BYTES_PER_ARC = 64  # for its ends, with the copies that listing or selecting them takes
BYTES_PER_PAIR = 5  # for an arc with a load, in the tables of flags that one step has at a time
BYTES_PER_DECISION = 64  # for its entry in a region's set


@dataclass(frozen=True, eq=False)
class Region:
    """The trees that have only these arcs, each with one of its live loads, and that keep to the decisions.

    Attributes:
        tails, heads: The arcs, sorted by tail. A feeder stays listed even with no live load, since the subproblems need
            an arc from the root to every node.
        layers: The number of loads, or 1 if the relaxation does not tell loads apart.
        bits: [arc, byte], a bit for each live load, the lowest first.
        decisions: The limits that splits have put on the arcs into sets.
    """

    instance: Instance
    budget: Budget
    tails: Ints
    heads: Ints
    layers: int
    bits: NDArray[np.uint8]
    decisions: frozenset[SetLimit] = frozenset()

    @staticmethod
    def whole(instance: Instance, relaxation: Relaxation, budget: Budget) -> Region:
        """Returns the region of all trees. Raises RefusedError if the relaxation does not suit the instance."""
        tails, heads = _all_arcs(instance, budget)
        # Pricing a single arc shows whether the relaxation is admissible, and which loads it has.
        one_arc = Region(instance, budget, tails[:1], heads[:1], layers=1, bits=np.ones((1, 1), np.uint8))
        packing = one_arc.unpriced(relaxation).packing
        layers = packing.max_load + 1 if relaxation.name in LAYERED_RELAXATIONS else 1
        budget.fit(len(tails) * (BYTES_PER_ARC + BYTES_PER_PAIR * layers))
        every_load = np.packbits(np.ones(layers, bool), bitorder="little")
        return Region(instance, budget, tails, heads, layers, np.tile(every_load, (len(tails), 1)))

    @property
    def size_in_bytes(self) -> int:
        return self.tails.nbytes + self.heads.nbytes + self.bits.nbytes + BYTES_PER_DECISION * len(self.decisions)

    @property
    def live(self) -> Flags:
        """A new array [arc, load] of the live pairs. Open regions are many, so only the bits are kept."""
        return self._unpacked(self.bits)

    def _unpacked(self, bits: NDArray[np.uint8]) -> Flags:
        """Turns bits [arc, byte] into flags [arc, load], and charges the budget for that."""
        pairs = len(self.tails) * self.layers
        self.budget.fit(BYTES_PER_PAIR * pairs)
        self.budget.spend(10 * CALL_WORK + len(self.tails) + FLOAT_WORK * pairs)
        return np.unpackbits(bits, axis=1, count=self.layers, bitorder="little").view(bool)

    def with_live(self, live: Flags) -> Region:
        """Returns a copy that has these pairs [arc, load], and no longer lists inner arcs that have none."""
        kept = live.any(axis=1) | np.isin(self.tails, self.instance.all_roots)
        bits = np.packbits(live[kept], axis=1, bitorder="little")
        return replace(self, tails=self.tails[kept], heads=self.heads[kept], bits=bits)

    def prices(self, certificate: Certificate) -> Prices:
        """Prices the region's arcs. Raises RefusedError unless every cut holds for the region's trees."""
        for cut in certificate.cuts:
            if cut.family in DECISIONS:
                self.budget.spend(len(cut.nodes))
                was_made = (cut.family, frozenset(cut.nodes), cut.rhs) in self.decisions
                need(was_made, "it prices a decision that was not made")
        multipliers = Multipliers(self.instance, certificate, self.budget, decided=True)
        prices = Prices(multipliers, self.tails, self.heads)
        prices.usable &= self.bits.any(axis=1)
        if self.layers > 1:
            prices.live = self.live
            multipliers.by_load = True
        return prices

    def unpriced(self, relaxation: Relaxation) -> Prices:
        """Prices the region's arcs with no cuts, and with all multipliers at 0."""
        multipliers = (0.0,) * count_for_nodes(self.instance, relaxation.name)
        return self.prices(Certificate(relaxation, multipliers))

    def dropped_by(self, elimination: Elimination) -> Flags:
        """Returns the pairs [arc, load] that a step drops. Named arcs that the region does not have are ignored."""
        size = self.instance.size
        bytes_per_arc = self.bits.shape[1]
        need(len(elimination.loads) == bytes_per_arc * len(elimination.tails), "the loads fit no arcs")
        stored_bits = np.frombuffer(elimination.loads, np.uint8).reshape(-1, bytes_per_arc)
        stored_keys = np.array(elimination.tails, np.int64) * size + np.array(elimination.heads, np.int64)
        order = np.argsort(stored_keys)
        indices, is_named = indices_in(stored_keys[order], self.tails * size + self.heads)
        named_bits = np.zeros_like(self.bits)
        named_bits[is_named] = stored_bits[order[indices[is_named]]]
        named = self._unpacked(named_bits)
        return ~named if elimination.kept else named

    def split(self, step: Split) -> tuple[Region, Region]:
        """Returns two regions, in the order of their search nodes, such that each tree of this one lies in one."""
        if isinstance(step, ArcSplit):
            return self._split_on_arc(step)
        if isinstance(step, EdgeSplit):
            return self._split_on_edge(step)
        if isinstance(step, SetSplit):
            return self._split_on_set(step)
        return self._split_on_load(step)

    def _split_on_arc(self, step: ArcSplit) -> tuple[Region, Region]:
        tail, head = step.tail, step.head
        without_arc = self._without(self._is_arc(tail, head))
        has_other_parent = (self.heads == head) & (self.tails != tail)
        with_arc = self._without(has_other_parent | self._is_arc(head, tail) | self._conflicts(tail, head))
        return without_arc, with_arc

    def _split_on_edge(self, step: EdgeSplit) -> tuple[Region, Region]:
        a, b = step.ends
        # A tree has the edge exactly if only one arc enters the set of its two ends.
        with_edge = self._without(self._conflicts(a, b))._with_decision("at-most", step.ends, 1)
        without_edge = self._without(self._is_arc(a, b) | self._is_arc(b, a))
        return with_edge, without_edge

    def _split_on_set(self, step: SetSplit) -> tuple[Region, Region]:
        fewer = self._with_decision("at-most", step.members, step.entering - 1)
        others = self._with_decision("at-least", step.members, step.entering)
        return fewer, others

    def _split_on_load(self, step: LoadSplit) -> tuple[Region, Region]:
        need(self.layers > 1, "there is no splitting on a load here")
        has_other_head = (self.heads != step.head)[:, None]
        is_light = np.arange(self.layers) <= step.load
        light = self.with_live(self.live & (has_other_head | is_light))
        heavy = self.with_live(self.live & (has_other_head | ~is_light))
        return light, heavy

    def _is_arc(self, tail: int, head: int) -> Flags:
        return (self.tails == tail) & (self.heads == head)

    def _conflicts(self, tail: int, head: int) -> Flags:
        """Marks the arcs that no tree has together with this edge."""
        conflicts = np.zeros(len(self.tails), bool)
        for constraint in restated(self.instance):
            conflicts |= constraint.conflicts((tail, head), self.tails, self.heads, self.budget)
        return conflicts

    def _without(self, arcs: Flags) -> Region:
        return self.with_live(self.live & ~arcs[:, None])

    def _with_decision(self, decision: Decision, nodes: Sequence[int], entering: int) -> Region:
        """Returns a copy in which at least, or at most, `entering` arcs enter this set."""
        self.budget.spend(len(self.decisions) + len(nodes))
        limit = (decision, frozenset(nodes), entering)
        return replace(self, decisions=self.decisions | {limit})


def _all_arcs(instance: Instance, budget: Budget) -> tuple[Ints, Ints]:
    """Returns sorted tails and heads: of a graph's arcs and the first root's feeders, or else of all pairs."""
    size = instance.size
    if isinstance(instance.arc_costs, GraphCosts):
        return np.divmod(graph_keys(instance, instance.arc_costs), size)
    need(size <= MAX_MATRIX_NODES, "the instance has too many arcs to list")
    budget.fit(BYTES_PER_ARC * size**2)
    return np.divmod(np.arange(size**2), size)
