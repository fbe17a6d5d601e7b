"""Small graphs with dead ends, chains and rules, and their optima by enumeration. Nothing here uses the engine."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest

import cmst_gpu as cmst

LENGTHS = {
    "whole": lambda random: float(random.integers(1, 30)),
    "ties": lambda random: float(random.integers(0, 3)),
    "tenths": lambda random: random.integers(1, 300) / 10,
    "real": lambda random: random.random(),
    "large": lambda random: float(2**40 + random.integers(0, 30)),
    "mostly whole": lambda random: random.integers(1, 30) + (0.1 if random.random() < 0.2 else 0),
}


def _edges(random, size):
    """A random tree with a few more edges, on nodes in a random order."""
    pairs = {(int(random.integers(max(0, node - 4), node)), node) for node in range(1, size)}
    for _ in range(int(random.integers(1, 6))):
        pairs.add(tuple(sorted(random.choice(size, 2, replace=False).tolist())))
    names = random.permutation(size)
    return [(names[first], names[second]) for first, second in sorted(pairs)]


def _rules(random, capacity):
    rules = {}
    if random.random() < 0.2:
        rules["cables"] = [(max(1, capacity // 2), 2.0), (capacity, float(random.choice([2, 3, 3.3])))]
    if random.random() < 0.2:
        rules["max_feeders"] = int(random.integers(1, 4))
    if random.random() < 0.06:
        rules["max_children"] = 2
    return rules


@cache
def sparse_instance(seed):
    random = np.random.default_rng([seed, 30])
    size = int(random.integers(5, 13))
    kind = list(LENGTHS)[seed % len(LENGTHS)]
    costs = np.full((size, size), np.inf)
    is_directed = random.random() < 0.25
    edges = _edges(random, size)
    for first, second in edges:
        costs[first, second] = costs[second, first] = LENGTHS[kind](random)
        if is_directed and random.random() < 0.4:
            costs[first, second] = LENGTHS[kind](random) if random.random() < 0.6 else np.inf

    by_degree = np.argsort(-np.bincount(np.ravel(edges), minlength=size), kind="stable")
    roots = by_degree[: 2 if random.random() < 0.2 else 1].tolist()
    demands = random.integers(1, 6, size) * (random.random(size) < random.choice([0.5, 0.7, 1]))
    demands[roots] = 0
    capacity = int(max(1, demands.max(), demands.sum() * random.uniform(0.35, 0.9)))
    scale = 10 if random.random() < 0.15 else 1  # for amounts with decimals
    rules = _rules(random, capacity)
    if "cables" in rules:
        rules["cables"] = [(load / scale, price) for load, price in rules["cables"]]
    ids = [f"n{node}" for node in range(size)] if seed % 2 else None
    return cmst.Instance(costs, capacity / scale, demands / scale, roots, name=kind, ids=ids, **rules)


@cache
def optional_instance(seed):
    """Mostly the nodes with no demand are optional. Some seeds choose others, or have negative costs."""
    instance = sparse_instance(seed)
    random = np.random.default_rng([seed, 31])
    is_optional = instance.demands == 0
    if random.random() < 0.5:
        is_optional ^= random.random(instance.size) < 0.3
    is_optional[random.choice(np.delete(np.arange(instance.size), instance.all_roots))] = True
    costs = instance.costs
    if random.random() < 0.15 and not instance.cables:
        costs = np.where((random.random(costs.shape) < 0.25) & (costs < np.inf), -costs, costs)
    return replace(instance, costs=costs, optional=is_optional)


def cost_if_feasible(instance, parent):
    """Returns a tree's cost, or inf if the parents are no feasible tree."""
    roots = instance.all_roots
    left_out = [node for node in instance.optional if parent[node] == -1]
    terminals = [node for node in range(instance.size) if node not in (*roots, *left_out)]
    whole = instance.whole
    loads = Counter()
    for start in terminals:
        node = start
        for _ in range(instance.size):
            if node in roots:
                break
            if node in left_out:
                return math.inf
            loads[node] += int(whole.demands[start])
            node = parent[node]
        else:
            return math.inf
    if max(loads.values(), default=0) > whole.capacity:
        return math.inf
    for node, children in Counter(parent[node] for node in terminals).items():
        limit = instance.max_feeders if node in roots else instance.max_children
        if limit is not None and children > limit:
            return math.inf

    def price(load):
        return min((price for capacity, price in whole.cables or () if load <= capacity), default=1.0)

    return math.fsum(instance.costs[parent[node], node] * price(loads[node]) for node in terminals)


@cache
def feasible_trees(instance):
    """Returns each feasible tree's cost and parents, the cheapest first."""
    terminals = [node for node in range(instance.size) if node not in instance.all_roots]
    parent = [-1] * instance.size
    found = []

    def closes_cycle(node):
        above = parent[node]
        while above not in (-1, node):
            above = parent[above]
        return above == node

    def choose(index):
        if index == len(terminals):
            found.append((cost_if_feasible(instance, parent), list(parent)))
            return
        node = terminals[index]
        for tail in np.flatnonzero(instance.costs[:, node] < np.inf).tolist():
            parent[node] = tail
            if not closes_cycle(node):
                choose(index + 1)
        parent[node] = -1
        if node in instance.optional:
            choose(index + 1)

    choose(0)
    return sorted(tree for tree in found if tree[0] < math.inf)


def optimum(instance):
    trees = feasible_trees(instance)
    return trees[0][0] if trees else math.inf


def assert_is_optimal(instance, solution):
    best = optimum(instance)
    assert solution.lower_bound <= best
    if best == math.inf:
        assert solution.status == "infeasible"
        return
    # docs/api.md has this limit: with rules, rounding can hide the last units of a cost of 1e13.
    is_hidden_by_rounding = instance.name == "large" and instance.is_ruled and solution.gap < 1e-11
    assert solution.status == "optimal" or (solution.status == "gap_limit" and is_hidden_by_rounding)
    assert solution.upper_bound == cost_if_feasible(instance, solution.parent.tolist())
    is_whole = instance.name == "large" and not instance.cables
    assert solution.upper_bound == pytest.approx(best, rel=0 if is_whole else 1e-7, abs=1e-9)


def results_checked_by_enumeration(instance, folder):
    """Returns the solutions with presolve and without, and a bound. It checks those, their proofs and a heuristic."""
    one_thread = {"backend": "cpu", "threads": 1}
    solutions = []
    for presolve in (True, False):
        solutions.append(cmst.solve(instance, presolve=presolve, certificate=folder / "proof.json", **one_thread))
        assert_is_optimal(instance, solutions[-1])
        verdict = cmst.check(instance, folder / "proof.json")
        assert verdict and not verdict.unverified, (instance, verdict)
    bound = cmst.bound(instance, presolve=True, iterations=200, **one_thread)
    assert bound.lower_bound <= optimum(instance), instance
    assert cmst.check(instance, bound) and cmst.check(instance, cmst.certificate(instance, bound)), instance
    tree = cmst.heuristic(instance, **one_thread)
    assert tree.parent is None or tree.upper_bound == cost_if_feasible(instance, tree.parent.tolist())
    return *solutions, bound


def from_edges(edges, capacity, demands, root="root", **rules):
    """Takes edges as "a-b" or "a-b:7", whose length is by default 1. A node's demand is by default 0."""
    graph = nx.Graph()
    for edge in edges.split():
        ends, _, length = edge.partition(":")
        graph.add_edge(*ends.split("-"), weight=float(length or 1))
    costs = nx.to_numpy_array(graph, nonedge=np.inf)
    return cmst.Instance(costs, capacity, [demands.get(node, 0) for node in graph], root, ids=list(graph), **rules)


def town(side, capacity, seed=0, **rules):
    """Junctions on a grid with some streets missing and the root in its middle. Buildings hang on them."""
    random = np.random.default_rng(seed)
    grid = nx.grid_2d_graph(side, side)
    for edge in grid.edges.values():
        edge["weight"] = float(random.integers(20, 90))
    centre = (side // 2, side // 2)
    streets = nx.minimum_spanning_tree(grid)
    streets.add_edges_from(edge for edge in grid.edges(data=True) if centre in edge or random.random() < 0.5)
    nx.set_node_attributes(streets, 0, "demand")
    for junction in list(streets):
        if junction != centre and random.random() < 0.5:
            streets.add_node((*junction, "building"), demand=int(random.integers(1, 5)))
            streets.add_edge(junction, (*junction, "building"), weight=float(random.integers(3, 20)))
    plain = cmst.from_networkx(streets, capacity, centre)
    return cmst.Instance(None, capacity, plain.demands, plain.root, arc_costs=plain.arc_costs, ids=plain.ids, **rules)
