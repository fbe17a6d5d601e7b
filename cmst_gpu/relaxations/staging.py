"""Describes a batch of problems as one stack of the kernels' records. kernels/records.hpp says what each field means.

What several problems share is described once. Arrays that the kernels only read are not copied on the host.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..backends.host_rows import HostRows, stacked, stacked_by
from ..backends.records import Access, Buffer, Fields, constant, readable
from ..constraints.base import Constraint
from ..core.arcs import Arcs
from ..cuts.constraint_cuts import cuts_by_arc
from ..cuts.families import first_arc_cut, kind_counts, weights_of
from ..cuts.table import COLUMNS, FIRST, CutTable
from .dual import Dual
from .model import Model

MAX_INCIDENCES = 2**31 - 1  # the kernels count them in 32 bits

ArcLists = Sequence[Arcs | None]  # one for each problem of a batch; on a matrix, all are None


class Growth(NamedTuple):
    """How much a table of cuts may grow while it is with the kernels."""

    cuts: int = 0
    members: int = 0


NO_GROWTH = Growth()


def problem_fields(
    duals: Sequence[Dual],
    arc_lists: ArcLists,
    multipliers: Any,
    *,
    single: bool = False,
    growths: Sequence[Growth] | None = None,
) -> Fields:
    """Returns the Problems on these lists, or on their matrices, which are in float32 if `single`.

    With `growths`, the kernels get copies of the cuts that they may change.
    """

    def model_fields(model: Model) -> Fields:
        matrix = None
        if arc_lists[0] is None:
            matrix = model.network.single_costs if single else model.network.padded_costs
        return model.fields | {"cost_matrix": constant(matrix)}

    fields: Fields = stacked_by([dual.model for dual in duals], model_fields)
    fields |= _indexed_fields(duals, arc_lists, growths)
    fields |= {"multipliers": multipliers, "cut_weights": None, "arc_cuts": None}
    if np.count_nonzero(fields["cuts"]["weighted_count"]):
        fields["cut_weights"] = stacked([_cut_weights_fields(dual) for dual in duals])
        pairs = zip(duals, arc_lists, strict=True)
        fields["arc_cuts"] = stacked([arc_cuts_fields(dual.model.constraints, dual.cuts, arcs) for dual, arcs in pairs])
    return fields


def _indexed_fields(duals: Sequence[Dual], arc_lists: ArcLists, growths: Sequence[Growth] | None) -> Fields:
    """Returns those members of the Problems that `index_fields` needs: the arcs, the cuts and an empty index."""
    tables = [dual.cuts for dual in duals]
    cuts = stacked_by(tables, _cut_table_fields)
    if growths is None:
        growths = [NO_GROWTH] * len(duals)
    else:
        cuts |= _growing_cuts_fields(tables, growths)
    sizes = [dual.model.network.size for dual in duals]
    return {
        "size": sizes,
        "arcs": stacked_by(arc_lists, _arc_list_fields),
        "cuts": cuts,
        "cut_index": _cut_index_fields(sizes, tables, arc_lists, growths),
    }


def evaluation_fields(duals: Sequence[Dual], problem: Fields, values: Any, faults: Any) -> Fields:
    """Returns EvaluationTasks that give only their values. The caller fills in each further part that it wants."""
    networks = [dual.model.network for dual in duals]
    return problem | {
        "negative_cost": [network.negative_cost for network in networks],
        "exact_sums": [network.exact_sums for network in networks],
        "value": values,
        "fault": faults,
        "subgradient": None,
        "solution": None,
        "elimination": None,
        "space": None,
        "pass": None,
    }


def index_fields(problem: Fields, scales: HostRows | None = None) -> Fields:
    """Returns the IndexTasks that fill the problems' indexes. With `scales` they also scale each cut's steps."""
    arcs = problem["arcs"]
    cuts = problem["cuts"]
    is_needed = cuts["set_count"] > 0
    if arcs is None:  # On a matrix, pricing looks up the weighted cuts in the index too.
        is_needed = is_needed | (cuts["weighted_count"] > 0)
    return {
        "size": problem["size"],
        "node_rows": problem["node_rows"],
        "stale": is_needed if scales is None else True,
        "arc_count": 0 if arcs is None else arcs["count"],
        "tails": None if arcs is None else arcs["tails"],
        "heads": None if arcs is None else arcs["heads"],
        "scales": scales,
        "cuts": cuts,
        "cut_index": problem["cut_index"],
    }


def _arc_list_fields(arcs: Arcs | None) -> Fields | None:
    if arcs is None:
        return None
    head_starts, by_head = arcs.by_head
    return {
        "count": len(arcs),
        "tails": Buffer(arcs.tails, Access.READ),
        "heads": Buffer(arcs.heads, Access.READ),
        "costs": Buffer(arcs.costs, Access.READ),
        "tail_starts": Buffer(arcs.tail_starts, Access.READ),
        "head_starts": Buffer(head_starts, Access.READ),
        "by_head": Buffer(by_head, Access.READ),
        "roots": readable(arcs.roots),
        "live": readable(arcs.live),
    }


def _cut_table_fields(cuts: CutTable) -> Fields:
    return cut_counts(cuts) | {
        "records": readable(cuts.records),
        "member_starts": readable(cuts.starts),
        "members": readable(cuts.members),
    }


def cut_counts(cuts: CutTable) -> Fields:
    """Returns the numbers in the record CutTable, for a table that does not grow."""
    sets, loads, weighted = kind_counts(cuts)
    return {
        "set_count": sets,
        "extended_count": int(np.count_nonzero(cuts.records[:sets, FIRST])),
        "load_count": loads,
        "weighted_count": weighted,
        "max_count": len(cuts),
        "max_members": len(cuts.members),
    }


def _growing_cuts_fields(tables: Sequence[CutTable], growths: Sequence[Growth]) -> Fields:
    """Returns the members of the CutTables that change where the kernels may add and drop cuts."""
    more_cuts = [growth.cuts for growth in growths]
    more_members = [growth.members for growth in growths]
    more_cells = [COLUMNS * more for more in more_cuts]
    members = HostRows.copies_of([table.members for table in tables], more_members, np.int32)
    return {
        "records": HostRows.copies_of([table.records for table in tables], more_cells, np.int64),
        "member_starts": HostRows.copies_of([table.starts for table in tables], more_cuts, np.int64),
        "members": members,
        "max_count": [len(table) + more for table, more in zip(tables, more_cuts, strict=True)],
        "max_members": members.lengths,
    }


def _scratch(lengths: list[int]) -> HostRows:
    return HostRows(lengths, np.int32, Access.SCRATCH)


def _cut_index_fields(
    sizes: Sequence[int], tables: Sequence[CutTable], arc_lists: ArcLists, growths: Sequence[Growth]
) -> Fields:
    """Returns empty arrays, which the IndexTasks fill."""
    max_members = [len(table.members) + growth.members for table, growth in zip(tables, growths, strict=True)]
    fields = {"node_cut_starts": _scratch([size + 2 for size in sizes]), "node_cuts": _scratch(max_members)}
    lists = [arcs for arcs in arc_lists if arcs is not None]
    if not lists:
        return fields | {"incidence_starts": None, "incidences": None, "max_incidences": 0}
    max_incidences = [_max_incidences(*problem) for problem in zip(tables, lists, growths, strict=True)]
    return fields | {
        "incidence_starts": _scratch([2 * len(arcs) + 1 for arcs in lists]),
        "incidences": _scratch(max_incidences),
        "max_incidences": max_incidences,
    }


def _max_incidences(cuts: CutTable, arcs: Arcs, growth: Growth) -> int:
    """Returns the space that the index needs for these cuts, and for those that may enter."""
    sets, _, _ = kind_counts(cuts)
    members_of_set_cuts = cuts.members[: cuts.starts[sets]]
    needed = int(arcs.degrees.take(members_of_set_cuts).sum())
    return int(limited_incidences(needed, growth.members, len(arcs), arcs.size))


def limited_incidences(needed: Any, new_members: Any = 0, arc_count: Any = 0, size: Any = 1) -> Any:
    """Returns the space for an index that needs so many incidences now, and may get so many new members of cuts.

    Each number may be an array of them. Raises MemoryError if the kernels cannot count what is needed now.
    """
    if np.any(needed > MAX_INCIDENCES):
        raise MemoryError("the arcs cross too many cuts")
    mean_degree = 1 + 2 * arc_count // size
    return np.minimum(needed + new_members * mean_degree, MAX_INCIDENCES)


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


def arc_cuts_fields(constraints: Sequence[Constraint], table: CutTable, arcs: Arcs | None) -> Fields | None:
    """Returns the record ArcCuts for the table's arc cuts on a list, or None if there are none or there is no list."""
    first = first_arc_cut(table)
    if arcs is None or first == len(table):
        return None
    starts, cuts = cuts_by_arc(constraints, table[first:], arcs)
    return {"count": len(table) - first, "starts": readable(starts), "cuts": readable(cuts)}
