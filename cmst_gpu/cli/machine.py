"""The commands about this machine: info and selftest."""

from __future__ import annotations

import sys
from dataclasses import asdict

import click

from .. import backends
from ..selftest import environment, run_selftest
from . import options
from .output import print_fields, print_table


@click.command("info")
@options.together(options.backend, options.as_json)
def info_command(backend: str, threads: int | None, as_json: bool) -> None:
    """Say which backend runs, and why."""
    print_fields(environment(backends.select(backend, threads)), as_json)


@click.command("selftest")
@options.together(options.backend, options.as_json)
def selftest_command(backend: str, threads: int | None, as_json: bool) -> None:
    """Compare every kernel with the CPU's. Exits with 1 if any differs."""
    engine = backends.select(backend, threads)
    if not as_json:
        print_fields(environment(engine), False)  # first, so that a crash leaves it for the report
    outcomes = list(run_selftest(engine))
    passed = all(outcome.agrees for outcome in outcomes)
    if as_json:
        print_fields(environment(engine) | {"passed": passed, "cases": list(map(asdict, outcomes))}, True)
    else:
        rows = [
            {
                "case": one.case,
                "result": "agrees" if one.agrees else "DIFFERS",
                "per_second": f"{one.problems_per_second:,.0f}",
            }
            for one in outcomes
        ]
        click.echo()
        print_table(rows, ("case", "result", "per_second"))
        click.echo(f"\n{'passed' if passed else 'FAILED'}; rates are trees or dual iterations at 81 nodes")
    sys.exit(0 if passed else 1)
