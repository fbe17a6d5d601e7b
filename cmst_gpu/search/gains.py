"""Estimates how many search nodes a gap would take, from what splits have gained (Le Bodic and Nemhauser, 2017)."""

from __future__ import annotations

from collections import deque

import numpy as np

from .._util.arrays import Floats
from . import tuning

RELATIVE_RATES = np.geomspace(1e-3, 1e3, 200)  # the growth rates to choose from, if the mean gain is 1
MAX_EXPONENT = 100  # keeps an estimate finite


class Gains:
    """Remembers by how much the bounds of recent children rose above those of their parents."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=tuning.REMEMBERED_GAINS)

    def add(self, gain: float) -> None:
        self._recent.append(max(gain, 0))

    def subtree_size(self, gap: float) -> float:
        """Returns how many nodes would close the gap, if each child's gain were drawn from the recent ones.

        It is infinite while too little is known.
        """
        gains = np.array(self._recent)
        if len(gains) < tuning.MIN_GAINS or not gains.any():
            return np.inf
        exponent = min(_growth_rate(gains) * gap, MAX_EXPONENT)
        leaves = float(np.exp(exponent))
        return 2 * leaves


def _growth_rate(gains: Floats) -> float:
    """Returns the rate r for which a gap g takes about exp(r g) leaves.

    A node has as many leaves as its two children together. So r is where the mean of exp(-r gain) falls to a half.
    """
    rates = RELATIVE_RATES / gains.mean()
    child_shares = np.exp(-np.outer(rates, gains)).mean(axis=1)
    too_low_count = int((child_shares > 0.5).sum())
    return rates[min(too_low_count, len(rates) - 1)]
