"""Numbers the families of cuts, builds tables of their cuts, and turns those into the caller's terms."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from .._util.arrays import Flags, Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from ..errors import CmstError
from ..results import Cut
from .arc_cuts import ARC_FAMILIES
from .bin_packing import BIN_PACKING
from .extended import EXTENDED
from .family import Candidate, Family, Inequality, Kind, Weights
from .gouveia import GOUVEIA_24, GOUVEIA_25, GOUVEIA_26, GOUVEIA_27
from .hall import HALL_MULTISTAR, HALL_ROOT_CUTSET, HALL_STAR
from .malik_yu import MALIK_YU_1, MALIK_YU_2, MALIK_YU_3
from .table import FAMILY, FIRST, INNER_ARCS, LISTED_ARCS, RHS, ROOT_ARCS, SECOND, CutTable

# The search's limits on the arcs into a set. Each holds at one search node only, so no candidate gives a valid row.
BRANCHING = Family("branching", Kind.SET, lambda *_: None)

# A family's number is its index here. Sorting cuts by that number puts their kinds in the kernels' order.
_ORDER = (
    BRANCHING,
    BIN_PACKING,
    EXTENDED,
    MALIK_YU_1,
    GOUVEIA_24,
    GOUVEIA_25,
    GOUVEIA_26,
    GOUVEIA_27,
    MALIK_YU_2,
    MALIK_YU_3,
    HALL_MULTISTAR,
    HALL_STAR,
    HALL_ROOT_CUTSET,
    *ARC_FAMILIES.values(),
)
NUMBER = {family.name: number for number, family in enumerate(_ORDER)}
# The families that a caller can ask for.
FAMILIES = {family.name: family for family in _ORDER if family is not BRANCHING and family.kind is not Kind.ARC}
# The number of the first family of each kind after the set cuts.
_FIRST_OF_KIND = np.searchsorted([family.kind for family in _ORDER], [Kind.LOAD, Kind.WEIGHTED, Kind.ARC])
_FIRST_LOAD_FAMILY = _FIRST_OF_KIND[0]
_FIRST_ARC_FAMILY = _FIRST_OF_KIND[-1]


def family_named(name: str) -> Family:
    """Returns the family in FAMILIES that has this name, or raises CmstError."""
    if name not in FAMILIES:
        raise CmstError(f"unknown family of cuts {name!r}; choose from {', '.join(FAMILIES)}")
    return FAMILIES[name]


def family_of(number: int) -> Family:
    return _ORDER[number]


# Building tables.


def table_of(cuts: Iterable[tuple[Family, Candidate, Inequality]]) -> CutTable:
    """Returns a table of the cuts, in their order."""
    records = []
    sets = []
    for family, cut, inequality in cuts:
        number = NUMBER[family.name]
        counted = _counted_arcs(family, inequality)
        records.append((number, cut.first, cut.second, inequality.sense, inequality.rhs, inequality.scale, counted))
        sets.append(cut.nodes)
    return CutTable.of(records, sets)


def _counted_arcs(family: Family, inequality: Inequality) -> int:
    """Returns the flags for a record's column COUNTED."""
    flags = 0
    if inequality.root_arcs:
        flags |= ROOT_ARCS
    if inequality.inner_arcs:
        flags |= INNER_ARCS
    if family.kind is Kind.ARC:
        flags |= LISTED_ARCS
    return flags


def valid_cuts(network: Network, loads: LoadGrid, family: Family, candidates: Iterable[Candidate]) -> CutTable:
    """Returns a table of those candidates for which the family has an inequality."""
    cuts = []
    for candidate in candidates:
        inequality = family.inequality(network, loads, candidate)
        if inequality is not None:
            cuts.append((family, candidate, inequality))
    return table_of(cuts)


# Reading tables.


def kinds_of(table: CutTable) -> Ints:
    """Returns the value of each cut's Kind."""
    return _FIRST_OF_KIND.searchsorted(table.records[:, FAMILY], "right")


def kinds_in_order(table: CutTable) -> bool:
    """Returns whether the table's cuts are sorted by their kinds, as the kernels need them."""
    return bool((np.diff(kinds_of(table)) >= 0).all())


def kind_counts(table: CutTable) -> tuple[int, int, int]:
    """Returns the numbers of set cuts, of load cuts and of all others. The table must have its kinds in order."""
    first_load_cut, first_weighted_cut, _ = table.records[:, FAMILY].searchsorted(_FIRST_OF_KIND).tolist()
    return first_load_cut, first_weighted_cut - first_load_cut, len(table) - first_weighted_cut


def first_arc_cut(table: CutTable) -> int:
    """Returns the index of the first arc cut, or the length if there is none. The kinds must be in order."""
    return int(table.records[:, FAMILY].searchsorted(_FIRST_ARC_FAMILY))


def is_branching(table: CutTable) -> Flags:
    """Flags the rows that the search has added by branching."""
    return table.records[:, FAMILY] == NUMBER[BRANCHING.name]


def is_set_cut(table: CutTable) -> Flags:
    return table.records[:, FAMILY] < _FIRST_LOAD_FAMILY


def is_global_set(table: CutTable) -> Flags:
    """Flags the set cuts that every feasible tree satisfies."""
    return is_set_cut(table) & ~is_branching(table)


def weights_of(network: Network, loads: LoadGrid, table: CutTable, index: int) -> Weights:
    """Derives the weights of the weighted cut at this index, since its record does not hold them."""
    number, first, second = table.records[index, [FAMILY, FIRST, SECOND]].tolist()
    candidate = Candidate(table.nodes(index), first, second)
    inequality = family_of(number).inequality(network, loads, candidate)
    assert inequality is not None and inequality.weights is not None, "this is a valid weighted cut"
    return inequality.weights


# The caller's terms.


def family_names(table: CutTable) -> tuple[str, ...]:
    return tuple(_ORDER[number].name for number in table.records[:, FAMILY].tolist())


def to_cuts(network: Network, table: CutTable) -> tuple[Cut, ...]:
    """Returns the table's cuts in the caller's numbering. The table must have its kinds in order."""
    return renumbered_cuts(network.source_numbers, table)


def renumbered_cuts(source_numbers: Ints, table: CutTable) -> tuple[Cut, ...]:
    """Does the same with no network, given the caller's number of each source."""
    members = tuple(source_numbers[table.members].tolist())
    starts = table.starts.tolist()
    records = table.records.copy()
    # The parameters of an arc cut are sources of arcs, so they too have numbers of the caller's.
    arc_cut_parameters = records[first_arc_cut(table) :, FIRST : SECOND + 1]
    arc_cut_parameters[:] = source_numbers[arc_cut_parameters]

    columns = records.T.tolist()
    node_lists = [members[start:end] for start, end in pairwise(starts)]
    parameters = zip(columns[FIRST], columns[SECOND], strict=True)
    return tuple(map(Cut, family_names(table), node_lists, parameters, columns[RHS]))
