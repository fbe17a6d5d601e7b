"""The first-order greedy methods, as cases of Kershenbaum and Chou's (1974) unified algorithm."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints, arc_keys
from ..core.network import Network
from ..core.tree import Tree
from ..cuts.primal import Primal
from . import listed
from .parts import compiled, root_costs
from .tuning import ROUNDING_USE


def greedy_runs(
    network: Network,
    weights: Floats,
    *,
    from_root: bool = False,
    guide: Floats | None = None,
    required: Ints | None = None,
    forbidden: Ints | None = None,
    inhibited: Ints | None = None,
) -> list[Tree]:
    """One tree per run. `required` and `forbidden` are [run, arc, (tail, head)], padded with -1."""
    runs = max(len(fixings) for fixings in (required, forbidden, inhibited, [0]) if fixings is not None)
    none = np.empty((runs, 0, 2))
    arcs = [np.ascontiguousarray(none if given is None else given, np.int32) for given in (required, forbidden)]
    steps = np.ascontiguousarray(np.full(runs, -1) if inhibited is None else inhibited, np.int32)
    trees = _native.greedy_trees(
        compiled(network, guide), compiled(network), weights, from_root, arcs[0], arcs[1], steps
    )
    return [Tree.of(parent) for parent in trees.reshape(runs, network.size)]


def _weighted(network: Network, weights: Floats) -> Tree:
    return greedy_runs(network, weights)[0] if network.has_matrix else listed.greedy(network, weights)


def kruskal(network: Network) -> Tree:
    return _weighted(network, np.zeros(network.size))


def prim(network: Network) -> Tree:
    if not network.has_matrix:
        return listed.prim(network)
    return greedy_runs(network, np.zeros(network.size), from_root=True)[0]


def esau_williams(network: Network) -> Tree:
    return _weighted(network, root_costs(network))


def unified(network: Network, alpha: float, beta: float) -> Tree:
    """A node weighs alpha * (beta * its root arc + (1 - beta) * its cheapest arc)."""
    nearest = np.append(0, network.cheapest_arcs)
    return _weighted(network, alpha * (beta * root_costs(network) + (1 - beta) * nearest))


def rounded(network: Network, primal: Primal) -> Tree:
    """Repairs a relaxed solution: its arcs go in first, heaviest first, and Esau-Williams does the rest."""
    size = network.size
    tails, heads = primal.tails, primal.heads
    inner = tails > 0
    tails, heads = tails[inner], heads[inner]
    if network.symmetric:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    pairs, index = np.unique(arc_keys(size, tails, heads), return_inverse=True)
    use = np.bincount(index, primal.weights[inner], len(pairs))
    order = np.argsort(-use, kind="stable")[: int((use > ROUNDING_USE).sum())]
    if not network.has_matrix:
        return listed.greedy(network, root_costs(network), pairs[order])
    arcs = np.stack(np.divmod(pairs[order], size), axis=1)
    return greedy_runs(network, root_costs(network), required=arcs[None])[0]
