import csv
import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

import cmst_gpu as cmst
from cmst_gpu.batch.store import Store
from cmst_gpu.cli import main

OPTIONS = {"capacities": [3, 5], "relaxation": "lg4", "threads": 1}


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
    """Enough packs that a kill lands between them, and the rows of an undisturbed run."""
    root = tmp_path_factory.mktemp("long")
    cmst.run_batch(write_instances(root / "in", 160, 30), root / "expected.jsonl", **OPTIONS)
    return root / "in", rows_of(root / "expected.jsonl")


def rows_of(path):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file)) if path.suffix == ".csv" else list(map(json.loads, file))
    return sorted((row | {"seconds": None} for row in rows), key=lambda row: row["key"])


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


def test_kill_9_loses_and_doubles_nothing(long_run, tmp_path):
    (folder, expected), out = long_run, tmp_path / "out.jsonl"
    process = subprocess.Popen(command(folder, out))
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


def test_a_local_cluster_gives_the_same_rows(folder, tmp_path):
    subprocess.run([*command(folder, tmp_path / "dask.jsonl"), "--workers", "2"], check=True)
    cmst.run_batch(folder, tmp_path / "plain.jsonl", **OPTIONS)
    assert rows_of(tmp_path / "dask.jsonl") == rows_of(tmp_path / "plain.jsonl")


def test_a_killed_dask_worker_loses_nothing(long_run, tmp_path):
    from distributed import Client, LocalCluster

    (folder, expected), killed = long_run, []
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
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
