"""The first-order greedy methods, as cases of Kershenbaum and Chou's (1974) unified algorithm.

That algorithm keeps adding the arc whose cost, less the weight of its component, is least. The methods differ in the
weights that they give the nodes.
"""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, arc_keys
from ..core.network import Network
from ..core.tree import Tree
from ..cuts.primal import Primal
from . import listed
from .parts import compiled, penalised_feeder_costs
from .tuning import ROUNDING_USE

NO_STEP = -1  # for a run that inhibits none


def greedy_runs(
    network: Network,
    weights: Floats,
    *,
    from_root: bool = False,
    required: Ints | None = None,
    forbidden: Ints | None = None,
    inhibited: Ints | None = None,
) -> list[Tree]:
    """Runs the unified algorithm on the matrix, and returns each run's tree with its branches spanned anew.

    There is one run for each row of the last three arguments, or a single run if none of them is given.

    Args:
        network: The problem, which must have a matrix.
        weights: One for each node.
        from_root: Whether only components that reach the root may take others in, as in Prim's algorithm.
        required: The arcs to add first where they fit, by [run, arc, tail or head], padded with -1.
        forbidden: The arcs never to add, in the same form.
        inhibited: For each run, the step whose two components get no arc between them.
    """
    row_counts = [len(fixings) for fixings in (required, forbidden, inhibited) if fixings is not None]
    runs = max(row_counts, default=1)
    if inhibited is None:
        inhibited = np.full(runs, NO_STEP)
    parents = _native.greedy_trees(
        compiled(network),
        weights,
        from_root,
        _fixed_arcs(required, runs),
        _fixed_arcs(forbidden, runs),
        np.ascontiguousarray(inhibited, np.int32),
    )
    return [Tree.of(parent) for parent in parents.reshape(runs, network.size)]


def _fixed_arcs(arcs: Ints | None, runs: int) -> Indices:
    """Returns the arcs in the form that the compiled loop takes, where None means no arcs in any run."""
    if arcs is None:
        return np.empty((runs, 0, 2), np.int32)
    return np.ascontiguousarray(arcs, np.int32)


def _with_weights(network: Network, weights: Floats) -> Tree:
    if not network.has_matrix:
        return listed.greedy(network, weights)
    [tree] = greedy_runs(network, weights)
    return tree


def kruskal(network: Network) -> Tree:
    """Keeps adding the cheapest arc that fits."""
    return _with_weights(network, np.zeros(network.size))


def prim(network: Network) -> Tree:
    """Grows one tree from the root, by the cheapest arc that fits."""
    if not network.has_matrix:
        return listed.prim(network)
    [tree] = greedy_runs(network, np.zeros(network.size), from_root=True)
    return tree


def esau_williams(network: Network) -> Tree:
    """Keeps adding the arc that fits and saves most over its component's feeder."""
    return _with_weights(network, penalised_feeder_costs(network))


def unified(network: Network, alpha: float, beta: float) -> Tree:
    """Gives each node the weight alpha * (beta * its feeder's cost + (1 - beta) * its cheapest arc's cost)."""
    cheapest_arcs = np.append(0, network.cheapest_arcs)
    weights = alpha * (beta * penalised_feeder_costs(network) + (1 - beta) * cheapest_arcs)
    return _with_weights(network, weights)


def rounded(network: Network, primal: Primal) -> Tree:
    """Rounds a relaxed solution to a tree. Its most used arcs go in first, and Esau-Williams does the rest."""
    return completed(network, _most_used_arcs(network, primal))


def completed(network: Network, keys: Ints) -> Tree:
    """Adds the arcs between terminals that have these keys, in turn and where they fit. Esau-Williams does the rest."""
    if not network.has_matrix:
        return listed.greedy(network, penalised_feeder_costs(network), keys)
    arcs = np.stack(np.divmod(keys, network.size), axis=1)
    [tree] = greedy_runs(network, penalised_feeder_costs(network), required=arcs[None])
    return tree


def _most_used_arcs(network: Network, primal: Primal) -> Ints:
    """Returns the keys of the arcs between terminals that are used more than ROUNDING_USE, by falling use.

    Where costs are symmetric, an arc and its reverse count as one.
    """
    is_inner = primal.tails > 0
    tails = primal.tails[is_inner]
    heads = primal.heads[is_inner]
    if network.symmetric:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    keys, key_indices = np.unique(arc_keys(network.size, tails, heads), return_inverse=True)
    use = np.bincount(key_indices, primal.weights[is_inner], len(keys))
    by_falling_use = np.argsort(-use, kind="stable")
    count = int((use > ROUNDING_USE).sum())
    return keys[by_falling_use[:count]]
