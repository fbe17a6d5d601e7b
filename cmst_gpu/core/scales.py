"""How large the differences between an instance's arcs are. Steps, temperatures and precision follow from that."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from .._util.arrays import Floats, Ints
from .arcs import Arcs

Precision = Literal["float32", "float64"]

SCALE_ARCS, SCALE_NODES = 6, 64  # the cheapest arcs into a sample of the nodes show the scale of the costs
PENALTY_JUMP = 100  # times the lower quartile of the steps between those arcs
ROUNDED_TIE = 1e-10  # of a real cost: a smaller step may come from the rounding of coordinates
LOCAL_SHARE = 0.7  # of a node's scale that follows its own arcs
FLOAT32_RANGE = 1e15
FLOAT32_RESOLUTION = 2e3  # the most that prices may exceed the scale of the costs by
FLOAT32_INTEGERS = 1e6


def sampled_heads(size: int) -> Ints:
    return np.arange(1, size, max(1, size // SCALE_NODES))


def typical_spread(cheapest: Floats, *, integral: bool) -> float:
    """Of the costs [head, rank] into a node, or 0 if they all tie."""
    with np.errstate(invalid="ignore"):
        steps = np.where(cheapest[:, 1:] < np.inf, cheapest[:, 1:] - cheapest[:, :-1], 0)
    if not integral:
        # Equal lengths on a grid differ in their last bits, which says nothing of the decisions that matter.
        steps[steps < ROUNDED_TIE * np.abs(cheapest[:, :-1])] = 0
    if not steps.any():
        return 0.0
    positive = np.sort(steps[steps > 0])
    spreads = np.minimum(steps, PENALTY_JUMP * positive[len(positive) // 4]).sum(axis=1)
    return float(np.sort(spreads[spreads > 0])[(spreads > 0).sum() // 2])


def step_past_ties(size: int, cost_of: Callable[[Ints, Ints], Floats]) -> float:
    """From the cheapest arcs into a node to the next dearer one, or 0. Points may coincide by the dozen."""
    heads = np.linspace(1, size - 1, SCALE_ARCS, dtype=np.int64)
    steps = [np.diff(np.unique(cost_of(np.arange(size), head))[:2]) for head in heads[:, None]]
    finite = [float(step[0]) for step in steps if len(step) and step[0] < np.inf]
    return float(np.median(finite)) if finite else 0.0


def by_node(arcs: Arcs, least_cost: float, cost_scale: float) -> Floats:
    """Each node's own scale. Dense and sparse parts of a map differ a hundredfold."""
    near = arcs.least_into_each(arcs.costs, SCALE_ARCS)
    # What all arcs pay alike, or a jump to a penalty, is no part of the scale.
    shared = np.clip(0, least_cost - cost_scale, least_cost)
    lengths = np.minimum(arcs.costs[near] - shared, PENALTY_JUMP * cost_scale)
    counts = np.bincount(arcs.heads[near], minlength=arcs.size)
    own = np.bincount(arcs.heads[near], lengths, arcs.size) / np.maximum(counts, 1)
    return LOCAL_SHARE * own + (1 - LOCAL_SHARE) * (own.mean() or cost_scale)


def precision(cost_scale: float, largest_cost: float, price_size: float, integral: bool) -> Precision:
    """Iterations run in float32 unless multipliers of `price_size` would blur the differences between arcs."""
    in_range = cost_scale > 1 / FLOAT32_RANGE and largest_cost < FLOAT32_RANGE
    blurred = price_size > FLOAT32_RESOLUTION * cost_scale or (integral and price_size > FLOAT32_INTEGERS)
    return "float32" if in_range and not blurred else "float64"
