"""Draws trees, and the bounds of a run over time. matplotlib is imported only when something is drawn."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Flags, Floats, Ints, joined_ranges
from .._util.optional import require
from .._util.validation import items_in
from ..amounts import Cable
from ..checking.tree import feasible_tree
from ..core.tree import Tree
from ..costs.base import SMALL_NODES
from ..costs.graph import GraphCosts
from ..errors import CmstError
from ..instance import Instance
from ..results import Progress
from .schedules import cable_schedule, root_and_tail_points

# An instance with no points is laid out by each node's distances to some of the nodes, the landmarks.
MAX_LANDMARKS = 400
GRAPH_LANDMARKS = 20  # in a large graph, where each takes a breadth-first search
UNREACHED_FACTOR = 1.2  # times the longest distance, for nodes with no path between them
MIN_EIGENVALUE = 1e-12  # keeps points on a line from a division by zero

COLOUR_COUNT = 10  # in matplotlib's default cycle
COLOUR_STRIDE = 3  # through that cycle, from one branch to the next
ARC_WIDTH = 1.6  # in points, as are the next two
FEEDER_WIDTH = 0.8
LOAD_OFFSET = (4, 4)  # of a branch's load from its outermost node
MAX_NODES_AT_FULL_WIDTH = 1000  # lines get thinner beyond this
MAX_TERMINAL_AREA = 18  # of a marker in square points, as are the next two
TOTAL_TERMINAL_AREA = 4000
ROOT_AREA = 50
MAX_LABELLED_BRANCHES = 150  # a tree with more shows no loads

MIN_COST_DIGITS = 7  # significant ones, in a tree's title
MAX_COST_IN_FULL = 1e15  # from here on, the title rounds a cost to those digits
UNDRAWABLE_CATEGORIES = ("Cc", "Cs", "Cn")  # Unicode's controls, surrogates and unassigned characters

# The first bounds of a run lie far off, and would flatten the part that matters. So a later entry sets the y axis.
SCALING_ENTRY = 2
HISTORY_MARGIN = 0.1  # above and below, as a share of the distance between that entry's bounds


def embedding(instance: Instance) -> Floats:
    """Returns points in the plane whose distances resemble the costs, by classical scaling against landmarks."""
    costs = instance.arc_costs
    if isinstance(costs, GraphCosts) and instance.size > SMALL_NODES:
        landmarks = _spread_nodes(instance.size, GRAPH_LANDMARKS)
        distances = _with_finite_distances(_hops(costs.both_ways(), landmarks))
    else:
        landmarks = _spread_nodes(instance.size, min(instance.size, MAX_LANDMARKS))
        nodes = np.arange(instance.size)[:, None]
        distances = np.minimum(costs.between(nodes, landmarks), costs.between(landmarks, nodes))
    distances = distances - min(0.0, distances.min())  # Costs may be negative.
    distances[landmarks, np.arange(len(landmarks))] = 0
    if np.isinf(distances).any():
        # A missing arc takes the length of a path through landmarks.
        for index, landmark in enumerate(landmarks):
            through_landmark = distances[:, index, None] + distances[landmark]
            distances = np.minimum(distances, through_landmark)
        distances = _with_finite_distances(distances)
    return _classical_scaling(distances, landmarks)


def _spread_nodes(size: int, count: int) -> Ints:
    """Returns `count` of the nodes, with evenly spaced numbers."""
    return np.linspace(0, size - 1, count).astype(np.int64)


def _hops(graph: GraphCosts, sources: Ints) -> Floats:
    """Returns the fewest arcs from each source to each node as [node, source], with inf where there is no path."""
    hops = np.full((graph.size, len(sources)), np.inf)
    first_arcs = graph.tails.searchsorted(np.arange(graph.size + 1))
    for column, source in zip(hops.T, sources, strict=True):
        frontier = np.array([source])
        depth = 0
        while len(frontier):
            column[frontier] = depth
            degrees = first_arcs[frontier + 1] - first_arcs[frontier]
            reached = graph.heads[joined_ranges(first_arcs[frontier], degrees)]
            frontier = np.unique(reached[column[reached] == np.inf])
            depth += 1
    return hops


def _with_finite_distances(distances: Floats) -> Floats:
    """Replaces each infinite distance by one that is somewhat longer than any other."""
    longest = distances[np.isfinite(distances)].max()
    return np.minimum(distances, UNREACHED_FACTOR * longest)


def _classical_scaling(distances: Floats, landmarks: Ints) -> Floats:
    """Returns a point in the plane for each node, from its finite distances to the landmarks as [node, landmark]."""
    squares = (distances / (distances.max() or 1)) ** 2
    # Centring both the columns and the rows turns squared distances into inner products.
    centred = squares - squares[landmarks].mean(axis=0)
    products = (centred.mean(axis=1, keepdims=True) - centred) / 2
    eigenvalues, eigenvectors = np.linalg.eigh(products[landmarks])
    largest_two = slice(None, -3, -1)  # The eigenvalues come in ascending order.
    scales = np.sqrt(np.maximum(eigenvalues[largest_two], MIN_EIGENVALUE))
    return products @ eigenvectors[:, largest_two] / scales


class _Geometry(NamedTuple):
    """Where a tree's nodes and arcs are drawn. Each array has an entry for each node."""

    points: Floats
    tail_points: Floats  # where the arc into the node starts
    is_gate: Flags


class _ArcGroup(NamedTuple):
    """The arcs into some terminals, which are all drawn alike."""

    colour: Any
    weight: float  # a factor on the width of their lines
    terminals: Ints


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
    ax = _axes(ax)
    points = embedding(instance) if instance.points is None else instance.points[:, :2]
    root_points, tail_points = root_and_tail_points(instance, parents, points)
    is_gate = np.isin(parents, instance.all_roots)
    geometry = _Geometry(points, tail_points, is_gate)
    branches = _branches(parents, is_gate)
    branches.sort(key=lambda members: _bearing(points[members], points[instance.root]))
    spans = cable_schedule(instance, parents)

    if instance.cables:
        terminals = np.flatnonzero(parents >= 0)
        cable_types = np.array([span.cable for span in spans])
        groups = _groups_by_cable(instance.cables, terminals, cable_types)
        _draw_cable_legend(ax, instance.cables, groups)
        _draw_arcs(ax, instance, geometry, list(groups.values()))
    else:
        _draw_arcs(ax, instance, geometry, _groups_by_branch(branches))
    if len(branches) <= MAX_LABELLED_BRANCHES:
        _draw_loads(ax, instance, geometry, branches)
    ax.scatter(*root_points.T, color="black", marker="s", s=ROOT_AREA, zorder=3)

    cost = sum(span.cost for span in spans)
    title = _tree_title(instance, cost, len(branches))
    ax.set_title(title, parse_math=False, usetex=False)  # A name is no formula, whatever signs it has.
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _axes(ax: Any) -> Any:
    """Returns the caller's axes, or those of a new figure if `ax` is None."""
    if ax is None:
        _, new_axes = require("matplotlib.pyplot", "plot").subplots()
        return new_axes
    if not hasattr(ax, "add_collection"):
        raise CmstError(f"ax must be one of matplotlib's Axes, not {type(ax).__name__}")
    return ax


def _branches(parents: Ints, is_gate: Flags) -> list[Ints]:
    """Returns the terminals of each branch, in the order of the gates."""
    # A Tree needs a single root as node 0. So all nodes move up by one, and the gates hang on a new node 0.
    shifted = np.where(parents < 0, -1, parents + 1)
    shifted[is_gate] = 0
    gates = Tree(np.append(-1, shifted)).gates()[1:]
    terminals = np.flatnonzero(parents >= 0)
    _, branch_numbers = np.unique(gates[terminals], return_inverse=True)
    by_branch = terminals[np.argsort(branch_numbers, kind="stable")]
    branch_ends = np.bincount(branch_numbers).cumsum()
    return np.split(by_branch, branch_ends)[:-1]


def _bearing(points: Floats, origin: Floats) -> float:
    """Returns the angle at which the centre of some points lies from the origin, clockwise from the y axis."""
    x, y = points.mean(axis=0) - origin
    return np.arctan2(x, y)


def _branch_colour(number: int) -> str:
    return f"C{number * COLOUR_STRIDE % COLOUR_COUNT}"


def _groups_by_branch(branches: list[Ints]) -> list[_ArcGroup]:
    """Returns a group for each colour, which holds all the branches that get that colour."""
    groups = []
    for number in range(min(COLOUR_COUNT, len(branches))):
        terminals = np.concatenate(branches[number::COLOUR_COUNT])
        groups.append(_ArcGroup(_branch_colour(number), 1.0, terminals))
    return groups


def _groups_by_cable(cables: Sequence[Cable], terminals: Ints, cable_types: Ints) -> dict[int, _ArcGroup]:
    """Returns a group for each type of cable in use, from the smallest to the largest, by its index in `cables`."""
    used_types = sorted(set(cable_types.tolist()), key=lambda cable_type: cables[cable_type])
    colour_map = require("matplotlib", "plot").colormaps["turbo"]
    groups = {}
    for cable_type, share in zip(used_types, np.linspace(0, 1, len(used_types)), strict=True):
        colour = colour_map(0.1 + 0.8 * share)  # Both ends of the map are too dark to tell apart.
        weight = 0.8 + 1.4 * share
        groups[cable_type] = _ArcGroup(colour, weight, terminals[cable_types == cable_type])
    return groups


def _draw_cable_legend(ax: Any, cables: Sequence[Cable], groups: dict[int, _ArcGroup]) -> None:
    for cable_type, group in groups.items():
        cable = cables[cable_type]
        label = f"up to {cable.capacity} at {cable.price:,.6g}"
        ax.plot([], [], color=group.colour, linewidth=ARC_WIDTH * group.weight, label=label)
    if groups:
        ax.legend(title="cable", fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_arcs(ax: Any, instance: Instance, geometry: _Geometry, groups: list[_ArcGroup]) -> None:
    """Draws each group's arcs and terminals. Feeders are thin and dashed, since they are long and would hide others."""
    line_collection = require("matplotlib.collections", "plot").LineCollection
    thinning = min(1, (MAX_NODES_AT_FULL_WIDTH / instance.size) ** 0.25)
    marker_area = min(MAX_TERMINAL_AREA, TOTAL_TERMINAL_AREA / instance.size)
    for colour, weight, terminals in groups:
        ends = geometry.points[terminals]
        segments = np.stack((geometry.tail_points[terminals], ends), axis=1)
        is_feeder = geometry.is_gate[terminals]
        arc_width = ARC_WIDTH * weight * thinning
        feeder_width = FEEDER_WIDTH * weight * thinning**3
        arcs = line_collection(segments[~is_feeder], colors=colour, linewidths=arc_width)
        feeders = line_collection(segments[is_feeder], colors=colour, linewidths=feeder_width, linestyles="dashed")
        ax.add_collection(arcs)
        ax.add_collection(feeders)
        marker_colour = "black" if instance.cables else colour
        ax.scatter(*ends.T, color=marker_colour, s=marker_area, zorder=2)


def _draw_loads(ax: Any, instance: Instance, geometry: _Geometry, branches: list[Ints]) -> None:
    """Writes each branch's load beside the terminal that is farthest from its root."""
    whole = instance.whole
    for number, members in enumerate(branches):
        gate = members[geometry.is_gate[members]][0]
        points = geometry.points[members]
        offsets = points - geometry.tail_points[gate]
        outermost = points[np.hypot(*offsets.T).argmax()]
        load = whole.in_own_unit(whole.demands[members].sum())
        colour = "dimgrey" if instance.cables else _branch_colour(number)
        ax.annotate(
            str(load),
            outermost,
            xytext=LOAD_OFFSET,
            textcoords="offset points",
            color=colour,
            fontsize=9,
            weight="bold",
        )


def _tree_title(instance: Instance, cost: float, branch_count: int) -> str:
    digits = MIN_COST_DIGITS
    if abs(cost) < MAX_COST_IN_FULL:
        whole_digits = len(f"{abs(cost):.0f}")
        digits = max(digits, whole_digits)
    name = "".join(map(_drawable, instance.name)) or "Tree"
    return f"{name}: cost {cost:,.{digits}g}, {branch_count} subtrees of at most {instance.capacity}"


def _drawable(character: str) -> str:
    """Spells out a character that no font or SVG file takes, such as a control or a file name's undecoded byte."""
    if unicodedata.category(character) in UNDRAWABLE_CATEGORIES:
        return ascii(character)[1:-1]  # without the quotes
    return character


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
    if not all(isinstance(entry, Progress) for entry in history):
        raise CmstError("history must be that of a Bound or a Solution")
    ax = _axes(ax)
    seconds = np.array([entry.seconds for entry in history])
    lower_bounds = np.array([entry.lower_bound for entry in history])
    upper_bounds = np.array([entry.upper_bound for entry in history])
    _draw_bounds(ax, seconds, upper_bounds, "best tree")
    _draw_bounds(ax, seconds, lower_bounds, "lower bound")
    if len(history) > SCALING_ENTRY + 1:
        _limit_y_axis(ax, lower_bounds[SCALING_ENTRY], upper_bounds[SCALING_ENTRY])
    title = f"Gap {history[-1].gap:.2%}" if history else ""
    ax.set(xlabel="seconds", ylabel="cost", title=title)
    ax.legend()
    return ax


def _draw_bounds(ax: Any, seconds: Floats, bounds: Floats, label: str) -> None:
    is_known = np.isfinite(bounds)
    ax.step(seconds[is_known], bounds[is_known], where="post", marker=".", label=label)


def _limit_y_axis(ax: Any, lower: float, upper: float) -> None:
    """Shows only the costs between two bounds, with a margin, if both are finite and differ."""
    if np.isfinite(lower) and np.isfinite(upper) and lower < upper:
        margin = HISTORY_MARGIN * (upper - lower)
        ax.set_ylim(lower - margin, upper + margin)
