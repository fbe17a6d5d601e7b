"""Rebuilds the open nodes of a search from its journal.

Every field is checked, but a step's value is believed. `check` on the proof of the resumed search derives it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, partial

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
from .nodes.packing import pack
from .recording import ROOT
from .splits import children_of

PricedStep = CertificateStep | BoundStep | PartitioningStep


@dataclass
class _Rebuilt:
    """A search node as far as the journal has been read. Its problem gets prices only when it is packed."""

    dual: Dual
    depth: int
    last_prices: PricedStep | None  # its own, or its nearest ancestor's


class Replay:
    """Reads a journal in two passes. The first finds the bounds, so the second follows only the paths to open nodes.

    Attributes:
        root_bound: The root's bound from its relaxation.
        partitioned_bound: The root's bound from set partitioning.
        has_branched: Whether the journal has a split.
        depends_on_model: Whether the journal has any step but certificates, which name their own relaxation.
        root: The root node as it was when it was split. `open_nodes` sets it.
    """

    def __init__(self, journal: Journal, model: Model, cutoff: float) -> None:
        """Makes the first pass. A node counts as open if it is not split and its bound is at most `cutoff`."""
        self._journal = journal
        self._model = model
        self._cuts: list[Cut] = []  # by their numbers
        self._table_of = cache(partial(steps.cut_of, model))
        self._parents = [ROOT]  # by search node
        self._bounds = [-math.inf]  # by search node
        self._last_at_root: PricedStep | None = None  # the last step with multipliers of this model for the root
        self.partitioned_bound = -math.inf
        self.root: Node | None = None
        self.depends_on_model = False
        split_nodes = self._read_bounds()
        self.root_bound = self._bounds[ROOT]
        self.has_branched = bool(split_nodes)
        self._open = {
            node
            for node, bound in enumerate(self._bounds)
            if node not in split_nodes and max(bound, self.partitioned_bound) <= cutoff
        }

    def _read_bounds(self) -> set[int]:
        """Takes in the cuts, and each node's parent and bound. Returns the nodes that have been split."""
        split_nodes = set()
        for step in self._journal.resumed_steps(self._model.network.instance):
            self.depends_on_model |= not isinstance(step, CertificateStep)
            if isinstance(step, CutsStep):
                self._cuts += step.cuts
            elif isinstance(step, ExhaustedStep):
                self._bounds[step.node] = math.inf
            elif isinstance(step, Split):
                split_nodes.add(step.node)
                inherited_bound = self._bounds[step.node]
                self._parents += [step.node, step.node]
                self._bounds += [inherited_bound, inherited_bound]
            else:
                self._take_bound(step)
        return split_nodes

    def _take_bound(self, step: PricedStep) -> None:
        if isinstance(step, PartitioningStep) and step.node == ROOT:
            self.partitioned_bound = max(self.partitioned_bound, float(step.value))
            return
        self._bounds[step.node] = max(self._bounds[step.node], float(step.value))
        is_of_other_model = isinstance(step, CertificateStep) and step.certificate.relaxation.name != self._model.name
        if step.node == ROOT and not is_of_other_model:
            self._last_at_root = step

    def root_start(self) -> Dual | None:
        """Returns a problem on all arcs with the root's last multipliers, or None if the journal has none."""
        if self._last_at_root is None:
            return None
        dual = Dual(self._model)
        self._set_prices(dual, self._last_at_root)
        return dual

    def open_nodes(self) -> list[Node]:
        """Makes the second pass, and returns each open node with its arcs, its branching rows and its last prices."""
        wanted = self._open_and_ancestors()
        # This holds the wanted nodes that have been made and not yet split.
        nodes = {ROOT: _Rebuilt(Dual(self._model), 0, self._last_at_root)}
        node_count = 1
        for step in self._journal.resumed_steps(self._model.network.instance):
            if isinstance(step, Split):
                node_count += 2
            if isinstance(step, BoundStep) and step.node in nodes:
                nodes[step.node].last_prices = step
                self._eliminate(nodes[step.node].dual, step)
            elif isinstance(step, Split) and step.node in nodes:
                parent = nodes.pop(step.node)
                if step.node == ROOT and parent.last_prices is not None:
                    self.root = self._packed(ROOT, parent)
                duals = children_of(parent.dual, steps.split_of(self._model, step))
                for number, dual in enumerate(duals, node_count - 2):
                    if number in wanted:
                        nodes[number] = _Rebuilt(dual, parent.depth + 1, parent.last_prices)
        return [self._packed(number, node) for number, node in nodes.items() if number in self._open]

    def _open_and_ancestors(self) -> set[int]:
        nodes = set(self._open)
        for child in reversed(range(len(self._parents))):  # A parent's number is below its children's.
            if child in nodes:
                nodes.add(self._parents[child])
        return nodes

    def _eliminate(self, dual: Dual, step: BoundStep) -> None:
        """Drops from the problem what the step has eliminated, if anything."""
        if step.elimination is not None:
            dual.allowed = steps.after_elimination(self._model, dual.listed_arcs(), step.elimination)
            dual.core = dual.allowed

    def _packed(self, number: int, node: _Rebuilt) -> Node:
        dual = node.dual.copy()
        if node.last_prices is not None:
            self._set_prices(dual, node.last_prices)
        return Node(pack(dual), self._bounds[number], node.depth, number)

    def _set_prices(self, dual: Dual, step: PricedStep) -> None:
        """Gives the problem the step's cuts and multipliers. Its other cuts stay, at a price of 0.

        The multipliers are only a start, so it does no harm if a cut comes back a little stronger than it was.
        """
        multipliers, cuts = self._prices_in(step)
        tables = [self._table_of(cut) for cut in cuts]
        identities = [table.identities()[0] for table in tables]
        _add_missing_cuts(dual, dict(zip(identities, tables, strict=True)))
        rows = self._model.node_rows
        cut_prices = dict(zip(identities, multipliers[rows:], strict=True))
        dual.multipliers[:rows] = multipliers[:rows]
        dual.multipliers[rows:] = [cut_prices.get(identity, 0) for identity in dual.cuts.identities()]

    def _prices_in(self, step: PricedStep) -> tuple[tuple[float, ...], tuple[Cut, ...]]:
        """Returns the step's multipliers and its cuts. Raises FormatError if the kernels cannot take them."""
        if isinstance(step, CertificateStep):
            multipliers = step.certificate.multipliers
            cuts = step.certificate.cuts
        else:
            multipliers = step.prices.multipliers
            cuts = tuple(self._cuts[number] for number in step.prices.cuts)
        rows = self._model.node_rows
        if len(multipliers) != rows + len(cuts):
            raise FormatError(f"a step has {len(multipliers)} multipliers and needs {rows + len(cuts)}")
        has_huge_multiplier = any(abs(multiplier) > MAX_MULTIPLIER for multiplier in multipliers)
        has_negative_cut_price = any(price < 0 for price in multipliers[rows:])
        if has_huge_multiplier or has_negative_cut_price:
            raise FormatError("a step has a multiplier that is out of its range")
        return multipliers, cuts


def _add_missing_cuts(dual: Dual, tables: dict[bytes, CutTable]) -> None:
    """Adds the cuts that the problem lacks. Each table holds one cut, and has that cut's identity as its key."""
    present = set(dual.cuts.identities())
    missing = CutTable()
    for identity, table in tables.items():
        if identity not in present:
            missing += table
    dual.add_cuts(missing, np.zeros(len(missing)))
