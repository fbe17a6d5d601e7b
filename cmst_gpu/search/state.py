"""One best-first search: its root, its open nodes, and the bound and status that they imply."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..backends.base import Backend
from ..backends.stopwatch import host_job
from ..bounding.chain import Chain
from ..bounding.plans import OnHost, Plan
from ..bounding.policy import choose_models
from ..bounding.run import Effort, Run
from ..bounding.tuning import CUTTING, RESUMED_GLIDE
from ..clock import Clock
from ..cuts.primal import Primal
from ..errors import CmstError
from ..formats.documents import plain
from ..formats.journal import Journal
from ..heuristics.tuning import ANNEAL_RATE, MOST_COOLING_WORK, STALE_COOLINGS, UNTIMED_COOLING_WORK, WHOLE_NODES
from ..instance import Instance, checked_seed
from ..network import Network
from ..optimality import add_rounding_down
from ..relaxations import build_model, check_honoured
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..relaxations.tuning import DENSE_NODES
from ..results import Progress, Solution, Status, relative_gap
from ..validation import whole_number
from . import tuning
from .branching import RULES
from .expansion import DEFAULT_RULES, Expansion
from .finishing import Finisher
from .frontier import Frontier, Node
from .offset import without_offset
from .recording import ROOT, JournalRecorder, Recorder
from .replay import Replay


@dataclass(frozen=True)
class SearchSettings:
    relaxation: str = "auto"
    gap_limit: float = 0.0
    absolute_gap_limit: float = 0.0
    node_limit: int | None = None
    rules: tuple[str, ...] = DEFAULT_RULES
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in (("gap_limit", self.gap_limit), ("absolute_gap_limit", self.absolute_gap_limit)):
            if not (isinstance(value, numbers.Real) and float(value) >= 0):
                raise CmstError(f"{name} must be a number, at least 0, not {value!r}")
        if self.node_limit is not None:
            whole_number("node_limit", self.node_limit, 1)
        if not set(self.rules) <= set(RULES):
            raise CmstError(f"branching must name some of {', '.join(RULES)}, not {', '.join(map(str, self.rules))}")


def _fitting_model(network: Network, clock: Clock) -> Model:
    model = choose_models(network, clock.limit)[0]
    long_branches = network.size > tuning.FLOW_BRANCH_NODES * network.min_gates
    if model.layers > tuning.FLOW_LAYERS and long_branches and network.rules is None and network.size <= DENSE_NODES:
        return build_model(network, "lg4", cuts=["bin-packing"])
    return model


def _model_for(network: Network, relaxation: str, clock: Clock, journal: Journal | None) -> Model:
    """A resumed search keeps its own, whatever the time limit is now."""
    check_honoured(network.instance, relaxation)
    asked = None if relaxation == "auto" else build_model(network, relaxation, connected=True)
    if journal is None or not journal.state:
        return asked or _fitting_model(network, clock)
    stored = journal.state["model"]
    model = build_model(network, stored["relaxation"], connected=True, cuts=stored["families"])
    if (asked or model).name != model.name or model.loads.unit != stored["load_unit"]:
        raise CmstError(f"{journal.path} was begun with {model.name} in units of {stored['load_unit']}, and needs that")
    return model


class Search:
    def __init__(
        self,
        backend: Backend,
        instance: Instance,
        clock: Clock,
        settings: SearchSettings,
        journal: Journal | None = None,
    ) -> None:
        self.backend, self.clock, self.settings = backend, clock, settings
        given = Network(instance)
        self.optimality = given.optimality
        network, self.offset = without_offset(given)
        self.network = network
        self.model = _model_for(network, settings.relaxation, clock, journal).on_lists(reduced=True)
        self.recorder = Recorder() if journal is None else JournalRecorder(journal, self.model)
        self.listeners: list[Callable[[Progress], object]] = []
        effort = Effort(
            seed=checked_seed(settings.seed), threads=backend.threads, closing=True, time_share=tuning.GLIDE_TIME_SHARE
        )
        self.root = Run(network, effort, clock, self._hear_root)
        self.incumbent = self.root.incumbent
        self.finisher = Finisher(self.root, self.recorder)
        self.frontier = Frontier(tuning.FRONTIER_BYTES)
        # Holds for every tree that would improve on the incumbent. It is set only between
        # batches, so an interrupt at any moment leaves it valid.
        self.open_bound = -np.inf if network.reachable else np.inf
        self.nodes = self.nodes_in_noise = 0
        self.interrupted = False
        self.out_of_time = False  # for one more certification, though the clock has some left
        self.history: list[Progress] = []
        self._replay = self._resumed(journal) if journal is not None and journal.state else None
        self._node_limit = self.nodes + (settings.node_limit or np.inf)

    def _resumed(self, journal: Journal) -> Replay:
        if journal.state["parent"] is not None:
            self.incumbent.offer(self.network.tree_to_internal(np.array(journal.state["parent"])))
        replay = Replay(journal, self.model, self._cutoff())
        self.nodes, self.open_bound = journal.state["nodes"], max(self.open_bound, replay.root_bound)
        if replay.has_branched:
            for node in replay.open_nodes():
                self.frontier.push(node)
            self.open_bound, self.finisher.root = self.frontier.least_bound(), replay.root
        return replay

    @property
    def _resumes_branching(self) -> bool:
        return self._replay is not None and self._replay.has_branched

    def save(self) -> None:
        """It must come before any rise of `open_bound`, so that the proof never lags behind the result."""
        self.recorder.save(nodes=self.nodes, parent=plain(self.incumbent.original_parent()))

    def branch_plan(self, company: Collection[Search] = ()) -> Plan:
        """Goes on from the root's plan until there is a status. The company shares its batches and its memory."""
        dual = self.root.dual if self.root.dual is not None and self.root.dual.model is self.model else Dual(self.model)
        while not (self._resumes_branching or self._can_list() or self.status()):
            yield from self._root_again(dual)
            self.nodes += 1
            self.out_of_time = self.root.reason_to_stop() == "time_limit"
        if self.status():
            return
        if not self._resumes_branching:
            self.frontier.push(Node(dual, self.open_bound))
        root_bound = self._replay.root_bound if self._replay and self._resumes_branching else self.open_bound
        expansion = Expansion(self.root, root_bound, self.settings.rules, self.finisher)
        while not self.status():
            others = [other.frontier for other in company if other is not self and len(other.frontier)]
            self.frontier.budget = tuning.FRONTIER_BYTES - sum(frontier.used for frontier in others)
            lanes = self.backend.node_batch
            width = max(min(lanes, tuning.SHARED_BATCH), lanes // (1 + len(others)))
            batch = self.frontier.pop(int(min(width, self._node_limit - self.nodes)), expansion.cutoff)
            for child in (yield from expansion.expand(batch)) if batch else ():
                self.frontier.push(child)
            self.nodes += len(batch)
            if self.incumbent.cost - self.open_bound < self.network.optimality.noise(self.incumbent.cost):
                self.nodes_in_noise += len(batch)
            self._raise_bound(self.frontier.least_bound())

    def _raise_bound(self, bound: float) -> None:
        self.save()
        if self.finisher.has_closed_root:
            self.frontier, bound = Frontier(0), np.inf
        self.open_bound = max(self.open_bound, bound)
        self._announce()

    def root_plan(self) -> Plan:
        """Ascent, elimination and local search feed one another, for as long as the gap shrinks quickly."""
        root, model, size = self.root, self.model, self.network.size
        if self._replay is not None and (self._resumes_branching or self.status()):
            return
        yield from Chain(root).plan([model], None if self._replay is None else self._replay.root_start())
        dual = root.dual
        if root.trees.rewires:
            self._rewire()
        elif root.trees.recombines and not self.status() and self._progress().gap > tuning.RECOMBINING_GAP:
            yield from root.trees.recombine(tuning.ROOT_PATIENCE[size > WHOLE_NODES], tuning.RECOMBINING_TIME_SHARE)
            self.save()
            self._announce()
        while model.families and self._can_list() and dual is not None and dual.model is model and not self.status():
            gap = self._cutoff() - self.open_bound
            before = dual.listed_arcs()
            yield from root.certify(dual, self._cutoff())
            if root.latest is not None and root.latest.value <= self._cutoff():
                self.recorder.bounded(ROOT, root.latest, (before, dual.listed_arcs()))
            yield from root.optimise(dual, CUTTING, tuning.ROOT_ITERATIONS, tuning.ROOT_STEP)
            work = min(tuning.ROOT_ANNEAL_WORK_PER_CUBE * size**3, tuning.ROOT_ANNEAL_WORK)
            yield from self._anneal(work, tuning.ROOT_ANNEAL_TIME_SHARE, dual.primal, 1)
            if self._cutoff() - self.open_bound >= tuning.ROOT_PROGRESS * gap:
                break
        wide = self._progress().gap > tuning.WIDE_GAP and size > tuning.WIDE_NODES
        if wide and self.clock.limited and not root.trees.recombines:
            work = tuning.WIDE_ANNEAL_WORK_PER_CUBE * size**3
            # Under rules the search for trees needs its guide, and branching finds the better ones.
            guide = None if self.network.rules is None or dual is None else dual.primal
            share = tuning.WIDE_ANNEAL_TIME_SHARE if guide is None else tuning.RULED_ANNEAL_TIME_SHARE
            yield from self._anneal(work, share, guide, self.backend.threads)
        if (
            dual is not None
            and dual.model is model
            and dual.allowed is not None
            and model.kernel == "qarb"
            and not self.status()
        ):
            self.finisher.root = Node(dual.copy(), self.open_bound)
            yield OnHost(partial(self.finisher.finish, [], root.kernel_work))
            self._raise_bound(self.open_bound)
        self.nodes += 1

    def _can_list(self) -> bool:
        """Elimination and branching need every arc on a list, which takes memory and time to make."""
        seconds = self.model.listed_pairs / tuning.LISTING_RATE if self.root.trees.rewires else 0
        return self.model.listable and seconds <= self.clock.remaining()

    def _anneal(self, work: float, time_share: float, guide: Primal | None, runs: int) -> Plan:
        if not self.status():
            work = min(work, time_share * self.clock.remaining() * ANNEAL_RATE)
            yield from self.root.trees.anneal(work, guide, runs)
            self.save()
            self._announce()

    def _rewire(self) -> None:
        """Until the time is up or the tree stops improving, unless branching has a chance."""
        clock, root, stale = self.clock, self.root, 0
        closable = self.model.listable and self.network.size <= tuning.CLOSABLE_NODES
        time_share = tuning.PROBING_TIME_SHARE if closable else 1.0
        while not self.status() and stale < STALE_COOLINGS:
            before, guide = self.incumbent.cost, None if root.dual is None else root.dual.primal
            work = min(MOST_COOLING_WORK, np.inf if clock.limited else UNTIMED_COOLING_WORK * (1 + self.nodes))
            with host_job():
                for _ in root.trees.cooling(work, guide, clock.share(time_share)):
                    self.save()
                    self._announce()
                    if self.status():
                        return
            stale, time_share = 0 if self.incumbent.cost < before else stale + 1, 1.0
            if not clock.limited or (closable and self._progress().gap < tuning.CLOSABLE_GAP):
                return

    def _root_again(self, dual: Dual) -> Plan:
        """With too many arcs to list there is no branching, so the time goes to both bounds of the root."""
        if self.root.glides(self.model):
            yield from self.root.glide(dual, RESUMED_GLIDE)
        else:
            yield from self.root.optimise(dual, CUTTING, tuning.ROOT_ITERATIONS, tuning.ROOT_STEP)
        self._rewire()

    def _cutoff(self) -> float:
        return self.network.cutoff(self.incumbent.cost)

    def _hear_root(self, _: Progress) -> bool:
        self.recorder.root_bounded(self.root.best)
        self.save()
        self.open_bound = max(self.open_bound, self.root.lower_bound)
        self._announce()
        return self.status() is not None

    def _announce(self) -> None:
        progress = self._progress()
        last = self.history[-1] if self.history else None
        if last is None or (last.lower_bound, last.upper_bound) != (progress.lower_bound, progress.upper_bound):
            self.history.append(progress)
            if len(self.history) > tuning.MOST_HISTORY:
                del self.history[1:-1:2]
        for listener in self.listeners:
            self.interrupted |= bool(listener(progress))

    def _bounds(self) -> tuple[float, float]:
        """The lower and the upper one, in the caller's costs."""
        network, cutoff, cost = self.network, self._cutoff(), self.incumbent.cost
        if self.open_bound > cutoff:
            lower = cost if network.optimality.is_exact(cost) or cost == np.inf else cutoff
        else:
            lower = min(cost, network.optimality.rounded_up(self.open_bound))
        return add_rounding_down(lower, self.offset), cost + self.offset

    def _progress(self) -> Progress:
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
        return Status.NODE_LIMIT if self.nodes >= self._node_limit else None

    def solution(self) -> Solution:
        progress = self._progress()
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
