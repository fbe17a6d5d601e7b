"""Ways to split a search node in two. Every tree of the node survives in one child or the other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cuts.family import FAMILY, MEMBERS, RHS, SENSE, Candidate, Row
from ..cuts.table import BRANCHING, NUMBER, kind_counts, record_of
from ..instance import Flags, Floats
from ..network import pack_bits, unpack_bits
from ..relaxations.dual import Dual

RULES = ("edges", "sets", "loads", "arcs")
FRACTIONAL = 0.1


@dataclass(frozen=True)
class ArcBranch:
    """The tree lacks the arc, or has it."""

    tail: int
    head: int

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        without, having = _with_own_mask(dual), _with_own_mask(dual)
        _forbid(without, self.tail, self.head)
        assert having.live is not None
        having.live[:, self.head] &= pack_bits(np.arange(dual.model.network.size) == self.tail)
        _forbid(having, self.head, self.tail)
        return without, having


@dataclass(frozen=True)
class LoadBranch:
    """The load into a node is at most `load`, or more."""

    head: int
    load: int

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        light, heavy = _with_own_mask(dual), _with_own_mask(dual)
        assert light.live is not None and heavy.live is not None
        light.live[self.load + 1 :, self.head] = heavy.live[: self.load + 1, self.head] = 0
        return light, heavy


@dataclass(frozen=True)
class SetBranch:
    """Fewer than `entering` arcs enter the set, or at least that many. For a pair, that decides their edge."""

    nodes: tuple[int, ...]
    entering: int
    value: float  # in the averaged primal

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        fewer = self._with_row(dual, Row(-1, self.entering - 1))
        if len(self.nodes) != 2:
            return fewer, self._with_row(dual, Row(1, self.entering))
        apart = _with_own_mask(dual)
        _forbid(apart, *self.nodes)
        _forbid(apart, *reversed(self.nodes))
        return fewer, apart

    def _with_row(self, dual: Dual, row: Row) -> Dual:
        members = np.zeros(dual.model.network.size, bool)
        members[list(self.nodes)] = True
        child = dual.copy()
        violation = row.sense * (row.rhs - self.value)
        child.update_cuts(record_of(BRANCHING, Candidate(members), row)[None], np.array([violation]))
        return child


Branch = ArcBranch | LoadBranch | SetBranch


class Option(NamedTuple):
    promise: float
    branch: Branch


def _with_own_mask(dual: Dual) -> Dual:
    child = dual.copy()
    assert dual.live is not None
    child.live = dual.live.copy()
    return child


def _forbid(dual: Dual, tail: int, head: int) -> None:
    assert dual.live is not None
    dual.live[:, head, tail >> 6] &= ~np.uint64(1 << (tail & 63))


def candidates(dual: Dual, alive: Flags, rules: Sequence[str], count: int) -> list[Branch]:
    """The most promising of each rule in turn. Some terminal must still have two live parents."""
    use, undecided = dual.primal.arcs * alive, alive.sum(axis=1) > 1
    options_of = {
        "edges": _edges(dual, use, undecided, count),
        "sets": _sets(dual, use, count),
        "loads": _loads(dual, use, count),
        "arcs": _arcs(use, undecided, count),
    }
    ranked = [sorted(options_of[rule], key=lambda option: -option.promise) for rule in rules]
    turns = [options[place].branch for place in range(count) for options in ranked if place < len(options)]
    decided = _decided_sets(dual)
    fresh = [
        branch
        for branch in turns
        if not isinstance(branch, SetBranch) or (branch.nodes, branch.entering) not in decided
    ]
    if fresh:
        return fresh[:count]
    # Nothing is fractional, yet the bound falls short: fixing parents always ends the search.
    open_arcs = alive & undecided[:, None]
    head, tail = np.unravel_index(np.where(open_arcs, np.minimum(use, 1.1 - use), -np.inf).argmax(), use.shape)
    return [ArcBranch(int(tail), int(head))]


def _decided_sets(dual: Dual) -> set[tuple[tuple[int, ...], int]]:
    rows = dual.cuts[dual.cuts[:, FAMILY] == NUMBER[BRANCHING.name]]
    members = unpack_bits(rows[:, MEMBERS:], dual.model.network.size)
    return {
        (tuple(np.flatnonzero(bits).tolist()), int(row[RHS]) + int(row[SENSE] < 0))
        for row, bits in zip(rows, members, strict=True)
    }


def _balance(values: Floats) -> Floats:
    return 0.5 - np.abs(values - 0.5)


def _best(promise: Floats, balance: Floats, count: int) -> list[int]:
    places = np.flatnonzero(balance > FRACTIONAL)
    return places[np.argsort(-promise.ravel()[places], kind="stable")[:count]].tolist()


def _edges(dual: Dual, use: Floats, undecided: Flags, count: int) -> Iterator[Option]:
    """Dear edges first, since deciding one moves the most cost."""
    network = dual.model.network
    edges = np.tril(use + use.T)
    costs = np.minimum(network.costs, network.costs.T)
    weight = np.sqrt(np.where(edges > 0, costs - network.cheapest_arcs.min(), 0) + network.cost_scale)
    promise = _balance(edges) * weight
    for place in _best(promise, _balance(edges), count):
        high, low = divmod(place, network.size)
        if low:
            yield Option(promise[high, low], SetBranch((low, high), 2, 2 - edges[high, low]))
        elif undecided[high]:
            yield Option(promise[high, low], ArcBranch(0, high))


def _arcs(use: Floats, undecided: Flags, count: int) -> Iterator[Option]:
    balance = _balance(use) * undecided[:, None]
    for place in _best(balance, balance, count):
        head, tail = divmod(place, len(use))
        yield Option(balance[head, tail], ArcBranch(tail, head))


def _sets(dual: Dual, use: Floats, count: int) -> Iterator[Option]:
    """The sets of the priced cuts, and all terminals, whose entering arcs are the root's."""
    size = len(use)
    priced = dual.cuts[: kind_counts(dual.cuts)[0]]
    prices = dual.cut_multipliers[: len(priced)]
    members = np.vstack((unpack_bits(priced[:, MEMBERS:], size), np.arange(size) > 0))
    heads, tails = np.nonzero(use)
    entering = ((members[:, heads] & ~members[:, tails]) * use[heads, tails]).sum(axis=1)
    balance = _balance(entering % 1) * (members.sum(axis=1) > 2) * (entering > 1)
    promise = balance * np.sqrt(np.append(prices, prices.max(initial=1)))
    seen = set()
    for place in _best(promise, balance, 2 * count):
        nodes = tuple(np.flatnonzero(members[place]).tolist())
        if nodes not in seen:
            seen.add(nodes)
            yield Option(promise[place], SetBranch(nodes, int(entering[place]) + 1, entering[place]))


def _loads(dual: Dual, use: Floats, count: int) -> Iterator[Option]:
    if not dual.model.layered:
        return
    assert dual.live is not None
    layers, primal = len(dual.live), dual.primal
    shares = np.bincount(primal.heads * layers + primal.loads, primal.weights, len(use) * layers).reshape(-1, layers)
    shares = shares * dual.live.any(axis=2).T
    below = shares.cumsum(axis=1) / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)
    # The mean load lies between the two children, as far from each as the spread allows.
    mean = (1 - below[:, :-1]).sum(axis=1).astype(np.int64)
    balance = _balance(below[np.arange(len(use)), mean])
    spread = _balance(below).sum(axis=1)
    for head in _best(spread, balance, count):
        yield Option(spread[head], LoadBranch(head, int(mean[head])))
