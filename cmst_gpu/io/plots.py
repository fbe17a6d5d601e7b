"""Pictures of trees and of runs. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Floats, Ints, runs
from .._util.optional import require
from .._util.validation import items_in
from ..amounts import Cable
from ..checking.tree import feasible_tree
from ..core.network import gates_of
from ..costs.base import SMALL_NODES
from ..costs.graph import GraphCosts
from ..errors import CmstError
from ..instance import Instance
from ..results import Progress
from .schedules import cable_schedule, placed

LANDMARKS, GRAPH_LANDMARKS = 400, 20
UNREACHED = 1.2  # times the longest path, for nodes with none between them
LABELLED_BRANCHES = 150
UNDRAWABLE = "Cc", "Cs", "Cn"  # Unicode's categories of controls, surrogates and unassigned characters


def _axes(ax: Any) -> Any:
    if ax is not None and not hasattr(ax, "add_collection"):
        raise CmstError(f"ax must be one of matplotlib's Axes, not {type(ax).__name__}")
    return ax if ax is not None else require("matplotlib.pyplot", "plot").subplots()[1]


def _hops(graph: GraphCosts, sources: Ints) -> Floats:
    """[node, source] the fewest arcs between them."""
    hops, starts = np.full((graph.size, len(sources)), np.inf), graph.tails.searchsorted(np.arange(graph.size + 1))
    for column, source in zip(hops.T, sources, strict=True):
        front, steps = np.array([source]), 0
        while len(front):
            column[front], steps = steps, steps + 1
            reached = graph.heads[runs(starts[front], starts[front + 1] - starts[front])]
            front = np.unique(reached[column[reached] == np.inf])
    return hops


def embedding(instance: Instance) -> Floats:
    """Points whose distances resemble the costs, by classical scaling against some of the nodes."""
    if isinstance(instance.arc_costs, GraphCosts) and instance.size > SMALL_NODES:
        landmarks = np.linspace(0, instance.size - 1, GRAPH_LANDMARKS).astype(np.int64)
        lengths = _hops(instance.arc_costs.both_ways(), landmarks)
        lengths = np.minimum(lengths, UNREACHED * lengths[np.isfinite(lengths)].max())
    else:
        landmarks = np.linspace(0, instance.size - 1, min(instance.size, LANDMARKS)).astype(np.int64)
        nodes, between = np.arange(instance.size)[:, None], instance.arc_costs.between
        lengths = np.minimum(between(nodes, landmarks), between(landmarks, nodes))
    lengths = lengths - min(0.0, lengths.min())
    lengths[landmarks, np.arange(len(landmarks))] = 0
    if np.isinf(lengths).any():
        for place, node in enumerate(landmarks):  # missing arcs take the length of a path
            lengths = np.minimum(lengths, lengths[:, place, None] + lengths[node])
        lengths = np.minimum(lengths, UNREACHED * lengths[np.isfinite(lengths)].max())
    squares = (lengths / (lengths.max() or 1)) ** 2
    centred = squares - squares[landmarks].mean(axis=0)
    centred = (centred.mean(axis=1, keepdims=True) - centred) / 2
    values, vectors = np.linalg.eigh(centred[landmarks])
    return centred @ vectors[:, :-3:-1] / np.sqrt(np.maximum(values[:-3:-1], 1e-12))


def plot_tree(instance: Instance, parent: ArrayLike, ax: Any = None) -> Any:
    """Draws each branch in its own colour, or each type of cable, and a branch's load beside its outermost node.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.
        ax: matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        CmstError: If the tree is not feasible.
        NotApplicableError: Without matplotlib.
    """
    parents = feasible_tree(instance, parent)
    ax, root = _axes(ax), instance.root
    points = embedding(instance) if instance.points is None else instance.points[:, :2]
    (roots, origins), terminals = placed(instance, parents, points), np.flatnonzero(parents >= 0)
    # gates_of wants one root, as node 0, so a node is put before all.
    is_gate = np.isin(parents, instance.all_roots)
    gates = gates_of(np.append(-1, np.where(is_gate, 0, np.where(parents < 0, -1, parents + 1))))[1:]
    branch = np.unique(gates[terminals], return_inverse=True)[1]
    branches = np.split(terminals[np.argsort(branch, kind="stable")], np.bincount(branch).cumsum()[:-1])
    branches.sort(key=lambda members: np.arctan2(*(points[members].mean(axis=0) - points[root])))
    lines, thinning = require("matplotlib.collections", "plot").LineCollection, min(1, (1000 / instance.size) ** 0.25)
    spans = cable_schedule(instance, parents)
    groups = [
        (f"C{number * 3 % 10}", 1.0, np.concatenate(branches[number::10])) for number in range(min(10, len(branches)))
    ]
    if instance.cables:
        groups = _by_cable(ax, instance.cables, terminals, np.array([span.cable for span in spans]))
    for colour, weight, members in groups:
        segments, feeders = np.stack((origins[members], points[members]), axis=1), is_gate[members]
        ax.add_collection(lines(segments[~feeders], colors=colour, linewidths=1.6 * weight * thinning))
        ax.add_collection(
            lines(segments[feeders], colors=colour, linewidths=0.8 * weight * thinning**3, linestyles="dashed")
        )
        ax.scatter(
            *points[members].T, color="black" if instance.cables else colour, s=min(18, 4000 / instance.size), zorder=2
        )
    for number, members in enumerate(branches if len(branches) <= LABELLED_BRANCHES else ()):
        origin = origins[members[is_gate[members]][0]]
        outermost = points[members][np.hypot(*(points[members] - origin).T).argmax()]
        colour = "dimgrey" if instance.cables else f"C{number * 3 % 10}"
        load = str(instance.whole.in_own_unit(instance.whole.demands[members].sum()))
        ax.annotate(load, outermost, xytext=(4, 4), textcoords="offset points", color=colour, fontsize=9, weight="bold")
    ax.scatter(*roots.T, color="black", marker="s", s=50, zorder=3)
    cost = sum(span.cost for span in spans)
    digits = max(7, len(f"{abs(cost):.0f}")) if abs(cost) < 1e15 else 7
    name = _drawable(instance.name) or "Tree"
    title = f"{name}: cost {cost:,.{digits}g}, {len(branches)} subtrees of at most {instance.capacity}"
    ax.set_title(title, parse_math=False, usetex=False)  # a name is no formula, whatever signs it has
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _drawable(text: str) -> str:
    """Spells out the characters that no font or SVG file takes, such as controls and a file name's undecoded bytes."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in UNDRAWABLE else character for character in text
    )


def _by_cable(ax: Any, cables: Sequence[Cable], terminals: Ints, types: Ints) -> list[tuple[Any, float, Ints]]:
    """A colour, a line's weight and the terminals for each type in use, which it also puts in a legend."""
    used = sorted(set(types.tolist()), key=lambda place: cables[place])
    colours, groups = require("matplotlib", "plot").colormaps["turbo"], []
    for place, share in zip(used, np.linspace(0, 1, len(used)), strict=True):
        groups.append((colours(0.1 + 0.8 * share), 0.8 + 1.4 * share, terminals[types == place]))
        label = f"up to {cables[place].capacity} at {cables[place].price:,.6g}"
        ax.plot([], [], color=groups[-1][0], linewidth=1.6 * groups[-1][1], label=label)
    ax.legend(title="cable", fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return groups


def plot_history(history: Sequence[Progress], ax: Any = None) -> Any:
    """Draws both bounds of a run over time.

    Args:
        history: The `history` of a Bound or a Solution, or that result.
        ax: matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: Without matplotlib.
    """
    history = items_in("history", getattr(history, "history", history))
    if not all(isinstance(now, Progress) for now in history):
        raise CmstError("history must be that of a Bound or a Solution")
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
