"""The work and memory that one check may take. Both are counted, not timed, so a verdict is the same on any machine.

All that is derived from a certificate or a proof is paid for here beforehand. Parsing the file and checking its one
tree are not, since the sizes of the file and the instance limit those. docs/proofs.md states the allowances.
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

MIN_WORK = 2e8
WORK_PER_NUMBER = 100  # that the file holds, for each of the instance's nodes and loads
MAX_COUNTED_LOADS = 1024
MIN_BYTES = 350e6
BYTES_PER_NODE = 2e6
BYTES_PER_CABLED_NODE = 8e6  # since every arc then has a price for each type of cable
BYTES_PER_NUMBER = 200  # that the file holds, for each of the instance's nodes
MAX_COUNTED_NODES = 256  # the memory goes to listing branches, which larger instances do not do


class Budget:
    """A meter that raises OverBudgetError. Its allowances grow with the instance and with each number that is read."""

    def __init__(self, instance: Instance, factor: float = math.inf) -> None:
        """`factor` multiplies both allowances."""
        demands = instance.whole.demands
        # A q-arb splits each load once more for each node of no demand, the root among them.
        loads = (min(instance.whole.capacity, int(demands.sum())) + 1) * int((demands == 0).sum())
        self._factor = factor
        self._work_per_number = WORK_PER_NUMBER * instance.size * min(loads, MAX_COUNTED_LOADS)
        self._bytes_per_number = BYTES_PER_NUMBER * min(instance.size, MAX_COUNTED_NODES)
        self._paid: set[Hashable] = set()
        self.most_work = factor * MIN_WORK
        bytes_per_node = BYTES_PER_CABLED_NODE if instance.cables else BYTES_PER_NODE
        self.most_bytes = factor * (MIN_BYTES + bytes_per_node * instance.size)
        self.work = 0.0
        self.held_bytes = 0.0
        self.allow_for(instance.size)  # even a certificate with no multipliers takes passes over all arcs

    def allow_for(self, numbers: int) -> None:
        """Raises the allowances for so many more numbers of the file."""
        if numbers:  # since inf * 0 is NaN
            self.most_work += self._factor * self._work_per_number * numbers
            self.most_bytes += self._factor * self._bytes_per_number * numbers

    def spend(self, work: float) -> None:
        self.work += work
        if self.work > self.most_work:
            raise OverBudgetError(f"it takes more work than the budget of {self.most_work:.2g} operations")

    def spend_once(self, key: Hashable, work: float) -> None:
        """For a result that is remembered."""
        if key not in self._paid:
            self.spend(work)
            self._paid.add(key)

    def fit(self, size: float) -> None:
        """Asks for so many bytes for a moment, beside those that are held."""
        if self.held_bytes + size > self.most_bytes:
            raise OverBudgetError(f"it takes more memory than the budget of {self.most_bytes / 1e6:,.0f} MB")

    def hold(self, size: float) -> None:
        """Asks for so many bytes until they are released, or the enclosing `scope` ends."""
        self.fit(size)
        self.held_bytes += size

    def release(self, size: float) -> None:
        self.held_bytes -= size

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Releases at its end all that was held within it."""
        before = self.held_bytes
        try:
            yield
        finally:
            self.held_bytes = before
