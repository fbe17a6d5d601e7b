"""The extended capacity cuts of Uchoa et al. (2008).

The loads that enter a set, less those that leave it, add up to its demand. A cut multiplies that equation by a ratio
a/b, and rounds it. Its two parameters are a and b.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from .._util.arrays import Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from .family import AT_LEAST, Candidate, Family, Inequality, Kind

EVERY_RATIO_CAPACITY = 20  # Up to this capacity, which has 127 ratios, all of them are tried.
# A larger capacity gets a sample. Many numerators give tighter bounds than many denominators.
NUMERATORS = 31
DENOMINATORS_PER_NUMERATOR = 4


@cache
def ratios(capacity: int) -> Ints:
    """Returns the rows (a, b) to try, in lowest terms and sorted by b and then a. The plain cut's (0, 1) leads."""
    pairs = _every_ratio(capacity) if capacity <= EVERY_RATIO_CAPACITY else _sampled_ratios(capacity)
    pairs.add((0, 1))
    return np.array(sorted(pairs, key=lambda pair: (pair[1], pair[0])), dtype=np.int64)


def ratios_for(loads: LoadGrid) -> Ints:
    """Returns the ratios to try on a grid. A cut raises a full coarse load by 1, unless that is the last."""
    if loads.coarsening is None:
        return ratios(loads.capacity)
    return ratios(min(loads.coarsening.full_load + 1, loads.capacity))


def _every_ratio(capacity: int) -> set[tuple[int, int]]:
    return {(a, b) for b in range(2, capacity + 1) for a in range(1, b) if math.gcd(a, b) == 1}


def _sampled_ratios(capacity: int) -> set[tuple[int, int]]:
    """Returns ratios with each small numerator, over a few denominators near the capacity."""
    pairs = set()
    for a in range(1, NUMERATORS + 1):
        denominators = np.linspace(capacity * a / (a + 1), capacity, DENOMINATORS_PER_NUMERATOR)
        for b in denominators.round().astype(int).tolist():
            if a < b:
                divisor = math.gcd(a, b)
                pairs.add((a // divisor, b // divisor))
    return pairs


def is_valid_ratio(a: Any, b: Any, capacity: int) -> Any:
    """Returns whether a / b has a cut. This and `right_side` take whole numbers, or arrays of them."""
    return (a > 0) & (a < b) & (b <= capacity)


def right_side(a: Any, b: Any, parts: Any, parts_per_load: int = 1) -> Any:
    """Takes the demand of a cut's set, in parts of a load. Where a load has several, the result is rounded down."""
    modulus = b * parts_per_load
    return (-a * (parts % modulus)) % modulus // parts_per_load


def _inequality(_: Network, loads: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns the cut in the form of residues modulo b, which docs/relaxations.md gives."""
    a, b = cut.first, cut.second
    if not is_valid_ratio(a, b, loads.capacity):
        return None
    parts = int(loads.parts[cut.nodes].sum())
    return Inequality(AT_LEAST, right_side(a, b, parts, loads.parts_per_load), scale=b)


EXTENDED = Family("extended", Kind.SET, _inequality, needs_loads=True)
