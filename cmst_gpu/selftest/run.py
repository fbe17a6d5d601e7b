"""The whole self-test: which steps it has, in what order, and how it divides its time.

This process never uses CUDA itself. So no fault of the GPU can stop it, and a card that takes only one process is free.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from .. import backends
from .._util.clock import Clock
from ..backends import gpu, kernel_cache
from ..backends.cuda_source import WIDE, entry_names, kernel_names
from ..backends.memory import machine_limits
from ..errors import BackendError
from ..io.files.writing import check_writable, write_atomically
from . import checks
from .cases import cases
from .comparison import environment
from .device import compile_entries, find_device
from .jobs import JOBS, find_size, time_job
from .processes import TIMEOUT, Step, run_steps
from .report import COMPILE, DEVICE, FULL_GRIDS, JOB, LARGE, MIXED, RATES, SIZING, TRIAL, JobRuns, Report
from .sizes import Sizes
from .trials import TRIALS, run_trial

TIME_LIMIT = 570.0  # seconds, which keeps the command within ten minutes
SIZES = Sizes()

MAX_PROCESSES = 12
PROCESS_BYTES = 1 << 30  # that one takes on the host with its compiler, and on the GPU with its context

# What a job's steps take in all: start-ups, and a multiple of one run's time that allows for sizing and bad guesses.
JOB_START_SECONDS = 12.0
RUNS_PER_JOB = 7
MIN_JOB_SECONDS = 0.5  # for a run. A shorter one would say nothing.


class SelfTest:
    """One run of the self-test. `on_step` hears of each step that ends."""

    def __init__(
        self,
        backend: str,
        threads: int | None,
        time_limit: float,
        path: str | os.PathLike[str] | None,
        on_step: Callable[[Step], None],
    ) -> None:
        """Raises CmstError for a bad argument, or if the report cannot be written to `path`."""
        self._clock = Clock(time_limit)
        if not re.fullmatch(r"cuda(:[0-9]+)?", backend):
            backends.select(backend)  # This checks the name, and for any but cuda starts no driver.
        self._cores = backends.probe("cpu", threads)
        if path is not None:
            check_writable(path)
        self._asked_backend = backend
        self._threads = self._cores.threads
        self._path = path
        self._on_step = on_step
        self._sizes = SIZES
        case_names = [name for name, _ in cases(self._sizes.mixed_nodes, self._sizes.iterations)]
        self.report = Report(environment(self._cores) | {"backend": backend}, self._clock, case_names)

    def run(self, on_environment: Callable[[], None]) -> None:
        """Fills the report, and calls `on_environment` once it names the backend. Ctrl-C saves it and is raised."""
        try:
            backend = self._find_backend()
            on_environment()
            if backend == "cpu":
                self._test_cpu()
            elif backend is not None:
                self._test_gpu(backend)
            self.report.state = "ended"
        except KeyboardInterrupt:
            self.report.state = "interrupted"
            for step in self.report.steps:
                if step.status in ("waiting", "running"):
                    step.leave_out("the self-test was interrupted")
            raise
        finally:
            self._save()

    def _find_backend(self) -> str | None:
        """Returns the name of the backend to test, or None if a GPU has to be tested and cannot be."""
        if self._asked_backend == "cpu":
            return "cpu"
        if gpu.cupy_is_installed():
            # The steps' processes must all share one cache, even a temporary one. The first step reports any error.
            with suppress(BackendError):
                kernel_cache.prepare()
        report = self.report
        step = Step(DEVICE, self._asked_backend, partial(find_device, self._asked_backend, self._threads))
        self._run(self._plan([step]))
        if step.status == "passed":
            report.environment = step.findings["environment"]
            report.has_gpu = True
            return report.environment["backend"]
        report.environment["reason"] = step.cause
        if step.status == "left out":
            return None
        needs_gpu = self._path is not None or self._asked_backend.startswith("cuda")
        if needs_gpu or not step.findings.get("absent"):
            report.gpu_fault = step.cause
            if step.status != "failed":
                report.gpu_fault = f"the first use of the GPU {step.status}: {step.cause}"
            return None
        report.steps.remove(step)
        report.environment["backend"] = "cpu"
        return "cpu"

    def _test_cpu(self) -> None:
        mixed = self._plan(self._mixed_steps("cpu", self._threads))
        rates = self._plan([self._rates_step("cpu")])
        sizings = self._plan_jobs() if self._path is not None else {}
        self._run(mixed, self._processes())
        self._run(rates)
        self._run_jobs(sizings, {"cpu": "cpu"})

    def _test_gpu(self, backend: str) -> None:
        """Runs the steps that matter most first. Those that are timed have the machine to themselves."""
        sizes = self._sizes
        compiling = self._plan(self._compile_steps(backend))
        comparing = self._plan(self._mixed_steps(backend, 1))
        for name in checks.full_grid_names(sizes):
            comparing += self._plan([Step(FULL_GRIDS, name, partial(checks.check_full_grids, name, backend, sizes))])
        for name in checks.large_names(sizes):
            comparing += self._plan([Step(LARGE, name, partial(checks.check_large, name, backend, sizes))])
        trials = [Step(TRIAL, name, partial(run_trial, name, backend, self._threads, sizes)) for name in TRIALS]
        timing = self._plan([*trials, self._rates_step(backend)])
        sizings = self._plan_jobs()

        began = self._clock.elapsed()
        try:
            self._run(compiling, self._processes())
        finally:
            self.report.compile_seconds = self._clock.elapsed() - began
        self._run(comparing, self._processes())
        self._run(timing)
        self._run_jobs(sizings, {"cpu": "cpu", "cuda": backend, "auto": backend.replace("cuda", "auto")})

    def _processes(self) -> int:
        """Returns how many steps may run at once."""
        facts = self.report.environment
        if facts.get("one_process_only"):
            return 1
        host_bytes = min(limit.size - limit.used for limit in machine_limits())
        free_bytes = min(host_bytes, facts.get("free_memory_bytes", host_bytes))
        return max(1, min(MAX_PROCESSES, self._threads, int(free_bytes // PROCESS_BYTES)))

    def _compile_steps(self, backend: str) -> list[Step]:
        """Returns a step for each kernel, or one with many threads if the GPU takes only one process."""
        processes = self._processes()
        if processes == 1 and self._threads > 1:
            work = partial(compile_entries, entry_names(), backend, self._threads)
            return [Step(COMPILE, "every kernel", work, timeout=TIMEOUT * len(kernel_names()))]
        threads = self._threads // processes
        # The list has the kernels that take longest at its end.
        return [
            Step(COMPILE, kernel, partial(compile_entries, [kernel, kernel + WIDE], backend, threads))
            for kernel in reversed(kernel_names())
        ]

    def _mixed_steps(self, backend: str, threads: int) -> list[Step]:
        names = checks.mixed_names(self._sizes)
        return [Step(MIXED, name, partial(checks.check_mixed, name, backend, threads, self._sizes)) for name in names]

    def _rates_step(self, backend: str) -> Step:
        return Step(RATES, "every case", partial(checks.measure_rates, backend, self._threads, self._sizes))

    def _plan_jobs(self) -> dict[str, Step]:
        """Lists a step for each job, so that the report shows what is to come. `_run_jobs` gives it its work."""
        return {name: self._plan([Step(SIZING, name, dict)])[0] for name in JOBS}

    def _run_jobs(self, sizings: dict[str, Step], backend_names: dict[str, str]) -> None:
        """Gives each job an equal share of the time that is left, and runs it at one size on all these backends."""
        for jobs_done, (name, sizing) in enumerate(sizings.items()):
            share = self._clock.remaining() / (len(sizings) - jobs_done)
            seconds = (share - JOB_START_SECONDS) / RUNS_PER_JOB
            if seconds < MIN_JOB_SECONDS:
                sizing.leave_out("too little of the time limit was left")
                continue
            sizes = replace(self._sizes, job_seconds=min(seconds, self._sizes.job_seconds))
            full_size = JOBS[name].full_size(sizes)
            size = full_size
            if JOBS[name].shrinks:
                processors = [backend for kind, backend in backend_names.items() if kind != "auto"]
                sizing.work = partial(find_size, name, processors, self._threads, sizes)
                self._run([sizing])
                if sizing.status != "passed":
                    continue
                size = sizing.findings["size"]
            else:
                self.report.steps.remove(sizing)
            steps = {
                kind: Step(JOB, f"{name}, {kind}", partial(time_job, name, size, backend, self._threads, sizes))
                for kind, backend in backend_names.items()
            }
            self.report.jobs.append(JobRuns(name, size, full_size, steps))
            self._run(self._plan(list(steps.values())))

    def _plan(self, steps: list[Step]) -> list[Step]:
        """Adds the steps to the report, and returns them."""
        self.report.steps += steps
        return steps

    def _run(self, steps: Sequence[Step], at_once: int = 1) -> None:
        run_steps(steps, at_once, self._clock, self._note)

    def _note(self, step: Step) -> None:
        self._save()
        if step.status != "running":
            self._on_step(step)

    def _save(self) -> None:
        if self._path is not None:
            write_atomically(self._path, json.dumps(self.report.document(), allow_nan=False, indent=1).encode() + b"\n")
