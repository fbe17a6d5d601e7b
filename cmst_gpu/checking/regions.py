"""The trees at a node of a proof, and the ways of splitting them in two so that none is lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Ints, indices_in
from ..costs.base import MAX_MATRIX_NODES
from ..costs.graph import GraphCosts
from ..instance import Instance
from ..io.stored.proof_steps import ArcSplit, EdgeSplit, Elimination, SetSplit, Split
from ..io.stored.records import DECISIONS, Certificate, Relaxation
from .budget import CALL_WORK, FLOAT_WORK, Budget
from .certificate import graph_keys
from .constraints import restated
from .inequalities import need
from .multipliers import LAYERED, UNPRICED_NODES, Multipliers
from .prices import Prices

Decision = tuple[str, frozenset[int], int]  # one of DECISIONS, a set, and a number of arcs into it
BYTES_PER_ARC = 64  # its ends, with the copies that listing or selecting them takes
BYTES_PER_PAIR = 5  # of an arc and a load, in the tables of flags that one step has at a time
BYTES_PER_DECISION = 64  # for its place in a region's set


@dataclass(frozen=True, eq=False)
class Region:
    """The trees that keep to the live loads of these arcs, and to the decisions. Roots keep their dead arcs too."""

    instance: Instance
    budget: Budget
    tails: Ints
    heads: Ints
    layers: int  # 1 if the relaxation does not tell loads apart
    bits: NDArray[np.uint8]  # [arc, byte] of the live loads, the lowest first
    decisions: frozenset[Decision] = frozenset()

    @staticmethod
    def whole(instance: Instance, relaxation: Relaxation, budget: Budget) -> Region:
        costs, size = instance.arc_costs, instance.size
        if isinstance(costs, GraphCosts):
            tails, heads = np.divmod(graph_keys(instance, costs), size)
        else:
            need(size <= MAX_MATRIX_NODES, "the instance has too many arcs to list")
            budget.fit(BYTES_PER_ARC * size**2)
            tails, heads = np.divmod(np.arange(size**2), size)
        sample = Region(instance, budget, tails[:1], heads[:1], 1, np.ones((1, 1), np.uint8)).unpriced(relaxation)
        layers = sample.packing.most_load + 1 if relaxation.name in LAYERED else 1
        budget.fit(len(tails) * (BYTES_PER_ARC + BYTES_PER_PAIR * layers))
        every_load = np.packbits(np.ones(layers, bool), bitorder="little")
        return Region(instance, budget, tails, heads, layers, np.tile(every_load, (len(tails), 1)))

    @property
    def size_in_bytes(self) -> int:
        return self.tails.nbytes + self.heads.nbytes + self.bits.nbytes + BYTES_PER_DECISION * len(self.decisions)

    @property
    def live(self) -> Flags:
        """A new array [arc, load]. Open regions are many, so only the bits are kept."""
        pairs = len(self.tails) * self.layers
        self.budget.fit(BYTES_PER_PAIR * pairs)
        self.budget.spend(10 * CALL_WORK + len(self.tails) + FLOAT_WORK * pairs)
        return np.unpackbits(self.bits, axis=1, count=self.layers, bitorder="little").view(bool)

    def with_live(self, live: Flags) -> Region:
        kept = live.any(axis=1) | np.isin(self.tails, self.instance.all_roots)
        bits = np.packbits(live[kept], axis=1, bitorder="little")
        return replace(self, tails=self.tails[kept], heads=self.heads[kept], bits=bits)

    def prices(self, certificate: Certificate) -> Prices:
        for cut in certificate.cuts:
            if cut.family in DECISIONS:
                self.budget.spend(len(cut.nodes))
                was_made = (cut.family, frozenset(cut.nodes), cut.rhs) in self.decisions
                need(was_made, "it prices a decision that was not made")
        prices = Prices(Multipliers(self.instance, certificate, self.budget, decided=True), self.tails, self.heads)
        prices.usable &= self.bits.any(axis=1)
        if self.layers > 1:
            prices.live = self.live
            prices.multipliers.by_load = True
        return prices

    def unpriced(self, relaxation: Relaxation) -> Prices:
        terminals = self.instance.size - len(self.instance.all_roots)
        multipliers = () if relaxation.name in UNPRICED_NODES else (0.0,) * terminals
        return self.prices(Certificate(relaxation, multipliers))

    def dropped_by(self, elimination: Elimination) -> Flags:
        """[arc, load]"""
        size, width = self.instance.size, self.bits.shape[1]
        need(len(elimination.loads) == width * len(elimination.tails), "the loads fit no arcs")
        bits = np.frombuffer(elimination.loads, np.uint8).reshape(-1, width)
        keys = np.array(elimination.tails, np.int64) * size + np.array(elimination.heads, np.int64)
        order = np.argsort(keys)
        places, is_named = indices_in(keys[order], self.tails * size + self.heads)
        named_bits = np.zeros_like(self.bits)
        named_bits[is_named] = bits[order[places[is_named]]]
        named = replace(self, bits=named_bits).live
        return ~named if elimination.kept else named

    def split(self, step: Split) -> tuple[Region, Region]:
        """Each of its trees lies in one of the two."""
        if isinstance(step, ArcSplit):
            tail, head = step.tail, step.head
            rivals = (self.heads == head) & (self.tails != tail) | self._is_arc(head, tail)
            return self._without(self._is_arc(tail, head)), self._without(rivals | self._conflicts(tail, head))
        if isinstance(step, EdgeSplit):
            a, b = step.ends
            having = self._without(self._conflicts(a, b))._deciding("at-most", step.ends, 1)
            return having, self._without(self._is_arc(a, b) | self._is_arc(b, a))
        if isinstance(step, SetSplit):
            fewer = self._deciding("at-most", step.members, step.entering - 1)
            return fewer, self._deciding("at-least", step.members, step.entering)
        need(self.layers > 1, "there is no splitting on a load here")
        others = (self.heads != step.head)[:, None]
        light = np.arange(self.layers) <= step.load
        return self.with_live(self.live & (others | light)), self.with_live(self.live & (others | ~light))

    def _is_arc(self, tail: int, head: int) -> Flags:
        return (self.tails == tail) & (self.heads == head)

    def _conflicts(self, tail: int, head: int) -> Flags:
        """The arcs that no tree has together with this edge."""
        conflicts = np.zeros(len(self.tails), bool)
        for constraint in restated(self.instance):
            conflicts |= constraint.conflicts((tail, head), self.tails, self.heads, self.budget)
        return conflicts

    def _without(self, arcs: Flags) -> Region:
        return self.with_live(self.live & ~arcs[:, None])

    def _deciding(self, limit: str, nodes: Sequence[int], entering: int) -> Region:
        self.budget.spend(len(self.decisions) + len(nodes))
        return replace(self, decisions=self.decisions | {(limit, frozenset(nodes), entering)})
