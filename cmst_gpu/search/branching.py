"""Ways to split a search node in two. Every tree of the node survives in one child or the other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats, arc_keys
from ..core.arcs import Arcs
from ..core.nodes import tails_of
from ..cuts.families import BRANCHING, is_branching, kind_counts, table_of
from ..cuts.family import Candidate, Inequality
from ..cuts.table import RHS, SENSE
from ..relaxations.dual import Dual
from ..relaxations.launching import incidences
from .tuning import FRACTIONAL

BRANCHINGS = ("edges", "sets", "loads", "arcs")


def _is_arc(arcs: Arcs, tail: int, head: int) -> Flags:
    return (arcs.sources == tail) & (arcs.heads == head)


def _conflicts(dual: Dual, arcs: Arcs, tail: int, head: int) -> Flags:
    """The arcs that a tree with this edge cannot have."""
    conflicts = np.zeros(len(arcs), bool)
    for constraint in dual.model.constraints:
        conflicts |= constraint.conflicts(tail, head, arcs)
    return conflicts


@dataclass(frozen=True)
class ArcBranch:
    """The tree lacks the arc, or has it. The tail is a site."""

    tail: int
    head: int

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        def having(arcs: Arcs) -> Arcs:
            rivals = (arcs.heads == self.head) & (arcs.sources != self.tail) | _conflicts(
                dual, arcs, self.tail, self.head
            )
            return arcs.only(~rivals & ~_is_arc(arcs, self.head, self.tail))

        return dual.narrowed(lambda arcs: arcs.only(~_is_arc(arcs, self.tail, self.head))), dual.narrowed(having)


@dataclass(frozen=True)
class LoadBranch:
    """The load into a node is at most `load`, or more."""

    head: int
    load: int

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        light = dual.model.loads.sets_below()[self.load + 1]

        def keeping(loads: np.ndarray) -> Dual:
            def change(arcs: Arcs) -> Arcs:
                live = dual.model.live_loads(arcs)
                live[arcs.heads == self.head] &= loads
                return arcs.with_live(live)

            return dual.narrowed(change)

        return keeping(light), keeping(~light)


@dataclass(frozen=True)
class SetBranch:
    """Fewer than `entering` arcs enter the set, or at least that many. For a pair, that decides their edge."""

    nodes: tuple[int, ...]
    entering: int
    value: float  # in the averaged primal

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        fewer = self._with_row(dual, Inequality(-1, self.entering - 1))
        if len(self.nodes) != 2:
            return fewer, self._with_row(dual, Inequality(1, self.entering))
        a, b = self.nodes
        if dual.model.constraints:
            fewer = fewer.narrowed(lambda arcs: arcs.only(~_conflicts(dual, arcs, a, b)))
        return fewer, dual.narrowed(lambda arcs: arcs.only(~_is_arc(arcs, a, b) & ~_is_arc(arcs, b, a)))

    def _with_row(self, dual: Dual, inequality: Inequality) -> Dual:
        child, cut = dual.copy(), Candidate(np.array(self.nodes))
        violation = inequality.sense * (inequality.rhs - self.value)
        child.add_cuts(table_of([(BRANCHING, cut, inequality)]), np.array([violation]))
        return child


Branch = ArcBranch | LoadBranch | SetBranch


class Option(NamedTuple):
    promise: float
    branch: Branch


def candidates(dual: Dual, rules: Sequence[str], count: int) -> list[Branch]:
    """The most promising of each rule in turn. Some terminal must still have two allowed parents."""
    arcs = dual.listed_arcs()
    use, undecided = dual.primal.on(arcs), np.bincount(arcs.heads, minlength=arcs.size) > 1
    used = arcs.only(use > 0), use[use > 0]
    options_of = {
        "edges": _edges(dual, *used, undecided, count),
        "sets": _sets(dual, *used, count),
        "loads": _loads(dual, count),
        "arcs": _arcs(*used, undecided, count),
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
    place = np.where(undecided[arcs.heads], np.minimum(use, 1 + FRACTIONAL - use), -np.inf).argmax()
    return [ArcBranch(int(arcs.sources[place]), int(arcs.heads[place]))]


def _decided_sets(dual: Dual) -> set[tuple[tuple[int, ...], int]]:
    records = dual.cuts.records
    return {
        (tuple(dual.cuts.nodes(cut).tolist()), int(records[cut, RHS]) + int(records[cut, SENSE] < 0))
        for cut in np.flatnonzero(is_branching(dual.cuts)).tolist()
    }


def _balance(values: Floats) -> Floats:
    return 0.5 - np.abs(values - 0.5)


def _best(promise: Floats, balance: Floats, count: int) -> list[int]:
    places = np.flatnonzero(balance > FRACTIONAL)
    return places[np.argsort(-promise[places], kind="stable")[:count]].tolist()


def _edges(dual: Dual, arcs: Arcs, use: Floats, undecided: Flags, count: int) -> Iterator[Option]:
    """Dear edges first, since deciding one moves the most cost."""
    network = dual.model.network
    width, others = len(network.source_numbers), np.where(arcs.tails, np.minimum(arcs.tails, arcs.heads), arcs.sources)
    keys = arc_keys(width, np.maximum(arcs.tails, arcs.heads), others)
    keys, edge_of = np.unique(keys, return_inverse=True)
    (highs, sources), edges = np.divmod(keys, width), np.bincount(edge_of, use, len(keys)).astype(np.float64)
    lows = tails_of(arcs.size, sources)
    costs = np.minimum(network.cost_of(lows, highs), network.cost_of(highs, lows))
    promise = _balance(edges) * np.sqrt(costs - network.cheapest_arcs.min() + network.cost_scale)
    for place in _best(promise, _balance(edges), count):
        high, low = int(highs[place]), int(lows[place])
        if low:
            yield Option(promise[place], SetBranch((low, high), 2, 2 - edges[place]))
        elif undecided[high]:
            yield Option(promise[place], ArcBranch(int(sources[place]), high))


def _arcs(arcs: Arcs, use: Floats, undecided: Flags, count: int) -> Iterator[Option]:
    balance = _balance(use) * undecided[arcs.heads]
    for place in _best(balance, balance, count):
        yield Option(balance[place], ArcBranch(int(arcs.sources[place]), int(arcs.heads[place])))


def _sets(dual: Dual, arcs: Arcs, use: Floats, count: int) -> Iterator[Option]:
    """The sets of the priced cuts, and all terminals, whose entering arcs are the root's."""
    cuts, sets = dual.cuts, kind_counts(dual.cuts)[0]
    starts, crossed = incidences(dual, arcs)
    counted = np.repeat(np.stack((use, 0 * use), axis=1).ravel(), np.diff(starts))  # entering, and not leaving
    entering = np.append(np.bincount(crossed, counted, sets), use[arcs.tails == 0].sum())
    prices, sizes = dual.cut_multipliers[:sets], np.append(cuts.sizes[:sets], arcs.size - 1)
    balance = _balance(entering % 1) * (sizes > 2) * (entering > 1)
    promise = balance * np.sqrt(np.append(prices, prices.max(initial=1)))
    seen = set()
    for place in _best(promise, balance, 2 * count):
        nodes = tuple(cuts.nodes(place).tolist() if place < sets else range(1, arcs.size))
        if nodes not in seen:
            seen.add(nodes)
            yield Option(promise[place], SetBranch(nodes, int(entering[place]) + 1, entering[place]))


def _loads(dual: Dual, count: int) -> Iterator[Option]:
    if not dual.model.layered:
        return
    arcs, layers, primal = dual.listed_arcs(), dual.model.layers, dual.primal
    by_arc = dual.model.live_loads(arcs)
    live = np.zeros((arcs.size, by_arc.shape[1]), np.uint64)
    np.bitwise_or.at(live, arcs.heads, by_arc)
    shares = np.bincount(primal.heads * layers + primal.loads, primal.weights, arcs.size * layers).reshape(-1, layers)
    shares = shares * dual.model.loads.as_flags(live)
    below = shares.cumsum(axis=1) / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)
    # The mean load lies between the two children, as far from each as the spread allows.
    mean = (1 - below[:, :-1]).sum(axis=1).astype(np.int64)
    balance = _balance(below[np.arange(arcs.size), mean])
    spread = _balance(below).sum(axis=1)
    for head in _best(spread, balance, count):
        yield Option(spread[head], LoadBranch(head, int(mean[head])))
