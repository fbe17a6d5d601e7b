"""The three inequalities of Malik and Yu (1993)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..arrays import Flags
from ..network import Loads, Network
from .family import Candidate, Family, Inequality, Kind, grown_sets
from .primal import Primal


def _entering_arcs(network: Network, _: Loads, cut: Candidate) -> Inequality | None:
    """At least ⌈d(S) / C⌉ arcs enter S."""
    if (cut.first, cut.second) != (0, 1):
        return None
    return Inequality(1, -(-int(network.demands[cut.nodes].sum()) // network.capacity))


def _is_full(network: Network, members: Flags) -> bool:
    """Whether no further terminal fits on a branch that holds the set."""
    others = network.demands[1:][~members[1:]]
    return bool(not len(others) or network.demands[members].sum() + others.min() > network.capacity)


def _needs_root(network: Network, _: Loads, cut: Candidate) -> Inequality | None:
    """A full set that is connected hangs on the root: y(S) - y(root, S) <= |S| - 2."""
    if not _is_full(network, cut.members):
        return None
    by_tail = cut.members.astype(np.int64)
    by_tail[0] = -1
    return Inequality(-1, int(cut.members.sum()) - 2, 1, by_tail, np.zeros_like(by_tail))


def _stands_alone(network: Network, _: Loads, cut: Candidate) -> Inequality | None:
    """A full set that is connected touches no other terminal: y(δ(S)) <= M (|S| - 1 - y(S)), for M others."""
    if not _is_full(network, cut.members):
        return None
    outside = (~cut.members).astype(np.int64)
    outside[0] = 0
    factor = max(1, int(outside.sum()))
    return Inequality(-1, factor * (int(cut.members.sum()) - 1), factor, factor * cut.members + outside, outside)


def _full_sets(network: Network, primal: Primal) -> Iterable[Candidate]:
    return (Candidate.of(members) for members in grown_sets(network, primal, network.capacity))


MALIK_YU_1 = Family("malik-yu-1", Kind.SET, _entering_arcs)
MALIK_YU_2 = Family("malik-yu-2", Kind.WEIGHTED, _needs_root, _full_sets)
MALIK_YU_3 = Family("malik-yu-3", Kind.WEIGHTED, _stands_alone, _full_sets)
