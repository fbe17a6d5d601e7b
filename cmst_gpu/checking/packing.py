"""An instance's demands and capacity, both as they are and as the loads that a relaxation counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..instance import Instance
from ..io.stored.proof_steps import MAX_LOADS
from ..io.stored.records import Relaxation
from .refusal import need

LAYERED = ("lg4-cuts", "qarb")  # the relaxations that price each load by itself


def divide_rounding_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


@dataclass(frozen=True)
class Packing:
    """What must be packed into branches. Every feasible branch has a sum of `loads` of at most `max_load`.

    Attributes:
        roots: The instance's roots.
        demands: Each node's demand, in the instance's whole units.
        capacity: The capacity in those units. It is at least 1, and otherwise no more than the total demand.
        loads: Each node's demand as the relaxation counts it.
        max_load: The capacity as the relaxation counts it.
        unit: The relaxation's `load_unit`, to whose multiples it rounds the demands and the capacity down.
        lift: How many loads one such unit counts for, so that a demand of 0 can count for 1.
    """

    roots: tuple[int, ...]
    demands: list[int]
    capacity: int
    loads: list[int]
    max_load: int
    unit: int = 1
    lift: int = 1

    @staticmethod
    def of(instance: Instance, relaxation: Relaxation) -> Packing:
        """Derives the relaxation's loads. Raises RefusedError if it would have to price too many of them."""
        unit = relaxation.load_unit
        demands = instance.whole.demands.tolist()
        capacity = max(1, min(instance.whole.capacity, sum(demands)))
        loads = [demand // unit for demand in demands]
        max_load = capacity // unit
        lift = 1
        if relaxation.name == "qarb":
            # A q-arb needs positive loads. Each 0 becomes 1, and all of those together weigh less than one unit.
            weightless_terminals = loads.count(0) - len(instance.all_roots)
            lift = weightless_terminals + 1
            loads = [max(1, load * lift) for load in loads]
            for root in instance.all_roots:
                loads[root] = 0
            max_load = max_load * lift + weightless_terminals
        need(relaxation.name not in LAYERED or max_load <= MAX_LOADS, "load_unit leaves too many loads")
        return Packing(instance.all_roots, demands, capacity, loads, max_load, unit, lift)

    @property
    def root(self) -> int:
        """The first root, which stands for all of them as the tail of a feeder."""
        return self.roots[0]

    @property
    def min_feeders(self) -> int:
        """The number of branches that the total demand needs."""
        return max(1, divide_rounding_up(sum(self.demands), self.capacity))

    @cached_property
    def terminals(self) -> list[int]:
        return [node for node in range(len(self.demands)) if node not in self.roots]

    @cached_property
    def heaviest_first(self) -> list[int]:
        """The terminals by falling demand."""
        return sorted(self.terminals, key=lambda node: -self.demands[node])

    def min_demand(self, load: int) -> int:
        """Returns the least true demand that an arc with this load carries."""
        return load // self.lift * self.unit
