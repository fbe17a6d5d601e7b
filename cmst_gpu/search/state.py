"""The state of a search: its root, its open nodes, and the bound and status that they imply."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.clock import Clock
from .._util.validation import checked_seed, whole_number
from ..backends.base import Backend
from ..backends.memory import ALONE
from ..bounding.run import Effort, Run
from ..checking.tree import feasible_tree
from ..core.network import Network
from ..core.optimality import add_rounding_down
from ..errors import CmstError
from ..instance import Instance
from ..io.files.sources import naming
from ..io.stored.documents import plain
from ..io.stored.journal import Journal, SavedState
from ..relaxations.dual import Dual
from ..results import Progress, Solution, Status, relative_gap
from . import tuning
from .branching import BRANCHINGS
from .expansion import DEFAULT_BRANCHINGS
from .finishing import Finisher
from .frontier import Frontier
from .models import model_for
from .offset import without_offset
from .precision import raise_precision
from .recording import JournalRecorder, Recorder
from .replay import Replay


@dataclass(frozen=True)
class SearchSettings:
    relaxation: str = "auto"
    gap_limit: float = 0.0
    absolute_gap_limit: float = 0.0
    node_limit: int | None = None
    rules: tuple[str, ...] = DEFAULT_BRANCHINGS
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in (("gap_limit", self.gap_limit), ("absolute_gap_limit", self.absolute_gap_limit)):
            if not (isinstance(value, numbers.Real) and float(value) >= 0):
                raise CmstError(f"{name} must be a number, at least 0, not {value!r}")
        if self.node_limit is not None:
            whole_number("node_limit", self.node_limit, 1)
        if not set(self.rules) <= set(BRANCHINGS):
            given = ", ".join(map(str, self.rules))
            raise CmstError(f"branching must name some of {', '.join(BRANCHINGS)}, not {given}")


class Search:
    def __init__(
        self,
        backend: Backend,
        instance: Instance,
        clock: Clock,
        settings: SearchSettings,
        journal: Journal | None = None,
        allowance: Callable[[float], int] = ALONE.allowance,
    ) -> None:
        """`allowance` gives the bytes that it may take now, for a share of the memory."""
        self.backend, self.clock, self.settings = backend, clock, settings
        given = Network(instance)
        self.optimality = given.optimality
        network, self.offset = without_offset(given)
        self.network = network
        self.model = model_for(network, settings.relaxation, clock, journal).on_lists(reduced=True)
        self.recorder = Recorder() if journal is None else JournalRecorder(journal, self.model)
        self.listeners: list[Callable[[Progress], object]] = []
        effort = Effort(
            seed=checked_seed(settings.seed),
            threads=backend.threads,
            closing=True,
            time_share=tuning.MOMENTUM_TIME_SHARE,
        )
        self.root = Run(network, effort, clock, self._hear_root)
        self.incumbent = self.root.incumbent
        self.finisher = Finisher(self.root, self.recorder, allowance)
        self.frontier = Frontier(tuning.FRONTIER_BYTES)
        # Holds for every tree that would improve on the incumbent. It is set only between
        # batches, so an interrupt at any moment leaves it valid.
        self.open_bound = -np.inf if network.reachable else np.inf
        self.nodes = self.nodes_in_noise = 0
        self.interrupted = False
        self.out_of_time = False  # for one more certification, though the clock has some left
        self.history: list[Progress] = []
        self.root_start: Dual | None = None  # from an earlier run
        self.root_bound: float | None = None  # once it has branched
        self.is_resumed = journal is not None and journal.resumed is not None
        if journal is not None and journal.resumed is not None:
            with naming(str(journal.path)):
                self._resume(journal, journal.resumed)
        self.node_limit = self.nodes + (settings.node_limit or np.inf)

    def _resume(self, journal: Journal, state: SavedState) -> None:
        if state.parent is not None:
            parent = feasible_tree(self.network.instance, state.parent, "its tree")
            self.incumbent.offer(self.network.tree_to_internal(parent))
        replay = Replay(journal, self.model, self.incumbent.cutoff)
        self.nodes = state.nodes
        self.root.kernel_work = state.kernel_work
        self.finisher.root_bound = replay.partitioned_bound
        self.open_bound = max(self.open_bound, replay.root_bound, replay.partitioned_bound)
        if not replay.has_branched:
            self.root_start = replay.root_start()
            return
        for node in replay.open_nodes():
            self.frontier.push(node)
        self.root_bound, self.finisher.root = replay.root_bound, replay.root
        self.open_bound = max(self.open_bound, self.frontier.least_bound())

    def saved_state(self) -> dict[str, Any]:
        """What a journal keeps beside the steps."""
        return {
            "nodes": self.nodes,
            "kernel_work": self.root.kernel_work,
            "parent": plain(self.incumbent.original_parent()),
        }

    def advance(self, bound: float = -np.inf) -> None:
        """Saves before it raises `open_bound`, so that a proof never lags behind the result."""
        self.recorder.save(self.saved_state)
        self.open_bound = max(self.open_bound, bound, self.finisher.root_bound)
        if self.finisher.root_bound == np.inf:
            self.frontier = Frontier(0)
        self._announce()

    def _hear_root(self, _: Progress) -> bool:
        self.recorder.root_bounded(self.root.best)
        self.advance(self.root.lower_bound)
        if self.root.dual is not None:
            raise_precision(self.root.dual, self.root.lower_bound, self.incumbent.cost)
        return self.status() is not None

    def _announce(self) -> None:
        progress = self.progress()
        last = self.history[-1] if self.history else None
        if last is None or (last.lower_bound, last.upper_bound) != (progress.lower_bound, progress.upper_bound):
            self.history.append(progress)
            if len(self.history) > tuning.MAX_HISTORY:
                del self.history[1:-1:2]
        for listener in self.listeners:
            self.interrupted |= bool(listener(progress))

    def _bounds(self) -> tuple[float, float]:
        """The lower and the upper one, in the caller's costs."""
        network, cutoff, cost = self.network, self.incumbent.cutoff, self.incumbent.cost
        if self.open_bound > cutoff:
            lower = cost if network.optimality.is_exact(cost) or cost == np.inf else cutoff
        else:
            lower = min(cost, network.optimality.rounded_up(self.open_bound))
        return add_rounding_down(lower, self.offset), cost + self.offset

    def progress(self) -> Progress:
        return Progress(self.clock.elapsed(), *self._bounds(), self.root.iterations, self.nodes, len(self.frontier))

    def status(self) -> Status | None:
        lower, upper = self._bounds()
        if lower == np.inf:
            return Status.INFEASIBLE
        if self.optimality.holds(lower, upper):
            return Status.OPTIMAL
        if self.interrupted:
            return Status.INTERRUPTED
        if upper < np.inf and (
            relative_gap(lower, upper) <= self.settings.gap_limit or upper - lower <= self.settings.absolute_gap_limit
        ):
            return Status.GAP_LIMIT
        if self.clock.expired() or self.out_of_time:
            return Status.TIME_LIMIT
        if self.nodes_in_noise >= tuning.NODES_IN_NOISE and not self.clock.limited and self.settings.node_limit is None:
            return Status.GAP_LIMIT
        return Status.NODE_LIMIT if self.nodes >= self.node_limit else None

    def solution(self) -> Solution:
        progress = self.progress()
        return Solution(
            status=self.status() or Status.INTERRUPTED,
            lower_bound=progress.lower_bound,
            upper_bound=progress.upper_bound,
            gap=progress.gap,
            nodes=self.nodes,
            seconds=progress.seconds,
            backend=self.backend.name,
            parent=self.incumbent.original_parent(),
            history=(*self.history, progress),
        )
