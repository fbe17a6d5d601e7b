"""What the self-test has found so far, and its verdict. docs/formats.md describes the document."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from .._util.clock import Clock
from ..backends.cuda_source import WIDE, entry_names, kernel_names, spreads
from .jobs import JOBS, contradiction
from .launches import Use
from .processes import FAILURES, Step

FORMAT = "cmst-gpu/selftest"
VERSION = 1

# The kinds of steps.
DEVICE = "device"
COMPILE = "compile"
MIXED = "mixed sizes"
FULL_GRIDS = "full grids"
LARGE = "large problem"
TRIAL = "trial"
RATES = "rates"
SIZING = "sizing"
JOB = "job"
CHECKS = (MIXED, FULL_GRIDS, LARGE)

Verdict = Literal["passed", "cpu only", "failed", "no usable gpu", "incomplete", "interrupted", "unfinished"]


@dataclass
class JobRuns:
    """The size that a job was given, and its step on each backend."""

    name: str
    size: int
    full_size: int
    steps: dict[str, Step]  # by cpu, cuda or auto

    def results(self) -> dict[str, Any]:
        return {backend: step.findings for backend, step in self.steps.items() if step.status == "passed"}


@dataclass
class Report:
    """The steps of one self-test, and all that follows from them."""

    environment: dict[str, Any]
    clock: Clock
    case_names: list[str]  # of `cases.py`
    steps: list[Step] = field(default_factory=list)
    jobs: list[JobRuns] = field(default_factory=list)
    has_gpu: bool = False  # whether the steps run on one
    gpu_fault: str = ""  # why a GPU that had to be tested cannot be used
    compile_seconds: float = 0.0  # of wall time
    state: Literal["running", "interrupted", "ended"] = "running"

    def _steps_of(self, *kinds: str) -> list[Step]:
        return [step for step in self.steps if step.kind in kinds]

    @property
    def verdict(self) -> Verdict:
        if self.state == "running":
            return "unfinished"
        if self.state == "interrupted":
            return "interrupted"
        if self.gpu_fault:
            return "no usable gpu"
        if self.failures():
            return "failed"
        if self.left_out():
            return "incomplete"
        return "passed" if self.has_gpu else "cpu only"

    def failures(self) -> list[str]:
        """Returns a sentence for each thing that is wrong."""
        failures = [f"{step.title}: {step.status}: {step.cause}" for step in self.steps if step.status in FAILURES]
        for job in self.jobs:
            found = contradiction(job.results())
            if found is not None:
                failures.append(f"{JOB}: {job.name}: {found}")
        # A check that did not get to its end explains any gap.
        if self.has_gpu and all("entry_points" in step.findings for step in self._steps_of(*CHECKS)):
            failures += self._gaps()
        return failures

    def left_out(self) -> list[str]:
        """Returns the steps that have no result."""
        return [step.title for step in self.steps if step.status in ("waiting", "running", "left out")]

    def _gaps(self) -> list[str]:
        """Returns a sentence for each entry point that was not compared in every way that it can be."""
        gaps = []
        for entry, fields in self.entry_points().items():
            if not fields["launches"]:
                gaps.append(f"{entry} was never launched")
            elif fields["full_grid"] is False:
                gaps.append(f"{entry} never had a full grid")
            elif fields["whole_device"] is False:
                gaps.append(f"{entry} never had the whole device as one thread group")
        return gaps

    def entry_points(self) -> dict[str, dict[str, Any]]:
        """Returns for every entry point its time to compile, and the launches whose results were compared."""
        if not self.has_gpu:
            return {}
        uses = {entry: Use() for entry in entry_names()}
        for step in self._steps_of(*CHECKS):
            for entry, fields in step.findings.get("entry_points", {}).items():
                uses.setdefault(entry, Use()).add(Use(**fields))
        seconds: dict[str, float] = {}
        for step in self._steps_of(COMPILE):
            seconds |= step.findings.get("compile_seconds", {})

        kernels = kernel_names()
        entry_points = {}
        for entry, use in uses.items():
            fields = asdict(use) | {"compile_seconds": seconds.get(entry)}
            if entry.removesuffix(WIDE) not in kernels:
                fields["full_grid"] = None
            has_groups = entry.endswith(WIDE) and spreads(entry.removesuffix(WIDE))
            if not (has_groups and self.environment["cooperative_launch"]):
                fields["whole_device"] = None
            entry_points[entry] = fields
        return entry_points

    def cases(self) -> list[dict[str, Any]]:
        """Returns for each case of `cases.py` that has a result whether all its checks agree, and its rate."""
        rates: dict[str, float] = {}
        for step in self._steps_of(RATES):
            rates |= step.findings.get("rates", {})
        cases = []
        for name in self.case_names:
            statuses = {step.status for step in self._steps_of(*CHECKS) if step.name == name}
            has_failed = not statuses.isdisjoint(FAILURES)
            if has_failed or "passed" in statuses:
                cases.append({"case": name, "agrees": not has_failed, "problems_per_second": rates.get(name)})
        return cases

    def document(self) -> dict[str, Any]:
        """Returns the report as JSON holds it."""
        verdict = self.verdict
        entry_points = self.entry_points()
        return {
            "format": FORMAT,
            "version": VERSION,
            "verdict": verdict,
            "passed": verdict in ("passed", "cpu only"),
            "gpu_tested": any(fields["launches"] for fields in entry_points.values()),
            **self.environment,
            "seconds": self.clock.elapsed(),
            "compile_seconds": self.compile_seconds,
            "failures": self.failures(),
            "left_out": self.left_out(),
            "cases": self.cases(),
            "entry_points": entry_points,
            "jobs": [_job_fields(job) for job in self.jobs],
            "steps": [_step_fields(step) for step in self.steps],
        }


def _job_fields(job: JobRuns) -> dict[str, Any]:
    unit = JOBS[job.name].unit
    return {"job": job.name, "unit": unit, "size": job.size, "full_size": job.full_size, "runs": job.results()}


def _step_fields(step: Step) -> dict[str, Any]:
    fields = {"kind": step.kind, "name": step.name, "status": step.status, "seconds": step.seconds}
    if step.cause:
        fields["cause"] = step.cause
    if step.output:
        fields["output"] = step.output
    if step.kind == TRIAL:
        fields |= step.findings
    if step.kind in CHECKS:
        fields["loading_seconds"] = step.findings.get("loading_seconds")
        fields["entry_points"] = list(step.findings.get("entry_points", ()))
    return fields
