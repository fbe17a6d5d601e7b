"""Instances from networkx graphs and SciPy sparse matrices. Neither package is imported."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CmstError
from ..instance import Instance, check_size, real_array


def from_networkx(
    graph: Any, capacity: int, root: Hashable | None = None, *, weight: str = "weight", demand: str = "demand"
) -> Instance:
    """Nodes keep the graph's order and become the ids. The root defaults to the first, and a demand to 1."""
    number = {node: index for index, node in enumerate(graph.nodes)}
    check_size(len(number))
    if root is not None and root not in number:
        raise CmstError(f"the root {root!r} is not a node of the graph")
    costs = np.full((len(number), len(number)), np.inf)
    for tail, head, cost in graph.edges(data=weight):
        if cost is None:
            raise CmstError(f"edge ({tail!r}, {head!r}) has no attribute {weight!r}")
        cost = real_array(f"the {weight} of edge ({tail!r}, {head!r})", cost)
        costs[number[tail], number[head]] = np.minimum(costs[number[tail], number[head]], cost)
    if not graph.is_directed():
        costs = np.minimum(costs, costs.T)
    demands = [value for _, value in graph.nodes(data=demand, default=1)]
    return Instance(costs, capacity, demands, number.get(root, 0), name=graph.name, ids=list(number))


def from_sparse(
    matrix: Any, capacity: int, demands: ArrayLike | None = None, root: int = 0, *, directed: bool = True
) -> Instance:
    """Every stored entry is an arc, a stored 0 too. With `directed=False` it may be used either way."""
    check_size(max(matrix.shape))
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    costs = np.full(matrix.shape, np.inf)
    costs[entries.row, entries.col] = real_array("the matrix", entries.data)
    undirected = not directed and costs.shape == costs.T.shape
    return Instance(np.minimum(costs, costs.T) if undirected else costs, capacity, demands, root)
