import itertools

import numpy as np
import pytest
from support.oracles import feasible_trees, random_instance
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.inequalities import min_bins
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.bin_packing import bins_needed
from cmst_gpu.cuts.families import FAMILIES, valid_cuts
from cmst_gpu.cuts.family import Candidate, Kind
from cmst_gpu.cuts.pool import Pool
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.dual import Dual


def weights_by_definition(name, network, cut):
    """[tail, head], from the table in docs/methods.md."""
    demands, capacity, inside = network.demands, network.capacity, np.isin(np.arange(network.size), cut.nodes)
    root, room = np.arange(network.size) == 0, capacity - demands[inside].sum()
    others = ~inside & ~root
    within = np.outer(inside, inside).astype(int)

    def edges(by_outer_end):
        return np.outer(by_outer_end * others, inside) + np.outer(inside, by_outer_end * others)

    if name == "hall-star":
        group = demands * cut.first > room
        if cut.second:
            group[sorted(range(1, network.size), key=lambda node: -demands[node])[cut.second - 1]] = True
        return edges(group.astype(int))
    return {
        "malik-yu-2": within - np.outer(root, inside),
        "malik-yu-3": max(1, others.sum()) * within + edges(1),
        "hall-multistar": capacity * within + edges(demands),
        "hall-root-cutset": within - np.outer(~inside & (demands <= room), inside),
    }[name]


def left_sides(network, family, cut, row, tails, loads):
    """For many trees at once, from the definitions in docs/relaxations.md."""
    members = np.isin(np.arange(network.size), cut.nodes)
    head_in, tail_in = members[1:], members[tails]
    if family.kind is Kind.LOAD:
        return ((cut.first <= loads) & (loads <= cut.second) & np.where(tails == 0, row.root_arcs, row.inner_arcs)).sum(
            axis=1
        )
    if family.kind is Kind.WEIGHTED:
        weights, ends = weights_by_definition(family.name, network, cut), np.indices((network.size,) * 2)
        is_arc = (ends[0] != ends[1]) & (ends[1] > 0)
        assert (row.weights.on_arcs(network.demands, cut.nodes, *ends) == weights)[is_arc].all()
        return weights[tails, np.arange(1, network.size)].sum(axis=1)
    if family.name != "extended":
        return (head_in & ~tail_in).sum(axis=1)
    a, b = cut.first, cut.second
    return ((head_in & ~tail_in) * (-a * loads % b) + (tail_in & ~head_in) * (a * loads % b)).sum(axis=1)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_inequality_holds_on_every_feasible_tree(name):
    family, tight = FAMILIES[name], 0
    for seed in range(14):
        random = np.random.default_rng(seed)
        demands = None if family.needs_unit_demands or seed < 3 else random.integers(0, 6, 6)
        instance = cmst.Instance(np.ones((6, 6)), 1 + seed % 5 + 4 * (demands is not None), demands)
        network, (parents, loads, _) = Network(instance), feasible_trees(instance)
        parameters = (
            list(itertools.product(range(7), repeat=2)) if family.needs_loads or name == "hall-star" else [(0, 1)]
        )
        for flags in (
            [[False] * 5] if family.kind is Kind.LOAD else list(itertools.product([True, False], repeat=5))[:-1]
        ):
            for pair in parameters:
                cut = Candidate(1 + np.flatnonzero(flags), *pair)
                if (row := family.inequality(network, network.exact_loads, cut)) is not None:
                    slack = row.sense * (left_sides(network, family, cut, row, parents[:, 1:], loads[:, 1:]) - row.rhs)
                    assert slack.min() >= 0
                    tight += slack.min() == 0
    assert tight > 0


@pytest.mark.parametrize(
    "name", sweep(FAMILIES, quick=["bin-packing", "extended", "gouveia-24", "malik-yu-2", "hall-star"])
)
def test_every_family_cuts_off_a_relaxed_solution(name):
    """Priced cuts that lift the bound above the cut-free optimum have cut off its solution."""
    gains = []
    for seed in range(4):
        heavy = name in ("hall-star", "hall-root-cutset", "malik-yu-2", "malik-yu-3")
        instance = cmst.generate(
            13, 10 if heavy else 4 + seed, layout="corner", max_demand=7 if heavy else 1, seed=seed
        )
        base = "lg4-cuts" if FAMILIES[name].needs_loads else "lg3"
        plain = cmst.bound(instance, base, cuts=[], connected=True, start=_without_cuts(instance, base))
        result = cmst.bound(instance, base, cuts=[name], connected=True, start=plain, iterations=1500)
        assert cmst.check(instance, result).violations == ()
        gains.append(any(cut.family == name for cut in result.cuts) * (result.lower_bound / plain.lower_bound - 1))
    assert max(gains) > 0.001


def _without_cuts(instance, relaxation):
    multipliers = np.zeros(0) if relaxation == "lg3" else cmst.bound(instance, "lg2").multipliers
    return cmst.Bound(0, 0, 0, relaxation, 0, "", 0, "", multipliers, (), None, ())


@pytest.mark.parametrize("seed", sweep(range(40), quick=range(11)))
def test_all_families_together_stay_valid(seed):
    instance = random_instance(seed, size=7)
    unit = Network(instance).unit_demands
    names = [name for name, family in FAMILIES.items() if unit or not family.needs_unit_demands]
    result = cmst.bound(instance, ("qarb", "lg4-cuts")[seed % 2], cuts=names, iterations=600)
    assert result.lower_bound <= feasible_trees(instance)[2].min(initial=np.inf) + 1e-13 * abs(result.lower_bound)
    assert cmst.check(instance, result).violations == ()


@pytest.mark.parametrize("seed", range(60))
def test_bin_packing_numbers(seed):
    random = np.random.default_rng(seed)
    items = tuple(sorted(random.integers(1 + seed % 9, 21, 1 + seed % 6).tolist()))
    budget = Budget(cmst.generate(2, 2))
    fewest = (
        min(
            len(set(bins))
            for bins in itertools.product(range(len(items)), repeat=len(items))
            if np.bincount(bins, items).max() <= 30
        )
        if len(items) < 6
        else min_bins(items, 30, budget)
    )
    assert bins_needed(items, 30) == min_bins(items, 30, budget) == fewest
    many = tuple(sorted(items * 13))
    assert -(-sum(many) // 30) <= bins_needed(many, 30) == min_bins(many, 30, budget) <= 13 * fewest


def test_the_pool_keeps_the_cuts_that_most_recently_had_a_price():
    network = Network(cmst.generate(5, 2))
    sets = [Candidate(np.array([node])) for node in range(1, 6)]
    table, pool = valid_cuts(network, network.exact_loads, FAMILIES["bin-packing"], sets), Pool(6, limit=3)
    pool.remember([table, table[:1]], [np.ones(5), np.ones(1)])
    assert pool.table.identities() == table[[3, 4, 0]].identities()
    pool.remember([table], [np.array([0, 1, 0, 1, 0])])
    assert pool.table.identities() == table[[0, 1, 3]].identities()


def test_a_return_gives_each_cut_its_former_price_and_new_cuts_none():
    network = Network(cmst.generate(5, 2))
    sets = [Candidate(np.array([node])) for node in range(1, 6)]
    table, model = valid_cuts(network, network.exact_loads, FAMILIES["bin-packing"], sets), build_model(network, "qarb")
    dual, of_nodes = Dual(model, table[[2, 4, 0]]), list(range(model.node_rows))
    dual.multipliers[:] = 1e6
    dual.return_to(np.array([*of_nodes, 10.0, 11.0, 12.0]), table[:3])
    assert dual.multipliers.tolist() == [*of_nodes, 12, 0, 10]


@pytest.mark.slow
def test_stray_prices_of_cuts_go_back_with_those_of_nodes(orlib, monkeypatch):
    """On a narrow core the root cutsets get huge prices. Left standing, those hold the bound 5% lower."""
    returns, return_to = [], Dual.return_to
    monkeypatch.setattr(Dual, "return_to", lambda *given: returns.append(return_to(*given)))
    instance, usual = orlib("cm50r2", 200), ["bin-packing", "extended"]
    with_cutsets = cmst.bound(instance, cuts=[*usual, "hall-root-cutset"], iterations=2000)
    assert returns and cmst.check(instance, with_cutsets)
    assert with_cutsets.lower_bound > 0.99 * cmst.bound(instance, cuts=usual, iterations=2000).lower_bound
