"""What splits have gained so far, and so how many nodes a gap would take (Le Bodic and Nemhauser, 2017)."""

from __future__ import annotations

from collections import deque

import numpy as np

from . import tuning

RATES = np.geomspace(1e-3, 1e3, 200)  # to choose from, for each mean gain


class Gains:
    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=tuning.REMEMBERED_GAINS)

    def add(self, gain: float) -> None:
        """Of a child over its parent."""
        self._recent.append(max(gain, 0))

    def subtree_size(self, gap: float) -> float:
        """If children gained at random as they have. Inf while too little is known."""
        gains = np.array(self._recent)
        if len(gains) < tuning.MIN_GAINS or not gains.any():
            return np.inf
        rates = RATES / gains.mean()
        rate = rates[min((np.exp(-np.outer(rates, gains)).mean(axis=1) > 0.5).sum(), len(rates) - 1)]
        return 2 * float(np.exp(min(rate * gap, 100)))
