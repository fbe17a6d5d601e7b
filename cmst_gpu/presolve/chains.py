"""Shortens chains: a node with no demand and two neighbours gives way to an arc between those."""

from __future__ import annotations

import math

from .editing import EditableGraph, Removal


class Chains(EditableGraph):
    """A graph in which every node must be spanned."""

    def bypass(self, node: int) -> bool:
        """Takes out a terminal that has no demand, if that is possible. The last terminal always stays."""
        entering = self.entering[node]
        if not entering or len(self.neighbours(node)) > 2 or len(self.entering) == 1:
            return False
        nearest = min(entering, key=entering.__getitem__)
        shortest = entering[nearest]
        # A path through the node costs its two arcs less the shortest, which is paid anyway. That is one of the two
        # where costs are symmetric. Elsewhere it may need rounding, and then the node stays.
        paths = self.paths_through(node)
        if any(shortest not in lengths for lengths in paths.values()):
            return False

        new_arcs = []
        for (source, head), (first, second) in paths.items():
            length = second if first == shortest else first
            if length < self.entering[head].get(source, math.inf):
                self.set_arc(source, head, length)
                new_arcs.append((source, head))
        self.remove(Removal(node, nearest, shortest, new_arcs))
        return True
