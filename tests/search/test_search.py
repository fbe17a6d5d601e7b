import _thread
import json
import signal
import threading

import numpy as np
import pytest
from support.oracles import feasible_trees, optimum, optimum_by_subsets, random_instance, tree_cost
from support.search_trials import allows
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import NAMES, build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual, Schedule
from cmst_gpu.search.branching import BRANCHINGS
from cmst_gpu.search.frontier import Frontier, Node
from cmst_gpu.search.nodes.packing import pack

HARD = cmst.generate(60, 12, layout="corner", seed=1)


def assert_solved(instance, result, best):
    if best == np.inf:
        assert (result.status, result.parent, result.lower_bound) == ("infeasible", None, np.inf)
        return
    assert result.status == "optimal"
    assert cmst.check(instance, result)
    assert result.upper_bound == tree_cost(instance, result.parent) == pytest.approx(best, rel=1e-14, abs=0)
    assert result.lower_bound <= best + 1e-15 * abs(best)
    assert result.gap <= 2e-7


@pytest.fixture
def no_heuristics(monkeypatch):
    """The search must then find the optimum itself, so a wrong fixing or pruning shows."""
    monkeypatch.setattr("cmst_gpu.bounding.trees.TreeFinder.construct", lambda *_: None)
    monkeypatch.setattr("cmst_gpu.bounding.trees.TreeFinder.anneal", lambda *_: ())
    monkeypatch.setattr("cmst_gpu.search.expansion.Expansion._look_for_trees", lambda *_: ())
    monkeypatch.setattr("cmst_gpu.bounding.stacks.offers.OfferStack.round_means", lambda *_: None)


@pytest.mark.parametrize("seed", sweep(range(440), quick=range(110)))
def test_solve_matches_enumeration(seed):
    instance = random_instance(seed)
    assert_solved(instance, cmst.solve(instance), optimum(instance))


@pytest.mark.parametrize("seed", sweep(range(66), quick=range(22)))
def test_solve_matches_a_subset_programme(seed):
    instance = random_instance(1000 + seed, size=10)
    assert_solved(instance, cmst.solve(instance), optimum_by_subsets(instance))


@pytest.mark.parametrize("relaxation", sweep(NAMES, quick=["lg4-cuts", "qarb"]))
@pytest.mark.parametrize("branching", BRANCHINGS)
@pytest.mark.usefixtures("no_heuristics")
def test_every_branching_finds_the_optimum_unaided(relaxation, branching):
    for seed in range(11):
        instance = random_instance(seed + 11 * NAMES.index(relaxation), size=6)
        assert_solved(instance, cmst.solve(instance, relaxation=relaxation, branching=branching), optimum(instance))


def test_zero_demands_do_not_stall_the_default_search():
    instance = random_instance(1247, size=15)  # q-arbs cycle through its weightless nodes
    result = cmst.solve(instance, node_limit=20)
    assert (result.status, result.upper_bound) == ("optimal", cmst.solve_mip(instance, "cmst3").upper_bound)


def iterated(seed, relaxation, iterations):
    instance = cmst.generate(6, 3 + seed % 3, layout="corner", seed=seed)
    model = build_model(Network(instance), relaxation, connected=True)
    dual = Dual(model.on_lists(reduced=False))
    dual.target = optimum(instance) + 50
    dual.resume(Schedule(round_length=iterations, tracking=True), 1.0)
    for _ in range(2):
        run_intervals(backends.select("cpu"), [dual], Clock())
    return dual, *feasible_trees(instance)


@pytest.mark.parametrize("relaxation", ["lg2", "lg3", "lg4", "lg4-cuts", "qarb"])
@pytest.mark.parametrize("seed", range(6))
def test_fixing_keeps_every_tree_up_to_the_cutoff(relaxation, seed):
    dual, parents, loads, costs = iterated(seed, relaxation, 100)
    for cutoff in np.unique(costs)[[20, 4, 0]]:
        certify(backends.select("cpu"), [dual], cutoff=cutoff)
        assert allows(dual, parents, loads)[costs <= cutoff].all()
    assert allows(dual, parents, loads).mean() < 0.8


@pytest.mark.parametrize(
    ("name", "capacity", "best"),
    [("te16", 3, 258), ("te16", 5, 222), ("te16", 10, 200), ("tc40-1", 10, 498), ("te40-3", 5, 797)],
)
def test_published_optima(orlib, name, capacity, best):
    result = cmst.solve(orlib(name, capacity))
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", best, best)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"node_limit": 3}, "node_limit"),
        ({"gap_limit": 0.13}, "gap_limit"),
        ({"absolute_gap_limit": 900}, "gap_limit"),
        ({"callback": lambda now: now.nodes > 2}, "interrupted"),
    ],
)
def test_a_limit_returns_a_tree_and_a_bound(options, status):
    instance = cmst.generate(30, 7, layout="corner", seed=4)
    result = cmst.solve(instance, relaxation="lg4", **options)
    assert result.status == status
    assert cmst.check(instance, result)
    assert result.lower_bound < cmst.solve(instance).upper_bound <= result.upper_bound
    assert result.nodes <= options.get("node_limit", np.inf)
    assert result.gap <= options.get("gap_limit", np.inf)


@pytest.fixture
def hearing_ctrl_c():
    """A shell starts its background jobs deaf to it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("delay", [0, 0.003, 0.02])
def test_ctrl_c_returns_a_tree_and_a_bound(delay, hearing_ctrl_c):
    timer = threading.Timer(delay, _thread.interrupt_main)

    def arm(now):
        if now.nodes > 1 and timer.ident is None:
            timer.start()

    result = cmst.solve(HARD, relaxation="lg2", callback=arm)
    assert result.status == "interrupted"
    assert cmst.check(HARD, result)
    assert cmst.bound(HARD, "mst").lower_bound < result.lower_bound < cmst.bound(HARD).lower_bound


def test_a_start_is_kept_or_repaired(capsys):
    start = cmst.heuristic(HARD, time_limit=0.2)
    assert cmst.solve(HARD, start=start.parent, time_limit=0, display=True).upper_bound <= start.upper_bound
    assert "gap" in capsys.readouterr().err
    assert cmst.check(HARD, cmst.solve(HARD, start=np.arange(-1, 60), time_limit=0))  # far above the capacity


def test_threads_do_not_change_the_search():
    first, second = (
        cmst.solve(cmst.generate(16, 5, layout="corner"), relaxation="lg4", threads=threads) for threads in (1, 3)
    )
    assert first.nodes == second.nodes > 1
    assert np.array_equal(first.parent, second.parent)


def test_a_full_frontier_goes_depth_first(monkeypatch):
    instance, sizes = cmst.generate(16, 5, layout="corner"), []
    expected = cmst.solve(instance).upper_bound
    monkeypatch.setattr("cmst_gpu.search.tuning.FRONTIER_BYTES", 0)
    result = cmst.solve(instance, relaxation="lg4", callback=lambda now: sizes.append(now.lower_bound))
    assert (result.status, result.upper_bound) == ("optimal", expected)
    assert max(sizes) == expected

    problem = pack(Dual(build_model(Network(instance), "mst").on_lists(reduced=False)))
    frontier = Frontier(2 * Node(problem, 0).nbytes)
    for bound in (3, 1, 2, 9, 5):
        frontier.push(Node(problem, bound))
    assert frontier.least_bound() == 1
    assert [node.bound for node in frontier.pop(9, cutoff=8)] == [5, 2, 1, 3]


def test_many_loads_on_long_branches_are_searched_with_flows(tmp_path):
    for capacity, relaxation in ((700, "lg4"), (150, "qarb")):
        instance = cmst.generate(30, capacity, max_demand=80)
        cmst.solve(instance, node_limit=1, certificate=tmp_path / "proof.json")
        assert json.loads((tmp_path / "proof.json").read_text())["relaxation"] == relaxation
