"""The strong heuristic for small networks: annealing over partitions. kernels/annealing/ has the moves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from .._util.clock import Clock
from ..backends.base import Backend, Piece, Processor, bind_tasks
from ..backends.records import ANNEAL_TASK, Access, Buffer, Fields, Records, constant
from ..backends.rows import launch_chosen
from ..core.network import Network
from ..core.tree import Tree
from . import tuning
from .parts import span

KERNEL = "anneal"
# As in kernels/annealing/part_trees.hpp.
MAX_NODES = 1 << 8
MAX_COST = 1 << 38  # of an arc, in cost units above the least cost

RESOLVED_SCALES = 1 << 32  # Costs that lie more cost scales than this above the least count as equal.
BYTES_PER_NODE = 256


class Annealer:
    """What all runs on a network share: each node's neighbours, and the unit in which the kernel counts costs."""

    def __init__(self, network: Network) -> None:
        assert network.size <= MAX_NODES
        self.network = network
        self.neighbours = _nearest_neighbours(network).astype(np.int32)
        self.least_cost = min(network.cheapest_arcs.tolist())
        self.cost_unit = _cost_unit(network, self.least_cost)


def _nearest_neighbours(network: Network) -> Ints:
    """Returns, by [node, rank], the nodes to which each has its cheapest arcs in either direction, or 0 for none."""
    costs = network.costs if network.symmetric else np.minimum(network.costs, network.costs.T)
    # Ties go by node number, so that the order does not depend on NumPy's build.
    nearest = np.argsort(costs, axis=1, kind="stable")[:, : tuning.NEIGHBOURS]
    has_arc = np.take_along_axis(costs, nearest, 1) < np.inf
    return np.where(has_arc, nearest, 0)


def _cost_unit(network: Network, least_cost: float) -> float:
    """Returns the finest unit in which MAX_COST covers the range of costs that the search must tell apart."""
    excesses = network.costs[network.costs < np.inf] - least_cost
    resolved_limit = RESOLVED_SCALES * network.cost_scale
    largest_resolved = excesses[excesses <= resolved_limit].max(initial=0)
    # The arcs that count as equal need only be far costlier than the rest.
    cost_range = min(excesses.max(initial=0), resolved_limit, MAX_NODES * largest_resolved)
    return float(cost_unit_for(cost_range))


def cost_unit_for(cost_range: Any) -> Any:
    """Returns the unit for a range of costs, or for an array of them. As a power of two it keeps whole costs exact."""
    _, exponent = np.frexp(cost_range)
    return np.maximum(np.ldexp(1 / MAX_COST, exponent), math.ulp(0))


@dataclass(frozen=True)
class Annealing:
    """One run of annealing, which cools from a first temperature down to `tuning.COLD`."""

    annealer: Annealer
    start: Tree
    work: float  # in edge reads
    heat: float  # the first temperature, in cost scales
    seed: int


def anneal(backend: Backend, runs: Sequence[Annealing], clock: Clock) -> list[Tree]:
    """Returns the best tree that each run met. A run that gets no time returns its start."""
    if not runs:
        return []
    longest_first = sorted(range(len(runs)), key=lambda index: -runs[index].work)
    trees = [run.start for run in runs]

    def run_range(processor: Processor, start: int, stop: int) -> None:
        # A batch has only one run for each lane, so that the clock is read often.
        for first in range(start, stop, processor.lanes()):
            end = min(first + processor.lanes(), stop)
            indices = longest_first[first:end]
            found = _cool(processor, [runs[index] for index in indices], clock)
            for index, tree in zip(indices, found, strict=True):
                trees[index] = tree

    works = np.array([tuning.OPERATIONS_PER_WORK * runs[index].work for index in longest_first])
    backend.share(Piece((KERNEL,), works, BYTES_PER_NODE * MAX_NODES), run_range)
    return trees


def _cool(processor: Processor, runs: Sequence[Annealing], clock: Clock) -> list[Tree]:
    """Does the runs side by side, a slice at a time, and returns their best trees."""
    if clock.expired():
        return [run.start for run in runs]
    tasks = [_task(run, processor) for run in runs]
    [records], binding = bind_tasks(processor, (ANNEAL_TASK, tasks))
    works = np.array([run.work for run in runs])
    cool(processor, records, works, np.ones(len(runs), bool), clock)
    binding.fetch()
    return [span(run.annealer.network, task["best_labels"].array) for run, task in zip(runs, tasks, strict=True)]


def cool(processor: Processor, records: Records, works: Floats, chosen: Flags, clock: Clock) -> None:
    """Launches the chosen AnnealTasks for a slice of their work at a time, and reads the clock after each."""
    slices = np.where(chosen, _slices(works), 0)
    launch_work = tuning.OPERATIONS_PER_WORK * float((works / _slices(works))[chosen].max())
    for slices_done in range(slices.max()):
        launch_chosen(processor, KERNEL, records, slices > slices_done, launch_work)
        if clock.expired():
            break
        # The next slice goes on where this one ended.
        records["temperature"] *= records["cooling"] ** records["stages"]
        records["seed"] += records["stages"] * records["proposals"]


def _task(run: Annealing, processor: Processor) -> Fields:
    """Returns the fields of the AnnealTask, in kernels/tasks.hpp, for the run's first slice."""
    annealer = run.annealer
    network = annealer.network
    labels = np.maximum(run.start.gates(), 0).astype(np.int32)
    per_proposal = proposal_work(network.size, network.min_branches, network.symmetric)
    return cooling_fields(run.work, per_proposal, run.heat) | {
        "size": network.size,
        "symmetric": network.symmetric,
        "least_cost": annealer.least_cost,
        "cost_unit": annealer.cost_unit,
        "capacity": network.capacity,
        "neighbour_count": annealer.neighbours.shape[1],
        "searchers": processor.proposals_at_once,
        "seed": kernel_seed(run.seed),
        "temperature": run.heat * network.cost_scale / annealer.cost_unit,
        "costs": constant(network.padded_costs),
        "demands": constant(network.demands),
        "neighbours": constant(annealer.neighbours),
        "labels": Buffer(labels, Access.UPDATE),
        "best_labels": Buffer(labels.copy(), Access.UPDATE),
        "best_cost": Buffer(np.array([np.iinfo(np.int64).max]), Access.UPDATE),
    }


def kernel_seed(seed: int) -> int:
    """Returns random bits that can grow with each slice, and still fit a signed field."""
    [random_bits] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return int(random_bits) // 4


# Each of these takes the numbers of one run, or arrays with an entry for each.


def cooling_fields(work: Any, work_per_proposal: Any, heat: float) -> Fields:
    """Returns the fields of an AnnealTask that spread the work over the stages, from this heat down."""
    slices = _slices(work)
    stages_per_slice = np.ceil(tuning.STAGES / slices)
    all_stages = slices * stages_per_slice
    return {
        "stages": stages_per_slice.astype(np.int64),
        "proposals": np.maximum(1, np.ceil(work / (all_stages * work_per_proposal))).astype(np.int64),
        "cooling": (tuning.COLD / heat) ** (1 / (all_stages - 1)),
    }


def _slices(work: Any) -> Any:
    """Returns the number of launches that a run takes."""
    return np.maximum(1, np.ceil(work / tuning.SLICE_WORK)).astype(np.int64)


def proposal_work(size: Any, min_branches: Any, symmetric: Any) -> Any:
    """Estimates the work of drawing one move and spanning the parts that it changes."""
    full_branch_nodes = (size - 1) / min_branches
    work_per_pair = np.where(symmetric, tuning.EDGE_WORK, tuning.ARC_WORK)
    return tuning.DRAWING_WORK + full_branch_nodes**2 * work_per_pair
