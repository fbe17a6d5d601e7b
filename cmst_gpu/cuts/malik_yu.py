"""The three inequalities of Malik and Yu (1993)."""

from __future__ import annotations

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import AT_LEAST, AT_MOST, Candidate, Family, Inequality, Kind, Weights, sets_of_one_branch


def _entering_arcs(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns the cut that at least ⌈d(S) / C⌉ arcs enter S."""
    if cut.has_parameters:
        return None
    demand = int(network.demands[cut.nodes].sum())
    min_branches = -(-demand // network.capacity)  # rounded up
    return Inequality(AT_LEAST, min_branches)


def _is_full(network: Network, cut: Candidate) -> bool:
    """Returns whether no further terminal fits on a branch that holds the set."""
    # The lightest terminal outside the set is among the |S| + 1 lightest of all.
    lightest = network.by_falling_demand[-(len(cut.nodes) + 1) :]
    lightest_outside = set(lightest.tolist()) - set(cut.nodes.tolist())
    spare_capacity = network.capacity - network.demands[cut.nodes].sum()
    return all(network.demands[node] > spare_capacity for node in lightest_outside)


def _needs_root(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns y(S) - y(root, S) <= |S| - 2 for a full set, which hangs on the root if it is connected."""
    if not _is_full(network, cut):
        return None
    return Inequality(AT_MOST, len(cut.nodes) - 2, weights=Weights(inside=1, from_root=-1))


def _stands_alone(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns y(δ(S)) <= M (|S| - 1 - y(S)) for a full set, which touches no other terminal if it is connected.

    M is the number of other terminals, or 1 if there are none.
    """
    if not _is_full(network, cut):
        return None
    others = max(1, network.size - 1 - len(cut.nodes))
    weights = Weights(inside=others, light=1, heavy=1, both_ways=True)
    return Inequality(AT_MOST, others * (len(cut.nodes) - 1), scale=others, weights=weights)


MALIK_YU_1 = Family("malik-yu-1", Kind.SET, _entering_arcs)
MALIK_YU_2 = Family("malik-yu-2", Kind.WEIGHTED, _needs_root, sets_of_one_branch)
MALIK_YU_3 = Family("malik-yu-3", Kind.WEIGHTED, _stands_alone, sets_of_one_branch)
