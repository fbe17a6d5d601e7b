"""Seeded searches that are made to branch, and audited against enumeration. benchmarks/soundness.py runs many more."""

import math
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import cmst_gpu as cmst
from cmst_gpu.bounding.run import Effort
from cmst_gpu.columns.search import PartitionSearch
from cmst_gpu.cuts.table import FAMILY, FIRST, RHS, SECOND, SENSE
from cmst_gpu.relaxations import NAMES
from cmst_gpu.search import splits, tuning
from cmst_gpu.search.branching import BRANCHINGS
from cmst_gpu.search.expansion import Expansion
from cmst_gpu.search.frontier import Frontier
from cmst_gpu.search.state import Search
from support.oracles import COSTS, feasible_trees, optimum_by_subsets, tree_cost

MAX_ENUMERATED = 7  # nodes
EVENTS = ("time_limit", "interrupted")
MAX_NODES = 60  # of one search, past which only the claims of a stopped one are checked
PROVEN_EVERY = 3  # one search in so many writes proofs, and is stopped and resumed
CUTOFF_EVERY = 4  # one search in so many is run again with a cutoff
MAX_AUDITED = 200  # of the cheapest trees
KINDS = {
    **{name: COSTS[name] for name in ("integer", "ties", "zeros", "negative", "real", "tiny", "huge", "mixed")},
    "close": lambda random, shape: random.integers(1, 12, shape),
    "thirds": lambda random, shape: random.integers(1, 12, shape) / 3,
    "offset": lambda random, shape: random.choice([10**8, 2**49]) + random.integers(0, 12, shape),
    "real offset": COSTS["real offset"],
    "unused penalty": lambda random, shape: random.integers(0, 30, shape),
}


@dataclass(frozen=True)
class Trial:
    instance: cmst.Instance
    relaxation: str
    branching: str
    iterations: int  # at the root, and in each round of a node
    batch: int
    depth_first: bool
    from_runner_up: bool  # start from the best tree that is not optimal
    narrow_core: bool
    finishing: bool = False  # by set partitioning, where it can
    restarting: bool = False  # begin on flows under `auto`, and soon try the strong relaxation


def trial_of(seed):
    random = np.random.default_rng([seed, 1])
    relaxation = str(random.choice([*NAMES, "lg4-cuts", "qarb", "auto"]))
    most = int(random.choice([1, 4, 9, 3000], p=[0.5, 0.25, 0.2, 0.05]))
    # Weak relaxations nearly enumerate, and a large capacity makes the strong ones slow.
    size = 5 if relaxation == "mst" or most > 9 else int(random.choice([5, 6, 7, 8], p=[0.2, 0.65, 0.12, 0.03]))
    kind = list(KINDS)[seed % len(KINDS)]
    costs, root = KINDS[kind](random, (size, size)).astype(float), int(random.integers(size))
    costs[root] = costs[:, root] = costs[root] + (1e9 if kind == "unused penalty" else np.ptp(costs))
    if kind == "unused penalty":
        costs[root - 1, root - 2] = costs[root - 2, root - 1] = random.choice([1e15, 1e30])
    if random.random() < 0.25:
        costs[random.random((size, size)) < 0.3] = np.inf
    if random.random() < 0.6:
        costs = np.triu(costs, 1) + np.triu(costs, 1).T
    demands = None if most == 1 else random.integers(0, most + 1, size)
    capacity = int(random.integers(2, size - 2) if most == 1 else random.integers(most, 2 * most + 1))
    return Trial(
        cmst.Instance(costs, capacity, demands, root, name=kind),
        relaxation,
        str(random.choice(BRANCHINGS)),
        int(random.choice([6, 12, 24])),
        int(random.choice([1, 3, 8])),
        bool(random.random() < 0.3),
        bool((random.random() < 0.4 or kind == "unused penalty") and size <= MAX_ENUMERATED),
        bool(random.random() < 0.4),
        bool(random.random() < 0.5),
        bool(random.random() < 0.5),
    )


@contextmanager
def weakened(trial):
    """No heuristics and few iterations: the search must find the optimum itself, so a wrong pruning shows."""
    changes = {
        "cmst_gpu.bounding.trees.TreeFinder.construct": lambda *_: None,
        "cmst_gpu.bounding.trees.TreeFinder.anneal": lambda *_: (),
        "cmst_gpu.search.expansion.Expansion._look_for_trees": lambda *_: (),
        "cmst_gpu.bounding.stacks.offers.OfferStack.round_means": lambda *_: None,
        "cmst_gpu.search.state.Effort": partial(Effort, iterations=trial.iterations),
        "cmst_gpu.search.tuning.NODE": replace(
            tuning.NODE, round_length=trial.iterations, interval_length=2 * trial.iterations
        ),
        "cmst_gpu.search.tuning.TRIAL": replace(tuning.TRIAL, round_length=2),
        "cmst_gpu.backends.cpu.CpuBackend.node_batch": trial.batch,
    }
    if trial.relaxation == "qarb-coarse":  # so that even these small capacities leave remainders
        changes["cmst_gpu.relaxations.loads.coarse_loads_for"] = lambda _: 2 + trial.instance.capacity // 2 % 7
        changes["cmst_gpu.relaxations.tuning.WANTED_RAISED_SHARE"] = 1
    if trial.narrow_core:  # so that even these few nodes need arcs from outside it
        changes["cmst_gpu.core.network.NEAR_TAILS"] = changes["cmst_gpu.relaxations.dual.SMALL_CORE_TAILS"] = 1
        changes["cmst_gpu.relaxations.model.LISTED_NODES"] = 0
    if not trial.finishing:
        changes["cmst_gpu.search.finishing.can_list_branches"] = lambda *_: False
    if trial.restarting:
        changes["cmst_gpu.search.tuning.FLOW_WORK_RATIO"] = 0
        changes["cmst_gpu.search.tuning.QUICK_GAP_ARCS"] = math.inf
        changes["cmst_gpu.search.tuning.QUICK_SEARCH_ITERATIONS"] = 3 * trial.iterations
        changes["cmst_gpu.search.tuning.NEARLY_CLOSED_GAP_SHARE"] = -math.inf
        changes["cmst_gpu.search.tuning.STRENGTHENED_GAP_SHARE"] = math.inf
    if trial.depth_first:
        changes["cmst_gpu.search.tuning.FRONTIER_BYTES"] = 0
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(name, value))
        yield


def solve(trial, **options):
    start = None
    if trial.from_runner_up:
        parents, _, costs = feasible_trees(trial.instance)
        dearer = np.flatnonzero(costs > costs.min(initial=np.inf))
        start = parents[dearer[costs[dearer].argmin()]] if len(dearer) else None
    options |= {"relaxation": trial.relaxation, "branching": trial.branching, "backend": "cpu", "threads": 1}
    return cmst.solve(trial.instance, start=start, **options)


def is_integral(instance):
    return bool((instance.costs == np.floor(instance.costs)).all())


def assert_true_claims(instance, result, best):
    """Under any status."""
    exact = is_integral(instance) and abs(best) < 2**53
    rounding = 0 if exact or best == np.inf else 1e-15 * np.abs(instance.costs[instance.costs < 1e14]).max(initial=best)
    assert max(now.lower_bound for now in result.history) <= best + rounding * instance.size
    assert result.lower_bound == result.history[-1].lower_bound
    if result.parent is not None:
        assert result.upper_bound == tree_cost(instance, result.parent)
        assert cmst.check(instance, result)
    if result.status == "optimal":
        assert result.upper_bound <= best + (0 if exact else 1e-7 * abs(best))
    assert result.status != "infeasible" or best == np.inf


def loads_of(parents, demands):
    """[tree, node], with the root as node 0."""
    loads, rows = np.zeros(parents.shape, np.int64), np.arange(len(parents))[:, None]
    at = np.tile(np.arange(parents.shape[1]), (len(parents), 1))
    for _ in demands:
        np.add.at(loads, (rows, at), demands)
        at = np.maximum(parents[rows, at], 0)
    return loads


def mean_extended_terms(grid, a, b, loads):
    """For entering and leaving arcs. A coarse load with a fraction is a mix of the two whole ones around it."""
    if grid.coarsening is None:
        return -a * loads % b, a * loads % b
    share_up, lower = np.modf(loads)
    into = [b * np.ceil(a * np.minimum(load + 1, grid.capacity) / b) - a * load for load in (lower, lower + 1)]
    out_of = [a * load - b * np.floor(a * (load - 1) / b) for load in (lower, lower + 1)]
    return [(1 - share_up) * down + share_up * up for down, up in (into, out_of)]


def obeys(grid, table, cut, parents, loads):
    """Whether each tree satisfies a cut on a set."""
    row, members = table.records[cut], np.bincount(table.nodes(cut), minlength=parents.shape[1]) > 0
    entering, leaving = members[1:] & ~members[parents[:, 1:]], ~members[1:] & members[parents[:, 1:]]
    left = entering
    if row[FIRST]:
        into, out_of = mean_extended_terms(grid, row[FIRST], row[SECOND], loads[:, 1:])
        left = entering * into + leaving * out_of
    return row[SENSE] * (left.sum(axis=1) - row[RHS]) >= 0


def allows(dual, parents, loads):
    """Whether each tree keeps to the node's live pairs and to its branching rows."""
    arcs, size = dual.model.every_arc if dual.allowed is None else dual.allowed, parents.shape[1]
    bits = np.unpackbits(dual.model.live_loads(arcs).view(np.uint8), axis=1, bitorder="little")
    live = np.zeros((size, size, bits.shape[1]), bool)
    live[arcs.tails, arcs.heads] = bits
    allowed = np.ones(len(parents), bool)
    for rounded in (np.floor(loads), np.ceil(loads)):
        layers = rounded[:, 1:].astype(int) * dual.model.layered
        allowed &= live[parents[:, 1:], np.arange(1, size), layers].all(axis=1)
    for cut in np.flatnonzero(dual.cuts.records[:, FAMILY] == 0):
        allowed &= obeys(dual.model.loads, dual.cuts, cut, parents, loads)
    return allowed


class Audit:
    """Watches each batch of nodes being expanded, and counts what the search does."""

    def __init__(self):
        self.counts, self.trees, self.pooled = Counter(), None, set()

    @contextmanager
    def watching(self):
        expand, take_certified, take_split = Expansion.expand, Expansion._take_certified, Expansion._take_split
        push = Frontier.push

        def counted_certified(search, node, result, before_elimination):
            if before_elimination is not None:
                self.counts["elimination"] += len(result.problem.arcs()) < len(before_elimination.arcs())
            self.counts["arcs outside the core"] += not result.problem.has_whole_core
            take_certified(search, node, result, before_elimination)

        def counted_split(search, node, result):
            if result.split is not None:
                names = {splits.SplitOnArc: "arcs", splits.SplitOnLoad: "loads"}
                self.counts[names.get(type(result.split)) or ("edges" if result.split.is_edge else "sets")] += 1
            return take_split(search, node, result)

        def counted_push(frontier, node):
            push(frontier, node)
            self.counts["depth first"] += len(frontier._stack) > 1

        def counted_run(search, *given, run=PartitionSearch.run):
            self.counts["partitioning"] += 1
            return run(search, *given)

        def counted_restart(search, *given, restart=Search.restart):
            self.counts["restart"] += 1
            self.trees = None  # Their loads are those of the old model.
            restart(search, *given)

        with ExitStack() as stack:
            stack.enter_context(patch.object(Search, "restart", counted_restart))
            stack.enter_context(patch.object(Expansion, "expand", lambda *given: self._expand(expand, *given)))
            stack.enter_context(patch.object(Expansion, "_take_certified", counted_certified))
            stack.enter_context(patch.object(Expansion, "_take_split", counted_split))
            stack.enter_context(patch.object(Frontier, "push", counted_push))
            stack.enter_context(patch.object(PartitionSearch, "run", counted_run))
            yield

    def _cheapest_trees(self, model):
        if self.trees is None:
            network = model.network
            internal = cmst.Instance(network.costs.T, network.capacity, network.demands)
            parents, _, costs = feasible_trees(internal)
            parents = parents[np.argsort(costs, kind="stable")[:MAX_AUDITED]]
            arcs = internal.costs[parents[:, 1:], np.arange(1, network.size)]
            costs = np.array([math.fsum(row) for row in arcs.tolist()])
            loads = loads_of(parents, model.loads.parts) / model.loads.parts_per_load
            self.trees = parents, loads, costs, arcs, is_integral(internal)
        return self.trees

    def _expand(self, expand, search, nodes):
        if search.network.size > MAX_ENUMERATED:
            return (yield from expand(search, nodes))
        parents, loads, costs, arcs, integral = self._cheapest_trees(search.context.model)
        held = np.any([allows(node.problem.unpacked(), parents, loads) for node in nodes], axis=0)
        children = yield from expand(search, nodes)
        best = search.incumbent.to_beat
        exact = best == np.inf or (integral and abs(best) < 2**53)
        wanted = held & (costs < (best if exact else best - 1.01e-7 * abs(best)))
        for child in children:
            inside = allows(child.problem.unpacked(), parents, loads)
            wanted &= ~inside
            for tree in np.flatnonzero(inside & (costs < best))[:1]:
                assert child.bound <= sum(map(Fraction, arcs[tree].tolist())), "a node's bound exceeds one of its trees"
        assert not wanted.any(), "a better tree is in no open node"
        pooled = search.context.pool.table
        for cut, identity in enumerate(pooled.identities()):
            if identity not in self.pooled:
                self.pooled.add(identity)
                assert obeys(search.context.model.loads, pooled, cut, parents, loads).all(), (
                    "the pool holds a cut that some tree breaks"
                )
        self.counts.update({"audited batches": 1, "pooled cuts": len(pooled)})
        return children


def in_two_runs(instance, run, first_nodes, counts, last_nodes=MAX_NODES):
    """The second resumes the first, and the proof of each must pass."""
    with TemporaryDirectory() as folder:
        files = {"certificate": Path(folder, "proof.json"), "checkpoint": Path(folder, "saved")}
        for limit in (first_nodes, last_nodes):
            result = run(node_limit=limit, **files)
            verdict = cmst.check(instance, files["certificate"])
            assert verdict and not verdict.unverified and verdict.lower_bound == result.lower_bound, verdict
            counts["proofs"] += 1
            if result.status != "node_limit":
                break
            counts["resumed"] += 1
    return result


def run_trial(seed):
    """Raises AssertionError at any fault. Returns the number of nodes, and a 1 for each path that was reached."""
    trial, audit = trial_of(seed), Audit()
    with weakened(trial), audit.watching():
        if seed % PROVEN_EVERY:
            result = solve(trial, node_limit=MAX_NODES)
        else:
            result = in_two_runs(trial.instance, partial(solve, trial), 1 + seed % 7, audit.counts)
    best = optimum_by_subsets(trial.instance)
    assert result.status in ("optimal" if best < np.inf else "infeasible", "node_limit")
    assert_true_claims(trial.instance, result, best)
    reached = [name for name, count in audit.counts.items() if count] + ["instances", str(result.status)]
    if set(reached) & set(BRANCHINGS):
        reached += ["branched", f"branched by {trial.relaxation}"]
    counts = Counter(reached) + Counter(nodes=result.nodes)
    return counts + run_with_cutoff(seed) if seed % CUTOFF_EVERY == 0 else counts


def cutoff_near(best, instance, random):
    """Below, at or above the optimum: by the least float, by a fraction of a unit, by units, or by a typical cost."""
    costs = instance.costs[instance.costs < 1e14]
    spread = np.ptp(costs) if len(costs) else 1
    centre = best if best < np.inf else spread * instance.size / 2
    distance = random.choice([0, 0, math.ulp(centre), 0.5, 1, 2, spread / 30, spread / 5, 1e-6 * abs(centre)])
    return float(centre + random.choice([-1, 1]) * distance)


def assert_true_of_cutoff(result, best, cutoff, tolerance):
    """For a search that has ended. Within the tolerance above the optimum, either answer is right."""
    assert result.cutoff == cutoff
    if result.status == "cutoff":
        assert best >= cutoff - tolerance and result.upper_bound >= cutoff
        assert cutoff - tolerance <= result.lower_bound < np.inf
    elif result.status == "optimal":
        assert result.upper_bound < cutoff and result.upper_bound <= best + tolerance
    else:
        assert result.status == "infeasible" and best == np.inf


def run_with_cutoff(seed):
    """Like `run_trial`, for a search whose cutoff is near the optimum."""
    trial, audit = trial_of(seed), Audit()
    best = optimum_by_subsets(trial.instance)
    cutoff = cutoff_near(best, trial.instance, np.random.default_rng([seed, 2]))
    run = partial(solve, trial, cutoff=cutoff)
    with weakened(trial), audit.watching():
        if seed % PROVEN_EVERY:
            result = run(node_limit=MAX_NODES)
        else:
            result = in_two_runs(trial.instance, run, 1 + seed % 7, audit.counts)
    assert_true_claims(trial.instance, result, best)
    if result.status != "node_limit":
        is_exact = best == np.inf or (is_integral(trial.instance) and abs(best) < 2**53)
        assert_true_of_cutoff(result, best, cutoff, 0 if is_exact else 1e-7 * abs(best) + 1e-300)
    reached = [name for name in ("elimination", "partitioning", "proofs", "resumed") if audit.counts[name]]
    return Counter(f"with a cutoff: {name}" for name in [*reached, result.status])


class FakeTime:
    """Stands still, and at one reading jumps past any limit or is hit by Ctrl-C."""

    def __init__(self, event=None, at=-1):
        self.event, self.at, self.readings = event, at, 0

    def perf_counter(self):
        self.readings += 1
        if self.readings == self.at and self.event == "interrupted":
            raise KeyboardInterrupt
        return 1e9 if self.event == "time_limit" and self.readings >= self.at else 0.0


def stop_at_each_step(trial, event):
    """Runs the search once for each time that it reads the clock, and returns the results."""

    def run(time):
        with patch("cmst_gpu._util.clock.time", time):
            return solve(trial, time_limit=1000, node_limit=MAX_NODES // 3)

    with weakened(trial):
        whole = run(undisturbed := FakeTime())
        # The first reading starts the clock, and the last two come after the search.
        results = [run(FakeTime(event, step)) for step in range(2, undisturbed.readings - 1)]
    best = optimum_by_subsets(trial.instance)
    for result in results:
        assert result.status in (event, whole.status)
        assert_true_claims(trial.instance, result, best)
    return results
