"""`cmst-gpu selftest` as a user runs it, with the stand-in for CuPy in each of its processes."""

import json
import signal
import subprocess
from collections import Counter

import pytest
from click.testing import CliRunner
from support.sweeps import slow

from cmst_gpu.backends import cuda_source
from cmst_gpu.cli import main

MULTIPROCESSORS = 3
RESIDENT = 2

# For the command: only one case and its kernel, and no trial or job.
ONE_CASE = """
    from cmst_gpu.selftest import checks, report
    checks.mixed_names = checks.full_grid_names = lambda sizes: ["arborescences float32"]
    checks.large_names = lambda sizes: []
    run.kernel_names = lambda: ["arborescences_float32"]
    run.TRIALS = run.JOBS = {}
    run.SelfTest._rates_step = lambda *_: run.Step("rates", "none", dict)
"""
ONE_KERNEL = ONE_CASE + "    report.entry_names = lambda: ['arborescences_float32', 'arborescences_float32_wide']"

# For the stand-in: each process notes what it has compiled and launched, as the stand-in saw it.
LOGGING = """
    import atexit, json, os
    def write_log():
        launches = [(one.kernel, one.tasks, one.blocks, one.group_blocks) for one in stand_in.machine.launches]
        log = {"compiled": stand_in.machine.compiled, "launches": list(set(launches))}
        with open("log", "a") as file:
            file.write(json.dumps(log) + "\\n")
    atexit.register(write_log)
"""


@pytest.fixture(scope="module")
def whole_run(shared_command):
    shared_command.with_card(LOGGING, multiprocessors=MULTIPROCESSORS, resident=RESIDENT, memory=8 << 30)
    done = shared_command.run("--json --threads 2")
    done.logs = [json.loads(line) for line in (shared_command.folder / "log").read_text().splitlines()]
    done.launches = [launch for log in done.logs for launch in log["launches"]]
    done.report = json.loads(done.stdout)
    return done


@pytest.mark.slow
def test_every_entry_point_is_launched(whole_run):
    assert {kernel for kernel, *_ in whole_run.launches} == set(cuda_source.entry_names())
    assert (whole_run.status, whole_run.report["verdict"], whole_run.report["failures"]) == (0, "passed", [])


@pytest.mark.slow
def test_every_entry_point_has_a_full_grid(whole_run):
    full = {kernel for kernel, tasks, blocks, _ in whole_run.launches if tasks > blocks == MULTIPROCESSORS * RESIDENT}
    assert full == set(cuda_source.entry_names())


@pytest.mark.slow
def test_every_kernel_on_lists_has_the_whole_device(whole_run):
    whole = {kernel for kernel, *_, group_blocks in whole_run.launches if group_blocks == MULTIPROCESSORS * RESIDENT}
    assert whole == {f"{kernel}_wide" for kernel in cuda_source.kernel_names() if cuda_source.spreads(kernel)}


@pytest.mark.slow
def test_everything_is_compiled_before_anything_is_launched(whole_run):
    first = next(index for index, log in enumerate(whole_run.logs) if log["launches"])
    assert {entry for log in whole_run.logs[:first] for entry in log["compiled"]} >= set(cuda_source.entry_names())
    entry_points = whole_run.report["entry_points"]
    assert all(entry_points[entry]["compile_seconds"] > 0 for entry in cuda_source.entry_names())


@pytest.mark.slow
def test_the_report_has_the_card_the_trials_and_the_jobs(whole_run):
    report = whole_run.report
    assert (report["device"], report["backend"], report["gpu_tested"]) == ("emulator", "cuda:0", True)
    assert Counter(step["kind"] for step in report["steps"])["trial"] == 6
    assert all(case["agrees"] and case["problems_per_second"] > 0 for case in report["cases"])
    assert [list(job["runs"]) for job in report["jobs"]] == [["cpu", "cuda", "auto"]] * 4
    assert all(3 <= job["size"] <= job["full_size"] for job in report["jobs"])
    assert report["jobs"][0]["runs"]["cuda"]["ran_on"] == "cuda:0"


@pytest.mark.parametrize(
    ("code", "hardware", "cause"),
    [
        ("stand_in.machine.compile_error = Exception('nvrtc: error')", {}, "did not compile"),
        slow("sys.modules['cupy'].cuda.runtime.driverGetVersion = lambda: 9000", {"devices": 0}, "InsufficientDriver"),
        slow("import os; os.abort()", {}, "crashed: signal 6"),
    ],
    ids=["no compiler", "old driver", "crash"],
)
def test_a_broken_gpu_does_not_pass(command, code, hardware, cause):
    command.with_card(code, **hardware)
    done = command.run("")
    assert done.status == 2
    assert "passed" not in done.stdout and cause in done.stderr


def test_a_report_needs_a_gpu(command):
    command.with_card(devices=0)
    assert command.run("--report report.json").status == 2
    report = command.report()
    assert (report["format"], report["version"]) == ("cmst-gpu/selftest", 1)
    assert (report["verdict"], report["passed"], report["gpu_tested"]) == ("no usable gpu", False, False)
    assert "no usable device" in report["reason"]


def test_with_no_gpu_the_cpu_is_tested_and_the_verdict_says_so(command):
    command.with_card(devices=0)
    done = command.run("", ONE_CASE)
    assert done.status == 0 and done.stdout.splitlines()[-1].startswith("NO GPU WAS TESTED")


@pytest.mark.slow
def test_the_cpu_keeps_the_fields_of_release_0_2(command):
    done = command.run("--backend cpu --threads 2 --json --report report.json")
    report = json.loads(done.stdout)
    assert (done.status, report["passed"], report["verdict"], report["gpu_tested"]) == (0, True, "cpu only", False)
    assert report.keys() >= {"cmst_gpu", "backend", "reason", "threads", "vector_level", "python", "numpy", "platform"}
    assert report["cases"][0].keys() == {"case", "agrees", "problems_per_second"}
    assert len(report["cases"]) >= 27 and all(case["problems_per_second"] > 0 for case in report["cases"])
    assert [list(job["runs"]) for job in command.report()["jobs"]] == [["cpu"]] * 4


def test_the_functions_of_release_0_2_keep_their_place():
    from cmst_gpu.selftest import Outcome, agree, cases, environment, reference, run_selftest

    name, case = next(cases((3,), 1))
    outcome = next(run_selftest(reference(), (3,), 1))
    assert outcome == Outcome(name, True, outcome.problems_per_second)
    assert agree(case(reference()), case(reference())) and environment(reference())["backend"] == "cpu"


@pytest.mark.slow
def test_an_entry_point_that_no_case_launches_fails(command):
    command.with_card()
    done = command.run("--report report.json --threads 1", ONE_CASE)
    assert (done.status, command.report()["verdict"]) == (1, "failed")
    assert "anneal_wide was never launched" in done.stdout
    assert not any("arborescences_float32" in failure for failure in command.report()["failures"])


@pytest.mark.slow
def test_a_card_for_one_process_passes_with_one_at_a_time(command):
    command.with_card(exclusive=True, memory=8 << 30)
    setup = ONE_KERNEL + "\n    run.entry_names = report.entry_names"
    assert command.run("--report report.json --threads 4", setup).stdout.endswith("passed on the GPU\n")
    assert [step["name"] for step in command.report()["steps"] if step["kind"] == "compile"] == ["every kernel"]


@pytest.mark.slow
def test_the_steps_after_a_crash_still_run(command):
    command.with_card("""
        import os
        launch = stand_in.RawKernel.__call__
        def crashing(self, grid, block, args, **options):
            if block != (256,) and self.name.endswith("_wide"):
                os.abort()
            launch(self, grid, block, args, **options)
        stand_in.RawKernel.__call__ = crashing
    """)
    assert command.run("--report report.json --threads 1", ONE_KERNEL).status == 1
    report = command.report()
    assert [step["status"] for step in report["steps"]] == ["passed", "passed", "crashed", "passed", "passed"]
    assert report["cases"] == [{"case": "arborescences float32", "agrees": False, "problems_per_second": None}]


def test_what_the_time_limit_leaves_out_is_no_pass(command):
    assert command.run("--backend cpu --time-limit 0 --report report.json").status == 3
    report = command.report()
    assert (report["verdict"], report["passed"], report["cases"]) == ("incomplete", False, [])
    assert {"mixed sizes: qarb float32", "sizing: solve"} <= set(report["left_out"])


@pytest.mark.parametrize(
    ("sent", "status", "verdict"), [(signal.SIGINT, 130, "interrupted"), slow(signal.SIGKILL, -9, "unfinished")]
)
def test_the_report_is_whole_whenever_the_command_ends(command, sent, status, verdict):
    command.with_card("import time; stand_in.RawKernel.__call__ = lambda *_, **__: time.sleep(600)")
    setup = ONE_KERNEL + "\n    import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with command.start("--report report.json --threads 1", setup) as process:
        assert process.stderr.readline().startswith("compile: arborescences_float32: passed")
        process.send_signal(sent)
        assert process.wait(60) == status
    report = command.report()
    assert (report["verdict"], report["passed"], report["device"]) == (verdict, False, "emulator")
    assert report["steps"][1]["status"] == "passed"
    assert "mixed sizes: arborescences float32" in report["left_out"]


@pytest.mark.parametrize(
    ("options", "words"),
    [("--report missing/r.json", "is missing"), ("--backend cudas", "'cudas'"), ("--time-limit -1", "at least 0")],
)
def test_bad_options_are_refused_before_any_work(options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(subprocess, "Popen", None)
    done = CliRunner().invoke(main, ["selftest", *options.split()])
    assert done.exit_code == 2 and words in done.stderr
