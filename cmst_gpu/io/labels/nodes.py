"""A caller's ids, roots and demands, put together by their labels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.notes import note
from ..._util.validation import items_in, one_or_more, real_array
from ...constraints.rules import checked_roots
from ...errors import CmstError
from .frames import Labelled, aligned_demands, index_of, only_counts
from .ids import listed, node_named
from .roots import roots_by_name


class Nodes(NamedTuple):
    ids: tuple[str, ...] | None
    originals: dict[str, Hashable] | None
    roots: tuple[int, ...]
    demands: Any  # in the nodes' order, but not yet checked


def given_nodes(table: Labelled, size: int, ids: Any, root: Any, other_roots: Any, demands: Any) -> Nodes:
    """The arguments override what the table says."""
    own = table.ids if ids is None else _given_ids(ids)
    names = None if own is None else ids_for(own, size)
    originals = {name: one for name, one in zip(names or (), own or (), strict=True) if not isinstance(one, str)}
    chosen = (table.roots or [0]) if root is None else [_number(one, names) for one in one_or_more(root)]
    roots = checked_roots(chosen, items_in("other_roots", other_roots), size)
    index = index_of(demands)
    # A Series that only counts its rows, or that stands beside the ids in a frame, is in their order.
    is_in_order = index is not None and (only_counts(index) or index == index_of(ids))
    labels = table.rows, None if is_in_order else names
    demands = table.demands if demands is None else aligned_demands(demands, size, roots, *labels)
    if root is None:
        _doubt_default_root(roots, names, demands)
    elif ids is None and table.ids is not None and names is not None:
        _doubt_numbered_roots(one_or_more(root), names)
    return Nodes(names, originals or None, roots, demands)


def _given_ids(ids: Any) -> list[Any]:
    """A string names one node with each letter."""
    return list(ids) if isinstance(ids, str | bytes) else items_in("ids", ids)


def ids_for(nodes: Sequence[Any], size: int) -> tuple[str, ...]:
    """As strings. Where 1 and "1" are both nodes, the second keeps its quotes."""
    names = tuple(map(str, nodes))
    if len(set(names)) < len(names) and len({*map(repr, nodes)}) == len(names):
        others = {name for name, node in zip(names, nodes, strict=True) if not isinstance(node, str)}
        names = tuple(repr(node) if isinstance(node, str) and node in others else str(node) for node in nodes)
    if len(names) != size or len(set(names)) != size:
        raise CmstError(f"ids must be {size} different names, but there are {len(set(names))}")
    return names


def _number(root: Any, ids: Sequence[str] | None) -> Any:
    if not isinstance(root, str) or ids is None:
        return root
    if (node := node_named(root, ids)) is None:
        raise CmstError(f"the root {root!r} is not a node; the ids are {listed(ids)}")
    return node


def _doubt_default_root(roots: Sequence[int], ids: Sequence[str] | None, demands: Any) -> None:
    named = roots_by_name(ids or ())
    if ids and named and not set(named) & set(roots):
        note(f"the root is {ids[roots[0]]!r}, and not {ids[named[0]]!r}; root= decides")
    elif ids and roots != (0,):
        note(f"the root is {listed(ids[root] for root in roots)}, as the labels mark it; root= overrides that")
    elif demands is not None:
        doubt_root_demand(roots, ids, real_array("demands", demands), "root=")


def doubt_root_demand(roots: Sequence[int], ids: Sequence[str] | None, demands: Any, option: str) -> None:
    """Of a root that was not asked for."""
    idle = np.flatnonzero(~(demands > 0))
    if demands.ndim == 1 and len(idle) == 1 and idle[0] not in roots and (not ids or len(ids) == len(demands)):
        root, other = (repr(ids[node]) if ids else f"node {node}" for node in (roots[0], idle[0]))
        note(f"the root is {root}, though it has a demand and only {other} has none; {option} decides")


def _doubt_numbered_roots(roots: Sequence[Any], labels: Sequence[str]) -> None:
    for root in roots:
        if not isinstance(root, str) and node_named(root, labels) not in (None, root):
            note(f"root={root} is the row {labels[int(root)]!r}; for the row labelled {root}, give root='{root}'")
