"""Turns results and certificates into versioned JSON objects. JSON has no infinity, so that is stored as null."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any

import numpy as np

from ..._util.validation import real_array
from ..._version import __version__
from ...errors import CmstError
from ...instance import Instance, checked_instance
from ...results import Bound, Cut, HeuristicResult, Obstruction, Progress, Solution, is_reduction
from .versions import check_header

# The values of a file's `format`.
RESULT = "cmst-gpu/result"
CERTIFICATE = "cmst-gpu/certificate"
PROOF = "cmst-gpu/proof"
FIRST_VERSION = 1  # of these three formats, and of checkpoints
# An earlier release would call a file false that rests on presolve, optional nodes, zero loads or LG_3 under rules.
SECOND_VERSION = 2
VERSION = SECOND_VERSION  # the newest of the three formats

_CERTIFICATE_FIELDS = (
    "lower_bound",
    "relaxation",
    "connected",
    "reduced",
    "load_unit",
    "load_price",
    "multipliers",
    "cuts",
)
# A Solution has these only for a warm start. In a file they would be read as the certificate of its lower bound.
_ROOT_NODE_FIELDS = {"relaxation", "multipliers", "cuts", "load_unit"}


def plain(value: Any) -> Any:
    """Converts a field of a result to JSON's types. A float that is not finite becomes None, except in an array."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Cut):
        return {
            "family": value.family,
            "nodes": list(value.nodes),
            "parameters": list(value.parameters),
            "rhs": value.rhs,
        }
    if isinstance(value, Progress | Obstruction):
        return {key: plain(field) for key, field in vars(value).items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, Enum):
        return value.value
    return value


def header(kind: str, version: int = FIRST_VERSION) -> dict[str, Any]:
    """Returns the first fields of a file: its format, that format's version, and the release that writes it."""
    return {"format": kind, "version": version, "cmst_gpu": __version__}


def _version_for(instance: Instance, result: Bound | Solution | HeuristicResult) -> int:
    """Returns the oldest version that can hold the result. A Solution's document does not depend on its evidence."""
    if instance.optional:
        return SECOND_VERSION
    if not isinstance(result, Bound):
        return FIRST_VERSION
    rests_on_presolve = result.obstruction is not None or (
        np.iterable(result.cuts) and any(map(is_reduction, result.cuts))
    )
    has_new_relaxation = result.zero_loads or (instance.is_ruled and result.relaxation == "lg3")
    return SECOND_VERSION if rests_on_presolve or has_new_relaxation else FIRST_VERSION


def check_kind(document: Any) -> None:
    """Raises FormatError unless the document is a result, a certificate or a proof, in a version that we read."""
    kind = document.get("format") if isinstance(document, dict) else None
    expected = kind if kind in (CERTIFICATE, PROOF) else RESULT
    check_header(document, expected, VERSION)


def about(instance: Instance, fingerprint: bool = True) -> dict[str, Any]:
    """Returns the fields that say which problem a file is about."""
    fields: dict[str, Any] = {"instance": instance.name, "capacity": instance.capacity}
    if instance.rules:
        fields["rules"] = instance.rules
    if fingerprint:
        fields["fingerprint"] = instance.fingerprint()
    return fields


def stored_fields(result: Bound | Solution | HeuristicResult, *, history: bool = True) -> dict[str, Any]:
    """Returns those of a result's fields that are stored, in JSON's types."""
    left_out = {"outline"}
    if isinstance(result, Solution):
        left_out |= _ROOT_NODE_FIELDS
    if not history:
        left_out.add("history")
    return {key: plain(value) for key, value in vars(result).items() if key not in left_out}


def document_of(
    instance: Instance, result: Bound | Solution | HeuristicResult, *, history: bool = True, fingerprint: bool = True
) -> dict[str, Any]:
    """Returns a result as a JSON object. If the nodes have ids, it also lists the tree's edges by id."""
    fields = stored_fields(result, history=history)
    parent = result.parent
    if instance.ids is not None and (parent is None or len(parent) == instance.size):
        fields["ids"] = list(instance.ids)
        fields["edges"] = None if parent is None else [list(edge) for edge in named_edges(instance, parent)]
    start = header(RESULT, _version_for(instance, result))
    return start | about(instance, fingerprint) | fields | {"notes": list(instance.notes)}


def certificate_of(instance: Instance, bound: Bound) -> dict[str, Any]:
    """Returns a bound's certificate as a JSON object. It copies the bound's fields, and checks none of them."""
    if not isinstance(bound, Bound):
        raise CmstError(f"expected a Bound, not {type(bound).__name__}")
    document = header(CERTIFICATE, _version_for(instance, bound)) | about(instance)
    for key in _CERTIFICATE_FIELDS:
        document[key] = plain(getattr(bound, key))
    if bound.obstruction is not None:
        document["obstruction"] = plain(bound.obstruction)
    if bound.zero_loads:
        document["zero_loads"] = bound.zero_loads
    return document


def parents_in(tree: Any) -> Any:
    """Returns the parents that a result holds, or else `tree` itself. Raises CmstError if that is None."""
    parent = tree.parent if isinstance(tree, Bound | Solution | HeuristicResult) else tree
    if parent is None:
        raise CmstError("there is no tree: parent is None")
    return parent


def named_edges(instance: Instance, parent: Any) -> list[tuple[str, str]]:
    """Lists a tree's arcs by id. Where roots were merged, each feeder names the root that it starts from.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.

    Returns:
        A (parent, child) pair for each terminal of the tree.

    Raises:
        CmstError: If the parents do not fit the instance's nodes.
    """
    ids = checked_instance(instance).node_names
    merged = instance.roots
    parent = real_array("parent", parents_in(parent))
    if parent.shape != (instance.size,) or not (np.abs(parent) < instance.size).all():
        raise CmstError(f"parent must name a node for each of the {instance.size} nodes; is it another instance's?")
    edges = []
    for head, tail in enumerate(map(int, parent)):
        if tail < 0:
            continue
        tail_id = ids[tail]
        if merged is not None and tail == instance.root:
            tail_id = merged.ids[merged.nearest[head]]
        edges.append((tail_id, ids[head]))
    return edges
