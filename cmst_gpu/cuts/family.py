"""What a family of inequalities provides, and the growing of sets in which several families look for violations."""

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

# The senses of an inequality, which say how its left side compares with its right side.
AT_LEAST = 1
AT_MOST = -1


class Kind(IntEnum):
    """The shapes of left side that the kernels price, in the order that they expect them."""

    SET = 0  # counts the arcs that enter a set; an extended cut weighs those and the leaving ones by their loads
    LOAD = 1  # counts the arcs whose loads are in a range
    WEIGHTED = 2  # weighs the arcs that have an end in a set, as `Weights` says
    ARC = 3  # counts the arcs that a constraint lists; the kernels count these among the weighted cuts


class Weights(NamedTuple):
    """The coefficients of a weighted cut, in the order of WeightColumn in kernels/records.hpp.

    An arc that enters the set from a terminal weighs `light` or `heavy` by that terminal's demand, plus `per_demand`
    times that demand. The search of all arcs needs `light` to be the least weight, and no leaving arc's to be negative.
    """

    inside: int  # of an arc with both ends in the set
    from_root: int = 0  # of a feeder into the set
    light: int = 0
    heavy: int = 0
    heavy_above: int = 0  # A terminal is heavy if its demand is above this.
    lifted: int = 0  # a terminal that counts as heavy whatever its demand, or 0
    per_demand: int = 0
    both_ways: bool = False  # whether an arc that leaves the set weighs as its reverse does, or else nothing

    def on_arcs(self, demands: Ints, members: Ints | Indices, tails: Ints, heads: Ints) -> Ints:
        """Returns the weight of each of these arcs, for the set of these sorted members."""
        _, is_tail_inside = indices_in(members, tails)
        _, is_head_inside = indices_in(members, heads)
        outer_ends = np.where(is_head_inside, tails, heads)
        is_heavy = (demands[outer_ends] > self.heavy_above) | (outer_ends == self.lifted)
        weights = np.where(is_heavy, self.heavy, self.light) + self.per_demand * demands[outer_ends]
        weights = np.where(outer_ends == 0, self.from_root, weights)
        weights = np.where(is_tail_inside & is_head_inside, self.inside, weights)
        is_counted = (is_head_inside | is_tail_inside) if self.both_ways else is_head_inside
        return np.where(is_counted, weights, 0)


class Inequality(NamedTuple):
    """A valid row, which says that sense * (left side - rhs) >= 0."""

    sense: int  # AT_LEAST or AT_MOST
    rhs: int
    scale: int = 1  # The multiplier applies to the row divided by this.
    weights: Weights | None = None  # of a weighted cut
    root_arcs: bool = False  # whether a load cut counts feeders
    inner_arcs: bool = False  # whether a load cut counts arcs between terminals


class Candidate(NamedTuple):
    """What names one cut within a family: some nodes, and two parameters whose meaning is the family's own."""

    nodes: Ints | Indices  # in rising order
    first: int = 0
    second: int = 1

    @property
    def has_parameters(self) -> bool:
        """Whether the parameters differ from their defaults."""
        return (self.first, self.second) != (0, 1)


@dataclass(frozen=True)
class Family:
    """A family of cuts: how to derive one of its inequalities, and where to look for violated ones."""

    name: str
    kind: Kind
    # Returns the inequality for a candidate, or None if the family has no valid one for it.
    inequality: Callable[[Network, LoadGrid, Candidate], Inequality | None]
    # Lists the candidates to try, around the given terminals in turn. None leaves that to the compiled separator.
    candidates: Callable[[Network, Primal, Iterable[int]], Iterable[Candidate]] | None = None
    needs_loads: bool = False  # whether it suits only a relaxation that prices each load
    needs_unit_demands: bool = False


def grown_sets(network: Network, primal: Primal, seeds: Iterable[int], max_demand: int) -> Iterator[Candidate]:
    """Grows a set from each seed, and yields each stage of it that no earlier seed has reached."""
    seen = set()
    for seed in seeds:
        for members in _growth_from(network, primal, seed, max_demand):
            if members not in seen:
                seen.add(members)
                yield Candidate(np.array(sorted(members)))


def _growth_from(network: Network, primal: Primal, seed: int, max_demand: int) -> Iterator[frozenset[int]]:
    """Yields ever larger sets, the last of which may exceed `max_demand`.

    Each adds the terminal whose edges to the set the relaxed solution uses most.
    """
    members: set[int] = set()
    use_towards_set: Counter[int] = Counter()
    demand = 0
    node = seed
    while demand <= max_demand and len(members) < MAX_MEMBERS:
        members.add(node)
        demand += network.demands[node]
        yield frozenset(members)

        del use_towards_set[node]
        use_towards_set.update({other: use for other, use in primal.edges_at(node).items() if other not in members})
        if not use_towards_set:
            return
        [(node, _)] = use_towards_set.most_common(1)


def sets_of_one_branch(network: Network, primal: Primal, seeds: Iterable[int]) -> Iterator[Candidate]:
    """Grows a set from each seed until its demand exceeds the capacity."""
    return grown_sets(network, primal, seeds, network.capacity)
