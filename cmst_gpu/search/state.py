"""The state of a search: its root, its open nodes, and the bound and status that they imply."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from .._util.notes import gathering
from .._util.validation import checked_seed, whole_number
from ..backends.base import Backend
from ..backends.memory import ALONE
from ..bounding.reporting import reported_prices
from ..bounding.run import Effort, Run
from ..checking.tree import feasible_tree
from ..core.network import Network
from ..core.optimality import Optimality, add_rounding_down
from ..errors import CmstError
from ..instance import Instance
from ..io.files.sources import naming
from ..io.stored.documents import plain
from ..io.stored.journal import Journal, SavedState
from ..presolve.base import Presolved
from ..presolve.obstructions import early_cause, reason_for
from ..presolve.presolved import presolved, presolved_as
from ..presolve.prices import given_prices
from ..relaxations.certify import Certified
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..results import Outline, Progress, Solution, Status, relative_gap
from ..starts.warm_start import WarmStart, warm_start
from . import tuning
from .branching import BRANCHINGS, DEFAULT_BRANCHINGS, Branching
from .finishing import Finisher
from .frontier import Frontier
from .gains import Gains
from .limits import cost_limit
from .models import models_for
from .offset import shifted_multipliers, without_offset
from .precision import raise_precision
from .recording import JournalRecorder, Recorder
from .replay import Replay


@dataclass(frozen=True)
class SearchSettings:
    """The options of `solve` that steer a search. Raises CmstError for a bad limit or branching strategy."""

    relaxation: str = "auto"
    gap_limit: float = 0.0
    absolute_gap_limit: float = 0.0
    node_limit: int | None = None
    branchings: tuple[Branching, ...] = DEFAULT_BRANCHINGS
    seed: int = 0
    presolve: bool | None = None

    def __post_init__(self) -> None:
        _check_gap_limit("gap_limit", self.gap_limit)
        _check_gap_limit("absolute_gap_limit", self.absolute_gap_limit)
        if self.node_limit is not None:
            whole_number("node_limit", self.node_limit, 1)
        checked_seed(self.seed)
        if not set(self.branchings) <= set(BRANCHINGS):
            given = ", ".join(map(str, self.branchings))
            raise CmstError(f"branching must name some of {', '.join(BRANCHINGS)}, not {given}")

    @property
    def presolves(self) -> bool:
        return self.presolve is None or bool(self.presolve)

    def is_within_gap_limit(self, lower: float, upper: float) -> bool:
        if upper == np.inf:
            return False
        return relative_gap(lower, upper) <= self.gap_limit or upper - lower <= self.absolute_gap_limit


def _check_gap_limit(name: str, value: object) -> None:
    if not (isinstance(value, numbers.Real) and float(value) >= 0):
        raise CmstError(f"{name} must be a number, at least 0, not {value!r}")


def proven_status(optimality: Optimality, lower: float, upper: float, cutoff: float) -> Status | None:
    """Returns what these bounds on the optimum prove, or None if they leave it open.

    `StackRun._has_met` has this rule and the gap limits for arrays, but only to stop early.
    """
    if lower == np.inf:
        return Status.INFEASIBLE
    is_optimal = optimality.holds(lower, upper)
    if lower >= cutoff or (is_optimal and upper >= cutoff):
        return Status.CUTOFF
    return Status.OPTIMAL if is_optimal else None


class Search:
    """Holds all that the search on one instance has found. root.py and descent.py have the work that drives it.

    Its costs and bounds are those of `network`, which lie `offset` below the caller's. That network is what presolve
    has left, with a `shift` taken off its costs.

    Attributes:
        cause: Why there is no tree, if the tests of presolve have shown that.
        cutoff: The caller's, in the caller's costs. The search ends once it is known that no tree is cheaper.
        first_models: The model that it begins with, and perhaps one on finer loads that may take its place.
        keeps_model: Whether the model must not change. Earlier runs may have recorded steps that hold only for it, or
            their checkpoint's version may be too old for another.
        root: The run that bounds the root node. It also has the heuristics, the incumbent and the count of work.
        root_start: What the root begins with: the caller's start, or the multipliers of a run that had not branched.
        root_prices: The root's best bound on all arcs, whose multipliers go into the result.
        root_bound: The root's bound when the branching began, and None until then.
        open_bound: A bound on every tree that would beat the incumbent. It is set only between batches, so an
            interrupt at any moment leaves it valid.
        nodes: The search nodes so far, with those of earlier runs.
        node_limit: The value of `nodes` at which this run stops.
        nodes_in_noise: The nodes that were spent on a gap which rounding errors may hide.
        has_eliminated: Whether the root's run has begun to drop arcs.
        has_tried_stronger: Whether this run has tried the strong relaxation that `auto` passed over at first.
        out_of_time: Whether the time is too short for one more certification, though the clock has some left.
        listeners: Functions that are told of each advance. One that returns true interrupts the search.
    """

    def __init__(
        self,
        backend: Backend,
        instance: Instance,
        clock: Clock,
        settings: SearchSettings,
        journal: Journal | None = None,
        allowance: Callable[[float], int] = ALONE.allowance,
        *,
        start: Any = None,
        cutoff: float = np.inf,
    ) -> None:
        """Starts a search, or resumes the one in the journal.

        `allowance` gives the bytes that the search may take now, for a share of the memory.
        """
        self.backend = backend
        self.clock = clock
        self.settings = settings
        self.cutoff = cutoff
        given_network = Network(instance, for_presolve=True)
        self.optimality = given_network.optimality  # in the caller's costs
        self.cause = early_cause(given_network) if settings.presolves else None
        self.presolved = self._presolve(given_network, journal)
        self.network, self.shift = without_offset(self.presolved.network)
        self.offset = add_rounding_down(self.presolved.offset, self.shift)
        self._shifts_by_terminal = self.presolved.network.cheapest_arcs - self.network.cheapest_arcs
        self.first_models = models_for(self.network, settings.relaxation, clock, journal)
        self.model = self.first_models[0]
        self.recorder = Recorder() if journal is None else JournalRecorder(journal, self.model)

        effort = Effort(
            seed=checked_seed(settings.seed),
            threads=backend.threads,
            closing=True,
            time_share=tuning.MOMENTUM_TIME_SHARE,
        )
        self.root = Run(self.network, effort, clock, self._on_root_progress)
        self.root_prices: Certified | None = None
        self.root_bound: float | None = None
        self.incumbent = self.root.incumbent
        # All runs of a checkpoint prune against the cutoff that it began with. A lower one only ends a run sooner.
        pruning_cutoff = cutoff if journal is None else journal.cutoff
        self.incumbent.cost_limit = cost_limit(self.network, self.offset, pruning_cutoff)
        self._given_start = start
        self.root_start = self._warm_start(self.first_models)
        self.incumbent.offer(self.root_start.tree)
        self.finisher = Finisher(self.root, self.recorder, allowance)
        self.frontier = Frontier(tuning.FRONTIER_BYTES)

        self.open_bound = -np.inf if self.network.reachable and self.cause is None else np.inf
        self.nodes = 0
        self.nodes_in_noise = 0
        self.has_eliminated = False
        self.has_tried_stronger = False
        self.interrupted = False
        self.out_of_time = False
        self.history: list[Progress] = []
        self.listeners: list[Callable[[Progress], object]] = []

        self.is_resumed = False
        self.keeps_model = False
        if journal is not None and journal.resumed is not None:
            with naming(str(journal.path)):
                self._resume(journal, journal.resumed)
        if journal is not None and cutoff > pruning_cutoff and self.incumbent.cost > self.incumbent.cost_limit:
            raise CmstError(
                f"{journal.path} was begun with the cutoff {pruning_cutoff!r}, and has left out costlier trees; "
                "give a cutoff of at most that, or name another file"
            )
        self.node_limit = self.nodes + (settings.node_limit or np.inf)

    def _presolve(self, network: Network, journal: Journal | None) -> Presolved:
        """A journal's steps hold only under the reductions that it was begun with."""
        if journal is not None:
            with naming(str(journal.path)):
                return presolved_as(network, journal.reductions)
        return presolved(network, reduces=self.settings.presolves and self.cause is None)

    def start_for(self, models: Sequence[Model]) -> Dual | None:
        """Returns the caller's multipliers as a start for models that come after the first ones, if they suit those."""
        with gathering():  # The first models' start has given the notes.
            return None if self._given_start is None else self._warm_start(models).dual

    def _warm_start(self, models: Sequence[Model]) -> WarmStart:
        """Returns what is of use to these models in the caller's start, in the search's own costs."""
        seed = self.root.effort.seed
        warm = warm_start(
            self.network,
            models,
            self._given_start,
            takes_vector=False,
            seed=seed,
            clock=self.clock,
            offset=self.offset,
            presolved=self.presolved,
        )
        if warm.dual is not None:
            dual = warm.dual
            dual.multipliers = shifted_multipliers(dual.model, dual.multipliers, -self._shifts_by_terminal)
        return warm

    def _resume(self, journal: Journal, state: SavedState) -> None:
        """Takes up the tree, the counts, the bounds and the open nodes that earlier runs have left in the journal."""
        self.is_resumed = True
        if state.parent is not None:
            self._offer(feasible_tree(self.presolved.given.instance, state.parent, "its tree"))
        replay = Replay(journal, self.model, self.incumbent.cutoff)
        self.keeps_model = replay.depends_on_model or journal.is_outdated
        self.nodes = state.nodes
        self.root.kernel_work = state.kernel_work
        self.finisher.root_bound = replay.partitioned_bound
        self.open_bound = max(self.open_bound, replay.root_bound, replay.partitioned_bound)
        dual = replay.root_start()
        if dual is not None:
            self.root_start = WarmStart(dual)
            self.root_prices = Certified(-np.inf, dual.model, dual.multipliers.copy(), dual.cuts, 0.0, None)
        if not replay.has_branched:
            return
        for node in replay.open_nodes():
            self.frontier.push(node)
        self.root_bound = replay.root_bound
        self.finisher.root = replay.root
        self.open_bound = max(self.open_bound, self.frontier.least_bound())

    def change_model(self, model: Model) -> None:
        """Goes on with another model. Nothing may have been eliminated yet."""
        assert not self.has_eliminated and not self.keeps_model
        self.model = model
        if isinstance(self.recorder, JournalRecorder):
            self.recorder.model = model

    def restart(self, dual: Dual, best: Certified) -> None:
        """Drops all steps and open nodes, for a new root with this problem. `best` must be above `open_bound`."""
        # The bound goes first, so that Ctrl-C cannot leave it with no steps behind it.
        self.open_bound = -np.inf
        self.recorder.drop_steps()
        self.frontier = Frontier(tuning.FRONTIER_BYTES)
        self.finisher.root = None
        self.finisher.gains = Gains()
        self.root_bound = None
        self.has_eliminated = False
        self.keeps_model = False
        self.change_model(dual.model)
        self.root.take_up(dual)
        self.root.accept(best, 0.0)

    def go_on_from(self, earlier: Solution) -> None:
        """Takes the bound and the tree of a search that this process has run on the same instance."""
        on_presolved = add_rounding_down(earlier.lower_bound, -self.presolved.max_offset)
        self.open_bound = max(self.open_bound, add_rounding_down(on_presolved, -self.shift))
        if earlier.parent is not None:
            self._offer(earlier.parent)

    def _offer(self, parent: Ints) -> None:
        """Offers the incumbent a feasible tree in the caller's numbering."""
        self.incumbent.offer(self.presolved.reduced_tree(self.presolved.given.tree_to_internal(parent)))

    def saved_state(self) -> dict[str, Any]:
        """Returns the search's own part of what a journal keeps beside the steps."""
        return {
            "nodes": self.nodes,
            "kernel_work": self.root.kernel_work,
            "parent": plain(self.presolved.given_parent(self.incumbent.tree)),
        }

    def advance(self, bound: float = -np.inf) -> None:
        """Saves the steps so far, raises `open_bound` to at least `bound`, and reports the progress.

        It saves first, so that a proof never lags behind the result.
        """
        self.recorder.save(self.saved_state)
        self.open_bound = max(self.open_bound, bound, self.finisher.root_bound)
        if self.finisher.root_bound == np.inf:
            self.frontier = Frontier(0)  # Partitioning has closed the root, and with it every node.
        progress = self.progress()
        self._add_to_history(progress)
        for listener in self.listeners:
            if listener(progress):
                self.interrupted = True

    def _on_root_progress(self, _: Progress) -> bool:
        """Takes in each new certified bound of the root's run, and returns whether that run should stop."""
        self.recorder.root_bounded(self.root.best)
        if not self.has_eliminated:  # Later multipliers suit only the arcs that are left.
            self.root_prices = self.root.best
        self.advance(self.root.lower_bound)
        if self.root.dual is not None:
            raise_precision(self.root.dual, self.root.lower_bound, self.incumbent.to_beat)
        return self.status() is not None

    def _add_to_history(self, progress: Progress) -> None:
        """Adds an entry if a bound has changed. A history that gets too long loses every other inner entry."""
        if self.history:
            last = self.history[-1]
            if last.lower_bound == progress.lower_bound and last.upper_bound == progress.upper_bound:
                return
        self.history.append(progress)
        if len(self.history) > tuning.MAX_HISTORY:
            del self.history[1:-1:2]

    def _bounds(self) -> tuple[float, float]:
        """Returns the lower and the upper bound on the optimum, in the caller's costs."""
        optimality = self.network.optimality
        cutoff = self.incumbent.cutoff
        cost, tree = self.incumbent.best
        to_beat = self.incumbent.to_beat
        is_closed = self.open_bound > cutoff
        if not is_closed or (to_beat < cost and self._has_kept_all_trees):
            lower = min(cost, optimality.rounded_up(self.open_bound) if self.open_bound < np.inf else np.inf)
        else:
            lower = optimality.proven_bound(to_beat) if to_beat < np.inf else np.inf
        upper = self.presolved.given_cost(tree, cost + self.shift)
        return min(add_rounding_down(lower, self.offset), upper), upper

    @property
    def _has_kept_all_trees(self) -> bool:
        """Whether nothing has been pruned yet, so that `open_bound` also holds beyond the cost to beat."""
        has_pruned = self.has_eliminated or self.finisher.root is not None or self.root_bound is not None
        return not has_pruned and not self.is_resumed

    @property
    def gap_to_close(self) -> float:
        """The relative gap up to the best tree, or up to the caller's cutoff if that is lower."""
        lower, upper = self._bounds()
        return relative_gap(lower, min(upper, self.cutoff))

    def progress(self) -> Progress:
        lower, upper = self._bounds()
        return Progress(self.clock.elapsed(), lower, upper, self.root.iterations, self.nodes, len(self.frontier))

    def status(self) -> Status | None:
        """Returns why the search should stop, or None if it should go on."""
        lower, upper = self._bounds()
        proven = proven_status(self.optimality, lower, upper, self.cutoff)
        if proven is not None:
            return proven
        if self.interrupted:
            return Status.INTERRUPTED
        if self.settings.is_within_gap_limit(lower, upper):
            return Status.GAP_LIMIT
        if self.clock.expired() or self.out_of_time:
            return Status.TIME_LIMIT
        if self._is_stuck_in_noise():
            return Status.GAP_LIMIT
        if self.nodes >= self.node_limit:
            return Status.NODE_LIMIT
        return None

    def _is_stuck_in_noise(self) -> bool:
        """Returns whether a search that no limit would end has spent too long on a gap that rounding hides."""
        has_limit = self.clock.limited or self.settings.node_limit is not None
        return not has_limit and self.nodes_in_noise >= tuning.NODES_IN_NOISE

    def solution(self) -> Solution:
        """Returns the result as it stands. A search that has no status yet counts as interrupted."""
        progress = self.progress()
        solution = Solution(
            status=self.status() or Status.INTERRUPTED,
            lower_bound=progress.lower_bound,
            upper_bound=progress.upper_bound,
            gap=progress.gap,
            nodes=self.nodes,
            seconds=progress.seconds,
            backend=self.backend.name,
            parent=self.presolved.given_parent(self.incumbent.tree),
            history=(*self.history, progress),
            cutoff=self.cutoff,
            outline=Outline.of(self.presolved.given.instance),
        )
        if self.cause is not None:
            return replace(solution, reason=self.cause.reason, obstruction=self.cause.obstruction)
        if solution.status is Status.INFEASIBLE:
            solution = replace(solution, reason=reason_for(self.presolved.given))
        if self.root_prices is None:
            return solution
        model = self.root_prices.model
        multipliers, cuts = reported_prices(self.root_prices)
        multipliers = shifted_multipliers(model, multipliers, self._shifts_by_terminal)
        multipliers, cuts = given_prices(self.presolved, multipliers, cuts)
        return replace(solution, relaxation=model.name, multipliers=multipliers, cuts=cuts, load_unit=model.loads.unit)
