"""Checks the fields of a stored result that need no certificate or proof: its tree, its status and its gap."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..core.optimality import Optimality
from ..costs.base import all_whole
from ..costs.graph import GraphCosts
from ..instance import Instance
from ..io.stored.documents import named_edges
from ..io.stored.records import StoredResult
from ..results import relative_gap
from .constraints import length_price, restated
from .tree import tree_violations

GAP_TOLERANCE = 1e-9  # A share of the gap, which another program may have computed with other roundings.
CLAIM_OF_ENDING = {"optimal": "optimality", "infeasible": "infeasibility", "cutoff": "a cutoff"}


def claims_in(instance: Instance, stored: StoredResult) -> dict[str, bool]:
    """Returns the name of each claim that the file makes, and whether the file holds the means to check it."""
    claims = {}
    if stored.parent is not None:
        claims["tree"] = True
        claims["upper_bound"] = True
    if stored.edges is not None and not _uses_the_instances_ids(instance, stored):
        claims["edges"] = False
    has_evidence = stored.evidence is not None or stored.obstruction is not None
    if stored.lower_bound == math.inf:
        claims["infeasibility"] = has_evidence
    elif stored.lower_bound is not None:
        claims["lower_bound"] = has_evidence
    if "optimal" in stored.endings:
        claims["optimality"] = has_evidence
    if "cutoff" in stored.endings:
        claims["cutoff"] = has_evidence
    for name in stored.uncertified_fields:
        claims[name] = False
    return claims


def _uses_the_instances_ids(instance: Instance, stored: StoredResult) -> bool:
    """Says whether the file names the nodes as the instance does. The fingerprint omits ids, so it need not."""
    return stored.ids in (None, instance.node_names)


def tree_faults(instance: Instance, stored: StoredResult) -> list[str]:
    """Returns what is wrong with the file's tree, with its upper bound and with its list of edges."""
    parent = stored.parent
    upper = stored.upper_bound
    if parent is None:
        if stored.edges:
            return ["there are edges, but no tree in parent"]
        if upper != math.inf:
            return [f"no tree backs the upper bound of {upper!r}"]
        return []
    faults = tree_violations(instance, parent, upper)
    if faults or stored.edges is None or not _uses_the_instances_ids(instance, stored):
        return faults
    if list(stored.edges) != named_edges(instance, parent):
        return ["the edges are not those of the tree in parent"]
    return []


def contradictions(stored: StoredResult, optimality: Callable[[], Optimality]) -> list[str]:
    """Describes the fields that do not follow from the file's own bounds, whether or not those bounds are true."""
    lower = stored.lower_bound
    upper = stored.upper_bound
    if lower is None:
        unbacked = [CLAIM_OF_ENDING[ending] for ending in stored.endings if ending in CLAIM_OF_ENDING]
        return [f"no lower bound backs the claim of {claim}" for claim in unbacked]
    if lower > upper:
        return [f"the lower bound {lower!r} exceeds the upper bound {upper!r}"]
    found = []
    if "optimal" in stored.endings and not optimality().holds(lower, upper):
        found.append(f"the lower bound {lower!r} does not prove a tree of {upper!r} optimal")
    if "infeasible" in stored.endings and lower < math.inf:
        found.append(f"the lower bound {lower!r} does not prove that there is no tree")
    if "cutoff" in stored.endings and not _reaches_cutoff(stored.cutoff, lower, upper, optimality):
        found.append(f"the lower bound {lower!r} does not rule out a tree below the cutoff {stored.cutoff!r}")
    gap = relative_gap(lower, upper)
    if stored.gap < gap * (1 - GAP_TOLERANCE):
        found.append(f"the bounds leave a gap of {gap!r}, not {stored.gap!r}")
    return found


def _reaches_cutoff(cutoff: float, lower: float, upper: float, optimality: Callable[[], Optimality]) -> bool:
    """Says whether the bound is at least the cutoff, or proves a tree optimal that is not below it."""
    return lower >= cutoff or (upper >= cutoff and optimality().holds(lower, upper))


def optimality_of(instance: Instance) -> Optimality:
    """Returns what `optimal` means on this instance. That takes a pass over all costs."""
    min_lengths, _ = instance.arc_costs.extremes(instance.root)
    min_lengths = np.where(instance.is_optional, np.minimum(min_lengths, 0), min_lengths)
    min_costs = np.delete(min_lengths, instance.all_roots) * length_price(restated(instance), 0)
    return Optimality(
        integral=_has_whole_costs(instance),
        size=instance.size - len(instance.other_roots),
        floor=math.fsum(min_costs.tolist()),
    )


def _has_whole_costs(instance: Instance) -> bool:
    """Says whether every arc into a terminal costs a whole number, with any of the cables."""
    return _has_whole_lengths(instance) and all(price.is_integer() for _, price in instance.cables or ())


def _has_whole_lengths(instance: Instance) -> bool:
    costs = instance.arc_costs
    if costs.integral(instance.root):
        return True
    if not instance.other_roots:
        return False
    # Arcs into any of the roots mean nothing, and `integral` leaves out only those into one.
    if isinstance(costs, GraphCosts):
        return all_whole(costs.costs[~np.isin(costs.heads, instance.all_roots)])
    return all(all_whole(np.delete(block, instance.all_roots, axis=1)) for _, block in costs.blocks())
