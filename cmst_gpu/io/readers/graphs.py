"""Makes instances from networkx graphs and SciPy sparse matrices, without importing either package."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from enum import Enum
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Floats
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
from ..labels.optional import means_zero_demand, optional_flags
from ..labels.roots import roots_by_name
from .arc_lists import check_square, summed_entries
from .options import ReadOptions
from .parsed import ParsedInstance

MAX_LISTED_ATTRIBUTES = 20  # in an error message


def from_networkx(
    graph: Any,
    capacity: float,
    root: Any = None,
    *,
    weight: str = "weight",
    demand: str = "demand",
    cables: Sequence[tuple[float, float]] | None = None,
    max_feeders: int | Sequence[int] | None = None,
    max_children: int | None = None,
    optional: Any = None,
) -> Instance:
    """Makes an instance from a networkx graph. Nodes keep its order, and `to_networkx` gives them back.

    Args:
        graph: Directed or not. Of parallel edges the cheapest counts.
        capacity: The most demand that a branch may carry.
        root: A node, or a list of them, which are merged into one unless there is `max_feeders`. By default the first.
        weight: The attribute of an edge's cost.
        demand: The attribute of a node's demand, which is 1 where a node lacks it.
        cables: Pairs of a capacity and a price for a unit of length. Costs are then lengths.
        max_feeders: The most arcs out of each root, or one number for each.
        max_children: The most arcs out of each terminal.
        optional: The nodes that a tree may leave out, a boolean mask in the graph's order, or "zero-demand".

    Returns:
        An instance whose ids are the nodes as strings.

    Raises:
        CmstError: If the root is no node, an edge has no weight, or no node has the demand that was named.
    """
    if not hasattr(type(graph), "adjacency"):
        raise CmstError(f"expected a networkx graph, not {type(graph).__name__}")
    if not all(isinstance(name, str | numbers.Number | tuple | Enum | None) for name in (weight, demand)):
        raise CmstError("weight and demand must each name an attribute")
    index_of = {node: index for index, node in enumerate(graph.nodes)}
    nodes = list(index_of)
    check_size(len(nodes))
    ids = ids_for(nodes, len(nodes))
    roots = _default_roots(index_of, ids) if root is None else _given_roots(graph, root, index_of)
    costs = _edge_costs(graph, index_of, weight)
    demands = _demands(graph, demand, roots)
    originals = dict(zip(ids, nodes, strict=True))
    parsed = ParsedInstance(str(graph.name), lambda: costs, roots, demands=demands, ids=ids, originals=originals)
    if optional is not None and not means_zero_demand(optional):
        optional = _optional_nodes(graph, optional, index_of)
    options = ReadOptions(cables=cables, max_feeders=max_feeders, max_children=max_children, optional=optional)
    with gathering():  # These notes are dropped, because they name the options of `read`.
        fields = parsed.fields(capacity, options)
    return Instance(**fields)


def _default_roots(index_of: Mapping[Hashable, int], ids: tuple[str, ...]) -> list[int]:
    """Takes the graph's first node for the root, with a note if another is named like a root or is the node 0."""
    likelier = roots_by_name(ids) or [index_of.get(0, 0)]
    if 0 not in likelier:
        note(f"the root is the graph's first node, {ids[0]!r}, and not {ids[likelier[0]]!r}; root= decides")
    return [0]


def _given_roots(graph: Any, given: Any, index_of: Mapping[Hashable, int]) -> list[int]:
    """Returns the indices of one node or of several, without repeats."""
    nodes = [given] if given in graph else one_or_more(given)  # A tuple may itself be a node.
    if not nodes or not all(node in graph for node in nodes):
        raise CmstError(f"the root {given!r} is not a node of the graph, which has {listed(index_of)}")
    return list(dict.fromkeys(index_of[node] for node in nodes))


def _optional_nodes(graph: Any, given: Any, index_of: Mapping[Hashable, int]) -> Flags:
    def node_of(node: Any) -> int:
        if node not in graph:
            raise CmstError(f"the optional node {node!r} is not a node of the graph, which has {listed(index_of)}")
        return index_of[node]

    is_one_node = isinstance(given, tuple) and given in graph
    return optional_flags([given] if is_one_node else given, len(index_of), node_of)


def _edge_costs(graph: Any, index_of: Mapping[Hashable, int], weight: str) -> GraphCosts:
    """Returns the graph's arcs, at the costs in the attribute `weight`. An undirected edge gives two arcs."""
    tails = []
    heads = []
    weights = []
    for tail, head, attributes in graph.edges(data=True):
        edge = f"edge ({tail!r}, {head!r})"
        if attributes.get(weight) is None:
            raise CmstError(f"{edge} has no attribute {weight!r}; it has {listed(attributes)}")
        value = real_array(f"the {weight} of {edge}", attributes[weight])
        if value.size != 1:
            raise CmstError(f"the {weight} of {edge} must be one number")
        tails.append(index_of[tail])
        heads.append(index_of[head])
        weights.append(value.item())
    size = len(index_of)
    costs = GraphCosts(size, np.array(tails, np.int64), np.array(heads, np.int64), np.array(weights, np.float64))
    return costs if graph.is_directed() else costs.both_ways()


def _demands(graph: Any, demand: str, roots: list[int]) -> Floats:
    """Returns each node's attribute `demand`, or 1 where the node lacks it.

    That no node has the attribute is an error only if the caller chose its name.
    """
    records = [attributes for _, attributes in graph.nodes(data=True)]
    if any(demand in record for record in records):
        lacking = [
            node for index, node in enumerate(graph.nodes) if demand not in records[index] and index not in roots
        ]
        if lacking:
            note(f"the nodes {listed(lacking)} have no attribute {demand!r}, so their demand is 1")
    elif demand not in ("demand", None):
        others = listed(_attribute_names(records), MAX_LISTED_ATTRIBUTES)
        raise CmstError(f"no node has the attribute {demand!r}; they have {others}")
    elif demand is not None:
        numeric = _attribute_names(records, numbers.Real)
        if numeric:
            note(f"all demands are 1; if one of the attributes {listed(numeric)} holds them, name it with demand=")
    return real_array(f"the {demand}s", [record.get(demand, 1) for record in records])


def _attribute_names(records: Iterable[Mapping[Hashable, Any]], kind: type = object) -> list[Hashable]:
    """Returns the names, each once, of the attributes that hold a value of this type in any record."""
    names = (name for record in records for name, value in record.items() if isinstance(value, kind))
    return list(dict.fromkeys(names))


@checked_arguments
def from_sparse(
    matrix: Any,
    capacity: float,
    demands: Any = None,
    root: Root = None,
    *,
    directed: bool | None = None,
    cables: Iterable[tuple[float, float]] | None = None,
    max_feeders: int | Sequence[int] | None = None,
    max_children: int | None = None,
    optional: Any = None,
) -> Instance:
    """Makes an instance from a SciPy sparse matrix.

    Args:
        matrix: Every stored entry is an arc, a stored 0 too. Of a dense matrix, every entry but the zeros is.
        capacity: The most demand that a branch may carry.
        demands: One for each node, or a Series or dict by id. A root's is ignored, and by default each is 1.
        root: A node's number, or a list of them. By default node 0.
        directed: False lets each entry be used either way. By default they are arcs, with a warning if none has its
            mirror.
        cables: Pairs of a capacity and a price for a unit of length. Costs are then lengths.
        max_feeders: The most arcs out of each root, or one number for each.
        max_children: The most arcs out of each terminal.
        optional: The nodes that a tree may leave out: numbers, a boolean mask, or "zero-demand".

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
    if directed is not None and not directed:
        costs = costs.both_ways()
    return Instance(
        None,
        capacity,
        nodes.demands,
        nodes.roots,
        ids=nodes.ids,
        originals=nodes.originals,
        arc_costs=costs,
        cables=cables,
        max_feeders=max_feeders,
        max_children=max_children,
        optional=optional,
    )


def _stored_arcs(matrix: Any) -> GraphCosts:
    """Returns an arc for each stored entry of a sparse matrix, even if the entry is 0."""
    check_square(matrix.shape)
    entries = summed_entries(matrix)
    weights = real_array("the matrix", entries.data)
    return GraphCosts(matrix.shape[0], entries.row, entries.col, weights)


def _dense_arcs(matrix: Any) -> GraphCosts:
    """Returns an arc for each entry of a dense matrix that is neither 0 nor masked."""
    if isinstance(matrix, np.ma.MaskedArray):
        matrix = matrix.filled(0)
    grid = real_array("the matrix", matrix)
    check_square(grid.shape)
    tails, heads = grid.nonzero()
    return GraphCosts(len(grid), tails, heads, grid[tails, heads])
