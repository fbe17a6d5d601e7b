"""`check`: whether a stored bound or tree holds for an instance."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..errors import FormatError
from ..formats.documents import CERTIFICATE, check_kind, document_of
from ..instance import Instance
from ..results import Bound, HeuristicResult, Solution
from .certificate import dearest_tree, exact_bound
from .inequalities import RefusedError
from .tree import tree_violations


@dataclass(frozen=True)
class Verdict:
    """True if there are no violations. `lower_bound` is what the certificate supports, if there was one."""

    violations: tuple[str, ...]
    lower_bound: float | None = None

    def __bool__(self) -> bool:
        return not self.violations


def check(instance: Instance, claim: Any) -> Verdict:
    """Checks a result, the JSON object of a result or certificate, or a bare list of parents."""
    if isinstance(claim, Bound | Solution | HeuristicResult):
        claim = document_of(instance, claim)
    if not isinstance(claim, Mapping):
        return Verdict(tuple(tree_violations(instance, claim)))
    check_kind(dict(claim))
    try:
        return _check_document(instance, claim)
    except RefusedError as refusal:
        return Verdict((f"the certificate is not valid: {refusal}",))
    except KeyError as error:
        raise FormatError(f"the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError, AttributeError) as error:
        raise FormatError(f"a field has the wrong type or shape: {error}") from None


def _check_document(instance: Instance, document: Mapping[str, Any]) -> Verdict:
    violations, supported = [], None
    if document["fingerprint"] != instance.fingerprint():
        return Verdict(("the file was made for another instance, capacity or set of fixed arcs",))
    lower, upper = (math.inf if document.get(key) is None else document[key] for key in ("lower_bound", "upper_bound"))
    if document.get("parent") is not None:
        violations += tree_violations(instance, document["parent"], upper)
    elif upper < math.inf:
        violations.append(f"no tree backs the upper bound of {upper!r}")
    if "lower_bound" in document and lower > upper:
        violations.append(f"the lower bound {lower!r} exceeds the upper bound {upper!r}")
    if document["format"] == CERTIFICATE or "multipliers" in document:
        lower = math.inf if document["lower_bound"] is None else lower
        exact = exact_bound(instance, document)
        supported = math.inf if exact > dearest_tree(instance) else round_down(exact)
        if not lower <= supported:
            violations.append(f"the stored lower_bound {lower!r} is not supported: the multipliers give {supported!r}")
    elif document.get("parent") is None:
        violations.append("the result holds no tree to check")
    return Verdict(tuple(violations), supported)


def round_down(number: Fraction) -> float:
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)
