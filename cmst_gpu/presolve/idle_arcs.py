"""Tells a caller whose tree has arcs that carry nothing that their nodes need not be spanned."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Ints, subtree_sums
from .._util.notes import note
from ..instance import Instance


def note_idle_arcs(instance: Instance, parent: Ints | None) -> None:
    """Takes a feasible tree or None. A caller who has made some nodes optional knows of the option."""
    if parent is None or instance.optional or not instance.has_zero_demands:
        return
    idle = np.flatnonzero((parent >= 0) & (subtree_sums(parent, instance.whole.demands) == 0))
    length = instance.arc_costs.between(parent[idle], idle).sum()
    if length > 0:
        note(
            f"the tree spans every node, so {len(idle):,} of its arcs carry no load, with a length of {length:,.6g}; "
            "--optional zero-demand (in Python, optional='zero-demand') lets it leave such nodes out"
        )
