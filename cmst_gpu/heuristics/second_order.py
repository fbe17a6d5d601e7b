"""Second-order greedy methods: Esau-Williams run many times under different fixings, as a batch."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from .._util.arrays import Ints
from ..backends.base import thread_map
from ..core.tree import Tree
from .context import Context
from .greedy import esau_williams, greedy_runs
from .parts import cheapest, penalised_cost, root_costs, spanning_tree

MAX_PAIRED = 40  # beyond this many arcs, only those that did best alone are tried in pairs


def _run_all(context: Context, **fixings: Ints) -> list[Tree]:
    """The runs that the time allows, in order."""
    network = context.network
    runs, share = len(next(iter(fixings.values()))), max(1, 2_000_000 // network.size**2)

    def run(start: int) -> list[Tree]:
        if context.clock.expired():
            return []
        own = {name: values[start : start + share] for name, values in fixings.items()}
        return greedy_runs(network, root_costs(network), **own)  # type: ignore[arg-type]

    return [tree for trees in thread_map(run, range(0, runs, share), context.backend.threads) for tree in trees]


def _lacks(context: Context, tree: Tree, tails: Ints, heads: Ints) -> Ints:
    missing = (tree.parent[heads] != tails) & ~(context.network.symmetric & (tree.parent[tails] == heads))
    return np.stack((tails, heads), axis=1)[missing]


def inhibit(context: Context) -> Tree:
    """Karnaugh (1976): each run keeps apart the two components that one step would join."""
    network = context.network
    return cheapest(network, [esau_williams(network), *_run_all(context, inhibited=np.arange(network.size - 1))])


def join(context: Context) -> Tree:
    """Karnaugh (1976): each run joins a node to its nearest neighbour, or to the nearest that is closer to the root."""
    network = context.network
    first, heads = esau_williams(network), np.arange(1, network.size)
    closer = np.append(-np.inf, network.costs[1:, 0]) < network.costs[1:, :1]
    tails = network.costs[1:].argmin(axis=1), np.where(closer, network.costs[1:], np.inf).argmin(axis=1)
    arcs = np.unique(_lacks(context, first, np.concatenate(tails), np.tile(heads, 2)), axis=0)
    return cheapest(network, [first, *_run_all(context, required=arcs[:, None])])


def second_order(context: Context) -> Tree:
    """Kershenbaum, Boorstyn and Oppenheim (1980): of the spanning tree's arcs that the greedy tree lacks,
    each run requires one or two and forbids the rest."""
    network = context.network
    first = esau_williams(network)
    arcs = _lacks(context, first, spanning_tree(network).parent[1:], np.arange(1, network.size))

    def run(chosen: Ints) -> list[Tree]:
        forbidden = np.repeat(arcs[None], len(chosen), axis=0)
        forbidden[np.arange(len(chosen))[:, None], chosen] = -1
        return _run_all(context, required=arcs[chosen], forbidden=forbidden)

    singles = run(np.arange(len(arcs))[:, None])
    promising = np.argsort([penalised_cost(network, tree) for tree in singles], kind="stable")[:MAX_PAIRED]
    pairs = np.array(list(combinations(promising, 2)), np.int64).reshape(-1, 2)
    return cheapest(network, [first, *singles, *run(pairs)])
