"""The families of cuts by number: building tables of them, and turning those into the caller's terms and back."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._util.arrays import Flags
from .._util.validation import items_in, whole_number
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
from .table import FAMILY, FIRST, RHS, SECOND, CutTable

# A search's limit on the arcs into a set. It holds at one node only, so no set gives a valid row.
BRANCHING = Family("branching", Kind.SET, lambda *_: None)

# A record's family is its place here. Sorting by it puts the kinds in the kernels' order.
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
FAMILIES = {family.name: family for family in _ORDER if family is not BRANCHING and family.kind is not Kind.ARC}
_FIRST_OF_KIND = np.searchsorted([family.kind for family in _ORDER], [Kind.LOAD, Kind.WEIGHTED, Kind.ARC])


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise CmstError(f"unknown family of cuts {name!r}; choose from {', '.join(FAMILIES)}")
    return FAMILIES[name]


def family_of(number: int) -> Family:
    return _ORDER[number]


def table_of(cuts: Iterable[tuple[Family, Candidate, Inequality]]) -> CutTable:
    records, sets = [], []
    for family, cut, inequality in cuts:
        counted = inequality.root_arcs + 2 * inequality.inner_arcs + 4 * (family.kind is Kind.ARC)
        records.append((NUMBER[family.name], cut.first, cut.second, *inequality[:3], counted))
        sets.append(cut.nodes)
    return CutTable.of(records, sets)


def valid_cuts(network: Network, loads: LoadGrid, family: Family, candidates: Iterable[Candidate]) -> CutTable:
    found = ((cut, family.inequality(network, loads, cut)) for cut in candidates)
    return table_of((family, cut, inequality) for cut, inequality in found if inequality is not None)


def kind_counts(table: CutTable) -> tuple[int, int, int]:
    """Of set cuts, load cuts and the rest. The table must have its kinds in order."""
    loads, weighted, _ = table.records[:, FAMILY].searchsorted(_FIRST_OF_KIND).tolist()
    return loads, weighted - loads, len(table) - weighted


def first_arc_cut(table: CutTable) -> int:
    return int(table.records[:, FAMILY].searchsorted(_FIRST_OF_KIND[-1]))


def kinds_in_order(table: CutTable) -> bool:
    return bool((np.diff(_FIRST_OF_KIND.searchsorted(table.records[:, FAMILY], "right")) >= 0).all())


def is_branching(table: CutTable) -> Flags:
    return table.records[:, FAMILY] == NUMBER[BRANCHING.name]


def is_global_set(table: CutTable) -> Flags:
    """The set cuts that every tree satisfies."""
    return (table.records[:, FAMILY] < _FIRST_OF_KIND[0]) & ~is_branching(table)


def weights_of(network: Network, loads: LoadGrid, table: CutTable, place: int) -> Weights:
    family, first, second = table.records[place, [FAMILY, FIRST, SECOND]].tolist()
    inequality = _ORDER[family].inequality(network, loads, Candidate(table.nodes(place), first, second))
    assert inequality is not None and inequality.weights is not None, "this is a valid weighted cut"
    return inequality.weights


def to_cuts(network: Network, table: CutTable) -> tuple[Cut, ...]:
    nodes, starts = network.original[table.members].tolist(), table.starts.tolist()
    records = table.records.copy()
    sources = records[first_arc_cut(table) :, FIRST : SECOND + 1]
    sources[:] = network.source_numbers[sources]
    return tuple(
        Cut(_ORDER[record[FAMILY]].name, tuple(nodes[start:stop]), (record[FIRST], record[SECOND]), record[RHS])
        for record, start, stop in zip(records.tolist(), starts, starts[1:], strict=False)
    )


def from_cuts(network: Network, loads: LoadGrid, cuts: Iterable[Cut]) -> CutTable:
    """Derives each right side anew, so that a cut from elsewhere cannot make a bound wrong."""
    found, number = [], network.to_internal(np.arange(network.instance.size))
    for index, cut in enumerate(items_in("cuts", cuts)):
        if not isinstance(cut, Cut):
            raise CmstError(f"cuts[{index}] must be a Cut, not {cut!r}")
        of_rule = ARC_FAMILIES.get(cut.family)
        family, role = of_rule or family_named(cut.family), f"a node of cuts[{index}]"
        given = {whole_number(role, node, 0, len(number) - 1) for node in cut.nodes}
        nodes = np.sort(number[np.fromiter(given, np.int64, len(given))])
        parameters = (whole_number(f"a parameter of cuts[{index}]", p, 0, 2**31) for p in cut.parameters)
        if of_rule:
            parameters = (int(number[whole_number(role, p, 0, len(number) - 1)]) for p in cut.parameters)
        candidate = Candidate(nodes, *parameters)
        fits_kind = family.kind is Kind.ARC or bool(given) != (family.kind is Kind.LOAD)
        on_terminals = fits_kind and given.isdisjoint(network.instance.all_roots)
        inequality = family.inequality(network, loads, candidate) if on_terminals else None
        if inequality is None:
            raise CmstError(f"cuts[{index}] is not a valid {cut.family} cut for this instance")
        found.append((family, candidate, inequality))
    return table_of(found)
