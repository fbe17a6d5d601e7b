"""`auto` and `batch` with fast, slow, cold and failing devices. All times here are virtual."""

import json
import math
import subprocess
import sys
import threading
from unittest.mock import Mock

import numpy as np
import pytest
from emulated import stand_in
from support.simulation import CORE_SECONDS, simulate
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends import memory, router, standby
from cmst_gpu.backends.base import Piece
from cmst_gpu.backends.cpu import BATCH_BYTES
from cmst_gpu.backends.records import COPY_TASK
from cmst_gpu.batch import jobs, runner
from cmst_gpu.batch.packs import pack_size, packs_of
from cmst_gpu.bounding import coroutines
from cmst_gpu.bounding.individual import working_bytes
from cmst_gpu.core.network import Network
from cmst_gpu.io.readers.options import ReadOptions
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.dual import Dual, Schedule
from cmst_gpu.search.nodes.stack import NodeStack
from cmst_gpu.search.solve import solve_together
from cmst_gpu.search.state import SearchSettings

INSTANCE = cmst.generate(15, 4)
VECTORS = np.random.default_rng(0).random((2000, 17))
EXPECTED = cmst.evaluate(INSTANCE, "lg4", VECTORS, backend="cpu").value


def seconds_for(world, calls, backend="auto"):
    start = world.now
    for _ in range(calls):
        assert np.array_equal(cmst.evaluate(INSTANCE, "lg4", VECTORS, backend=backend, threads=1).value, EXPECTED)
    return world.now - start


def against_the_cpu(world, calls):
    return seconds_for(world, calls) / (calls * seconds_for(world, 1, "cpu"))


def test_small_work_never_wakes_the_device(monkeypatch):
    world = simulate(monkeypatch)
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    solution = cmst.solve(cmst.generate(25, 4, layout="corner"), threads=2)
    cmst.arborescences(np.ones((100, 9, 9)))
    assert (solution.status, solution.backend) == ("optimal", "cpu")
    assert not world.loads and not world.pending


def test_a_fast_device_takes_most_of_the_work(monkeypatch):
    world = simulate(monkeypatch)
    seconds_for(world, 50)
    assert against_the_cpu(world, 10) < 0.06
    assert world.loads == [("evaluate_dense", "index_cuts")]


def test_the_cores_work_beside_a_device_of_their_own_speed(monkeypatch):
    world = simulate(monkeypatch, blocks=16, slowdown=16)
    seconds_for(world, 50)
    assert against_the_cpu(world, 10) < 0.55


@pytest.mark.parametrize(
    "device",
    [
        {"slowdown": 2000},
        slow({"slowdown": 20_000}),
        slow({"launch_seconds": 0.1}),
        slow({"blocks": 2, "slowdown": 100}),
    ],
)
def test_a_slow_device_is_tried_and_costs_next_to_nothing(monkeypatch, device):
    world = simulate(monkeypatch, **device)
    assert against_the_cpu(world, 300) < 1.05
    assert world.tasks["cuda:0"]


def test_the_cores_take_back_a_stint_that_a_device_is_slow_with(monkeypatch, caplog):
    world = simulate(monkeypatch, slowdown=1000)
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    first = Dual(build_model(Network(INSTANCE), "lg4"))
    first.target = 2 * EXPECTED.max() + 1000
    first.resume(Schedule(round_length=10, interval_length=1000, min_step=0), 1.0)

    def stint():
        start, duals = world.now, [first.copy() for _ in range(40)]
        run_intervals(backends.select("auto", 1), duals, Clock())
        return world.now - start, [(dual.completed, dual.best) for dual in duals]

    (alone, expected), (tried, found), (later, _) = stint(), stint(), stint()
    assert world.tasks["cuda:0"] and found == expected and not caplog.messages
    assert tried < 3.5 * alone and later == pytest.approx(alone)  # the device alone would need 25 times as long


def test_a_device_that_was_busy_is_tried_again(monkeypatch):
    world = simulate(monkeypatch, slowdown=5000)
    seconds_for(world, 60)
    world.slowdown, world.now = 8, world.now + 10
    assert against_the_cpu(world, 20) < 0.3


def test_the_cores_go_on_at_full_speed_while_a_kernel_compiles(monkeypatch):
    world = simulate(monkeypatch, compile_seconds=33)
    assert against_the_cpu(world, 60) == pytest.approx(1)
    assert world.pending and not world.tasks["cuda:0"]
    world.now += 33
    assert against_the_cpu(world, 20) < 0.2


def test_a_failing_device_loses_no_work_and_is_taken_back(monkeypatch, caplog):
    world = simulate(monkeypatch, broken=(0, 40))
    assert against_the_cpu(world, 60) < 1.01
    world.now += standby.FIRST_REST
    seconds_for(world, 5)
    assert world.failures == 2 and len(caplog.messages) == 1 and "cudaErrorLaunchFailure" in caplog.text
    world.now += 2 * standby.FIRST_REST
    assert against_the_cpu(world, 20) < 0.2


def test_no_memory_at_load_is_named_and_not_remembered_for_ever(monkeypatch, caplog):
    world = simulate(monkeypatch, full_until=10)
    assert against_the_cpu(world, 60) == pytest.approx(1)
    assert len(world.loads) == 1 and "no free memory" in caplog.text
    world.now += standby.FIRST_REST
    assert against_the_cpu(world, 20) < 0.25


def test_bad_input_in_the_devices_share_is_not_its_fault(monkeypatch, caplog):
    world, spoiled = simulate(monkeypatch), VECTORS.copy()
    seconds_for(world, 50)
    spoiled[-1, 3] = np.nan
    with pytest.raises(cmst.CmstError, match=r"multipliers\[1999, 3\]"):
        cmst.evaluate(INSTANCE, "lg4", spoiled, threads=1)
    assert not caplog.messages and against_the_cpu(world, 1) < 0.1


def test_many_bounds_are_the_same_through_a_device_that_fails_on_the_way(monkeypatch):
    instances = [cmst.generate(12, 3, layout="corner", seed=seed) for seed in range(60)]
    expected = cmst.bound(instances, iterations=1200, backend="cpu")
    world = simulate(monkeypatch, launch_seconds=0)
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    monkeypatch.setattr("cmst_gpu.backends.router.PORTION_SECONDS", 0)

    def break_after_some_use(_):
        world.broken = 0, np.inf if world.tasks["cuda:0"] else 0

    found = cmst.bound(instances, iterations=1200, threads=1, callback=break_after_some_use)
    assert [(one.lower_bound, one.cuts) for one in found] == [(one.lower_bound, one.cuts) for one in expected]
    assert world.tasks["cuda:0"] and world.failures


def test_one_long_call_moves_to_the_device_on_the_way(monkeypatch):
    world = simulate(monkeypatch)
    values = cmst.evaluate(INSTANCE, "lg4", np.tile(VECTORS, (100, 1)), threads=1).value
    assert np.array_equal(values, np.tile(EXPECTED, 100)) and world.tasks["cuda:0"] > 70_000


def with_memory(monkeypatch, gibibytes):
    monkeypatch.setattr(memory, "machine_limits", lambda: [memory.Limit(gibibytes << 30, 0)])


def share_one_slab(world, backend, task_bytes):
    """Shares as many tasks of a second each as the budget holds. Returns each processor's chunks, by its name."""
    count = backend.memory_budget() // task_bytes
    chunks = {"cpu": [], "cuda:0": []}

    def run(processor, start, stop):
        is_device = processor.name != "cpu"
        lanes = world.blocks if is_device else processor.threads
        world.now += math.ceil((stop - start) / lanes) * (world.slowdown if is_device else 1)
        chunks[processor.name].append(range(start, stop))

    backend.share(Piece(("kernel",), np.full(count, 1 / CORE_SECONDS), task_bytes), run)
    assert sorted(task for ranges in chunks.values() for chunk in ranges for task in chunk) == list(range(count))
    return chunks


@pytest.mark.parametrize("threads", [2, 16, 48, 256])
@pytest.mark.parametrize("nodes", [81, 201, 256])
def test_the_device_is_offered_large_instances_at_any_number_of_threads(monkeypatch, threads, nodes):
    world = simulate(monkeypatch, blocks=528, slowdown=4)
    with_memory(monkeypatch, 512)
    task_bytes = working_bytes(cmst.generate(nodes - 1, 5))
    for _ in range(2):
        chunks = share_one_slab(world, backends.select("auto", threads), task_bytes)
        world.read_clock()  # which ends the loading
    assert chunks["cuda:0"]
    assert all(len(chunk) * task_bytes <= BATCH_BYTES for chunk in chunks["cpu"])


def test_a_single_slab_moves_to_the_device_on_the_way(monkeypatch):
    world = simulate(monkeypatch, blocks=528)
    with_memory(monkeypatch, 512)
    chunks = share_one_slab(world, backends.select("auto", 2), 100_000)
    assert sum(map(len, chunks["cuda:0"])) > 10 * sum(map(len, chunks["cpu"]))


def test_a_slab_keeps_to_the_hosts_memory_and_shrinks_while_the_device_rests(monkeypatch):
    simulate(monkeypatch)
    monkeypatch.setattr(backends, "available_cores", lambda: 16)
    with_memory(monkeypatch, 8)
    budgets = [backends.select("auto", threads).memory_budget() for threads in (16, 8, 1)]
    assert budgets == [2 << 30, 1 << 30, BATCH_BYTES]
    standby.standby_for(0).failed("there is no driver")
    assert backends.select("auto", 16).memory_budget() == BATCH_BYTES


def share_members(world, count, *, timed_sides=None):
    """Shares a stack whose members take a core 0.1 s each. Returns each run's processor, threads and size."""
    runs = []

    def run(processor, start, stop):
        is_device = processor.name != "cpu"
        waves = math.ceil((stop - start) / (world.blocks if is_device else processor.threads))
        world.now += 0.1 * (world.slowdown * (waves + 1) if is_device else waves)
        processor.launch("copy_bytes", np.zeros(0, COPY_TASK.dtype), 0)  # which a device that is late refuses
        runs.append((processor.name, processor.threads, range(start, stop)))

    works = np.full(count, 0.1 / CORE_SECONDS)
    piece = Piece(("kernel",), works, 1, timed_sides=timed_sides, member_bytes=np.ones(count, np.int64))
    backends.select("auto", 16).share(piece, run)
    assert sorted(member for _, _, members in runs for member in members) == list(range(count))
    return [(name, threads, len(members)) for name, threads, members in runs]


def test_a_long_stack_moves_to_the_device_and_leaves_it_cores_to_drive_it(monkeypatch):
    world = simulate(monkeypatch, blocks=528, slowdown=4)
    runs = share_members(world, 16_000)
    assert [threads for name, threads, _ in runs if name == "cpu"][:3] == [16, 12, 12]
    assert world.now < 1.25 * 0.1 * 4 * 16_000 / 528


def test_the_cores_hand_the_rest_of_a_stack_to_a_device_that_has_ended_early(monkeypatch):
    world = simulate(monkeypatch, blocks=528, slowdown=400)
    share_members(world, 3000)
    monkeypatch.setattr("cmst_gpu.backends.router.side_by_side", lambda here, beside, _: (beside(), here()))
    world.slowdown = 1
    world.now += 10_000
    runs = share_members(world, 3000)
    assert sum(size for name, _, size in runs if name != "cpu") > 2700


def test_under_a_time_limit_a_device_gets_its_whole_share_of_a_stack_and_no_deadline(monkeypatch):
    world = simulate(monkeypatch, blocks=528, slowdown=1000)
    runs = share_members(world, 16_000, timed_sides=lambda *_: None)
    [on_device] = [size for name, _, size in runs if name != "cpu"]
    assert on_device > 12_000


def test_ctrl_c_on_the_cores_ends_the_devices_share(monkeypatch):
    real_side_by_side = router.side_by_side
    simulate(monkeypatch)
    monkeypatch.setattr(router, "side_by_side", real_side_by_side)
    standby.standby_for(0)._load(("kernel",))
    device_has_begun = threading.Event()

    def run(processor, *_):
        if processor.name == "cpu":
            assert device_has_begun.wait(60)
            raise KeyboardInterrupt
        while True:
            device_has_begun.set()
            processor.launch("copy_bytes", np.zeros(0, COPY_TASK.dtype), 0)

    piece = Piece(("kernel",), np.full(999, 1e9), 1, timed_sides=lambda *_: None, member_bytes=np.ones(999, np.int64))
    with pytest.raises(KeyboardInterrupt):
        backends.select("auto", 2).share(piece, run)


def test_ctrl_c_after_the_cores_have_ended_ends_the_devices_share(monkeypatch):
    clock = Clock()
    stopped = threading.Event()
    monkeypatch.setattr(clock, "stop", stopped.set)
    monkeypatch.setattr("concurrent.futures.Future.result", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        router.side_by_side(lambda: None, lambda: stopped.wait(60), clock)
    assert stopped.is_set()


def test_a_callbacks_error_on_the_devices_side_reaches_the_caller(monkeypatch):
    world = simulate(monkeypatch, slowdown=1)
    batch = cmst.InstanceBatch.from_points(np.random.default_rng(0).random((600, 12, 2)), 3)
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    cmst.bound(batch, "lg4", threads=1)
    world.tasks.clear()
    errors = [KeyError("only once")]

    def fail_once(_):
        if world.tasks["cuda:0"] and errors:
            raise errors.pop()

    with pytest.raises(KeyError, match="only once"):
        cmst.bound(batch, "lg4", threads=1, callback=fail_once)
    assert not standby.standby_for(0).is_resting()


def test_stacks_are_cut_by_their_own_members_bytes():
    cores = backends.select("cpu", 1)
    member_bytes = np.repeat([BATCH_BYTES // 10, BATCH_BYTES // 1000], [25, 500])
    chunks = []
    piece = Piece(("kernel",), np.ones(525), int(member_bytes.max()), member_bytes=member_bytes)
    cores.share(piece, lambda _, start, stop: chunks.append(member_bytes[start:stop].sum()))
    assert len(chunks) == 3 and sum(chunks) == member_bytes.sum() and max(chunks) <= 1.1 * BATCH_BYTES


def test_the_exit_does_not_wait_for_the_compiler(tmp_path):
    stand_in.write_module(tmp_path, emulated=False)
    waiting = f"import os, time\nwhile os.path.exists({str(tmp_path / 'hold')!r}): time.sleep(0.1)"
    script = f"""
import os, pathlib, time
os.environ["CUPY_CACHE_DIR"] = "kernels"
from cmst_gpu.backends import standby
standby._COMPILE = "open('hold', 'w').close()\\n" + {waiting!r}
standby.standby_for(0).missed(("evaluate_dense",), 1)
while not pathlib.Path("hold").exists():
    time.sleep(0.05)
"""
    try:
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=120)
    finally:
        (tmp_path / "hold").unlink()
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("backend", ["auto", "cuda"])
@pytest.mark.usefixtures("unstacked")
def test_under_a_time_limit_each_instance_gets_what_the_cpu_would_give_it(monkeypatch, tmp_path, backend):
    world, collect = simulate(monkeypatch, slowdown=0, launch_seconds=0), cmst.relaxations.renewal.Interval.collect

    def collect_slowly(*given):
        world.now += 0.01
        collect(*given)

    monkeypatch.setattr("cmst_gpu.relaxations.renewal.Interval.collect", collect_slowly)
    (tmp_path / "in").mkdir()
    for seed in range(12):
        cmst.write(cmst.generate(20, 6, layout="corner", seed=seed), tmp_path / "in" / f"{seed}.json")

    def iterations(name):
        options = {"relaxation": "qarb", "time_limit": 0.03, "threads": 1}
        cmst.run_batch(tmp_path / "in", tmp_path / f"{name}.jsonl", backend=name, **options)
        rows = map(json.loads, (tmp_path / f"{name}.jsonl").read_text().splitlines())
        return {row["key"]: (row["iterations"], row["stop_reason"]) for row in rows}

    ours, cpus = iterations(backend), iterations("cpu")
    assert all(ours[key][0] >= count > 0 for key, (count, _) in cpus.items())
    assert "time_limit" in {reason for _, reason in cpus.values()}


def settings(time_limit=None):
    return jobs.Settings("bound", "lg4", time_limit, None, 0.0, None, 0, ReadOptions())


@pytest.mark.parametrize("count", [3, 400, 5000])
def test_every_device_gets_a_like_share_of_the_jobs(monkeypatch, count):
    simulate(monkeypatch)
    listed = [jobs.Job(str(number), "", "", 4, INSTANCE) for number in range(count)]
    packs = list(packs_of(listed, lambda: pack_size(settings(), backends.select("auto", 2), 4), ()))
    assert sorted(int(job.key) for pack in packs for job in pack) == list(range(count))
    loads = [sum(map(len, packs[worker::4])) for worker in range(4)]
    assert max(loads) - min(loads) <= 1 and max(map(len, packs)) == -(-count // 4)
    assert runner._worker_backends("auto", 6) == [f"auto:{device}" for device in (0, 1, 2, 3, 0, 1)]


@pytest.mark.usefixtures("unstacked")
def test_rows_come_as_their_runs_end(monkeypatch):
    world = simulate(monkeypatch)
    instances = [cmst.Instance(np.ones((9, 9)), 3), cmst.generate(20, 6, layout="corner")]
    pack = [jobs.Job(str(place), "", "", 3, instance) for place, instance in enumerate(instances)]
    [(first, early), (second, late)] = [(rows, world.now) for rows in jobs.run_jobs(pack, settings(), "cpu", 1)]
    assert (first[0]["key"], second[0]["key"]) == ("0", "1") and early < late / 2


@pytest.mark.slow
@pytest.mark.parametrize("fast", [True, False])
def test_a_search_widens_its_batches_only_for_a_device_that_pays(monkeypatch, fast):
    world = simulate(monkeypatch, slowdown=8 if fast else 500)
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    monkeypatch.setattr("cmst_gpu.backends.router.MIN_LAUNCHES", 0)
    instance = cmst.generate(24, 5, layout="corner")
    solution = cmst.solve(instance, relaxation="lg2", node_limit=300, threads=1)
    assert solution.nodes == 300 and solution.lower_bound <= cmst.solve(instance, backend="cpu").upper_bound
    assert world.widest >= 100 if fast else 0 < world.widest <= 64


def test_no_range_divides_a_grain(monkeypatch):
    simulate(monkeypatch, blocks=50, slowdown=30)
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    piece = Piece(("copy_bytes",), np.full(2400, 1e7), task_bytes=BATCH_BYTES // 100, grain=24)
    ranges = []

    def run(processor, start, stop):
        if stop - start > 72:
            raise MemoryError
        processor.launch("copy_bytes", np.zeros(stop - start, COPY_TASK.dtype), 1e7)
        ranges.append((processor.name, start, stop))

    for _ in range(3):
        backends.select("auto", 1).share(piece, run)
    assert {name for name, _, _ in ranges} == {"cpu", "cuda:0"}
    assert all(start % 24 == stop % 24 == 0 for _, start, stop in ranges)
    assert sum(stop - start for _, start, stop in ranges) == 3 * 2400


def test_the_nodes_of_many_searches_share_their_launches(monkeypatch):
    instances = [cmst.generate(11, 3, layout="corner", seed=seed) for seed in range(12)]
    optima, world, mixed = [cmst.solve(one, backend="cpu").upper_bound for one in instances], simulate(monkeypatch), []

    def noting(processor, jobs, stack_of=NodeStack.of):
        mixed.append(len({job.search for job in jobs}))
        return stack_of(processor, jobs)

    monkeypatch.setattr(NodeStack, "of", noting)
    ended = solve_together(backends.select("cuda", 1), instances, Clock(), SearchSettings("lg2"))
    found = {place: solution for solutions in ended for place, solution in solutions.items()}
    assert [(found[place].status, found[place].upper_bound) for place in range(12)] == [
        ("optimal", cost) for cost in optima
    ]
    assert max(mixed) > 4 and world.widest > 12


@pytest.mark.slow
@pytest.mark.parametrize("fast", [True, False])
def test_one_large_instance_goes_to_a_device_that_is_sooner(monkeypatch, fast):
    instance = cmst.generate(2200, 3)
    expected = cmst.bound(instance, "qarb", iterations=400, backend="cpu", threads=1)
    world = simulate(monkeypatch, slowdown=0.1 if fast else 3)  # of the whole device, for its one task
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    assert cmst.bound(instance, "qarb", iterations=400, threads=1).lower_bound == expected.lower_bound
    assert world.tasks["cuda:0"] and (world.tasks["cuda:0"] > world.tasks["cpu"]) == fast


def test_the_device_works_while_the_host_searches_for_trees(monkeypatch):
    simulate(monkeypatch)
    iterated, seen = threading.Event(), []
    monkeypatch.setattr(coroutines, "run_intervals", lambda *_: iterated.set())
    annealing = iter([coroutines.OnHost(lambda: seen.append(iterated.wait(60)))])
    coroutines.execute(backends.select("cuda", 1), [annealing, iter([coroutines.Iterate([])])], Clock())
    assert seen == [True]


@pytest.mark.parametrize("count", [2, 30])
@pytest.mark.usefixtures("unstacked")
def test_many_runs_of_annealing_go_to_the_device_and_a_few_stay_with_the_cores(monkeypatch, count):
    instances = [cmst.generate(14, 4, layout="corner", seed=seed) for seed in range(count)]
    expected, world = cmst.bound(instances, iterations=50, backend="cpu"), simulate(monkeypatch)
    found = cmst.bound(instances, iterations=50, backend="cuda", threads=1)
    assert [one.upper_bound for one in found] == [one.upper_bound for one in expected]
    assert world.annealers == {"cuda:0" if count > 8 else "cpu"}


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
@pytest.mark.usefixtures("unstacked")
def test_host_seconds_are_those_that_no_launch_took(monkeypatch, tmp_path, backend):
    world = simulate(monkeypatch, slowdown=1e6)

    def anneal(*_):
        world.now += 7

    monkeypatch.setattr("cmst_gpu.bounding.chain.Chain._first_anneal", lambda _: [coroutines.OnHost(anneal)])
    cmst.write(cmst.generate(20, 6, layout="corner"), tmp_path / "one.json")
    summary = cmst.run_batch(tmp_path / "one.json", tmp_path / "rows.jsonl", backend=backend)
    # The trial of the settings anneals too.
    assert summary.host_seconds == pytest.approx(14) and summary.seconds > 14


def test_a_large_batch_takes_every_device_unasked(monkeypatch):
    simulate(monkeypatch)
    cases = (
        ("auto", 5000, 16),
        ("cuda", 250, 16),
        ("auto", 5000, 3),
        ("auto", 150, 16),
        ("auto:1", 5000, 16),
        ("cpu", 5000, 16),
    )
    assert [runner._workers_for_devices(*case) for case in cases] == [4, 2, 3, None, None, None]
