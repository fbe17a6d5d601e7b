"""Sorts instances into stacks by the relaxations that they are to run. It chooses as bounding/policy.py does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ...cuts.bin_packing import BIN_PACKING
from ...cuts.extended import EXTENDED
from .. import tuning
from ..settings import BoundSettings
from .members import Members
from .models import FLOWS, FLOWS_WITH_CUTS, ModelStack, Relaxation

Plan = tuple[Relaxation, ...]  # the most promising first

# The kernels separate these families by themselves. Any other needs the host after each round.
STACKED_FAMILIES = (BIN_PACKING.name, EXTENDED.name)
STACKED_METHODS = ("auto", "volume", "subgradient")


def suits_stacks(settings: BoundSettings) -> bool:
    """Returns whether the kernels can do all that the settings ask for."""
    return settings.method in STACKED_METHODS and all(name in STACKED_FAMILIES for name in settings.cuts or ())


def likeliest_plan(settings: BoundSettings) -> Plan:
    """Returns the plan of most instances. Every other that the settings can lead to has the same opening."""
    name = "qarb" if settings.relaxation == "auto" else settings.relaxation
    return (Relaxation(name, settings.cuts, settings.connected),)


def opening_of(plan: Plan) -> Relaxation:
    """Returns the relaxation that gives a plan its first bounds, which is LG_4 for all that build on that."""
    pattern = plan[0].pattern()
    return FLOWS if pattern.prices_nodes and (pattern.families or pattern.layered) else plan[0]


def plans_for(members: Members, settings: BoundSettings, seconds: Floats | float) -> Iterator[tuple[Plan, Ints]]:
    """Yields each plan with the rows of the members that follow it, but for those that have too many loads for a stack.

    `seconds` is the time that each member has on one core.
    """
    candidates = _choose(members, settings, seconds) if settings.relaxation == "auto" else _named(members, settings)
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
        falls_back = ModelStack(members, named).has_too_many_loads
    return [((named,), ~falls_back), ((named._replace(name="lg4-cuts"),), falls_back)]


def _choose(members: Members, settings: BoundSettings, seconds: Floats | float) -> list[tuple[Plan, Flags]]:
    """Returns the plans of `auto`, each with flags for its members. Every member has one."""
    trees = ModelStack(members, Relaxation("lg4-cuts", settings.cuts, settings.connected))
    qarbs = ModelStack(members, trees.relaxation._replace(name="qarb"))
    affordable_work = np.where(seconds == np.inf, tuning.DEFAULT_SECONDS, seconds) * tuning.KERNEL_RATE
    runs_trees = trees.works * tuning.USEFUL_ITERATIONS <= affordable_work
    runs_qarbs = (qarbs.works * tuning.USEFUL_ITERATIONS <= affordable_work) & ~qarbs.has_too_many_loads
    prefers_qarbs = _suits_qarbs(trees) & ~qarbs.has_too_many_loads

    runs_neither = ~runs_trees & ~runs_qarbs
    if settings.cuts is None:
        runs_flows = runs_neither | (_rounding_losses(trees) > tuning.MAX_ROUNDING_LOSS)
    else:
        runs_flows = np.zeros(len(members), bool)
        runs_qarbs |= runs_neither & prefers_qarbs
        runs_trees |= runs_neither & ~prefers_qarbs
    runs_trees &= ~runs_flows
    runs_qarbs &= ~runs_flows
    runs_both = runs_trees & runs_qarbs
    return [
        ((qarbs.relaxation, trees.relaxation), runs_both & prefers_qarbs),
        ((trees.relaxation, qarbs.relaxation), runs_both & ~prefers_qarbs),
        ((qarbs.relaxation,), runs_qarbs & ~runs_both),
        ((trees.relaxation,), runs_trees & ~runs_both),
        ((FLOWS_WITH_CUTS,), runs_flows),
    ]


def _suits_qarbs(trees: ModelStack) -> Flags:
    """Is false for a few long branches, or for terminals with no load. Both let q-arbs cycle, and slow them."""
    members = trees.members
    has_few_long_branches = (members.min_branches < tuning.FEW_BRANCHES) & (trees.load_capacities > tuning.LONG_BRANCH)
    return ~has_few_long_branches & ((trees.loads > 0) == members.is_terminal).all(axis=1)


def _rounding_losses(trees: ModelStack) -> Floats:
    """Returns the share of each total demand that is lost by rounding each demand down to the unit."""
    members = trees.members
    lost_demands = members.total_demands - trees.loads.sum(axis=1) * trees.units
    return lost_demands / np.maximum(1, members.total_demands)
