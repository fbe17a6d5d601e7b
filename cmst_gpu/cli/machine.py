"""The commands about this machine: info, compile and selftest."""

from __future__ import annotations

import sys
from dataclasses import asdict

import click

from .. import backends
from ..backends.base import thread_map
from ..backends.cuda import CudaBackend
from ..backends.cuda_source import entry_names
from ..errors import CmstError
from ..selftest.comparison import environment, run_selftest
from . import options
from .output import print_fields, print_json, print_table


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
@options.together(options.backend, options.as_json)
def selftest_command(backend: str, threads: int | None, as_json: bool) -> None:
    """Compare every kernel with the CPU's. Exits with 1 if any differs."""
    engine = backends.probe(backend, threads)
    if not as_json:
        print_fields(environment(engine))  # This comes first, so that it is there to report after a crash.
    outcomes = list(run_selftest(engine))
    passed = all(outcome.agrees for outcome in outcomes)
    if as_json:
        cases = [asdict(outcome) for outcome in outcomes]
        print_json(environment(engine) | {"passed": passed, "cases": cases})
    else:
        rows = [
            {
                "case": outcome.case,
                "result": "agrees" if outcome.agrees else "DIFFERS",
                "per_second": f"{outcome.problems_per_second:,.0f}",
            }
            for outcome in outcomes
        ]
        click.echo()
        print_table(rows, ("case", "result", "per_second"))
        conclusion = "passed" if passed else "FAILED"
        click.echo(f"\n{conclusion}; rates are trees or dual iterations at 81 nodes")
    sys.exit(0 if passed else 1)
