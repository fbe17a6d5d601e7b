"""The strong heuristic for small networks: annealing over partitions. kernels/annealing/ has the moves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from ..backends.base import Backend, Piece, Processor, bind_tasks
from ..backends.records import ANNEAL_TASK, Access, Buffer, Fields, constant
from ..core.network import Network
from ..core.tree import Tree
from . import tuning
from .parts import span

KERNEL = "anneal"
MAX_NODES, MAX_COST = 1 << 8, 1 << 38  # as in kernels/annealing/part_trees.hpp
RESOLVED_SCALES = 1 << 32  # costs that lie further above the least, in cost scales, count as equal
BYTES_PER_NODE = 256


class Annealer:
    """What all runs on a network share."""

    def __init__(self, network: Network) -> None:
        assert network.size <= MAX_NODES
        self.network, self.neighbours = network, _nearest(network).astype(np.int32)
        self.least_cost = min(network.cheapest_arcs.tolist())
        above, resolved = network.costs[network.costs < np.inf] - self.least_cost, RESOLVED_SCALES * network.cost_scale
        # Those that count as equal need only be far dearer than the rest.
        reach = min(above.max(initial=0), resolved, MAX_NODES * above[above <= resolved].max(initial=0))
        # A power of two, so that whole costs stay exact.
        self.cost_unit = max(math.ldexp(1 / MAX_COST, math.frexp(reach)[1]), math.ulp(0))


@dataclass(frozen=True)
class Annealing:
    """One run, from a tree and the temperature `heat`."""

    annealer: Annealer
    start: Tree
    work: float
    heat: float
    seed: int

    @property
    def slices(self) -> int:
        return max(1, math.ceil(self.work / tuning.SLICE_WORK))


def anneal(backend: Backend, runs: Sequence[Annealing], clock: Clock) -> list[Tree]:
    """Returns the best tree that each run met."""
    order = sorted(range(len(runs)), key=lambda place: -runs[place].work)
    trees = [run.start for run in runs]

    def run_range(processor: Processor, start: int, stop: int) -> None:
        # One to a lane, so that the clock is read often.
        for first in range(start, stop, processor.lanes()):
            places = order[first : min(first + processor.lanes(), stop)]
            for place, tree in zip(places, _cool(processor, [runs[place] for place in places], clock), strict=True):
                trees[place] = tree

    if runs:
        works = np.array([tuning.OPERATIONS_PER_WORK * runs[place].work for place in order])
        backend.share(Piece((KERNEL,), works, BYTES_PER_NODE * MAX_NODES), run_range)
    return trees


def _cool(processor: Processor, runs: Sequence[Annealing], clock: Clock) -> list[Tree]:
    if clock.expired():
        return [run.start for run in runs]
    tasks = [_task(run, processor) for run in runs]
    [records], binding = bind_tasks(processor, (ANNEAL_TASK, tasks))
    slices = np.array([run.slices for run in runs])
    work = tuning.OPERATIONS_PER_WORK * max(run.work / run.slices for run in runs)
    for done in range(1, slices.max() + 1):
        processor.launch(KERNEL, records, work)
        if clock.expired():
            break
        records["temperature"] *= records["cooling"] ** records["stages"]
        records["seed"] += records["stages"] * records["proposals"]
        records["proposals"][slices == done] = 0
    binding.fetch()
    return [span(run.annealer.network, task["best_labels"].array) for run, task in zip(runs, tasks, strict=True)]


def _task(run: Annealing, processor: Processor) -> Fields:
    annealer, network = run.annealer, run.annealer.network
    labels = np.maximum(run.start.gates(), 0).astype(np.int32)
    stages = math.ceil(tuning.STAGES / run.slices)
    return {
        "size": network.size,
        "symmetric": network.symmetric,
        "least_cost": annealer.least_cost,
        "cost_unit": annealer.cost_unit,
        "capacity": network.capacity,
        "neighbour_count": annealer.neighbours.shape[1],
        "searchers": processor.searchers(network.size),
        "seed": np.random.SeedSequence(run.seed).generate_state(1, np.uint64)[0] // 4,
        "stages": stages,
        "proposals": math.ceil(run.work / (run.slices * stages * _proposal_work(network))) or 1,
        "temperature": run.heat * network.cost_scale / annealer.cost_unit,
        "cooling": (tuning.COLD / run.heat) ** (1 / (run.slices * stages - 1)),
        "costs": constant(network.padded_costs),
        "demands": constant(network.demands),
        "neighbours": constant(annealer.neighbours),
        "labels": Buffer(labels, Access.UPDATE),
        "best_labels": Buffer(labels.copy(), Access.UPDATE),
        "best_cost": Buffer(np.array([np.iinfo(np.int64).max]), Access.UPDATE),
    }


def _proposal_work(network: Network) -> float:
    nodes = (network.size - 1) / network.min_branches  # of a full branch
    return tuning.DRAWING_WORK + nodes**2 * (tuning.EDGE_WORK if network.symmetric else tuning.ARC_WORK)


def _nearest(network: Network) -> Ints:
    costs = network.costs if network.symmetric else np.minimum(network.costs, network.costs.T)
    # Ties go by node number, so that the order does not depend on NumPy's build.
    order = np.argsort(costs, axis=1, kind="stable")[:, : tuning.NEIGHBOURS]
    return np.where(np.take_along_axis(costs, order, 1) < np.inf, order, 0)
