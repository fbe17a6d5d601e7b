"""Independent answers, and the awkward instances to ask them about. Nothing here uses the engine."""

import itertools
import math
from functools import cache

import numpy as np

import cmst_gpu as cmst

COSTS = {
    "integer": lambda random, shape: random.integers(1, 100, shape),
    "ties": lambda random, shape: random.integers(1, 4, shape),
    "equal": lambda random, shape: np.full(shape, 7),
    "zeros": lambda random, shape: random.integers(0, 2, shape) * random.integers(0, 9, shape),
    "negative": lambda random, shape: random.integers(-50, 50, shape),
    "real": lambda random, shape: random.random(shape) - 0.2,
    "tiny": lambda random, shape: random.random(shape) * 1e-9,
    "huge": lambda random, shape: random.integers(10**8, 2 * 10**9, shape),
    "offset": lambda random, shape: 10**9 + random.integers(0, 30, shape),
    "real offset": lambda random, shape: 1e9 + 30 * random.random(shape),
    "mixed": lambda random, shape: np.where(random.random(shape) < 0.3, 10**9, random.integers(1, 30, shape)),
}


def random_instance(seed, size=None, feasible=False, unit=None, symmetric=None):
    random = np.random.default_rng(seed)
    size = size or int(random.integers(2, 8))
    kind = list(COSTS)[seed % len(COSTS)]
    costs = COSTS[kind](random, (size, size)).astype(float)
    root = int(random.integers(size))
    if random.random() < 0.6 and kind != "equal":  # a distant root makes the capacity bind
        costs[root] = costs[:, root] = costs[root] + np.ptp(costs)
    if random.random() < 0.35:
        missing = random.random((size, size)) < 0.4
        if feasible:
            missing[root] = missing[:, root] = False
        costs[missing] = np.inf
    if random.random() < 0.5 if symmetric is None else symmetric:
        costs = np.triu(costs, 1) + np.triu(costs, 1).T
    if random.random() < 0.4 if unit is None else unit:
        return cmst.Instance(costs, int(random.integers(1, size + 1)), root=root, name=kind)
    most = int(random.choice([1, 4, 9, 3000]))
    demands = random.integers(0, most + 1, size) * (random.random(size) < 0.85)
    return cmst.Instance(costs, int(random.integers(most, 3 * most + 1)), demands, root, name=kind)


@cache
def _rooted_trees(size, root):
    """All parent arrays that are trees, and for each whether node j lies at or below node i."""
    options = [[-1] if node == root else [other for other in range(size) if other != node] for node in range(size)]
    parents = np.array(list(itertools.product(*options)))
    rows, nodes = np.arange(len(parents))[:, None], np.arange(size)
    below, at = np.zeros((len(parents), size, size), bool), np.tile(nodes, (len(parents), 1))
    for _ in range(size):
        below[rows, at, nodes] = True
        at = np.where(at == root, root, parents[rows, at])
    is_tree = (at == root).all(axis=1)
    return parents[is_tree], below[is_tree]


def feasible_trees(instance):
    """By enumeration: each tree's parents, the load into each node, and its cost."""
    parents, below = _rooted_trees(instance.size, instance.root)
    loads = below @ instance.demands
    loads[:, instance.root] = 0
    costs = np.where(parents >= 0, instance.costs[parents, np.arange(instance.size)], 0).sum(axis=1)
    keep = (loads.max(axis=1) <= instance.capacity) & (costs < np.inf)
    return parents[keep], loads[keep], costs[keep]


def tree_cost(instance, parent):
    return math.fsum(instance.costs[above, node] for node, above in enumerate(parent) if above >= 0)


def optimum(instance):
    parents, _, costs = feasible_trees(instance)
    return tree_cost(instance, parents[costs.argmin()]) if len(costs) else math.inf


def optimum_by_subsets(instance):
    """A dynamic programme over sets of terminals, for sizes beyond enumeration."""
    costs, demands = instance.costs.tolist(), instance.demands.tolist()

    @cache
    def hang(top, nodes):
        if not nodes:
            return 0.0
        first, best = nodes[0], math.inf
        for count in range(len(nodes)):
            for others in itertools.combinations(nodes[1:], count):
                branch = (first, *others)
                if sum(demands[node] for node in branch) <= instance.capacity:
                    best = min(best, limb(top, branch) + hang(top, tuple(node for node in nodes if node not in branch)))
        return best

    @cache
    def limb(top, branch):
        return min(costs[top][gate] + hang(gate, tuple(node for node in branch if node != gate)) for gate in branch)

    return hang(instance.root, tuple(node for node in range(instance.size) if node != instance.root))
