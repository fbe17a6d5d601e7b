"""`check`: whether a stored bound or tree holds for an instance."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from .._util.signatures import checked_arguments
from ..errors import CmstError, FormatError, OverBudgetError
from ..instance import Instance, checked_instance
from ..io.files.sources import label_of, naming
from ..io.progress import StepCounter
from ..io.stored.documents import document_of
from ..io.stored.fields import BadValueError
from ..io.stored.proofs import read_document
from ..io.stored.records import Certificate, Proof, StoredResult, result_in
from ..results import Bound, HeuristicResult, Obstruction, Solution
from .budget import Budget
from .certificate import numbers_in_certificate, supported_bound
from .obstructions import check_obstruction
from .proof import follow_proof
from .reductions import on_smaller_instance, smaller_instance
from .refusal import RefusedError
from .result_fields import claims_in, contradictions, optimality_of, tree_faults
from .tree import tree_violations
from .verdict import Problem, Verdict

OUT_OF_MEMORY = "the machine ran out of memory"
EVIDENCE_NAMES = {Certificate: "certificate", Proof: "proof", Obstruction: "obstruction"}


@checked_arguments
def check(instance: Instance, claim: Any, *, display: bool = False, budget: float = 1.0) -> Verdict:
    """Checks a tree, a bound or a proof in exact arithmetic.

    Args:
        instance: The problem.
        claim: A result, a bare list of parents, or a stored result, certificate or proof: its path, an open file or its
            JSON object.
        display: Shows on stderr how far a proof has been followed.
        budget: Multiplies the work and memory that the check may take; inf lifts the limits. docs/proofs.md has them.

    Returns:
        A Verdict, which is true unless it lists violations or could not be finished within the budget. It also says
        which claims it could not verify, and names the problem.

    Raises:
        CmstError: For a bad argument.
        FormatError: If a stored claim cannot be read.
    """
    checked_instance(instance)
    if not budget > 0:
        raise CmstError(f"budget must be above 0, not {budget!r}")
    if isinstance(claim, str | os.PathLike) or hasattr(type(claim), "read"):
        try:
            document = read_document(claim, budget)
        except (OverBudgetError, MemoryError) as error:
            return verdict_on_unread_file(instance, error)
        with naming(label_of(claim)):
            return check(instance, document, display=display, budget=budget)
    if isinstance(claim, Bound | Solution | HeuristicResult):
        claim = document_of(instance, claim)
    if not isinstance(claim, Mapping):
        return _verdict(instance, {"tree": True}, tree_violations(instance, claim))
    try:
        stored = result_in(claim)
    except BadValueError as error:
        return _verdict(instance, {}, [str(error)])
    except MemoryError as error:
        return verdict_on_unread_file(instance, error)
    return _check_stored(instance, stored, Budget(instance, budget), display)


def verdict_on_unread_file(instance: Instance, error: OverBudgetError | MemoryError) -> Verdict:
    """Returns the verdict on a file that was too large even to read."""
    return _verdict(instance, {}, [], unchecked=cause_of(error))


def cause_of(error: OverBudgetError | MemoryError) -> str:
    """Says why a check could not be finished, in the words of `Verdict.unchecked`."""
    return OUT_OF_MEMORY if isinstance(error, MemoryError) else str(error)


def _verdict(
    instance: Instance,
    claims: Mapping[str, bool],
    violations: Sequence[str],
    supported: float | None = None,
    unchecked: str | None = None,
) -> Verdict:
    """Builds a verdict. `claims` says of each claim whether the file holds the means to check it."""
    is_valid = not violations and unchecked is None
    verified = tuple(name for name, is_checkable in claims.items() if is_checkable and is_valid)
    unverified = tuple(name for name in claims if name not in verified)
    return Verdict(tuple(violations), supported, verified, unverified, unchecked, Problem.of(instance))


def _check_stored(instance: Instance, stored: StoredResult, budget: Budget, display: bool) -> Verdict:
    """Checks a parsed file: its fingerprint, its tree, its fields against one another, and then its lower bound."""
    verdict = partial(_verdict, instance, claims_in(instance, stored))
    if stored.subject.fingerprint is None:
        raise FormatError("the field `fingerprint` is missing")
    if stored.subject.fingerprint != instance.fingerprint():
        return verdict(["the file was made for another instance, capacity or set of fixed arcs or rules"])

    # This takes a pass over all costs, so it is computed only if it is needed, and then only once.
    optimality = cache(partial(optimality_of, instance))
    violations = tree_faults(instance, stored) + contradictions(stored, optimality)
    evidence = stored.obstruction or stored.evidence
    lower = stored.lower_bound
    if evidence is None or lower is None:
        if stored.parent is None:
            violations.append("the result holds no tree to check")
        return verdict(violations)

    try:
        if isinstance(evidence, Obstruction):
            check_obstruction(instance, evidence, budget)
            return verdict(violations, math.inf)
        if isinstance(evidence, Proof):
            report = _progress_report(evidence, display)
            smaller = smaller_instance(instance, evidence.reductions, budget)
            integral = (optimality() if smaller.instance is instance else optimality_of(smaller.instance)).integral
            follow_proof(smaller, evidence, lower, integral, budget, report)
            return verdict(violations, lower)
        budget.allow_for(numbers_in_certificate(evidence))
        smaller, certificate = on_smaller_instance(instance, evidence, budget)
        supported = supported_bound(smaller.instance, certificate, budget, smaller.offset)
    except RefusedError as refusal:
        return verdict([*violations, f"the {EVIDENCE_NAMES[type(evidence)]} is not valid: {refusal}"])
    except (OverBudgetError, MemoryError) as error:
        return verdict(violations, unchecked=cause_of(error))
    if lower > supported:
        violations.append(f"the stored lower_bound {lower!r} is not supported: the multipliers give {supported!r}")
    return verdict(violations, supported)


def _progress_report(proof: Proof, display: bool) -> Callable[[int], object]:
    """Returns a function that takes the number of steps done, and shows it if `display` is set."""
    if display:
        return StepCounter(proof.step_count)
    return lambda _: None
