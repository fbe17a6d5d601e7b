"""What a stack needs of its backend: kernels, memory and time."""

from __future__ import annotations

from ..._util.arrays import Ints
from ...backends.base import Backend
from ...backends.pace import BLOCK_SLOWDOWN
from ...backends.rows import COPY_KERNEL
from ...heuristics import annealing
from ...relaxations.launching import BIN_KERNEL, INDEX_KERNEL, RENEWAL_KERNEL
from ..rates import Rates
from ..tuning import KERNEL_RATE
from .evaluations import SNAPSHOT_KERNEL
from .lists import LIST_KERNEL
from .members import Members
from .models import FLOWS, ModelStack
from .networks import SURVEY_KERNEL
from .offers import OFFER_KERNEL
from .plans import Plan, opening_of
from .problems import START_KERNEL
from .tuning import BYTES_PER_CELL, PLANNING_RATE_SHARE


def kernels_for(plan: Plan) -> tuple[str, ...]:
    """Returns the kernels that a stack with this plan may launch, but for the rare iterations in float64."""
    kernels = [SURVEY_KERNEL, OFFER_KERNEL, START_KERNEL, SNAPSHOT_KERNEL, COPY_KERNEL]
    for relaxation in (opening_of(plan), *plan):
        pattern = relaxation.pattern()
        kernels += [f"evaluate_{pattern.kernel}", f"ascend_{pattern.kernel}_float32"]
        if pattern.families:
            kernels += [INDEX_KERNEL, RENEWAL_KERNEL, BIN_KERNEL, annealing.KERNEL]
        if pattern.layered:
            kernels += [INDEX_KERNEL, LIST_KERNEL]
    return tuple(dict.fromkeys(kernels))


def working_bytes(members: Members, plan: Plan) -> Ints:
    """Returns roughly the memory that each member takes on its processor."""
    total = BYTES_PER_CELL * members.sizes**2
    for relaxation in {opening_of(plan), plan[0]}:
        total += ModelStack(members, relaxation).working_bytes
    return total


def cores_worth(backend: Backend) -> float:
    """Returns the number of cores that would do as much as the backend, if it has enough problems.

    Under `auto` a device counts only while it takes most of the work, so asking loads nothing.
    """
    return max(backend.threads, backend.node_batch / BLOCK_SLOWDOWN)


def core_share(backend: Backend, problems: int) -> float:
    """Returns how much of a core's speed each of so many problems gets, if they share the backend."""
    return min(backend.lane_speed, cores_worth(backend) / problems)


def planning_rate(rates: Rates) -> float:
    """Returns the work in a core's second that a stack's stages may count on, which follows the rate of LG_4 so far."""
    flow_rate = rates.measured(FLOWS.pattern())
    return KERNEL_RATE if flow_rate is None else PLANNING_RATE_SHARE * flow_rate
