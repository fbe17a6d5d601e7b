"""Counts a model's columns before anything is built for it, so that an oversize one is refused at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Floats, Indices, Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from ..costs.base import BLOCK_CELLS, MAX_MATRIX_NODES
from .program import check_columns


def check_size(network: Network, method: str, loads: LoadGrid, dearest: float = np.inf) -> None:
    """Raises CmstError if the method's model, on the usable arcs that cost less than `dearest`, has too many columns.

    `loads` is the unit of the model's loads. It holds a block of arcs at a time, and stops at the limit.
    """
    if network.size > MAX_MATRIX_NODES:
        return  # its matrix is refused at once, whereas a pass over its arcs could take hours
    if not network.reachable or network.demands.max() > network.capacity:
        return  # it is infeasible, which needs no model
    columns = 0
    for tails, heads, costs in _arc_blocks(network):
        usable = (costs < dearest) & (network.demands[tails] + network.demands[heads] <= network.capacity)
        columns += _columns(network, method, loads, tails[usable], heads[usable])
        check_columns(columns)


def _arc_blocks(network: Network) -> Iterator[tuple[Ints | Indices, Ints | Indices, Floats]]:
    """The tails, heads and costs of all arcs. Each of several roots has arcs of its own, all with the tail 0."""
    if network.has_several_roots or network.graph is not None:
        arcs = network.with_each_root(network.every_arc())
        yield arcs.tails, arcs.heads, arcs.costs
        return
    for start in range(0, network.size**2, BLOCK_CELLS):
        heads, tails = np.divmod(np.arange(start, min(start + BLOCK_CELLS, network.size**2)), network.size)
        yield tails, heads, network.cost_of(tails, heads)


def _columns(network: Network, method: str, loads: LoadGrid, tails: Ints | Indices, heads: Ints | Indices) -> int:
    """That these arcs take in the method's model."""
    if method == "cmst1":
        return len(heads) * network.size  # the arc, and its flow to each terminal
    if method == "cmst3":
        return len(heads) * 2  # the arc and its flow
    if method == "cmst5":
        return int((loads.capacity - loads.demands[tails] - loads.demands[heads] + 1).sum())
    return len(heads)
