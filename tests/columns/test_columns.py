"""Set partitioning against HiGHS and enumeration: its programme, its cuts, its search and its columns."""

from collections import Counter
from functools import partial
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp
from support.oracles import COSTS, feasible_trees, optimum_by_subsets
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding.chain import Chain
from cmst_gpu.bounding.coroutines import execute
from cmst_gpu.bounding.run import Effort, Run
from cmst_gpu.columns.programme import BEYOND_CUTOFF, SOLVED, Basis, Programme, Scales
from cmst_gpu.columns.residues import ColumnPrices, Residues
from cmst_gpu.columns.search import PartitionSearch
from cmst_gpu.columns.separation import Separator
from cmst_gpu.columns.sets import Columns, packed
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics.generation import ColumnGenerator
from cmst_gpu.heuristics.incumbent import Incumbent
from cmst_gpu.heuristics.recombination import Recombination, can_recombine
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.dual import Dual
from cmst_gpu.relaxations.qarb import plain_unit
from cmst_gpu.search.listing import Limits, Lister
from cmst_gpu.search.splits import SplitOnSet, children_of

SIZE, SCALES = 19, Scales(10.0, 0.0)
NETWORK = Network(cmst.generate(SIZE - 1, 4))  # for its scales alone


def random_columns(seed, count=150):
    """[column, node] and whole costs. An odd seed may leave no partition."""
    random = np.random.default_rng(seed)
    members = random.random((count, SIZE)).argsort(axis=1) < random.integers(2, 6, (count, 1))
    members = np.concatenate((members[: count // (1 + 2 * (seed % 2))], np.eye(SIZE, dtype=bool)[1 + 9 * (seed % 2) :]))
    members[:, 0] = False
    return members, random.integers(100, 160, len(members)) + 20.0 * members.sum(axis=1)


def random_cuts(seed):
    random = np.random.default_rng(seed)
    return Residues.of(random.integers(0, 99, (20, SIZE)) * (np.arange(SIZE) > 0), random.choice([2, 3, 7, 32767], 20))


@pytest.mark.parametrize("seed", range(12))
def test_the_programme_matches_highs_as_columns_come(seed):
    (members, costs), cuts = random_columns(seed), random_cuts(seed)
    columns, start = Columns(packed(members), costs), Basis.empty(SIZE).with_cuts(cuts)
    columns = columns[columns.distinct()[::-1]]  # later ones are cheaper, so the old basis has no feasible duals
    for count in (len(columns) // 2, len(columns)):
        core = columns[np.arange(count)]
        members = core.members(SIZE)
        rows = cuts.weights.astype(int) @ members.T % cuts.moduli[:, None]
        assert (cuts.coefficients(core) == rows).all()
        (programme := Programme(start, core, SCALES)).solve(1e5)
        best = linprog(core.costs, -rows, -cuts.right_sides, members.T[1:], np.ones(SIZE - 1))
        assert programme.outcome == (SOLVED if best.success else BEYOND_CUTOFF)
        assert not best.success or programme.value == pytest.approx(best.fun)
        start = programme.basis()


def best_partition(members, costs):
    found = milp(costs, integrality=1, constraints=LinearConstraint(members.T[1:], 1, 1), options={"mip_rel_gap": 0})
    return round(found.fun) if found.success else None


@pytest.mark.parametrize("cutting", [slow(True), False])
def test_the_search_matches_highs(cutting, monkeypatch):
    monkeypatch.setattr("cmst_gpu.columns.tuning.CORE_COLUMNS", 30)
    monkeypatch.setattr("cmst_gpu.columns.tuning.NEAR_COLUMNS", 80)
    monkeypatch.setattr("cmst_gpu.columns.tuning.NEW_CUTS", 20 * cutting)
    monkeypatch.setattr("cmst_gpu.columns.tuning.DIVE_PROGRAMMES", 5 * cutting)
    seen = Counter()
    for seed in range(8):
        members, costs = random_columns(seed, 30 if seed % 2 else 70)
        search = PartitionSearch(NETWORK, 4000, Separator(np.arange(SIZE) > 0, 5, Residues.none(SIZE), seed), Clock())
        columns = Columns(packed(members), costs / search.unit)
        search.start(columns, np.zeros(len(costs)))
        while not search.run(5e7):
            seen["paused"] += 1
        assert (search.best and search.best.costs.sum() * search.unit) == best_partition(members, costs)
        priced = any(len(prices.cuts) for outcome in search.outcomes for prices in outcome.pricings)
        seen.update(cuts=priced, branched=len(search.outcomes) > 1, none=search.best is None)
    assert seen["cuts" if cutting else "branched"] >= 3 and seen["none"] and seen["paused"]


def test_the_cuts_found_are_violated():
    members, costs = random_columns(0)
    (programme := Programme(Basis.empty(SIZE), Columns(packed(members), costs), SCALES)).solve(1e5)
    support, values = programme.support()
    cuts = Separator(np.arange(SIZE) > 0, 5, Residues.none(SIZE), 0).violated(support, values, Residues.none(SIZE))
    left = cuts.weights.astype(int) @ support.members(SIZE).T % cuts.moduli[:, None] @ values
    assert len(cuts) > 5 and (left < cuts.weights.sum(axis=1) % cuts.moduli).all()


def optimised(instance, iterations):
    run = Run(network := Network(instance), Effort(iterations=iterations), Clock(), lambda _: False)
    # With a unit, zero demands are lifted. Q-arbs with zero loads have no listing.
    dual = Dual(build_model(network, "qarb", unit=plain_unit(network)).on_lists(reduced=False))
    execute(backends.select("cpu", 1), [Chain(run).run_all([dual.model])], Clock())
    return run.dual if run.dual is not None and run.dual.model is dual.model else dual


def lister(dual, cutoff, threads=1, clock=None):
    return Lister(dual, cutoff, 1.0, Limits(10**7, threads, clock or Clock()))


def test_a_listing_has_every_branch_of_every_tree_within_the_cutoff():
    left_out = 0
    for seed in range(30):
        random = np.random.default_rng(seed)
        costs = random.integers(1, 40, (7, 7)) + 30.0 * (np.arange(7) == 0)[:, None]
        instance = cmst.Instance(costs, int(random.integers(4, 9)), random.integers(seed % 2, 4, 7))
        dual, (parents, _, totals) = optimised(instance, 120), feasible_trees(instance)
        if seed % 3 == 0:  # at a node, with a price on its row
            dual = children_of(dual, SplitOnSet((1, 2, 3), 2, 1.5))[seed % 2]
            dual.cut_multipliers[0] = 3.0
            entering = np.isin(parents[:, 1:4], (1, 2, 3), invert=True).sum(axis=1)
            parents, totals = (array[(entering >= 2) == seed % 2] for array in (parents, totals))
        cutoff = totals.min(initial=500) + 12
        columns = lister(dual, cutoff).list_within(1, 1e6).columns
        listed = {tuple(np.flatnonzero(row)): cost for row, cost in zip(columns.members(7), columns.costs, strict=True)}
        for parent in parents[totals <= cutoff]:
            for gate in np.flatnonzero(parent == 0):
                nodes = np.flatnonzero(Tree(parent).gates()[1:] == gate) + 1
                assert listed[tuple(nodes)] <= costs[parent[nodes], nodes].sum()
        assert (columns.members(7) @ instance.demands <= instance.capacity).all()
        fitting = [nodes for size in range(1, 7) for nodes in combinations(range(1, 7), size)]
        left_out += sum(instance.demands[list(nodes)].sum() <= instance.capacity for nodes in fitting) - len(listed)
    assert left_out > 200


@pytest.mark.parametrize("terminals", [40, 140])
def test_a_long_listing_is_the_same_on_two_threads_and_can_be_stopped(terminals):
    dual = optimised(cmst.generate(terminals, 5, layout="corner"), 900)
    cutoffs = dual.best + np.geomspace(30, 3000, 14)
    cutoff = next(cutoff for cutoff in cutoffs if lister(dual, cutoff).list_within(1, 1.5e5) is None)
    one, two = (lister(dual, cutoff, threads).list_within(1, 1e7) for threads in (1, 2))
    assert one.steps == two.steps and (one.columns.sets == two.columns.sets).all()
    assert one.columns.members(terminals + 1)[:, 1:].any(axis=0).all()
    assert lister(dual, cutoff).list_within(1, one.steps / 2) is None
    assert lister(dual, cutoff, clock=Clock(0)).list_within(1, 1e7) is None

    class Interrupted(Clock):
        def expired(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lister(dual, cutoff, 2, Interrupted()).list_within(1, 1e7)


def test_local_search_finds_the_columns_of_least_reduced_cost(monkeypatch):
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.NEW_COLUMNS_PER_NODE", 3)
    random, cuts = np.random.default_rng(1), random_cuts(1)[:6]
    network = Network(cmst.generate(SIZE - 1, 5, max_demand=3))
    prices = ColumnPrices(np.append(0, random.integers(100, 400, SIZE - 1)) * 1.0, cuts, 40.0 / cuts.moduli)
    graph = nx.from_numpy_array(np.where(network.costs < np.inf, network.costs, 0))
    sets = [nodes for size in range(1, 6) for nodes in combinations(range(1, SIZE), size)]
    sets = [nodes for nodes in sets if network.demands[list(nodes)].sum() <= 5]
    costs = [nx.minimum_spanning_tree(graph.subgraph((0, *nodes))).size("weight") for nodes in sets]
    every = Columns(packed(np.array([np.isin(np.arange(SIZE), nodes) for nodes in sets])), np.array(costs))
    found = ColumnGenerator(network, 1.0).neighbours(every[np.arange(SIZE - 1)], prices)
    assert np.sort(prices.reduced_costs(found))[:30] == pytest.approx(np.sort(prices.reduced_costs(every))[:30])


@pytest.mark.parametrize("whole_nodes", [8, 115])
def test_recombination_goes_from_a_star_to_the_optimum(whole_nodes, monkeypatch):
    for name, value in {"UNDIVED_NODES": 5, "WHOLE_NODES": whole_nodes, "PART_NODES": 8}.items():
        monkeypatch.setattr(f"cmst_gpu.heuristics.tuning.{name}", value)
    outcomes = Counter()
    for seed, kind in enumerate(2 * list(COSTS)):
        random = np.random.default_rng(seed)
        costs = np.where(random.random((11, 11)) < 0.2 * (seed % 2), np.inf, COSTS[kind](random, (11, 11)))
        costs = costs if seed % 3 else np.triu(costs, 1) + np.triu(costs, 1).T
        costs[0] = costs[:, 0] = np.abs(COSTS[kind](random, (11, 11))[0]) * 2
        instance = cmst.Instance(costs, 6, random.integers(0, 4, 11))
        incumbent = Incumbent(network := Network(instance))
        if can_recombine(network, Clock()) and incumbent.offer(Tree.star(network.size)):
            Recombination(incumbent, seed, 1 + seed % 2).run(3, Clock())
            outcomes[incumbent.cost == pytest.approx(optimum_by_subsets(instance))] += 1
    assert outcomes[True] >= max(8, 4 * outcomes[False])


def test_the_heuristic_and_the_search_recombine(monkeypatch):
    runs, run = [], Recombination.run
    monkeypatch.setattr(Recombination, "run", lambda *given: runs.append(run(*given)))
    monkeypatch.setattr("cmst_gpu.search.state.Effort", partial(Effort, iterations=200))
    instance = cmst.generate(48, 8, layout="corner")
    tree = cmst.heuristic(instance)
    assert len(runs) == 1 and cmst.check(instance, tree)
    assert cmst.solve(instance, node_limit=1).upper_bound == tree.upper_bound and len(runs) > 1
