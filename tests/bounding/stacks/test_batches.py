"""`bound` on an InstanceBatch: arrays out, the same bounds as one at a time, and a host that keeps out of the way."""

import pickle
import time
import tracemalloc
from collections import Counter
from unittest.mock import Mock

import numpy as np
import pytest
from support.oracles import COSTS, optimum
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.bounding import individual, tuning
from cmst_gpu.bounding.stacks import given_starts, sweeps
from cmst_gpu.bounding.stacks import tuning as stack_tuning
from cmst_gpu.bounding.stacks.certifier import Certifier
from cmst_gpu.bounding.stacks.run import StackRun
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import NAMES

CPU = {"backend": "cpu"}


def sites(count, size, capacity=4, seed=0, **more):
    return cmst.InstanceBatch.from_points(np.random.default_rng(seed).random((count, size, 2)), capacity, **more)


def awkward_batch(seed, count=44, size=6):
    """Each instance has its own kind of costs, forbidden arcs, root, demands and capacity."""
    random = np.random.default_rng(seed)
    kinds = [kind for name, kind in COSTS.items() if name != "zeros"]
    costs = np.array([kinds[index % len(kinds)](random, (size, size)) for index in range(count)], float)
    costs[::2] = np.minimum(costs[::2], costs[::2].transpose(0, 2, 1))
    costs[random.random(costs.shape) < random.choice([0, 0.2, 0.6], (count, 1, 1))] = np.inf
    demands = random.integers(0, random.choice([2, 5, 4000], (count, 1)), (count, size)) / random.choice(
        [1, 10], (count, 1)
    )
    demands[::3] = 1
    capacities = np.maximum(demands.max(axis=1), 1) * random.choice([1, 1.5, 3], count)
    return cmst.InstanceBatch(costs, capacities, demands, random.integers(0, size, count))


def essence(bound):
    parent = None if bound.parent is None else bound.parent.tolist()
    return bound.lower_bound, bound.iterations, bound.stop_reason, bound.multipliers.tolist(), bound.cuts, parent


@pytest.fixture
def launches(monkeypatch):
    """Counts the launches of each kernel."""
    counts = Counter()
    launch = CpuBackend.launch
    monkeypatch.setattr(CpuBackend, "launch", lambda *given: counts.update([given[1]]) or launch(*given))
    return counts


@pytest.mark.filterwarnings("ignore::cmst_gpu.CmstWarning")
@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 6))])
@pytest.mark.parametrize("relaxation", ["auto", *NAMES])
def test_bounds_hold_against_enumeration_and_pass_the_check(relaxation, seed):
    batch = awkward_batch(seed)
    results = cmst.bound(batch, relaxation, iterations=300, **CPU)
    for index, instance in enumerate(batch):
        best = optimum(instance)
        assert results.lower_bound[index] <= best <= results.upper_bound[index] + 1e-12 * abs(min(best, 1e100))
        assert cmst.check(instance, results[index]).violations == ()
    assert {"infeasible", "optimal"} <= set(results.stop_reason)


@pytest.mark.filterwarnings("ignore::cmst_gpu.CmstWarning")
def test_the_arrays_say_what_the_items_do():
    results = cmst.bound(awkward_batch(0), iterations=100, cutoff=np.linspace(50, 500, 44), **CPU)
    assert isinstance(results, cmst.BoundBatch) and len(results) == 44
    for index, one in enumerate(results):
        for name in ("lower_bound", "upper_bound", "gap", "relaxation", "iterations", "stop_reason", "cutoff"):
            assert getattr(results, name)[index] == getattr(one, name)
        assert results.parent[index].tolist() == ([-1] * 6 if one.parent is None else one.parent.tolist())
        vector = results.multipliers[index]
        assert np.array_equal(vector[~np.isnan(vector)], one.multipliers)
    assert essence(results[-1]) == essence(results[40:][3]) == essence(pickle.loads(pickle.dumps(results))[43])
    assert len(cmst.bound(sites(0, 5)).lower_bound) == 0


@pytest.mark.parametrize("relaxation", ["auto", "lg3", "lg4"])
def test_a_batch_a_list_and_single_instances_have_the_same_bits(relaxation, monkeypatch):
    demands = np.random.default_rng(0).integers(1, 4, (5, 24))
    batch = sites(5, 24, [5, 9, 6, 12, 3], demands=demands, root=[0, 3, 23, 1, 0])
    expected = [essence(cmst.bound(instance, relaxation, threads=1, **CPU)) for instance in batch]
    assert list(map(essence, cmst.bound(batch, relaxation, threads=3, **CPU))) == expected
    mixed = [cmst.generate(9, 3), *batch, cmst.generate(28, 3)]
    assert list(map(essence, cmst.bound(mixed, relaxation, **CPU)))[1:-1] == expected
    monkeypatch.setattr(stack_tuning, "WINDOW", 2)
    monkeypatch.setattr("cmst_gpu.bounding.stacks.evaluations.CERTIFYING_MEMORY_SHARE", 0)
    matrices = cmst.InstanceBatch([one.costs for one in batch], batch.capacity, demands, batch.root)
    assert list(map(essence, cmst.bound(matrices, relaxation, **CPU))) == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda costs: cmst.InstanceBatch(costs.astype(np.float32), 3),
        lambda costs: cmst.InstanceBatch(costs.astype(np.uint8).transpose(0, 2, 1)[::-1], 3),
        lambda costs: cmst.InstanceBatch(np.ma.masked_greater(costs, 80), 3),
        lambda costs: cmst.InstanceBatch(np.broadcast_to(costs[0], costs.shape), [2, 3, 4]),
        lambda costs: cmst.InstanceBatch.from_points(costs[:, :, :3] / 7, 3),
    ],
    ids=["float32", "strided bytes", "masked", "broadcast", "three dimensions"],
)
def test_any_array_is_read_as_an_instance_reads_it(make):
    batch = make(np.random.default_rng(0).integers(1, 99, (3, 9, 9)).astype(float))
    assert list(map(essence, cmst.bound(batch, "lg4"))) == [essence(cmst.bound(one, "lg4")) for one in batch]


def test_a_cost_that_went_bad_after_the_check_is_named():
    costs = np.ones((4, 5, 5))
    batch = cmst.InstanceBatch(costs, 2)
    costs[2, 3, 1] = np.nan
    with pytest.raises(cmst.CmstError, match=r"instance 2: costs\[3, 1\] is NaN"):
        cmst.bound(batch)


@pytest.mark.parametrize("relaxation", ["auto", "lg4"])
def test_the_host_pays_for_launches_and_not_for_instances(relaxation, launches, monkeypatch):
    points = np.random.default_rng(0).random((15, 2))
    few, many = (cmst.InstanceBatch.from_points(np.tile(points, (count, 1, 1)), 4) for count in (2, 60))
    cmst.bound(few, relaxation, **CPU)
    expected = launches.copy()
    launches.clear()
    monkeypatch.setattr(CpuBackend, "first_launch_length", lambda *_: 10**6)
    for made in (cmst.Instance, Network):
        monkeypatch.setattr(made, "__init__", None)
    cmst.bound(many, relaxation, **CPU)
    assert launches == expected


def test_memory_does_not_grow_with_the_batch_beyond_its_results(monkeypatch):
    monkeypatch.setattr(CpuBackend, "memory_budget", lambda _: 2 << 20)
    monkeypatch.setattr(stack_tuning, "WINDOW", 128)

    def working_bytes(count):
        batch = sites(count, 40)
        tracemalloc.start()
        results = cmst.bound(batch, "lg4", iterations=2, **CPU)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(results) == count and kept < count * 40 * 40 * 8 / 4
        return peak - kept

    cmst.bound(sites(2, 40), "lg4", iterations=2, **CPU)  # This fills the caches.
    assert working_bytes(1000) < 1.2 * working_bytes(128) < 4 << 20


def test_instances_that_no_stack_takes_are_bounded_all_the_same(monkeypatch):
    heard = []
    networks = individual.Network
    monkeypatch.setattr(individual, "Network", lambda one, **how: heard.append(one.size) or networks(one, **how))
    demands = np.random.default_rng(0).integers(1, [[3], [200], [3]], (3, 60))
    for batch in (sites(3, 60, [6, 700, 6], demands=demands), sites(1, 260)):
        results = cmst.bound(batch, iterations=40, **CPU)
        assert all(cmst.check(instance, result) for instance, result in zip(batch, results, strict=True))
        assert results.lower_bound.tolist() == [one.lower_bound for one in results]
        assert results.parent.tolist() == [one.parent.tolist() for one in results]
    assert heard == [60, 260]


def test_each_instance_stops_at_its_own_cutoff(launches):
    batch = sites(6, 30)
    whole = cmst.bound(batch, **CPU)
    cutoffs = whole.lower_bound * [0.1, 0.9, 0.995, 0.9999, 1.2, np.inf]
    results = cmst.bound(batch, cutoff=cutoffs, **CPU)
    assert results.stop_reason.tolist() == ["cutoff"] * 4 + whole.stop_reason[4:].tolist()
    assert (results.lower_bound[:4] >= cutoffs[:4]).all() and results.iterations[0] == 0
    assert (results.iterations[:3] < whole.iterations[:3]).all()
    assert np.array_equal(results.lower_bound[4:], whole.lower_bound[4:])
    launches.clear()
    cmst.bound(batch, cutoff=0.1, **CPU)
    assert "anneal" not in launches and not any(kernel.startswith("ascend") for kernel in launches)


def test_a_batch_of_results_starts_a_related_batch():
    batch = sites(6, 30)
    moved = cmst.InstanceBatch.from_points(batch.stack + np.random.default_rng(1).normal(0, 0.003, (6, 30, 2)), 4)
    cold = cmst.bound(moved, **CPU)
    warm = cmst.bound(moved, start=cmst.bound(batch, **CPU), cutoff=0.998 * cold.lower_bound, **CPU)
    assert set(warm.stop_reason) == {"cutoff"} and warm.iterations.sum() < cold.iterations.sum() / 3
    assert all(cmst.check(instance, result) for instance, result in zip(moved, warm, strict=True))


@pytest.mark.parametrize("relaxation", ["auto", "lg3", "lg4", "lg4-cuts"])
def test_a_batch_of_results_is_carried_to_other_demands_in_arrays(relaxation, monkeypatch):
    """The last two members have another capacity and another root, and so take the general way."""
    random = np.random.default_rng(3)
    demands = np.where(np.arange(8)[:, None] < 4, 1, random.integers(1, 5, (8, 20)))
    earlier = sites(8, 20, 8, demands=demands, root=2)
    start = cmst.bound(earlier, relaxation, **CPU)
    changed = demands.copy()
    changed[4:6] = random.integers(1, 4, (2, 20))
    batch = cmst.InstanceBatch.from_points(earlier.stack * 1.01, [8] * 6 + [7, 8], changed, [2] * 7 + [0])

    one_at_a_time = []
    warm_start = given_starts.warm_start
    monkeypatch.setattr(given_starts, "warm_start", lambda *a, **k: one_at_a_time.append(1) or warm_start(*a, **k))
    in_arrays = cmst.bound(batch, relaxation, start=start, iterations=1, **CPU)
    assert len(one_at_a_time) == 2
    listed = cmst.bound(batch, relaxation, start=list(start), iterations=1, **CPU)
    for index, instance in enumerate(batch):
        assert in_arrays[index].history[0].lower_bound == pytest.approx(listed[index].history[0].lower_bound, rel=1e-9)
        assert cmst.check(instance, in_arrays[index])
    assert (in_arrays.upper_bound[:4] <= 1.0101 * start.upper_bound[:4]).all()


@pytest.mark.parametrize(("relaxation", "cuts"), [("lg1", None), ("lg3", ())])
def test_a_carried_start_gets_the_cuts_that_its_new_model_cannot_find(relaxation, cuts):
    batch = sites(8, 7, 2)
    start = cmst.bound(batch, relaxation, cuts=cuts)
    cold, warm = (cmst.bound(batch, relaxation, cuts=cuts, connected=True, start=given) for given in (None, start))
    assert [one.cuts for one in warm] == [one.cuts for one in cold]
    assert warm.lower_bound == pytest.approx(cold.lower_bound, rel=5e-3)


def test_padded_multipliers_are_a_start():
    batch = sites(3, 12, [3, 5, 8])
    first = cmst.bound(batch, "lg4")
    assert np.isnan(first.multipliers).any()
    assert (cmst.bound(batch, "lg4", start=first.multipliers, iterations=1).lower_bound >= first.lower_bound).all()


def test_a_start_keeps_cuts_that_only_the_host_can_weigh():
    instance = cmst.generate(14, 4, seed=3)
    batch = cmst.InstanceBatch([instance.costs], 4)
    first = cmst.bound(batch, "lg3", cuts=["hall-multistar"], iterations=200)
    assert first[0].cuts[-1].family == "hall-multistar"
    for start in (first, list(first)):
        assert cmst.bound(batch, "lg3", start=start, iterations=1).lower_bound >= first.lower_bound * (1 - 1e-9)


@pytest.mark.parametrize(
    "options",
    [{"cuts": []}, {"relaxation": "lg3", "cuts": [], "iterations": 3}, {"relaxation": "lg4", "iterations": 10**20}],
    ids=["no cuts", "no multipliers", "endless iterations"],
)
def test_odd_settings_give_what_they_give_alone(options):
    instances = [cmst.generate(12, 4, seed=1), cmst.Instance(np.random.default_rng(0).random((30, 30)), 7)]
    assert list(map(essence, cmst.bound(instances, **options))) == [
        essence(cmst.bound(i, **options)) for i in instances
    ]


def test_a_young_core_gets_short_stretches_beside_an_old_one():
    lengths = StackRun._stretch_lengths(None, Mock(), tuning.POLISH, np.array([300, 5000]))
    assert lengths.tolist() == [150, 500]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_distances_may_be_above_the_limit_on_costs(dimensions):
    points = np.array([[-1e100, 0, 0], [1e100, 0, 0], [0, 1, 0]])[:, :dimensions]
    batch = cmst.InstanceBatch.from_points([points], 2)
    assert cmst.bound(batch).upper_bound[0] == cmst.bound(batch[0]).upper_bound == 2e100


def test_masks_and_indexes_pick_from_a_batch_and_from_its_results():
    batch = sites(6, 8, [2, 3, 4, 5, 6, 7])
    results = cmst.bound(batch, "lg4")
    for index in (results.lower_bound > np.median(results.lower_bound), [4, -6], []):
        assert np.array_equal(cmst.bound(batch[index], "lg4").lower_bound, results[index].lower_bound)
        assert [one.lower_bound for one in results[index]] == results.lower_bound[index].tolist()
    for index in (6, [0, 7], [True], 1.5):
        with pytest.raises(IndexError):
            results[index]


def test_multipliers_for_quite_other_costs_are_not_gone_on_from():
    instance = sites(1, 20)[0]
    huge = cmst.bound(cmst.Instance(instance.costs * 1e20, 4), cutoff=1e20 * cmst.bound(instance).lower_bound * 0.99)
    start = cmst.Bound(**vars(huge) | {"parent": None, "upper_bound": np.inf})
    assert start.relaxation == "qarb"
    assert cmst.bound(instance, start=start).lower_bound >= 0.999 * cmst.bound(instance).lower_bound


def test_a_stretch_that_its_core_misled_goes_back_to_its_best_multipliers(monkeypatch):
    restored = []
    return_to_best = Certifier.return_to_best

    def checked(certifier, chosen):
        return_to_best(certifier, chosen)
        best = certifier.best_values.copy()
        restored.extend(certifier.certify(chosen)[chosen] / best[chosen])

    monkeypatch.setattr(Certifier, "return_to_best", checked)
    monkeypatch.setattr("cmst_gpu.bounding.stacks.lists.SMALL_CORE_TAILS", 1)
    results = cmst.bound(sites(6, 30, 8), **CPU)
    assert len(restored) > 3 and np.median(restored) == pytest.approx(1, abs=1e-9)
    assert results.gap.max() < 0.03


def test_a_strong_relaxation_that_stalls_gives_way_to_lg4_with_cuts(monkeypatch):
    batch = sites(3, 30, 10)
    plain = cmst.bound(batch, "lg4", **CPU)
    monkeypatch.setattr(tuning, "TRIAL_ITERATIONS", 0)
    monkeypatch.setattr(tuning, "TRIAL_FORESIGHT", 0)
    start = sweeps.StackChain._start_from_flows

    def spoilt(chain, certifier, chosen):
        start(chain, certifier, chosen)
        if certifier.problems.pattern.layered:
            certifier.problems.multipliers.array[:] = 0
            certifier.problems.ascents["min_branches"] = 1

    monkeypatch.setattr(sweeps.StackChain, "_start_from_flows", spoilt)
    results = cmst.bound(batch, **CPU)
    assert set(results.relaxation) == {"lg4"} and (results.lower_bound > plain.lower_bound).all()
    assert all(cmst.check(one, result) and result.cuts[0].nodes for one, result in zip(batch, results, strict=True))


# Time limits, on a clock that only the kernels move.


@pytest.fixture
def now(monkeypatch):
    """Each task takes a microsecond for every thousand operations."""
    seconds = [0.0]
    launch = CpuBackend.launch

    def timed(processor, kernel, tasks, work):
        launch(processor, kernel, tasks, work)
        seconds[0] += len(tasks) * work / tuning.KERNEL_RATE

    monkeypatch.setattr(CpuBackend, "launch", timed)
    monkeypatch.setattr(time, "perf_counter", lambda: seconds[0])
    monkeypatch.setattr(stack_tuning, "WINDOW", 25)
    return seconds


@pytest.mark.parametrize("as_list", [False, slow(True)])
@pytest.mark.parametrize(("limit", "relaxation"), [(0.02, "lg4"), (0.15, "lg4"), (2.0, "qarb")])
def test_a_time_limit_holds_and_is_shared_evenly(now, limit, relaxation, as_list):
    batch = sites(100, 16)
    results = cmst.bound(list(batch) if as_list else batch, time_limit=limit, threads=1, **CPU)
    assert now[0] <= 1.05 * limit
    assert Counter(one.relaxation for one in results)[relaxation] > 50
    iterations = np.array([one.iterations for one in results])
    means = iterations.reshape(4, 25).mean(axis=1)
    assert means.min() > 0.7 * means.max() and np.count_nonzero(iterations) > 95
    assert all(cmst.check(batch[index], results[index]) for index in range(0, 100, 9))


def test_every_instance_has_a_useful_bound_before_any_has_a_tight_one(now):
    batch = sites(60, 16)
    heard = []
    results = cmst.bound(batch, time_limit=3, threads=1, callback=heard.append, **CPU)
    first_long_run = next(at for at, one in enumerate(heard) if one.iterations > stack_tuning.QUICK_ITERATIONS)
    earlier = {one.index: one.lower_bound for one in heard[:first_long_run]}
    assert all(earlier[index] > 0.9 * results.lower_bound[index] for index in range(60))
    assert all(one.history[0].iterations == 0 for one in results)
    assert all(earlier[index] <= results.lower_bound[index] for index in range(60))


def test_instances_with_too_many_loads_for_a_stack_go_on_from_their_quick_bounds(now, monkeypatch):
    monkeypatch.setattr("cmst_gpu.bounding.stacks.models.LISTED_PAIRS", 300)
    results = cmst.bound(sites(34, 12), time_limit=5, threads=1, **CPU)
    assert "qarb" in results.relaxation and results.gap.max() < 0.05


def test_a_start_leaves_no_instance_worse_off_however_short_the_time(now):
    batch = sites(50, 16)
    earlier = cmst.bound(batch, threads=1, **CPU)
    cold = cmst.bound(batch, time_limit=0.01, threads=1, **CPU)
    with pytest.warns(cmst.CmstWarning, match="no time to adapt the starts of 50 instances"):
        from_a_list = cmst.bound(batch, start=list(earlier), time_limit=0.01, threads=1, **CPU)
    assert from_a_list.lower_bound.mean() >= 0.99 * cold.lower_bound.mean()
    assert np.array_equal(from_a_list.upper_bound, earlier.upper_bound)
    from_a_batch = cmst.bound(batch, start=earlier, time_limit=0, threads=1, **CPU)
    assert (from_a_batch.lower_bound >= earlier.lower_bound * (1 - 1e-12)).all()
    assert np.array_equal(from_a_batch.upper_bound, earlier.upper_bound)


def test_a_quick_bound_stands_where_a_start_leads_to_less(now):
    batch = sites(40, 16)
    quick = {}

    def stop_after_the_start(progress):
        is_second_sweep = progress.lower_bound < quick.get(progress.index, -np.inf)
        quick[progress.index] = max(progress.lower_bound, quick.get(progress.index, -np.inf))
        return is_second_sweep

    results = cmst.bound(batch, "lg4", start=np.zeros(17), time_limit=9, callback=stop_after_the_start, **CPU)
    assert results.lower_bound.tolist() == [quick[index] for index in range(40)]
    assert "time_limit" in results.stop_reason


@pytest.mark.parametrize("takes_stars", [False, True])
def test_with_no_time_at_all_each_instance_still_gets_a_bound_and_a_tree(takes_stars, monkeypatch):
    if takes_stars:
        monkeypatch.setattr(stack_tuning, "MAX_LATE_GREEDY_CELLS", 0)
    batch = sites(40, 12)
    results = cmst.bound(batch, time_limit=0)
    assert (results.lower_bound >= (1 - 1e-12) * cmst.spanning_trees([one.costs for one in batch]).cost).all()
    assert (results.parent[:, 1:] >= 0).all() and cmst.check(batch[39], results[39])
    assert ((results.parent[:, 1:] == 0).mean() > 0.8) == takes_stars


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_carried_tree_that_no_longer_fits_is_repaired_in_the_stack(symmetric, monkeypatch):
    random = np.random.default_rng(0)
    points = random.random((24, 40, 2))
    costs = np.linalg.norm(points[:, None] - points[:, :, None], axis=-1)
    if not symmetric:
        costs *= random.uniform(1, 1.3, costs.shape)
    earlier = cmst.bound(cmst.InstanceBatch(costs, 5), **CPU)
    demands = np.ones(40, int)
    demands[[7, 8]] = 2
    costs[np.arange(24), earlier.parent[:, 20], 20] = np.inf
    changed = cmst.InstanceBatch(costs, 5, demands)
    assert not any(cmst.check(instance, parent) for instance, parent in zip(changed, earlier.parent, strict=True))

    monkeypatch.setattr(given_starts, "warm_start", None)  # which would repair on the host
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cmst_gpu.bounding.stacks.chain.StackChain._first_trees", lambda _: None)
        repaired = cmst.bound(changed, start=earlier, iterations=1, cutoff=-1, **CPU)
    greedy = cmst.bound(changed, "mst", **CPU)
    assert all(cmst.check(instance, parent) for instance, parent in zip(changed, repaired.parent, strict=True))
    assert np.mean(repaired.parent == earlier.parent) > np.mean(greedy.parent == earlier.parent) + 0.1


def test_a_large_instance_beside_many_small_ones_gets_its_nodes_share_of_the_time(now, monkeypatch):
    instances = [cmst.generate(11, 3, seed=seed) for seed in range(50)] + [cmst.generate(599, 10)]
    began = []
    monkeypatch.setattr(
        individual,
        "as_they_end",
        lambda *given, run=individual.as_they_end: began.append(given[2].limit) or run(*given),
    )
    cmst.bound(instances, time_limit=0.02, threads=1, **CPU)
    assert began[0] > 0.009
