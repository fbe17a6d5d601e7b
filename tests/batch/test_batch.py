import csv
import json
import os
import resource
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster

import cmst_gpu as cmst
from cmst_gpu.batch import jobs
from cmst_gpu.batch.store import Store
from cmst_gpu.bounding.chain import Chain
from cmst_gpu.bounding.stacks.chain import StackChain
from cmst_gpu.cli import main
from cmst_gpu.io.readers.options import ReadOptions

OPTIONS = {"capacities": [3, 5], "relaxation": "lg4", "threads": 1}
SHORT_PACK = 32


def write_instances(folder, count, terminals=12):
    folder.mkdir()
    for seed in range(count):
        cmst.write(cmst.generate(terminals, 4, seed=seed), folder / f"{seed}.json")
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_instances(tmp_path / "in", 5)


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """Enough jobs that a kill lands between packs of SHORT_PACK, and the rows of an undisturbed run."""
    root = tmp_path_factory.mktemp("long")
    cmst.run_batch(write_instances(root / "in", 160, 30), root / "expected.jsonl", **OPTIONS)
    return root / "in", rows_of(root / "expected.jsonl")


def rows_of(path):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file)) if path.suffix == ".csv" else list(map(json.loads, file))
    return sorted((row | {"seconds": None} for row in rows), key=lambda row: row["key"])


def starting_with(code, tmp_path):
    """An environment in which each Python process first runs this code."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(code)
    paths = [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def command(folder, out):
    return [
        sys.executable,
        "-m",
        "cmst_gpu",
        "batch",
        folder,
        "--out",
        out,
        "--capacity",
        "3,5",
        "--relaxation",
        "lg4",
        "--threads",
        "1",
    ]


@pytest.mark.parametrize("task", ["bound", "solve"])
def test_rows_are_those_of_single_runs(folder, task):
    out = folder / "results.jsonl"  # among the inputs, where it must not be taken for one
    assert cmst.run_batch(folder, out, capacities=[3, 5], task=task).written == 10
    for row in rows_of(out):
        instance = cmst.read(row["source"], capacity=row["capacity"])
        assert row["lower_bound"] == getattr(cmst, task)(instance).lower_bound
        assert (row["instance"], row["settings"]["task"], row["cmst_gpu"]) == (instance.name, task, cmst.__version__)
        assert cmst.check(instance, row)
    assert cmst.run_batch(folder, out, capacities=[3, 5], task=task).skipped == 10


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv"])
def test_only_changed_rows_run_again(folder, tmp_path, name):
    def written(**changes):
        return cmst.run_batch([folder, folder / "0.json"], tmp_path / name, **OPTIONS | changes).written

    assert [written(), written(), written(threads=2), written(capacities=[5, 7]), written(seed=1)] == [10, 0, 0, 5, 10]
    cmst.write(cmst.generate(9, 4), folder / "0.json")
    assert written() == 2


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv"])
def test_a_file_torn_anywhere_is_completed(folder, tmp_path, name):
    out = tmp_path / name
    cmst.run_batch(folder, out, **OPTIONS)
    whole, expected = out.read_bytes(), rows_of(out)
    for length in (
        0,
        5,
        *range(40, len(whole), len(whole) // 12),
        whole.index(b"\n"),
        *range(len(whole) - 3, len(whole)),
    ):
        out.write_bytes(whole[:length])
        cmst.run_batch(folder, out, **OPTIONS)
        assert rows_of(out) == expected
        assert out.read_bytes().startswith(whole[: whole.rfind(b"\n", 0, length) + 1])


@pytest.mark.slow
def test_kill_9_loses_and_doubles_nothing(long_run, tmp_path):
    (folder, expected), out = long_run, tmp_path / "out.jsonl"
    short_packs = f"from cmst_gpu.batch import packs; packs.MAX_STACKED_JOBS = {SHORT_PACK}"
    process = subprocess.Popen(command(folder, out), env=starting_with(short_packs, tmp_path))
    while not (out.exists() and out.stat().st_size) and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    summary = cmst.run_batch(folder, out, **OPTIONS)
    assert summary.written and rows_of(out) == expected


def test_a_full_disk_stops_clearly_and_resumes(folder, tmp_path):
    out = tmp_path / "out.jsonl"
    full = subprocess.run(
        command(folder, out),
        capture_output=True,
        text=True,
        # Under this limit Python would leave truncated bytecode behind, which breaks every later import.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
    )
    assert full.returncode == 2 and "run again to resume" in full.stderr
    assert cmst.run_batch(folder, out, **OPTIONS).skipped > 0
    cmst.run_batch(folder, tmp_path / "expected.jsonl", **OPTIONS)
    assert rows_of(out) == rows_of(tmp_path / "expected.jsonl")


def test_a_bad_file_gets_a_row_and_the_others_run(folder, tmp_path):
    (folder / "bad.txt").write_text("3\n1 2 3 4\n")
    out = tmp_path / "out.jsonl"
    for _ in range(2):
        result = CliRunner().invoke(
            main, ["batch", str(folder), str(tmp_path / "absent"), "--out", str(out), "--relaxation", "lg2"]
        )
        assert result.exit_code == 1
    assert sorted(row["instance"] for row in rows_of(out) if "error" in row) == ["absent", "bad"]
    assert len(rows_of(out)) == 7


@pytest.mark.parametrize(
    ("name", "content"), [("notes.jsonl", "my notes"), ("notes.jsonl", '{"a": 1}\n'), ("notes.csv", "a,b\n1,2\n")]
)
def test_another_file_is_never_overwritten(folder, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match="not a row of a batch"):
        cmst.run_batch(folder, tmp_path / name)
    assert (tmp_path / name).read_text() == content


def test_two_runs_cannot_share_a_file_and_bad_settings_touch_nothing(folder, tmp_path):
    with pytest.raises(ValueError, match="unknown relaxation"):
        cmst.run_batch(folder, tmp_path / "out.jsonl", relaxation="lg9")
    assert not (tmp_path / "out.jsonl").exists()
    store = Store(tmp_path / "out.jsonl")
    with pytest.raises(ValueError, match="another batch"):
        cmst.run_batch(folder, tmp_path / "out.jsonl")
    store.close()


def test_csv_text_cannot_become_a_formula(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "\t=x", "a;=b", "two\nlines"]
    for number, name in enumerate(names):
        cmst.write(cmst.Instance([[0, -2], [-2, 0]], 1, name=name), tmp_path / f"{number}.json")
    cmst.run_batch(tmp_path, tmp_path / "out.csv")
    rows = rows_of(tmp_path / "out.csv")
    assert {row["instance"] for row in rows} == {"'=1+1", "'+x", "'-x", "'@x", "' =x", "a;'=b", "two lines"}
    assert {row["upper_bound"] for row in rows} == {"-2.0"}


def test_local_workers_give_the_same_rows(folder, tmp_path):
    subprocess.run([*command(folder, tmp_path / "workers.jsonl"), "--workers", "2"], check=True)
    cmst.run_batch(folder, tmp_path / "plain.jsonl", **OPTIONS)
    assert rows_of(tmp_path / "workers.jsonl") == rows_of(tmp_path / "plain.jsonl")


def local_cluster(allowed_failures=3, **options):
    scheduler = {"dashboard_address": "127.0.0.1:0", "allowed_failures": allowed_failures}
    return LocalCluster(
        threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=scheduler, **options
    )


@pytest.mark.slow
def test_a_killed_dask_worker_loses_nothing(long_run, tmp_path, monkeypatch):
    monkeypatch.setattr("cmst_gpu.batch.packs.MAX_STACKED_JOBS", SHORT_PACK)
    (folder, expected), killed = long_run, []
    with local_cluster(n_workers=2) as cluster, Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one(now):
            if now.written and not killed:
                killed.append(now.written)
                os.kill(workers[0], signal.SIGKILL)

        cmst.run_batch(
            folder, tmp_path / "out.jsonl", scheduler=cluster.scheduler_address, callback=kill_one, **OPTIONS
        )
    assert 0 < killed[0] < len(expected)
    assert rows_of(tmp_path / "out.jsonl") == expected


def fail_on(monkeypatch, name, error):
    real = jobs._bound_documents

    def bound(backend, instances, *rest):
        if any(instance.name == name for instance in instances):
            raise error
        return real(backend, instances, *rest)

    monkeypatch.setattr(jobs, "_bound_documents", bound)


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv"])
@pytest.mark.parametrize(("error", "text"), [(MemoryError(), "out of memory"), (OSError("busy"), "OSError: busy")])
def test_a_passing_failure_is_tried_again(folder, tmp_path, monkeypatch, name, error, text):
    def run():
        summary = cmst.run_batch(folder, tmp_path / name, **OPTIONS)
        return summary.written, summary.skipped, summary.errors

    with monkeypatch.context() as patch:
        fail_on(patch, "center12-2", error)
        assert [run(), run()] == [(10, 0, 2), (0, 10, 2)]
    assert [run(), run()] == [(2, 8, 0), (0, 10, 0)]
    rows = rows_of(tmp_path / name)
    assert [(row["instance"], row["error"]) for row in rows if row.get("error")] == [("center12-2", text)] * 2
    assert len({row["key"] for row in rows if not row.get("error")}) == len(rows) - 2 == 10


def test_no_memory_for_reading_is_a_passing_failure(folder, tmp_path, monkeypatch):
    def finish(*_):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr("cmst_gpu.io.readers.parsed.ParsedInstance.fields", finish)
        assert cmst.run_batch(folder, tmp_path / "out.jsonl", **OPTIONS).errors == 10
    summary = cmst.run_batch(folder, tmp_path / "out.jsonl", **OPTIONS)
    assert (summary.written, summary.errors) == (10, 0)


KILLER = """
import os
from cmst_gpu.batch import jobs
def bound(backend, instances, *rest, real=jobs._bound_documents):
    if any(instance.name == "center12-2" for instance in instances):
        os.kill(os.getpid(), 9)
    return real(backend, instances, *rest)
jobs._bound_documents = bound
"""


@pytest.fixture
def deadly(tmp_path):
    """An environment in which one instance kills each process that runs it."""
    return starting_with(KILLER, tmp_path)


def assert_only_the_killer_failed(out):
    rows = rows_of(out)
    assert len(rows) == 10
    assert [(row["instance"], row["error"][:15]) for row in rows if "error" in row] == [
        ("center12-2", "its worker died")
    ] * 2


@pytest.mark.slow
@pytest.mark.parametrize(("options", "statuses"), [(["--workers", "2"], [1, 1]), ([], [-signal.SIGKILL, 1, 1])])
def test_an_instance_that_kills_its_process_gets_an_error_row(folder, tmp_path, deadly, options, statuses):
    out = tmp_path / "out.jsonl"
    assert [subprocess.run([*command(folder, out), *options], env=deadly).returncode for _ in statuses] == statuses
    assert_only_the_killer_failed(out)
    summary = cmst.run_batch(folder, out, **OPTIONS)
    assert (summary.written, summary.errors) == (2, 0)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.slow
def test_an_instance_that_kills_dask_workers_gets_an_error_row(folder, tmp_path):
    (tmp_path / "killer.py").write_text(KILLER)
    with local_cluster(n_workers=1, preload=[str(tmp_path / "killer.py")], allowed_failures=0) as cluster:
        summary = cmst.run_batch(folder, tmp_path / "out.jsonl", scheduler=cluster.scheduler_address, **OPTIONS)
    assert summary.errors == 2
    assert_only_the_killer_failed(tmp_path / "out.jsonl")


@pytest.mark.parametrize(("threads", "together"), [(None, 1), (2, 2)])
def test_each_instance_on_a_cluster_has_a_thread_for_its_time(folder, tmp_path, monkeypatch, threads, together):
    calls, real = [], jobs.bound_together

    def bound(backend, instances, clock, settings):
        calls.append((len(instances), backend.threads, clock.limit))
        return real(backend, instances, clock, settings)

    monkeypatch.setattr(jobs, "bound_together", bound)
    monkeypatch.setattr("cmst_gpu.backends.available_cores", lambda: 64)
    options = OPTIONS | {"threads": threads, "time_limit": 9}
    with local_cluster(n_workers=1, processes=False, protocol="tcp://") as cluster:
        cmst.run_batch(folder, tmp_path / "out.jsonl", scheduler=cluster.scheduler_address, **options)
    assert calls[1:] == [(together, together, 9)] * (10 // together)  # the first call tries the settings


PLAIN = [cmst.generate(6, 3, seed=seed) for seed in range(2)]
RULED = [replace(instance, max_children=2) for instance in PLAIN]
FEW_BRANCHES = replace(cmst.generate(6, 60, max_demand=15), demands=[0, 0, 5, 7, 11, 13, 2])  # It has another plan.


@pytest.mark.parametrize(
    ("instances", "budget", "runs"),
    [
        (PLAIN, 1, 2),
        (RULED, 1, 2),
        ([PLAIN[0], RULED[0]], 1 << 30, 2),
        ([PLAIN[0], FEW_BRANCHES], 1 << 30, 2),
        (PLAIN, 1 << 30, 1),
    ],
    ids=["stacks beyond memory", "others beyond memory", "a stack and another", "two plans", "one stack"],
)
def test_instances_that_do_not_fit_together_each_get_the_whole_time(monkeypatch, instances, budget, runs):
    seconds = []

    def watch(kind, clock_of):
        def run_all(chain, *arguments, real=kind.run_all, **keywords):
            seconds.append(clock_of(chain).remaining())
            return real(chain, *arguments, **keywords)

        monkeypatch.setattr(kind, "run_all", run_all)

    watch(Chain, lambda chain: chain.clock)
    watch(StackChain, lambda chain: chain.run.clock)
    monkeypatch.setattr("cmst_gpu.backends.cpu.CpuBackend.memory_budget", lambda _: budget)
    settings = jobs.Settings("bound", "auto", 1000.0, 20, 0.0, None, 0, ReadOptions())
    pack = [jobs.Job(str(index), "", "", None, instance) for index, instance in enumerate(instances)]
    rows = [row for rows in jobs.run_jobs(pack, settings, "cpu", 2) for row in rows]
    assert sorted(row["key"] for row in rows if "error" not in row) == ["0", "1"]
    assert seconds == pytest.approx([1000] * runs, rel=0.1)


def test_workers_need_no_main_guard(folder, tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import cmst_gpu\nprint(cmst_gpu.run_batch('in', 'out.jsonl', workers=1).written)\n")
    assert subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True).stdout == "5\n"


def test_a_worker_that_cannot_start_blames_no_instance(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("cmst_gpu.batch.processes._START", "raise SystemExit(3)")
    with pytest.raises(cmst.CmstError, match="could not start .*exit status 3"):
        cmst.run_batch(folder, tmp_path / "out.jsonl", workers=1)
    assert rows_of(tmp_path / "out.jsonl") == []
