"""Cores of arcs, and instances with no matrix. Most tests lower the sizes at which these set in."""

import json
import pickle
import tracemalloc
from dataclasses import replace
from functools import partial
from operator import attrgetter

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from support.exact_values import exact_value
from support.large import placed, refuse_matrices, shrink, street_grid, uniform
from support.oracles import optimum_by_subsets, random_instance
from support.sweeps import slow, sweep

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.bounding.run import Run
from cmst_gpu.core.network import Network
from cmst_gpu.costs.metrics import METRICS
from cmst_gpu.costs.points import PointCosts
from cmst_gpu.cuts.families import FAMILIES
from cmst_gpu.cuts.family import Kind
from cmst_gpu.heuristics.methods import METHODS as HEURISTICS
from cmst_gpu.relaxations import NAMES, certify

WEIGHTED = [name for name, family in FAMILIES.items() if family.kind is Kind.WEIGHTED]


@pytest.fixture
def entered(monkeypatch):
    """Notes each time that pricing adds arcs to a core."""
    calls, extend = [], certify._extend_core
    monkeypatch.setattr(certify, "_extend_core", lambda *given: calls.append(extend(*given)) or calls[-1])
    return calls


@pytest.mark.parametrize("seed", sweep(range(len(METRICS)), quick=[0, 4]))
def test_a_search_of_all_arcs_gives_the_value_of_the_whole_matrix(seed, monkeypatch, entered):
    instance = placed(list(METRICS)[seed], seed)
    for given in (instance, replace(instance, costs=instance.costs + np.triu(np.ones((40, 40))))):
        runs = [cmst.bound(given, name, iterations=220) for name in NAMES]
        whole = [exact_value(given, run) for run in runs]
        with monkeypatch.context() as patch:
            shrink(patch)
            for run, exact in zip(runs, whole, strict=True):
                assert exact_value(given, run) == exact
                value = cmst.evaluate(given, run.relaxation, run.multipliers, cuts=run.cuts).value[0]
                # GEO's arccosine is known only to a metre, which can cost a rounded kilometre.
                slack = 40 if getattr(given.arc_costs, "metric", "") == "GEO" else 1e-7 * abs(value)
                assert run.lower_bound - slack <= value <= cmst.check(given, run).lower_bound + 1e-9 * abs(value)
    assert sum(entered) >= 4


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("relaxation", sweep(["lg3", "lg4", "lg4-cuts", "qarb"], quick=["lg4-cuts"]))
def test_weighted_cuts_are_priced_on_arcs_that_no_list_holds(name, relaxation, monkeypatch, entered):
    instance = cmst.generate(24, 10, layout="corner", max_demand=7, seed=len(name))
    cuts = cmst.bound(instance, "lg3", cuts=[name], iterations=400).cuts
    run = cmst.bound(instance, relaxation, connected=True, iterations=50)
    random = np.random.default_rng(0)
    by_node = run.multipliers[: 24 * (relaxation != "lg3")]
    multipliers = np.append(by_node * random.random(len(by_node)), random.random(len(cuts)) * instance.costs.max() / 20)
    run = replace(run, multipliers=multipliers, cuts=cuts, load_price=0.0)
    whole = cmst.evaluate(instance, relaxation, multipliers, cuts=cuts, connected=True)
    exact = exact_value(instance, run)
    assert any(cut.family == name for cut in cuts)
    assert relaxation == "qarb" or whole.value[0] == pytest.approx(float(exact), rel=1e-9)
    shrink(monkeypatch)
    monkeypatch.setattr(Network, "every_arc", None)
    assert exact_value(instance, run) == exact
    searched = cmst.evaluate(instance, relaxation, multipliers, cuts=cuts, connected=True)
    assert searched.value[0] == pytest.approx(whole.value[0], rel=1e-9) and any(entered)
    assert cmst.check(instance, cmst.bound(instance, relaxation, cuts=[name], iterations=110))


@pytest.mark.parametrize("relaxation", sweep(["auto", *NAMES], quick=["auto", "lg4"]))
def test_bounds_from_a_core_hold_on_awkward_instances(relaxation, monkeypatch, entered):
    instances = [random_instance(seed, size=8) for seed in range(33)]
    shrink(monkeypatch)
    for instance, result in zip(instances, cmst.bound(instances, relaxation, iterations=150), strict=True):
        assert result.lower_bound <= optimum_by_subsets(instance)
        assert cmst.check(instance, result).violations == ()
    assert any(entered)


def far_partners(pairs=5):
    """Heavy nodes crowd in one place and light ones in another, and only one of each fit on a branch."""
    heavy, light = ([(x, 200.0 + i) for i in range(pairs)] for x in (0.0, 15.0))
    return cmst.Instance.from_points([(5.0, 0.0), *heavy, *light], 5, [0] + [4] * pairs + [1] * pairs)


def test_an_optimum_far_outside_the_first_core_is_found_and_never_cut_off(monkeypatch, entered):
    instance = far_partners()
    best = cmst.solve_mip(instance).upper_bound
    shrink(monkeypatch)
    bound, solution = cmst.bound(instance), cmst.solve(instance)
    assert 0.99 * best < bound.lower_bound <= best
    assert (solution.status, solution.upper_bound) == ("optimal", pytest.approx(best))
    across = [node for node, above in enumerate(solution.parent) if above > 0 and (node > 5) != (above > 5)]
    assert len(across) == 5 and any(entered)


@pytest.mark.parametrize("root", [(10, 10), (2, 3)])
@pytest.mark.parametrize("left_out", ["exchange_edges", "_balanced"])
def test_a_street_grid_with_four_gates_gets_a_tree_in_either_way(root, left_out, monkeypatch):
    nothing = {"exchange_edges": iter(()), "_balanced": None}[left_out]
    monkeypatch.setattr(f"cmst_gpu.heuristics.local_search.repair.{left_out}", lambda *_: nothing)
    instance = street_grid(20, 120, root)
    assert cmst.heuristic(instance, "esau-williams").parent is None
    result = cmst.bound(instance, "mst")  # which only constructs
    assert cmst.check(instance, result).verified[0] == "tree"


@pytest.mark.parametrize("method", [name for name in HEURISTICS if name != "auto"])
def test_classical_methods_do_about_as_well_with_no_matrix(method, monkeypatch):
    monkeypatch.setattr("cmst_gpu.heuristics.tabu.DEFAULT_ITERATIONS", 60)
    monkeypatch.setattr("cmst_gpu.heuristics.lagrangian.MAX_ROUNDS", 8)
    monkeypatch.setattr("cmst_gpu.heuristics.districts.DISTRICT_NODES", 30)
    on_matrix = cmst.heuristic(uniform(90, 6), method).upper_bound
    monkeypatch.setattr("cmst_gpu.core.network.SMALL_NODES", 45)
    monkeypatch.setattr("cmst_gpu.core.network.BOXED_NODES", 45)
    monkeypatch.setattr("cmst_gpu.relaxations.DENSE_NODES", 45)
    monkeypatch.setattr("cmst_gpu.relaxations.model.LISTED_NODES", 45)
    refuse_matrices(monkeypatch, 45)
    instance = uniform(90, 6)
    result = cmst.heuristic(instance, method)
    assert cmst.check(instance, result) and result.upper_bound <= 1.05 * on_matrix
    if method in ("inhibit", "join", "second-order", "tabu"):
        assert result.upper_bound < cmst.heuristic(instance, "esau-williams").upper_bound
    one_way = instance.restrict(forbidden=[(above, node) for node, above in enumerate(result.parent) if above > 7])
    assert cmst.check(one_way, cmst.heuristic(one_way, method))


@pytest.mark.parametrize("method", ["kruskal", "prim", "tour-optimal", "exchange"])
def test_with_no_matrix_and_room_for_all_a_graph_gets_its_spanning_tree(method, monkeypatch):
    instance = street_grid(8, 64, (0, 0))
    graph = nx.from_numpy_array(np.where(instance.costs < np.inf, instance.costs, 0))
    monkeypatch.setattr("cmst_gpu.core.network.SMALL_NODES", 0)
    assert cmst.heuristic(instance, method).upper_bound == nx.minimum_spanning_tree(graph).size("weight")


def test_a_graph_loses_arcs_with_no_matrix(monkeypatch):
    instance = street_grid(4, 5, (1, 1))
    best = cmst.solve_mip(instance)
    shrink(monkeypatch)
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.PARTITION_NODES", 0)
    refuse_matrices(monkeypatch, 0)
    arcs = set(map(tuple, cmst.remaining_arcs(street_grid(4, 5, (1, 1)), best.upper_bound + 1).tolist()))
    assert {(above, node) for node, above in enumerate(best.parent) if above >= 0} <= arcs and len(arcs) < 30


@pytest.mark.parametrize("kind", ["points", slow("graph")])
def test_no_matrix_is_built_from_reading_to_checking(kind, tmp_path, monkeypatch):
    made = uniform(1500) if kind == "points" else street_grid(39, 500, (19, 19))
    cmst.write(made, tmp_path / "small.json")
    assert made.fingerprint() == replace(made, costs=made.costs).fingerprint()
    refuse_matrices(monkeypatch, 1024)
    instance = cmst.read(tmp_path / "small.json")
    cmst.write(instance, tmp_path / "again.npz")
    assert cmst.read(tmp_path / "again.npz").fingerprint() == made.fingerprint()
    assert json.loads((tmp_path / "small.json").read_text())["version"] == 2
    bound = cmst.bound(instance, iterations=150)
    assert cmst.check(instance, cmst.certificate(instance, bound))
    weighted = [cmst.Cut("hall-root-cutset", tuple(bound.parent[[20, 30]].tolist()), (0, 1), 0)]
    assert cmst.evaluate(instance, "lg3", [5.0], cuts=weighted, connected=True).value[0] < bound.upper_bound
    solution = cmst.solve(instance, gap_limit=0.5)
    assert cmst.check(instance, solution) and solution.lower_bound <= bound.upper_bound
    assert cmst.plot_tree(instance, solution.parent, Figure().subplots()).collections


@pytest.mark.parametrize("relaxation", ["auto", "lg2", "lg4", "qarb"])
@pytest.mark.parametrize("size", [200, 1200])
def test_no_run_ends_below_the_cost_of_carrying_each_demand_home(relaxation, size):
    instance = uniform(size, 3)
    radial = np.hypot(*(instance.points - instance.points[7]).T).sum() / 3
    assert cmst.bound(instance, relaxation, time_limit=0).lower_bound >= radial * (1 - 1e-8)


def test_momentum_climbs_past_lg4_and_does_not_depend_on_the_threads(monkeypatch):
    instance, sizes, run = uniform(450), [], backends.cpu._native.run
    monkeypatch.setattr("cmst_gpu.backends.cpu._native.run", lambda *given: sizes.append(given[4]) or run(*given))
    monkeypatch.setattr("cmst_gpu.bounding.tuning.ANNEAL_TIME_SHARE", 0.01)
    one, two = (cmst.bound(instance, iterations=400, threads=threads) for threads in (1, 2))
    assert max(sizes) == 2
    assert (one.lower_bound, one.cuts, one.parent.tolist()) == (two.lower_bound, two.cuts, two.parent.tolist())
    assert one.lower_bound > 1.01 * cmst.bound(instance, "lg4", iterations=400).lower_bound
    assert one.upper_bound < cmst.heuristic(instance, "esau-williams").upper_bound


def test_beyond_a_matrix_there_are_fingerprints_and_clear_limits():
    tracemalloc.start()
    instance = uniform(30_000)
    prints = {one.fingerprint() for one in (instance, uniform(30_000), instance.restrict(forbidden=[(1, 2)]))}
    assert tracemalloc.get_traced_memory()[1] < 20e6
    tracemalloc.stop()
    assert len(prints) == 2 and pickle.loads(pickle.dumps(instance)).fingerprint() in prints
    assert cmst.check(instance, cmst.heuristic(instance, "esau-williams"))
    eliminations = (partial(function, cheaper_than=1) for function in (cmst.eliminated_arcs, cmst.remaining_arcs))
    for dense in (attrgetter("costs"), cmst.solve_mip, *eliminations):
        with pytest.raises(cmst.NotApplicableError, match="20,000"):
            dense(instance)
    with pytest.raises(cmst.CmstError, match="limit of 1,000,000"):
        cmst.Instance.from_points(np.broadcast_to(0.0, (1_000_001, 2)), 5)
    with pytest.raises(cmst.CmstError, match="demands add up to 3e.15"):
        replace(instance, capacity=10**12, demands=np.full(30_000, 10**11))
    with pytest.raises(cmst.CmstError, match="limit of 1,000,000"):
        cmst.from_sparse(scipy.sparse.coo_matrix((1_000_001, 1_000_001)), 5)


@pytest.mark.parametrize("name", ["a.json", "a.npz"])
def test_merged_roots_and_fixed_arcs_survive_a_file_with_no_matrix(name, tmp_path, monkeypatch):
    rows = "".join(f"n{i},{8 + i % 5 / 50},{55 + i * i / 900}\n" for i in range(12))
    (tmp_path / "farm.csv").write_text("id,longitude,latitude\n" + rows)
    instance = cmst.read(tmp_path / "farm.csv", capacity=3, root=["n2", "n9"]).restrict(
        required=[(4, 5)], forbidden=[(0, 1)]
    )
    expected = cmst.solve(instance).upper_bound
    shrink(monkeypatch)
    cmst.write(instance, tmp_path / name)
    again = cmst.read(tmp_path / name)
    assert isinstance(again.arc_costs, PointCosts) and np.array_equal(again.costs, instance.costs)
    assert cmst.solve(again).upper_bound == pytest.approx(expected)


def test_with_too_many_arcs_to_list_the_root_is_improved_until_a_limit(monkeypatch):
    monkeypatch.setattr("cmst_gpu.relaxations.model.LISTABLE_PAIRS", 0)
    instance = cmst.generate(30, 7, layout="corner", seed=4)
    first, again = (cmst.solve(instance, relaxation="lg4", node_limit=limit) for limit in (1, 3))
    assert (again.status, again.nodes) == ("node_limit", 3)
    assert again.history[-1].iterations > first.history[-1].iterations
    assert first.lower_bound <= again.lower_bound < again.upper_bound < first.upper_bound


@pytest.mark.slow
def test_momentum_and_rewiring_hold_on_awkward_instances(monkeypatch):
    shrink(monkeypatch)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.MOMENTUM_NODES", 0)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.MOMENTUM_ITERATIONS", 120)
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.PARTITION_NODES", 0)
    ascents, momentum_ascent = [], Run.momentum_ascent
    monkeypatch.setattr(Run, "momentum_ascent", lambda *given: ascents.append(1) or momentum_ascent(*given))
    for instance in (random_instance(seed, size=7) for seed in range(44)):
        best, bound, solution = optimum_by_subsets(instance), cmst.bound(instance), cmst.solve(instance)
        assert bound.lower_bound <= best and cmst.check(instance, bound).violations == ()
        assert solution.upper_bound == pytest.approx(best, rel=1e-7)
    assert len(ascents) > 30


def random_matrix(size):
    costs = np.triu(np.random.default_rng(0).integers(1, 1000, (size, size)), 1)
    return cmst.Instance(costs + costs.T, 10)


@pytest.mark.parametrize("instance", [random_matrix(60), street_grid(9, 25, (4, 4))], ids=["matrix", "graph"])
def test_no_run_ends_below_the_cost_of_carrying_each_demand_along_a_shortest_path(instance):
    graph = nx.from_numpy_array(np.where(instance.costs < np.inf, instance.costs, 0))
    distances = nx.single_source_dijkstra_path_length(graph, instance.root)
    network = Network(instance)
    assert network.root_distances.tolist() == [distances[node] for node in network.original]
    single = replace(instance, capacity=2)
    assert cmst.bound(single, time_limit=0).lower_bound >= sum(distances.values()) / 2 * (1 - 1e-8)


def test_momentum_starts_well_where_the_roots_arcs_say_nothing_of_its_distance():
    result = cmst.bound(random_matrix(300), iterations=300)
    assert result.relaxation == "qarb" and result.gap < 0.15


def test_coincident_points_take_their_scale_from_the_next_clump():
    clumps = np.repeat([[100.0 * i, 0] for i in range(30)], 40, axis=0)
    assert Network(cmst.Instance.from_points(clumps, 7)).cost_scale == 100


@pytest.mark.parametrize("seed", range(2 * len(METRICS)))
def test_the_instant_bound_is_at_most_the_exact_value_of_its_multipliers(seed, monkeypatch):
    metric = list(METRICS)[seed % len(METRICS)]
    instance = replace(placed(metric, 3 * seed + seed // len(METRICS)), capacity=(6, 6, 90)[seed % 3])
    shrink(monkeypatch)
    passes, price = [], certify.price_all_arcs
    monkeypatch.setattr(certify, "price_all_arcs", lambda *given: passes.append(1) or price(*given))
    result = cmst.bound(instance, "lg2", time_limit=0)
    gates = instance.costs[instance.root]
    assert bool(passes) == (bool(METRICS[metric].radius) or gates.max() == np.inf)
    assert result.lower_bound <= exact_value(instance, result)
    if not passes:
        assert result.lower_bound >= gates @ instance.demands / instance.capacity - 2 * instance.size
        assert result.lower_bound >= Network(instance).floor * (1 - 1e-9)


@pytest.mark.parametrize("size", [200, 300, 1100], ids=["a matrix", "a matrix and a k-d tree", "a k-d tree"])
@pytest.mark.parametrize("rules", [{}, {"max_children": 3}], ids=["plain", "rules"])
def test_a_required_arc_between_terminals_is_on_every_list(size, rules):
    instance = replace(uniform(size), **rules).restrict(required=[(3, 5)], forbidden=[(0, 7)])
    bound = cmst.bound(instance, iterations=20, time_limit=0.3)
    assert 0.5 * bound.upper_bound < bound.lower_bound < bound.upper_bound < np.inf
    assert bound.parent[5] == 3 and cmst.check(instance, bound.parent)
