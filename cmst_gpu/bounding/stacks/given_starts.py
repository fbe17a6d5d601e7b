"""Turns the caller's starts into those of a stack: in arrays where that can be done, and else one member at a time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Ints, Ragged
from ..._util.clock import Clock
from ...backends.device_arrays import rows_at, to_host
from ...core.network import Network
from ...core.tree import NO_PARENT
from ...cuts.families import FAMILIES, kind_counts
from ...cuts.family import Kind
from ...cuts.table import CutTable
from ...errors import naming_instance
from ...relaxations import build_model
from ...relaxations.dual import Dual
from ...results import LAYERED_RELAXATIONS, Bound, Cut
from ...starts.warm_start import WarmStart, warm_start
from ..settings import Call
from .carrying import HeldInStacks, carried_prices
from .cut_rows import CutRows
from .members import Members, callers_numbers
from .models import Relaxation
from .plans import Plan
from .starts import NO_RELAXATION, StackPrices, Starts
from .tuning import MIN_STARTS

WEIGHTED_FAMILIES = frozenset(name for name, family in FAMILIES.items() if family.kind is Kind.WEIGHTED)


def have_weighted_cuts(starts: Sequence[Any] | None, indices: Ints) -> Flags:
    """Flags those of these starts that have cuts whose weights only the host can derive, which rules a stack out."""
    if isinstance(starts, HeldInStacks):
        return np.array([_has_weighted_cuts(starts.held_alone(index)) for index in indices.tolist()], bool)
    if isinstance(starts, list | tuple):
        return np.array([_has_weighted_cuts(starts[index]) for index in indices.tolist()], bool)
    return np.zeros(len(indices), bool)


def _has_weighted_cuts(start: Any) -> bool:
    # A Bound has those cuts last. One that is malformed gets its error when it is adapted.
    if not isinstance(start, Bound) or not isinstance(start.cuts, Sequence) or not start.cuts:
        return False
    return isinstance(start.cuts[-1], Cut) and start.cuts[-1].family in WEIGHTED_FAMILIES


def are_on_strong_relaxations(starts: Sequence[Any] | None, indices: Ints) -> Flags:
    """Flags those of these starts whose relaxation prices loads one by one."""
    if isinstance(starts, list | tuple):
        return np.array(
            [getattr(starts[index], "relaxation", None) in LAYERED_RELAXATIONS for index in indices.tolist()]
        )
    names = getattr(starts, "relaxation", None)
    return np.zeros(len(indices), bool) if names is None else np.isin(names[indices], LAYERED_RELAXATIONS)


def trees_as_given(members: Members, given: Sequence[Any]) -> Starts:
    """Returns starts with only the trees, whose nodes go by their numbers. That takes next to no time.

    A tree that does not suit its member does no harm, since the kernel checks it.
    """
    parents = np.full(members.demands.shape, NO_PARENT)
    stacked = getattr(given, "parent", None)
    if stacked is None:
        for row, index in enumerate(members.indices.tolist()):
            tree = getattr(given[index], "parent", given[index])
            if isinstance(tree, np.ndarray) and tree.dtype.kind == "i" and tree.shape == (members.sizes[row],):
                parents[row, : len(tree)] = tree
    elif (members.sizes == stacked.shape[1]).all():
        parents[:, : stacked.shape[1]] = to_host(rows_at(stacked, members.indices))

    roots = members.roots[:, None]
    parents = np.take_along_axis(parents, callers_numbers(roots, np.arange(members.demands.shape[1])), axis=1)
    is_node = (parents >= 0) & (parents < members.sizes[:, None])
    renumbered = np.where(parents == roots, 0, parents + (parents < roots))
    return replace(Starts.none(members), parents=np.where(is_node, renumbered, NO_PARENT).astype(np.int16))


def with_given_starts(
    starts: Starts, members: Members, plan: Plan, call: Call, seed: int, clock: Clock
) -> tuple[Starts, Flags]:
    """Lays the caller's starts over these, and flags the members whose starts there was no time to adapt."""
    assert call.starts is not None
    is_waiting = np.ones(len(members), bool)
    if isinstance(call.starts, HeldInStacks):
        carried = carried_prices(members, plan, call.starts)
        starts = replace(starts, prices=starts.prices.overlaid(carried), is_carried=carried.exist)
        is_waiting = ~carried.exist

    adapted: dict[int, WarmStart] = {}
    for row in np.flatnonzero(is_waiting).tolist():
        if len(adapted) >= MIN_STARTS and clock.expired():
            break
        is_waiting[row] = False
        index = int(members.indices[row])
        given = call.starts[index]
        if given is None:
            continue
        network = Network(members.instance(row))
        models = [build_model(network, name, connected=connected, cuts=cuts) for name, cuts, connected in plan]
        with naming_instance(index) if call.is_named else nullcontext():
            repair_clock = clock.share(1 / (len(members) - row))
            adapted[row] = warm_start(network, models, given, seed=seed, clock=repair_clock)
    return _with_adapted(starts, adapted, plan), is_waiting


def _with_adapted(starts: Starts, adapted: dict[int, WarmStart], plan: Plan) -> Starts:
    """Lays some members' warm starts, which are by row, over the starts."""
    parents = starts.parents.copy()
    is_carried = starts.is_carried.copy()
    for row, start in adapted.items():
        is_carried[row] = start.is_carried and start.dual is not None
        if start.tree is not None:
            parents[row, : start.tree.size] = start.tree.parent
    duals = {row: start.dual for row, start in adapted.items() if start.dual is not None}
    prices = starts.prices.overlaid(_prices_of(duals, len(parents), plan)) if duals else starts.prices
    return replace(starts, prices=prices, parents=parents, is_carried=is_carried)


def _prices_of(duals: dict[int, Dual], count: int, plan: Plan) -> StackPrices:
    relaxations = {relaxation.name: relaxation for relaxation in plan}
    numbers = np.full(count, NO_RELAXATION)
    multipliers = [np.empty(0)] * count
    tables = [CutTable()] * count
    for row, dual in duals.items():
        relaxations.setdefault(dual.model.name, Relaxation(dual.model.name))
        numbers[row] = list(relaxations).index(dual.model.name)
        sets, loads, weighted = kind_counts(dual.cuts)
        if weighted:  # These come from a file, which `have_weighted_cuts` does not look into.
            dual.keep_cuts(np.arange(len(dual.cuts)) < sets + loads)
        multipliers[row] = dual.multipliers
        tables[row] = dual.cuts
    cuts = CutRows.of(tables, np.arange(count))
    return StackPrices(tuple(relaxations.values()), numbers, Ragged.of(multipliers, np.float64), cuts)
