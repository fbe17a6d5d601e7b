"""Results and certificates as versioned JSON objects. JSON has no infinity, so that is stored as null."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any

import numpy as np

from ..._util.validation import real_array
from ..._version import __version__
from ...errors import CmstError
from ...instance import Instance, checked_instance
from ...results import Bound, Cut, HeuristicResult, Progress, Solution
from .instances import check_header

RESULT, CERTIFICATE, PROOF, VERSION = "cmst-gpu/result", "cmst-gpu/certificate", "cmst-gpu/proof", 1
_CERTIFIED = ("lower_bound", "relaxation", "connected", "reduced", "load_unit", "load_price", "multipliers", "cuts")


def plain(value: Any) -> Any:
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
    if isinstance(value, Progress):
        return {key: plain(field) for key, field in vars(value).items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.value if isinstance(value, Enum) else value


def header(kind: str) -> dict[str, Any]:
    return {"format": kind, "version": VERSION, "cmst_gpu": __version__}


def check_kind(document: Any) -> None:
    kind = document.get("format") if isinstance(document, dict) else None
    check_header(document, kind if kind in (CERTIFICATE, PROOF) else RESULT, VERSION)


def about(instance: Instance, fingerprint: bool = True) -> dict[str, Any]:
    fields: dict[str, Any] = {"instance": instance.name, "capacity": instance.capacity}
    fields |= {"rules": instance.rules} if instance.rules else {}
    return fields | {"fingerprint": instance.fingerprint()} if fingerprint else fields


def document_of(
    instance: Instance, result: Bound | Solution | HeuristicResult, *, history: bool = True, fingerprint: bool = True
) -> dict[str, Any]:
    fields = {key: plain(value) for key, value in vars(result).items() if history or key != "history"}
    if instance.ids is not None and (result.parent is None or len(result.parent) == instance.size):
        fields["ids"] = list(instance.ids)
        fields["edges"] = (
            None if result.parent is None else [list(edge) for edge in named_edges(instance, result.parent)]
        )
    return header(RESULT) | about(instance, fingerprint) | fields | {"notes": list(instance.notes)}


def certificate_of(instance: Instance, bound: Bound) -> dict[str, Any]:
    """Copies the bound's fields, and checks none."""
    if not isinstance(bound, Bound):
        raise CmstError(f"expected a Bound, not {type(bound).__name__}")
    return header(CERTIFICATE) | about(instance) | {key: plain(getattr(bound, key)) for key in _CERTIFIED}


def parents_in(tree: Any) -> Any:
    """A result stands for its tree."""
    parent = tree.parent if isinstance(tree, Bound | Solution | HeuristicResult) else tree
    if parent is None:
        raise CmstError("there is no tree: parent is None")
    return parent


def named_edges(instance: Instance, parent: Any) -> list[tuple[str, str]]:
    """A tree's arcs by id. Where roots were merged, each branch names its own.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.

    Returns:
        A (parent, child) pair for each terminal.

    Raises:
        CmstError: If the parents do not fit the instance's nodes.
    """
    ids, roots = checked_instance(instance).node_names, instance.roots
    parent = real_array("parent", parents_in(parent))
    if parent.shape != (instance.size,) or not (np.abs(parent) < instance.size).all():
        raise CmstError(f"parent must name a node for each of the {instance.size} nodes; is it another instance's?")
    return [
        (roots.ids[roots.nearest[node]] if roots and above == instance.root else ids[above], ids[node])
        for node, above in enumerate(map(int, parent))
        if above >= 0
    ]
