"""The branching strategies, which propose splits of a search node from its averaged primal solution.

An arc's *use* is its weight in that solution. A value between 0 and 1 has a *balance*, which is its distance from the
nearer of the two. A split on a well balanced value moves the solution in both children.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from .._util.arrays import Flags, Floats, Ints, arc_keys
from ..core.arcs import Arcs
from ..core.network import Network
from ..core.nodes import tails_of
from ..cuts.families import is_branching, kind_counts
from ..cuts.table import RHS, SENSE
from ..relaxations.dual import Dual
from ..relaxations.launching import incidences
from .splits import ARCS_INTO_UNJOINED_PAIR, NodeSplit, SplitOnArc, SplitOnLoad, SplitOnSet
from .tuning import FRACTIONAL

Branching = Literal["edges", "sets", "loads", "arcs"]
BRANCHINGS: tuple[Branching, ...] = get_args(Branching)
DEFAULT_BRANCHINGS: tuple[Branching, ...] = ("edges", "sets")

MIN_TOTAL_WEIGHT = 1e-9  # keeps a node that has no weight on its loads from dividing by 0


class Proposal(NamedTuple):
    """A split, with a score that ranks it among those of its own strategy. The highest score is the best."""

    score: float
    split: NodeSplit


def candidates(dual: Dual, branchings: Sequence[Branching], count: int) -> list[NodeSplit]:
    """Returns from 1 to `count` splits, taking the best ones of each strategy in turn.

    Some terminal must still have two allowed parents.
    """
    arcs = dual.listed_arcs()
    use = dual.primal.on(arcs)
    is_undecided = np.bincount(arcs.heads, minlength=arcs.size) > 1  # by node: whether several arcs may enter it
    used_arcs = arcs.only(use > 0)
    positive_use = use[use > 0]
    # These are generators, so only the strategies that are asked for do any work.
    proposals = {
        "edges": _on_edges(dual.model.network, used_arcs, positive_use, is_undecided, count),
        "sets": _on_sets(dual, used_arcs, positive_use, count),
        "loads": _on_loads(dual, count),
        "arcs": _on_arcs(used_arcs, positive_use, is_undecided, count),
    }
    rankings = [sorted(proposals[branching], key=lambda proposal: -proposal.score) for branching in branchings]
    splits = _without_repeats(dual, _in_turn(rankings, count))
    if splits:
        return splits[:count]
    return [_last_resort(arcs, use, is_undecided)]


def _in_turn(rankings: list[list[Proposal]], count: int) -> list[NodeSplit]:
    """Returns the first split of each ranking, then the second of each, and so on for `count` ranks."""
    splits = []
    for rank in range(count):
        splits += [ranking[rank].split for ranking in rankings if rank < len(ranking)]
    return splits


def _without_repeats(dual: Dual, splits: list[NodeSplit]) -> list[NodeSplit]:
    """Leaves out the splits on sets that an ancestor of the node has made, whose rows it still has."""
    made = set()
    for row in np.flatnonzero(is_branching(dual.cuts)).tolist():
        record = dual.cuts.records[row]
        nodes = tuple(dual.cuts.nodes(row).tolist())
        limit = int(record[RHS])
        entering = limit + 1 if record[SENSE] < 0 else limit
        made.add((nodes, entering))

    def is_repeat(split: NodeSplit) -> bool:
        return isinstance(split, SplitOnSet) and (split.nodes, split.entering) in made

    return [split for split in splits if not is_repeat(split)]


def _last_resort(arcs: Arcs, use: Floats, is_undecided: Flags) -> SplitOnArc:
    """Returns a split for a node at which nothing is fractional. Fixing parents always ends the search."""
    score = np.minimum(use, 1 + FRACTIONAL - use)  # An arc that is fully used comes before one that is unused.
    index = np.where(is_undecided[arcs.heads], score, -np.inf).argmax()
    return SplitOnArc(int(arcs.sources[index]), int(arcs.heads[index]))


def _balance(values: Floats) -> Floats:
    return 0.5 - np.abs(values - 0.5)


def _best_fractional(scores: Floats, balance: Floats, count: int) -> list[int]:
    """Returns the indices of up to `count` of the highest scores, among the entries that are balanced enough."""
    fractional = np.flatnonzero(balance > FRACTIONAL)
    order = np.argsort(-scores[fractional], kind="stable")
    return fractional[order[:count]].tolist()


def _on_arcs(arcs: Arcs, use: Floats, is_undecided: Flags, count: int) -> Iterator[Proposal]:
    """Proposes the arcs whose use is nearest to a half."""
    balance = np.where(is_undecided[arcs.heads], _balance(use), 0.0)
    for index in _best_fractional(balance, balance, count):
        yield Proposal(balance[index], SplitOnArc(int(arcs.sources[index]), int(arcs.heads[index])))


def _on_edges(network: Network, arcs: Arcs, use: Floats, is_undecided: Flags, count: int) -> Iterator[Proposal]:
    """Proposes edges of fractional use. Costly ones score higher, since deciding one moves the most cost."""
    sources, ends, edge_use = _edges_of(network, arcs, use)
    tails = tails_of(arcs.size, sources)
    costs = np.minimum(network.cost_of(tails, ends), network.cost_of(ends, tails))
    positive_costs = costs - network.cheapest_arcs.min() + network.cost_scale
    balance = _balance(edge_use)
    scores = balance * np.sqrt(positive_costs)
    for edge in _best_fractional(scores, balance, count):
        tail = int(tails[edge])
        end = int(ends[edge])
        if tail != 0:
            mean_entering = ARCS_INTO_UNJOINED_PAIR - edge_use[edge]
            yield Proposal(scores[edge], SplitOnSet((tail, end), ARCS_INTO_UNJOINED_PAIR, mean_entering))
        elif is_undecided[end]:
            # An edge at a root has only one direction.
            yield Proposal(scores[edge], SplitOnArc(int(sources[edge]), end))


def _edges_of(network: Network, arcs: Arcs, use: Floats) -> tuple[Ints, Ints, Floats]:
    """Merges opposite arcs into edges, and returns the source, the other end and the use of each.

    An edge's source is its root if it has one, and otherwise the lower of its two terminals.
    """
    source_count = len(network.source_numbers)
    sources = np.where(arcs.tails == 0, arcs.sources, np.minimum(arcs.tails, arcs.heads))
    ends = np.maximum(arcs.tails, arcs.heads)
    edge_keys, edge_of_arc = np.unique(arc_keys(source_count, ends, sources), return_inverse=True)
    edge_ends, edge_sources = np.divmod(edge_keys, source_count)
    edge_use = np.bincount(edge_of_arc, weights=use, minlength=len(edge_keys)).astype(np.float64)
    return edge_sources, edge_ends, edge_use


def _on_sets(dual: Dual, arcs: Arcs, use: Floats, count: int) -> Iterator[Proposal]:
    """Proposes sets that a fractional number of arcs enter. Those with a high price score higher.

    The sets are those of the node's cuts, and after them that of all terminals, which the feeders enter.
    """
    cuts = dual.cuts
    set_count, _, _ = kind_counts(cuts)
    cut_prices = dual.cut_multipliers[:set_count]
    feeder_use = use[arcs.tails == 0].sum()
    entering = np.append(_use_entering_cuts(dual, arcs, use, set_count), feeder_use)
    sizes = np.append(cuts.sizes[:set_count], arcs.size - 1)
    prices = np.append(cut_prices, cut_prices.max(initial=1))
    # A split on a pair would be one on its edge, and every tree has at least one arc into each set.
    is_eligible = (sizes > 2) & (entering > 1)
    balance = np.where(is_eligible, _balance(entering % 1), 0.0)
    scores = balance * np.sqrt(prices)
    seen = set()
    for index in _best_fractional(scores, balance, 2 * count):  # It takes more, since several cuts may share a set.
        members = cuts.nodes(index).tolist() if index < set_count else range(1, arcs.size)
        nodes = tuple(members)
        if nodes not in seen:
            seen.add(nodes)
            yield Proposal(scores[index], SplitOnSet(nodes, int(entering[index]) + 1, entering[index]))


def _use_entering_cuts(dual: Dual, arcs: Arcs, use: Floats, set_count: int) -> Floats:
    """Returns, for each of the node's set cuts, the total use of the arcs that enter its set."""
    list_starts, listed_cuts = incidences(dual, arcs)
    # Each arc has two lists: the cuts that it enters, and then some that it leaves, which do not count here.
    list_weights = np.column_stack((use, np.zeros_like(use))).ravel()
    weights = np.repeat(list_weights, np.diff(list_starts))
    return np.bincount(listed_cuts, weights=weights, minlength=set_count).astype(np.float64)


def _on_loads(dual: Dual, count: int) -> Iterator[Proposal]:
    """Proposes the terminals whose load is spread the widest, if the relaxation tells loads apart."""
    if not dual.model.layered:
        return
    at_most = _load_distributions(dual)
    # The mean load lies between the two children, as far from each as the spread allows.
    mean_loads = (1 - at_most[:, :-1]).sum(axis=1).astype(np.int64)
    balance = _balance(at_most[np.arange(len(at_most)), mean_loads])
    spread = _balance(at_most).sum(axis=1)
    for head in _best_fractional(spread, balance, count):
        yield Proposal(spread[head], SplitOnLoad(head, int(mean_loads[head])))


def _load_distributions(dual: Dual) -> Floats:
    """Returns [node, load] the share of the weight into the node that is on at most that load.

    Loads that the node can no longer have do not count.
    """
    model = dual.model
    primal = dual.primal
    arcs = dual.listed_arcs()
    live_by_arc = model.live_loads(arcs)
    live_by_node = np.zeros((arcs.size, live_by_arc.shape[1]), np.uint64)
    np.bitwise_or.at(live_by_node, arcs.heads, live_by_arc)
    cells = primal.heads * model.layers + primal.loads
    weights = np.bincount(cells, weights=primal.weights, minlength=arcs.size * model.layers).reshape(-1, model.layers)
    live_weights = np.where(model.loads.as_flags(live_by_node), weights, 0.0)
    totals = np.maximum(live_weights.sum(axis=1, keepdims=True), MIN_TOTAL_WEIGHT)
    return live_weights.cumsum(axis=1) / totals
