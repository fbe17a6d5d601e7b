"""Puts together the ids, roots and demands that a caller gives, by their labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.notes import note
from ..._util.validation import items_in, one_or_more, real_array, whole_number
from ...core.nodes import MAX_FEEDER_CELLS, MAX_ROOTS
from ...errors import CmstError
from .frames import Labelled, aligned_demands, index_of, only_counts
from .ids import listed, node_named
from .roots import roots_by_name


class Nodes(NamedTuple):
    """What an instance needs to know of its nodes, apart from their costs and points."""

    ids: tuple[str, ...] | None
    originals: dict[str, Hashable] | None  # by id, the caller's own labels that were no strings
    roots: tuple[int, ...]
    demands: Any  # in the nodes' order, but not yet checked


def given_nodes(table: Labelled, size: int, ids: Any, root: Any, other_roots: Any, demands: Any) -> Nodes:
    """Settles the ids, roots and demands of `size` nodes. Each argument that is not None overrides the table."""
    labels = table.ids if ids is None else _given_ids(ids)
    names = None
    originals = None
    if labels is not None:
        names = ids_for(labels, size)
        originals = {name: label for name, label in zip(names, labels, strict=True) if not isinstance(label, str)}

    first_roots = table.roots or [0]
    if root is not None:
        first_roots = [_root_number(one, names) for one in one_or_more(root)]
    roots = checked_roots(first_roots, items_in("other_roots", other_roots), size)

    if demands is None:
        demands = table.demands
    else:
        names_to_match = None if _is_in_order_of(demands, ids) else names
        demands = aligned_demands(demands, size, roots, table.rows, names_to_match)

    if root is None:
        _note_default_root(roots, names, demands)
    elif ids is None and table.ids is not None and names is not None:
        _note_ambiguous_root_numbers(one_or_more(root), names)
    return Nodes(names, originals or None, roots, demands)


def _given_ids(ids: Any) -> list[Any]:
    """Returns the argument `ids` as a list. A string names one node with each letter."""
    return list(ids) if isinstance(ids, str | bytes) else items_in("ids", ids)


def _is_in_order_of(demands: Any, ids: Any) -> bool:
    """Says whether the demands are a Series that only counts its rows, or that stands beside the ids in a frame."""
    index = index_of(demands)
    return index is not None and (only_counts(index) or index == index_of(ids))


def ids_for(nodes: Sequence[Any], size: int) -> tuple[str, ...]:
    """Turns a caller's labels into `size` different strings, or raises CmstError.

    Where 1 and "1" are both nodes, the second keeps its quotes.
    """
    names = tuple(map(str, nodes))
    has_clashes = len(set(names)) < len(names)
    if has_clashes and len(set(map(repr, nodes))) == len(names):
        non_strings = {str(node) for node in nodes if not isinstance(node, str)}
        names = tuple(repr(node) if isinstance(node, str) and node in non_strings else str(node) for node in nodes)
    if len(names) != size or len(set(names)) != size:
        raise CmstError(f"ids must be {size} different names, but there are {len(set(names))}")
    return names


def _root_number(root: Any, ids: Sequence[str] | None) -> Any:
    """Looks up a root that is given by its id. Any other is returned as it is, for `checked_roots` to check."""
    if not isinstance(root, str) or ids is None:
        return root
    node = node_named(root, ids)
    if node is None:
        raise CmstError(f"the root {root!r} is not a node; the ids are {listed(ids)}")
    return node


def _note_default_root(roots: Sequence[int], ids: Sequence[str] | None, demands: Any) -> None:
    """Gives a note if the roots, which the caller did not name, may not be the intended ones."""
    named = roots_by_name(ids or ())
    if ids and named and set(named).isdisjoint(roots):
        note(f"the root is {ids[roots[0]]!r}, and not {ids[named[0]]!r}; root= decides")
    elif ids and roots != (0,):
        note(f"the root is {listed(ids[root] for root in roots)}, as the labels mark it; root= overrides that")
    elif demands is not None:
        note_root_demand(roots, ids, real_array("demands", demands), "root=")


def note_root_demand(roots: Sequence[int], ids: Sequence[str] | None, demands: Any, option: str) -> None:
    """Gives a note if the only node with no demand is no root. It is meant for roots that the caller did not name.

    `option` is how the caller can name the root. Demands of a wrong shape get no note, since they are refused later.
    """
    without_demand = np.flatnonzero(~(demands > 0))
    if demands.ndim != 1 or (ids and len(ids) != len(demands)):
        return
    if len(without_demand) == 1 and without_demand[0] not in roots:
        root = _node_in_message(roots[0], ids)
        other = _node_in_message(without_demand[0], ids)
        note(f"the root is {root}, though it has a demand and only {other} has none; {option} decides")


def _node_in_message(node: int, ids: Sequence[str] | None) -> str:
    return repr(ids[node]) if ids else f"node {node}"


def _note_ambiguous_root_numbers(roots: Sequence[Any], labels: Sequence[str]) -> None:
    """Gives a note for each root that is given as a row's number, if that number is also another row's label."""
    for root in roots:
        if not isinstance(root, str) and node_named(root, labels) not in (None, root):
            note(f"root={root} is the row {labels[int(root)]!r}; for the row labelled {root}, give root='{root}'")


def checked_roots(root: Any, others: Iterable[int], size: int) -> tuple[int, ...]:
    """Returns the numbers of all roots, or raises CmstError unless they are different nodes and leave a terminal."""
    roots = tuple(whole_number("root", node, 0, size - 1) for node in (*one_or_more(root), *others))
    max_roots = min(MAX_ROOTS, MAX_FEEDER_CELLS // size)
    if len(roots) > max_roots:
        raise CmstError(f"{size:,} nodes may have {max_roots:,} separate roots, not {len(roots):,}")
    if not 1 <= len(set(roots)) == len(roots) < size:
        raise CmstError(f"root must name one or more different nodes and leave a terminal, not {roots}")
    return roots
