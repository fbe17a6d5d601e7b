"""What a family of inequalities provides."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Indices, Ints
from ..network import Loads, Network
from .primal import Primal


class Kind(IntEnum):
    """The shapes of left side that the kernels price, in the order that they expect them."""

    SET = 0
    LOAD = 1
    WEIGHTED = 2


class Inequality(NamedTuple):
    """sense * (left side - rhs) >= 0. The multiplier applies to the row divided by `scale`."""

    sense: int
    rhs: int
    scale: int = 1
    by_tail: Ints | None = None  # a weighted cut's coefficients on arcs that end in its set
    by_head: Ints | None = None  # and on those that start in it
    root_arcs: bool = False  # which arcs a load cut counts
    inner_arcs: bool = False

    def on_arcs(self, members: Flags, tails: Ints, heads: Ints) -> Ints:
        """A weighted cut's coefficients."""
        assert self.by_tail is not None and self.by_head is not None
        return self.by_tail[tails] * members[heads] + self.by_head[heads] * members[tails]


class Candidate(NamedTuple):
    nodes: Ints | Indices  # rising
    size: int  # of the network
    first: int = 0
    second: int = 1

    @staticmethod
    def of(members: Flags, first: int = 0, second: int = 1) -> Candidate:
        return Candidate(np.flatnonzero(members), len(members), first, second)

    @property
    def members(self) -> Flags:
        members = np.zeros(self.size, bool)
        members[self.nodes] = True
        return members


@dataclass(frozen=True)
class Family:
    name: str
    kind: Kind
    # The inequality for a candidate, or None if the family has no valid one for it.
    inequality: Callable[[Network, Loads, Candidate], Inequality | None]
    # Where to look for violations; None for the families that the compiled separator finds.
    candidates: Callable[[Network, Primal], Iterable[Candidate]] | None = None
    needs_loads: bool = False
    needs_unit_demands: bool = False


def grown_sets(network: Network, primal: Primal, most_demand: int) -> Iterable[Flags]:
    """Sets grown from each terminal along the primal's strongest connection, until one exceeds `most_demand`."""
    links = primal.links
    seen = set()
    for node in range(1, network.size):
        members, pull, demand = np.zeros(network.size, bool), np.zeros(network.size), 0
        while demand <= most_demand:
            members[node] = True
            demand += network.demands[node]
            pull += links[node]
            pull[node] = pull[0] = -np.inf
            if members.tobytes() not in seen:
                seen.add(members.tobytes())
                yield members.copy()
            node = int(pull.argmax())
            if pull[node] <= 0:
                break
