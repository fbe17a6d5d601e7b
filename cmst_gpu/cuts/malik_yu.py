"""The three inequalities of Malik and Yu (1993)."""

from __future__ import annotations

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import Candidate, Family, Inequality, Kind, Weights, sets_of_one_branch


def _entering_arcs(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """At least ⌈d(S) / C⌉ arcs enter S."""
    if (cut.first, cut.second) != (0, 1):
        return None
    return Inequality(1, -(-int(network.demands[cut.nodes].sum()) // network.capacity))


def _is_full(network: Network, cut: Candidate) -> bool:
    """Whether no further terminal fits on a branch that holds the set."""
    lightest = set(network.by_falling_demand[-len(cut.nodes) - 1 :].tolist()) - set(cut.nodes.tolist())
    room = network.capacity - network.demands[cut.nodes].sum()
    return all(network.demands[node] > room for node in lightest)


def _needs_root(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """A full set that is connected hangs on the root: y(S) - y(root, S) <= |S| - 2."""
    return Inequality(-1, len(cut.nodes) - 2, 1, Weights(1, from_root=-1)) if _is_full(network, cut) else None


def _stands_alone(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """A full set that is connected touches no other terminal: y(δ(S)) <= M (|S| - 1 - y(S)), for M others."""
    if not _is_full(network, cut):
        return None
    factor = max(1, network.size - 1 - len(cut.nodes))
    return Inequality(-1, factor * (len(cut.nodes) - 1), factor, Weights(factor, light=1, heavy=1, both_ways=True))


MALIK_YU_1 = Family("malik-yu-1", Kind.SET, _entering_arcs)
MALIK_YU_2 = Family("malik-yu-2", Kind.WEIGHTED, _needs_root, sets_of_one_branch)
MALIK_YU_3 = Family("malik-yu-3", Kind.WEIGHTED, _stands_alone, sets_of_one_branch)
