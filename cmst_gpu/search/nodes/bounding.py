"""Bounds a stack of search nodes: some rounds of relax-and-cut on each core, and then elimination."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Flags, Floats
from ..._util.clock import Clock
from ...backends.base import Processor
from ...backends.records import Fields, constant
from ...cuts.pool import Pool
from ...cuts.separation import counts_bins
from ...relaxations import renewal
from ...relaxations.dual import Schedule
from ...relaxations.launching import BIN_KERNEL, kernel_of, kernels_of
from .. import tuning
from .ascents import COPY_NODE_KERNEL, NodeAscents, copied
from .certifying import CERTIFYING_KERNELS, CertifiedNode, certified
from .jobs import NodeJob, NodeRequest, SearchContext
from .stack import NodeStack


class BoundedNode(NamedTuple):
    """What has become of a node. Its problem has lost what the bound eliminates."""

    certified: CertifiedNode
    core_value: float  # the best that its iterations saw, which is no bound
    had_whole_core: bool  # whether they ran on all its allowed arcs
    iterations: int


class BoundNodes(NodeRequest[BoundedNode]):
    """Asks to have some nodes bounded."""

    @staticmethod
    def kernels(jobs: Sequence[NodeJob[BoundedNode]]) -> tuple[str, ...]:
        problem = jobs[0].node.problem
        of_model = (*kernels_of(problem, iterating=True), kernel_of(problem, iterating=False))
        return (*of_model, COPY_NODE_KERNEL, BIN_KERNEL, *CERTIFYING_KERNELS)

    @staticmethod
    def run(processor: Processor, jobs: Sequence[NodeJob[BoundedNode]], clock: Clock) -> list[BoundedNode]:
        stack = NodeStack.of(processor, jobs)
        cutting = stack.by_search(partial(_cutting_fields, processor, stack.schedule))
        ascents = _started(stack, cutting)
        cutoffs = np.array([job.aims.cutoff for job in jobs])
        bounds = np.array([job.node.bound for job in jobs])
        iterations = ascents.run(clock, cutting["max_new_cuts"], partial(_is_hopeful, ascents, bounds, cutoffs))
        network = stack.shared["network"]
        ascents.count_bins(cutting["counts_bins"], network["demands"], network["capacity"])

        results = certified(ascents.nodes(), cutoffs, means=None if clock.expired() else ascents.renewals)
        had_whole_cores = [job.node.problem.has_whole_core for job in jobs]
        return list(map(BoundedNode, results, ascents.core_values.tolist(), had_whole_cores, iterations.tolist()))


def _cutting_fields(processor: Processor, schedule: Schedule, search: SearchContext) -> Fields:
    """Returns how the nodes of a search add and drop cuts."""
    model = search.model
    cohort = renewal.Cohort(model, schedule)
    return {
        "separation": renewal.separation_fields(cohort, processor),
        "pool": _pool_fields(search.pool),
        "max_new_cuts": cohort.wanted_cuts,
        "is_thorough": cohort.is_thorough,
        "counts_bins": cohort.separates and counts_bins(model.network, model.families),
    }


def _pool_fields(pool: Pool) -> Fields | None:
    """Returns the record CutPool, or None if there are no cuts to try."""
    table = pool.table
    if not len(table):
        return None
    return {
        "count": len(table),
        "records": constant(table.records),
        "member_starts": constant(table.starts),
        "members": constant(table.members),
    }


def _started(stack: NodeStack, cutting: Fields) -> NodeAscents:
    """Returns ascents on copies of the nodes, with space for the cuts and the pairs of the mean that may enter."""
    node = stack.node
    layers = stack.shared["layers"]
    more_cuts, more_members = renewal.spare_space(
        cutting["max_new_cuts"],
        stack.schedule.rounds,
        stack.sizes,
        node["cuts"]["max_count"],
        node["cuts"]["max_members"],
        thorough=cutting["is_thorough"],
    )
    max_pairs = np.maximum(node["mean_count"], renewal.max_pairs(stack.sizes, layers))
    mean = {
        "solutions": 0,  # These two are set for each round.
        "new_share": 0.0,
        "keys": stack.rows(max_pairs, np.int64),
        "weights": stack.rows(max_pairs, np.float64),
        "count": node["mean_count"],
        "max_count": max_pairs,
    }
    usage = {"counts": stack.rows(layers * node["core"]["count"], np.int32), "layers": layers}
    copies, incidences = copied(stack, more_cuts, more_members, mean=mean, usage=usage)

    ageing = {
        "idle": copies.node["idle"],
        "idle_rounds": 0,  # These two follow from the schedule.
        "idle_price": 0.0,
        "keeps_load_cuts": stack.shared["keeps_load_cuts"],
        "given_sets": node["cuts"]["set_count"],
    }
    parts = {"usage": usage, "mean": mean, "ageing": ageing, "separation": cutting["separation"]}
    ascents = NodeAscents(copies, tuning.NODE_STEP, parts | {"pool": cutting["pool"]})
    ascents.make_space_for_indexes(incidences, more_members)
    return ascents


def _is_hopeful(ascents: NodeAscents, bounds: Floats, cutoffs: Floats, rounds: int, earlier_values: Floats) -> Flags:
    """Flags the nodes that go on. After the first few rounds, that takes a pace at which a node may yet close."""
    if rounds < tuning.MIN_NODE_ROUNDS:
        return np.ones(len(bounds), bool)
    values = ascents.core_values
    rounds_left = ascents.schedule.rounds - rounds
    with np.errstate(invalid="ignore", over="ignore"):  # A node whose value is not finite has no hope.
        last_gains = values - np.maximum(earlier_values, bounds)
        return values + tuning.HOPEFUL_PACE * rounds_left * last_gains > cutoffs
