"""Looks for whole partitions near a fractional one, by fixing one column after another."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Flags
from . import tuning
from .programme import SOLVED, Programme
from .sets import Columns, is_partition


def dive(programme: Programme, cutoff: float) -> Columns | None:
    """Returns the best partition within the cutoff that a short depth-first search of the core meets, if any.

    It adds to the programme's work, and leaves its solution as it is.
    """
    core = programme.core
    best = None
    # Each entry has a parent's simplex, and the further columns that its child forbids.
    stack: list[tuple[_native.Simplex, Flags]] = [(programme.simplex, programme.forbidden)]
    for _ in range(tuning.DIVE_PROGRAMMES):
        if not stack:
            break
        parent, forbidden = stack.pop()
        simplex = parent.without(forbidden)
        if programme.run(simplex, tuning.DIVE_PIVOTS, cutoff) != SOLVED:
            continue

        values = simplex.values()
        parts = core[values > 0.5]
        cost = parts.costs.sum()
        if is_partition(parts, programme.size) and cost <= cutoff:
            best = parts
            cutoff = cost - tuning.PERTURBATION * programme.scales.costs

        fractions = np.where(values < 1 - tuning.TOLERANCE, values, 0)
        if fractions.max() > tuning.TOLERANCE:
            chosen = np.arange(len(core)) == fractions.argmax()
            overlapping = core.meeting(core.sets[chosen]) & ~chosen
            stack.append((simplex, chosen))
            stack.append((simplex, overlapping))  # this forces the chosen column in, and is tried first
    return best
