"""The trees at a node of a proof, and the ways of splitting them in two so that none is lost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Ints, distinct, places_in
from ..costs.base import MAX_MATRIX_NODES
from ..costs.graph import GraphCosts
from ..instance import Instance
from .inequalities import need
from .multipliers import DECISIONS, LAYERED, Multipliers
from .prices import Prices
from .ruled_prices import RuledPrices, every_pair
from .rules import crossing_edges

Decision = tuple[str, frozenset[int], int]  # one of DECISIONS, a set, and a number of arcs into it


def terminals_in(instance: Instance, nodes: Any) -> list[int]:
    named = all(type(node) is int and 0 <= node < instance.size and node not in instance.all_roots for node in nodes)
    need(named and 0 < len(nodes) == len(set(nodes)), f"{nodes} are no distinct terminals")
    return list(nodes)


@dataclass(frozen=True, eq=False)
class Region:
    """The trees that keep to the live loads of these arcs, and to the decisions. Roots keep their dead arcs too."""

    instance: Instance
    tails: Ints
    heads: Ints
    layers: int  # 1 if the relaxation does not tell loads apart
    bits: NDArray[np.uint8]  # [arc, byte] of the live loads, the lowest first
    decisions: frozenset[Decision] = frozenset()

    @staticmethod
    def whole(instance: Instance, relaxation: Mapping[str, Any]) -> Region:
        costs, size = instance.arc_costs, instance.size
        if isinstance(costs, GraphCosts) and not instance.is_ruled:
            gates = instance.root * size + np.arange(size)
            tails, heads = np.divmod(distinct(np.concatenate((gates, costs.tails * size + costs.heads))), size)
        else:
            need(size <= MAX_MATRIX_NODES, "the instance has too many arcs to list")
            tails, heads = every_pair(instance)
        sample = Region(instance, tails[:1], heads[:1], 1, np.ones((1, 1), np.uint8)).unpriced(relaxation)
        layers = sample.packing.most_load + 1 if sample.multipliers.name in LAYERED else 1
        every_load = np.packbits(np.ones(layers, bool), bitorder="little")
        return Region(instance, tails, heads, layers, np.tile(every_load, (len(tails), 1)))

    @property
    def live(self) -> Flags:
        """A new array [arc, load]. Open regions are many, so only the bits are kept."""
        return np.unpackbits(self.bits, axis=1, count=self.layers, bitorder="little").view(bool)

    def with_live(self, live: Flags) -> Region:
        kept = live.any(axis=1) | np.isin(self.tails, self.instance.all_roots)
        bits = np.packbits(live[kept], axis=1, bitorder="little")
        return replace(self, tails=self.tails[kept], heads=self.heads[kept], bits=bits)

    def prices(self, certificate: Mapping[str, Any]) -> Prices:
        for cut in certificate["cuts"]:
            decision = cut["family"], frozenset(cut["nodes"]), cut["rhs"]
            need(cut["family"] not in DECISIONS or decision in self.decisions, "it prices a decision that was not made")
        if self.instance.is_ruled:
            prices: Prices = RuledPrices(self.instance, certificate, (self.tails, self.heads))
        else:
            prices = Prices(Multipliers(self.instance, certificate, decided=True), self.tails, self.heads)
        prices.usable &= self.bits.any(axis=1)
        if self.layers > 1:
            prices.live, prices.multipliers.by_load = self.live, True
        return prices

    def unpriced(self, relaxation: Mapping[str, Any]) -> Prices:
        terminals = self.instance.size - len(self.instance.all_roots)
        multipliers = [0.0] * (0 if relaxation["relaxation"] in ("mst", "lg3") else terminals)
        return self.prices({**relaxation, "multipliers": multipliers, "cuts": [], "load_price": 0.0})

    def named_pairs(self, stored: Mapping[str, Any]) -> Flags:
        """[arc, load] those of a step's list."""
        size, width = self.instance.size, self.bits.shape[1]
        tails, heads, loads = stored["tails"], stored["heads"], stored["loads"]
        need(all(type(node) is int and 0 <= node < size for node in (*tails, *heads)), "an arc names no nodes")
        bits = np.frombuffer(bytes.fromhex("".join(loads)), np.uint8)
        need(len(tails) == len(heads) == len(loads) and len(bits) == width * len(loads), "the loads fit no arcs")
        keys = np.array(tails, np.int64) * size + np.array(heads, np.int64)
        order = np.argsort(keys)
        places, named = places_in(keys[order], self.tails * size + self.heads)
        own = np.zeros_like(self.bits)
        own[named] = bits.reshape(-1, width)[order[places[named]]]
        return replace(self, bits=own).live

    def split(self, step: Mapping[str, Any]) -> tuple[Region, Region]:
        instance, way = self.instance, step["on"]
        if way == "arc":
            (head,), tail = terminals_in(instance, [step["head"]]), step["tail"]
            need(type(tail) is int and 0 <= tail < instance.size and tail != head, "an arc names no nodes")
            rivals = (self.heads == head) & (self.tails != tail) | self._is_arc(head, tail)
            return self._without(self._is_arc(tail, head)), self._without(rivals | self._crossing(tail, head))
        if way == "edge":
            a, b = terminals_in(instance, step["nodes"])
            having = self._without(self._crossing(a, b))._deciding("at-most", [a, b], 1)
            return having, self._without(self._is_arc(a, b) | self._is_arc(b, a))
        if way == "set":
            nodes, entering = terminals_in(instance, step["nodes"]), step["entering"]
            need(type(entering) is int, "a number of arcs is a fraction")
            return self._deciding("at-most", nodes, entering - 1), self._deciding("at-least", nodes, entering)
        need(way == "load" and self.layers > 1, f"there is no splitting on {way!r} here")
        others, light = (self.heads != step["head"])[:, None], np.arange(self.layers) <= step["load"]
        return self.with_live(self.live & (others | light)), self.with_live(self.live & (others | ~light))

    def _is_arc(self, tail: int, head: int) -> Flags:
        return (self.tails == tail) & (self.heads == head)

    def _crossing(self, tail: int, head: int) -> Flags:
        return crossing_edges(self.instance, (tail, head), self.tails, self.heads)

    def _without(self, arcs: Flags) -> Region:
        return self.with_live(self.live & ~arcs[:, None])

    def _deciding(self, limit: str, nodes: list[int], entering: int) -> Region:
        return replace(self, decisions=self.decisions | {(limit, frozenset(nodes), entering)})
