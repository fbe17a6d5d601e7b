"""Rebuilds the open nodes of a search from its journal."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import cache, reduce
from operator import add

import numpy as np

from ..cuts.table import CutTable
from ..formats.journal import Journal
from ..formats.proofs import Step
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from . import steps
from .frontier import Node
from .recording import ROOT


def _value(step: Step) -> float:
    return math.inf if step["value"] is None else step["value"]


class Replay:
    """A first pass finds the bounds, so that the second need follow only the paths to open nodes."""

    def __init__(self, journal: Journal, model: Model, cutoff: float) -> None:
        self._journal, self._model = journal, model
        self._cuts: list[Step] = []
        self._cut_at = cache(lambda number: steps.cut_of(model, self._cuts[number]))
        self._parents, self._bounds, ended = [ROOT], [-math.inf], set()
        self._last_at_root: Step | None = None
        self.partitioned_bound = -math.inf  # of the root, beside that of its relaxation
        self.root: Node | None = None  # as it was split, once the open nodes are known
        for step in self._steps():
            if step["step"] == "cuts":
                self._cuts += step["cuts"]
            elif (step["step"], step["node"]) == ("partitioning", ROOT):
                self.partitioned_bound = max(self.partitioned_bound, _value(step))
            elif "value" in step:
                self._bounds[step["node"]] = max(self._bounds[step["node"]], _value(step))
                if step["node"] == ROOT and step.get("relaxation", model.name) == model.name:
                    self._last_at_root = step
            elif step["step"] == "exhausted":
                self._bounds[step["node"]] = math.inf
            elif step["step"] == "split":
                ended.add(step["node"])
                self._parents += [step["node"]] * 2
                self._bounds += [self._bounds[step["node"]]] * 2
        self.root_bound, self.has_branched = self._bounds[ROOT], bool(ended)
        self._open = {
            node
            for node, bound in enumerate(self._bounds)
            if node not in ended and max(bound, self.partitioned_bound) <= cutoff
        }

    def root_start(self) -> Dual | None:
        """The root's last multipliers, on all arcs."""
        step = self._last_at_root
        return None if step is None else self._priced(Dual(self._model), step)

    def open_nodes(self) -> list[Node]:
        model, wanted = self._model, set(self._open)
        for child in reversed(range(len(self._parents))):
            if child in wanted:
                wanted.add(self._parents[child])
        nodes, last_prices, count = {ROOT: Node(Dual(model), self.root_bound)}, {ROOT: self._last_at_root}, 1
        for step in self._steps():
            count += 2 * (step["step"] == "split")
            if (number := step.get("node", -1)) not in nodes:
                continue
            dual = nodes[number].dual
            if step["step"] == "bound":
                last_prices[number] = step
                if "kept" in step or "dropped" in step:
                    dual.core = dual.allowed = steps.after_elimination(model, dual.listed_arcs(), step)
            elif step["step"] == "split":
                depth, prices = nodes.pop(number).depth + 1, last_prices.pop(number)
                if number == ROOT and prices is not None:
                    self.root = Node(self._priced(dual.copy(), prices), self.root_bound)
                for child, own in enumerate(steps.branch_of(model.network, step).children(dual), count - 2):
                    if child in wanted:
                        nodes[child], last_prices[child] = Node(own, self._bounds[child], depth, child), prices
        for number, node in nodes.items():
            if (prices := last_prices[number]) is not None:
                self._priced(node.dual, prices)
        return [node for number, node in nodes.items() if number in self._open]

    def _steps(self) -> Iterator[Step]:
        return map(json.loads, self._journal.steps())

    def _priced(self, dual: Dual, step: Step) -> Dual:
        """The multipliers are only a start, so a cut may come back a little stronger than it was."""
        rows, present = self._model.node_rows, set(dual.cuts.identities())
        cuts = [self._cut_at(cut) if type(cut) is int else steps.cut_of(self._model, cut) for cut in step["cuts"]]
        tables = {cut.identities()[0]: cut for cut in cuts}
        added = reduce(add, (cut for identity, cut in tables.items() if identity not in present), CutTable())
        dual.add_cuts(added, np.zeros(len(added)))
        prices = {cut.identities()[0]: price for cut, price in zip(cuts, step["multipliers"][rows:], strict=True)}
        dual.multipliers[:] = step["multipliers"][:rows] + [prices.get(cut, 0) for cut in dual.cuts.identities()]
        return dual
