"""Chandy and Lo's (1973) two theorems. They need symmetric costs, and hold for one optimum, not for all."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..core.network import Network
from ..errors import NotApplicableError
from ..heuristics.parts import spanning_tree
from ..instance import Instance, refuse_rules

Edge = tuple[int, int]


class Reductions(NamedTuple):
    """Some optimum has every `required` arc, and each `tied` edge whose two ends share a branch."""

    required: list[Edge]
    tied: list[Edge]


def chandy_lo(instance: Instance) -> Reductions:
    """Chandy and Lo's two reductions, which both come from one minimum spanning tree.

    Args:
        instance: The problem.

    Returns:
        Its root arcs as `required`, and its other edges as `tied`.

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: For asymmetric costs, or under rules.
    """
    refuse_rules(instance, "Chandy and Lo's reduction", "its theorems hold for the plain problem only")
    network = Network(instance)
    if not network.symmetric:
        raise NotApplicableError("Chandy and Lo's theorems need symmetric costs")
    parent = network.to_original(spanning_tree(network)).tolist()
    required = []
    tied = []
    for node, above in enumerate(parent):
        # Where the allowed arcs do not connect all nodes, the spanning tree has forbidden ones.
        if above < 0 or instance.costs[above, node] == math.inf:
            continue
        if above == instance.root:
            required.append((above, node))
        else:
            tied.append((above, node))
    return Reductions(required, tied)
