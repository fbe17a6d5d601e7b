"""`check`: whether a stored bound or tree holds for an instance."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from .._util.signatures import checked_arguments
from ..core.optimality import Optimality
from ..errors import CmstError, FormatError, OverBudgetError
from ..instance import Instance, checked_instance
from ..io.files.sources import label_of, naming
from ..io.progress import StepCounter
from ..io.stored.documents import document_of, named_edges
from ..io.stored.fields import BadValueError
from ..io.stored.proofs import read_document
from ..io.stored.records import Certificate, Proof, StoredResult, result_in
from ..results import Bound, HeuristicResult, Solution, relative_gap
from .budget import Budget
from .certificate import numbers_in_certificate, supported_bound
from .constraints import length_price, restated
from .inequalities import RefusedError
from .proof import follow_proof
from .tree import tree_violations
from .verdict import Problem, Verdict

GAP_TOLERANCE = 1e-9  # of the gap, which another program may have computed with other roundings
OUT_OF_MEMORY = "the machine ran out of memory"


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
            return unread(instance, error)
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
        return unread(instance, error)
    return _check_stored(instance, stored, Budget(instance, budget), display)


def unread(instance: Instance, error: OverBudgetError | MemoryError) -> Verdict:
    """The verdict on a file that was too large even to read."""
    return _verdict(instance, {}, [], unchecked=cause_of(error))


def cause_of(error: OverBudgetError | MemoryError) -> str:
    return OUT_OF_MEMORY if isinstance(error, MemoryError) else str(error)


def _verdict(
    instance: Instance,
    claims: Mapping[str, bool],
    violations: Sequence[str],
    supported: float | None = None,
    unchecked: str | None = None,
) -> Verdict:
    is_valid = not violations and unchecked is None
    verified = tuple(name for name, checkable in claims.items() if checkable and is_valid)
    unverified = tuple(name for name in claims if name not in verified)
    return Verdict(tuple(violations), supported, verified, unverified, unchecked, Problem.of(instance))


def _check_stored(instance: Instance, stored: StoredResult, budget: Budget, display: bool) -> Verdict:
    verdict = partial(_verdict, instance, _claims(instance, stored))
    if stored.subject.fingerprint is None:
        raise FormatError("the field `fingerprint` is missing")
    if stored.subject.fingerprint != instance.fingerprint():
        return verdict(["the file was made for another instance, capacity or set of fixed arcs or rules"])
    optimality = cache(partial(_optimality, instance))  # a pass over all costs
    violations = _tree_faults(instance, stored) + _contradictions(stored, optimality)
    evidence, lower = stored.evidence, stored.lower_bound
    if evidence is None or lower is None:
        return verdict(violations if stored.parent is not None else [*violations, "the result holds no tree to check"])
    try:
        if isinstance(evidence, Proof):
            report = StepCounter(evidence.step_count) if display else lambda _: None
            follow_proof(instance, evidence, lower, optimality().integral, budget, report)
            return verdict(violations, lower)
        budget.allow_for(numbers_in_certificate(evidence))
        supported = supported_bound(instance, evidence, budget)
    except RefusedError as refusal:
        kind = "certificate" if isinstance(evidence, Certificate) else "proof"
        return verdict([*violations, f"the {kind} is not valid: {refusal}"])
    except (OverBudgetError, MemoryError) as error:
        return verdict(violations, unchecked=cause_of(error))
    if lower > supported:
        violations.append(f"the stored lower_bound {lower!r} is not supported: the multipliers give {supported!r}")
    return verdict(violations, supported)


def _claims(instance: Instance, stored: StoredResult) -> dict[str, bool]:
    """What the file asserts, and whether it holds the means to check each."""
    claims = {} if stored.parent is None else {"tree": True, "upper_bound": True}
    if stored.edges is not None and not _has_its_names(instance, stored):
        claims["edges"] = False
    has_grounds = stored.evidence is not None
    if stored.lower_bound is not None:
        claims["infeasibility" if stored.lower_bound == math.inf else "lower_bound"] = has_grounds
    if "optimal" in stored.endings:
        claims["optimality"] = has_grounds
    return claims | dict.fromkeys(stored.uncertified_fields, False)


def _has_its_names(instance: Instance, stored: StoredResult) -> bool:
    """The fingerprint leaves the ids out, so a true result may call the nodes otherwise."""
    return stored.ids in (None, instance.node_names)


def _tree_faults(instance: Instance, stored: StoredResult) -> list[str]:
    parent, upper = stored.parent, stored.upper_bound
    if parent is None and stored.edges:
        return ["there are edges, but no tree in parent"]
    if parent is None:
        return [f"no tree backs the upper bound of {upper!r}"] if upper != math.inf else []
    faults = tree_violations(instance, parent, upper)
    if faults or stored.edges is None or not _has_its_names(instance, stored):
        return faults
    if list(stored.edges) != named_edges(instance, parent):
        return ["the edges are not those of the tree in parent"]
    return []


def _contradictions(stored: StoredResult, optimality: Callable[[], Optimality]) -> list[str]:
    """Fields that do not follow from the file's own bounds, whether or not those are true."""
    lower, upper = stored.lower_bound, stored.upper_bound
    if lower is None:
        unbacked = {"optimal": "optimality", "infeasible": "infeasibility"}
        return [f"no lower bound backs the claim of {unbacked[said]}" for said in stored.endings if said in unbacked]
    if lower > upper:
        return [f"the lower bound {lower!r} exceeds the upper bound {upper!r}"]
    found = []
    if "optimal" in stored.endings and not optimality().holds(lower, upper):
        found.append(f"the lower bound {lower!r} does not prove a tree of {upper!r} optimal")
    if "infeasible" in stored.endings and lower < math.inf:
        found.append(f"the lower bound {lower!r} does not prove that there is no tree")
    if stored.gap < relative_gap(lower, upper) * (1 - GAP_TOLERANCE):
        found.append(f"the bounds leave a gap of {relative_gap(lower, upper)!r}, not {stored.gap!r}")
    return found


def _optimality(instance: Instance) -> Optimality:
    costs, root, roots = instance.arc_costs, instance.root, instance.all_roots
    integral: Any = costs.integral(root)
    if instance.other_roots:  # arcs into them mean nothing
        into_terminals = (np.delete(block, roots, axis=1) for _, block in costs.blocks())
        integral = all((block == np.floor(block)).all() for block in into_terminals)
    integral = integral and all(price.is_integer() for _, price in instance.cables or ())
    cheapest = np.delete(costs.extremes(root)[0], roots) * length_price(restated(instance), 0)
    return Optimality(bool(integral), instance.size - len(instance.other_roots), math.fsum(cheapest.tolist()))
