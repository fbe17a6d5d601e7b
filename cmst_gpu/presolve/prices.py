"""Carries multipliers, cuts and evaluations between a reduced network and the caller's nodes.

The caller sees a multiplier for each of their own terminals, and cuts in their own numbering. The reductions follow
the cuts as further entries with no price, so that whatever is given those cuts can make the same reduced network.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints, joined_ranges, starts_of
from .._util.validation import items_in, whole_number
from ..core.tree import NO_PARENT, Tree
from ..io.stored.records import RULE_FAMILIES
from ..results import Cut, Evaluation
from .base import Presolved
from .presolved import Reduced


def given_prices(presolved: Presolved, multipliers: Floats, cuts: Sequence[Cut]) -> tuple[Floats, tuple[Cut, ...]]:
    """Takes the multipliers and cuts of a bound on the presolved network, and returns them for a result."""
    if not isinstance(presolved, Reduced):
        return np.append(multipliers, np.zeros(len(presolved.reductions))), (*cuts, *presolved.reductions)
    layout = Layout(presolved, len(multipliers) - len(cuts), len(cuts))
    return layout.spread(multipliers), given_cuts(presolved, cuts)


def given_cuts(reduced: Reduced, cuts: Sequence[Cut]) -> tuple[Cut, ...]:
    """Returns the cuts in the caller's numbering, and then the reductions. A set takes in what was folded into it."""
    numbers = reduced.kept_numbers
    group_sizes = np.bincount(reduced.target_numbers, minlength=reduced.given.instance.size)
    group_starts = starts_of(group_sizes)
    by_group = np.argsort(reduced.target_numbers, kind="stable")

    def given_cut(cut: Cut) -> Cut:
        anchors = numbers[list(cut.nodes)]
        members = by_group[joined_ranges(group_starts[anchors], group_sizes[anchors])]
        parameters = cut.parameters
        if cut.family in RULE_FAMILIES:  # Their parameters are nodes.
            parameters = (int(numbers[parameters[0]]), int(numbers[parameters[1]]))
        return Cut(cut.family, tuple(np.sort(members).tolist()), parameters, cut.rhs)

    return (*map(given_cut, cuts), *reduced.reductions)


def reduced_cuts(reduced: Reduced, cuts: Sequence[Any]) -> list[Any]:
    """Returns a caller's cuts on the nodes that are left. What is no Cut is passed on, to be refused by name."""
    size = reduced.given.instance.size
    new_numbers = {number: new for new, number in enumerate(reduced.kept_numbers.tolist())}

    def on_kept_nodes(name: str, nodes: Any) -> tuple[int, ...]:
        checked = [whole_number(f"a node of {name}", node, 0, size - 1) for node in items_in(name, nodes)]
        return tuple(new_numbers[node] for node in checked if node in new_numbers)

    def reduced_cut(index: int, cut: Any) -> Any:
        if not isinstance(cut, Cut):
            return cut
        name = f"cuts[{index}]"
        parameters: Any = on_kept_nodes(name, cut.parameters) if cut.family in RULE_FAMILIES else cut.parameters
        return replace(cut, nodes=on_kept_nodes(name, cut.nodes), parameters=parameters)

    return [reduced_cut(index, cut) for index, cut in enumerate(cuts)]


class Layout:
    """Where the multipliers of one problem on a reduced network lie in the caller's longer vector.

    Attributes:
        node_rows: The entries of that vector that come before those of the cuts.
        length: All its entries.
        columns: For each of the problem's multipliers, its place there.
    """

    def __init__(self, reduced: Reduced, node_rows: int, cut_count: int) -> None:
        self.reduced = reduced
        terminals = reduced.network.size - 1
        given_terminals = reduced.given.size - 1
        own_columns = reduced.kept[1 : terminals + 1] - 1
        # A terminal that is gone shows its stand-in's multiplier. One beside a root has none, and shows 0.
        stand_ins = reduced.stand_ins[1 : given_terminals + 1]
        shown = np.where(stand_ins <= terminals, stand_ins - 1, NO_PARENT)
        if node_rows == 0:
            own_columns = shown = np.empty(0, np.int64)
        elif node_rows > terminals:
            # On coarse loads the price of excess follows, and then another multiplier for each terminal.
            own_columns = np.concatenate((own_columns, [given_terminals], given_terminals + 1 + own_columns))
            shown = np.concatenate((shown, [terminals], np.where(shown < 0, shown, terminals + 1 + shown)))
        self._shown = shown
        self.node_rows = len(shown)
        self.length = self.node_rows + cut_count + len(reduced.reductions)
        self.columns: Ints = np.append(own_columns, self.node_rows + np.arange(cut_count))

    def spread(self, multipliers: Floats) -> Floats:
        """Returns the caller's vector for the problem's."""
        vector = np.zeros(self.length)
        vector[: self.node_rows] = np.where(self._shown < 0, 0, multipliers[self._shown])
        vector[self.columns] = multipliers
        return vector

    def given_evaluation(self, evaluation: Evaluation) -> Evaluation:
        """Takes an evaluation on the host. In the caller's, the nodes that are gone have their parents, but no load."""
        reduced = self.reduced
        numbers = reduced.kept_numbers
        count = len(evaluation.value)
        shape = (count, reduced.given.instance.size)
        subgradient = np.zeros((count, self.length), evaluation.subgradient.dtype)
        subgradient[:, self.columns] = evaluation.subgradient
        parent = np.empty(shape, evaluation.parent.dtype)
        for row, own_parent in zip(parent, evaluation.parent, strict=True):
            # A q-arb may leave terminals without a parent.
            heads = np.flatnonzero(own_parent != NO_PARENT)
            network = reduced.network
            tree = Tree.of_arcs(network.size, network.to_internal(own_parent[heads]), network.to_internal(heads))
            row[:] = reduced.given_parent(tree)
        load = np.zeros(shape, evaluation.load.dtype)
        load[:, numbers] = evaluation.load
        value = np.array([reduced.given_bound(value) for value in evaluation.value.tolist()])
        return Evaluation(value, subgradient, parent, load)
