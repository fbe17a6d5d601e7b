"""The one way in which `bound`, `solve` and `heuristic` take a caller's start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._util.clock import Clock
from .._util.validation import real_array
from ..core.network import Network
from ..core.tree import Tree
from ..heuristics.local_search.repair import first_tree
from ..presolve.base import Presolved
from ..relaxations import build_model
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..relaxations.warm import started_from
from .given import RESULTS, from_result, from_tree, is_tree
from .matching import Matching
from .multipliers import carried_dual
from .trees import feasible_near, surviving_arcs

SPANNING_TIME_SHARE = 0.25  # of the time that is left, for a first tree that spans the optional nodes too
FAR_CHEAPER = 2  # the factor by which a tree's cost must fall for its multipliers to follow


@dataclass(frozen=True)
class WarmStart:
    """What a run can begin with.

    Attributes:
        dual: A problem whose cuts all hold, on one of the models or on a relaxation of flows that precedes them.
        tree: A feasible tree.
        is_carried: Whether the multipliers come from a result, and so may have been made for another instance.
    """

    dual: Dual | None = None
    tree: Tree | None = None
    is_carried: bool = False


COLD = WarmStart()


def warm_start(
    network: Network,
    models: Sequence[Model],
    given: Any,
    *,
    takes_vector: bool = True,
    seed: int = 0,
    clock: Clock | None = None,
    offset: float = 0.0,
    presolved: Presolved | None = None,
) -> WarmStart:
    """Returns what is still of use in a result or a tree, which may be another instance's, or in a multiplier vector.

    With no models it returns only the tree. A vector must fit the first model, and without `takes_vector` every bare
    array is a tree. The seed and the clock are for the tree's repair. Each tree costs `offset` less in the network
    than in the caller's instance, and has only the nodes that `presolved` has kept. Raises CmstError only for a
    malformed start.
    """
    instance = network.instance if presolved is None else presolved.given.instance
    clock = clock or Clock()
    if presolved is not None and instance.optional:
        return _parked_start(presolved, network, given, seed, clock)
    if given is None:
        return COLD
    if isinstance(given, RESULTS):
        earlier = from_result(instance, given)
    else:
        model = _model_for_vector(models[0], given) if takes_vector and models else None
        if model is not None and not is_tree(given, instance.size, _vector_length(model)):
            return WarmStart(started_from(model, given))
        earlier = from_tree(instance, given)

    matching = Matching(network, earlier.outline, presolved)
    dual = None
    if earlier.prices is not None and models:
        dual = carried_dual(matching, earlier.prices, models)
    tree = None
    if earlier.parent is not None:
        tree = feasible_near(network, surviving_arcs(matching, earlier.parent), seed, clock)
    if dual is not None and tree is not None:
        _shrink_with_costs(dual, earlier.cost, network.tree_cost(tree) + offset)
    return WarmStart(dual, tree, is_carried=True)


def _parked_start(parked: Presolved, network: Network, given: Any, seed: int, clock: Clock) -> WarmStart:
    """Where nodes are optional only a tree is carried, since parking nodes have no match in a start.

    Without one, a tree that spans them all stands in. The greedy one would park the nodes that join the others.
    """
    whole = parked.given
    earlier = None
    if given is not None:
        earlier = (from_result if isinstance(given, RESULTS) else from_tree)(whole.instance, given)
    if earlier is not None and earlier.parent is not None:
        arcs = surviving_arcs(Matching(whole, earlier.outline), earlier.parent)
    else:
        arcs = first_tree(whole, seed, clock.share(SPANNING_TIME_SHARE))
    tree = feasible_near(network, parked.reduced_tree(arcs), seed, clock)
    # On the way to the caller's nodes it loses the optional ones that serve no other.
    parent = parked.given_parent(tree)
    trimmed = None if parent is None else parked.reduced_tree(whole.tree_to_internal(parent))
    return WarmStart(tree=trimmed, is_carried=given is not None)


def _shrink_with_costs(dual: Dual, earlier_cost: float, cost: float) -> None:
    """Scales the multipliers down if their tree has become far cheaper, as it does when costs change their unit.

    An ascent soon makes up for multipliers that are far too small, but not for ones that are far too large.
    """
    if 0 < FAR_CHEAPER * abs(cost) < abs(earlier_cost) < math.inf:
        dual.multipliers *= abs(cost / earlier_cost)


def _model_for_vector(first: Model, given: Any) -> Model:
    """Returns the model that a bare vector is meant for, which is usually the first.

    Version 0.2.0 ran qarb or prices of flows where the first now has coarse loads or zero loads. So there a vector with
    the length of qarb's or of lg4's is taken for that relaxation.
    """
    if not first.is_coarse and not first.has_zero_loads:
        return first
    others = [build_model(first.network, name) for name in ("qarb", "lg4")]
    shape = real_array("start", given).shape
    return next((model for model in others if shape == (_vector_length(model),)), first)


def _vector_length(model: Model) -> int:
    return model.node_rows + len(model.initial_cuts)
