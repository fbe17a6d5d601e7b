"""Extended capacity cuts (Uchoa et al., 2008): a set's load conservation times a/b, rounded."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from .._util.arrays import Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from .family import Candidate, Family, Inequality, Kind

EVERY_RATIO_CAPACITY = 20  # which has 127
NUMERATORS, MODULI = 31, 4  # of a larger one; many numerators give tighter bounds than many moduli


@cache
def ratios(capacity: int) -> Ints:
    """The (a, b) to try, led by the plain cut's (0, 1). Of a large capacity's many, it takes some with b near it."""
    pairs = [(0, 1)]
    if capacity <= EVERY_RATIO_CAPACITY:
        pairs += [(a, b) for b in range(2, capacity + 1) for a in range(1, b) if math.gcd(a, b) == 1]
    else:
        for a in range(1, NUMERATORS + 1):
            choices = np.unique(np.linspace(capacity * a / (a + 1), capacity, MODULI).round().astype(int))
            pairs += [(a // math.gcd(a, b), b // math.gcd(a, b)) for b in choices.tolist() if a < b]
    return np.array(sorted(set(pairs), key=lambda pair: pair[::-1]), dtype=np.int64)


def _inequality(_: Network, loads: LoadGrid, cut: Candidate) -> Inequality | None:
    if not 0 < cut.first < cut.second <= loads.capacity:
        return None
    return Inequality(1, -cut.first * int(loads.demands[cut.nodes].sum()) % cut.second, cut.second)


EXTENDED = Family("extended", Kind.SET, _inequality, needs_loads=True)
