"""The command `check`."""

from __future__ import annotations

import json
import sys
from dataclasses import asdict, replace
from typing import Any

import click

from ..checking.check import OUT_OF_MEMORY, cause_of, check, unread
from ..checking.verdict import Problem, Verdict
from ..errors import CmstError, OverBudgetError
from ..io.files.sources import label_of, naming
from ..io.stored.documents import PROOF, plain
from ..io.stored.proofs import read_document
from ..io.stored.records import subject_in
from . import options
from .output import print_fields
from .reading import take_instance, take_instance_for

EXIT_STATUSES = {"valid": 0, "violation": 1, "unchecked": 3}


@click.command("check")
@options.instance
@click.argument("file")
@click.option(
    "--budget",
    type=click.FloatRange(0, min_open=True),
    default=1.0,
    metavar="FACTOR",
    help="Allow so many times the usual work and memory; inf lifts the limits.",
)
@options.together(options.as_json, options.quiet)
def check_command(file: str, budget: float, as_json: bool, quiet: bool, **given: Any) -> None:
    """Check a proof, certificate or result exactly. Exits with 1 on a violation, and 3 if it could not be checked."""
    required, forbidden = (tuple(map(tuple, given[option])) for option in ("require", "forbid"))
    taken: tuple[str, ...] = ()
    try:
        document = read_document(file, budget)
    except (OverBudgetError, MemoryError) as error:
        document = {}
        try:
            instance = take_instance(given, quiet)
        except CmstError as lack:  # such as a capacity, which the unread file would have given
            raise CmstError(f"{label_of(file)} was not read, as {cause_of(error)}; and {lack}") from None
        verdict = unread(instance, error)
    else:
        with naming(label_of(file)):
            subject = subject_in(document)
        instance, taken = take_instance_for(subject, given, quiet)
        with naming(label_of(file)):
            verdict = check(instance, document, display=not quiet, budget=budget)
    problem = replace(Problem.of(instance), from_checked_file=taken, required=required, forbidden=forbidden)
    verdict = replace(verdict, problem=problem)
    if as_json:
        print_fields(_as_json(verdict), True)
    else:
        click.echo("\n".join([*_findings(verdict, document), f"problem: {verdict.problem}"]))
    sys.exit(EXIT_STATUSES[verdict.outcome])


def _as_json(verdict: Verdict) -> dict[str, Any]:
    valid = None if verdict.outcome == "unchecked" else bool(verdict)
    fields = {key: plain(value) for key, value in asdict(verdict).items()}
    return {"valid": valid, "outcome": verdict.outcome} | fields


def _findings(verdict: Verdict, document: dict[str, Any]) -> list[str]:
    if verdict.violations:
        return [f"violation: {violation}" for violation in verdict.violations]
    if verdict.unchecked is not None:
        advice = "" if verdict.unchecked == OUT_OF_MEMORY else "; --budget allows more"
        return [f"could not be checked: {verdict.unchecked}{advice}"]
    assert verdict.problem is not None
    under = f" under {json.dumps(verdict.problem.rules)}" if verdict.problem.rules else ""
    grounds = "the proof gives" if document["format"] == PROOF else "the multipliers give"
    verified = {
        "tree": f"the tree is feasible{under} and costs {document.get('upper_bound')!r}",
        "lower_bound": f"{grounds} {verdict.lower_bound!r}{'' if 'tree' in verdict.verified else under}",
        "optimality": "the tree is optimal",
        "infeasibility": f"there is no tree{under}",
    }
    unverified = {
        "lower_bound": f"the lower bound of {document.get('lower_bound')!r}, which has no certificate",
        "optimality": "that the tree is optimal",
        "edges": "the edges, which go by other ids than the instance's",
        "toth_vigo_bound": "the Toth-Vigo bound",
        "eliminated_arcs": "the eliminated arcs",
    }
    lines = ["valid: " + "; ".join(verified[claim] for claim in verdict.verified if claim in verified)]
    if verdict.unverified:
        lines.append("not verified: " + "; ".join(unverified[claim] for claim in verdict.unverified))
    return lines
