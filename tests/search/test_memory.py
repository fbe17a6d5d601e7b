"""A search keeps within the limits on memory, and keeps its result where it runs out all the same."""

import json
import os
import resource
import subprocess
import sys
import threading
from functools import cache, partial

import pytest
from dask.distributed import LocalCluster
from support.oracles import optimum_by_subsets
from support.search_trials import Trial, weakened

import cmst_gpu as cmst
from cmst_gpu import _native, backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends import memory
from cmst_gpu.backends.base import thread_map
from cmst_gpu.backends.memory import ALONE, Sharing
from cmst_gpu.batch import jobs, processes
from cmst_gpu.bounding.run import Effort
from cmst_gpu.columns.search import PartitionSearch
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics.incumbent import Incumbent
from cmst_gpu.heuristics.recombination import Recombination
from cmst_gpu.heuristics.recombiner import Recombiner
from cmst_gpu.search import expansion, finishing, listing, tuning

MIB = 1 << 20
SMALL = cmst.generate(11, 4, layout="corner", seed=1)
FEW_ITERATIONS = Trial(SMALL, "qarb", "edges", 8, 3, False, False, False, finishing=True)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce or report these limits")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out the files that describe a process and its cgroups. In their text, `@` stands for their folder."""
    monkeypatch.setattr(memory, "PROCESS_FOLDER", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)

    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n".replace("@", str(tmp_path)))

    return lay_out


V2 = {"cgroup": "0::/slice/job", "mountinfo": "30 23 0:26 / @/fs rw,nosuid shared:4 - cgroup2 cgroup2 rw"}
V1 = {
    "cgroup": "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/",
    "mountinfo": "40 36 0:36 / @/fs rw - cgroup cgroup rw,memory",
}
V1_IN_A_CONTAINER = V1 | {"mountinfo": "40 36 0:36 /docker/abc @/fs ro master:9 - cgroup cgroup rw,memory"}


@pytest.mark.parametrize(
    "files",
    [
        V2 | {"fs/slice/job/memory.max": 100 * MIB},
        V2 | {"fs/slice/job/memory.max": "max", "fs/slice/memory.max": 100 * MIB, "fs/memory.max": 300 * MIB},
        V2 | {"fs/slice/job/memory.high": 100 * MIB, "fs/slice/other/memory.max": MIB},
        V2 | {"cgroup": "0::/", "fs/memory.max": 100 * MIB},
        V1 | {"fs/docker/abc/memory.limit_in_bytes": 2**63 - 4096, "fs/docker/memory.limit_in_bytes": 100 * MIB},
        V1_IN_A_CONTAINER | {"fs/memory.limit_in_bytes": 100 * MIB},
    ],
)
def test_the_least_limit_of_the_cgroups_above_counts(machine, files):
    machine(files)
    assert ALONE.allowance(0.25) == 25 * MIB


def test_without_any_such_file_the_physical_memory_counts(machine):
    assert ALONE.allowance(0.25) == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4


@pytest.mark.parametrize(("used", "allowed"), [(10, 25), (50, 25), (90, 6), (120, 0)])
def test_what_is_in_use_counts_only_near_the_limit(machine, used, allowed):
    stat = f"file {90 * MIB}\nanon_thp 1\nanon {used * MIB}"
    machine(V2 | {"fs/slice/memory.max": 100 * MIB, "fs/slice/memory.stat": stat})
    assert ALONE.allowance(0.25) == allowed * MIB


def test_processes_share_a_cgroup_but_each_has_its_own_address_space(machine, monkeypatch):
    machine(V2 | {"fs/memory.max": 400 * MIB})
    assert Sharing(processes=5, threads=2).allowance(0.25) == 10 * MIB
    assert Sharing(threads=2, process_bytes=80 * MIB).allowance(0.25) == 10 * MIB
    monkeypatch.setattr(resource, "getrlimit", lambda _: (40 * MIB, resource.RLIM_INFINITY))
    assert Sharing(processes=5).allowance(0.25) == 10 * MIB


TAKES_ITS_ALLOWANCE = """
import resource, sys
from cmst_gpu.backends.memory import ALONE
in_use = bytearray(200 << 20)
kind, entry = getattr(resource, sys.argv[1]), sys.argv[2]
used = next(int(line.split()[1]) << 10 for line in open("/proc/self/status") if line.startswith(entry))
resource.setrlimit(kind, (used + (50 << 20), resource.getrlimit(kind)[1]))
print(len(bytearray(ALONE.allowance(0.3))) >> 20)
"""


@linux_only
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_the_allowance_fits_under_a_real_limit(limit):
    done = subprocess.run([sys.executable, "-c", TAKES_ITS_ALLOWANCE, *limit], capture_output=True, check=True)
    assert 25 <= int(done.stdout) <= 30


@cache
def optimum():
    return optimum_by_subsets(SMALL)


def run_out(monkeypatch, owner, name, *, afterwards=False, error=MemoryError):
    """Makes a function run out of memory, before or after its work. Returns the threads of those calls."""
    threads, real = [], getattr(owner, name)

    def failing(*arguments, **keywords):
        if afterwards:
            real(*arguments, **keywords)
        threads.append(threading.current_thread())
        raise error

    monkeypatch.setattr(owner, name, failing)
    return threads


@pytest.mark.parametrize(
    ("owner", "name", "afterwards"),
    [
        (listing, "price_pairs", False),
        (_native, "list_branches", False),
        (PartitionSearch, "start", False),
        (PartitionSearch, "run", True),
    ],
)
def test_a_listing_that_runs_out_is_given_up_and_the_search_proves_the_optimum(
    owner, name, afterwards, monkeypatch, tmp_path
):
    threads = run_out(monkeypatch, owner, name, afterwards=afterwards)
    monkeypatch.setattr(tuning, "STEPS_PER_NODE_WORK", 1e3)  # so that nodes below the root are listed too
    monkeypatch.setattr(tuning, "MEMORY_BACKOFF", 1)  # and all of them get as far as the failure
    with weakened(FEW_ITERATIONS):
        result = cmst.solve(SMALL, start=cmst.heuristic(SMALL), threads=2, certificate=tmp_path / "proof.json")
    assert threads[0] is threading.current_thread() and len(set(threads)) > 1
    assert (result.status, result.upper_bound) == ("optimal", optimum())
    assert "optimality" in cmst.check(SMALL, tmp_path / "proof.json").verified
    assert "partitioning" not in {step["step"] for step in json.loads((tmp_path / "proof.json").read_text())["steps"]}


@pytest.fixture
def forests(monkeypatch):
    """The most forests that each listing was allowed."""
    allowed = []

    def noting(dual, cutoff, unit, limits):
        allowed.append(limits.forests)
        return listing.Lister(dual, cutoff, unit, limits)

    monkeypatch.setattr(finishing, "Lister", noting)
    return allowed


def test_listings_get_their_allowance_and_less_after_running_out(machine, forests, monkeypatch):
    machine(V2 | {"fs/memory.max": 80 * MIB})
    run_out(monkeypatch, _native, "list_branches")
    with weakened(FEW_ITERATIONS):
        cmst.solve(SMALL, start=cmst.heuristic(SMALL), threads=1)
    assert forests[0] * tuning.FOREST_BYTES == pytest.approx(0.3 * 80 * MIB, rel=1e-4)
    assert forests[1] == pytest.approx(forests[0] / 2 / tuning.ATTEMPTS_AT_ONCE, rel=1e-4)


@pytest.mark.parametrize("error", [MemoryError, SystemError])
def test_recombination_that_runs_out_leaves_the_clock_running_and_is_not_tried_again(error, monkeypatch):
    threads = run_out(monkeypatch, Recombiner, "improve", error=error)
    incumbent, clock = Incumbent(Network(SMALL)), Clock()
    incumbent.offer(Tree.star(incumbent.network.size))
    recombination = Recombination(incumbent, seed=0, threads=2)
    recombination.run(3, clock)
    assert threads and threading.current_thread() not in threads and not clock.expired()
    threads.clear()
    recombination.run(3, clock)
    assert not threads


def test_running_out_anywhere_else_keeps_the_tree_the_bound_and_the_proof(monkeypatch, tmp_path):
    run_out(monkeypatch, expansion.Expansion, "_take_split")
    monkeypatch.setattr(finishing, "can_list_branches", lambda *_: False)
    with weakened(FEW_ITERATIONS), pytest.warns(cmst.CmstWarning, match="ran out of memory"):
        result = cmst.solve(SMALL, start=cmst.heuristic(SMALL), certificate=tmp_path / "proof.json")
    assert result.status == "interrupted" and 0 < result.lower_bound < optimum() <= result.upper_bound
    assert {"tree", "lower_bound"} <= set(cmst.check(SMALL, tmp_path / "proof.json").verified)


@pytest.mark.parametrize("startable", [0, 1, 2])
def test_the_threads_that_start_do_all_the_work(monkeypatch, startable):
    attempts, done, start = [], [], threading.Thread.start

    def limited(thread):
        attempts.append(thread)
        if len(attempts) > startable:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert thread_map(lambda item: done.append(item) or -item, range(9), 4) == [-item for item in range(9)]
    assert sorted(done) == list(range(9)) and len(attempts) == startable + 1


@pytest.mark.parametrize(("free", "threads"), [(100, 1), (500, 3), (5000, 8)])
def test_a_call_gets_no_more_threads_than_its_address_space_holds(machine, monkeypatch, free, threads):
    machine({"status": "VmSize:\t 1024000 kB"})
    monkeypatch.setattr(resource, "getrlimit", lambda _: ((1000 + free) * MIB, resource.RLIM_INFINITY))
    assert backends.select("cpu", 8).threads == threads


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "ab":
        cmst.write(SMALL, tmp_path / "in" / f"{name}.json")
    return tmp_path / "in"


@pytest.mark.usefixtures("unstacked")
def test_searches_that_run_together_share_the_allowance(folder, machine, forests, monkeypatch, tmp_path):
    machine(V2 | {"fs/memory.max": 80 * MIB})
    monkeypatch.setattr("cmst_gpu.search.state.Effort", partial(Effort, iterations=8))
    cmst.run_batch(folder, tmp_path / "out.jsonl", task="solve", threads=2, backend="cpu")
    assert forests[0] * tuning.FOREST_BYTES == pytest.approx(0.3 * 80 * MIB / 2, rel=1e-4)


REPORTS_ITS_SHARING = """
from cmst_gpu.batch import jobs
def report(backend, instances, clock, settings, sharing):
    raise RuntimeError(f"one of {sharing.processes}")
jobs.solve_together = report
"""


def test_each_worker_process_is_told_of_the_others(folder, monkeypatch, tmp_path):
    monkeypatch.setattr(processes, "_START", REPORTS_ITS_SHARING + processes._START)
    cmst.run_batch(folder, tmp_path / "out.jsonl", task="solve", workers=3, threads=1)
    rows = map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())
    assert [row["error"] for row in rows] == ["RuntimeError: one of 3"] * 2


def test_a_dask_worker_shares_its_own_limit_among_its_threads(folder, monkeypatch, tmp_path):
    heard, real = [], jobs.solve_together
    monkeypatch.setattr(jobs, "solve_together", lambda *given: heard.append(given[-1]) or real(*given))
    worker = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": 2 << 30}
    with LocalCluster(
        **worker, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        summary = cmst.run_batch(folder, tmp_path / "out.jsonl", task="solve", scheduler=cluster.scheduler_address)
    assert (summary.written, summary.errors) == (2, 0)
    assert heard[-1] == Sharing(threads=1, process_bytes=2 << 30)


SEARCHES_IN_LITTLE_MEMORY = """
import resource, sys, numpy, cmst_gpu as cmst
instance = cmst.read(sys.argv[1], capacity=10)
cmst.solve(cmst.generate(9, 3), backend="cpu", threads=1)  # which loads the search
numpy.ones((500, 500)) @ numpy.ones((500, 500))  # which makes the BLAS take its buffers
used = next(int(line.split()[1]) << 10 for line in open("/proc/self/status") if line.startswith("VmSize"))
resource.setrlimit(resource.RLIMIT_AS, (used + (70 << 20), resource.getrlimit(resource.RLIMIT_AS)[1]))
print(cmst.solve(instance, backend="cpu", threads=1, node_limit=3, certificate=sys.argv[2]).status.value)
"""


@pytest.mark.slow
@linux_only
def test_a_public_instance_whose_listing_does_not_fit_keeps_its_result(data, tmp_path):
    command = [sys.executable, "-c", SEARCHES_IN_LITTLE_MEMORY, data / "orlib" / "te160-1.dat", tmp_path / "proof.json"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "node_limit\n"
    proof = json.loads((tmp_path / "proof.json").read_text())
    assert 1633 <= proof["lower_bound"] <= proof["upper_bound"] <= 1646
