"""Turns a problem into the records that the kernels take. kernels/records.hpp says what each field means."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Indices, Ints
from ..backends.records import Access, Buffer, Fields, constant, readable
from ..core.arcs import Arcs
from ..cuts.constraint_cuts import cuts_by_arc
from ..cuts.families import first_arc_cut, kind_counts, weights_of
from ..cuts.table import FIRST, CutTable
from .dual import Dual

MAX_INCIDENCES = 2**31 - 1  # the kernels count them in 32 bits


class Growth(NamedTuple):
    """How much a table of cuts may grow while it is with the kernels."""

    cuts: int = 0
    members: int = 0


NO_GROWTH = Growth()


def growable(array: NDArray[Any], more: int) -> Buffer:
    """A copy for a kernel to update, with so many more rows at its end."""
    longer = np.empty((len(array) + more, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return Buffer(longer, Access.UPDATE)


def problem_fields(
    dual: Dual, arcs: Arcs | None, multipliers: Buffer, *, single: bool = False, growth: Growth = NO_GROWTH
) -> Fields:
    """A Problem on these arcs, or with None on the matrix, which is in float32 if `single`."""
    network = dual.model.network
    matrix = None
    if arcs is None:
        matrix = network.single_costs if single else network.padded_costs
    cuts = cut_table_fields(dual.cuts, growth)
    has_weighted_cuts = cuts["weighted_count"] > 0
    return dual.model.fields | {
        "multipliers": multipliers,
        "cost_matrix": constant(matrix),
        "arcs": None if arcs is None else arc_list_fields(arcs),
        "cuts": cuts,
        "cut_index": _cut_index_fields(dual, cuts, arcs, growth),
        "cut_weights": _cut_weights_fields(dual) if has_weighted_cuts else None,
        "arc_cuts": _arc_cuts_fields(dual, arcs) if has_weighted_cuts and arcs is not None else None,
    }


def evaluation_fields(dual: Dual, problem: Fields, value: NDArray[Any], fault: Indices) -> Fields:
    """An EvaluationTask that gives only its value. The caller fills in each further part that it wants."""
    network = dual.model.network
    return problem | {
        "negative_cost": network.negative_cost,
        "exact_sums": network.exact_sums,
        "value": Buffer(value, Access.WRITE),
        "fault": Buffer(fault, Access.UPDATE),
        "subgradient": None,
        "solution": None,
        "elimination": None,
        "space": None,
        "pass": None,
    }


def solution_fields(root: int, parent: NDArray[Any], load: NDArray[Any]) -> Fields:
    return {"root": root, "parent": Buffer(parent, Access.WRITE), "load": Buffer(load, Access.WRITE)}


def index_fields(problem: Fields, scales: Buffer | None = None) -> Fields:
    """The IndexTask that fills the problem's index, and with `scales` also gives each cut the scale of its steps."""
    arcs = problem["arcs"]
    cuts = problem["cuts"]
    # On a matrix, pricing looks up the weighted cuts in the index too.
    is_needed = cuts["set_count"] or (arcs is None and cuts["weighted_count"]) or scales is not None
    return {
        "size": problem["size"],
        "stale": bool(is_needed),
        "arc_count": 0 if arcs is None else arcs["count"],
        "tails": None if arcs is None else arcs["tails"],
        "heads": None if arcs is None else arcs["heads"],
        "scales": scales,
        "cuts": cuts,
        "cut_index": problem["cut_index"],
    }


def arc_list_fields(arcs: Arcs) -> Fields:
    head_starts, by_head = arcs.by_head
    return {
        "count": len(arcs),
        "tails": readable(arcs.tails),
        "heads": readable(arcs.heads),
        "costs": readable(arcs.costs),
        "tail_starts": readable(arcs.tail_starts),
        "head_starts": readable(head_starts),
        "by_head": readable(by_head),
        "roots": readable(arcs.roots),
        "live": readable(arcs.live),
    }


def cut_table_fields(cuts: CutTable, growth: Growth) -> Fields:
    def buffer(array: Ints | Indices, more: int) -> Buffer | None:
        return growable(array, more) if growth.cuts else readable(array)

    sets, loads, weighted = kind_counts(cuts)
    return {
        "records": buffer(cuts.records, growth.cuts),
        "member_starts": buffer(cuts.starts, growth.cuts),
        "members": buffer(cuts.members, growth.members),
        "set_count": sets,
        "extended_count": int(np.count_nonzero(cuts.records[:sets, FIRST])),
        "load_count": loads,
        "weighted_count": weighted,
        "max_count": len(cuts) + growth.cuts,
        "max_members": len(cuts.members) + growth.members,
    }


def _scratch(length: int) -> Buffer:
    return Buffer(np.empty(length, np.int32), Access.SCRATCH)


def _cut_index_fields(dual: Dual, table: Fields, arcs: Arcs | None, growth: Growth) -> Fields:
    """Empty arrays, which the IndexTask fills."""
    size = dual.model.network.size
    max_incidences = 0
    if arcs is not None:
        members_of_set_cuts = dual.cuts.members[: dual.cuts.starts[table["set_count"]]]
        needed = int(arcs.degrees[members_of_set_cuts].sum())
        if needed > MAX_INCIDENCES:
            raise MemoryError("the arcs cross too many cuts")
        mean_degree = 1 + 2 * len(arcs) // size
        max_incidences = min(needed + growth.members * mean_degree, MAX_INCIDENCES)
    return {
        "node_cut_starts": _scratch(size + 2),
        "node_cuts": _scratch(table["max_members"]),
        "incidence_starts": None if arcs is None else _scratch(2 * len(arcs) + 1),
        "incidences": None if arcs is None else _scratch(max_incidences),
        "max_incidences": max_incidences,
    }


def _cut_weights_fields(dual: Dual) -> Fields | None:
    model = dual.model
    sets, loads, _ = kind_counts(dual.cuts)
    first, end = sets + loads, first_arc_cut(dual.cuts)
    if first == end:
        return None
    weighted = dual.cuts[first:end]
    weights = [weights_of(model.network, model.loads, weighted, cut) for cut in range(len(weighted))]
    starts, node_cuts = weighted.cuts_by_node(len(weighted), model.network.size)
    return {
        "weights": readable(np.array(weights, np.int64)),
        "node_cut_starts": readable(starts),
        "node_cuts": readable(node_cuts),
    }


def _arc_cuts_fields(dual: Dual, arcs: Arcs) -> Fields | None:
    first = first_arc_cut(dual.cuts)
    if first == len(dual.cuts):
        return None
    starts, cuts = cuts_by_arc(dual.model.constraints, dual.cuts[first:], arcs)
    return {"count": len(dual.cuts) - first, "starts": readable(starts), "cuts": readable(cuts)}
