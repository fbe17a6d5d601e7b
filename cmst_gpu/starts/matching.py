"""Finds which node of an earlier instance each node of the present one is."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._util.arrays import Ints, first_of_each_run
from .._util.notes import note
from ..core.network import Network
from ..instance import Instance
from ..io.labels.ids import positions_among
from ..presolve.base import Presolved
from ..results import Outline

NO_NODE = -1


class Matching:
    """Pairs a network's sources with the nodes of an earlier instance, which go by that instance's own numbers.

    Attributes:
        earlier_nodes: By source, the earlier node that it is, or NO_NODE.
        sources: By earlier node, the source that it is now, or NO_NODE.
        was_terminal: By earlier node, whether it was no root.
        is_reduced_away: By earlier node, whether it is still the caller's, but presolve has taken it out.
    """

    def __init__(self, network: Network, outline: Outline, presolved: Presolved | None = None) -> None:
        """With `presolved`, the network has only the nodes that it has kept of the caller's."""
        presolved = presolved or Presolved(network)
        self.network = network
        self.outline = outline
        by_given_source = _earlier_numbers(presolved.given.instance, outline)[presolved.given.source_numbers]
        self.earlier_nodes = by_given_source[presolved.kept]
        self.is_reduced_away = np.isin(np.arange(outline.size), np.delete(by_given_source, presolved.kept))
        matched = np.flatnonzero(self.earlier_nodes != NO_NODE)
        self.sources = np.full(outline.size, NO_NODE)
        self.sources[self.earlier_nodes[matched]] = matched
        self.was_terminal = np.ones(outline.size, bool)
        self.was_terminal[list(outline.roots)] = False

    @cached_property
    def keeps_terminals(self) -> bool:
        """Whether the network has exactly the earlier terminals, in whatever order."""
        sources = self.sources[self.was_terminal]
        return len(sources) == self.network.size - 1 and bool(((sources > 0) & (sources < self.network.size)).all())

    @cached_property
    def keeps_numbering(self) -> bool:
        """Whether it also has them in the same order."""
        return np.array_equal(self.sources[self.was_terminal], np.arange(1, self.network.size))

    @cached_property
    def stand_ins(self) -> Ints | None:
        """For each terminal, the earlier terminal whose multiplier and cuts it takes; or None if there are none.

        That is itself, or for a new terminal the nearest one that is not new.
        """
        size = self.network.size
        earlier = self.earlier_nodes[:size].copy()
        is_known = (earlier != NO_NODE) & self.was_terminal[earlier]
        is_known[0] = False
        if not is_known.any():
            return None
        if not is_known[1:].all():
            arcs = self.network.near_arcs
            arcs = arcs.only(is_known[arcs.tails] & ~is_known[arcs.heads])
            order = np.lexsort((arcs.costs, arcs.heads))
            nearest = order[first_of_each_run(arcs.heads[order].astype(np.int64))]
            earlier[~is_known] = earlier[is_known.argmax()]  # for those with no known terminal near them
            earlier[arcs.heads[nearest]] = earlier[arcs.tails[nearest]]
        return earlier[1:]


def _earlier_numbers(instance: Instance, outline: Outline) -> Ints:
    """Returns the earlier number of each of the instance's nodes, or NO_NODE. Without ids, nodes keep their numbers."""
    if instance.ids is not None and outline.ids is not None:
        if instance.ids != outline.ids:
            numbers = np.array(positions_among(instance.ids, outline.ids), np.int64)
            if (numbers != NO_NODE).any():
                return numbers
            note("start has none of the instance's ids, so its nodes are matched by their numbers")
    elif (instance.ids or outline.ids) and instance.size != outline.size:
        note("only one of start and the instance has ids, and their sizes differ; nodes are matched by their numbers")
    numbers = np.arange(instance.size)
    numbers[outline.size :] = NO_NODE
    return numbers
