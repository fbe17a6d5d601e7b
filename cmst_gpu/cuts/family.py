"""What a family of inequalities provides, and the table of records that the kernels read."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..instance import Flags, Floats, Ints
from ..network import Loads, Network

# The columns of a record, as in kernels/tasks.hpp.
FAMILY, FIRST, SECOND, SENSE, RHS, SCALE, MEMBERS = range(7)


class Kind(IntEnum):
    """The shapes of left side that kernels/cuts.hpp prices, in the order that it expects them."""

    SET = 0
    LOAD = 1
    WEIGHTED = 2


class Row(NamedTuple):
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
    members: Flags
    first: int = 0
    second: int = 1


@dataclass(frozen=True)
class Primal:
    """An average of relaxed solutions: weights on (arc, load) pairs."""

    size: int
    keys: Ints
    weights: Floats
    solutions: int = 0

    @staticmethod
    def empty(size: int) -> Primal:
        return Primal(size, np.empty(0, np.int64), np.empty(0))

    @property
    def heads(self) -> Ints:
        return self.keys >> 40

    @property
    def tails(self) -> Ints:
        return self.keys >> 20 & 0xFFFFF

    @property
    def loads(self) -> Ints:
        return self.keys & 0xFFFFF

    @cached_property
    def arcs(self) -> Floats:
        """[head, tail]"""
        cells = np.bincount(self.heads * self.size + self.tails, self.weights, self.size**2)
        return cells.reshape(self.size, self.size).astype(np.float64, copy=False)


@dataclass(frozen=True)
class Family:
    name: str
    kind: Kind
    # The inequality for a candidate, or None if the family has no valid one for it.
    row: Callable[[Network, Loads, Candidate], Row | None]
    # Where to look for violations; None for the families that the compiled separator finds.
    candidates: Callable[[Network, Primal], Iterable[Candidate]] | None = None
    needs_loads: bool = False
    needs_unit_demands: bool = False


def grown_sets(network: Network, primal: Primal, most_demand: int) -> Iterable[Flags]:
    """Sets grown from each terminal along the primal's strongest connection, until one exceeds `most_demand`."""
    links = primal.arcs + primal.arcs.T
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
