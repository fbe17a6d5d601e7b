"""`run_batch` on GPUs: in this process, in workers and on Dask."""

import json

import pytest
from emulated import hardware, stand_in

import cmst_gpu as cmst
from cmst_gpu.batch import cluster

OPTIONS = {"relaxation": "lg4", "iterations": 10, "backend": "cuda", "threads": 1}
FAULTY_SIZE = 9  # It is odd, since a copy has its bytes as its size.


@pytest.fixture
def gpus(quick_gpu, monkeypatch, tmp_path):
    """As `quick_gpu`, for this process and for the workers that it starts."""

    def install(**options):
        (tmp_path / "path").mkdir()
        stand_in.write_module(tmp_path / "path", emulated=False, **options)
        monkeypatch.syspath_prepend(tmp_path / "path")
        return quick_gpu(**options)

    return install


def run(tmp_path, sizes, **options):
    """Runs instances of these sizes, and returns each row's error or backend by the instance's position."""
    (tmp_path / "in").mkdir(exist_ok=True)
    for index, size in enumerate(sizes):
        cmst.write(cmst.generate(size - 1, 3, seed=index), tmp_path / "in" / f"{index:03}.json")
    cmst.run_batch(tmp_path / "in", tmp_path / "rows.jsonl", **OPTIONS | options)
    rows = sorted(rows_in(tmp_path), key=lambda row: row["source"])
    return [row.get("error") or row["backend"] for row in rows]


def rows_in(tmp_path):
    return [json.loads(line) for line in (tmp_path / "rows.jsonl").read_text().splitlines()]


def test_a_failed_launch_costs_only_its_own_row(gpus, tmp_path):
    gpus(fault=hardware.OUT_OF_RESOURCES, faulty_size=FAULTY_SIZE)
    first, faulty, last = run(tmp_path, [6, FAULTY_SIZE, 7])
    assert first == last == "cuda:0" and faulty.startswith("cuda:0 failed (cudaErrorLaunchOutOfResources")


def test_after_a_sticky_fault_a_new_process_does_the_other_jobs(gpus, tmp_path, caplog):
    machine = gpus()
    machine.fault = hardware.ILLEGAL_ADDRESS  # in this process only
    assert run(tmp_path, [6] * 4, time_limit=60) == ["cuda:0"] * 4  # The limit gives each a pack.
    assert "cudaErrorIllegalAddress" in caplog.text and len(machine.launches) == 1


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_only_the_job_that_causes_a_sticky_fault_gets_an_error_row(gpus, tmp_path, workers):
    gpus(fault=hardware.WATCHDOG, faulty_size=FAULTY_SIZE)
    outcomes = run(tmp_path, [6, FAULTY_SIZE, 7, 6, 7], workers=workers)
    assert "cudaErrorLaunchTimeout" in outcomes.pop(1)
    assert outcomes == ["cuda:0"] * 4


@pytest.mark.slow
def test_a_gpu_that_is_always_lost_stops_the_batch(gpus, tmp_path):
    gpus(fault=hardware.ILLEGAL_ADDRESS)
    with pytest.raises(cmst.BackendError, match="workers in a row.*cudaErrorIllegalAddress.*resume"):
        run(tmp_path, [6] * 20)
    assert len(rows_in(tmp_path)) <= 2


def test_the_process_that_starts_workers_leaves_the_gpus_to_them(gpus, tmp_path):
    machine = gpus(devices=2, exclusive=True)
    assert run(tmp_path, [6, 7], workers=2) == ["cuda:0", "cuda:1"]
    assert not machine.contexts


@pytest.fixture
def scheduler():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, protocol="tcp://", **options) as local:
        yield local.scheduler_address


@pytest.mark.parametrize(
    ("backend", "expected"), [("cuda", [36, 36]), pytest.param("cpu", [36, 36], marks=pytest.mark.slow)]
)
def test_packs_on_dask_fill_the_workers_backends(quick_gpu, scheduler, monkeypatch, tmp_path, backend, expected):
    quick_gpu(**stand_in.H100)
    sizes = []
    submit = cluster.Cluster.submit
    monkeypatch.setattr(cluster.Cluster, "submit", lambda self, pack: sizes.append(len(pack)) or submit(self, pack))
    outcomes = run(tmp_path, [4] * 72, scheduler=scheduler, backend=backend)
    assert sizes == expected and all(outcome.startswith(backend) for outcome in outcomes)


@pytest.mark.slow
def test_a_dask_worker_that_has_lost_its_gpu_stops_the_batch(quick_gpu, scheduler, tmp_path):
    quick_gpu(fault=hardware.ILLEGAL_ADDRESS)
    with pytest.raises(cmst.BackendError, match="cudaErrorIllegalAddress.*restart the workers"):
        run(tmp_path, [6] * 4, scheduler=scheduler)
    assert not rows_in(tmp_path)
