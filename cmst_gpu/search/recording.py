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
from ..io.stored.proofs import StoredStep
from ..relaxations.certify import Certified
from ..relaxations.model import Model
from . import steps
from .branching import Branch

ROOT = 0


class Recorder:
    """This one keeps nothing."""

    def root_bounded(self, result: Certified | None) -> None:
        """With the root's best bound so far."""

    def bounded(self, node: int, result: Certified, arcs: tuple[Arcs, Arcs] | None = None) -> None:
        """With the node's arcs before and after, if the bound was used to eliminate."""

    def exhausted(self, node: int) -> None:
        """It has at most one tree."""

    def finished(self, node: int, bound: float, ground: Certified, search: PartitionSearch) -> None:
        """The search has shown the bound, on the branches that the ground leaves."""

    def split(self, node: int, branch: Branch) -> tuple[int, int]:
        """Returns the numbers of the children."""
        return ROOT, ROOT

    def save(self, state: Callable[[], dict[str, Any]]) -> None:
        """All steps so far, which must leave no node half done."""


class JournalRecorder(Recorder):
    def __init__(self, journal: Journal, model: Model) -> None:
        self.journal, self.model = journal, model
        self._unsaved: list[StoredStep] = []
        self._cut_numbers: dict[bytes, int] = {}
        self._counts = {name: journal.state.get(name, 0) for name in ("step_count", "cut_count", "split_count")}
        self._root: Certified | None = None
        self._narrowed = False

    def root_bounded(self, result: Certified | None) -> None:
        if result is None or result is self._root or result.value == -np.inf:
            return
        self._root = result
        if self._narrowed and result.model is self.model:
            self.bounded(ROOT, result)
        else:
            self._add("certificate", node=ROOT, value=plain(result.value), **steps.certificate_fields(result))

    def bounded(self, node: int, result: Certified, arcs: tuple[Arcs, Arcs] | None = None) -> None:
        self._narrowed = True
        if result.value > -np.inf:
            elimination = steps.elimination_fields(self.model, *arcs) if arcs else {}
            self._add("bound", node=node, value=plain(result.value), **self._prices(result), **elimination)

    def exhausted(self, node: int) -> None:
        self._add("exhausted", node=node)

    def finished(self, node: int, bound: float, ground: Certified, search: PartitionSearch) -> None:
        self._add(
            "partitioning", node=node, value=plain(bound), **self._prices(ground), **steps.partitioning_fields(search)
        )

    def split(self, node: int, branch: Branch) -> tuple[int, int]:
        self._add("split", node=node, **steps.split_fields(self.model.network, branch))
        self._counts["split_count"] += 1
        return 2 * self._counts["split_count"] - 1, 2 * self._counts["split_count"]

    def save(self, state: Callable[[], dict[str, Any]]) -> None:
        families = [family.name for family in self.model.families]
        model = steps.relaxation_fields(self.model) | {"families": families}
        self.journal.save(self._unsaved, state() | self._counts | {"model": model})
        self._unsaved = []

    def _add(self, kind: str, **fields: Any) -> None:
        self._unsaved.append({"step": kind, **fields})
        self._counts["step_count"] += 1

    def _prices(self, result: Certified) -> StoredStep:
        """Without the cuts that have no price."""
        rows = self.model.node_rows
        priced = result.multipliers[rows:] > 0
        multipliers = np.append(result.multipliers[:rows], result.multipliers[rows:][priced]).tolist()
        return {
            "load_price": result.load_price,
            "multipliers": multipliers,
            "cuts": self._numbered(result.cuts[priced]),
        }

    def _numbered(self, cuts: CutTable) -> list[int]:
        """Each cut is written out once, before the first step that prices it."""
        identities, known = cuts.identities(), self._cut_numbers
        fresh = {identity: place for place, identity in enumerate(identities) if identity not in known}
        if fresh:
            self._add("cuts", cuts=steps.stored_cuts(self.model.network, cuts[np.array(list(fresh.values()))]))
            known |= {identity: number for number, identity in enumerate(fresh, self._counts["cut_count"])}
            self._counts["cut_count"] += len(fresh)
        return [known[identity] for identity in identities]
