"""The families of cuts by number: building tables of them, and turning those into the caller's terms and back."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..arrays import Flags
from ..errors import CmstError
from ..instance import whole_number
from ..network import Loads, Network
from ..results import Cut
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
)
NUMBER = {family.name: number for number, family in enumerate(_ORDER)}
FAMILIES = {family.name: family for family in _ORDER if family is not BRANCHING}
_FIRST_OF_KIND = np.searchsorted([family.kind for family in _ORDER], [Kind.LOAD, Kind.WEIGHTED])


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise CmstError(f"unknown family of cuts {name!r}; choose from {', '.join(FAMILIES)}")
    return FAMILIES[name]


def family_of(number: int) -> Family:
    return _ORDER[number]


def table_of(cuts: Iterable[tuple[Family, Candidate, Inequality]]) -> CutTable:
    records, sets = [], []
    for family, cut, inequality in cuts:
        counted = inequality.root_arcs + 2 * inequality.inner_arcs
        records.append((NUMBER[family.name], cut.first, cut.second, *inequality[:3], counted))
        sets.append(cut.nodes)
    return CutTable.of(records, sets)


def valid_cuts(network: Network, loads: Loads, family: Family, candidates: Iterable[Candidate]) -> CutTable:
    found = ((cut, family.inequality(network, loads, cut)) for cut in candidates)
    return table_of((family, cut, inequality) for cut, inequality in found if inequality is not None)


def kind_counts(table: CutTable) -> tuple[int, int, int]:
    """The table must have its kinds in order."""
    loads, weighted = table.records[:, FAMILY].searchsorted(_FIRST_OF_KIND).tolist()
    return loads, weighted - loads, len(table) - weighted


def kinds_in_order(table: CutTable) -> bool:
    return bool((np.diff(_FIRST_OF_KIND.searchsorted(table.records[:, FAMILY], "right")) >= 0).all())


def is_branching(table: CutTable) -> Flags:
    return table.records[:, FAMILY] == NUMBER[BRANCHING.name]


def is_global_set(table: CutTable) -> Flags:
    """The set cuts that every tree satisfies."""
    return (table.records[:, FAMILY] < _FIRST_OF_KIND[0]) & ~is_branching(table)


def weights_of(network: Network, loads: Loads, table: CutTable, place: int) -> Weights:
    family, first, second = table.records[place, [FAMILY, FIRST, SECOND]].tolist()
    inequality = _ORDER[family].inequality(network, loads, Candidate(table.nodes(place), first, second))
    assert inequality is not None and inequality.weights is not None, "this is a valid weighted cut"
    return inequality.weights


def to_cuts(network: Network, table: CutTable) -> tuple[Cut, ...]:
    nodes, starts = network.original[table.members].tolist(), table.starts.tolist()
    return tuple(
        Cut(_ORDER[record[FAMILY]].name, tuple(nodes[start:stop]), (record[FIRST], record[SECOND]), record[RHS])
        for record, start, stop in zip(table.records.tolist(), starts, starts[1:], strict=False)
    )


def from_cuts(network: Network, loads: Loads, cuts: Iterable[Cut]) -> CutTable:
    """Derives each right side anew, so that a cut from elsewhere cannot make a bound wrong."""
    found, number = [], network.to_internal(np.arange(network.size))
    for index, cut in enumerate(cuts):
        if not isinstance(cut, Cut):
            raise CmstError(f"cuts[{index}] must be a Cut, not {cut!r}")
        family, role = family_named(cut.family), f"a node of cuts[{index}]"
        given = {whole_number(role, node, 0, network.size - 1) for node in cut.nodes}
        nodes = np.sort(number[np.fromiter(given, np.int64, len(given))])
        parameters = (whole_number(f"a parameter of cuts[{index}]", p, 0, 2**31) for p in cut.parameters)
        candidate = Candidate(nodes, *parameters)
        on_terminals = network.instance.root not in given and bool(given) != (family.kind is Kind.LOAD)
        inequality = family.inequality(network, loads, candidate) if on_terminals else None
        if inequality is None:
            raise CmstError(f"cuts[{index}] is not a valid {cut.family} cut for this instance")
        found.append((family, candidate, inequality))
    return table_of(found)
