"""Reads the cuts that a caller gives. None is believed, so each row is derived anew from its family and its nodes."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from .._util.arrays import Flags, Ints
from .._util.validation import items_in, whole_number
from ..core.loads import LoadGrid
from ..core.network import Network
from ..errors import CmstError
from ..results import Cut
from . import bin_packing, extended
from .arc_cuts import ARC_FAMILIES
from .bin_packing import BIN_PACKING
from .extended import EXTENDED
from .families import NUMBER, family_named, table_of
from .family import AT_LEAST, Candidate, Kind
from .table import COLUMNS, FAMILY, FIRST, RHS, SCALE, SECOND, SENSE, CutTable

MAX_PARAMETER = 2**31


def from_cuts(network: Network, loads: LoadGrid, cuts: Iterable[Cut]) -> CutTable:
    """Returns a table of a caller's cuts, in their order. Raises CmstError for one that is not valid."""
    given = items_in("cuts", cuts)
    source_of = network.to_internal(np.arange(network.instance.size))
    table = _capacity_cuts_at_once(network, loads, given, source_of)
    return _one_by_one(network, loads, given, source_of) if table is None else table


def derived_capacity_cuts(network: Network, loads: LoadGrid, table: CutTable, wanted: Ints) -> tuple[CutTable, Flags]:
    """Returns a table of bin-packing and extended cuts with its rows derived anew, and flags the valid ones.

    Only the families, the parameters and the members are read. `wanted` is as in `bin_packing.right_sides`.
    """
    records = table.records.copy()
    a = records[:, FIRST]
    b = records[:, SECOND]
    is_plain = (records[:, FAMILY] == NUMBER[BIN_PACKING.name]) & (a == 0) & (b == 1)
    is_extended = (records[:, FAMILY] == NUMBER[EXTENDED.name]) & extended.is_valid_ratio(a, b, loads.capacity)

    records[:, SENSE] = AT_LEAST
    records[:, SCALE] = b
    records[:, RHS] = bin_packing.right_sides(network, table, np.where(is_plain, wanted, 0))
    parts = table.sums(loads.parts)[is_extended]
    records[is_extended, RHS] = extended.right_side(a[is_extended], b[is_extended], parts, loads.parts_per_load)
    is_valid = (is_plain | is_extended) & (table.sizes > 0)
    return CutTable(records, table.starts, table.members), is_valid


def _capacity_cuts_at_once(network: Network, loads: LoadGrid, cuts: list[Any], source_of: Ints) -> CutTable | None:
    """Reads valid bin-packing and extended cuts that are written as a Bound's are. Returns None if any cut is not.

    A bound has hundreds of them, and reading those one by one would take most of the set-up of `evaluate`.
    """
    if not cuts or not all(map(_is_usual_capacity_cut, cuts)):
        return None
    node_lists = [cut.nodes for cut in cuts]
    nodes = _as_whole_numbers(node_lists, len(source_of) - 1)
    parameters = _as_whole_numbers([cut.parameters for cut in cuts], MAX_PARAMETER)
    if nodes is None or parameters is None:
        return None
    members = source_of[nodes]
    are_terminals = (members > 0) & (members < network.size)
    if not are_terminals.all():
        return None

    records = np.zeros((len(cuts), COLUMNS), np.int64)
    records[:, FAMILY] = [NUMBER[cut.family] for cut in cuts]
    records[:, FIRST : SECOND + 1] = parameters.reshape(-1, 2)
    cut_of_member = np.arange(len(cuts)).repeat([len(node_list) for node_list in node_lists])
    stated = CutTable.from_pairs(records, cut_of_member, members, network.size)
    table, is_valid = derived_capacity_cuts(network, loads, stated, bin_packing.max_branches(network, stated))
    return table if is_valid.all() else None


def _is_usual_capacity_cut(cut: object) -> bool:
    if type(cut) is not Cut or cut.family not in (BIN_PACKING.name, EXTENDED.name):
        return False
    return type(cut.nodes) is tuple and type(cut.parameters) is tuple and len(cut.parameters) == 2


def _as_whole_numbers(rows: list[tuple[int, ...]], most: int) -> Ints | None:
    """Returns the rows' entries in one array, or None unless there are some and all are ints from 0 to `most`."""
    entries = list(chain.from_iterable(rows))
    if set(map(type, entries)) != {int}:
        return None
    distinct_entries = set(entries)  # of which there are far fewer
    if min(distinct_entries) < 0 or max(distinct_entries) > most:
        return None
    return np.array(entries, np.int64)


def _one_by_one(network: Network, loads: LoadGrid, cuts: list[Any], source_of: Ints) -> CutTable:
    """Reads cuts of any family, and names the first that is malformed or not valid."""
    rows = []
    for index, cut in enumerate(cuts):
        name = f"cuts[{index}]"
        if not isinstance(cut, Cut):
            raise CmstError(f"{name} must be a Cut, not {cut!r}")
        family = ARC_FAMILIES.get(cut.family) or family_named(cut.family)
        candidate = _candidate_for(cut, name, family.kind, source_of)
        inequality = None
        if _has_suitable_nodes(network, family.kind, candidate):
            inequality = family.inequality(network, loads, candidate)
        if inequality is None:
            raise CmstError(f"{name} is not a valid {cut.family} cut for this instance")
        rows.append((family, candidate, inequality))
    return table_of(rows)


def _candidate_for(cut: Cut, name: str, kind: Kind, source_of: Ints) -> Candidate:
    """Renumbers a caller's cut by `source_of`. Raises CmstError, with this name for it, if a number is out of range."""

    def checked_node(node: object) -> int:
        return whole_number(f"a node of {name}", node, 0, len(source_of) - 1)

    if len(items_in(f"the parameters of {name}", cut.parameters)) > 2:
        raise CmstError(f"{name} has more than two parameters")
    given_nodes = {checked_node(node) for node in items_in(f"the nodes of {name}", cut.nodes)}
    nodes = np.sort(source_of[np.fromiter(given_nodes, np.int64, len(given_nodes))])
    if kind is Kind.ARC:
        parameters = [int(source_of[checked_node(value)]) for value in cut.parameters]
    else:
        parameters = [whole_number(f"a parameter of {name}", value, 0, MAX_PARAMETER) for value in cut.parameters]
    return Candidate(nodes, *parameters)


def _has_suitable_nodes(network: Network, kind: Kind, candidate: Candidate) -> bool:
    """Returns whether all its nodes are terminals, and it has some or none as its kind requires."""
    nodes = candidate.nodes
    if len(nodes) == 0:
        return kind in (Kind.LOAD, Kind.ARC)
    # The nodes are sorted, and the roots are the source 0 and those from the network's size on.
    are_terminals = nodes[0] > 0 and nodes[-1] < network.size
    return kind is not Kind.LOAD and are_terminals
