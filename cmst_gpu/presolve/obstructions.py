"""Looks for a simple cause of infeasibility, which is quick to find, to check and to tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Flags, Ints
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..instance import Instance
from ..results import Obstruction
from . import packing
from .graph import Groups, is_sparse
from .reasons import NO_SIMPLE_CAUSE, Wording

MAX_FLOW_STEPS = 100_000_000  # arcs that the search for a bottleneck may look at, over all its rounds


class Cause(NamedTuple):
    """Why there is no tree: for `check`, and for a person."""

    obstruction: Obstruction
    reason: str


def may_be_infeasible(instance: Instance) -> bool:
    """Returns false where none of the tests can succeed, since every terminal may have a feeder of its own."""
    return instance.max_feeders is not None or instance.lacks_feeders


def early_cause(network: Network) -> Cause | None:
    """Runs the tests that take next to no time beside solving. Only a sparse graph gets those that list all arcs."""
    if not may_be_infeasible(network.instance):
        return None
    return _cause_in_graph(Groups(network)) if is_sparse(network.instance) else _cause_at_roots(network, None)


def late_cause(network: Network) -> Cause | None:
    """Runs all tests that the memory allows, for a network that a bound or a search has shown to be infeasible."""
    is_listed = network.graph is not None or network.size <= SMALL_NODES
    return _cause_in_graph(Groups(network)) if is_listed else early_cause(network)


def reason_for(network: Network) -> str:
    """Explains why such a network is infeasible."""
    cause = late_cause(network)
    return NO_SIMPLE_CAUSE if cause is None else cause.reason


def _cause_in_graph(groups: Groups) -> Cause | None:
    """Tries the causes from the plainest to the hardest to see."""
    if (groups.is_unreached & _is_required(groups.network)).any():
        return _island(groups)
    graph = groups.graph
    if (groups.is_unreached[graph.sources] & ~groups.is_unreached[graph.heads]).any():
        # The groups ignore arcs out of unreached nodes, but `check` counts them, and would refuse such an obstruction.
        return _cause_at_roots(groups.network, None)
    return (
        _overloaded_anchor(groups)
        or _cause_at_roots(groups.network, groups)
        or _overloaded_route(groups)
        or _bottleneck(groups)
    )


def _numbers(network: Network, sources: Ints) -> tuple[int, ...]:
    return tuple(np.sort(network.source_numbers[sources]).tolist())


def _is_required(network: Network) -> Flags:
    """By source, whether it is not optional. An optional node has no demand in the network."""
    return ~network.instance.is_optional[network.source_numbers]


def _folded_numbers(groups: Groups | None, is_concerned: Flags | bool = True) -> tuple[int, ...]:
    return () if groups is None else _numbers(groups.network, np.flatnonzero(groups.is_behind & is_concerned))


def _island(groups: Groups) -> Cause:
    network = groups.network
    is_unreached = groups.is_unreached
    required = _numbers(network, np.flatnonzero(is_unreached & _is_required(network)))
    obstruction = Obstruction("entrances", _numbers(network, np.flatnonzero(is_unreached)))
    return Cause(obstruction, Wording(network.instance).island(required))


def _overloaded_anchor(groups: Groups) -> Cause | None:
    network = groups.network
    anchor = int(groups.demands.argmax())
    load = int(groups.demands[anchor])
    if load <= network.capacity:
        return None
    nodes = _numbers(network, np.flatnonzero(groups.anchors == anchor))
    entrance = int(network.source_numbers[anchor])
    reason = Wording(network.instance).overloaded_node(entrance, load, len(nodes) - 1)
    return Cause(Obstruction("entrances", nodes, (entrance,)), reason)


def _overloaded_route(groups: Groups) -> Cause | None:
    network = groups.network
    is_required = _is_required(network)
    farthest = int(np.where(is_required[: network.size], groups.route_demands, 0).argmax())
    load = int(groups.route_demands[farthest])
    if load <= network.capacity:
        return None
    if is_required[groups.anchors[farthest]]:
        farthest = int(groups.anchors[farthest])
    end = int(network.source_numbers[farthest])
    obstruction = Obstruction("routes", (end,), folded=_folded_numbers(groups))
    return Cause(obstruction, Wording(network.instance).overloaded_route(end, load))


def _feeder_limits(network: Network) -> Ints:
    """Returns the most feeders of each root. The number of nodes stands for no limit."""
    stated = network.instance.max_feeders
    limits = np.full(len(network.nodes.roots), network.size)
    return limits if stated is None else np.minimum(limits, stated)


def _cause_at_roots(network: Network, groups: Groups | None) -> Cause | None:
    """Tests all terminals together against the feeders that a tree can have."""
    has_feeder = network.feeder_lengths < np.inf
    is_limit_binding = _feeder_limits(network) < has_feeder.sum(axis=1)
    gates = np.flatnonzero(has_feeder[~is_limit_binding].any(axis=0))
    entrances = np.concatenate((network.nodes.roots[is_limit_binding], gates))
    sources = np.arange(network.nodes.source_count)
    return _too_few_entrances(network, groups, (sources > 0) & (sources < network.size), entrances)


def _too_few_entrances(network: Network, groups: Groups | None, is_inside: Flags, entrances: Ints) -> Cause | None:
    """Tests whether the demands of some terminals fit into the branches that can reach them.

    Every path to them passes one of the entrances. A terminal lets one branch in, and a root one for each feeder.
    """
    if not _is_required(network)[is_inside].any():
        return None
    branches_through = np.ones(network.nodes.source_count, np.int64)
    branches_through[network.nodes.roots] = _feeder_limits(network)
    branches = int(branches_through[entrances].sum())
    if groups is None:
        demands = network.demands[is_inside[: network.size]].tolist()
    else:
        demands = groups.demands[is_inside & ~groups.is_behind].tolist()

    wording = Wording(network.instance)
    capacity = network.capacity
    folded = _folded_numbers(groups, is_inside)
    if branches == 0 or sum(demands) > branches * capacity:
        shortage = wording.too_much_demand(sum(demands))
        folded = ()  # The total does not depend on them.
    elif (crowd := packing.too_many_to_share(demands, capacity, branches)) is not None:
        shortage = wording.too_many_demands(*crowd, are_groups=bool(folded))
    elif packing.has_no_packing(demands, capacity, branches):
        shortage = wording.no_packing(branches)
    else:
        return None
    obstruction = Obstruction(
        "entrances", _numbers(network, np.flatnonzero(is_inside)), _numbers(network, entrances), folded
    )
    return Cause(obstruction, wording.too_few_entrances(obstruction, branches, shortage))


def _bottleneck(groups: Groups) -> Cause | None:
    """Sends the demands to the roots as a flow, of which each terminal passes on at most the capacity.

    In the flow's network a source has two nodes: one collects, and one passes on. Node 0 is the sink.
    """
    network = groups.network
    graph = groups.between_anchors
    count = network.nodes.source_count
    collecting = 1 + np.arange(count)
    passing = collecting + count
    roots = network.nodes.roots
    unlimited = network.total_demand + 1

    throughputs = np.full(count, network.capacity)
    throughputs[roots] = [min(limit * network.capacity, unlimited) for limit in _feeder_limits(network).tolist()]
    tails = np.concatenate((collecting, passing[graph.heads], passing[roots]))
    heads = np.concatenate((passing, collecting[graph.sources], np.zeros_like(roots)))
    capacities = np.concatenate((throughputs, np.full(len(tails) - count, unlimited)))
    supplies = np.concatenate(([0], groups.demands, np.zeros(count, np.int64)))
    overloaded = _native.overloaded_nodes(supplies, tails, heads, capacities, MAX_FLOW_STEPS // len(tails))
    if not len(overloaded):
        return None

    is_overloaded = np.isin(np.arange(len(supplies)), overloaded)
    cannot_drain = is_overloaded[collecting] & ~groups.is_unreached
    entrances = np.flatnonzero(cannot_drain & ~is_overloaded[passing])
    is_inside = cannot_drain[groups.anchors]
    is_inside[roots] = False
    return _too_few_entrances(network, groups, is_inside, entrances)
