"""The peer on street graphs: a single-commodity flow model on HiGHS, with dead ends folded in beforehand."""

from __future__ import annotations

import time
from typing import NamedTuple

import highspy
import networkx as nx
import numpy as np

import cmst_gpu as cmst

RELATIVE_GAP = 1e-7  # as in our own `optimal`


class PeerResult(NamedTuple):
    lower_bound: float
    upper_bound: float
    is_proven: bool
    seconds: float


def _folded(instance: cmst.Instance) -> tuple[nx.Graph, float]:
    """Returns the graph without its dead ends, and what those cost. Their demands move to where they hang.

    Where nodes are optional, they must be those with no demand. A dead end that has none is then free.
    """
    costs = instance.arc_costs
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(costs.tails.tolist(), costs.heads.tolist(), costs.costs.tolist(), strict=True))
    nx.set_node_attributes(graph, dict(enumerate(instance.whole.demands.tolist())), "demand")
    offset = 0.0
    leaves = [node for node, degree in graph.degree if degree == 1]
    for leaf in leaves:  # The list grows during the loop.
        if leaf == instance.root:
            continue
        [(_, neighbour, length)] = graph.edges(leaf, data="weight")
        if graph.nodes[leaf]["demand"] or not instance.optional:
            offset += length
        if neighbour != instance.root:
            graph.nodes[neighbour]["demand"] += graph.nodes[leaf]["demand"]
        graph.remove_node(leaf)
        if graph.degree[neighbour] == 1:
            leaves.append(neighbour)
    return graph, offset


def solve_by_flows(instance: cmst.Instance, time_limit: float) -> PeerResult:
    """Takes a feasible instance on an undirected graph, and runs on one thread. Building the model is not timed."""
    graph, offset = _folded(instance)
    root = instance.root
    demands = graph.nodes(data="demand")
    highs = highspy.Highs()
    for option in {"output_flag": False, "threads": 1, "mip_rel_gap": RELATIVE_GAP}.items():
        highs.setOptionValue(*option)
    arcs = nx.DiGraph(graph)
    arcs.remove_edges_from(list(arcs.in_edges(root)))
    chosen = {(tail, head): highs.addBinary(length) for tail, head, length in arcs.edges(data="weight")}
    flows = {arc: highs.addVariable() for arc in chosen}
    highs.changeObjectiveOffset(offset)
    for (tail, head), is_chosen in chosen.items():
        highs.addConstr(flows[tail, head] <= (instance.whole.capacity - demands[tail]) * is_chosen)
        highs.addConstr(flows[tail, head] >= demands[head] * is_chosen)
        if tail < head and (head, tail) in chosen:
            highs.addConstr(is_chosen + chosen[head, tail] <= 1)
    for node in arcs.nodes - {root}:
        parents = highs.qsum(chosen[arc] for arc in arcs.in_edges(node))
        if instance.optional and not demands[node]:
            highs.addConstr(parents <= 1)
            for arc in arcs.out_edges(node):
                highs.addConstr(chosen[arc] <= parents)
        else:
            highs.addConstr(parents == 1)
        inflow = highs.qsum(flows[arc] for arc in arcs.in_edges(node))
        highs.addConstr(inflow - highs.qsum(flows[arc] for arc in arcs.out_edges(node)) == demands[node])

    # Nodes with no demand can form a cycle that no flow rules out. Each such cycle gets a row, and HiGHS runs again.
    began = time.perf_counter()
    while True:
        highs.setOptionValue("time_limit", max(0.0, time_limit - (time.perf_counter() - began)))
        highs.run()
        info = highs.getInfo()
        is_proven = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        values = np.array(highs.getSolution().col_value)
        tree = nx.DiGraph(arc for arc, is_chosen in chosen.items() if values[is_chosen.index] > 0.5)
        cycles = list(nx.simple_cycles(tree))
        if not cycles or not is_proven:
            cost = np.inf if cycles else info.objective_function_value
            return PeerResult(info.mip_dual_bound, cost, is_proven, time.perf_counter() - began)
        for cycle in cycles:
            highs.addConstr(highs.qsum(chosen[arc] for arc in arcs.subgraph(cycle).edges) <= len(cycle) - 1)
