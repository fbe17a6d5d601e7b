"""Keeps a search's steps in a journal, from which come both its proof and its resumption."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..columns.search import PartitionSearch
from ..core.arcs import Arcs
from ..cuts.table import CutTable
from ..io.stored.documents import plain
from ..io.stored.journal import Journal
from ..io.stored.proof_steps import StepKind
from ..io.stored.proofs import StoredStep
from ..relaxations.certify import Certified
from ..relaxations.model import Model
from . import steps
from .nodes.certifying import CertifiedNode
from .nodes.packing import PackedProblem
from .splits import NodeSplit

ROOT = 0  # the number of the root node


class Recorder:
    """Is told of each step of a search, with the search nodes named by their numbers. This base class keeps nothing."""

    def root_bounded(self, result: Certified | None) -> None:
        """Records the root's best bound so far, unless that is on record already or there is none."""

    def bounded(self, node: int, result: Certified, arcs: tuple[Arcs, Arcs] | None = None) -> None:
        """Records a node's bound. If the bound was used to eliminate, `arcs` has the node's arcs before and after."""

    def node_bounded(self, node: int, result: CertifiedNode, before_elimination: PackedProblem | None) -> None:
        """Does the same for a packed node, which is opened only if the step is kept."""

    def exhausted(self, node: int) -> None:
        """Records that a node has at most one tree left."""

    def partitioned(self, node: int, bound: float, certified: Certified, search: PartitionSearch) -> None:
        """Records the bound that a partitioning has shown, on the branches that the prices of `certified` leave."""

    def split(self, node: int, split: NodeSplit) -> tuple[int, int]:
        """Records a split, and returns the numbers of the two children."""
        return ROOT, ROOT

    def drop_steps(self) -> None:
        """Forgets all steps so far, since the search begins again at its root."""

    def save(self, state: Callable[[], dict[str, Any]]) -> None:
        """Saves all steps so far, with the fields that `state` returns. The steps must leave no node half done."""


class JournalRecorder(Recorder):
    """Turns each step into its stored form, and appends the new ones to a journal at each save."""

    def __init__(self, journal: Journal, model: Model) -> None:
        self.journal = journal
        self.model = model
        self._follow_journal()

    def _follow_journal(self) -> None:
        """Readies the recorder to add to what the journal holds now."""
        journal = self.journal
        self._unsaved: list[StoredStep] = []
        self._cut_numbers: dict[bytes, int] = {}  # by identity, for the cuts that this run has written
        self._step_count: int = journal.state.get("step_count", 0)
        self._cut_count: int = journal.state.get("cut_count", 0)
        self._split_count: int = journal.state.get("split_count", 0)
        self._last_root_result: Certified | None = None
        self._may_have_eliminated = False

    def root_bounded(self, result: Certified | None) -> None:
        if result is None or result is self._last_root_result or result.value == -np.inf:
            return
        self._last_root_result = result
        # A certificate holds on all arcs. After an elimination, the search's model has only those that are left.
        if self._may_have_eliminated and result.model is self.model:
            self.bounded(ROOT, result)
        else:
            self._add("certificate", node=ROOT, value=plain(result.value), **steps.certificate_fields(result))

    def bounded(self, node: int, result: Certified, arcs: tuple[Arcs, Arcs] | None = None) -> None:
        self._may_have_eliminated = True
        if result.value > -np.inf:
            elimination = {} if arcs is None else steps.elimination_fields(self.model, *arcs)
            prices = self._price_fields(result)
            self._add("bound", node=node, value=plain(result.value), **prices, **elimination)

    def node_bounded(self, node: int, result: CertifiedNode, before_elimination: PackedProblem | None) -> None:
        arcs = None if before_elimination is None else (before_elimination.arcs(), result.problem.arcs())
        self.bounded(node, result.as_certified(), arcs)

    def exhausted(self, node: int) -> None:
        self._add("exhausted", node=node)

    def partitioned(self, node: int, bound: float, certified: Certified, search: PartitionSearch) -> None:
        prices = self._price_fields(certified)
        partitioning = steps.partitioning_fields(search)
        self._add("partitioning", node=node, value=plain(bound), **prices, **partitioning)

    def split(self, node: int, split: NodeSplit) -> tuple[int, int]:
        self._add("split", node=node, **steps.split_fields(self.model.network, split))
        self._split_count += 1
        return 2 * self._split_count - 1, 2 * self._split_count

    def drop_steps(self) -> None:
        self.journal.rewind()
        self._follow_journal()

    def save(self, state: Callable[[], dict[str, Any]]) -> None:
        families = [family.name for family in self.model.families]
        own_state = {
            "step_count": self._step_count,
            "cut_count": self._cut_count,
            "split_count": self._split_count,
            "model": steps.relaxation_fields(self.model) | {"families": families},
        }
        self.journal.save(self._unsaved, state() | own_state)
        self._unsaved = []

    def _add(self, kind: StepKind, **fields: Any) -> None:
        self._unsaved.append({"step": kind, **fields})
        self._step_count += 1

    def _price_fields(self, result: Certified) -> StoredStep:
        """Returns a bound's prices without the cuts that have none. It first records the cuts that are new."""
        node_prices = result.multipliers[: self.model.node_rows]
        cut_prices = result.multipliers[self.model.node_rows :]
        is_priced = cut_prices > 0
        return {
            "load_price": result.load_price,
            "multipliers": np.append(node_prices, cut_prices[is_priced]).tolist(),
            "cuts": self._numbers_of(result.cuts[is_priced]),
        }

    def _numbers_of(self, cuts: CutTable) -> list[int]:
        """Returns the number of each cut. Those that have none yet are written out, in a step of their own."""
        identities = cuts.identities()
        new_indices = {
            identity: index for index, identity in enumerate(identities) if identity not in self._cut_numbers
        }
        if new_indices:
            new_cuts = cuts[np.array(list(new_indices.values()))]
            self._add("cuts", cuts=steps.stored_cuts(self.model.network, new_cuts))
            for identity in new_indices:
                self._cut_numbers[identity] = self._cut_count
                self._cut_count += 1
        return [self._cut_numbers[identity] for identity in identities]
