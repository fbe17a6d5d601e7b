"""An instance with no tree is told so early, with a true reason and with an obstruction that `check` verifies."""

import csv
import itertools
import json
import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from support.sparse_graphs import feasible_trees, from_edges, sparse_instance

import cmst_gpu as cmst
from cmst_gpu.checking import obstructions as checker
from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.refusal import RefusedError
from cmst_gpu.cli import main
from cmst_gpu.core.network import Network
from cmst_gpu.presolve import packing
from cmst_gpu.presolve.graph import UNREACHED, Groups
from cmst_gpu.presolve.obstructions import early_cause
from cmst_gpu.presolve.reasons import NO_SIMPLE_CAUSE


def farm(demands, capacity, max_feeders):
    points = np.random.default_rng(0).random((len(demands) + 1, 2))
    return cmst.Instance.from_points(points, capacity, [0, *demands], max_feeders=max_feeders)


CASES = {
    "no path leads from the root to d, e and f": from_edges("root-a a-b d-e e-f", 3, {"a": 1}),
    "a must carry 4.5, above the capacity of 4, since every path to 2 other nodes passes it": from_edges(
        "root-a root-x x-a a-b b-c a-c", 4, {"b": 2.5, "c": 2}
    ),
    "every route from the root to c carries at least 7, above the capacity of 6, with the nodes that can only hang "
    "on it": from_edges("root-a root-b root-x x-a a-c b-c a-p b-q", 6, {"p": 3, "q": 4, "c": 4}),
    "at most 2 branches can reach 5 nodes (a, b, c, d and e), through a and b, but the demand of 9 needs 3 branches "
    "of capacity 4": from_edges(
        "root-a root-b root-x x-a a-c a-d a-e b-c b-d b-e", 4, {"c": 3, "d": 3, "e": 3, "x": 1}
    ),
    "only 2 terminals have an arc from the root, but the demand of 3 needs 3 branches of capacity 1": from_edges(
        "root-a root-b a-c b-c", 1, {"a": 1, "b": 1, "c": 1}
    ),
    "max_feeders allows 2 feeders, but the demand of 7 needs 3 branches of capacity 3": farm([1] * 7, 3, 2),
    "max_feeders allows 0 feeders, but the demand of 0 needs 1 branch of capacity 3": farm([0, 0], 3, 0),
    "max_feeders allows 3 feeders, but the demands do not pack: a branch of capacity 97 takes at most 6 of the 19 "
    "largest demands": farm([15] * 10 + [14] * 9, 97, 3),
    "max_feeders allows 2 feeders, but the demands do not pack into 2 branches of capacity 10": farm(
        [7, 7, 2, 2, 2], 10, 2
    ),
}


@pytest.mark.parametrize("reason", CASES)
def test_each_cause_is_named_and_proven(reason, tmp_path):
    instance = CASES[reason]
    solution = cmst.solve(instance, certificate=tmp_path / "proof.json")
    assert (solution.status, solution.reason, solution.nodes) == ("infeasible", reason, 0)
    bound = cmst.bound(instance)
    assert (bound.stop_reason, bound.reason, bound.lower_bound) == ("infeasible", reason, math.inf)
    for claim in (solution, bound, cmst.certificate(instance, bound), tmp_path / "proof.json"):
        assert cmst.check(instance, claim).verified == ("infeasibility",)
    assert cmst.heuristic(instance).parent is None
    assert instance.is_ruled or cmst.toth_vigo_bound(instance, bound) == math.inf
    assert [one.reason for one in cmst.solve([instance] * 2) + cmst.bound([instance] * 2)] == [reason] * 4


def with_optional_island(instance, *, leads_out):
    """Adds two optional nodes that no path reaches. With `leads_out`, they have arcs to all other terminals."""
    size = instance.size
    costs = np.pad(instance.costs, (0, 2), constant_values=np.inf)
    costs[size:, 0 if leads_out else size :] = 1
    ids = [*instance.ids, "far", "farther"]
    return cmst.Instance(costs, instance.capacity, [*instance.demands, 0, 1], ids=ids, optional=ids[size:])


@pytest.mark.parametrize("reason", list(CASES)[:5])
def test_optional_nodes_that_no_path_reaches_hide_no_cause(reason):
    instance = with_optional_island(CASES[reason], leads_out=False)
    solution = cmst.solve(instance)
    assert (solution.reason, solution.nodes) == (reason, 0)
    assert cmst.check(instance, solution).verified == ("infeasibility",)


@pytest.mark.parametrize("reason", list(CASES)[:5])
def test_arcs_from_such_nodes_spoil_no_proof(reason, tmp_path):
    instance = with_optional_island(CASES[reason], leads_out=True)
    cmst.solve(instance, certificate=tmp_path / "proof.json")
    assert cmst.check(instance, tmp_path / "proof.json").verified == ("infeasibility",)


def test_where_only_the_search_shows_it_the_reason_says_so(tmp_path):
    instance = from_edges("root-a a-b a-c a-d", 9, {"b": 1}, max_children=2)
    solution = cmst.solve(instance, certificate=tmp_path / "proof.json")
    assert (solution.status, solution.reason, solution.obstruction) == ("infeasible", NO_SIMPLE_CAUSE, None)
    assert cmst.check(instance, tmp_path / "proof.json").verified == ("infeasibility",)


def test_without_presolve_the_reason_follows_the_search():
    reason = next(reason for reason in CASES if reason.startswith("every route"))
    for solution in (cmst.solve(CASES[reason], presolve=False), cmst.solve_mip(CASES[reason])):
        assert (solution.status, solution.reason, solution.obstruction) == ("infeasible", reason, None)


def test_a_named_relaxation_keeps_its_own_value():
    instance = from_edges("root-a a-b", 1, {"a": 1, "b": 1})
    assert cmst.bound(instance, "mst").lower_bound == 2
    assert cmst.bound(instance, "mst", presolve=True).lower_bound == math.inf


def test_a_member_of_a_batch_gets_its_reason():
    costs = np.ones((3, 4, 4))
    costs[1, :, 3] = np.inf
    batch = cmst.InstanceBatch(costs, capacity=2)
    for results in (cmst.bound(batch), cmst.solve(batch)):
        assert [one.reason for one in results] == [None, "no path leads from the root to node 3", None]
        assert results.lower_bound[1] == math.inf and cmst.check(batch[1], results[1]).verified == ("infeasibility",)


def test_the_commands_show_and_store_the_reason(tmp_path):
    reason, instance = next(iter(CASES.items()))
    cmst.write(instance, tmp_path / "island.json")
    for command in ("bound", "solve"):
        assert reason in CliRunner().invoke(main, [command, str(tmp_path / "island.json")]).stdout
        cmst.run_batch(tmp_path / "island.json", tmp_path / f"{command}.csv", task=command)
        assert cmst.run_batch(tmp_path / "island.json", tmp_path / f"{command}.csv", task=command).skipped == 1
        with open(tmp_path / f"{command}.csv") as rows:
            assert [row["reason"] for row in csv.DictReader(rows)] == [reason]
    stored = json.loads(CliRunner().invoke(main, ["bound", str(tmp_path / "island.json"), "--json"]).stdout)
    assert (stored["version"], stored["reason"]) == (2, reason)


def test_the_tests_agree_with_enumeration():
    found = Counter()
    for seed in range(600):
        instance = sparse_instance(seed)
        cause = early_cause(Network(instance))
        if cause is not None:
            assert not feasible_trees(instance), seed
            checker.check_obstruction(instance, cause.obstruction, Budget(instance))
            found[cause.obstruction.kind] += 1
        found["infeasible"] += not feasible_trees(instance)
    assert found["routes"] > 5 and found["entrances"] + found["routes"] > 0.8 * found["infeasible"] > 100


def test_no_obstruction_passes_on_a_feasible_instance():
    random = np.random.default_rng(0)
    refusals = Counter()
    for seed in range(150):
        instance = sparse_instance(seed)
        if not feasible_trees(instance):
            continue
        # The true obstructions of tighter instances, and random changes to those.
        tight = replace(instance, capacity=instance.demands.max() or 1, cables=None, max_feeders=1)
        cause = early_cause(Network(tight))
        for _ in range(0 if cause is None else 30):
            fields = {}
            for name in ("nodes", "entrances", "folded"):
                toggled = random.choice(instance.size, random.choice([0, 0, 0, 1, 2])).tolist()
                fields[name] = tuple(set(getattr(cause.obstruction, name)) ^ set(toggled))
            forged = cmst.Obstruction(random.choice(["entrances", "routes"]), **fields)
            with pytest.raises(RefusedError) as refusal:
                checker.check_obstruction(instance, forged, Budget(instance))
            refusals[str(refusal.value)] += 1
    assert set(refusals) >= {
        "a route keeps to the capacity",
        "the set's demands may fit its entrances",
        "an arc enters the set past its entrances",
        "a folded node can be reached past its anchor",
        "a folded node has an arc from a root",
    }


def test_packing_agrees_with_enumeration():
    random = np.random.default_rng(0)
    arguments = Counter()
    for _ in range(400):
        demands = random.integers(2, 12, random.integers(3, 8)).tolist()
        branches = int(random.integers(2, 4))
        capacity = max(*demands, -(-sum(demands) // branches) + int(random.integers(0, 2)))
        choices = itertools.product(range(branches), repeat=len(demands))
        fits = any(np.bincount(choice, demands).max() <= capacity for choice in choices)
        is_crowded = packing.too_many_to_share(demands, capacity, branches) is not None
        assert packing.has_no_packing(demands, capacity, branches) == (not fits) and not (is_crowded and fits)
        falling = sorted(demands, reverse=True)
        assert checker._cannot_pack(falling, capacity, branches, Budget(farm([1], 1, 1))) == (not fits)
        assert checker._are_too_many(falling, capacity, branches) == is_crowded
        arguments["fits" if fits else "counting" if is_crowded else "table"] += 1
    assert min(arguments[name] for name in ("fits", "counting", "table")) > 10


def test_anchors_are_the_outermost_dominators_of_networkx():
    behind = 0
    for seed in range(100):
        graph = nx.gnm_random_graph(40, 50 + seed, seed, directed=True)
        nx.set_edge_attributes(graph, 1, "weight")
        immediate = nx.immediate_dominators(graph, 0)
        expected = [0]
        for node in range(1, 40):
            anchor = node if node in immediate else UNREACHED
            while anchor != UNREACHED and immediate[anchor] != 0:
                anchor = immediate[anchor]
            expected.append(anchor)
            behind += anchor not in (node, UNREACHED)
        groups = Groups(Network(cmst.from_networkx(graph, 40, 0)))
        assert np.where(groups.is_unreached, UNREACHED, groups.anchors).tolist() == expected
    assert behind > 500


@pytest.mark.parametrize(
    ("path", "options", "named"),
    [
        ("data/streets/helsinki_24cab_C48.json", {}, "J288554588 must carry 56, above the capacity of 48"),
        ("data/streets/helsinki_16cab_C64.json", {}, "J4435014131 carries at least 73, above the capacity of 64"),
        ("cases/farms/two_ratings.csv", {"capacity": 97, "max_feeders": 3}, "at most 6 of the 19"),
        ("cases/farms/farm.csv", {"capacity": 3, "max_feeders": 2}, "needs 3 branches"),
        ("cases/farms/island.csv", {"capacity": 3}, "d, e and f"),
    ],
)
def test_the_public_cases(data, tmp_path, path, options, named):
    instance = cmst.read(data.parent / path, **options)
    assert named in cmst.solve(instance, certificate=tmp_path / "proof.json").reason
    assert cmst.check(instance, tmp_path / "proof.json").verified == ("infeasibility",)
