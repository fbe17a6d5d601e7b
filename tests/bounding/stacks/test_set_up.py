"""A stack's kernels and arrays work out, for all members at once, what the host works out for one network."""

import itertools
import math

import numpy as np
import pytest
from support.oracles import random_instance

import cmst_gpu as cmst
from cmst_gpu.backends.cpu import one_core
from cmst_gpu.backends.rows import Rows, fetched
from cmst_gpu.bounding.policy import choose_models
from cmst_gpu.bounding.settings import BoundSettings
from cmst_gpu.bounding.stacks.cut_rows import CutRows
from cmst_gpu.bounding.stacks.members import Members
from cmst_gpu.bounding.stacks.models import ModelStack, Relaxation
from cmst_gpu.bounding.stacks.networks import NetworkStack
from cmst_gpu.bounding.stacks.plans import plans_for
from cmst_gpu.bounding.stacks.problems import ProblemStack, Source
from cmst_gpu.bounding.stacks.trees import TreeStack
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.bin_packing import BIN_PACKING, bins_needed
from cmst_gpu.cuts.families import NUMBER
from cmst_gpu.cuts.table import COLUMNS, RHS, CutTable
from cmst_gpu.heuristics.annealing import Annealer, cost_unit_for
from cmst_gpu.heuristics.greedy import esau_williams
from cmst_gpu.relaxations import NAMES, build_model, qarb

INSTANCES = [random_instance(seed, size=(2, 3, 7, 12, 33, 70)[seed % 6]) for seed in range(88)]
INSTANCES += [cmst.generate(9, 10**9, max_demand=6 * 10**8), cmst.generate(140, 7), cmst.generate(50, 40)]
NETWORKS = [Network(instance) for instance in INSTANCES]
EVERYONE = np.ones(len(INSTANCES), bool)


def members_of(instances):
    return Members.of(instances, np.arange(len(instances)))


def rows_of(addresses, lengths, dtype):
    found = fetched(one_core(), addresses, np.asarray(lengths), dtype)
    return [found.row(row) for row in range(len(lengths))]


@pytest.fixture(scope="module")
def stack():
    return NetworkStack(one_core(), members_of(INSTANCES), anneals=True)


@pytest.mark.parametrize(
    "name", ["integral", "symmetric", "floor", "cost_scale", "negative_cost", "exact_sums", "beyond_any_tree"]
)
def test_the_survey_has_the_bits_of_a_network(stack, name):
    assert getattr(stack, name).tolist() == [getattr(network, name) for network in NETWORKS]


def test_the_matrices_and_their_precision_are_a_networks(stack):
    matrices = rows_of(stack.costs.addresses, [network.padded_costs.size for network in NETWORKS], np.float64)
    for network, matrix, is_single in zip(NETWORKS, matrices, stack.suits_float32, strict=True):
        assert np.array_equal(matrix, network.padded_costs.ravel())
        assert is_single == (network.precision == "float32")
    assert 0 < stack.suits_float32.mean() < 1


def test_distances_between_points_have_the_bits_of_an_instance():
    points = np.random.default_rng(0).normal(size=(20, 19, 2)) * np.logspace(-30, 30, 20)[:, None, None]
    batch = cmst.InstanceBatch.from_points(points, 3, root=np.arange(20) % 19)
    stack = NetworkStack(one_core(), members_of(batch), anneals=False)
    for instance, matrix in zip(batch, rows_of(stack.costs.addresses, [19 * 32] * 20, np.float64), strict=True):
        assert np.array_equal(matrix, Network(instance).padded_costs.ravel())


def test_annealing_gets_the_same_neighbours_and_unit(stack):
    neighbours = rows_of(stack.neighbours.addresses, stack.sizes * stack.neighbour_counts, np.int32)
    for network, own, unit in zip(NETWORKS, neighbours, cost_unit_for(stack.cost_range), strict=True):
        annealer = Annealer(network)
        assert (own.tolist(), unit) == (annealer.neighbours.ravel().tolist(), annealer.cost_unit)


def test_optimal_means_the_same(stack):
    costs = np.array([network.ceiling for network in NETWORKS])
    for share in (0, 1e-15, 1e-9, 1e-6, 0.01):
        bounds = costs - share * np.abs(costs)
        rows = list(zip(NETWORKS, bounds, costs, strict=True))
        assert stack.proves_optimal(bounds, costs).tolist() == [one.optimality.holds(*pair) for one, *pair in rows]
        assert stack.overshoot(bounds, costs).tolist() == [one.overshoot(*pair) for one, *pair in rows]
    assert stack.infeasible_above.tolist() == [network.cutoff(np.inf) for network in NETWORKS]


def test_sums_are_rounded_once():
    """Each terminal has only its feeder, so the one tree costs the sum of the row."""
    random = np.random.default_rng(1)
    rows = random.choice([1, -1], (400, 9)) * 2.0 ** random.choice([-106, -53, -52, 0, 1, 53, 107], (400, 9))
    rows[::2] *= random.random((200, 9))
    costs = np.full((400, 10, 10), np.inf)
    costs[:, 0, 1:] = rows
    with pytest.warns(cmst.CmstWarning, match="triangle"):
        batch = cmst.InstanceBatch(costs, 1)
    assert cmst.bound(batch, "mst").upper_bound.tolist() == [math.fsum(row) for row in rows]
    assert any(math.fsum(row) != sum(row.tolist()) for row in rows)


def test_the_greedy_tree_is_the_hosts(stack):
    trees = TreeStack(stack, seed=0)
    trees.construct(EVERYONE)
    expected = [network.tree_cost(esau_williams(network)) for network in NETWORKS]
    assert trees.costs.tolist() == pytest.approx(expected, rel=1e-15)
    assert 0 < np.isinf(expected).sum() < 40


@pytest.mark.parametrize(
    ("parent", "cost"),
    [([-1, 0, 1, 0], 12), ([-1, 0, 1, 2], np.inf), ([-1, 2, 1, 0], np.inf), ([-1, 0, -1, 0], np.inf)],
    ids=["feasible", "overloaded", "cycle", "left out"],
)
def test_only_a_feasible_tree_is_kept(parent, cost):
    instance = cmst.Instance([[0, 5, 6, 6], [5, 0, 1, 1], [6, 1, 0, 1], [6, 1, 1, 0]], 2)
    trees = TreeStack(NetworkStack(one_core(), members_of([instance]), anneals=False), seed=0)
    trees.offer_parents(EVERYONE[:1], Rows.of(one_core(), np.array([parent], np.int32)))
    assert trees.costs.tolist() == [cost]


def problems_on(stack, name, cuts=None):
    models = ModelStack(stack.members, Relaxation(name))
    return ProblemStack(stack, models, models.initial_cuts(stack.symmetric) if cuts is None else cuts, seed=0)


def cuts_of(problems):
    records = rows_of(problems.ascents["cuts.records"], COLUMNS * problems.first_cuts.counts, np.int64)
    return [row.reshape(-1, COLUMNS) for row in records]


@pytest.mark.parametrize("name", [name for name in NAMES if name != "qarb-coarse"])
def test_the_models_are_those_of_each_network(name):
    chosen = [network for network in NETWORKS if build_model(network, name).name == name]
    stack = NetworkStack(one_core(), members_of([network.instance for network in chosen]), anneals=False)
    problems = problems_on(stack, name)
    problems.start(EVERYONE[: len(chosen)], Source.GIVEN)
    models = problems.models
    for row, (network, records) in enumerate(zip(chosen, cuts_of(problems), strict=True)):
        model = build_model(network, name)
        assert (models.pattern.kernel, models.pattern.reduced) == (model.kernel, model.reduced)
        assert problems.ascents["subproblem"][row] == model.subproblem
        assert (models.units[row], models.load_capacities[row]) == (model.loads.unit, model.loads.capacity)
        assert np.array_equal(models.loads[row, : network.size], model.loads.demands)
        assert np.array_equal(records, model.initial_cuts.records)
        assert models.works[row] == model.work or not network.symmetric


@pytest.mark.parametrize("seconds", [np.inf, 0.05, 1e-4])
@pytest.mark.parametrize("cuts", [None, ("bin-packing",)])
def test_auto_chooses_as_it_does_for_one_network(seconds, cuts):
    names = {}
    for plan, rows in plans_for(members_of(INSTANCES), BoundSettings(cuts=cuts), seconds):
        names |= dict.fromkeys(rows.tolist(), [relaxation.name for relaxation in plan])
    for row, network in enumerate(NETWORKS):
        models = choose_models(network, seconds, cuts)
        if models[0].is_coarse and row in names:  # A stack goes straight to the finer loads if it can afford them.
            assert names[row][0] == models[-1].name == "qarb"
            continue
        is_stacked = all(model.lists_every_arc and not model.is_coarse for model in models)
        assert names.get(row) == ([model.name for model in models] if is_stacked else None)
    assert len(set(map(tuple, names.values()))) > 1 or seconds < 0.01


def test_the_lists_and_the_start_of_q_arbs_are_the_hosts():
    chosen = [network for network in NETWORKS if build_model(network, "qarb").listed_pairs < 10**5]
    stack = NetworkStack(one_core(), members_of([network.instance for network in chosen]), anneals=False)
    flow_prices = np.random.default_rng(0).random((len(chosen), stack.sizes.max()))
    given = Rows.of(one_core(), flow_prices)
    problems = problems_on(stack, "qarb")
    problems.start(EVERYONE[: len(chosen)], Source.FLOW_PRICES, given=given.addresses)
    lists = problems.lists
    multipliers = rows_of(problems.multipliers.addresses, stack.sizes - 1, np.float64)
    tails, heads, by_head = (
        rows_of(lists.all_arcs[name].addresses, lists.all_counts, np.int32) for name in ("tails", "heads", "by_head")
    )
    for row, network in enumerate(chosen):
        model = build_model(network, "qarb")
        arcs = model.every_arc
        assert all(
            map(np.array_equal, (tails[row], heads[row], by_head[row]), (arcs.tails, arcs.heads, arcs.by_head[1]))
        )
        assert np.array_equal(multipliers[row], qarb.from_flow_prices(model, flow_prices[row, : network.size - 1]))


def bins_by_enumeration(items, capacity):
    choices = itertools.product(range(len(items)), repeat=len(items))
    return min(len(set(choice)) for choice in choices if np.bincount(choice, items).max() <= capacity)


def test_bins_are_counted_exactly_for_few_items_and_as_on_the_host_for_many():
    random = np.random.default_rng(2)
    instances = []
    tables = []
    for smallest, largest in [(0, 100), (20, 60), (26, 49), (15, 35), (1, 20)] * 4:
        instances.append(cmst.Instance(np.ones((31, 31)), 100, random.integers(smallest, largest + 1, 31)))
        sets = [np.sort(1 + random.permutation(30)[:size]) for size in [*range(1, 31), *range(7, 13)]]
        tables.append(CutTable.of([(NUMBER[BIN_PACKING.name], 0, 1, 1, 0, 1, 0)] * len(sets), sets))
    stack = NetworkStack(one_core(), members_of(instances), anneals=False)
    problems = problems_on(stack, "lg3", CutRows.of(tables, np.arange(len(tables))))
    problems.start(EVERYONE[: len(tables)], Source.GIVEN)

    above_the_total = 0
    for instance, table, records in zip(instances, tables, cuts_of(problems), strict=True):
        for cut, bins in enumerate(records[:, RHS]):
            items = sorted(filter(None, instance.demands[table.nodes(cut)].tolist()))
            assert bins == bins_needed(tuple(items), 100)
            assert not 0 < len(items) <= 4 or bins == bins_by_enumeration(items, 100)
            above_the_total += bins > max(1, math.ceil(sum(items) / 100))
    assert above_the_total > 30


def test_the_host_finds_a_first_tree_where_the_greedy_one_fails():
    """Only three terminals have a feeder, and their branches must all be full."""
    costs = np.array([cmst.generate(18, 6, seed=seed).costs for seed in range(5)])
    costs[:, 0, 4:] = np.inf
    batch = cmst.InstanceBatch(costs, 6)
    assert any(Network(one).tree_cost(esau_williams(Network(one))) == np.inf for one in batch)
    assert np.isfinite(cmst.bound(batch, "mst").upper_bound).all()
