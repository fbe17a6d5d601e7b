"""Puts the multipliers and cuts of a certified bound into the caller's terms."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Flags, Floats
from ..cuts.families import kind_counts, to_cuts
from ..relaxations.certify import Certified
from ..results import Cut


def reported_prices(best: Certified) -> tuple[Floats, tuple[Cut, ...]]:
    """Returns the multipliers and the cuts for a result, which leaves out most cuts that have no price."""
    rows = best.model.node_rows
    keep = _cuts_to_report(best)
    multipliers = np.concatenate((best.multipliers[:rows], best.multipliers[rows:][keep]))
    return multipliers, to_cuts(best.model.network, best.cuts[keep])


def _cuts_to_report(best: Certified) -> Flags:
    """Flags the cuts that have a price, and those without which the model could not take the bound as a start."""
    model = best.model
    keep = best.multipliers[model.node_rows :] > 0
    if not model.families:
        keep[:] = True
    elif not model.layered:
        # LG_4's kernel counts on its full run of load cuts.
        sets, loads, _ = kind_counts(best.cuts)
        keep[sets : sets + loads] = True
    return keep
