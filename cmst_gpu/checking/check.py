"""`check`: whether a stored bound or tree holds for an instance."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ..errors import FormatError
from ..formats import read_document
from ..formats.documents import CERTIFICATE, PROOF, check_kind, document_of, named_edges
from ..formats.sources import label_of, naming
from ..instance import Instance, checked_instance
from ..optimality import Optimality
from ..progress import StepCounter
from ..results import Bound, HeuristicResult, Solution, relative_gap
from ..signatures import checked_arguments
from .certificate import supported_bound
from .inequalities import RefusedError
from .proof import follow_proof
from .rules import price_of
from .tree import tree_violations

Document = Mapping[str, Any]


@dataclass(frozen=True)
class Verdict:
    """True if nothing was found wrong, which says nothing of the claims in `unverified`.

    `lower_bound` is what the certificate or proof supports, if there was one. `verified` and `unverified` share out
    the claims that were made: `tree`, `upper_bound`, `lower_bound`, `optimality`, `infeasibility`,
    `toth_vigo_bound` and `eliminated_arcs`. With a violation, none counts as verified.
    """

    violations: tuple[str, ...]
    lower_bound: float | None = None
    verified: tuple[str, ...] = ()
    unverified: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.violations


@checked_arguments
def check(instance: Instance, claim: Any, *, display: bool = False) -> Verdict:
    """Checks a tree, a bound or a proof in exact arithmetic.

    Args:
        instance: The problem.
        claim: A result, a bare list of parents, or a stored result, certificate or proof: its path, an open file or its
            JSON object.
        display: Shows on stderr how far a proof has been followed.

    Returns:
        A Verdict, which is true unless it lists violations. It also says which claims it could not verify.

    Raises:
        CmstError: For a bad argument.
        FormatError: If a stored claim cannot be read.
    """
    checked_instance(instance)
    if isinstance(claim, str | os.PathLike) or hasattr(type(claim), "read"):
        document = read_document(claim)
        with naming(label_of(claim)):
            return check(instance, document, display=display)
    if isinstance(claim, Bound | Solution | HeuristicResult):
        claim = document_of(instance, claim)
    if not isinstance(claim, Mapping):
        return _verdict(tree_violations(instance, claim), {"tree": True})
    check_kind(dict(claim))
    try:
        return _check_document(instance, claim, display)
    except KeyError as error:
        raise FormatError(f"the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError, AttributeError) as error:
        raise FormatError(f"a field has the wrong type or shape: {error}") from None


def _verdict(violations: list[str], claims: dict[str, bool], supported: float | None = None) -> Verdict:
    verified = tuple(name for name, checked in claims.items() if checked and not violations)
    return Verdict(tuple(violations), supported, verified, tuple(name for name in claims if name not in verified))


def _check_document(instance: Instance, document: Document, display: bool) -> Verdict:
    certified = document["format"] in (CERTIFICATE, PROOF) or "multipliers" in document
    claims = _claims(document, certified)
    if document["fingerprint"] != instance.fingerprint():
        return _verdict(["the file was made for another instance, capacity or set of fixed arcs or rules"], claims)
    optimality = cache(partial(_optimality, instance))  # a pass over all costs
    violations, supported = _tree_faults(instance, document) + _contradictions(document, optimality), None
    if document["format"] == PROOF:
        counter = StepCounter(document.get("step_count")) if display else lambda _: None
        try:
            follow_proof(instance, document, optimality().integral, counter)
        except RefusedError as refusal:
            return _verdict([*violations, f"the proof is not valid: {refusal}"], claims)
        supported = _number(document, "lower_bound")
    elif certified:
        lower = math.inf if document["lower_bound"] is None else document["lower_bound"]
        try:
            supported = supported_bound(instance, document)
        except RefusedError as refusal:
            return _verdict([f"the certificate is not valid: {refusal}"], claims)
        if not lower <= supported:
            violations.append(f"the stored lower_bound {lower!r} is not supported: the multipliers give {supported!r}")
    elif document.get("parent") is None:
        violations.append("the result holds no tree to check")
    return _verdict(violations, claims, supported)


def _claims(document: Document, certified: bool) -> dict[str, bool]:
    """What the document asserts, and whether it holds the means to check each."""
    claims = dict.fromkeys(("tree", "upper_bound") if document.get("parent") is not None else (), True)
    if "lower_bound" in document:
        claims["infeasibility" if document["lower_bound"] is None else "lower_bound"] = certified
    if _says(document, "optimal"):
        claims["optimality"] = certified
    return claims | {name: False for name in ("toth_vigo_bound", "eliminated_arcs") if name in document}


def _says(document: Document, outcome: str) -> bool:
    return outcome in (document.get("status"), document.get("stop_reason"))


def _number(document: Document, field: str) -> float:
    return math.inf if document.get(field) is None else document[field]


def _tree_faults(instance: Instance, document: Document) -> list[str]:
    parent, upper = document.get("parent"), _number(document, "upper_bound")
    if parent is None:
        return [f"no tree backs the upper bound of {upper!r}"] if upper != math.inf else []
    faults = tree_violations(instance, parent, upper)
    named_alike = document.get("edges") is not None and document.get("ids") == list(instance.ids or ())
    if not faults and named_alike and list(map(tuple, document["edges"])) != named_edges(instance, parent):
        return ["the edges are not those of the tree in parent"]
    return faults


def _contradictions(document: Document, optimality: Callable[[], Optimality]) -> list[str]:
    """Fields that do not follow from the document's own bounds, whether or not those are true."""
    if "lower_bound" not in document:
        return ["no lower bound backs the claim of optimality"] if _says(document, "optimal") else []
    lower, upper = _number(document, "lower_bound"), _number(document, "upper_bound")
    if not lower <= upper:
        return [f"the lower bound {lower!r} exceeds the upper bound {upper!r}"]
    found = []
    if _says(document, "optimal") and not optimality().holds(lower, upper):
        found.append(f"the lower bound {lower!r} does not prove a tree of {upper!r} optimal")
    if _says(document, "infeasible") and lower < math.inf:
        found.append(f"the lower bound {lower!r} does not prove that there is no tree")
    if _number(document, "gap") < relative_gap(lower, upper) * (1 - 1e-9):
        found.append(f"the bounds leave a gap of {relative_gap(lower, upper)!r}, not {document['gap']!r}")
    return found


def _optimality(instance: Instance) -> Optimality:
    costs, root, roots = instance.arc_costs, instance.root, instance.all_roots
    integral: Any = costs.integral(root)
    if instance.other_roots:  # arcs into them mean nothing
        into_terminals = np.delete(instance.costs, roots, axis=1)
        integral = (into_terminals == np.floor(into_terminals)).all()
    integral = integral and all(price.is_integer() for _, price in instance.cables or ())
    cheapest = np.delete(costs.extremes(root)[0], roots) * price_of(instance, 0)
    return Optimality(bool(integral), instance.size - len(instance.other_roots), math.fsum(cheapest.tolist()))
