"""Makes random instances in the style of the OR-Library's."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np

from .._util.signatures import checked_arguments
from .._util.validation import whole_number
from ..amounts import MAX_DEMAND
from ..costs.base import MAX_NODES
from ..costs.points import PointCosts
from ..errors import CmstError
from ..instance import Instance

Layout = Literal["center", "corner"]
LAYOUTS: tuple[Layout, ...] = get_args(Layout)
SQUARE_SIDE = 1000


@checked_arguments
def generate(terminals: int, capacity: int, *, layout: str = "center", max_demand: int = 1, seed: int = 0) -> Instance:
    """Makes a random instance: points in a 1000 by 1000 square, with rounded distances.

    Args:
        terminals: The number of nodes beside the root, which is node 0.
        capacity: The most demand that a branch may carry, a whole number.
        layout: Where the root stands: center or corner.
        max_demand: Demands are uniform from 1 to this.
        seed: The same seed gives the same instance.

    Returns:
        The instance.

    Raises:
        CmstError: For a bad argument.
    """
    terminals = whole_number("terminals", terminals, 1, MAX_NODES - 1)
    demand_limit = min(MAX_DEMAND, whole_number("capacity", capacity, 1))
    max_demand = whole_number("max_demand", max_demand, 1, demand_limit)
    if layout not in LAYOUTS:
        raise CmstError(f"layout must be one of {', '.join(LAYOUTS)}, not {layout!r}")
    random = np.random.default_rng(whole_number("seed", seed, 0))
    size = terminals + 1
    points = random.integers(0, SQUARE_SIDE + 1, (size, 2)).astype(np.float64)
    points[0] = SQUARE_SIDE / 2 if layout == "center" else 0
    demands = random.integers(1, max_demand + 1, size)
    costs = PointCosts(points, "EUC_2D", rounded=True)
    return Instance(None, capacity, demands, name=f"{layout}{terminals}-{seed}", points=points, arc_costs=costs)
