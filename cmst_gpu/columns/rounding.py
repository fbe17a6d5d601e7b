"""From a fractional partition to whole ones: by diving, and by choosing a pair of terminals to branch on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _native
from .._util.arrays import Flags
from . import tuning
from .programme import SOLVED, Programme
from .sets import Columns, least


@dataclass(frozen=True)
class PairBranch:
    """Two terminals lie on one branch, or on two (Ryan and Foster, 1981)."""

    first: int
    second: int

    def barred(self, columns: Columns) -> tuple[Flags, Flags]:
        first, second = columns.holding(self.first), columns.holding(self.second)
        return first != second, first & second


def is_partition(columns: Columns, size: int) -> bool:
    return bool((columns.members(size)[:, 1:].sum(axis=0) == 1).all())


def dive(programme: Programme, cutoff: float) -> Columns | None:
    """The best partition within the cutoff that a short depth-first search of the core meets."""
    core, best = programme.core, None
    stack: list[tuple[_native.Simplex, Flags]] = [(programme.simplex, programme.barred)]
    for _ in range(tuning.DIVE_PROGRAMMES):
        if not stack:
            break
        parent, barred = stack.pop()
        simplex = parent.without(barred)
        if programme.run(simplex, tuning.DIVE_PIVOTS, cutoff) != SOLVED:
            continue
        values = simplex.values()
        if is_partition(parts := core[values > 0.5], programme.size) and parts.costs.sum() <= cutoff:
            best, cutoff = parts, parts.costs.sum() - tuning.PERTURBATION * programme.scales.costs
        if (fractional := np.where(values < 1 - tuning.NEARLY, values, 0)).max() > tuning.NEARLY:
            chosen = np.arange(len(core)) == fractional.argmax()
            stack += [(simplex, chosen), (simplex, core.meeting(core.sets[chosen]) & ~chosen)]
    return best


def best_pair(programme: Programme, cutoff: float) -> PairBranch | None:
    """Of those nearest to half together, the one whose two trials gain most. None if no pair is fractional."""
    support, values = programme.support()
    members = support.members(programme.size)
    together = (members.T * values) @ members
    firsts, seconds = np.nonzero(np.triu((together > tuning.NEARLY) & (together < 1 - tuning.NEARLY), 1))
    # Pairs that share the same columns split the solution alike.
    unlike = np.unique(np.round(together[firsts, seconds], 9), return_index=True)[1]
    tried = unlike[least(np.abs(together[firsts, seconds][unlike] - 0.5), tuning.TRIED_PAIRS)]

    def score(pair: PairBranch) -> float:
        gains = []
        for barred in pair.barred(programme.core):
            programme.run(trial := programme.simplex.without(barred), tuning.TRIAL_PIVOTS, cutoff)
            gains.append(min(trial.objective, cutoff / programme.scales.costs) - programme.simplex.objective)
        return max(gains[0], tuning.NEARLY) * max(gains[1], tuning.NEARLY)

    return max((PairBranch(int(firsts[place]), int(seconds[place])) for place in tried), key=score, default=None)


def any_pair(columns: Columns, size: int) -> PairBranch | None:
    """One that bars a column on either side. None if no two different columns share a terminal."""
    for node in range(1, size):
        members = columns[columns.holding(node)].members(size)
        if len(others := np.flatnonzero(members.any(axis=0) & ~members.all(axis=0))):
            return PairBranch(node, int(others[0]))
    return None
