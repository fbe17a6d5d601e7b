"""Instances from networkx graphs and SciPy sparse matrices. Neither package is imported."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..costs.given import check_size
from ..costs.graph import GraphCosts
from ..errors import CmstError
from ..instance import Instance
from ..validation import real_array


def from_networkx(
    graph: Any, capacity: int, root: Hashable | None = None, *, weight: str = "weight", demand: str = "demand"
) -> Instance:
    """Nodes keep the graph's order and become the ids. The root defaults to the first, and a demand to 1."""
    number = {node: index for index, node in enumerate(graph.nodes)}
    check_size(len(number))
    if root is not None and root not in number:
        raise CmstError(f"the root {root!r} is not a node of the graph")
    ends, weights = [], []
    for tail, head, cost in graph.edges(data=weight):
        if cost is None:
            raise CmstError(f"edge ({tail!r}, {head!r}) has no attribute {weight!r}")
        ends.append((number[tail], number[head]))
        weights.append(real_array(f"the {weight} of edge ({tail!r}, {head!r})", cost))
    tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
    costs = GraphCosts(len(number), tails, heads, real_array(f"the {weight}s", weights).reshape(len(ends)))
    demands = [value for _, value in graph.nodes(data=demand, default=1)]
    source = costs if graph.is_directed() else costs.both_ways()
    return Instance(None, capacity, demands, number.get(root, 0), name=graph.name, ids=list(number), arc_costs=source)


def from_sparse(
    matrix: Any, capacity: int, demands: ArrayLike | None = None, root: int = 0, *, directed: bool = True
) -> Instance:
    """Every stored entry is an arc, a stored 0 too. With `directed=False` it may be used either way."""
    check_size(max(matrix.shape))
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise CmstError(f"costs must be a square matrix of a root and at least one terminal, not shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    costs = GraphCosts(matrix.shape[0], entries.row, entries.col, real_array("the matrix", entries.data))
    return Instance(None, capacity, demands, root, arc_costs=costs if directed else costs.both_ways())
