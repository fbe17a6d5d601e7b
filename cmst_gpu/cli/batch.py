"""The command `batch`, which runs many instances and shows a progress bar."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import Any

import click

from ..batch.jobs import TASKS
from ..batch.runner import BatchSummary, run_batch
from ..errors import CmstError
from . import options
from .output import print_fields
from .reading import take_reading

BAR_STEPS = 1000  # The bar is made before the number of files is known, so it has a scale of its own.


@click.command("batch")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "--out", required=True, metavar="FILE", help="JSON lines, or CSV if it ends in .csv. Running again resumes."
)
@click.option("--capacity", callback=options.comma_list, metavar="C,...", help="[default: each file's own]")
@click.option("--task", type=click.Choice(TASKS), default="bound", help="What to compute for each instance.")
@options.together(options.reading, options.relaxation, options.presolve)
@options.together(options.iterations, options.search_limits, options.running)
@click.option("--workers", type=int, help="Start this many worker processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster.")
@options.together(options.as_json, options.quiet)
def batch_command(capacity: list[str] | None, as_json: bool, quiet: bool, **given: Any) -> None:
    """Run every instance in files, folders, bundles and stacks. Exits with 1 if any row has an error."""
    capacities = _parse_capacities(capacity or [])
    reading = take_reading(given)
    hide_bar = quiet or not sys.stderr.isatty()
    with click.progressbar(length=BAR_STEPS, label="files", file=sys.stderr, hidden=hide_bar) as bar:

        def show(so_far: BatchSummary) -> None:
            bar.label = f"{so_far.written + so_far.skipped} rows"
            position = BAR_STEPS * so_far.files_read // so_far.files
            bar.update(position - bar.pos)

        summary = run_batch(capacities=capacities, callback=show, display=not quiet, **given, **reading)
    print_fields(asdict(summary), as_json)
    if summary.errors:
        click.echo(f"{summary.errors} row(s) of {given['out']} have an `error`", err=True)
        sys.exit(1)


def _parse_capacities(words: list[str]) -> list[float]:
    try:
        return [options.parse_amount(word) for word in words]
    except ValueError:
        raise CmstError(f"--capacity must list numbers, not {','.join(words)!r}") from None
