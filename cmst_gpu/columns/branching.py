"""Chooses the pair of terminals on which a search node of a set partitioning is split."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags
from . import tuning
from .programme import Programme
from .sets import Columns, least

COMPARED_DECIMALS = 9  # two pairs count as alike if their values agree to this many decimals


@dataclass(frozen=True)
class PairBranch:
    """A split on whether two terminals lie on one branch or on two (Ryan and Foster, 1981)."""

    first: int
    second: int

    def forbidden(self, columns: Columns) -> tuple[Flags, Flags]:
        """Flags the columns that each child forbids: first the child with the two together, then with them apart."""
        holds_first = columns.holding(self.first)
        holds_second = columns.holding(self.second)
        return holds_first != holds_second, holds_first & holds_second

    def narrows_both_children(self, columns: Columns) -> bool:
        """Returns whether each child forbids at least one of these columns."""
        return all(forbidden.any() for forbidden in self.forbidden(columns))


def best_pair(programme: Programme, cutoff: float) -> PairBranch | None:
    """Tries a few pairs and returns the one whose children gain most, or None if no pair is fractional."""
    return max(_candidates(programme), key=lambda pair: _score(pair, programme, cutoff), default=None)


def _candidates(programme: Programme) -> list[PairBranch]:
    """Returns the fractional pairs whose value, that of the columns which hold both terminals, is nearest to 1/2."""
    support, values = programme.support()
    members = support.members(programme.size)
    together = (members.T * values) @ members  # [node, node]
    is_fractional = (together > tuning.TOLERANCE) & (together < 1 - tuning.TOLERANCE)
    firsts, seconds = np.nonzero(np.triu(is_fractional, 1))
    pair_values = together[firsts, seconds]

    # Pairs that share the same columns split the solution alike, so only one pair of each value is tried.
    _, unlike = np.unique(np.round(pair_values, COMPARED_DECIMALS), return_index=True)
    distances_from_half = np.abs(pair_values[unlike] - 0.5)
    chosen = unlike[least(distances_from_half, tuning.TRIED_PAIRS)]
    return [PairBranch(int(firsts[index]), int(seconds[index])) for index in chosen]


def _score(pair: PairBranch, programme: Programme, cutoff: float) -> float:
    """Returns the product of what the pair's two children gain in a few pivots."""
    if_together, if_apart = pair.forbidden(programme.core)
    return _trial_gain(programme, if_together, cutoff) * _trial_gain(programme, if_apart, cutoff)


def _trial_gain(programme: Programme, forbidden: Flags, cutoff: float) -> float:
    """Returns how far, in scales of costs, a few pivots without these columns raise the value towards the cutoff."""
    trial = programme.simplex.without(forbidden)
    programme.run(trial, tuning.TRIAL_PIVOTS, cutoff)
    reached = min(trial.objective, cutoff / programme.scales.costs)
    return max(reached - programme.simplex.objective, tuning.MIN_TRIAL_GAIN)


def any_pair(columns: Columns, size: int) -> PairBranch | None:
    """Returns a pair that forbids a column in each child, or None if no two different sets share a terminal."""
    for node in range(1, size):
        members = columns[columns.holding(node)].members(size)
        in_some_but_not_all = np.flatnonzero(members.any(axis=0) & ~members.all(axis=0))
        if len(in_some_but_not_all):
            return PairBranch(node, int(in_some_but_not_all[0]))
    return None
