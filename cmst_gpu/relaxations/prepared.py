"""Works out once what all vectors of multipliers for one problem share, for the kernels of kernels/prepared/.

Those kernels take the commonest problems of up to MAX_NODES nodes. Whether one does depends on the problem alone, so
a vector's results never depend on its batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, Words, aligned, distinct
from ..backends.records import Fields, readable
from ..core.arcs import Arcs
from ..core.layout import padded
from ..core.network import Network
from ..cuts.families import kind_counts
from ..cuts.table import FIRST, SECOND, CutTable
from .dual import Dual
from .model import Subproblem

MAX_NODES = 256
WORD_BITS = 64
MIN_TREE_CUTS = 4  # With fewer, pricing each cut on whole rows of the matrix is as quick.
# Where sets have so little in common that shared sums take more additions than this, the cuts are priced one by one.
MAX_ADDITIONS = 4  # for each arc and each cut

_NOTHING_PREPARED: Fields = {
    "costs_by_tail": None,
    "node_sets": None,
    "ratio_count": 0,
    "cut_ratios": None,
    "coefficients": None,
    "node_extended_starts": None,
    "node_extended_cuts": None,
    "plain_sums": None,
    "extended_sums": None,
}


class Preparation(NamedTuple):
    """A kernel that takes a PreparedTask, and the members that such a record has beyond an EvaluationTask's."""

    kernel: str
    fields: Fields
    reads_cut_index: bool = False


def prepare(dual: Dual, arcs: Arcs | None) -> Preparation | None:
    """Prepares to evaluate a problem on these arcs, or with None on the matrix. Returns None if no kernel suits it."""
    model = dual.model
    set_count, _, _ = kind_counts(dual.cuts)
    if model.network.size > MAX_NODES or set_count < len(dual.cuts):
        return None
    if arcs is not None:
        is_plain = model.surcharges is None and arcs.roots is None and arcs.live is None and not model.is_coarse
        suits_kernel = model.kernel == "qarb" and is_plain and not model.has_zero_loads
        return _for_qarb(dual, arcs) if suits_kernel else None
    if model.subproblem is Subproblem.CHEAPEST_ARCS:
        return None if set_count else _for_cheapest_arcs(dual)
    if not model.prices_nodes and set_count >= MIN_TREE_CUTS:
        return _for_trees(model.network, dual.cuts)
    return None


def _for_cheapest_arcs(dual: Dual) -> Preparation:
    network = dual.model.network
    demands = dual.model.demands
    size = network.size
    terminals = size - 1
    costs = aligned((size, padded(terminals)), np.float64)
    costs[:, terminals:] = np.inf
    costs[:, :terminals] = network.costs[1:].T
    is_overloaded = demands[1:] > dual.model.loads.capacity - demands[:, None]
    costs[:, :terminals][is_overloaded] = np.inf
    return Preparation("prepared_cheapest_arcs", _NOTHING_PREPARED | {"costs_by_tail": readable(costs)})


def _for_trees(network: Network, cuts: CutTable) -> Preparation | None:
    size = network.size
    node_sets = _node_sets(cuts, size)
    # The root is in no set, so it stands in for the padding.
    tails_of_row = np.zeros(padded(size), np.int32)
    tails_of_row[:size] = np.arange(size)
    tails = np.tile(tails_of_row, size)
    heads = tails_of_row[:size].repeat(padded(size))
    sums = _shared_sums(node_sets, np.arange(len(cuts)), tails, heads, for_nodes=True)
    if sums is None:
        return None
    return Preparation("prepared_trees", _NOTHING_PREPARED | {"node_sets": readable(node_sets), "plain_sums": sums})


def _for_qarb(dual: Dual, arcs: Arcs) -> Preparation | None:
    cuts = dual.cuts
    size = arcs.size
    # Sets of like size tend to hold the same arcs, so in this order they share more sums.
    by_size = np.argsort(cuts.sizes, kind="stable")
    is_extended = cuts.records[by_size, FIRST] != 0
    plain = by_size[~is_extended]
    extended = by_size[is_extended]
    extended_cuts = cuts[extended]
    plain_sets = _node_sets(cuts[plain], size)
    plain_sums = _shared_sums(plain_sets, plain, arcs.tails, arcs.heads, for_nodes=True)
    extended_sums = _shared_sums(_node_sets(extended_cuts, size), extended, arcs.tails, arcs.heads, for_nodes=False)
    if plain_sums is None or extended_sums is None:
        return None
    starts, indices = extended_cuts.cuts_by_node(len(extended), size)
    cut_ratios, coefficients = _coefficients(cuts, dual.model.layers)
    fields = {
        "ratio_count": coefficients.shape[-1],
        "cut_ratios": readable(cut_ratios),
        "coefficients": readable(coefficients),
        "node_extended_starts": readable(starts),
        "node_extended_cuts": readable(indices),
        "plain_sums": plain_sums,
        "extended_sums": extended_sums,
    }
    return Preparation("prepared_qarb", _NOTHING_PREPARED | fields, reads_cut_index=True)


def _node_sets(cuts: CutTable, size: int) -> Words:
    """Returns for each node the cuts that hold it, as a set of bits."""
    words = -(-len(cuts) // WORD_BITS)
    holds = np.zeros((size, words * WORD_BITS), bool)
    holds[cuts.members, np.arange(len(cuts)).repeat(cuts.sizes)] = True
    return np.packbits(holds, bitorder="little").view(np.uint64).reshape(size, words)


def _shared_sums(node_sets: Words, cuts: Ints, tails: Indices, heads: Indices, *, for_nodes: bool) -> Fields | None:
    """Returns the SharedSums for these arcs, and if asked for the nodes, or None if they would take too long.

    Bit k of a node's set stands for the cut `cuts[k]` of the problem.
    """
    arc_count = len(tails)
    if for_nodes:
        nodes = np.arange(len(node_sets), dtype=np.int32)
        tails = np.concatenate((tails, nodes))
        heads = np.concatenate((heads, nodes))
    max_additions = MAX_ADDITIONS * (len(tails) + len(cuts))
    slots, operands, level_starts = _native.plan_sums(node_sets, len(cuts), tails, heads, max_additions)
    if not len(level_starts):
        return None
    return {
        "slots": int(level_starts[-1]),
        "cut_count": len(cuts),
        "cuts": readable(cuts.astype(np.int32)),
        "levels": len(level_starts) - 1,
        "level_starts": readable(level_starts),
        "operands": readable(operands),
        "arc_slots": readable(slots[:arc_count]),
        "node_slots": readable(slots[arc_count:]) if for_nodes else None,
    }


def _coefficients(cuts: CutTable, layers: int) -> tuple[Indices, Floats]:
    """Returns the index of each set cut's ratio, and what such cuts count: [load, entering or leaving, ratio].

    kernels/prices/cut_records.hpp defines the counts.
    """
    keys = cuts.records[:, FIRST] * layers + cuts.records[:, SECOND]
    distinct_keys = distinct(keys)
    a, b = np.divmod(distinct_keys, layers)
    leaving = np.arange(layers)[:, None] * a % b
    entering = np.where(a == 0, 1, -leaving % b)
    coefficients = np.stack((entering, leaving), axis=1).astype(np.float64)
    return distinct_keys.searchsorted(keys).astype(np.int32), coefficients
