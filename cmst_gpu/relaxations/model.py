"""One relaxation of one instance: all that its problems share."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cuts.family import Family
from ..cuts.table import table_of
from ..instance import Floats, Ints
from ..network import Loads, Network, pack_bits

Mask = NDArray[np.uint64]


class Subproblem(IntEnum):
    """As in kernels/tasks.hpp."""

    ARBORESCENCE = 0
    SPANNING_TREE = 1
    CHEAPEST_ARCS = 2


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    network: Network
    loads: Loads
    kernel: str = "arc"  # or "load" or "qarb", which price each load of an arc separately
    subproblem: Subproblem = Subproblem.ARBORESCENCE
    prices_nodes: bool = True  # the multipliers start with one per terminal
    own_cuts: Ints | None = field(default=None, repr=False)  # what a run starts with
    families: tuple[Family, ...] = ()  # what it may add
    reduced: bool = False  # see Network.useful_arcs

    @property
    def node_rows(self) -> int:
        return self.network.size - 1 if self.prices_nodes else 0

    @property
    def initial_cuts(self) -> Ints:
        return table_of(self.network.size) if self.own_cuts is None else self.own_cuts

    @property
    def layered(self) -> bool:
        return self.kernel != "arc"

    @cached_property
    def demands(self) -> Floats:
        return self.loads.demands.astype(np.float64)

    @cached_property
    def live(self) -> Mask | None:
        """The (load, head, tail) bits that the subproblem may use, or None for every arc."""
        return self.new_mask() if self.layered or self.reduced else None

    def new_mask(self) -> Mask:
        arcs = pack_bits(self.network.useful_arcs(reduced=self.reduced))
        if not self.layered:
            return arcs[None]
        demands, capacity = self.loads.demands, self.loads.capacity
        load = np.arange(capacity + 1)[:, None]
        exact = self.network.demands
        arcs &= pack_bits(exact[:, None] + exact <= self.network.capacity)
        return arcs * (demands <= load)[:, :, None] & pack_bits(load + demands <= capacity)[:, None, :]

    @cached_property
    def work(self) -> float:
        """Roughly the operations of one iteration."""
        size, layers = self.network.size, self.loads.capacity + 1
        if not self.layered:
            return size * (size + 40.0) * (6 + len(self.initial_cuts) / 2 + 4 * bool(self.families))
        return size * (size + 40.0) * (12 + 2 * layers) + (self.kernel == "qarb") * size * layers**2 / 2

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The fields of a Problem record that depend on nothing else."""
        network = self.network
        return {
            "size": network.size,
            "root": network.instance.root,
            "subproblem": self.subproblem.value,
            "min_gates": network.min_gates,
            "node_rows": self.node_rows,
            "capacity": self.loads.capacity,
            "total_demand": int(self.loads.demands.sum()),
            "negative_cost": network.negative_cost,
            "exact_sums": network.exact_sums,
        }


def exact_loads(network: Network) -> Loads:
    return Loads(network.demands, network.capacity)
