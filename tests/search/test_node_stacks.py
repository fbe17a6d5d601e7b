"""Search nodes as stacks, against the same work on a `Dual`, against plain NumPy, and against enumeration."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.oracles import feasible_trees
from support.search_trials import allows

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends.cpu import CpuBackend, one_core
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.families import family_names, is_branching, kind_counts
from cmst_gpu.heuristics.greedy import rounded
from cmst_gpu.heuristics.incumbent import Incumbent
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual, Schedule
from cmst_gpu.search import tuning
from cmst_gpu.search.branching import BRANCHINGS
from cmst_gpu.search.frontier import Node
from cmst_gpu.search.nodes.bounding import BoundNodes
from cmst_gpu.search.nodes.certifying import certified
from cmst_gpu.search.nodes.jobs import Aims, NodeJob, SearchContext
from cmst_gpu.search.nodes.packing import pack
from cmst_gpu.search.nodes.proposals import Proposals, as_split
from cmst_gpu.search.nodes.splitting import SplitNodes, Trial
from cmst_gpu.search.nodes.stack import NodeStack
from cmst_gpu.search.splits import SplitOnArc, SplitOnLoad, SplitOnSet, children_of

POINTS = np.random.default_rng(3).random((20, 2)) * 1000
INSTANCES = {
    "plain": cmst.generate(24, 6, layout="corner", seed=1),
    "many loads": cmst.generate(18, 150, max_demand=60, layout="corner", seed=2),
    "ruled": cmst.Instance.from_points(POINTS, 5, root=[0, 7], max_children=1, crossings="none"),
}
CASES = [("plain", "qarb"), ("plain", "lg4"), ("plain", "lg3"), ("many loads", "lg4-cuts"), ("ruled", "qarb")]
BOUNDING = replace(tuning.NODE, round_length=10, interval_length=20)
TRYING = replace(tuning.TRIAL, round_length=6)


@pytest.fixture(autouse=True)
def many_candidates(monkeypatch):
    monkeypatch.setattr(tuning, "CANDIDATES", 12)


def climbed(instance, relaxation, iterations=25, rounds=5, reduced=True, cuts=None):
    """Returns a problem with a branching row, cuts, a mean solution and a core."""
    model = build_model(Network(instance), relaxation, connected=True, cuts=cuts).on_lists(reduced=reduced)
    dual = children_of(Dual(model), SplitOnSet((1, 2, 3), 2, 1.5))[1]
    dual.target = 1.05 * cmst.heuristic(instance, backend="cpu").upper_bound
    dual.resume(Schedule(round_length=iterations, tracking=True, averaging=0.05), 1.0)
    for _ in range(rounds):
        run_intervals(one_core(), [dual], Clock())
        [bound] = certify(one_core(), [dual])
    return dual, bound.value


@cache
def parent_of(name, relaxation):
    return climbed(INSTANCES[name], relaxation)


def job_on(dual, bound, schedule, branchings=BRANCHINGS, depth=1):
    search = SearchContext(dual.model, Incumbent(dual.model.network), branchings, seed=0)
    return NodeJob(search, Node(pack(dual), bound, depth), schedule, Aims(dual.target / 1.05, dual.target, np.inf))


def served(request_class, jobs, backend=None, clock=None):
    request_class.serve(backend or one_core(), [request_class(jobs)], clock or Clock())
    return [job.result for job in jobs]


def proposed(job):
    proposals = Proposals(NodeStack.of(one_core(), [job]))
    ranks = np.arange(proposals.counts[0])
    return [as_split(job.node.problem, record) for record in proposals.records(0 * ranks, ranks)]


def pairs_of(model, arcs):
    return arcs.sources.tolist(), arcs.heads.tolist(), arcs.costs.tolist(), model.live_loads(arcs).tolist()


def essence(dual):
    lists = [pairs_of(dual.model, arcs) for arcs in (dual.allowed, dual.core)]
    arrays = (dual.multipliers, dual.state, dual.idle, dual.primal.keys, dual.primal.weights)
    counts = dual.completed, dual.primal.solutions, dual.core_tails, dual.precision
    return lists, dual.cuts.identities(), [array.tolist() for array in arrays], counts


def prices_by_cut(dual):
    return dict(zip(dual.cuts.identities(), dual.cut_multipliers, strict=True))


# Packing.


@pytest.mark.parametrize("case", CASES)
def test_a_packed_problem_comes_back_whole(case):
    dual, _ = parent_of(*case)
    assert len(dual.core) < len(dual.allowed)
    assert essence(pack(dual).unpacked()) == essence(dual)


def test_weighted_cuts_stay_behind():
    dual, _ = climbed(INSTANCES["plain"], "lg4", cuts=["bin-packing", "hall-multistar"])
    assert "hall-multistar" in family_names(dual.cuts)
    kept = pack(dual).unpacked()
    assert "hall-multistar" not in family_names(kept.cuts) and "bin-packing" in family_names(kept.cuts)
    assert prices_by_cut(kept).items() < prices_by_cut(dual).items()


# Bounding.


@pytest.mark.parametrize("case", CASES)
def test_a_node_is_bounded_as_its_problem_would_be_alone(case, monkeypatch):
    monkeypatch.setattr("cmst_gpu.relaxations.renewal.separate_on_host", lambda *_: None)
    dual, bound = parent_of(*case)
    job = job_on(dual, bound, BOUNDING)
    [result] = served(BoundNodes, [job])

    alone = dual.copy()
    alone.resume(BOUNDING, tuning.NODE_STEP)
    run_intervals(one_core(), [alone], Clock())
    [expected] = certify(one_core(), [alone], cutoff=job.aims.cutoff)
    assert len(alone.allowed) < len(dual.allowed), "nothing was eliminated"
    assert (result.iterations, result.core_value) == (20, alone.best)
    assert result.certified.value == pytest.approx(expected.value, rel=1e-11)
    assert essence(result.certified.problem.unpacked()) == essence(alone)


@pytest.mark.parametrize("name", ["allowed", "core"])
def test_a_block_from_the_kernel_has_the_indexes_that_the_host_would_make(name):
    [result] = served(BoundNodes, [job_on(*parent_of("ruled", "lg4-cuts"), BOUNDING)])
    problem = result.certified.problem
    arcs = problem.arcs(name)
    for field, expected in zip(
        ("tail_starts", "head_starts", "by_head"), (arcs.tail_starts, *arcs.by_head), strict=True
    ):
        assert problem._array(f"{name}.{field}", len(expected), np.int32).tolist() == expected.tolist()
    counts = tuple(problem.number(f"cuts.{kind}_count") for kind in ("set", "load", "weighted"))
    assert counts == kind_counts(problem.cuts) and min(counts) > 0


def test_the_kernel_rounds_the_mean_and_returns_only_a_better_tree():
    job = job_on(*parent_of("plain", "qarb"), BOUNDING)
    [result] = served(BoundNodes, [job])
    network = job.search.model.network
    by_host = rounded(network, result.certified.problem.primal)
    assert job.search.incumbent.offer(result.certified.tree)
    assert job.search.incumbent.cost <= network.tree_cost(by_host)
    assert served(BoundNodes, [job])[0].certified.tree is None


def test_a_node_with_no_hope_stops_early_and_a_pooled_cut_enters():
    dual, bound = parent_of("plain", "qarb")
    schedule = replace(BOUNDING, interval_length=50)
    hopeless, hopeful = (job_on(dual, bound, schedule) for _ in range(2))
    hopeless.aims = hopeless.aims._replace(cutoff=10 * bound)
    hopeful.aims = hopeful.aims._replace(cutoff=0.0)
    assert [result.iterations for result in served(BoundNodes, [hopeless, hopeful])] == [20, 50]

    bare = dual.copy()
    bare.keep_cuts(is_branching(dual.cuts))
    alone, helped = (job_on(bare, bound, BOUNDING) for _ in range(2))
    helped.search.pool.remember([dual.cuts], [dual.cut_multipliers])
    pooled = set(helped.search.pool.table.identities())
    shares = [pooled & set(one.certified.problem.cuts.identities()) for one in served(BoundNodes, [alone, helped])]
    assert len(shares[0]) < len(shares[1])


def test_multipliers_that_have_overflowed_bound_nothing_and_lose_no_arc():
    dual = parent_of("plain", "qarb")[0].copy()
    dual.multipliers[3] = 1e200
    [result] = certified(NodeStack.of(one_core(), [job_on(dual, 0.0, BOUNDING)]), cutoffs=0.0)
    assert (result.value, result.tree) == (-np.inf, None)
    assert pairs_of(dual.model, result.problem.arcs("core")) == pairs_of(dual.model, dual.allowed)


# Proposing splits.


def use_matrix(dual):
    """[tail, head]"""
    use = np.zeros((dual.allowed.size, dual.allowed.size))
    use[dual.allowed.tails, dual.allowed.heads] = dual.primal.on(dual.allowed)
    return use


def balance(values):
    return np.minimum(values, 1 - values)


def test_arcs_and_edges_are_proposed_by_their_scores():
    dual, bound = parent_of("plain", "qarb")
    use, network = use_matrix(dual), dual.model.network
    on_arcs = proposed(job_on(dual, bound, TRYING, ["arcs"]))
    found = [balance(use[split.source, split.head]) for split in on_arcs]
    assert found == pytest.approx(np.sort(balance(use), axis=None)[::-1][:12])

    edge_use = np.triu(use + use.T)
    costs = np.where(edge_use > 0, network.costs.T, 0) - network.cheapest_arcs.min() + network.cost_scale
    scores = np.where(balance(edge_use) > tuning.FRACTIONAL, balance(edge_use) * np.sqrt(costs), 0)
    on_edges = proposed(job_on(dual, bound, TRYING, ["edges"]))
    ends = [split.nodes if isinstance(split, SplitOnSet) else (split.source, split.head) for split in on_edges]
    assert len(ends) == 12 and [scores[pair] for pair in ends] == pytest.approx(np.sort(scores, axis=None)[::-1][:12])

    in_turn = proposed(job_on(dual, bound, TRYING, ["edges", "arcs"]))
    assert (in_turn[::2], in_turn[1::2]) == (on_edges[:6], on_arcs[:6])
    assert proposed(job_on(dual, bound, TRYING, ["edges", "sets"], depth=50)) == on_arcs


def test_sets_and_loads_are_split_where_the_mean_is_fractional():
    dual, bound = parent_of("plain", "qarb")
    use = use_matrix(dual)
    on_sets = proposed(job_on(dual, bound, TRYING, ["sets"]))
    assert len({split.nodes for split in on_sets}) == len(on_sets) >= 3
    for split in on_sets:
        inside = np.isin(np.arange(len(use)), split.nodes)
        assert split.mean_entering == pytest.approx(use[~inside][:, inside].sum())
        assert balance(split.entering - split.mean_entering) > tuning.FRACTIONAL

    on_loads = proposed(job_on(dual, bound, TRYING, ["loads"]))
    assert len({split.head for split in on_loads}) == 12
    for split in on_loads:
        is_into = dual.primal.heads == split.head
        loads, weights = dual.primal.loads[is_into], dual.primal.weights[is_into]
        assert split.load == int(np.average(loads, weights=weights))


@pytest.mark.parametrize("branching", ["edges", "sets"])
def test_an_ancestors_split_is_not_proposed_again(branching):
    dual, bound = parent_of("plain", "qarb")
    split = next(one for one in proposed(job_on(dual, bound, TRYING, [branching])) if isinstance(one, SplitOnSet))
    for child in children_of(dual, split):
        again = proposed(job_on(child, bound, TRYING, [branching]))
        assert again and split.nodes not in [getattr(one, "nodes", None) for one in again]


def test_a_node_with_nothing_fractional_is_split_on_an_arc_until_one_tree_is_left():
    dual = Dual(build_model(Network(cmst.generate(4, 2)), "lg4").on_lists(reduced=False))
    dual.target = 1e4
    for _ in range(4):
        [split] = proposed(job_on(dual, 0.0, TRYING))
        assert isinstance(split, SplitOnArc)
        dual = children_of(dual, split)[1]
    no_tree = children_of(dual, SplitOnArc(0, 1))[0]
    one, none = served(SplitNodes, [job_on(problem, 0.0, TRYING) for problem in (dual, no_tree)])
    assert (one.split, one.last_tree.parent.tolist()) == (None, [-1, 0, 0, 0, 0])
    assert (none.split, none.last_tree) == (None, None)


# Splitting.


def all_children(job):
    """Returns each proposed split with its two tried and certified children, and the values of their trials."""
    stack = NodeStack.of(one_core(), [job])
    trial = Trial(stack, Proposals(stack))
    trial.ascents.run(Clock())
    children = certified(trial.on_allowed_arcs(np.arange(len(trial.parents))))
    pairs = [children[first : first + 2] for first in range(0, len(children), 2)]
    return proposed(job), pairs, trial.ascents.core_values.reshape(-1, 2)


@pytest.mark.parametrize("case", CASES)
def test_each_child_is_the_one_that_the_host_makes_and_ascends_as_that_would(case):
    dual, bound = parent_of(*case)
    splits, pairs, values = all_children(job_on(dual, bound, TRYING))
    kinds = {(type(split), getattr(split, "is_edge", False)) for split in splits}
    assert kinds >= {(SplitOnArc, False), (SplitOnSet, True)} and ((SplitOnLoad, False) in kinds) == dual.model.layered
    for split, pair, pair_values in zip(splits, pairs, values, strict=True):
        for alone, child, value in zip(children_of(dual, split), pair, pair_values, strict=True):
            alone.resume(TRYING, tuning.TRIAL_STEP)
            alone.precision = dual.precision
            run_intervals(one_core(), [alone], Clock())
            found = child.problem.unpacked()
            assert pairs_of(dual.model, found.allowed) == pairs_of(dual.model, alone.allowed)
            assert prices_by_cut(found).keys() == prices_by_cut(alone).keys()
            # The cuts are in another order, which changes the rounding of float32's sums and so can break a tie.
            assert value == pytest.approx(alone.best, rel=2e-3)
            assert child.value == pytest.approx(certify(one_core(), [found])[0].value, rel=1e-11)


def test_the_pair_with_the_best_product_of_gains_is_kept():
    dual, bound = parent_of("plain", "lg4")
    job = job_on(dual, bound, TRYING)
    splits, pairs, values = all_children(job)
    gap = job.aims.cutoff - bound
    best = (np.clip(values - bound, 0, None) + tuning.MIN_GAIN * gap).prod(axis=1).argmax()
    [result] = served(SplitNodes, [job])
    assert best > 0 and result.split == splits[best]
    assert [child.value for child in result.children] == [child.value for child in pairs[best]]
    assert result.iterations == values.size * TRYING.round_length


@pytest.mark.parametrize("branching", BRANCHINGS)
@pytest.mark.parametrize("seed", range(6))
def test_each_tree_lies_in_exactly_one_child(branching, seed):
    instance = cmst.generate(6, 3 + seed % 3, layout="corner", seed=seed)
    dual, bound = climbed(instance, "lg4-cuts", iterations=8, rounds=2, reduced=False)
    parents, loads, _ = feasible_trees(instance)
    for pair in all_children(job_on(dual, bound, TRYING, [branching]))[1]:
        holders = sum(allows(child.problem.unpacked(), parents, loads).astype(int) for child in pair)
        assert np.array_equal(holders, allows(dual, parents, loads))


# Stacks.


def outcomes(backend, copies=1):
    """Bounds and splits nodes of several searches together."""
    problems = [parent_of(*case) for case in CASES] * copies
    bounded = served(BoundNodes, [job_on(*problem, BOUNDING) for problem in problems], backend)
    split = served(SplitNodes, [job_on(*problem, TRYING) for problem in problems], backend)
    nodes = [result.certified for result in bounded] + [child for result in split for child in result.children]
    return [(node.value, essence(node.problem.unpacked())) for node in nodes]


@pytest.fixture
def launches(monkeypatch):
    seen, launch = [], CpuBackend.launch

    def noted(backend, kernel, tasks, work):
        seen.append((kernel, len(tasks)))
        launch(backend, kernel, tasks, work)

    for case in CASES:
        parent_of(*case)
    monkeypatch.setattr(CpuBackend, "launch", noted)
    return seen


def test_a_node_does_not_depend_on_its_stack(monkeypatch, launches):
    together = outcomes(CpuBackend(2, "for the test"))
    assert max(tasks for kernel, tasks in launches if kernel == "propose_splits") > 1
    launches.clear()
    monkeypatch.setattr(CpuBackend, "memory_budget", lambda _: 1)
    assert outcomes(one_core()) == together
    assert {tasks for kernel, tasks in launches if kernel == "propose_splits"} == {1}


def test_a_stack_that_runs_out_of_memory_at_its_end_is_run_again_in_halves(monkeypatch):
    expected, launch, failures = outcomes(one_core(), copies=2), CpuBackend.launch, []

    def small_memory(backend, kernel, tasks, work):
        if kernel == "pack_node" and len(tasks) > 2:
            failures.append(len(tasks))
            raise MemoryError
        launch(backend, kernel, tasks, work)

    monkeypatch.setattr(CpuBackend, "launch", small_memory)
    assert outcomes(one_core(), copies=2) == expected and failures


def test_more_nodes_take_no_more_launches_and_siblings_share_an_index(launches, monkeypatch):
    monkeypatch.setattr(CpuBackend, "first_launch_length", lambda *_: 1000)
    monkeypatch.setattr(CpuBackend, "launch_seconds", 1e6)
    outcomes(one_core())
    few = Counter(kernel for kernel, _ in launches)
    launches.clear()
    outcomes(one_core(), copies=5)
    assert Counter(kernel for kernel, _ in launches) == few

    launches.clear()
    served(SplitNodes, [job_on(*parent_of("plain", "qarb"), TRYING) for _ in range(3)])
    assert launches[3:5] == [("index_cuts", 3), ("ascend_qarb_float32", 3 * 24)]


@pytest.mark.parametrize(("request_class", "schedule"), [(BoundNodes, BOUNDING), (SplitNodes, TRYING)])
def test_with_no_time_left_nothing_is_launched(launches, request_class, schedule):
    assert served(request_class, [job_on(*parent_of("plain", "qarb"), schedule)], clock=Clock(0)) == [None]
    assert not launches
