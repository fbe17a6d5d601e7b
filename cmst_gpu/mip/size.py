"""Counts a model's columns before anything is built for it, so that an oversize one is refused at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Floats, Indices, Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from ..costs.base import BLOCK_CELLS, MAX_MATRIX_NODES
from .formulations import MipMethod
from .programme import check_columns


def check_size(network: Network, method: MipMethod, loads: LoadGrid, max_cost: float = np.inf) -> None:
    """Raises CmstError if the method's model, on the usable arcs that cost less than `max_cost`, has too many columns.

    `loads` is the grid of the model's loads. The count holds one block of arcs at a time, and stops at the limit.
    """
    if network.size > MAX_MATRIX_NODES:
        return  # Its matrix is refused at once, whereas a pass over its arcs could take hours.
    if not network.reachable or network.demands.max() > network.capacity:
        return  # It is infeasible, which needs no model.
    column_count = 0
    for tails, heads, costs in _arc_blocks(network):
        ends_fit = network.demands[tails] + network.demands[heads] <= network.capacity
        usable = (costs < max_cost) & ends_fit
        column_count += _column_count(network, method, loads, tails[usable], heads[usable])
        check_columns(column_count)


def _arc_blocks(network: Network) -> Iterator[tuple[Ints | Indices, Ints | Indices, Floats]]:
    """Yields the tails, heads and costs of all arcs, in blocks. Each of several roots has its own, with the tail 0."""
    if network.has_several_roots or network.graph is not None:
        arcs = network.with_each_root(network.every_arc())
        yield arcs.tails, arcs.heads, arcs.costs
        return
    cell_count = network.size**2
    for start in range(0, cell_count, BLOCK_CELLS):
        end = min(start + BLOCK_CELLS, cell_count)
        heads, tails = np.divmod(np.arange(start, end), network.size)
        yield tails, heads, network.cost_of(tails, heads)


def _column_count(
    network: Network, method: MipMethod, loads: LoadGrid, tails: Ints | Indices, heads: Ints | Indices
) -> int:
    """Returns how many columns these arcs take in the method's model."""
    if method == "cmst1":
        return len(heads) * network.size  # the arc, and its flow to each terminal
    if method == "cmst3":
        return len(heads) * 2  # the arc and its flow
    if method == "cmst5":
        load_counts = loads.capacity - loads.demands[tails] - loads.demands[heads] + 1
        return int(load_counts.sum())
    return len(heads)
