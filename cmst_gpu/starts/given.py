"""Reads a caller's start, which is a result, a tree or a multiplier vector. Only a malformed one is refused."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.notes import note
from .._util.validation import items_in, real_array, whole_number
from ..core.tree import NO_PARENT
from ..errors import CmstError
from ..instance import Instance
from ..io.stored.records import Certificate, StoredResult
from ..relaxations import NAMES
from ..relaxations.warm import check_admissible
from ..results import PRUNED, Bound, Cut, HeuristicResult, Outline, RelaxationName, Solution, is_reduction

RESULTS = (Bound, Solution, HeuristicResult, StoredResult)
WITHOUT_NODE_MULTIPLIERS = ("mst", "lg3")


@dataclass(frozen=True)
class Prices:
    """The multipliers of an earlier result, in the numbering and the units of its own instance."""

    relaxation: RelaxationName
    load_unit: int
    of_terminals: Floats  # empty if the relaxation has none
    of_cuts: Floats
    cuts: Sequence[Cut]
    # These two are for coarse loads.
    of_excess: float = 0.0
    of_remainders: Floats | None = None  # by terminal


@dataclass(frozen=True)
class Earlier:
    """What a start holds, in the numbering of the instance that it was made for."""

    outline: Outline
    parent: Ints | None = None
    prices: Prices | None = None
    cost: float = np.inf  # of the tree, if that is known


def from_result(instance: Instance, result: Bound | Solution | HeuristicResult | StoredResult) -> Earlier:
    """Returns what a result holds. One with no outline is taken to number its nodes as this instance does."""
    parent = None if result.parent is None else checked_parents(result.parent, "start.parent")
    prices = _prices_in(result)
    if isinstance(result, StoredResult):
        outline = _guessed_outline(instance, parent, prices)
        if result.ids is not None and len(result.ids) == outline.size and parent is not None:
            outline = replace(outline, ids=result.ids)
    else:
        outline = result.outline or _guessed_outline(instance, parent, prices)
    if parent is not None and len(parent) != outline.size:
        raise CmstError(f"start.parent has {len(parent)} entries, but its instance had {outline.size} nodes")
    if prices is not None and prices.relaxation not in WITHOUT_NODE_MULTIPLIERS:
        terminals = outline.size - len(outline.roots)
        if len(prices.of_terminals) != terminals:
            for_remainders = 0 if prices.of_remainders is None else terminals + 1
            count = terminals + for_remainders + len(prices.cuts)
            raise CmstError(f"start.multipliers must have shape ({count},), for its own terminals and cuts")
    return Earlier(outline, parent, prices, result.upper_bound)


def from_tree(instance: Instance, tree: Any) -> Earlier:
    """Returns what a bare list of parents holds. Its nodes go by their numbers."""
    parent = checked_parents(tree, "start")
    return Earlier(_guessed_outline(instance, parent, None), parent)


def _prices_in(result: Bound | Solution | HeuristicResult | StoredResult) -> Prices | None:
    if isinstance(result, StoredResult) and isinstance(result.evidence, Certificate):
        stored = result.evidence
        return _checked_prices(stored.relaxation.name, stored.relaxation.load_unit, stored.multipliers, stored.cuts)
    if isinstance(result, Bound | Solution) and result.relaxation is not None:
        return _checked_prices(result.relaxation, result.load_unit, result.multipliers, result.cuts)
    return None


def _checked_prices(relaxation: RelaxationName, load_unit: int, multipliers: Any, cuts: Any) -> Prices | None:
    """Returns None for those of an instance with optional nodes, which go by the nodes of its parked form."""
    if relaxation not in NAMES:
        raise CmstError(f"start has the unknown relaxation {relaxation!r}")
    cuts = items_in("start.cuts", cuts)
    if any(is_reduction(cut) and cut.family == PRUNED for cut in cuts):
        return None
    multipliers = real_array("start.multipliers", multipliers)
    node_rows = multipliers.size - len(cuts)
    has_surplus = node_rows > 0 and relaxation in WITHOUT_NODE_MULTIPLIERS
    if multipliers.ndim != 1 or node_rows < 0 or has_surplus:
        raise CmstError(f"start.multipliers has shape {multipliers.shape}, which does not suit its {len(cuts)} cuts")
    check_admissible(multipliers, node_rows, "start.multipliers[")
    load_unit = whole_number("start.load_unit", load_unit, 1)
    of_nodes, of_cuts = np.split(multipliers, [node_rows])
    # The present instance gets its own reductions.
    of_cuts = of_cuts[np.array([not is_reduction(cut) for cut in cuts], bool)]
    cuts = [cut for cut in cuts if not is_reduction(cut)]
    if relaxation != "qarb-coarse":
        return Prices(relaxation, load_unit, of_nodes, of_cuts, cuts)
    if node_rows % 2 == 0:
        raise CmstError(
            "start.multipliers for qarb-coarse must have two for each terminal and one more, beside the cuts'"
        )
    terminals = node_rows // 2
    return Prices(
        relaxation, load_unit, of_nodes[:terminals], of_cuts, cuts, of_nodes[terminals], of_nodes[terminals + 1 :]
    )


def _guessed_outline(instance: Instance, parent: Ints | None, prices: Prices | None) -> Outline:
    """Returns as much of the earlier instance as the tree or the multipliers show, and else the present one's."""
    roots = instance.all_roots
    size = instance.size
    if parent is not None:
        roots = tuple(np.flatnonzero(parent == NO_PARENT).tolist())
        size = len(parent)
    elif prices is not None and len(prices.of_terminals):
        size = len(prices.of_terminals) + len(roots)
        if max(roots) >= size:
            roots = tuple(range(len(roots)))
    return Outline(size, roots)


# Bare arrays.


def checked_parents(given: Any, name: str) -> Ints:
    """Returns the parents of a tree on any number of nodes. Raises CmstError, with this name, if they are none."""
    values = real_array(name, given)
    fault = _fault_as_tree(values)
    if fault is not None:
        raise CmstError(f"{name} is not a tree: {fault}")
    return values.astype(np.int64)


def _fault_as_tree(values: Floats) -> str | None:
    """Says why the values are not the parents of a tree with one root or more, or returns None if they are."""
    if values.ndim != 1 or len(values) < 2:
        return f"it must list a parent for each node, and has shape {values.shape}"
    is_node = (values >= NO_PARENT) & (values < len(values)) & (values == np.floor(values))
    if not is_node.all():
        node = int(is_node.argmin())
        return f"node {node} has parent {values[node]:.15g}, which is no node"
    parent = values.astype(np.int64)
    above = np.where(parent == NO_PARENT, np.arange(len(parent)), parent)
    # Each step doubles how far up the pointers reach.
    for _ in range(len(parent).bit_length()):
        above = above[above]
    reaches_root = parent[above] == NO_PARENT
    if not reaches_root.all():
        return f"node {int(reaches_root.argmin())} is not connected to a root, whose parent is -1"
    return None


def may_be_multipliers(given: Any) -> bool:
    """Returns whether a start is a bare array that spells no tree with an arc."""
    if given is None or isinstance(given, RESULTS):
        return False
    values = real_array("start", given)
    return _fault_as_tree(values) is not None or bool((values == NO_PARENT).all())


def is_tree(given: Any, size: int, vector_length: int) -> bool:
    """Returns whether a bare array is a tree, rather than multipliers. Where it could be either, a note says so.

    `size` is the instance's number of nodes, and `vector_length` its number of multipliers.
    """
    values = real_array("start", given)
    has_integer_type = np.asarray(given).dtype.kind in "iu"
    fits_multipliers = values.shape == (vector_length,)
    is_typed_as_tree = has_integer_type and values.shape == (size,) and bool((values == NO_PARENT).any())
    if _fault_as_tree(values) is not None:
        if is_typed_as_tree and fits_multipliers:
            note("start is taken for multipliers, since its whole numbers are not the parents of a tree")
        return is_typed_as_tree and not fits_multipliers
    if is_typed_as_tree or not fits_multipliers:
        return True
    if (values == NO_PARENT).all():
        return False  # As a tree it would have no arc.
    note("start is taken for a tree, although it could be multipliers; to give those, put them in a Bound")
    return True
