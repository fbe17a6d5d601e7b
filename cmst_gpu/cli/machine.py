"""The commands about this machine: info, compile and selftest."""

from __future__ import annotations

import sys
from typing import Any

import click

from .. import backends
from ..backends.base import thread_map
from ..backends.cuda import CudaBackend
from ..backends.cuda_source import entry_names
from ..errors import BackendError, CmstError
from ..selftest.comparison import environment
from ..selftest.processes import Step
from ..selftest.report import DEVICE
from ..selftest.run import TIME_LIMIT, SelfTest
from ..selftest.sizes import Sizes
from . import options
from .output import print_fields, print_json, print_table

# By the self-test's verdict.
EXIT_STATUSES = {"passed": 0, "cpu only": 0, "failed": 1, "incomplete": 3}
CONCLUSIONS = {
    "passed": "passed on the GPU",
    "cpu only": "NO GPU WAS TESTED; the CPU's kernels passed",
    "failed": "FAILED",
    "no usable gpu": "FAILED: no GPU could be tested",
    "incomplete": "INCOMPLETE: run it again, since CuPy keeps what has been compiled, or raise --time-limit",
}


@click.command("info")
@options.together(options.backend, options.as_json)
def info_command(backend: str, threads: int | None, as_json: bool) -> None:
    """Say which backend runs, and why."""
    engine = backends.probe(backend, threads)
    print_fields(environment(engine), as_json)


@click.command("compile")
@click.option("--backend", default="cuda", help="cuda or cuda:N.")
@click.option("--threads", type=int, help="Kernels to compile at once.  [default: all cores]")
def compile_command(backend: str, threads: int | None) -> None:
    """Compile every CUDA kernel into CuPy's cache, so that no later run waits for it."""
    engine = backends.select(backend, threads)
    if not isinstance(engine, CudaBackend):
        raise CmstError(f"--backend must be cuda or cuda:N here, not {backend}")

    def load(kernel: str) -> None:
        engine.gpu.kernel(kernel, quiet=True)
        click.echo(kernel)

    thread_map(load, entry_names(), engine.threads)


@click.command("selftest")
@click.option("--report", "path", metavar="FILE", help="Keep a JSON report here. Under auto, a GPU must then work.")
@click.option("--time-limit", type=float, default=TIME_LIMIT, help="Seconds for all of it, compiling included.")
@options.together(options.backend, options.as_json)
def selftest_command(path: str | None, time_limit: float, backend: str, threads: int | None, as_json: bool) -> None:
    """Compare every kernel on the GPU with the CPU's, and time both.

    Exits with 1 if anything fails, 2 if the GPU cannot be used, and 3 if the time limit left something out.
    """
    selftest = SelfTest(backend, threads, time_limit, path, _print_step)
    report = selftest.report

    def print_environment() -> None:
        if not as_json:
            print_fields(report.environment)

    selftest.run(print_environment)
    document = report.document()
    if as_json:
        print_json(document)
    else:
        _print_findings(document)
    if report.gpu_fault:
        raise BackendError(report.gpu_fault)
    sys.exit(EXIT_STATUSES[report.verdict])


def _print_step(step: Step) -> None:
    if step.kind != DEVICE:  # What that finds is printed with the environment.
        click.echo(f"{step.title}: {step.status} ({step.seconds:.1f} s)", err=True)


def _print_findings(document: dict[str, Any]) -> None:
    """Prints the report's tables, and ends with its verdict."""
    if document["cases"]:
        click.echo()
        print_table([_case_row(case) for case in document["cases"]], ("case", "result", "per_second"))
        click.echo(f"rates are trees or dual iterations at {Sizes.timed_nodes} nodes")
    if document["jobs"]:
        click.echo()
        print_table([_job_row(job) for job in document["jobs"]], ("job", "size", "cpu", "cuda", "auto"))
    click.echo()
    entry_points = document["entry_points"].values()
    if entry_points:
        launched = sum(fields["launches"] > 0 for fields in entry_points)
        seconds = document["compile_seconds"]
        click.echo(f"{launched} of {len(entry_points)} entry points were compared; compiling took {seconds:.0f} s")
    for failure in document["failures"]:
        click.echo(failure)
    if document["left_out"]:
        click.echo(f"{len(document['left_out'])} steps were left out, the first being {document['left_out'][0]}")
    click.echo(CONCLUSIONS[document["verdict"]])


def _case_row(case: dict[str, Any]) -> dict[str, str]:
    row = {"case": case["case"], "result": "agrees" if case["agrees"] else "DIFFERS"}
    if case["problems_per_second"] is not None:
        row["per_second"] = f"{case['problems_per_second']:,.0f}"
    return row


def _job_row(job: dict[str, Any]) -> dict[str, str]:
    row = {"job": job["job"], "size": f"{job['size']:,} {job['unit']}"}
    for backend, run in job["runs"].items():
        row[backend] = f"{run['running_seconds']:.2f} s"
        if "search_nodes" in run:
            row[backend] += f", {run['search_nodes']:,} search nodes"
    return row
