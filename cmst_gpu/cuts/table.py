"""Tables of cut records: building them, and turning them into the caller's terms and back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import CmstError
from ..instance import Floats, Ints, whole_number
from ..network import Loads, Network, pack_bits, unpack_bits
from ..results import Cut
from .bin_packing import BIN_PACKING
from .extended import EXTENDED
from .family import FAMILY, FIRST, MEMBERS, RHS, SECOND, Candidate, Family, Kind, Row
from .gouveia import GOUVEIA_24, GOUVEIA_25, GOUVEIA_26, GOUVEIA_27
from .hall import HALL_MULTISTAR, HALL_ROOT_CUTSET, HALL_STAR
from .malik_yu import MALIK_YU_1, MALIK_YU_2, MALIK_YU_3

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


def table_of(size: int, records: Sequence[Ints] = ()) -> Ints:
    return np.array(records, np.int64).reshape(len(records), MEMBERS + -(-size // 64))


def record_of(family: Family, cut: Candidate, row: Row) -> Ints:
    record = np.empty(MEMBERS + -(-len(cut.members) // 64), np.int64)
    record[:MEMBERS] = NUMBER[family.name], cut.first, cut.second, row.sense, row.rhs, row.scale
    record[MEMBERS:] = pack_bits(cut.members).view(np.int64)
    if family.kind is Kind.LOAD:
        record[MEMBERS] = row.root_arcs + 2 * row.inner_arcs
    return record


def valid_rows(network: Network, loads: Loads, family: Family, candidates: Iterable[Candidate]) -> Ints:
    rows = ((cut, family.row(network, loads, cut)) for cut in candidates)
    return table_of(network.size, [record_of(family, cut, row) for cut, row in rows if row is not None])


def kind_counts(table: Ints) -> tuple[int, int, int]:
    """The table must have its kinds in order."""
    loads, weighted = table[:, FAMILY].searchsorted(_FIRST_OF_KIND).tolist()
    return loads, weighted - loads, len(table) - weighted


def kinds_in_order(table: Ints) -> bool:
    return bool((np.diff(_FIRST_OF_KIND.searchsorted(table[:, FAMILY], "right")) >= 0).all())


def row_of(network: Network, loads: Loads, record: Ints) -> Row:
    cut = Candidate(unpack_bits(record[MEMBERS:], network.size), int(record[FIRST]), int(record[SECOND]))
    row = _ORDER[record[FAMILY]].row(network, loads, cut)
    assert row is not None, "tables hold valid cuts only"
    return row


def weights_of(network: Network, loads: Loads, records: Ints) -> Floats:
    """[cut, tail or head, node] for weighted cuts."""
    rows = [row_of(network, loads, record) for record in records]
    return np.array([(row.by_tail, row.by_head) for row in rows], np.float64)


def to_cuts(network: Network, table: Ints) -> tuple[Cut, ...]:
    cuts = []
    for record, members in zip(table.tolist(), unpack_bits(table[:, MEMBERS:], network.size), strict=True):
        family = _ORDER[record[FAMILY]]
        nodes = () if family.kind is Kind.LOAD else tuple(network.original[members].tolist())
        cuts.append(Cut(family.name, nodes, (record[FIRST], record[SECOND]), record[RHS]))
    return tuple(cuts)


def from_cuts(network: Network, loads: Loads, cuts: Iterable[Cut]) -> Ints:
    """Derives each right side anew, so that a cut from elsewhere cannot make a bound wrong."""
    records = []
    for index, cut in enumerate(cuts):
        if not isinstance(cut, Cut):
            raise CmstError(f"cuts[{index}] must be a Cut, not {cut!r}")
        family = family_named(cut.family)
        nodes = [whole_number(f"a node of cuts[{index}]", node, 0, network.size - 1) for node in cut.nodes]
        members = np.zeros(network.size, bool)
        members[network.to_internal(np.array(nodes, np.int64))] = True
        candidate = Candidate(
            members, *(whole_number(f"a parameter of cuts[{index}]", p, 0, 2**31) for p in cut.parameters)
        )
        on_terminals = not members[0] and members.any() != (family.kind is Kind.LOAD)
        row = family.row(network, loads, candidate) if on_terminals else None
        if row is None:
            raise CmstError(f"cuts[{index}] is not a valid {cut.family} cut for this instance")
        records.append(record_of(family, candidate, row))
    return table_of(network.size, records)
