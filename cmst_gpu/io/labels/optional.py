"""Reads which nodes a caller lets a tree leave out."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Ints
from ..._util.validation import one_or_more, whole_number
from ...errors import CmstError
from .frames import index_of, only_counts
from .ids import listed, node_named

ZERO_DEMAND = "zero-demand"  # stands for all terminals that have no demand


def means_zero_demand(given: object) -> bool:
    return isinstance(given, str) and given == ZERO_DEMAND


def optional_flags(given: Any, size: int, node_of: Callable[[Any], int]) -> Flags:
    """Flags the nodes of a mask, of a Series or dict of booleans by name, or of one name or several.

    `node_of` returns the number of the node that a name stands for.
    """
    if isinstance(given, bool | np.bool_):
        raise CmstError(f"optional must be nodes, a mask or {ZERO_DEMAND!r}, not {given}")
    entries = list(given.values()) if isinstance(given, Mapping) else one_or_more(given)
    is_boolean = [isinstance(entry, bool | np.bool_) for entry in entries]
    if not any(is_boolean) and not isinstance(given, Mapping):
        _refuse_mask_of_numbers(entries, size)
        return _flags_at([node_of(name) for name in entries], size)
    if not all(is_boolean):
        raise CmstError("optional must be nodes or booleans, and a dict must have booleans as its values")

    labels = _labels_of_mask(given)
    if labels is not None:
        # The false ones are looked up too, since a label that is no node shows that all may be meant otherwise.
        nodes = [node_of(label) for label in labels]
        return _flags_at([node for node, is_set in zip(nodes, entries, strict=True) if is_set], size)
    if len(entries) != size:
        raise CmstError(f"optional has {len(entries)} booleans for {size} nodes")
    return np.array(entries, bool)


def _labels_of_mask(given: Any) -> list[Any] | None:
    """Returns a dict's keys, or the index of a Series of booleans unless that only counts its rows."""
    if isinstance(given, Mapping):
        return list(given)
    index = index_of(given)
    if index is None or only_counts(index) or not all(isinstance(entry, bool | np.bool_) for entry in given):
        return None
    return index


def _flags_at(nodes: list[int], size: int) -> Flags:
    flags = np.zeros(size, bool)
    flags[nodes] = True
    return flags


def _refuse_mask_of_numbers(entries: list[Any], size: int) -> None:
    """As a list of nodes, it would name nodes 0 and 1 over and over."""
    if len(entries) == size > 2 and all(isinstance(entry, numbers.Real) and entry in (0, 1) for entry in entries):
        raise CmstError("optional has a 0 or 1 for each node; give a mask as booleans, or list the nodes")


def optional_terminals(given: Any, ids: Sequence[str] | None, demands: Ints, roots: Sequence[int]) -> tuple[int, ...]:
    """Returns the sorted numbers for the argument `optional` of an Instance. A root among them is passed over."""
    if given is None:
        return ()
    size = len(demands)
    if means_zero_demand(given):
        flags = demands == 0
    else:
        flags = optional_flags(given, size, _node_finder(ids, size, by_id_only=_labels_of_mask(given) is not None))
    flags[list(roots)] = False
    return tuple(np.flatnonzero(flags).tolist())


def _node_finder(ids: Sequence[str] | None, size: int, *, by_id_only: bool) -> Callable[[Any], int]:
    """Returns a function that takes a whole number for a node's number unless `by_id_only`, and all else for an id."""
    names = ids or [str(node) for node in range(size)]
    by_name = {name: node for node, name in enumerate(names)}

    def node_of(name: Any) -> int:
        if isinstance(name, numbers.Real) and not by_id_only:
            return whole_number("an optional node", name, 0, size - 1)
        node = by_name[str(name)] if str(name) in by_name else node_named(name, names)
        if node is None:
            raise CmstError(f"optional {name!r} is not a node, nor {ZERO_DEMAND!r}; the ids are {listed(names)}")
        return node

    return node_of
