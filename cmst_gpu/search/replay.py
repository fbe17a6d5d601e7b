"""Rebuilds the open nodes of a search from its journal.

Every field is checked, but a step's value is believed. `check` on the proof of the resumed search derives it.
"""

from __future__ import annotations

import math
from functools import cache, partial, reduce
from operator import add

import numpy as np

from ..cuts.table import CutTable
from ..errors import FormatError
from ..io.stored.journal import Journal
from ..io.stored.proof_steps import BoundStep, CertificateStep, CutsStep, ExhaustedStep, PartitioningStep, Split
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..relaxations.warm import MAX_MULTIPLIER
from ..results import Cut
from . import steps
from .frontier import Node
from .recording import ROOT

PricedStep = CertificateStep | BoundStep | PartitioningStep


class Replay:
    """A first pass finds the bounds, so that the second need follow only the paths to open nodes."""

    def __init__(self, journal: Journal, model: Model, cutoff: float) -> None:
        self._journal = journal
        self._model = model
        self._cuts: list[Cut] = []
        self._table_of = cache(partial(steps.cut_of, model))
        self._parents = [ROOT]
        self._bounds = [-math.inf]
        self._last_at_root: PricedStep | None = None
        self.partitioned_bound = -math.inf  # of the root, beside that of its relaxation
        self.root: Node | None = None  # as it was split, once the open nodes are known
        split_nodes = set()
        for step in journal.resumed_steps():
            if isinstance(step, CutsStep):
                self._cuts += step.cuts
            elif isinstance(step, ExhaustedStep):
                self._bounds[step.node] = math.inf
            elif isinstance(step, Split):
                split_nodes.add(step.node)
                self._parents += [step.node] * 2
                self._bounds += [self._bounds[step.node]] * 2
            else:
                self._take_value(step)
        self.root_bound = self._bounds[ROOT]
        self.has_branched = bool(split_nodes)
        self._open = {
            node
            for node, bound in enumerate(self._bounds)
            if node not in split_nodes and max(bound, self.partitioned_bound) <= cutoff
        }

    def _take_value(self, step: PricedStep) -> None:
        if isinstance(step, PartitioningStep) and step.node == ROOT:
            self.partitioned_bound = max(self.partitioned_bound, float(step.value))
            return
        self._bounds[step.node] = max(self._bounds[step.node], float(step.value))
        is_of_another = isinstance(step, CertificateStep) and step.certificate.relaxation.name != self._model.name
        if step.node == ROOT and not is_of_another:
            self._last_at_root = step

    def root_start(self) -> Dual | None:
        """The root's last multipliers, on all arcs."""
        step = self._last_at_root
        return None if step is None else self._priced(Dual(self._model), step)

    def open_nodes(self) -> list[Node]:
        model = self._model
        wanted = set(self._open)
        for child in reversed(range(len(self._parents))):
            if child in wanted:
                wanted.add(self._parents[child])
        nodes = {ROOT: Node(Dual(model), self.root_bound)}
        last_prices = {ROOT: self._last_at_root}
        node_count = 1
        for step in self._journal.resumed_steps():
            if isinstance(step, Split):
                node_count += 2
            if isinstance(step, CutsStep) or step.node not in nodes:
                continue
            dual = nodes[step.node].dual
            if isinstance(step, BoundStep):
                last_prices[step.node] = step
                if step.elimination is not None:
                    dual.core = dual.allowed = steps.after_elimination(model, dual.listed_arcs(), step.elimination)
            elif isinstance(step, Split):
                depth = nodes.pop(step.node).depth + 1
                prices = last_prices.pop(step.node)
                if step.node == ROOT and prices is not None:
                    self.root = Node(self._priced(dual.copy(), prices), self.root_bound)
                for child, own in enumerate(steps.branch_of(model, step).children(dual), node_count - 2):
                    if child in wanted:
                        nodes[child] = Node(own, self._bounds[child], depth, child)
                        last_prices[child] = prices
        for number, node in nodes.items():
            if (prices := last_prices[number]) is not None:
                self._priced(node.dual, prices)
        return [node for number, node in nodes.items() if number in self._open]

    def _priced(self, dual: Dual, step: PricedStep) -> Dual:
        """The multipliers are only a start, so a cut may come back a little stronger than it was."""
        multipliers, cuts = self._prices_in(step)
        rows = self._model.node_rows
        tables = list(map(self._table_of, cuts))
        identities = [table.identities()[0] for table in tables]
        present = set(dual.cuts.identities())
        lacking = {
            identity: table for identity, table in zip(identities, tables, strict=True) if identity not in present
        }
        added = reduce(add, lacking.values(), CutTable())
        dual.add_cuts(added, np.zeros(len(added)))
        prices = dict(zip(identities, multipliers[rows:], strict=True))
        dual.multipliers[:rows] = multipliers[:rows]
        dual.multipliers[rows:] = [prices.get(identity, 0) for identity in dual.cuts.identities()]
        return dual

    def _prices_in(self, step: PricedStep) -> tuple[tuple[float, ...], tuple[Cut, ...]]:
        """The multipliers and their cuts, if the kernels can take them."""
        if isinstance(step, CertificateStep):
            multipliers, cuts = step.certificate.multipliers, step.certificate.cuts
        else:
            multipliers, cuts = step.prices.multipliers, tuple(self._cuts[number] for number in step.prices.cuts)
        rows = self._model.node_rows
        if len(multipliers) != rows + len(cuts):
            raise FormatError(f"a step has {len(multipliers)} multipliers and needs {rows + len(cuts)}")
        if max(map(abs, multipliers), default=0) > MAX_MULTIPLIER or min(multipliers[rows:], default=0) < 0:
            raise FormatError("a step has a multiplier that is out of its range")
        return multipliers, cuts
