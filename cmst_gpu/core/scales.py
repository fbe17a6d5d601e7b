"""Measures how much an instance's arcs differ in cost. Steps, temperatures and precision follow from that *scale*."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._util.arrays import Floats, Ints
from .arcs import Arcs

Precision = Literal["float32", "float64"]

# The scale comes from the cheapest arcs into a sample of the nodes, and from the steps in cost between those arcs.
SCALE_ARCS = 6  # into each node
SCALE_NODES = 64  # A larger network has a sample of between this and twice as many.
TIED_SCALE_NODES = 6  # the sample for `step_past_ties`, which reads all arcs into each
PENALTY_JUMP = 100  # A step of more than this many usual ones is taken for a penalty, and capped.
ROUNDED_TIE = 1e-10  # A step below this share of a real cost may come from the rounding of coordinates.
LOCAL_SHARE = 0.7  # of a node's scale that follows its own arcs; the rest is the mean of all nodes

# The limits within which float32 is precise enough.
FLOAT32_RANGE = 1e15  # Costs must be below this, and their scale above its inverse.
FLOAT32_RESOLUTION = 2e3  # Multipliers may be up to this many cost scales.
FLOAT32_INTEGERS = 1e6  # Where costs are whole, multipliers must also be within this.


def sampled_heads(size: int) -> Ints:
    """Returns evenly spaced terminals, whose arcs show the scale."""
    stride = max(1, size // SCALE_NODES)
    return np.arange(1, size, stride)


def typical_spread(cheapest: Floats, *, integral: bool) -> float:
    """Returns the median range of a node's cheapest arcs, over the nodes where they differ, or 0 if there are none.

    `cheapest` has their costs by [head, rank], in rising order and padded with inf.
    """
    lower = cheapest[:, :-1]
    higher = cheapest[:, 1:]
    with np.errstate(invalid="ignore"):  # The padding gives inf - inf.
        steps = np.where(higher < np.inf, higher - lower, 0)
    if not integral:
        # Equal lengths on a grid differ in their last bits, which says nothing of the decisions that matter.
        steps[steps < ROUNDED_TIE * np.abs(lower)] = 0
    if not steps.any():
        return 0.0

    positive_steps = np.sort(steps[steps > 0])
    lower_quartile = positive_steps[len(positive_steps) // 4]
    spreads = np.minimum(steps, PENALTY_JUMP * lower_quartile).sum(axis=1)
    positive_spreads = np.sort(spreads[spreads > 0])
    return float(positive_spreads[len(positive_spreads) // 2])


def step_past_ties(size: int, cost_of: Callable[[Ints, Ints], Floats]) -> float:
    """Returns the median step from the least cost into a node to the next higher one, or 0 if there is none.

    It gives a scale where a node's cheapest arcs all tie, as when points coincide by the dozen. `cost_of` takes tails
    and heads.
    """
    tails = np.arange(size)
    steps = []
    for head in np.linspace(1, size - 1, TIED_SCALE_NODES, dtype=np.int64):
        costs = np.unique(cost_of(tails, np.array([head])))
        if len(costs) > 1 and costs[1] < np.inf:
            steps.append(float(costs[1] - costs[0]))
    return float(np.median(steps)) if steps else 0.0


def by_node(arcs: Arcs, least_cost: float, cost_scale: float) -> Floats:
    """Returns each node's own scale, from the mean cost of its cheapest arcs.

    One scale would not do for all, since the dense and the sparse parts of a map can differ a hundredfold.
    """
    is_near = arcs.least_into_each(arcs.costs, SCALE_ARCS)
    heads = arcs.heads[is_near]
    # What all arcs pay alike is no part of the scale. It is the value nearest to 0 within a scale below the least cost.
    shared_cost = np.clip(0, least_cost - cost_scale, least_cost)
    # Nor is a jump to a penalty.
    costs = np.minimum(arcs.costs[is_near] - shared_cost, PENALTY_JUMP * cost_scale)
    counts = np.bincount(heads, minlength=arcs.size)
    own_scales = np.bincount(heads, costs, arcs.size) / np.maximum(counts, 1)
    mean_scale = own_scales.mean() or cost_scale
    return LOCAL_SHARE * own_scales + (1 - LOCAL_SHARE) * mean_scale


def precision(cost_scale: float, largest_cost: float, price_size: float, integral: bool) -> Precision:
    """Returns float32, unless the costs are out of its range or multipliers of `price_size` would blur them."""
    return "float32" if suits_float32(cost_scale, largest_cost, price_size, integral) else "float64"


def suits_float32(cost_scale: Any, largest_cost: Any, price_size: Any, integral: Any) -> Any:
    """Makes that choice for one network, or for arrays with an entry for each."""
    is_in_range = (cost_scale > 1 / FLOAT32_RANGE) & (largest_cost < FLOAT32_RANGE)
    keeps_differences = price_size <= FLOAT32_RESOLUTION * cost_scale
    blurs_integers = integral & (price_size > FLOAT32_INTEGERS)
    return is_in_range & keeps_differences & np.logical_not(blurs_integers)
