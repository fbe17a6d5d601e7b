"""Q-arbs that go on from LG_4 begin at its value, and climb from there also on long branches."""

import networkx as nx
import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu.backends.cpu import one_core
from cmst_gpu.core.arcs import Arcs
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model, subtour_start
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual

ONE_CORE = {"backend": "cpu", "threads": 1}
TERMINALS = 270  # more than LG_4 takes on a matrix
ROOTS = {"far": (-3000, 500), "central": (500, 500), "clusters": (0, 0)}


def long_branches(shape, capacity=100, terminals=TERMINALS):
    random = np.random.default_rng(0)
    points = random.random((terminals + 1, 2)) * 1000
    if shape == "clusters":
        points = points[random.integers(0, 6, len(points))] + random.normal(0, 40, points.shape)
    points[0] = ROOTS[shape]
    return cmst.Instance.from_points(points, capacity, random.integers(1, 4, len(points)))


def duals_of(size, tails, heads, prices):
    arcs = Arcs(size, tails.astype(np.int32), heads.astype(np.int32), prices)
    return _native.arborescence_duals(arcs.tails, arcs.heads, *arcs.by_head, prices)


def test_the_duals_are_feasible_and_add_up_to_the_cheapest_arborescence():
    cycles = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        size = int(random.integers(2, 14))
        is_arc = (random.random((size, size)) < 0.5) & ~np.eye(size, dtype=bool)
        is_arc[0] = True
        is_arc[:, 0] = False
        tails, heads = np.nonzero(is_arc)
        prices = random.integers(-9, 20, len(tails)) + 30.0 * (tails == 0)
        duals, firsts, counts = duals_of(size, tails, heads, prices)

        graph = nx.DiGraph()
        graph.add_weighted_edges_from(zip(tails, heads, prices, strict=True))
        assert duals.sum() == nx.minimum_spanning_arborescence(graph).size("weight"), seed
        positions = np.append(-1, firsts[1:size])
        holds = (firsts[:, None] <= positions) & (positions < (firsts + counts)[:, None])
        assert (duals[1:] @ (holds[1:, heads] & ~holds[1:, tails]) <= prices).all(), seed
        assert (duals[size:] >= 0).all(), seed
        cycles += np.count_nonzero(duals[size:])
    assert cycles > 40


def test_arcs_with_no_arborescence_have_no_duals():
    duals, _, _ = duals_of(4, np.array([0, 2, 3]), np.array([1, 3, 2]), np.ones(3))
    assert len(duals) == 0


def lg4_problem(instance):
    """Returns a problem near LG_4's optimum, and its value."""
    flows = Dual(build_model(Network(instance), "lg4"))
    flows.multipliers[:] = cmst.bound(instance, "lg4", iterations=1000, **ONE_CORE).multipliers
    return flows, certify(one_core(), [flows])[0].value


@pytest.mark.parametrize("shape", ROOTS)
def test_the_start_has_the_value_of_lg4(shape, monkeypatch):
    monkeypatch.setattr(subtour_start, "MIN_DUAL", 0)
    flows, value = lg4_problem(long_branches(shape))
    start = subtour_start.subtour_start(build_model(flows.model.network, "qarb"), flows)
    start.cut_multipliers[-1] = 0  # that of the root's degree
    assert certify(one_core(), [start])[0].value >= value * (1 - 1e-6)

    start.cut_multipliers[:] = 0
    assert certify(one_core(), [start])[0].value < 0.995 * value


def test_the_start_pays_for_all_of_the_last_feeder_from_a_far_root():
    flows, value = lg4_problem(long_branches("far"))
    network = flows.model.network
    missing_branches = network.min_branches - network.total_demand / network.capacity
    assert missing_branches > 0.2
    start = subtour_start.subtour_start(build_model(network, "qarb"), flows)
    assert certify(one_core(), [start])[0].value > value + 0.9 * missing_branches * network.feeder_costs[1:].min()


def test_the_feeders_are_not_priced_twice_where_all_terminals_form_a_cycle():
    network = Network(long_branches("far"))
    flows = Dual(build_model(network, "lg4"))
    spanning_tree = certify(one_core(), [flows])[0].value
    start = subtour_start.subtour_start(build_model(network, "qarb"), flows)
    assert np.count_nonzero(start.cuts.sizes == TERMINALS) == 1
    assert certify(one_core(), [start])[0].value > spanning_tree


def test_the_cuts_keep_to_their_room_and_to_the_families_that_were_asked_for(monkeypatch):
    flows, _ = lg4_problem(long_branches("central"))
    network = flows.model.network
    assert subtour_start.subtour_start(build_model(network, "qarb", cuts=["extended"]), flows) is None

    model = build_model(network, "qarb")
    room = network.size + len(model.initial_cuts.members)
    assert len(subtour_start.subtour_start(model, flows).cuts.members) > room
    monkeypatch.setattr(subtour_start, "MAX_MEMBERS_PER_NODE", 1)
    assert 0.9 * room < len(subtour_start.subtour_start(model, flows).cuts.members) <= room


@pytest.mark.parametrize(
    ("shape", "relaxation"),
    [
        ("central", "qarb"),
        pytest.param("far", "auto", marks=pytest.mark.slow),
        pytest.param("clusters", "auto", marks=pytest.mark.slow),
    ],
)
def test_qarbs_climb_past_lg4_on_long_branches(shape, relaxation):
    instance = long_branches(shape, capacity=60)
    floor = cmst.bound(instance, "lg4", **ONE_CORE)
    result = cmst.bound(instance, relaxation, start=floor, iterations=600, **ONE_CORE)
    assert result.relaxation == "qarb" and result.lower_bound > 1.005 * floor.lower_bound
    assert cmst.check(instance, result)


@pytest.mark.slow
def test_qarbs_climb_past_lg4_with_hundreds_of_terminals_to_a_branch():
    points = long_branches("clusters", terminals=1000).points
    instance = cmst.Instance.from_points(points, 200)
    floor = cmst.bound(instance, "lg4", iterations=2000, **ONE_CORE)
    result = cmst.bound(instance, "qarb", start=floor, iterations=1000, **ONE_CORE)
    assert result.relaxation == "qarb" and result.lower_bound > 1.008 * floor.lower_bound
