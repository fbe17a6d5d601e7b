"""The command `check`, which verifies a stored proof, certificate or result."""

from __future__ import annotations

import json
import sys
from dataclasses import asdict, replace
from typing import Any

import click

from ..checking.check import OUT_OF_MEMORY, cause_of, check, verdict_on_unread_file
from ..checking.verdict import Problem, Verdict
from ..errors import CmstError, OverBudgetError
from ..instance import Instance, abridged_rules
from ..io.files.sources import label_of, naming
from ..io.stored.documents import PROOF, plain
from ..io.stored.proofs import read_document
from ..io.stored.records import subject_in
from . import options
from .output import print_json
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
    # Reading the instance takes these out of `given`.
    required = tuple(tuple(arc) for arc in given["require"])
    forbidden = tuple(tuple(arc) for arc in given["forbid"])

    from_checked_file: tuple[str, ...] = ()
    try:
        document = read_document(file, budget)
    except (OverBudgetError, MemoryError) as error:
        document = {}
        instance = _take_instance_without(file, error, given, quiet)
        verdict = verdict_on_unread_file(instance, error)
    else:
        with naming(label_of(file)):
            subject = subject_in(document)
        instance, from_checked_file = take_instance_for(subject, given, quiet)
        with naming(label_of(file)):
            verdict = check(instance, document, display=not quiet, budget=budget)

    problem = replace(Problem.of(instance), from_checked_file=from_checked_file, required=required, forbidden=forbidden)
    verdict = replace(verdict, problem=problem)
    if as_json:
        print_json(_as_json(verdict))
    else:
        lines = [*_findings(verdict, document), f"problem: {verdict.problem}"]
        click.echo("\n".join(lines))
    sys.exit(EXIT_STATUSES[verdict.outcome])


def _take_instance_without(
    file: str, why_unread: OverBudgetError | MemoryError, given: dict[str, Any], quiet: bool
) -> Instance:
    """Reads the instance although the file to check was too large to read. An error then mentions both."""
    try:
        return take_instance(given, quiet)
    except CmstError as error:  # It may lack something that the file would have given, such as a capacity.
        raise CmstError(f"{label_of(file)} was not read, as {cause_of(why_unread)}; and {error}") from None


def _as_json(verdict: Verdict) -> dict[str, Any]:
    valid = None if verdict.outcome == "unchecked" else bool(verdict)
    fields = {key: plain(value) for key, value in asdict(verdict).items()}
    return {"valid": valid, "outcome": verdict.outcome} | fields


def _findings(verdict: Verdict, document: dict[str, Any]) -> list[str]:
    """Returns the lines that tell a person the verdict on a document."""
    if verdict.violations:
        return [f"violation: {violation}" for violation in verdict.violations]
    if verdict.unchecked is not None:
        advice = "" if verdict.unchecked == OUT_OF_MEMORY else "; --budget allows more"
        return [f"could not be checked: {verdict.unchecked}{advice}"]
    lines = ["valid: " + "; ".join(_verified_claims(verdict, document))]
    if verdict.unverified:
        lines.append("not verified: " + "; ".join(_unverified_claims(verdict, document)))
    return lines


def _verified_claims(verdict: Verdict, document: dict[str, Any]) -> list[str]:
    """Puts the main claims that were verified into words."""
    assert verdict.problem is not None
    under_rules = f" under {json.dumps(abridged_rules(verdict.problem.rules))}" if verdict.problem.rules else ""
    evidence = "the proof gives" if document["format"] == PROOF else "the multipliers give"
    bound_phrase = f"{evidence} {verdict.lower_bound!r}"
    if "tree" not in verdict.verified:  # Otherwise the tree's phrase names the rules.
        bound_phrase += under_rules
    phrases = {
        "tree": f"the tree is feasible{under_rules} and costs {document.get('upper_bound')!r}",
        "lower_bound": bound_phrase,
        "optimality": "the tree is optimal",
        "infeasibility": f"there is no tree{under_rules}",
        "cutoff": f"no tree is cheaper than {document.get('cutoff')!r}",
    }
    return [phrases[claim] for claim in verdict.verified if claim in phrases]


def _unverified_claims(verdict: Verdict, document: dict[str, Any]) -> list[str]:
    """Puts the claims that the document gives no means to verify into words."""
    phrases = {
        "lower_bound": f"the lower bound of {document.get('lower_bound')!r}, which has no certificate",
        "optimality": "that the tree is optimal",
        "infeasibility": "that there is no tree",
        "cutoff": f"that no tree is cheaper than {document.get('cutoff')!r}",
        "edges": "the edges, which go by other ids than the instance's",
        "toth_vigo_bound": "the Toth-Vigo bound",
        "eliminated_arcs": "the eliminated arcs",
    }
    return [phrases[claim] for claim in verdict.unverified]
