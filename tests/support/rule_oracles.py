"""Small instances with mixed rules, and their optima by enumeration. Nothing here shares code with the package."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np

import cmst_gpu as cmst


def ruled_instance(seed, terminals=None):
    """Half stand on a small grid, where edges touch and overlap. One in four or so has no tree."""
    random = np.random.default_rng([seed, 13])
    roots = int(random.choice([1, 2, 3], p=[0.6, 0.3, 0.1]))
    size = roots + (terminals or int(random.integers(2, 7)))
    on_grid = random.random() < 0.5
    points = random.integers(0, 4, (size, 2)) * random.choice([1, 0.1]) if on_grid else random.random((size, 2)) * 100
    most = int(random.choice([1, 3, 3000], p=[0.6, 0.35, 0.05]))
    demands = None if most == 1 else random.integers(0, most + 1, size)
    capacity, rules = int(random.integers(most, 4 * most + 1)), {}
    if random.random() < 0.6:
        prices = random.integers(1, 6, 3) if random.random() < 0.5 else random.uniform(1, 3, 3)
        rules["cables"] = list(zip([capacity, *random.integers(1, capacity + 1, 2)], prices, strict=True))
    if random.random() < 0.55:
        limits = random.integers(0 if roots > 1 else 1, 4, roots)
        rules["max_feeders"] = limits.tolist() if random.random() < 0.7 else int(limits.max())
    if random.random() < 0.45:
        rules["max_children"] = int(random.choice([0, 1, 2], p=[0.05, 0.7, 0.25]))
    rules["crossings"] = str(random.choice(["allowed", "feeders", "none"], p=[0.25, 0.25, 0.5]))
    root = random.permutation(size)[:roots].tolist()
    if random.random() < 0.6:  # with lengths that pay no heed to the points, the cheap trees have many crossings
        lengths = random.integers(0, 30, (size, size)).astype(float)
        lengths = np.minimum(lengths, lengths.T) if random.random() < 0.6 else lengths
        instance = cmst.Instance(lengths, capacity, demands, root, points=points, **rules)
    else:
        instance = cmst.Instance.from_points(points, capacity, demands, root, **rules)
    arcs = [(a, b) for a in range(size) for b in range(size) if a != b and b not in root]
    fixed = [arcs[place] for place in random.permutation(len(arcs))[:3]] if random.random() < 0.3 else []
    return instance.restrict(required=fixed[:1], forbidden=fixed[1:])


def segments_cross(p, q, r, s):
    """By where their lines meet."""
    (px, py), (qx, qy), (rx, ry), (sx, sy) = (map(Fraction, point) for point in (p, q, r, s))
    determinant = (qx - px) * (sy - ry) - (qy - py) * (sx - rx)
    along = (rx - px) * (sy - ry) - (ry - py) * (sx - rx), (rx - px) * (qy - py) - (ry - py) * (qx - px)
    return determinant != 0 and all(0 < part / determinant < 1 for part in along)


def crossing_pairs(instance):
    """Of the edges, as sets, that no tree may have both of."""
    roots = set(instance.all_roots)
    edges = [set(edge) for edge in combinations(range(instance.size), 2)]
    edges = [
        edge for edge in edges if instance.crossings == "none" or (instance.crossings == "feeders" and not edge & roots)
    ]
    return {
        frozenset((frozenset(one), frozenset(other)))
        for one, other in combinations(edges, 2)
        if segments_cross(*(instance.points[node].tolist() for node in (*one, *other)))
    }


def cost_under_rules(instance, parent):
    """Of a list of parents that keeps to all but the capacity; inf if it breaks that or has a cycle."""
    loads = dict.fromkeys((node for node, above in enumerate(parent) if above >= 0), 0)
    for start in loads:
        path = [start]
        while parent[path[-1]] in loads:
            path.append(parent[path[-1]])
            if len(path) > len(parent):
                return math.inf
        for node in path:
            loads[node] += int(instance.demands[start])
    if max(loads.values()) > instance.capacity:
        return math.inf
    cables = instance.cables or [(instance.capacity, 1.0)]
    return math.fsum(
        instance.costs[parent[node], node] * min(price for most, price in cables if most >= load)
        for node, load in loads.items()
    )


def optimum_under_rules(instance):
    """Tries every parent for each terminal in turn, but for those that cannot beat the best so far."""
    roots, conflicts, costs = instance.all_roots, crossing_pairs(instance), instance.costs.tolist()
    terminals = [node for node in range(instance.size) if node not in roots]
    room = [instance.size if instance.max_children is None else instance.max_children] * instance.size
    feeders = instance.size if instance.max_feeders is None else instance.max_feeders
    for root, limit in zip(roots, np.broadcast_to(feeders, len(roots)), strict=True):
        room[root] = limit
    least_price = min(price for _, price in instance.cables or [(1, 1)]) * (1 - 1e-9)
    parent, best = [-1] * instance.size, math.inf

    def extend(edges, length):
        nonlocal best
        if len(edges) == len(terminals):
            best = min(best, cost_under_rules(instance, parent))
            return
        node = terminals[len(edges)]
        for above in sorted(range(instance.size), key=lambda above: costs[above][node]):
            edge, longer = frozenset((above, node)), length + costs[above][node]
            possible = above != node and room[above] > 0 and edge not in edges and longer * least_price < best
            if possible and not any(frozenset((edge, other)) in conflicts for other in edges):
                parent[node], room[above] = above, room[above] - 1
                extend([*edges, edge], longer)
                room[above] += 1

    extend([], 0)
    return best
