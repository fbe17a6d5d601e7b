"""The work and memory that one check may take. Both are counted, not timed, so a verdict is the same on any machine.

All that is derived from a certificate or a proof is paid for here beforehand. Parsing the file and checking its one
tree are not, since the sizes of the file and the instance limit those. docs/proofs.md states the allowances.

The small factors in a charge, as in `spend(20 * CALL_WORK + 5 * len(tails))`, estimate how many calls and how many
operations for each entry the code beside it makes.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from ..errors import OverBudgetError
from ..instance import Instance

# One unit of work is an operation on an entry of an array of short exact numbers, which takes about 50 ns.
FLOAT_WORK = 0.04  # for an entry of an array of floats
PYTHON_WORK = 10  # for a turn of a loop in Python
CALL_WORK = 50  # for a call to NumPy
FRACTION_WORK = 60  # for making a Fraction, and later bringing it to the common unit

MIN_WORK = 2e8
WORK_PER_NUMBER = 100  # Each number of the file earns this much for each of the instance's nodes and loads.
MAX_COUNTED_LOADS = 1024

MIN_BYTES = 350e6
BYTES_PER_NODE = 2e6
BYTES_PER_CABLED_NODE = 8e6  # This is more because every arc then has a price for each type of cable.
BYTES_PER_NUMBER = 200  # Each number of the file earns this much for each of the instance's nodes.
MAX_COUNTED_NODES = 256  # That memory goes to listing branches, which larger instances do not do.


class Budget:
    """A meter that raises OverBudgetError. Its allowances grow with the instance and with each number that is read."""

    def __init__(self, instance: Instance, factor: float = math.inf) -> None:
        """`factor` multiplies both allowances, so by default there is no limit."""
        self._factor = factor
        self._work_per_number = WORK_PER_NUMBER * instance.size * min(_load_count(instance), MAX_COUNTED_LOADS)
        self._bytes_per_number = BYTES_PER_NUMBER * min(instance.size, MAX_COUNTED_NODES)
        self._paid: set[Hashable] = set()
        bytes_per_node = BYTES_PER_CABLED_NODE if instance.cables else BYTES_PER_NODE
        self.max_work = factor * MIN_WORK
        self.max_bytes = factor * (MIN_BYTES + bytes_per_node * instance.size)
        self.work = 0.0
        self.held_bytes = 0.0
        self.allow_for(instance.size)  # Even a certificate with no multipliers takes passes over all arcs.

    def allow_for(self, numbers: int) -> None:
        """Raises the allowances for so many more numbers of the file."""
        if numbers:  # An infinite factor times 0 would be NaN.
            self.max_work += self._factor * self._work_per_number * numbers
            self.max_bytes += self._factor * self._bytes_per_number * numbers

    def spend(self, work: float) -> None:
        """Counts so many units of work, and raises OverBudgetError if the total is then above the allowance."""
        self.work += work
        if self.work > self.max_work:
            raise OverBudgetError(f"it takes more work than the budget of {self.max_work:.2g} operations")

    def spend_once(self, key: Hashable, work: float) -> None:
        """Counts the work only the first time that this key is given, which suits a result that is cached."""
        if key not in self._paid:
            self.spend(work)
            self._paid.add(key)

    def fit(self, size: float) -> None:
        """Asks for so many bytes for a moment, beside those that are held."""
        if self.held_bytes + size > self.max_bytes:
            raise OverBudgetError(f"it takes more memory than the budget of {self.max_bytes / 1e6:,.0f} MB")

    def hold(self, size: float) -> None:
        """Asks for so many bytes until they are released, or the enclosing `scope` ends."""
        self.fit(size)
        self.held_bytes += size

    def release(self, size: float) -> None:
        """Gives back so many of the bytes that are held."""
        self.held_bytes -= size

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Releases at its end all that was held within it."""
        before = self.held_bytes
        try:
            yield
        finally:
            self.held_bytes = before


def _load_count(instance: Instance) -> int:
    """Returns the number of loads that a q-arb tells apart on this instance."""
    demands = instance.whole.demands
    max_load = min(instance.whole.capacity, int(demands.sum()))
    # A q-arb splits each load once more for each node of no demand, the root among them.
    nodes_without_demand = int((demands == 0).sum())
    return (max_load + 1) * nodes_without_demand
