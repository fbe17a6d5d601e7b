"""Carries earlier cuts over to a model. Each gets its right side anew, and one that no longer holds is dropped."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats, Ints, joined_ranges
from ..cuts import bin_packing, extended
from ..cuts.families import NUMBER, family_of, kinds_in_order, kinds_of, table_of
from ..cuts.family import Candidate, Kind
from ..cuts.given import MAX_PARAMETER, derived_capacity_cuts
from ..cuts.table import COLUMNS, FAMILY, FIRST, RHS, SECOND, CutTable
from ..errors import CmstError
from ..relaxations.model import Model
from ..results import Cut
from .given import Prices
from .matching import NO_NODE, Matching

BIN_PACKING = NUMBER[bin_packing.BIN_PACKING.name]
EXTENDED = NUMBER[extended.EXTENDED.name]


class PricedCuts(NamedTuple):
    """Some cuts, and the multiplier of each."""

    table: CutTable
    prices: Floats

    def only(self, chosen: Ints | Flags) -> PricedCuts:
        return PricedCuts(self.table[chosen], self.prices[chosen])

    def joined(self, other: PricedCuts) -> PricedCuts:
        return PricedCuts(self.table + other.table, np.concatenate((self.prices, other.prices)))


def carried_cuts(matching: Matching, prices: Prices, model: Model) -> PricedCuts:
    """Returns those of the earlier cuts that hold and that the model can price, sorted by kind.

    The model's initial cuts are among them, unless it goes on from its own relaxation and can find what it lacks.
    """
    earlier = PricedCuts(_as_table(prices.cuts, matching.outline.size), prices.of_cuts)
    families = earlier.table.records[:, FAMILY]
    is_capacity_cut = (families == BIN_PACKING) | (families == EXTENDED)
    if is_capacity_cut.all():
        cuts = _capacity_cuts(matching, model, earlier)
    else:
        cuts = _capacity_cuts(matching, model, earlier.only(is_capacity_cut))
        cuts = cuts.joined(_other_cuts(matching, model, earlier.only(~is_capacity_cut)))

    is_same_relaxation = prices.relaxation == model.name
    if not (is_same_relaxation and model.layered):
        cuts = _with_initial_cuts(model, cuts, keeps_others=is_same_relaxation or bool(model.families))
    elif not matching.keeps_terminals:
        cuts = _merged(cuts)  # Two sets that differed only in terminals that are gone are now one.
    if not kinds_in_order(cuts.table):
        cuts = cuts.only(np.argsort(kinds_of(cuts.table), kind="stable"))
    return cuts


def _as_table(cuts: Sequence[Cut], size: int) -> CutTable:
    """Returns the cuts as they are stated, without any nodes from `size` on. Raises CmstError for a malformed one."""
    if not cuts:
        return CutTable()
    try:
        node_lists = [cut.nodes for cut in cuts]
        records = np.zeros((len(cuts), COLUMNS), np.int64)
        records[:, FAMILY] = [NUMBER[cut.family] for cut in cuts]
        records[:, FIRST : SECOND + 1] = [(*cut.parameters, 0, 1)[:2] for cut in cuts]
        records[:, RHS] = [cut.rhs for cut in cuts]
        sizes = np.fromiter(map(len, node_lists), np.int64, len(cuts))
        members = np.fromiter(chain.from_iterable(node_lists), np.int64, sizes.sum())
    except KeyError as error:
        raise CmstError(f"start.cuts has the unknown family {error}") from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise CmstError(f"start.cuts must hold Cuts of whole numbers: {error}") from None
    parameters = records[:, FIRST : SECOND + 1]
    if members.min(initial=0) < 0 or parameters.min() < 0 or parameters.max() > MAX_PARAMETER:
        raise CmstError("start.cuts has a negative node, or a parameter out of its range")
    cut_of_member = np.arange(len(cuts)).repeat(sizes)
    is_kept = members < size
    return CutTable.from_pairs(records, cut_of_member[is_kept], members[is_kept], size)


def _on_present_terminals(matching: Matching, table: CutTable) -> CutTable:
    """Returns the table with each member replaced by the terminals that it stands in for."""
    stand_ins = matching.stand_ins
    assert stand_ins is not None
    if matching.keeps_numbering and matching.was_terminal[table.members].all():
        return CutTable(table.records, table.starts, matching.sources[table.members].astype(np.int32))
    counts = np.bincount(stand_ins, minlength=matching.outline.size)
    starts = counts.cumsum() - counts
    terminals = 1 + np.argsort(stand_ins, kind="stable")
    copies = counts[table.members]
    members = terminals[joined_ranges(starts[table.members], copies)]
    cuts = np.arange(len(table)).repeat(table.sizes).repeat(copies)
    return CutTable.from_pairs(table.records, cuts, members, matching.network.size)


def _capacity_cuts(matching: Matching, model: Model, earlier: PricedCuts) -> PricedCuts:
    """Derives bin-packing and extended cuts again, all at once, since a bound has hundreds of them."""
    table = _on_present_terminals(matching, earlier.table)
    table, is_valid = derived_capacity_cuts(model.network, model.loads, table, wanted=table.records[:, RHS])
    if not model.layered:
        is_valid &= table.records[:, FAMILY] != EXTENDED
    cuts = PricedCuts(table, earlier.prices)
    return cuts if is_valid.all() else cuts.only(is_valid)


def _other_cuts(matching: Matching, model: Model, earlier: PricedCuts) -> PricedCuts:
    """Derives the cuts of the other families again, one by one."""
    sets = _on_present_terminals(matching, earlier.table)
    rows = []
    kept = []
    for index, (number, first, second) in enumerate(sets.records[:, [FAMILY, FIRST, SECOND]].tolist()):
        family = family_of(number)
        candidate: Candidate | None = Candidate(sets.nodes(index), first, second)
        if family.kind is Kind.ARC:
            candidate = _arc_candidate(matching, earlier.table, index) if model.honours_rules else None
        elif (family.kind is Kind.LOAD) != (len(sets.nodes(index)) == 0):
            continue  # A load cut has no nodes, and every other needs some.
        inequality = None if candidate is None else family.inequality(model.network, model.loads, candidate)
        if candidate is not None and inequality is not None:
            rows.append((family, candidate, inequality))
            kept.append(index)
    return PricedCuts(table_of(rows), earlier.prices[kept])


def _arc_candidate(matching: Matching, table: CutTable, index: int) -> Candidate | None:
    """Renumbers an arc cut, whose parameters are nodes too. Returns None if one of its nodes is gone."""
    ends = table.records[index, FIRST : SECOND + 1]
    if ends.max() >= matching.outline.size:
        return None
    first, second = matching.sources[ends].tolist()
    nodes = np.sort(matching.sources[table.nodes(index)])
    are_terminals = ((nodes > 0) & (nodes < matching.network.size)).all()
    if NO_NODE in (first, second) or not are_terminals:
        return None
    return Candidate(nodes, first, second)


def _with_initial_cuts(model: Model, cuts: PricedCuts, *, keeps_others: bool) -> PricedCuts:
    """Returns the model's initial cuts at their earlier prices, and with `keeps_others` the other cuts after them."""
    initial_count = len(model.initial_cuts)
    merged = _merged(PricedCuts(model.initial_cuts, np.zeros(initial_count)).joined(cuts))
    is_kept = np.full(len(merged.table), keeps_others)
    if not model.layered:
        is_kept &= kinds_of(merged.table) != Kind.LOAD  # Its kernel takes only its own run of load cuts.
    is_kept[:initial_count] = True
    return merged.only(is_kept)


def _merged(cuts: PricedCuts) -> PricedCuts:
    """Keeps the first of equal cuts, with the sum of their prices."""
    first_index: dict[bytes, int] = {}
    firsts = [first_index.setdefault(identity, index) for index, identity in enumerate(cuts.table.identities())]
    if len(first_index) == len(firsts):
        return cuts
    prices = np.bincount(firsts, cuts.prices, len(firsts)).astype(np.float64)
    return PricedCuts(cuts.table, prices).only(np.array(list(first_index.values())))
