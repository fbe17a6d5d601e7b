"""The second-order greedy methods, which run Esau-Williams many times under different fixings and keep the best."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._util.arrays import Ints
from ..backends.base import thread_map
from ..core.network import Network
from ..core.tree import Tree
from .context import Context
from .greedy import esau_williams, greedy_runs
from .parts import cheapest, penalised_cost, penalised_feeder_costs, spanning_tree

MAX_PAIRED = 40  # Beyond this many arcs, only those that did best alone are tried in pairs.
BATCH_CELLS = 2_000_000  # of the matrix, summed over the runs between two readings of the clock


def inhibit(context: Context) -> Tree:
    """In each run, keeps apart the two components that one step would join, as in Karnaugh (1976)."""
    network = context.network
    first = esau_williams(network)
    steps = np.arange(network.size - 1)
    trees = _run_all(context, len(steps), inhibited=steps)
    return cheapest(network, [first, *trees])


def join(context: Context) -> Tree:
    """In each run, joins a node to its nearest neighbour, or to the nearest that is closer to the root.

    The method is Karnaugh's (1976).
    """
    network = context.network
    first = esau_williams(network)
    costs = network.costs[1:]  # [terminal, tail]
    feeder_costs = costs[:, 0]
    is_closer = np.append(-np.inf, feeder_costs) < feeder_costs[:, None]
    nearest = costs.argmin(axis=1)
    nearest_closer = np.where(is_closer, costs, np.inf).argmin(axis=1)

    tails = np.concatenate((nearest, nearest_closer))
    heads = np.tile(np.arange(1, network.size), 2)
    arcs = np.unique(_missing_from(network, first, tails, heads), axis=0)
    trees = _run_all(context, len(arcs), required=arcs[:, None])
    return cheapest(network, [first, *trees])


def second_order(context: Context) -> Tree:
    """Of the spanning tree's arcs that the greedy tree lacks, each run requires one or two and forbids the rest.

    The method is Kershenbaum, Boorstyn and Oppenheim's (1980).
    """
    network = context.network
    first = esau_williams(network)
    terminals = np.arange(1, network.size)
    arcs = _missing_from(network, first, spanning_tree(network).parent[1:], terminals)

    each_alone = np.arange(len(arcs))[:, None]
    with_one_arc = _run_with_only(context, arcs, each_alone)
    costs = [penalised_cost(network, tree) for tree in with_one_arc]
    promising = np.argsort(costs, kind="stable")[:MAX_PAIRED]
    pairs = np.array(list(combinations(promising, 2)), np.int64).reshape(-1, 2)
    with_two_arcs = _run_with_only(context, arcs, pairs)
    return cheapest(network, [first, *with_one_arc, *with_two_arcs])


def _missing_from(network: Network, tree: Tree, tails: Ints, heads: Ints) -> Ints:
    """Returns those of the arcs that the tree lacks, by [arc, tail or head]. Under symmetry a reverse arc counts."""
    is_in_tree = tree.parent[heads] == tails
    if network.symmetric:
        is_in_tree |= tree.parent[tails] == heads
    return np.stack((tails, heads), axis=1)[~is_in_tree]


def _run_with_only(context: Context, arcs: Ints, chosen: Ints) -> list[Tree]:
    """Makes a run for each row of `chosen`, which requires the arcs with those indices and forbids the other arcs."""
    runs = len(chosen)
    forbidden = np.repeat(arcs[None], runs, axis=0)
    forbidden[np.arange(runs)[:, None], chosen] = -1  # `greedy_runs` takes this for padding.
    return _run_all(context, runs, required=arcs[chosen], forbidden=forbidden)


def _run_all(
    context: Context,
    runs: int,
    *,
    required: Ints | None = None,
    forbidden: Ints | None = None,
    inhibited: Ints | None = None,
) -> list[Tree]:
    """Returns the trees of as many runs as the time allows, in order. The fixings are those of `greedy_runs`."""
    network = context.network
    batch_size = max(1, BATCH_CELLS // network.size**2)

    def run_batch(start: int) -> list[Tree]:
        if context.clock.expired():
            return []
        batch = slice(start, start + batch_size)
        return greedy_runs(
            network,
            penalised_feeder_costs(network),
            required=None if required is None else required[batch],
            forbidden=None if forbidden is None else forbidden[batch],
            inhibited=None if inhibited is None else inhibited[batch],
        )

    batches = thread_map(run_batch, range(0, runs, batch_size), context.backend.threads)
    return [tree for trees in batches for tree in trees]
