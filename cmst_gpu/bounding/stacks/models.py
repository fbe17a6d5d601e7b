"""One relaxation of each network of a stack."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ...core.network import Network
from ...costs.base import MatrixCosts
from ...cuts.table import CutTable
from ...instance import Instance
from ...relaxations import build_model
from ...relaxations.loads import near_divisors, unit_for
from ...relaxations.model import Model
from ...relaxations.tuning import LISTED_PAIRS, MAX_LAYERS
from ...results import RelaxationName
from . import tuning
from .cut_rows import CutRows
from .members import Members

CACHED_PATTERNS = 1024
OTHER_DEMAND = 2
PATTERN_NODES = 3  # the fewest that can have asymmetric costs between terminals


class Relaxation(NamedTuple):
    """The arguments of `build_model`, all but the network."""

    name: RelaxationName
    cuts: tuple[str, ...] | None = None
    connected: bool = False

    def pattern(self, *, symmetric: bool = True) -> Model:
        """Returns its model of a tiny network. That has the kernel, subproblem and families of any member's."""
        return _pattern(self, symmetric)


FLOWS = Relaxation("lg4")
FLOWS_WITH_CUTS = Relaxation("lg4", ("bin-packing",))


@lru_cache(maxsize=CACHED_PATTERNS)
def _pattern(relaxation: Relaxation, symmetric: bool) -> Model:
    return _model_of_any_costs(relaxation, PATTERN_NODES, capacity=1, demand=1, symmetric=symmetric)


@lru_cache(maxsize=CACHED_PATTERNS)
def _initial_cuts(relaxation: Relaxation, size: int, capacity: int, demand: int, symmetric: bool) -> CutTable:
    return _model_of_any_costs(relaxation, size, capacity, demand, symmetric).initial_cuts


def _model_of_any_costs(relaxation: Relaxation, size: int, capacity: int, demand: int, symmetric: bool) -> Model:
    """Returns the model of a network in which all terminals have this demand, and the costs do not matter."""
    costs = np.ones((size, size))
    if not symmetric:
        costs[-1, 1] = 2
    instance = Instance(None, capacity, np.full(size, demand), 0, arc_costs=MatrixCosts(costs))
    return build_model(Network(instance), relaxation.name, connected=relaxation.connected, cuts=relaxation.cuts)


class ModelStack:
    """Has for each member what a `Model` and its `LoadGrid` have for one. It needs no costs."""

    def __init__(self, members: Members, relaxation: Relaxation) -> None:
        self.members = members
        self.relaxation = relaxation
        self.pattern = relaxation.pattern()
        self.node_rows = (members.sizes - 1) * self.pattern.prices_nodes

        self.units = np.ones(len(members), np.int64)
        self.loads = members.demands  # [member, node], the demands on the grid of loads
        self.load_capacities = members.capacities
        self.weightless_counts = np.zeros(len(members), np.int64)
        if self.pattern.layered:
            self._round_down()
        if self.pattern.kernel == "qarb":
            self._lift()
        self.layers = self.load_capacities + 1 if self.pattern.layered else np.ones(len(members), np.int64)

    def _round_down(self) -> None:
        members = self.members
        self.units = unit_for(members.demands, members.capacities, members.sizes, MAX_LAYERS)
        if self.pattern.kernel == "qarb":
            divisors = near_divisors(members.demands, members.capacities, MAX_LAYERS)
            self.units = np.where(divisors > 0, divisors, self.units)
        self.loads = members.demands // self.units[:, None]
        self.load_capacities = members.capacities // self.units

    def _lift(self) -> None:
        """Makes all loads positive, as `LoadGrid.in_unit` does. A member with a zero demand keeps its loads of 0."""
        members = self.members
        zeros = (members.is_terminal & (self.loads == 0)).sum(axis=1)
        is_lifted = members.has_no_zero_demand
        self.weightless_counts = np.where(is_lifted, 0, zeros)
        lifted_zeros = np.where(is_lifted, zeros, 0)
        self.loads = np.maximum(self.loads * (lifted_zeros[:, None] + 1), members.is_terminal & is_lifted[:, None])
        self.load_capacities = self.load_capacities * (lifted_zeros + 1) + lifted_zeros

    @property
    def needs_stand_in(self) -> Flags:
        """Flags the members for which `qarb.build` falls back on lg4-cuts."""
        return (self.layers > MAX_LAYERS + 1) | (self.members.total_demands == 0)

    @property
    def fits_a_stack(self) -> Flags:
        """Flags the members whose list of all arcs is short enough, with all its loads, to certify on."""
        return self.members.sizes**2 * self.layers <= LISTED_PAIRS

    def subproblems(self, symmetric: Flags) -> Ints:
        directed = self.relaxation.pattern(symmetric=False)
        return np.where(symmetric, self.pattern.subproblem.value, directed.subproblem.value)

    def initial_cuts(self, symmetric: Flags) -> CutRows:
        """Returns each member's own cuts. Without unit demands, the bins of a set cut have yet to be counted."""
        members = self.members
        # Any demands other than 1 give the same cuts, so one network stands for all of those.
        demands = np.where(members.unit_demands, 1, OTHER_DEMAND)
        capacities = np.where(members.unit_demands, members.capacities, OTHER_DEMAND)
        traits = np.stack((members.sizes, capacities, demands, symmetric))
        keys = np.ravel_multi_index(tuple(traits), tuple(traits.max(axis=1) + 1))  # equal only for equal traits
        _, examples, kind_of = np.unique(keys, return_index=True, return_inverse=True)
        tables = [_initial_cuts(self.relaxation, *kind) for kind in traits.T[examples].tolist()]
        return CutRows.of(tables, kind_of)

    @cached_property
    def works(self) -> Floats:
        """Roughly the operations of one iteration."""
        cut_counts = self.initial_cuts(np.ones(len(self.members), bool)).counts
        return self.pattern.work_at(self.members.sizes, self.layers, cut_counts)

    @property
    def working_bytes(self) -> Ints:
        """Roughly the memory of each member's problem."""
        sizes = self.members.sizes
        total = tuning.BYTES_PER_NODE * sizes
        if self.pattern.families:
            total += tuning.CUTTING_BYTES_PER_NODE * sizes + tuning.CUTTING_BYTES_PER_CELL * sizes**2
        if self.pattern.layered:
            usage_cells = self.layers * sizes * np.minimum(sizes, tuning.CORE_ARCS_PER_NODE)
            total += tuning.LISTING_BYTES_PER_CELL * sizes**2 + np.dtype(np.int32).itemsize * usage_cells
        return total
