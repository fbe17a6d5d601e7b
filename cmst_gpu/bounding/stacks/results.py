"""What a stack has found, as arrays on the host. A `Bound` is made of those only when it is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Flags, Floats, Ints, Ragged, starts_of
from ...core.optimality import Optimality
from ...core.tree import NO_PARENT
from ...cuts.families import renumbered_cuts
from ...cuts.table import CutTable
from ...relaxations.model import Subproblem
from ...results import Bound, Outline, Progress, relative_gap
from .certifier import Certifier
from .members import callers_numbers
from .run import STOP_REASONS, StackRun
from .starts import NO_RELAXATION, StackPrices, Starts

CACHED_NUMBERINGS = 256


@dataclass(frozen=True, eq=False)
class StackResults:
    """The fields of each member's Bound and of its Outline. Nodes are numbered with the root first."""

    indices: Ints  # among the caller's instances
    sizes: Ints
    roots: Ints
    capacities: Ints
    ids: Sequence[tuple[str, ...] | None]
    integral: Flags
    floors: Floats
    lower_bounds: Floats
    upper_bounds: Floats
    cutoffs: Floats
    iterations: Ints
    stop_reasons: Ints  # as indexes of STOP_REASONS
    parents: NDArray[np.int16]  # [member, node], with a row of -1 where there is no tree
    prices: StackPrices
    connected: Flags
    load_units: Ints
    load_prices: Floats
    zero_loads: Flags
    history: Ragged  # with a row of the first fields of a Progress for each entry
    seconds: float
    backend: str

    def __len__(self) -> int:
        return len(self.indices)

    def bound(self, row: int, *, with_cuts: bool = True) -> Bound:
        """Returns a member's result. Making its cuts takes most of the time."""
        size = int(self.sizes[row])
        root = int(self.roots[row])
        numbers = _numbers(size, root)
        lower_bound = float(self.lower_bounds[row])
        upper_bound = float(self.upper_bounds[row])
        parent = None
        if upper_bound < np.inf:
            parent = np.empty(size, np.int64)
            parent[numbers] = numbers[self.parents[row, :size]]
            parent[root] = NO_PARENT
        relaxation = self.prices.relaxations[self.prices.numbers[row]]
        history = self.history.row(row).tolist()
        return Bound(
            lower_bound=lower_bound,
            upper_bound=upper_bound,
            gap=relative_gap(lower_bound, upper_bound),
            relaxation=relaxation.name,
            iterations=int(self.iterations[row]),
            stop_reason=STOP_REASONS[self.stop_reasons[row]],
            seconds=self.seconds,
            backend=self.backend,
            multipliers=self.prices.multipliers.row(row).copy(),
            cuts=renumbered_cuts(numbers, self.prices.cuts.row(row)) if with_cuts else (),
            parent=parent,
            history=tuple(Progress(now, lower, upper, int(done)) for now, lower, upper, done in history),
            connected=bool(self.connected[row]),
            reduced=relaxation.pattern().reduced,
            load_unit=int(self.load_units[row]),
            load_price=float(self.load_prices[row]),
            cutoff=float(self.cutoffs[row]),
            outline=Outline(size, (root,), self.ids[row], int(self.capacities[row])),
            zero_loads=bool(self.zero_loads[row]),
        )

    def optimality(self, row: int) -> Optimality:
        return Optimality(bool(self.integral[row]), int(self.sizes[row]), float(self.floors[row]))

    def callers_cuts(self, row: int) -> CutTable:
        """Returns a member's cuts, with their members in the caller's numbering."""
        cuts = self.prices.cuts.row(row)
        numbers = _numbers(int(self.sizes[row]), int(self.roots[row]))
        return replace(cuts, members=numbers[cuts.members].astype(np.int32))

    def callers_parents(self) -> Ints:
        """Returns `parents` in the caller's numbering, for members of one size."""
        internal = self.parents.astype(np.int64)
        if not self.roots.any():
            return internal
        roots = self.roots[:, None]
        renumbered = np.where(internal == NO_PARENT, NO_PARENT, callers_numbers(roots, internal))
        parents = np.empty_like(renumbered)
        np.put_along_axis(parents, callers_numbers(roots, np.arange(parents.shape[1])), renumbered, axis=1)
        return parents

    def as_starts(self) -> Starts:
        """Returns what the same members can go on from."""
        return Starts(self.prices, self.parents, np.zeros(len(self), bool), self.iterations, self.history)

    def only(self, rows: Ints) -> StackResults:
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        ids = [self.ids[row] for row in rows]
        return replace(self, **arrays, ids=ids, prices=self.prices.only(rows), history=self.history.rows(rows))


@lru_cache(maxsize=CACHED_NUMBERINGS)
def _numbers(size: int, root: int) -> Ints:
    return callers_numbers(np.array(root), np.arange(size))


def results_of(run: StackRun, certifiers: Iterable[Certifier]) -> StackResults:
    """Brings each member's best bound and tree to the host."""
    networks = run.networks
    members = networks.members
    # Of equal bounds the first counts, so their order must not be one that other members had a say in.
    certifiers = sorted(certifiers, key=lambda one: repr(one.problems.models.relaxation))
    best_values = np.array([one.best_values for one in certifiers])
    has_bound = np.array([one.has_best for one in certifiers])
    winners = np.argmax(has_bound & (best_values == best_values.max(axis=0)), axis=0)
    subproblems = [one.problems.fields["subproblem"] for one in certifiers]
    return StackResults(
        indices=members.indices,
        sizes=members.sizes,
        roots=members.roots,
        capacities=members.capacities,
        ids=members.ids,
        integral=networks.integral,
        floors=networks.floor,
        lower_bounds=run.lower_bounds.copy(),
        upper_bounds=run.trees.costs.copy(),
        cutoffs=run.cutoffs,
        iterations=run.iterations.copy(),
        stop_reasons=run.stop_reasons(),
        parents=run.trees.fetch_parents(),
        prices=_best_prices(certifiers, winners),
        connected=np.choose(winners, subproblems) == Subproblem.ARBORESCENCE,
        load_units=np.choose(winners, [one.problems.models.units for one in certifiers]),
        load_prices=np.choose(winners, [one.best_load_prices for one in certifiers]),
        zero_loads=np.choose(winners, [one.problems.models.weightless_counts for one in certifiers]) > 0,
        history=_history_by_member(run),
        seconds=run.clock.elapsed(),
        backend=networks.processor.name,
    )


def _best_prices(certifiers: Sequence[Certifier], winners: Ints) -> StackPrices:
    """Fetches each member's multipliers and cuts from the certifier that `winners` names for it."""
    prices = StackPrices.none(len(winners))
    for number, certifier in enumerate(certifiers):
        has_won = winners == number
        if has_won.any():
            numbers = np.where(has_won, 0, NO_RELAXATION)
            relaxations = (certifier.problems.models.relaxation,)
            prices = prices.overlaid(StackPrices(relaxations, numbers, *certifier.fetch_best(has_won)))
    return prices


def _history_by_member(run: StackRun) -> Ragged:
    rows = np.concatenate([rows for rows, _ in run.history])
    entries = np.concatenate([entries for _, entries in run.history])
    lengths = np.bincount(rows, minlength=run.networks.count)
    return Ragged(entries[np.argsort(rows, kind="stable")], starts_of(lengths))
