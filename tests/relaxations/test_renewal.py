"""The kernels that index and renew cuts, against NumPy and enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from support.oracles import feasible_trees, random_instance
from support.search_trials import loads_of, obeys

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends.cpu import CpuBackend, one_core
from cmst_gpu.backends.host_rows import bind_stack
from cmst_gpu.backends.records import INDEX_TASK
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.families import kind_counts
from cmst_gpu.cuts.table import FIRST, RHS, SCALE, SECOND, CutTable
from cmst_gpu.relaxations import build_model, renewal
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.dual import DIRECTION, Dual, Schedule
from cmst_gpu.relaxations.launching import index_cuts
from cmst_gpu.relaxations.staging import Growth, index_fields, problem_fields

CORNER = cmst.generate(45, 6, layout="corner")


def climbed(instance, relaxation, *stints, threads=1, step=1.0, cuts=None, **settings):
    network = Network(instance)
    dual = Dual(build_model(network, relaxation), cuts)
    dual.target = network.floor + 0.3 * (network.ceiling - network.floor) + 1
    dual.resume(Schedule(round_length=10, min_step=0, **settings), step)
    for length in stints:
        dual.schedule = replace(dual.schedule, interval_length=length)
        run_intervals(backends.select("cpu", threads), [dual], Clock())
    return dual


def membership(dual):
    sets = range(kind_counts(dual.cuts)[0])
    return np.array([np.bincount(dual.cuts.nodes(cut), minlength=dual.model.network.size) > 0 for cut in sets])


def same(first, second):
    arrays = [(one.multipliers, one.state, one.idle, one.primal.keys, one.primal.weights) for one in (first, second)]
    return first.cuts.identities() == second.cuts.identities() and all(map(np.array_equal, *arrays))


def test_the_index_lists_the_cuts_that_each_arc_crosses():
    dual = climbed(CORNER, "qarb", 200, idle_rounds=20)
    inside, extended, arcs = membership(dual), dual.cuts.records[:, FIRST] != 0, dual.model.every_arc
    task = index_fields(problem_fields([dual], [arcs], None))
    [records], _ = bind_stack(one_core(), 1, (INDEX_TASK, task))
    index_cuts(one_core(), records, dual.model)
    starts = task["cut_index"]["incidence_starts"].row(0)
    crossed = task["cut_index"]["incidences"].row(0)[: starts[-1]]
    assert len(inside) > 64 and 0 < extended.sum() < len(inside)
    lists = np.split(crossed, starts[1:-1])
    for tail, head, entered, left in zip(arcs.tails, arcs.heads, lists[::2], lists[1::2], strict=True):
        assert entered.tolist() == np.flatnonzero(inside[:, head] & ~inside[:, tail]).tolist()
        assert left.tolist() == np.flatnonzero(inside[:, tail] & ~inside[:, head] & extended).tolist()


def test_the_mean_of_trees_enters_each_terminal_once():
    primal = climbed(CORNER, "lg4-cuts", 30, 20).primal
    assert primal.solutions == 50 and (np.diff(primal.keys) > 0).all()
    assert np.bincount(primal.heads, primal.weights)[1:] == pytest.approx(1)


@pytest.mark.parametrize("relaxation", ["qarb", "lg4-cuts"])
def test_a_new_cut_is_violated_by_as_much_as_its_direction_says(relaxation):
    old, dual = (climbed(CORNER, relaxation, length) for length in (20, 30))
    primal, inside, known = dual.primal, membership(dual), set(old.cuts.identities())
    new = [cut for cut, identity in enumerate(dual.cuts.identities()) if identity not in known]
    assert len(new) > 10 and len(set(dual.cuts.identities())) == len(dual.cuts)
    for cut in new:
        a, b, rhs, scale = dual.cuts.records[cut, [FIRST, SECOND, RHS, SCALE]]
        tails, heads = inside[cut, primal.tails], inside[cut, primal.heads]
        terms = heads * ~tails * (-a * primal.loads % b if a else 1) + tails * ~heads * (a * primal.loads % b)
        violation = (rhs - terms @ primal.weights) / scale
        assert violation > 0.02 and dual.state[DIRECTION, dual.model.node_rows + cut] == pytest.approx(
            violation, abs=1e-4
        )


def test_every_tree_obeys_every_cut_that_the_kernel_finds():
    checked = 0
    for seed in range(30):
        dual = climbed(random_instance(seed, size=6, feasible=True), ("qarb", "lg4-cuts")[seed % 2], 40, idle_rounds=9)
        network = dual.model.network
        parents, _, _ = feasible_trees(cmst.Instance(network.costs.T, network.capacity, network.demands))
        loads = loads_of(parents, dual.model.loads.demands)
        for cut in range(kind_counts(dual.cuts)[0]):
            assert obeys(dual.model.loads, dual.cuts, cut, parents, loads).all(), seed
            checked += 1
    assert checked > 100


def test_one_stint_gives_what_its_rounds_give_one_by_one():
    assert same(climbed(CORNER, "qarb", 40), climbed(CORNER, "qarb", 10, 10, 10, 10))


def test_neither_threads_nor_searchers_change_a_result(monkeypatch):
    instance, settings = cmst.generate(1100, 4), {"method": "momentum", "step": 0.05, "tracking": True}
    alone, shared = (climbed(instance, "qarb", 30, threads=threads, **settings) for threads in (1, 3))
    monkeypatch.setattr(CpuBackend, "searchers", lambda *_: 37)
    assert len(alone.cuts) > 200 and same(alone, shared) and same(alone, climbed(instance, "qarb", 30, **settings))


@pytest.mark.parametrize("growth", [Growth(5, 10_000), Growth(100, 30)])
def test_fewer_cuts_enter_where_room_is_short(monkeypatch, growth):
    roomy, first = climbed(CORNER, "qarb", 40), climbed(CORNER, "qarb").cuts
    monkeypatch.setattr(renewal, "_growth", lambda *_: growth)
    cuts = climbed(CORNER, "qarb", 40).cuts
    assert len(first) < len(cuts) <= len(first) + growth.cuts and len(cuts) < len(roomy.cuts)
    assert len(cuts.members) <= len(first.members) + growth.members


def test_the_mean_keeps_its_heaviest_pairs_where_room_is_short(monkeypatch):
    whole = climbed(CORNER, "qarb", 10).primal
    monkeypatch.setattr(renewal.tuning, "PAIRS_PER_NODE", -2)
    kept = climbed(CORNER, "qarb", 10).primal
    assert 0 < len(kept.keys) <= CORNER.size < len(whole.keys)
    assert np.array_equal(kept.keys, whole.keys[whole.weights >= kept.weights.min()])


def test_momentum_runs_with_no_cuts_at_all():
    dual = climbed(CORNER, "qarb", 20, cuts=CutTable(), method="momentum", step=0.05, separating=False)
    assert dual.completed == 20 and np.isfinite(dual.multipliers).all() and dual.multipliers.any()
