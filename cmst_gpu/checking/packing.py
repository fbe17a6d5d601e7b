"""An instance's demands and capacity, both as they are and as the loads that a relaxation counts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

from ..instance import Instance
from ..io.stored.proof_steps import MAX_LOADS
from ..io.stored.records import Relaxation
from ..results import LAYERED_RELAXATIONS
from .refusal import need

LOAD_PARTS = 256  # A demand on coarse loads is rounded down to so many parts of a load.


def divide_rounding_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


@dataclass(frozen=True)
class Coarse:
    """What coarse loads have beside the whole ones. "Coarse loads" in docs/relaxations.md says why they are valid.

    Attributes:
        parts: Each node's demand in LOAD_PARTS of a load, rounded down, but raised to at least one load for a terminal.
            With `zero_loads`, a demand of 0 is not raised.
        full_load: The load that stands for the capacity.
        raised_parts: What that raising has added in all, and so the most by which all branches exceed a full load.
    """

    parts: list[int]
    full_load: int
    raised_parts: int


@dataclass(frozen=True)
class Packing:
    """What must be packed into branches. Every feasible branch has a sum of `loads` of at most `max_load`.

    Attributes:
        roots: The instance's roots.
        demands: Each node's demand, in the instance's whole units.
        capacity: The capacity in those units. It is at least 1, and otherwise no more than the total demand.
        loads: Each node's demand as the relaxation counts it.
        max_load: The capacity as the relaxation counts it.
        unit: The relaxation's `load_unit`, to whose multiples it rounds the demands and the capacity down. A coarse
            load is instead the largest share of the capacity that is at most this and divides it evenly.
        lift: How many loads one such unit counts for, so that a demand of 0 can count for 1.
        coarse: None unless the loads are coarse. Then `loads` are the whole ones of each demand, and a visit to a node
            with a remainder may count one more.
    """

    roots: tuple[int, ...]
    demands: list[int]
    capacity: int
    loads: list[int]
    max_load: int
    unit: int = 1
    lift: int = 1
    coarse: Coarse | None = None

    @staticmethod
    def of(instance: Instance, relaxation: Relaxation) -> Packing:
        """Derives the relaxation's loads. Raises RefusedError if it would have to price too many of them."""
        unit = relaxation.load_unit
        demands = instance.whole.demands.tolist()
        capacity = max(1, min(instance.whole.capacity, sum(demands)))
        if relaxation.name == "qarb-coarse":
            return _coarse_packing(instance.all_roots, demands, capacity, relaxation)
        loads = [demand // unit for demand in demands]
        max_load = capacity // unit
        lift = 1
        if relaxation.name == "qarb" and not relaxation.zero_loads:
            # The loads are lifted: each 0 becomes 1, and all of those together weigh less than one unit.
            lifted_terminals = loads.count(0) - len(instance.all_roots)
            lift = lifted_terminals + 1
            loads = [max(1, load * lift) for load in loads]
            for root in instance.all_roots:
                loads[root] = 0
            max_load = max_load * lift + lifted_terminals
        need(relaxation.name not in LAYERED_RELAXATIONS or max_load <= MAX_LOADS, "load_unit leaves too many loads")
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
    def _root_set(self) -> frozenset[int]:
        return frozenset(self.roots)

    def is_terminal(self, node: int) -> bool:
        return 0 <= node < len(self.demands) and node not in self._root_set

    @cached_property
    def terminals(self) -> list[int]:
        return [node for node in range(len(self.demands)) if self.is_terminal(node)]

    @cached_property
    def has_weightless_terminals(self) -> bool:
        """Whether some terminal's demand counts for no load."""
        return self.loads.count(0) > len(self.roots)

    @cached_property
    def heaviest_first(self) -> list[int]:
        """The terminals by falling demand."""
        return sorted(self.terminals, key=lambda node: -self.demands[node])

    def min_demand(self, load: int) -> int:
        """Returns the least true demand that an arc with this load carries."""
        if self.coarse is None:
            return load // self.lift * self.unit
        # Rounding adds less than one load, and raising no more than it adds to a whole branch.
        exceeded = load - 1 - (self.max_load - self.coarse.full_load)
        return 0 if exceeded < 0 else exceeded * self.capacity // self.coarse.full_load + 1

    def total_load(self, nodes: Iterable[int]) -> Fraction:
        """Returns the load of these nodes together, with their remainders."""
        if self.coarse is None:
            return Fraction(sum(self.loads[node] for node in nodes))
        return Fraction(sum(self.coarse.parts[node] for node in nodes), LOAD_PARTS)

    def extended_terms(self, numerator: int, denominator: int, load: int) -> tuple[int, int]:
        """Returns what an arc with this load counts in an extended cut, if it enters the set and if it leaves it.

        The cut rounds its ratio times the load, up on the way in and down on the way out. A term is what that changes,
        times the denominator. A coarse load first moves by 1 the same way, since the true one may be almost so far off.
        """
        slack = 0 if self.coarse is None else 1
        rounded_up = divide_rounding_up(numerator * min(load + slack, self.max_load), denominator)
        rounded_down = numerator * (load - slack) // denominator
        return denominator * rounded_up - numerator * load, numerator * load - denominator * rounded_down


def _coarse_packing(roots: tuple[int, ...], demands: list[int], capacity: int, relaxation: Relaxation) -> Packing:
    unit = relaxation.load_unit
    full_load = divide_rounding_up(capacity, unit)
    full_parts = LOAD_PARTS * full_load
    parts = [demand * full_parts // capacity for demand in demands]
    unraised = set(roots)
    if relaxation.zero_loads:
        unraised |= {node for node, demand in enumerate(demands) if not demand}
    light = sorted(own for node, own in enumerate(parts) if own < LOAD_PARTS and node not in unraised)
    # No branch holds more light terminals than one with the lightest, and none has them raised by more.
    in_one_branch = [own for own, total in zip(light, accumulate(light), strict=True) if total <= full_parts]
    max_load = full_load + divide_rounding_up(sum(LOAD_PARTS - own for own in in_one_branch), LOAD_PARTS)
    need(max_load <= MAX_LOADS, "load_unit leaves too many loads")
    parts = [0 if node in unraised else max(own, LOAD_PARTS) for node, own in enumerate(parts)]
    coarse = Coarse(parts, full_load, raised_parts=sum(LOAD_PARTS - own for own in light))
    return Packing(roots, demands, capacity, [own // LOAD_PARTS for own in parts], max_load, unit, coarse=coarse)
