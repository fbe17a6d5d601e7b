"""Stacks of instances in .npz files, through `read`, `batch` and `check`."""

import gzip
import json
import tracemalloc
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from support import oracles

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.batch import inputs, jobs, packs, store
from cmst_gpu.cli import main
from cmst_gpu.io.readers.contents import Contents
from cmst_gpu.io.readers.options import ReadOptions
from cmst_gpu.io.stored.documents import document_of

RANDOM = np.random.default_rng(0)
COUNT, SIZE = 12, 6
POINTS = RANDOM.random((COUNT, SIZE, 2)) * 100
COSTS = RANDOM.integers(1, 99, (COUNT, SIZE, SIZE))
DEMANDS = RANDOM.integers(1, 4, (COUNT, SIZE))
NAMES = [f"farm.{letter}" for letter in "abcdefghijkL"]
QUICK = {"relaxation": "lg4", "threads": 1}


def saved(tmp_path, save=np.savez, **arrays):
    save(tmp_path / "stack.npz", **arrays)
    return tmp_path / "stack.npz"


def rows_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def run(source, tmp_path, out="out.jsonl", **options):
    """Returns the rows by name, without their times."""
    cmst.run_batch(source, tmp_path / out, **QUICK | options)
    return {row["instance"]: row | {"seconds": None} for row in rows_in(tmp_path / out)}


def settings(relaxation="lg4", task="bound", time_limit=None, **reading):
    return jobs.Settings(task, relaxation, time_limit, None, 0.0, None, 0, ReadOptions(**reading))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("cmst_gpu.io.readers.stacks.BLOCK_CELLS", 5 * SIZE**2)


@pytest.mark.parametrize("task", ["bound", "solve"])
@pytest.mark.parametrize(
    ("save", "name", "values"),
    [(np.savez, "costs", COSTS), (np.savez_compressed, "xy", POINTS), (np.savez, "points", np.asfortranarray(POINTS))],
)
def test_each_instance_gets_a_row_that_check_accepts(tmp_path, small_blocks, task, save, name, values):
    capacities, roots = 4 + np.arange(COUNT) % 2, np.arange(COUNT) // 8 * 3
    path = saved(tmp_path, save, **{name: values}, capacity=capacities, demands=DEMANDS, root=roots, names=NAMES)
    rows = run(path, tmp_path, task=task)
    assert sorted(rows) == sorted(NAMES)
    make = cmst.Instance if name == "costs" else cmst.Instance.from_points
    for index, row in enumerate(map(rows.get, NAMES)):
        instance = make(values[index], capacities[index], DEMANDS[index], roots[index])
        assert row["fingerprint"] == instance.fingerprint() == cmst.read(path, NAMES[index]).fingerprint()
        assert cmst.check(instance, row | {"seconds": 0.0})
        best = oracles.optimum(instance)
        assert row["lower_bound"] <= best + 1e-9 and (task == "bound" or row["upper_bound"] == pytest.approx(best))
    assert cmst.run_batch(path, tmp_path / "out.jsonl", task=task, **QUICK).skipped == COUNT


def test_the_commands_run_and_check_a_stack(tmp_path):
    path = str(saved(tmp_path, points=POINTS, ids=list("rabcde"), weather=[1, 2]))
    out = tmp_path / "out.jsonl"
    result = CliRunner().invoke(main, ["batch", path, "--out", str(out), "--capacity", "2,3", "--root", "c"])
    assert result.exit_code == 0
    assert result.stderr.count("a stack of 12 sets of points") == result.stderr.count("'weather' are ignored") == 1
    rows = rows_in(out)
    assert sorted((int(row["instance"]), row["capacity"]) for row in rows) == [
        (index, capacity) for index in range(COUNT) for capacity in (2, 3)
    ]
    assert all(row["parent"][3] == -1 and row["notes"] == ["the arrays 'weather' are ignored"] for row in rows)
    for row, status in ((rows[15], 0), (rows[15] | {"instance": "0"}, 1)):
        (tmp_path / "row.json").write_text(json.dumps(row))
        assert CliRunner().invoke(main, ["check", path, str(tmp_path / "row.json"), "--root", "c"]).exit_code == status


def odd_costs():
    costs = np.tile(COSTS, (2, 1, 1)).astype(np.float32)
    costs[:, range(SIZE), range(SIZE)] = 7
    costs[1, 2, 3], costs[3, 1, 2], costs[5, 4, 1], costs[7, 1, 1], costs[9, 2, 1] = 0, np.nan, -1, 3, -np.inf
    costs[11][np.triu_indices(SIZE, 1)] = np.inf
    costs[13][np.tril_indices(SIZE, -1)] = 0
    costs[15, 2, 4] = np.inf
    return costs


def odd_demands():
    demands = np.tile(DEMANDS, (2, 1)).astype(np.float32)
    demands[0, 2], demands[4, 0], demands[6, 3], demands[8, 1], demands[12, 1] = 0, 0, 1.1, -1, 9
    demands[14, 1:3], demands[16, 5], demands[18] = 0, np.nan, 0
    return demands


def facts(make):
    try:
        one = make()
    except cmst.CmstError as error:
        return str(error)
    arrays = [array.tolist() for array in (one.demands, one.whole.demands, one.costs, np.asarray(one.points))]
    return one.name, one.fingerprint(), repr(one.capacity), one.root, one.ids, one.reading, one.rules, arrays


@pytest.mark.parametrize(
    "reading", [{}, {"root": 2}, {"root": [1, 2]}, {"zero_is_missing": True}, {"directed": True}, {"max_children": 2}]
)
@pytest.mark.parametrize(
    "arrays",
    [
        {"costs": odd_costs(), "demands": odd_demands(), "capacity": np.float32(4.1), "points": POINTS[0]},
        {"costs": COSTS * (1 - np.eye(SIZE)), "capacity": [4] * 9 + [0, np.nan, 20], "root": [0] * 6 + [9, 1] * 3},
        {"points": np.where(POINTS > 99, np.nan, POINTS), "demands": DEMANDS[0] / 10, "capacity": 0.5},
        {"points": RANDOM.random((COUNT, SIZE, 3)), "demands": DEMANDS, "capacity": 5, "ids": list("rabcde")},
    ],
    ids=["odd numbers", "odd capacities and roots", "decimal demands", "three dimensions"],
)
def test_instances_that_are_checked_in_bulk_are_those_of_the_reader(tmp_path, monkeypatch, arrays, reading):
    path = str(saved(tmp_path, **arrays))
    contents = Contents(path, ReadOptions(**reading))
    stack = contents.load()
    expected = [facts(lambda index=index: contents.instance(stack[index], None)) for index in range(len(stack))]
    read_singly, real = [], Contents.instance
    monkeypatch.setattr(Contents, "instance", lambda *given: read_singly.append(1) or real(*given))
    found = inputs.jobs_in(path, None, [None], settings(**reading), ())
    assert [job.error or facts(lambda job=job: job.instance) for job in found] == expected
    if not reading:
        assert len(read_singly) <= len(stack) - 5


@pytest.mark.parametrize("relaxation", ["auto", "lg1", "lg3", "lg4"])
def test_a_stacks_rows_are_the_documents_of_its_bounds(relaxation):
    random = np.random.default_rng(1)
    instances = [
        cmst.Instance.from_points(random.random((size, 2)), 7, random.integers(1, 5, size), root, ids=ids)
        for size, root, ids in ((13, 0, None), (11, 4, "abcdefghijk"), (14, 13, None), (5, 2, None))
    ]
    instances += [cmst.Instance([[0, np.inf], [1, 0]], 1, ids="ab"), cmst.generate(5, 3)]
    pack = [jobs.Job(str(index), "", "", None, instance) for index, instance in enumerate(instances)]
    rows = {row["key"]: row for rows in jobs.run_jobs(pack, settings(relaxation), "cpu", 1) for row in rows}
    bounds = cmst.bound(instances, relaxation, backend="cpu", threads=1)
    assert relaxation in ("lg1", "lg4") or any(bound.cuts for bound in bounds[1:3])
    for job, bound in zip(pack, bounds, strict=True):
        expected = jobs._row(job, settings(relaxation), document_of(job.instance, bound, history=False))
        written = json.loads(store._json_of(rows[job.key] | {"seconds": 0}))
        # As text, a float that stands for an integer differs from it.
        assert json.dumps(written, sort_keys=True) == json.dumps(expected | {"seconds": 0}, sort_keys=True)


def test_a_bad_instance_loses_no_other(tmp_path):
    points, demands = POINTS.copy(), DEMANDS.copy()
    points[0, 1, 1], demands[4, 2] = np.nan, 50
    path = saved(tmp_path, points=points, demands=demands, capacity=5, root=[0] * 11 + [6], names=NAMES)
    errors = {name: row["error"] for name, row in run(path, tmp_path).items() if "error" in row}
    assert list(errors) == ["farm.a", "farm.e", "farm.L"] and len(rows_in(tmp_path / "out.jsonl")) == COUNT
    assert "points[1, 1] is nan" in errors["farm.a"] and "exceeds" in errors["farm.e"] and "root" in errors["farm.L"]


def test_an_interrupted_stack_resumes(tmp_path, monkeypatch):
    path = saved(tmp_path, points=POINTS, capacity=3)
    expected = run(path, tmp_path, "expected.jsonl")
    monkeypatch.setattr(packs, "MAX_STACKED_JOBS", 5)

    def interrupt(summary):
        if summary.written:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(path, tmp_path, callback=interrupt)
    assert len(rows_in(tmp_path / "out.jsonl")) == 5
    assert run(path, tmp_path) == expected and len(rows_in(tmp_path / "out.jsonl")) == COUNT


def test_workers_give_the_same_rows(tmp_path):
    path = saved(tmp_path, points=POINTS, demands=DEMANDS, capacity=5)
    assert run(path, tmp_path, "workers.jsonl", workers=2) == run(path, tmp_path)


@pytest.mark.slow
def test_a_cluster_shares_a_stack_out(tmp_path, monkeypatch):
    from distributed import LocalCluster

    from cmst_gpu.batch.cluster import Cluster

    path, sizes, submit = saved(tmp_path, points=POINTS, demands=DEMANDS, capacity=5), [], Cluster.submit
    monkeypatch.setattr(Cluster, "submit", lambda self, pack: sizes.append(len(pack)) or submit(self, pack))
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", **local) as cluster:
        rows = run(path, tmp_path, "dask.jsonl", scheduler=cluster.scheduler_address, backend="cpu")
    assert rows == run(path, tmp_path) and sizes == [6, 6]


def test_run_batch_takes_an_instance_batch(tmp_path):
    costs = np.ma.masked_equal(COSTS, 5)
    costs[3] = np.triu(COSTS[3])  # A file's reader would mirror this.
    with pytest.warns(cmst.CmstWarning):
        batch = cmst.InstanceBatch(costs, 5, DEMANDS, root=1)
    rows = run(batch, tmp_path)
    assert [rows[str(index)]["fingerprint"] for index in range(COUNT)] == [one.fingerprint() for one in batch]
    assert cmst.run_batch(batch, tmp_path / "out.jsonl", **QUICK).skipped == COUNT
    other = cmst.InstanceBatch(COSTS, 5, DEMANDS, root=1)
    assert cmst.run_batch(other, tmp_path / "out.jsonl", **QUICK).written == COUNT


def test_read_finds_one_instance(tmp_path):
    path = saved(tmp_path, points=POINTS, capacity=3, names=np.array(NAMES, "S"))
    for source in (path, path.read_bytes(), gzip.compress(path.read_bytes())):
        for name in ("farm.h", "7", 7):
            instance = cmst.read(source, str(name))
            assert instance.name == "farm.h" and np.array_equal(instance.points, POINTS[7])
    assert list(run(path, tmp_path, name="farm.c")) == ["farm.c"]
    with pytest.raises(cmst.FormatError, match="a stack of 12 instances; choose one with --name.*0 to 11.*'farm.a'"):
        cmst.read(path)
    with pytest.raises(cmst.FormatError, match="no instance named '12'"):
        cmst.read(path, "12")
    assert cmst.read(saved(tmp_path, points=POINTS[:1], capacity=3)).size == SIZE


def test_repeated_names_are_told_apart(tmp_path):
    with pytest.warns(cmst.CmstWarning, match="several instances are named 'a'"):
        rows = run(saved(tmp_path, points=POINTS[:3], capacity=3, names=list("aba")), tmp_path)
    assert sorted(rows) == ["a#0", "a#2", "b"]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"costs": POINTS}, r"\(B, n, n\)"),
        ({"points": COSTS}, r"\(B, n, 2\)"),
        ({"points": POINTS[:0]}, "no instances"),
        ({"points": POINTS, "capacity": [1, 2]}, r"`capacity` must be one number, or have shape \(12,\)"),
        ({"points": POINTS, "demands": DEMANDS.T}, r"`demands` must have shape \(6,\), or have shape \(12, 6\)"),
        ({"points": POINTS, "names": "one"}, "one for each instance"),
        ({"points": POINTS + 1j}, "real numbers"),
        ({"points": POINTS, "names": np.array(NAMES, object)}, "pickled objects.*astype"),
    ],
)
def test_arrays_that_make_no_stack_are_refused(tmp_path, arrays, message):
    with pytest.raises(cmst.FormatError, match=message):
        cmst.read(saved(tmp_path, **arrays), "0", 3)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_damage_is_never_read_as_numbers(tmp_path, save):
    points = np.tile(POINTS, (20, 1, 1)) + np.arange(20 * COUNT)[:, None, None]  # more than one read of the archive
    path = saved(tmp_path, save, points=points, capacity=3)
    data, outcomes = path.read_bytes(), set()
    for position in [*range(0, 200, 3), *range(200, len(data), 997), *range(len(data) - 300, len(data), 3)]:
        path.write_bytes(data[:position] + bytes([data[position] ^ 0x11]) + data[position + 1 :])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cmst.CmstWarning)
                outcomes.add(np.array_equal(cmst.read(path, "0", 3).points, points[0]))
        except cmst.FormatError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_stack_is_never_in_memory_whole(tmp_path, save):
    costs = np.broadcast_to(np.arange(1.0, 101)[:, None] * (1 - np.eye(100)), (500, 100, 100))
    path = saved(tmp_path, save, costs=costs, capacity=3)
    tracemalloc.start()
    count = sum(job.instance.size == 100 for job in inputs.jobs_in(str(path), None, [None], settings(), ()))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == inputs.count_instances([str(path)], ReadOptions()) == 500 and peak < costs.nbytes / 3


@pytest.mark.parametrize(
    ("chosen", "instance", "shortest", "longest"),
    [
        (settings("lg4"), cmst.generate(20, 5), 1000, 5000),
        (settings("lg4"), cmst.generate(80, 5), 100, 1000),
        (settings("auto"), cmst.generate(40, 5), 30, 300),
        (settings("auto"), cmst.generate(80, 5), 10, 100),
        (settings("auto"), cmst.generate(40, 1000, max_demand=300), 1, 3),
        (settings("lg4"), cmst.generate(300, 5), 1, 1),
        (settings("lg4", "solve"), cmst.generate(20, 5), 32, 32),
        (settings("lg4", time_limit=9.0), cmst.generate(20, 5), 1, 1),
    ],
)
def test_packs_are_as_long_as_their_work_allows(chosen, instance, shortest, longest):
    endless = iter(lambda: jobs.Job("", "", "", None, instance), None)
    pack = next(packs.packs_of(endless, lambda: packs.pack_size(chosen, backends.select("cpu", 1), 1), ()))
    assert shortest <= len(pack) <= longest
