"""Instances from networkx graphs and SciPy sparse matrices. Neither package is imported."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping
from enum import Enum
from typing import Any

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import gathering, note
from ..._util.signatures import checked_arguments
from ..._util.validation import one_or_more, real_array
from ...costs.given import check_size
from ...costs.graph import GraphCosts
from ...errors import CmstError
from ...instance import Instance, Root
from ..labels.frames import labelled_matrix
from ..labels.ids import listed
from ..labels.nodes import given_nodes, ids_for
from ..labels.roots import roots_by_name
from .array_files import check_square, summed_entries
from .options import ReadOptions
from .parsed import ParsedInstance


def from_networkx(
    graph: Any, capacity: float, root: Any = None, *, weight: str = "weight", demand: str = "demand"
) -> Instance:
    """An instance from a networkx graph. Nodes keep its order, and `to_networkx` gives them back.

    Args:
        graph: Directed or not. Of parallel edges the cheapest counts.
        capacity: The most demand that a branch may carry.
        root: A node, or a list of them, which are merged into one. By default the first.
        weight: The attribute of an edge's cost.
        demand: The attribute of a node's demand, which is 1 where a node lacks it.

    Returns:
        An instance whose ids are the nodes as strings.

    Raises:
        CmstError: If the root is no node, an edge has no weight, or no node has the demand that was named.
    """
    if not hasattr(type(graph), "adjacency"):
        raise CmstError(f"expected a networkx graph, not {type(graph).__name__}")
    if not all(isinstance(name, str | numbers.Number | tuple | Enum | None) for name in (weight, demand)):
        raise CmstError("weight and demand must each name an attribute")
    number = {node: index for index, node in enumerate(graph.nodes)}
    check_size(len(number))
    ids = ids_for(list(number), len(number))
    roots = _roots(graph, root, number, ids)
    costs, demands = _edge_costs(graph, number, weight), _demands(graph, demand, roots)
    originals = dict(zip(ids, number, strict=True))
    draft = ParsedInstance(str(graph.name), lambda: costs, roots, demands=demands, ids=ids, originals=originals)
    with gathering():  # its doubts name the options of `read`
        fields = draft.fields(capacity, ReadOptions())
    return Instance(**fields)


def _roots(graph: Any, given: Any, number: Mapping[Hashable, int], ids: tuple[str, ...]) -> list[int]:
    if given is None:
        likelier = roots_by_name(ids) or [number.get(0, 0)]
        if 0 not in likelier:
            note(f"the root is the graph's first node, {ids[0]!r}, and not {ids[likelier[0]]!r}; root= decides")
        return [0]
    nodes = [given] if given in graph else one_or_more(given)
    if not nodes or not all(node in graph for node in nodes):
        raise CmstError(f"the root {given!r} is not a node of the graph, which has {listed(number)}")
    return list(dict.fromkeys(number[node] for node in nodes))


def _attributes(records: Iterable[Mapping[Hashable, Any]], kind: type = object) -> list[Hashable]:
    return list({name: None for record in records for name, value in record.items() if isinstance(value, kind)})


def _edge_costs(graph: Any, number: Mapping[Hashable, int], weight: str) -> GraphCosts:
    ends, weights = [], []
    for tail, head, record in graph.edges(data=True):
        if record.get(weight) is None:
            raise CmstError(f"edge ({tail!r}, {head!r}) has no attribute {weight!r}; it has {listed(record)}")
        ends.append((number[tail], number[head]))
        weights.append(real_array(f"the {weight} of edge ({tail!r}, {head!r})", record[weight]))
        if weights[-1].size != 1:
            raise CmstError(f"the {weight} of edge ({tail!r}, {head!r}) must be one number")
    tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
    costs = GraphCosts(len(number), tails, heads, np.array([one.item() for one in weights], np.float64))
    return costs if graph.is_directed() else costs.both_ways()


def _demands(graph: Any, demand: str, roots: list[int]) -> Floats:
    records = [record for _, record in graph.nodes(data=True)]
    lacking = [node for place, node in enumerate(graph.nodes) if demand not in records[place] and place not in roots]
    if any(demand in record for record in records):
        if lacking:
            note(f"the nodes {listed(lacking)} have no attribute {demand!r}, so their demand is 1")
    elif demand not in ("demand", None):
        raise CmstError(f"no node has the attribute {demand!r}; they have {listed(_attributes(records), 20)}")
    elif demand is not None and (others := _attributes(records, numbers.Real)):
        note(f"all demands are 1; if one of the attributes {listed(others)} holds them, name it with demand=")
    return real_array(f"the {demand}s", [record.get(demand, 1) for record in records])


@checked_arguments
def from_sparse(
    matrix: Any, capacity: float, demands: Any = None, root: Root = None, *, directed: bool | None = None
) -> Instance:
    """An instance from a SciPy sparse matrix.

    Args:
        matrix: Every stored entry is an arc, a stored 0 too. Of a dense matrix, every entry but the zeros is.
        capacity: The most demand that a branch may carry.
        demands: One for each node, or a Series or dict by id. A root's is ignored, and by default each is 1.
        root: A node's number, or a list of them. By default node 0.
        directed: False lets each entry be used either way. By default they are arcs, with a warning if none has its
            mirror.

    Returns:
        An instance that holds no matrix.

    Raises:
        CmstError: If the matrix is not square, or for a bad cost or demand.
    """
    table = labelled_matrix(matrix, find_roots=root is None)
    costs = _stored_arcs(matrix) if hasattr(type(matrix), "tocoo") else _dense_arcs(table.values)
    if directed is None and costs.is_one_way():
        note("no entry has its mirror, so every arc goes one way; for edges, give directed=False")
    nodes = given_nodes(table, costs.size, None, root, (), demands)
    source = costs if directed is None or directed else costs.both_ways()
    return Instance(
        None, capacity, nodes.demands, nodes.roots, ids=nodes.ids, originals=nodes.originals, arc_costs=source
    )


def _stored_arcs(matrix: Any) -> GraphCosts:
    check_square(matrix.shape)
    entries = summed_entries(matrix)
    return GraphCosts(matrix.shape[0], entries.row, entries.col, real_array("the matrix", entries.data))


def _dense_arcs(matrix: Any) -> GraphCosts:
    grid = real_array("the matrix", matrix.filled(0) if isinstance(matrix, np.ma.MaskedArray) else matrix)
    check_square(grid.shape)
    tails, heads = grid.nonzero()
    return GraphCosts(len(grid), tails, heads, grid[tails, heads])
