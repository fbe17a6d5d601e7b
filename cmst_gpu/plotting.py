"""Pictures of trees and of runs. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checking.tree import tree_violations
from .errors import CmstError
from .instance import Floats, Instance
from .network import gates_of
from .optional import require
from .results import Progress


def _axes(ax: Any) -> Any:
    return ax if ax is not None else require("matplotlib.pyplot", "plot").subplots()[1]


def embedding(instance: Instance) -> Floats:
    """Points whose distances resemble the costs, by classical scaling against up to 400 of the nodes."""
    landmarks = np.linspace(0, instance.size - 1, min(instance.size, 400)).astype(np.int64)
    lengths = np.minimum(instance.costs[:, landmarks], instance.costs[landmarks].T)
    lengths = lengths - min(0.0, lengths.min())
    lengths[landmarks, np.arange(len(landmarks))] = 0
    if np.isinf(lengths).any():
        for place, node in enumerate(landmarks):  # missing arcs take the length of a path
            lengths = np.minimum(lengths, lengths[:, place, None] + lengths[node])
        lengths = np.minimum(lengths, 1.2 * lengths[np.isfinite(lengths)].max())
    squares = (lengths / (lengths.max() or 1)) ** 2
    centred = squares - squares[landmarks].mean(axis=0)
    centred = (centred.mean(axis=1, keepdims=True) - centred) / 2
    values, vectors = np.linalg.eigh(centred[landmarks])
    return centred @ vectors[:, :-3:-1] / np.sqrt(np.maximum(values[:-3:-1], 1e-12))


def plot_tree(instance: Instance, parent: ArrayLike, ax: Any = None) -> Any:
    """Draws each subtree in its own colour, with its load beside its outermost node. Returns the axes."""
    if violations := tree_violations(instance, parent):
        raise CmstError(f"cannot draw this tree: {violations[0]}")
    ax, parents, root, merged = _axes(ax), np.asarray(parent).astype(np.int64), instance.root, instance.roots
    points = embedding(instance) if instance.points is None else instance.points[:, :2]
    roots, origins = points[[root]], points[parents]
    if merged is not None and merged.points is not None:
        roots = np.array(merged.points)
        origins[parents == root] = roots[np.array(merged.nearest)[parents == root]]
    # gates_of wants the root first, so node 0 and the root trade places.
    swap = np.arange(instance.size)
    swap[[0, root]] = root, 0
    gates = gates_of(np.where(parents < 0, -1, swap[parents])[swap])[swap]
    branches = [gates == gate for gate in np.unique(gates[gates >= 0])]
    branches.sort(key=lambda members: np.arctan2(*(points[members].mean(axis=0) - points[root])))
    lines = require("matplotlib.collections", "plot").LineCollection
    for number, members in enumerate(branches):
        colour, is_gate = f"C{number * 3 % 10}", parents[members] == root
        segments = np.stack((origins[members], points[members]), axis=1)
        ax.add_collection(lines(segments[~is_gate], colors=colour, linewidths=1.6))
        ax.add_collection(lines(segments[is_gate], colors=colour, linewidths=0.8, linestyles="dashed"))
        ax.scatter(*points[members].T, color=colour, s=min(18, 4000 / instance.size), zorder=2)
        outermost = points[members][np.hypot(*(points[members] - segments[is_gate][0, 0]).T).argmax()]
        load = str(instance.demands[members].sum())
        ax.annotate(load, outermost, xytext=(4, 4), textcoords="offset points", color=colour, fontsize=9, weight="bold")
    ax.scatter(*roots.T, color="black", marker="s", s=50, zorder=3)
    cost = instance.costs[parents, np.arange(instance.size)][parents >= 0].sum()
    ax.set_title(
        f"{instance.name or 'Tree'}: cost {cost:,.7g}, {len(branches)} subtrees of at most {instance.capacity}"
    )
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def plot_history(history: Sequence[Progress], ax: Any = None) -> Any:
    """Draws a result's `history`: both bounds over time. Returns the axes."""
    ax = _axes(ax)
    seconds, lower, upper = (
        np.array([(now.seconds, now.lower_bound, now.upper_bound) for now in history]).reshape(-1, 3).T
    )
    for bounds, label in ((upper, "best tree"), (lower, "lower bound")):
        known = np.isfinite(bounds)
        ax.step(seconds[known], bounds[known], where="post", marker=".", label=label)
    # The first bounds lie far off, and would flatten the part that matters.
    if len(history) > 3 and np.isfinite([lower[2], upper[2]]).all() and lower[2] < upper[2]:
        room = 0.1 * (upper[2] - lower[2])
        ax.set_ylim(lower[2] - room, upper[2] + room)
    ax.set(xlabel="seconds", ylabel="cost", title=f"Gap {history[-1].gap:.2%}" if history else "")
    ax.legend()
    return ax
