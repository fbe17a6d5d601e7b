"""Tabu search over arc exchanges (Sharaiha, Gendreau, Laporte and Osman, 1997)."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats, Ints
from ..core.network import Network
from ..core.tree import Tree
from .context import Context
from .exchanges import Exchanges, best_exchange, finite_costs
from .greedy import esau_williams
from .parts import penalised_cost

DEFAULT_ITERATIONS = 2000  # where there is no time limit
RESTART_AFTER = 400  # After this many iterations without a better tree, it goes back to the best one.

# The iterations for which a node stays tabu after it has moved.
MIN_TENURE = 3
MAX_TENURE = 9

# The price of an overload. The factors apply in each iteration, and the limits are multiples of the first price.
PRICE_RISE = 1.1
PRICE_FALL = 0.8
MIN_PRICE = 0.01
MAX_PRICE = 100

# A node pays for the share of the iterations in which it has moved.
FREQUENCY_PENALTY = 10  # in cost scales, for a share of 1
EXTRA_ITERATIONS = 100  # These count as done from the start, so that the first moves do not make a large share.


class _OverloadPrice:
    """The price of a unit of overload, which rises while the tree has one and falls while it has none."""

    def __init__(self, network: Network) -> None:
        mean_demand = network.demands[1:].mean()
        self._first = network.cost_scale / max(1, mean_demand)
        self.value = self._first

    def adapt(self, is_overloaded: bool) -> None:
        self.value *= PRICE_RISE if is_overloaded else PRICE_FALL
        self.value = max(self.value, MIN_PRICE * self._first)
        self.value = min(self.value, MAX_PRICE * self._first)


class _Memory:
    """What the search remembers of its moves: until when each node is tabu, and how often it has moved."""

    def __init__(self, network: Network, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._cost_scale = network.cost_scale
        self._tabu_until = np.zeros(network.size)
        self._times_moved = np.zeros(network.size)

    def record(self, moved: Ints, iteration: int) -> None:
        tenure = self._random.integers(MIN_TENURE, MAX_TENURE + 1)
        self._tabu_until[moved] = iteration + tenure
        self._times_moved[moved] += 1

    def penalties(self, nodes: Ints, iteration: int) -> Floats:
        """Returns inf for each node that is tabu. The others pay for their earlier moves, which spreads the search."""
        penalty_per_move = self._cost_scale * FREQUENCY_PENALTY / (iteration + EXTRA_ITERATIONS)
        is_tabu = self._tabu_until[nodes] > iteration
        return np.where(is_tabu, np.inf, self._times_moved[nodes] * penalty_per_move)


def tabu(context: Context) -> Tree:
    """Keeps making the best exchange that is not tabu, at a price for overloads. Returns the best tree with none."""
    network = context.network
    costs = finite_costs(network)
    tree = esau_williams(network) if context.start is None else context.start
    best = tree
    best_cost = penalised_cost(network, best)
    restart_at = RESTART_AFTER
    price = _OverloadPrice(network)
    memory = _Memory(network, context.seed)

    for iteration in context.steps(DEFAULT_ITERATIONS):
        exchanges = Exchanges(network, costs, tree)
        is_overloaded = bool(exchanges.branch_loads.max() > network.capacity)
        cost = np.inf if is_overloaded else penalised_cost(network, tree)
        if cost < best_cost:
            best = tree
            best_cost = cost
            restart_at = iteration + RESTART_AFTER
        if context.clock.expired() or exchanges.extra_cost.min() == np.inf:
            break

        price.adapt(is_overloaded)
        scores = _scores(exchanges, price.value, memory.penalties(exchanges.order, iteration))
        subtree, target = best_exchange(scores)
        if scores[subtree, target] < np.inf:
            memory.record(exchanges.nodes_of(subtree), iteration)
            tree = exchanges.apply(subtree, target)
        if iteration >= restart_at:
            tree = best
            restart_at = iteration + RESTART_AFTER
    return best


def _scores(exchanges: Exchanges, price: float, penalties: Floats) -> Floats:
    """Returns, by [subtree, target], what each exchange adds in cost and priced overload, with its penalty."""
    overloads = exchanges.overload(exchanges.branch_loads)
    loads_left_behind = exchanges.branch_loads[exchanges.branch] - exchanges.loads
    change_at_origin = exchanges.overload(loads_left_behind) - overloads[exchanges.branch]
    loads_at_target = exchanges.loads[:, None] + exchanges.branch_loads
    change_at_target = exchanges.overload(loads_at_target) - overloads
    by_subtree = price * change_at_origin + penalties
    return exchanges.extra_cost + price * change_at_target + by_subtree[:, None]
