"""Each step runs in a process of its own, under its timeout and the whole run's limit."""

import os
import time
from functools import partial

import pytest

from cmst_gpu import CmstError
from cmst_gpu._util.clock import Clock
from cmst_gpu.selftest import processes
from cmst_gpu.selftest.processes import Step, run_steps


def test_a_failure_of_any_kind_is_that_steps_alone():
    steps = [
        Step("test", "hangs", partial(time.sleep, 600), timeout=0.1),
        Step("test", "crashes", os.abort),
        Step("test", "exits", partial(os._exit, 0)),
        Step("test", "raises", partial(int, "x")),
        Step("test", "differs", partial(dict, failure="1 is not 2")),
        Step("test", "works", partial(dict, answer=42)),
    ]
    changes = []
    run_steps(steps, 2, Clock(), lambda step: changes.append(step.status))
    assert [step.status for step in steps] == ["timed out", "crashed", "crashed", "failed", "failed", "passed"]
    assert "signal 6" in steps[1].cause and "Fatal Python error" in steps[1].output
    assert steps[3].cause.startswith("ValueError") and "Traceback" in steps[3].output
    assert steps[5].findings == {"answer": 42}
    running = [2 * changes[:end].count("running") - end for end in range(len(changes) + 1)]
    assert max(running) == 2 and running[-1] == 0


def test_the_limit_stops_a_step_and_leaves_the_rest_out(monkeypatch):
    started = []
    popen = processes.subprocess.Popen
    monkeypatch.setattr(
        processes.subprocess, "Popen", lambda *given, **options: started.append(popen(*given, **options)) or started[-1]
    )
    steps = [Step("test", "slow", partial(time.sleep, 600)), Step("test", "later", dict)]
    clock = Clock(600)
    run_steps(steps, 1, clock, lambda step: clock.stop())
    assert [step.status for step in steps] == ["left out", "left out"]
    [process] = started
    assert process.wait(60) == -9


def test_a_process_that_cannot_start_is_an_error_with_its_cause(monkeypatch, tmp_path):
    monkeypatch.setattr(processes.sys, "executable", str(tmp_path / "python"))
    with pytest.raises(CmstError, match=r"cannot start a process.*No such file"):
        run_steps([Step("test", "any", dict)], 1, Clock(), print)
