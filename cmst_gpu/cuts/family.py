"""What a family of inequalities provides."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._util.arrays import Indices, Ints, indices_in
from ..core.loads import LoadGrid
from ..core.network import Network
from .primal import Primal

MAX_MEMBERS = 600  # of a set that separation grows


class Kind(IntEnum):
    """The shapes of left side that the kernels price, in the order that they expect them."""

    SET = 0
    LOAD = 1
    WEIGHTED = 2
    ARC = 3  # the kernels count these among the weighted ones


class Weights(NamedTuple):
    """Of a weighted cut, in the order of WeightColumn in kernels/records.hpp.

    An arc that enters the set from a terminal weighs `light` or `heavy` by that terminal's demand, plus `per_demand`
    times that demand. The search of all arcs needs `light` to be the least weight, and no leaving arc's to be negative.
    """

    inside: int
    from_root: int = 0
    light: int = 0
    heavy: int = 0
    heavy_above: int = 0
    lifted: int = 0  # a terminal that counts as heavy whatever its demand, or 0
    per_demand: int = 0
    both_ways: bool = False  # an arc that leaves the set weighs as its reverse does

    def on_arcs(self, demands: Ints, members: Ints | Indices, tails: Ints, heads: Ints) -> Ints:
        tail_in, head_in = indices_in(members, tails)[1], indices_in(members, heads)[1]
        outer = np.where(head_in, tails, heads)
        heavy = (demands[outer] > self.heavy_above) | (outer == self.lifted)
        across = np.where(heavy, self.heavy, self.light) + self.per_demand * demands[outer]
        across = np.where(outer == 0, self.from_root, across) * (head_in | (tail_in & self.both_ways))
        return np.where(tail_in & head_in, self.inside, across)


class Inequality(NamedTuple):
    """sense * (left side - rhs) >= 0. The multiplier applies to the row divided by `scale`."""

    sense: int
    rhs: int
    scale: int = 1
    weights: Weights | None = None
    root_arcs: bool = False  # which arcs a load cut counts
    inner_arcs: bool = False


class Candidate(NamedTuple):
    nodes: Ints | Indices  # rising
    first: int = 0
    second: int = 1


@dataclass(frozen=True)
class Family:
    name: str
    kind: Kind
    # The inequality for a candidate, or None if the family has no valid one for it.
    inequality: Callable[[Network, LoadGrid, Candidate], Inequality | None]
    # Where to look for violations, around these terminals in turn. None leaves that to the compiled separator.
    candidates: Callable[[Network, Primal, Iterable[int]], Iterable[Candidate]] | None = None
    needs_loads: bool = False
    needs_unit_demands: bool = False


def grown_sets(network: Network, primal: Primal, seeds: Iterable[int], most_demand: int) -> Iterator[Candidate]:
    """Sets grown from each seed along the primal's strongest connection, until one exceeds `most_demand`."""
    seen = set()
    for node in seeds:
        members: set[int] = set()
        pull: Counter[int] = Counter()
        demand = 0
        while demand <= most_demand and len(members) < MAX_MEMBERS:
            members.add(node)
            demand += network.demands[node]
            del pull[node]
            pull.update({other: use for other, use in primal.links(node).items() if other not in members})
            if (key := frozenset(members)) not in seen:
                seen.add(key)
                yield Candidate(np.array(sorted(members)))
            if not pull:
                break
            node = pull.most_common(1)[0][0]


def sets_of_one_branch(network: Network, primal: Primal, seeds: Iterable[int]) -> Iterator[Candidate]:
    return grown_sets(network, primal, seeds, network.capacity)
