"""What a search asks to have done for its nodes, and how the jobs of many searches become stacks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._util.clock import Clock
from ...backends.base import Backend, Piece, Processor
from ...bounding.coroutines import Batched
from ...cuts.pool import Pool
from ...heuristics.improvers import Improver, improver_for
from ...heuristics.incumbent import Incumbent
from ...relaxations.dual import Schedule
from ...relaxations.launching import BYTES_PER_ARC, BYTES_PER_CELL, BYTES_PER_NODE, kernel_of
from ...relaxations.model import Model
from ..branching import Branching
from ..frontier import Node

Result = TypeVar("Result")

BLOCK_COPIES = 3  # A node's block lies with the processor as it came, as it is worked on, and as it goes back.


@dataclass(eq=False)
class SearchContext:
    """What all nodes of one search share.

    Of the model's families, they separate only those that the kernels find. No search's model has any others.
    """

    model: Model
    incumbent: Incumbent
    branchings: Sequence[Branching]
    seed: int
    pool: Pool = field(init=False)

    def __post_init__(self) -> None:
        self.pool = Pool(self.model.network.size)

    @property
    def has_trees_in_kernel(self) -> bool:
        """Whether the kernel `offer_tree` can round and judge its trees. Otherwise the host does, for each node."""
        network = self.model.network
        return network.has_matrix and improver_for(network) is Improver.PARTITIONS


class Aims(NamedTuple):
    """The values that steer the work on one node."""

    cutoff: float  # Only trees up to this cost matter.
    target: float  # that the steps aim at
    good_enough: float  # at which an ascent stops


@dataclass(eq=False)
class NodeJob(Generic[Result]):
    """The work on one node. It changes nothing but its `result`, which stays None if the time runs out first."""

    search: SearchContext
    node: Node
    schedule: Schedule
    aims: Aims
    result: Result | None = None

    @property
    def working_bytes(self) -> int:
        """Roughly the memory that one ascent and certification of the node take on a processor."""
        problem = self.node.problem
        model = problem.model
        core_bytes = problem.number("core.count") * (BYTES_PER_ARC + BYTES_PER_CELL * model.layers)
        return BYTES_PER_NODE * model.network.size + core_bytes + BLOCK_COPIES * problem.block.nbytes


@dataclass
class NodeRequest(Batched, Generic[Result]):
    """Asks for one kind of job on some nodes. Those with one kernel, precision and schedule run as stacks."""

    jobs: list[NodeJob[Result]]

    @classmethod
    def serve(cls, backend: Backend, requests: Sequence[Any], clock: Clock) -> None:
        groups: dict[tuple[str, Schedule], list[NodeJob[Result]]] = {}
        for request in requests:
            for job in request.jobs:
                kernel = kernel_of(job.node.problem, iterating=True)
                groups.setdefault((kernel, job.schedule), []).append(job)
        for group in groups.values():
            group.sort(key=lambda job: job.search.model.work, reverse=True)
            piece = cls._piece(group)
            backend.share(piece, partial(cls._run_tasks, group, piece.grain, clock))

    @classmethod
    def _piece(cls, group: list[NodeJob[Result]]) -> Piece:
        """Describes the work on a group, in which the tasks of each job are one grain."""
        grain = cls.tasks_per_job(group[0])
        works = np.array([job.search.model.work for job in group]) * group[0].schedule.iterations
        task_bytes = max(map(cls.bytes_of, group)) // grain
        shortest = group[-1].search.model
        parallel_nodes = shortest.network.size if shortest.kernel == "qarb" and grain == 1 else 0
        return Piece(cls.kernels(group), works.repeat(grain), task_bytes, parallel_nodes=parallel_nodes, grain=grain)

    @classmethod
    def _run_tasks(
        cls, group: list[NodeJob[Result]], grain: int, clock: Clock, processor: Processor, start: int, stop: int
    ) -> None:
        if clock.expired():
            return
        jobs = group[start // grain : stop // grain]
        for job, result in zip(jobs, cls.run(processor, jobs, clock), strict=True):
            job.result = result

    @staticmethod
    def tasks_per_job(job: NodeJob[Result]) -> int:
        """Returns how many problems such a job iterates on at once, each of which takes a core or a block."""
        return 1

    @staticmethod
    def bytes_of(job: NodeJob[Result]) -> int:
        """Returns roughly the memory that the job takes on a processor."""
        return job.working_bytes

    @staticmethod
    @abstractmethod
    def kernels(jobs: Sequence[NodeJob[Result]]) -> tuple[str, ...]:
        """Returns the names of all kernels that a processor needs for the jobs."""

    @staticmethod
    @abstractmethod
    def run(processor: Processor, jobs: Sequence[NodeJob[Result]], clock: Clock) -> Sequence[Result | None]:
        """Runs the jobs as one stack, and returns their results."""
