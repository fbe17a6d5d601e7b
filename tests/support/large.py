"""Instances with no matrix, and switches that make a small instance take the paths of a large one."""

import networkx as nx
import numpy as np

import cmst_gpu as cmst
from cmst_gpu.costs.base import Costs
from cmst_gpu.costs.metrics import METRICS
from cmst_gpu.costs.points import PointCosts

SMALL_USERS = ("core.network", "bounding.first_bounds", "bounding.settings", "io.readers.instance_files", "io.plots")


def shrink(monkeypatch):
    """Every instance now counts as large, and its first core has two arcs into each terminal."""
    for module in SMALL_USERS:
        monkeypatch.setattr(f"cmst_gpu.{module}.SMALL_NODES", 0)
    for name, value in {
        "bounding.stacks.members.MAX_NODES": 0,
        "core.network.BOXED_NODES": 0,
        "core.network.NEAR_TAILS": 2,
        "core.all_arcs.LEAF_SIZE": 2,
        "relaxations.DENSE_NODES": 0,
        "relaxations.model.LISTED_NODES": 0,
        "relaxations.dual.SMALL_CORE_TAILS": 2,
        "checking.certificate.MAX_UNSCREENED_NODES": 3,
        "checking.screening.NEAR_ARCS": 1,
        "checking.screening.NEW_ARCS": 2,
    }.items():
        monkeypatch.setattr(f"cmst_gpu.{name}", value)


def placed(metric, seed, size=40):
    random = np.random.default_rng(seed)
    points = random.random((size, METRICS[metric].dimensions[-1])) ** 2 * (3 if METRICS[metric].radius else 60)
    points = np.round(points, seed % 3)  # whole numbers bring ties and coincident points
    costs = PointCosts(points, metric, rounded=metric.isupper() and seed % 4 > 0)
    demands = random.integers(0, 4, size) if seed % 2 else None
    instance = cmst.Instance(None, 6, demands, seed % size, arc_costs=costs)
    a, b, c, d = np.delete(np.arange(size), instance.root)[:4]
    nearest = np.argsort(costs.between(np.arange(size), np.array([a])))[:3]
    return instance.restrict(required=[(c, d)], forbidden=[(n, a) for n in nearest if n != a]) if seed % 3 else instance


def street_grid(side, capacity, root):
    graph, random = nx.grid_2d_graph(side, side), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: int(random.integers(5, 20)) for edge in graph.edges}, "weight")
    return cmst.from_networkx(graph, capacity, root)


def uniform(size, capacity=10):
    points = np.random.default_rng(0).random((size, 2)) * 1000
    return cmst.Instance.from_points(points, capacity, root=7)


def refuse_matrices(monkeypatch, above):
    def matrix(costs, real=Costs.matrix):
        assert costs.size <= above, "a matrix was built"
        return real(costs)

    monkeypatch.setattr(Costs, "matrix", matrix)
