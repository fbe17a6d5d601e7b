"""A start may come from any related instance. What is kept of it must hold, and must be of use."""

import itertools
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from support.oracles import optimum_by_subsets, random_instance
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.bounding.trees import TreeFinder
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.families import FAMILIES
from cmst_gpu.cuts.given import from_cuts
from cmst_gpu.relaxations import NAMES, build_model
from cmst_gpu.starts.warm_start import warm_start

ONE_CORE = {"backend": "cpu", "threads": 1}
POINTS = np.random.default_rng(5).random((22, 2))
DEMANDS = np.random.default_rng(6).integers(1, 4, 22)
IDS = [f"T{node}" for node in range(22)]


def on_nodes(nodes, capacity=8, root="T0", scale=1):
    nodes = list(nodes)
    return cmst.Instance.from_points(POINTS[nodes], capacity, scale * DEMANDS[nodes], root, ids=[IDS[n] for n in nodes])


BASE = on_nodes(range(20))


@pytest.fixture(scope="module")
def earlier():
    return cmst.bound(BASE, "qarb", **ONE_CORE)


def start_on(instance, relaxation, given, **options):
    network = Network(instance)
    return network, warm_start(network, [build_model(network, relaxation, **options)], given)


def first_bound(instance, relaxation, start):
    return cmst.bound(instance, relaxation, start=start, iterations=1, **ONE_CORE).history[0].lower_bound


@pytest.mark.parametrize("seeds", sweep([range(20), range(20, 600)], quick=[range(20)]))
def test_a_start_from_any_other_instance_leaves_every_claim_true(seeds):
    carried = Counter()
    for seed in seeds:
        random = np.random.default_rng(seed)
        first, second = random.choice([*NAMES, "auto", "qarb"], 2).tolist()
        second = first if seed % 2 else second
        old = random_instance(seed + 10_000, size=int(random.integers(5, 11)), feasible=True)
        instance = random_instance(seed)
        start = cmst.bound(old, first, iterations=300, **ONE_CORE)
        best = optimum_by_subsets(instance)

        result = cmst.bound(instance, second, start=start, iterations=int(random.choice([1, 60])), **ONE_CORE)
        assert result.lower_bound <= best + 1e-12 * abs(best) and cmst.check(instance, result), seed
        if seed % 4 == 0:
            assert cmst.solve(instance, start=start, **ONE_CORE).upper_bound == pytest.approx(best), seed
            assert cmst.heuristic(instance, start=start, **ONE_CORE).upper_bound >= min(best * (1 - 1e-12), best), seed
        _, warm = start_on(instance, "qarb" if second == "auto" else second, start)
        carried.update(tree=warm.tree is not None, cuts=warm.dual is not None and any(warm.dual.cut_multipliers))
    assert carried["tree"] >= len(seeds) // 2 and carried["cuts"] >= len(seeds) // 10


@pytest.mark.parametrize("seeds", sweep([range(6), range(6, 80)], quick=[range(6)]))
def test_a_start_under_other_rules_leaves_every_claim_true(seeds):
    families = set()
    for seed in seeds:
        start = cmst.bound(ruled_instance(seed + 10_000, terminals=8), iterations=200, **ONE_CORE)
        families |= {cut.family for cut in start.cuts}
        instance = ruled_instance(seed)
        result = cmst.bound(instance, start=start, iterations=20, **ONE_CORE)
        assert result.lower_bound <= optimum_under_rules(instance) * (1 + 1e-12) and cmst.check(instance, result), seed
    assert {"degree", "crossing"} <= families


@pytest.mark.parametrize("family", FAMILIES)
def test_exactly_the_cuts_that_the_strict_derivation_takes_are_carried(family):
    is_unit = FAMILIES[family].needs_unit_demands
    instance = cmst.generate(8, 4 if is_unit else 9, max_demand=1 if is_unit else 6, seed=2)
    network = Network(instance)
    model = build_model(network, "lg4-cuts")
    sets = [nodes for count in range(4) for nodes in itertools.combinations(range(2, 8), count)]
    pairs = [(0, 1), (2, 0), (2, 2), (4, 4), (3, 4), (2, 11)]
    cuts = [cmst.Cut(family, nodes, pair, 99) for nodes in sets for pair in pairs]
    valid = []
    for cut in cuts:
        with suppress(cmst.CmstError):
            valid += from_cuts(network, model.loads, [cut]).identities()
    start = cmst.Bound(0, 0, 0, "lg4-cuts", 0, "", 0, "", np.ones(8 + len(cuts)), cuts, None, ())
    assert 0 < len(valid) < len(cuts) and warm_start(network, [model], start).dual.cuts.identities() == valid


@pytest.mark.parametrize("relaxation", NAMES)
def test_nodes_are_matched_by_id_in_any_order(relaxation):
    start = cmst.bound(BASE, relaxation, iterations=300, **ONE_CORE)
    shuffled = on_nodes(np.random.default_rng(0).permutation(20))
    first = cmst.bound(shuffled, relaxation, start=start, iterations=1, **ONE_CORE).history[0]
    assert first.lower_bound == pytest.approx(start.lower_bound, rel=1e-9)
    assert first.upper_bound == pytest.approx(start.upper_bound)


def test_ids_match_however_a_whole_number_is_spelt(earlier):
    numbered = replace(earlier, outline=replace(earlier.outline, ids=tuple(f"{node}.0" for node in range(20))))
    backwards = cmst.Instance.from_points(POINTS[19::-1], 8, DEMANDS[19::-1], 19, ids=range(19, -1, -1))
    assert first_bound(backwards, "qarb", numbered) == pytest.approx(earlier.lower_bound)


@pytest.mark.parametrize("relaxation", ["lg2", "lg4", "lg4-cuts", "qarb"])
@pytest.mark.parametrize("scale", [10, 0.1])
def test_multipliers_follow_the_unit_of_demand(relaxation, scale):
    start = cmst.bound(BASE, relaxation, iterations=300, **ONE_CORE)
    scaled = on_nodes(range(20), capacity=8 * scale, scale=scale)
    assert first_bound(scaled, relaxation, start) == pytest.approx(start.lower_bound, rel=1e-9)


def test_prices_of_flows_pass_between_relaxations():
    start = cmst.bound(BASE, "lg2", **ONE_CORE)
    for relaxation in ("lg1", "lg4", "lg4-cuts", "qarb"):
        _, warm = start_on(BASE, relaxation, start)
        assert warm.dual.multipliers[:19].tolist() == start.multipliers.tolist()
    _, warm = start_on(BASE, "lg4", cmst.bound(BASE, "lg3", iterations=50, **ONE_CORE))
    assert warm.dual is None and warm.tree is not None


def test_a_new_terminal_takes_after_its_nearest_neighbour(earlier):
    _, warm = start_on(on_nodes(range(21)), "qarb", earlier)
    neighbour = 1 + np.hypot(*(POINTS[1:20] - POINTS[20]).T).argmin()
    assert warm.dual.multipliers[19] == earlier.multipliers[neighbour - 1]
    sets = [set(warm.dual.cuts.nodes(cut).tolist()) for cut in range(len(warm.dual.cuts))]
    assert [20 in nodes for nodes in sets] == [neighbour in cut.nodes for cut in earlier.cuts]


RELATED = {
    "more nodes": on_nodes(range(22)),
    "fewer nodes": on_nodes([0, *range(3, 20)]),
    "less capacity": on_nodes(range(20), capacity=6),
    "another root": on_nodes(range(20), root="T7"),
    "no old root": on_nodes(range(1, 22), root="T21"),
    "two roots": on_nodes(range(20), root=["T4", "T0"]),
    "rules": replace(BASE, max_children=1),
}


@pytest.mark.parametrize("name", RELATED)
def test_a_repaired_tree_is_feasible_and_keeps_many_edges(name, earlier):
    instance = RELATED[name]
    network, warm = start_on(instance, "qarb", earlier)
    parent = network.to_original(warm.tree)
    assert cmst.check(instance, parent)
    old_edges = set(map(frozenset, cmst.named_edges(BASE, earlier)))
    assert len(old_edges & set(map(frozenset, cmst.named_edges(instance, parent)))) >= 9


def test_a_near_start_needs_no_annealing_and_far_fewer_iterations(earlier, monkeypatch):
    moved = POINTS[:20] + np.random.default_rng(1).normal(0, 0.005, (20, 2))
    instance = cmst.Instance.from_points(moved, 8, DEMANDS[:20] + (np.arange(20) == 4), ids=IDS[:20])
    cold = cmst.bound(instance, **ONE_CORE)
    assert cmst.bound(instance, start=earlier, **ONE_CORE).lower_bound >= 0.999 * cold.lower_bound
    monkeypatch.delattr(TreeFinder, "anneal")
    warm = cmst.bound(instance, start=earlier, cutoff=0.998 * cold.lower_bound, **ONE_CORE)
    assert warm.stop_reason == "cutoff" and warm.iterations < cold.iterations / 3


@pytest.mark.parametrize("relaxation", sweep(["auto", "lg4", "qarb"], quick=["auto"]))
@pytest.mark.parametrize("factor", [1e-6, 1.9, 1e30])
def test_a_start_of_quite_other_costs_does_no_lasting_harm(relaxation, factor):
    start = cmst.bound(cmst.Instance(BASE.costs * factor, 8, BASE.demands), relaxation, **ONE_CORE)
    cold = cmst.bound(BASE, relaxation, **ONE_CORE)
    assert cmst.bound(BASE, relaxation, start=start, **ONE_CORE).lower_bound >= 0.995 * cold.lower_bound
    spanning = cmst.bound(BASE, "mst").lower_bound
    assert cmst.bound(BASE, relaxation, start=start, time_limit=0, **ONE_CORE).lower_bound >= spanning * (1 - 1e-9)


@pytest.mark.parametrize("offset", [0, 2**40])
def test_a_solution_carries_the_multipliers_of_its_root(offset):
    instance = cmst.Instance(np.round(1000 * BASE.costs) + offset, 8, BASE.demands)
    solution = cmst.solve(instance, relaxation="qarb", **ONE_CORE)
    value = cmst.evaluate(instance, solution.relaxation, solution.multipliers, cuts=solution.cuts).value[0]
    cost = solution.upper_bound - 19 * offset
    assert solution.cuts and 0.97 * cost < value - 19 * offset <= cost
    assert cmst.check(instance, solution).unverified == ("lower_bound", "optimality")
    again = cmst.solve(instance, start=solution, **ONE_CORE)
    assert again.history[0].lower_bound >= value - 1 and again.history[0].upper_bound == solution.upper_bound


def test_a_result_with_no_outline_goes_by_position(earlier):
    bare = replace(earlier, outline=None)
    for start in (bare, replace(bare, parent=None)):
        assert first_bound(BASE, "qarb", start) == pytest.approx(earlier.lower_bound)
        _, warm = start_on(on_nodes(range(15)), "qarb", start)
        assert warm.dual.multipliers[:14].tolist() == earlier.multipliers[:14].tolist()


def test_a_tree_is_never_taken_for_multipliers(earlier):
    assert cmst.evaluate(BASE, "qarb").subgradient.shape[1] == len(earlier.parent)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for tree in (earlier.parent, earlier.parent.tolist()):
            network, warm = start_on(BASE, "qarb", tree)
            assert warm.dual is None and network.to_original(warm.tree).tolist() == earlier.parent.tolist()
        for vector in (np.zeros(20, int), np.linspace(-1, 1, 20)):
            _, warm = start_on(BASE, "qarb", vector)
            assert warm.tree is None and warm.dual.multipliers.tolist() == vector.tolist()
        assert start_on(BASE, "lg2", np.full(19, -1.0))[1].dual is not None
        assert start_on(BASE, "qarb", np.full(20, -1))[1].dual is None  # a batch's row for no tree


def test_a_doubtful_reading_gets_a_note(earlier):
    with pytest.warns(cmst.CmstWarning, match="taken for a tree"):
        assert start_on(BASE, "qarb", earlier.parent.astype(float))[1].dual is None
    with pytest.warns(cmst.CmstWarning, match="taken for multipliers"):
        assert start_on(BASE, "qarb", [-1, 2, 1, *[0] * 17])[1].tree is None
    with pytest.warns(cmst.CmstWarning, match="none of the instance's ids"):
        assert first_bound(replace(BASE, ids=range(20)), "qarb", earlier) == pytest.approx(earlier.lower_bound)
    with pytest.warns(cmst.CmstWarning, match="only one of start and the instance has ids"):
        start_on(cmst.Instance.from_points(POINTS, 8), "qarb", earlier)


@pytest.mark.parametrize("function", [cmst.bound, cmst.solve, cmst.heuristic])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda start: "tree.json", "start must be a regular array"),
        (lambda start: start.parent[None], "shape"),
        (lambda start: replace(start, parent=np.array([-1, 2, 1, *[0] * 17])), "node 1 is not connected"),
        (lambda start: replace(start, parent=np.array([-1, 20, *[0] * 18])), "node 1 has parent 20"),
        (lambda start: replace(start, parent=np.array([-1, 0, 0])), "its instance had 20 nodes"),
        (lambda start: replace(start, multipliers=start.multipliers[1:]), "must have shape"),
        (lambda start: replace(start, multipliers=start.multipliers * np.nan), r"multipliers\[0\] is NaN"),
        (lambda start: replace(start, relaxation="lg9"), "unknown relaxation"),
        (lambda start: replace(start, cuts=(7, *start.cuts[1:])), "must hold Cuts"),
        (lambda start: replace(start, cuts=(cmst.Cut("new", (1,)), *start.cuts[1:])), "unknown family 'new'"),
        (lambda start: replace(start, cuts=(cmst.Cut("extended", (-1,)), *start.cuts[1:])), "negative node"),
    ],
)
def test_a_malformed_start_is_refused(function, change, message, earlier):
    with pytest.raises(cmst.CmstError, match=message):
        function(BASE, start=change(earlier))


def test_a_certificate_stays_strict(earlier):
    with pytest.raises(cmst.CmstError, match="does not hold"):
        cmst.certificate(on_nodes(range(20), capacity=16), earlier)
