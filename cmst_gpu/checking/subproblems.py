"""The relaxations' subproblems, solved in exact integers."""

from __future__ import annotations

import numpy as np

from .inequalities import need
from .prices import Exact, Prices


def arborescence(costs: Exact, root: int) -> tuple[int, Exact]:
    """Dual ascent: returns the least cost and the reduced costs, which are at least 0."""
    size, total = len(costs), 0
    group = np.arange(size)  # nodes that arcs of reduced cost 0 connect strongly
    entering = {node: costs[:, node] for node in range(size)}
    paid = np.zeros(costs.shape, object)
    reached = {root}
    for start in range(size):
        path = [int(group[start])]
        while path[-1] not in reached:
            last = path[-1]
            outside = np.flatnonzero(group != last)
            tail = outside[entering[last][outside].argmin()]
            dual = entering[last][tail]
            total, entering[last] = total + dual, entering[last] - dual
            if dual:
                paid[np.ix_(outside, group == last)] += dual
            if group[tail] in path:
                while path[-1] != group[tail]:
                    member = path.pop()
                    entering[group[tail]] = np.minimum(entering[group[tail]], entering.pop(member))
                    group[group == member] = group[tail]
            else:
                path.append(int(group[tail]))
        reached.update(path)
    return total, costs - paid


def _with_gates(cost: int, extras: list[int], more: int) -> int:
    """Takes every exchange for a root arc that gains, and the cheapest others up to `more` in all."""
    return cost + sum(extra for place, extra in enumerate(sorted(extras)) if extra < 0 or place < more)


def cheapest_arcs(costs: Exact, root: int, gates: int) -> int:
    terminals = np.delete(np.arange(len(costs)), root)
    inner = costs[np.ix_(terminals, terminals)].min(axis=0)
    return _with_gates(sum(inner), list(costs[root, terminals] - inner), gates)


def spanning_tree(costs: Exact, root: int, gates: int) -> int:
    """Kruskal's merges among the terminals: skipping one costs the dearer of the two clusters' best root edges."""
    terminals = np.delete(np.arange(len(costs)), root)
    edges = costs[np.ix_(terminals, terminals)]
    need((edges == edges.T).all(), "a spanning tree needs symmetric costs")
    cluster, gate_cost = np.arange(len(edges)), list(costs[root, terminals])
    total, extras = min(gate_cost), []
    for cost, i, j in sorted((edges[a, b], a, b) for a in range(len(edges)) for b in range(a)):
        if cluster[i] != cluster[j]:
            gate_cost[cluster[i]], dearer = sorted((gate_cost[cluster[i]], gate_cost[cluster[j]]))
            cluster[cluster == cluster[j]] = cluster[i]
            total += cost
            extras.append(dearer - cost)
    return _with_gates(total, extras, gates - 1)


def qarbs(prices: Prices) -> int:
    """Each terminal heads its best branch or none, at the stored price for the total load."""
    root, _, _, loads, most_load = prices.problem
    nodes = np.arange(len(loads))
    limb = np.zeros((most_load + 1, len(loads)), object)  # one arc out of a node, with all below it
    forest, gain = limb.copy(), limb[0].copy()
    for load in range(1, most_load + 1):
        # An arc whose load is below its head's demand is priced as missing, whatever this reads.
        through = prices.at_load(load) + forest[np.maximum(load - np.array(loads), 0), nodes]
        gain = np.minimum(gain, through[root] - prices.load_price * load)
        limb[load] = through.min(axis=1)
        forest[load] = (limb[1 : load + 1] + forest[load - 1 :: -1][:load]).min(axis=0)
    return prices.load_price * sum(loads) + sum(gain)
