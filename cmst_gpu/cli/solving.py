"""The commands that compute on one instance: bound, solve and heuristic."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any, Literal

import click
import numpy as np

from .._util.arrays import Ints, arc_keys
from .._util.notes import note
from ..bounding.bound import METHODS as DUAL_METHODS
from ..bounding.bound import bound
from ..bounding.elimination import remaining_arcs
from ..classical.toth_vigo import toth_vigo_bound
from ..core.network import Network
from ..errors import CmstError, NotApplicableError
from ..heuristics.methods import METHODS as HEURISTICS
from ..heuristics.methods import HeuristicName, heuristic
from ..instance import Instance, refuse_optional, refuse_rules
from ..io.files.writing import check_writable, write_atomically
from ..io.progress import ProgressTable
from ..io.schedules import check_schedule_path, write_schedule
from ..io.stored.documents import RESULT, certificate_of, header, plain, stored_fields
from ..io.stored.proofs import read_result
from ..io.stored.records import Certificate, StoredResult
from ..mip.exact import METHODS as MIP_METHODS
from ..mip.exact import solve_mip
from ..mip.formulations import MipMethod
from ..search.branching import DEFAULT_BRANCHINGS
from ..search.solve import solve
from . import options
from .output import document_maker, print_json, print_result, print_table
from .reading import take_instance


@click.command("bound")
@options.instance
@options.relaxation
@click.option("--method", type=click.Choice(DUAL_METHODS), default="auto", help="How multipliers move.")
@click.option("--cuts", callback=options.comma_list, metavar="FAMILY,...", help="The families of cuts to separate.")
@click.option("--connected", is_flag=True, help="Make the subproblem of lg1, lg2 or lg3 an arborescence.")
@options.iterations
@options.presolve
@options.start
@click.option("--cutoff", type=float, metavar="COST", help="Stop as soon as the bound is at least this.")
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
    given["start"] = _stored_start(given["start"])
    if certificate_path:
        check_writable(certificate_path)
    if cheaper_than is not None:
        refuse_optional(instance, "arc elimination", "leave out --cheaper-than")
    if toth_vigo:
        refuse_rules(instance, "the Toth-Vigo bound", "leave out --toth-vigo")
        if given["relaxation"] == "auto":
            given["relaxation"] = "lg4-cuts"

    document_for = document_maker(instance, with_fingerprint=as_json or bool(certificate_path))
    progress_table = None if quiet else ProgressTable()
    result = bound(instance, callback=progress_table, **given)
    document = document_for(result)

    if certificate_path:
        certificate_text = json.dumps(certificate_of(instance, result)) + "\n"
        write_atomically(certificate_path, certificate_text.encode())
    if toth_vigo:
        document["toth_vigo_bound"] = plain(toth_vigo_bound(instance, result))
    if cheaper_than is not None:
        running = {keyword: given[keyword] for keyword in options.RUNNING_KEYWORDS}
        remaining = remaining_arcs(instance, cheaper_than, **running)
        document["eliminated_arcs"] = _allowed_but(instance, remaining)
        click.echo(f"{len(document['eliminated_arcs'])} arcs eliminated; --json lists them", err=True)
    print_result(document, as_json)


def _allowed_but(instance: Instance, arcs: Ints) -> list[list[int]]:
    network = Network(instance)
    every = network.with_each_root(network.every_arc())
    keys = arc_keys(instance.size, network.source_numbers[every.sources], network.original[every.heads])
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
@options.presolve
@options.start
@click.option("--certificate", metavar="FILE", help="Store the whole proof, for `check`. A name in .gz is compressed.")
@click.option("--checkpoint", metavar="FILE", help="Save the search as it goes. Running again resumes.")
@click.option("--cutoff", type=float, metavar="COST", help="Seek only trees that are cheaper than this.")
@options.search_limits
@click.option("--absolute-gap-limit", type=float, default=0.0, help="Stop at this gap, in units of cost.")
@options.running
@options.together(options.schedule, options.as_json, options.quiet)
def solve_command(
    method: Literal["search"] | MipMethod,
    start: str | None,
    schedules: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    **given: Any,
) -> None:
    """Search for a proven optimum."""
    instance = take_instance(given, quiet)
    document_for = document_maker(instance, with_fingerprint=as_json)
    write_schedules = _schedule_writer(instance, schedules)
    if method == "search":
        result = solve(instance, start=_stored_start(start), display=not quiet, **given)
    elif given["certificate"] or given["checkpoint"]:
        raise CmstError(f"--method {method} writes no certificate and no checkpoint; the method search does")
    elif start or given["gap_limit"] or given["absolute_gap_limit"] or given["node_limit"]:
        raise CmstError(f"--method {method} takes a time limit, but no start and no other limit")
    elif given["cutoff"] is not None:
        raise CmstError(f"--method {method} takes no cutoff; the method search does")
    else:
        result = solve_mip(instance, method, time_limit=given["time_limit"])
    print_result(document_for(result), as_json)
    write_schedules(result.parent)


def _schedule_writer(instance: Instance, paths: Sequence[str]) -> Callable[[Ints | None], None]:
    """Returns a function that writes a tree to each path. It checks the paths now, so that a bad one wastes no run."""
    for path in paths:
        check_schedule_path(instance, path)

    def write(parent: Ints | None) -> None:
        for path in paths:
            if parent is None:
                note(f"there is no tree, so {path} was not written")
            else:
                write_schedule(instance, parent, path)

    return write


def _stored_start(path: str | None) -> StoredResult | None:
    """Reads a stored result, or returns None if there is no path. Raises CmstError if it holds nothing of use."""
    if path is None:
        return None
    stored = read_result(path)
    if stored.parent is None and not isinstance(stored.evidence, Certificate):
        raise CmstError(f"{path} holds no tree")
    return stored


@click.command("heuristic")
@options.instance
@click.option("--method", type=click.Choice([*HEURISTICS, "all"]), default="auto", help="`all` compares them.")
@click.option("--alpha", type=float, default=1.0, help="For the method unified.")
@click.option("--beta", type=float, default=0.8, help="For the method unified.")
@options.presolve
@options.start
@options.running
@options.together(options.schedule, options.as_json, options.quiet)
def heuristic_command(
    method: HeuristicName | Literal["all"],
    start: str | None,
    schedules: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    **given: Any,
) -> None:
    """Find a good tree."""
    instance = take_instance(given, quiet)
    given["start"] = _stored_start(start)
    if method == "all":
        if schedules:
            raise CmstError("--schedule needs one method, not all")
        _compare_heuristics(instance, given, as_json)
        return
    document_for = document_maker(instance, with_fingerprint=as_json)
    write_schedules = _schedule_writer(instance, schedules)
    result = heuristic(instance, method, **given)
    print_result(document_for(result), as_json)
    write_schedules(result.parent)


def _compare_heuristics(instance: Instance, given: dict[str, Any], as_json: bool) -> None:
    """Runs every heuristic, and prints a row for each with the share by which its tree costs more than the best."""
    rows = [_heuristic_row(instance, method, given) for method in HEURISTICS]
    rows_with_tree = [row for row in rows if row.get("upper_bound") is not None]
    best_cost = min((row["upper_bound"] for row in rows_with_tree), default=0)
    if best_cost != 0:
        for row in rows_with_tree:
            row["excess"] = (row["upper_bound"] - best_cost) / abs(best_cost)
    if as_json:
        about = {"instance": instance.name, "capacity": instance.capacity, "notes": list(instance.notes)}
        print_json(header(RESULT) | about | {"methods": rows})
    else:
        print_table(rows, ("method", "upper_bound", "excess", "seconds", "note"))


def _heuristic_row(instance: Instance, method: HeuristicName, given: dict[str, Any]) -> dict[str, Any]:
    """Runs one heuristic, and returns its result's fields, or a note on why it does not apply."""
    try:
        result = heuristic(instance, method, **given)
    except NotApplicableError as error:
        return {"method": method, "note": str(error)}
    return stored_fields(result)
