"""Sorts instances into stacks by the relaxations that they are to run. It chooses as bounding/policy.py does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ...cuts.bin_packing import BIN_PACKING
from ...cuts.extended import EXTENDED
from ...instance import Instance
from ...instance_batch import InstanceBatch
from ...presolve.graph import is_sparse
from ...relaxations.loads import coarse_loads_for
from .. import tuning
from ..policy import rounding_loss
from ..settings import BoundSettings
from .members import Members, may_be_stacked
from .models import FLOWS, FLOWS_WITH_CUTS, ModelStack, Relaxation

Plan = tuple[Relaxation, ...]  # the most promising first

# The kernels separate these families by themselves. Any other needs the host after each round.
STACKED_FAMILIES = (BIN_PACKING.name, EXTENDED.name)
STACKED_METHODS = ("auto", "volume", "subgradient")


def suits_stacks(settings: BoundSettings) -> bool:
    """Returns whether the kernels can do all that the settings ask for."""
    has_stacked_cuts = all(name in STACKED_FAMILIES for name in settings.cuts or ())
    return settings.method in STACKED_METHODS and has_stacked_cuts and settings.relaxation != "qarb-coarse"


def stackable(instances: Sequence[Instance], indices: Ints, settings: BoundSettings) -> Flags:
    """Flags those of these instances that are plain and small, and that do better in a stack than with presolve."""
    flags = may_be_stacked(instances, indices)
    if settings.presolve or (settings.presolves and not isinstance(instances, InstanceBatch)):
        flags[flags] = [not _needs_presolve(instances[index], settings) for index in indices[flags].tolist()]
    return flags


def _needs_presolve(instance: Instance, settings: BoundSettings) -> bool:
    """A stack is quicker. But terminals with no demand weaken its bounds, and presolve takes many of those out."""
    return bool(settings.presolve or instance.has_zero_demands) and is_sparse(instance)


def likeliest_plan(settings: BoundSettings) -> Plan:
    """Returns the plan of most instances. Every other that the settings can lead to has the same opening."""
    name = "qarb" if settings.relaxation == "auto" else settings.relaxation
    return (Relaxation(name, settings.cuts, settings.connected),)


def opening_of(plan: Plan) -> Relaxation:
    """Returns the relaxation that gives a plan its first bounds, which is LG_4 for all that build on that."""
    pattern = plan[0].pattern()
    return FLOWS if pattern.prices_nodes and (pattern.families or pattern.layered) else plan[0]


def plans_for(
    members: Members, settings: BoundSettings, seconds: Floats | float, rate: float = tuning.KERNEL_RATE
) -> Iterator[tuple[Plan, Ints]]:
    """Yields each plan with the rows of the members that follow it, but for those that have too many loads for a stack.

    `seconds` is the time that each member has on one core, and `rate` the work that a core does in a second.
    """
    affordable_work = rate * np.where(seconds == np.inf, tuning.DEFAULT_SECONDS, seconds)
    candidates = (
        _choose(members, settings, affordable_work) if settings.relaxation == "auto" else _named(members, settings)
    )
    for plan, follows in candidates:
        rows = np.flatnonzero(follows)
        for relaxation in plan:
            if len(rows):
                rows = rows[ModelStack(members.only(rows), relaxation).fits_a_stack]
        if len(rows):
            yield plan, rows


def _named(members: Members, settings: BoundSettings) -> list[tuple[Plan, Flags]]:
    [named] = likeliest_plan(settings)
    falls_back = np.zeros(len(members), bool)
    if named.name == "qarb":
        falls_back = ModelStack(members, named).needs_stand_in
    return [((named,), ~falls_back), ((named._replace(name="lg4-cuts"),), falls_back)]


def _choose(members: Members, settings: BoundSettings, affordable_work: Floats) -> list[tuple[Plan, Flags]]:
    """Returns the plans of `auto`, each with flags for its members. A member has none if it needs coarse loads."""
    trees = ModelStack(members, Relaxation("lg4-cuts", settings.cuts, settings.connected))
    qarbs = ModelStack(members, trees.relaxation._replace(name="qarb"))
    runs_trees = trees.works * tuning.USEFUL_ITERATIONS <= affordable_work
    runs_qarbs = (qarbs.works * tuning.USEFUL_ITERATIONS <= affordable_work) & ~qarbs.needs_stand_in
    prefers_qarbs = _suits_qarbs(qarbs) & ~qarbs.needs_stand_in

    runs_neither = ~runs_trees & ~runs_qarbs
    if settings.cuts is None:
        rounding_losses = np.where(prefers_qarbs, _rounding_losses(qarbs), _rounding_losses(trees))
        runs_flows = runs_neither | (rounding_losses > tuning.MAX_ROUNDING_LOSS)
    else:
        runs_flows = np.zeros(len(members), bool)
        runs_qarbs |= runs_neither & prefers_qarbs
        runs_trees |= runs_neither & ~prefers_qarbs
    runs_trees &= ~runs_flows
    runs_qarbs &= ~runs_flows
    needs_coarse_loads = ~(runs_qarbs & prefers_qarbs) & _gains_from_coarse_loads(qarbs, affordable_work)
    runs_trees &= ~needs_coarse_loads
    runs_qarbs &= ~needs_coarse_loads
    runs_flows &= ~needs_coarse_loads
    runs_both = runs_trees & runs_qarbs
    return [
        ((qarbs.relaxation, trees.relaxation), runs_both & prefers_qarbs),
        ((trees.relaxation, qarbs.relaxation), runs_both & ~prefers_qarbs),
        ((qarbs.relaxation,), runs_qarbs & ~runs_both),
        ((trees.relaxation,), runs_trees & ~runs_both),
        ((FLOWS_WITH_CUTS,), runs_flows),
    ]


def _suits_qarbs(qarbs: ModelStack) -> Flags:
    """Is false for a few long branches, or for lifted loads. Both let q-arbs cycle, and slow them."""
    members = qarbs.members
    has_few_long_branches = (members.min_branches < tuning.FEW_BRANCHES) & (qarbs.load_capacities > tuning.LONG_BRANCH)
    is_lifted = qarbs.load_capacities > members.capacities // qarbs.units
    return ~has_few_long_branches & ~is_lifted


def _gains_from_coarse_loads(qarbs: ModelStack, affordable_work: Floats) -> Flags:
    """Flags the members that suit q-arbs, and have far more loads than coarse ones and time for those.

    It is an estimate that needs no grids. `choose_models` has the last word on each member that it flags.
    """
    members = qarbs.members
    layers = coarse_loads_for((members.sizes - 1) / members.min_branches)
    exact_layers = members.capacities // np.maximum(1, np.gcd.reduce(members.demands, axis=1))
    has_many_loads = exact_layers >= tuning.MIN_COARSENING * layers
    is_affordable = qarbs.pattern.work_at(members.sizes, layers, 1) * tuning.USEFUL_ITERATIONS <= affordable_work
    has_many_branches = members.min_branches >= tuning.FEW_BRANCHES
    return has_many_branches & has_many_loads & is_affordable


def _rounding_losses(models: ModelStack) -> Floats:
    """Returns the share of each total demand that rounding to the unit loses, beyond what it takes off the capacity."""
    members = models.members
    total_loads = (members.demands // models.units[:, None]).sum(axis=1)
    load_capacities = members.capacities // models.units
    return rounding_loss(total_loads, load_capacities, members.total_demands, members.capacities)
