"""The commands that compute: bound, solve, heuristic and batch."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import click
import numpy as np

from .._util.arrays import Ints, arc_keys
from .._util.notes import note
from ..batch.jobs import TASKS
from ..batch.runner import BatchSummary, run_batch
from ..bounding.bound import METHODS as DUAL_METHODS
from ..bounding.bound import bound
from ..bounding.elimination import remaining_arcs
from ..classical.toth_vigo import toth_vigo_bound
from ..core.network import Network
from ..errors import CmstError, NotApplicableError
from ..heuristics.methods import METHODS as HEURISTICS
from ..heuristics.methods import heuristic
from ..instance import Instance, refuse_rules
from ..io.progress import ProgressTable
from ..io.schedules import check_schedule_path, write_schedule
from ..io.stored.documents import RESULT, certificate_of, header, plain
from ..io.stored.instances import check_writable, write_atomically
from ..io.stored.proofs import read_result
from ..mip.exact import METHODS as MIP_METHODS
from ..mip.exact import solve_mip
from ..search.expansion import DEFAULT_BRANCHINGS
from ..search.solve import solve
from . import options
from .output import documenter, print_fields, print_result, print_table
from .reading import take_instance, take_reading


@click.command("bound")
@options.instance
@options.relaxation
@click.option("--method", type=click.Choice(DUAL_METHODS), default="auto", help="How multipliers move.")
@click.option("--cuts", callback=options.comma_list, metavar="FAMILY,...", help="The families of cuts to separate.")
@click.option("--connected", is_flag=True, help="Make the subproblem of lg1, lg2 or lg3 an arborescence.")
@options.iterations
@click.option("--certificate", "certificate_path", metavar="FILE", help="Store what the bound rests on, for `check`.")
@click.option("--toth-vigo", is_flag=True, help="Also add the min-cost-flow bound on the reduced costs.")
@click.option("--cheaper-than", type=float, metavar="COST", help="Also list the arcs that no cheaper tree can use.")
@options.running
@options.together(options.as_json, options.quiet)
def bound_command(
    certificate_path: str | None, toth_vigo: bool, cheaper_than: float | None, as_json: bool, quiet: bool, **given: Any
) -> None:
    """Compute a lower bound."""
    instance = take_instance(given, quiet)
    if certificate_path:
        check_writable(certificate_path)
    if toth_vigo:
        refuse_rules(instance, "the Toth-Vigo bound", "leave out --toth-vigo")
    if toth_vigo and given["relaxation"] == "auto":
        given["relaxation"] = "lg4-cuts"
    document_for = documenter(instance, as_json or bool(certificate_path))
    result = bound(instance, callback=None if quiet else ProgressTable(), **given)
    document = document_for(result)
    if certificate_path:
        write_atomically(certificate_path, (json.dumps(certificate_of(instance, result)) + "\n").encode())
    if toth_vigo:
        document["toth_vigo_bound"] = plain(toth_vigo_bound(instance, result))
    if cheaper_than is not None:
        shared = {key: given[key] for key in ("time_limit", "seed", "backend", "threads")}
        document["eliminated_arcs"] = _allowed_but(instance, remaining_arcs(instance, cheaper_than, **shared))
        click.echo(f"{len(document['eliminated_arcs'])} arcs eliminated; --json lists them", err=True)
    print_result(document, as_json)


def _allowed_but(instance: Instance, arcs: Ints) -> list[list[int]]:
    network = Network(instance)
    every = network.every_arc() if network.rules is None else network.rules.every_arc
    keys = arc_keys(instance.size, network.source_numbers[every.sites], network.original[every.heads])
    return np.stack(np.divmod(np.setdiff1d(keys, arc_keys(instance.size, *arcs.T)), instance.size), axis=1).tolist()


@click.command("solve")
@options.instance
@options.relaxation
@click.option(
    "--method", type=click.Choice(["search", *MIP_METHODS]), default="search", help="All but search use HiGHS."
)
@click.option(
    "--branching",
    default=",".join(DEFAULT_BRANCHINGS),
    callback=options.comma_list,
    help="Of edges, sets, loads, arcs.",
)
@click.option("--start", metavar="FILE", help="The JSON result whose tree to start from.")
@click.option("--certificate", metavar="FILE", help="Store the whole proof, for `check`. A name in .gz is compressed.")
@click.option("--checkpoint", metavar="FILE", help="Save the search as it goes. Running again resumes.")
@options.search_limits
@click.option("--absolute-gap-limit", type=float, default=0.0, help="Stop at this gap, in units of cost.")
@options.running
@options.together(options.schedule, options.as_json, options.quiet)
def solve_command(
    method: str, start: str | None, schedules: tuple[str, ...], as_json: bool, quiet: bool, **given: Any
) -> None:
    """Search for a proven optimum."""
    instance = take_instance(given, quiet)
    document_for, write_schedules = documenter(instance, as_json), _schedule_writer(instance, schedules)
    if method == "search":
        result = solve(instance, start=_stored_tree(start), display=not quiet, **given)
    elif given["certificate"] or given["checkpoint"]:
        raise CmstError(f"--method {method} writes no certificate and no checkpoint; the method search does")
    elif start or given["gap_limit"] or given["absolute_gap_limit"] or given["node_limit"]:
        raise CmstError(f"--method {method} takes a time limit, but no start and no other limit")
    else:
        result = solve_mip(instance, method, time_limit=given["time_limit"])
    print_result(document_for(result), as_json)
    write_schedules(result.parent)


def _schedule_writer(instance: Instance, paths: Sequence[str]) -> Callable[[Ints | None], None]:
    """Call it before a run, so that a bad path costs no work."""
    for path in paths:
        check_schedule_path(instance, path)

    def write(parent: Ints | None) -> None:
        for path in paths:
            if parent is None:
                note(f"there is no tree, so {path} was not written")
            else:
                write_schedule(instance, parent, path)

    return write


def _stored_tree(path: str | None) -> Any:
    if path is not None and (parent := read_result(path).parent) is None:
        raise CmstError(f"{path} holds no tree")
    return parent if path else None


@click.command("heuristic")
@options.instance
@click.option("--method", type=click.Choice([*HEURISTICS, "all"]), default="auto", help="`all` compares them.")
@click.option("--alpha", type=float, default=1.0, help="For the method unified.")
@click.option("--beta", type=float, default=0.8, help="For the method unified.")
@click.option("--start", metavar="FILE", help="The JSON result whose tree to start from.")
@options.running
@options.together(options.schedule, options.as_json, options.quiet)
def heuristic_command(
    method: str, start: str | None, schedules: tuple[str, ...], as_json: bool, quiet: bool, **given: Any
) -> None:
    """Find a good tree."""
    instance = take_instance(given, quiet)
    given["start"] = _stored_tree(start)
    if method != "all":
        document_for, write_schedules = documenter(instance, as_json), _schedule_writer(instance, schedules)
        result = heuristic(instance, method, **given)
        print_result(document_for(result), as_json)
        write_schedules(result.parent)
        return
    if schedules:
        raise CmstError("--schedule needs one method, not all")
    rows = [_attempt(instance, name, given) for name in HEURISTICS]
    best = min((row["upper_bound"] for row in rows if row.get("upper_bound") is not None), default=0)
    for row in rows:
        if best and row.get("upper_bound") is not None:
            row["excess"] = (row["upper_bound"] - best) / abs(best)
    if as_json:
        about = {"instance": instance.name, "capacity": instance.capacity, "notes": list(instance.notes)}
        print_fields(header(RESULT) | about | {"methods": rows}, True)
    else:
        print_table(rows, ("method", "upper_bound", "excess", "seconds", "note"))


def _attempt(instance: Instance, method: str, given: dict[str, Any]) -> dict[str, Any]:
    try:
        return {key: plain(value) for key, value in vars(heuristic(instance, method, **given)).items()}
    except NotApplicableError as error:
        return {"method": method, "note": str(error)}


@click.command("batch")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "--out", required=True, metavar="FILE", help="JSON lines, or CSV if it ends in .csv. Running again resumes."
)
@click.option("--capacity", callback=options.comma_list, metavar="C,...", help="[default: each file's own]")
@click.option("--task", type=click.Choice(TASKS), default="bound", help="What to compute for each instance.")
@options.together(options.reading, options.relaxation, options.iterations, options.search_limits, options.running)
@click.option("--workers", type=int, help="Start this many worker processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster.")
@options.together(options.as_json, options.quiet)
def batch_command(capacity: list[str] | None, as_json: bool, quiet: bool, **given: Any) -> None:
    """Run every instance in files, folders and bundles. Exits with 1 if any row has an error."""
    try:
        capacities = list(map(options.amount_in, capacity or ()))
    except ValueError:
        raise CmstError(f"--capacity must list numbers, not {','.join(capacity or ())!r}") from None
    reading = take_reading(given)
    with click.progressbar(length=1000, label="files", file=sys.stderr, hidden=quiet or not sys.stderr.isatty()) as bar:

        def show(now: BatchSummary) -> None:
            bar.label = f"{now.written + now.skipped} rows"
            bar.update(1000 * now.files_read // now.files - bar.pos)

        summary = run_batch(capacities=capacities, callback=show, display=not quiet, **given, **reading)
    print_fields(asdict(summary), as_json)
    if summary.errors:
        click.echo(f"{summary.errors} row(s) of {given['out']} have an `error`", err=True)
        sys.exit(1)
