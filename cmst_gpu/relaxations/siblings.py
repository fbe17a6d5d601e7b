"""Iterates on several restrictions of each of some problems, as one stack.

A search tries many children of a node, and keeps two. Here the children of one parent share its core and the index of
its cuts, and each has only a row in a few arrays. So none is made into a problem of its own unless it is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Floats, Ints, starts_of
from .._util.clock import Clock
from ..backends.base import Backend, Processor
from ..backends.host_rows import bind_stack
from ..backends.records import ASCENT_TASK, INDEX_TASK, RENEWAL_TASK, Access, Buffer, Fields, Records, readable
from ..backends.rows import words_of
from ..cuts.families import is_branching
from ..cuts.table import RHS, SENSE, CutTable
from .ascent import PROGRESS_FIELDS, step_settings
from .dual import DIRECTION, Dual
from .launching import by_kernel, index_cuts, kernel_of, piece_for
from .restrictions import BranchingRow, Restriction, table_of_rows
from .rounds import Rounds
from .staging import index_fields, problem_fields

_PROGRESS_TYPE = np.dtype([(name, ASCENT_TASK.dtype[f"progress.{name}"]) for name in PROGRESS_FIELDS])


class Siblings:
    """The children that these restrictions make of a problem on a core, each with multipliers of its own.

    All have one table of cuts, with a row for each set that any of them limits. For the others that row asks for at
    least no arcs, and so never gets a price.

    Attributes:
        shared: The parent with that table. Its schedule, its aims and its step are those of each child.
        multipliers: [child, multiplier]
        states: [child, row of `Dual.state`, multiplier]
        progress: For each child, the fields of a `Dual` that the kernel updates.
    """

    def __init__(self, parent: Dual, restrictions: Sequence[Restriction]) -> None:
        """The parent must be ready to iterate, by a schedule that keeps no mean solution and has no momentum."""
        assert parent.core is not None
        count = len(restrictions)
        # Adding cuts sorts a table. So this sorts the parent's, to give each child its order with or without a row.
        self._parent = parent.copy()
        self._parent.add_cuts(CutTable(), np.empty(0))
        self._restrictions = restrictions
        sets = list(dict.fromkeys(one.row.nodes for one in restrictions if one.row is not None))
        self.shared = self._parent.copy()
        self.shared.add_cuts(table_of_rows([BranchingRow(nodes, 1, 0) for nodes in sets]), np.zeros(len(sets)))
        # A sorted table begins with its branching rows, and the new ones follow the parent's.
        first_new_cut = int(np.count_nonzero(is_branching(parent.cuts)))
        self._cuts_by_set = {nodes: first_new_cut + index for index, nodes in enumerate(sets)}

        self.multipliers = self.shared.multipliers[None].repeat(count, axis=0)
        self.states = self.shared.state[None].repeat(count, axis=0)
        self.progress = np.array([tuple(getattr(parent, name) for name in PROGRESS_FIELDS)] * count, _PROGRESS_TYPE)
        self.cut_records = self.shared.cuts.records[None].repeat(count, axis=0)
        self.live = parent.model.live_loads(parent.core)[None].repeat(count, axis=0)
        for child, restriction in enumerate(restrictions):
            restriction.clear_loads(parent.core, self.live[child])
            if restriction.row is not None:
                self._give_row(child, restriction.row)

    def _give_row(self, child: int, row: BranchingRow) -> None:
        cut = self._cuts_by_set[row.nodes]
        self.cut_records[child, cut, SENSE] = row.sense
        self.cut_records[child, cut, RHS] = row.rhs
        self.states[child, DIRECTION, self._parent.model.node_rows + cut] = row.violation

    def __len__(self) -> int:
        return len(self._restrictions)

    @property
    def best(self) -> Floats:
        """The best value that each child's iterations saw, which is no bound."""
        return self.progress["best"]

    @property
    def iterations(self) -> int:
        """Those that all children together have had."""
        return int((self.progress["completed"] - self._parent.completed).sum())

    def child(self, index: int) -> Dual:
        """Returns one child as a problem of its own, where its iterations have left it."""
        restriction = self._restrictions[index]
        own_set = None if restriction.row is None else restriction.row.nodes
        is_own = np.ones(self.multipliers.shape[1], bool)
        for nodes, cut in self._cuts_by_set.items():
            is_own[self._parent.model.node_rows + cut] = nodes == own_set
        child = restriction.applied_to(self._parent)
        child.multipliers = self.multipliers[index, is_own]
        child.state = self.states[index].compress(is_own, axis=1)
        vars(child).update(zip(PROGRESS_FIELDS, self.progress[index].tolist(), strict=True))
        return child


def run_siblings(backend: Backend, trials: Sequence[Siblings], clock: Clock) -> None:
    """Runs one round of each child."""
    by_shared = {trial.shared: trial for trial in trials}
    for shared in by_kernel(list(by_shared), iterating=True):
        group = [by_shared[dual] for dual in shared]
        counts = np.array([len(trial) for trial in group])
        piece = piece_for(shared, iterating=True)
        backend.share(piece._replace(works=piece.works.repeat(counts)), partial(_run_children, group, counts, clock))


def _run_children(
    trials: Sequence[Siblings], counts: Ints, clock: Clock, processor: Processor, start: int, stop: int
) -> None:
    """Runs the children from `start` up to `stop`, which are numbered through all the trials."""
    firsts = starts_of(counts)
    parts = [
        (trial, slice(max(0, start - first), min(len(trial), stop - first)))
        for trial, first in zip(trials, firsts.tolist(), strict=False)
        if start < first + len(trial) and first < stop
    ]
    _Round(processor, parts).run(clock)


class _Round:
    """One round of some children of some trials. It works on copies, so a processor that fails changes none."""

    def __init__(self, processor: Processor, parts: Sequence[tuple[Siblings, slice]]) -> None:
        self._processor = processor
        self._parts = parts
        self._shared = [trial.shared for trial, _ in parts]
        self._multipliers = [trial.multipliers[children].copy() for trial, children in parts]
        self._states = [trial.states[children].copy() for trial, children in parts]
        # The arrays that have a row for each child, by the field that points to that row.
        self._by_child: dict[str, Sequence[NDArray[Any]]] = {
            "multipliers": self._multipliers,
            "state": self._states,
            "cuts.records": [trial.cut_records[children] for trial, children in parts],
            "arcs.live": [trial.live[children] for trial, children in parts],
        }
        self._counts = np.array([len(multipliers) for multipliers in self._multipliers])

    def run(self, clock: Clock) -> None:
        processor = self._processor
        first = self._shared[0]
        fields = self._fields_of_first_children()
        tables = (ASCENT_TASK, fields), (INDEX_TASK, index_fields(fields))
        (first_children, indexes), binding = bind_stack(processor, len(self._parts), *tables)
        index_cuts(processor, indexes, first.model)

        ascents = self._records_of_all(first_children)
        count = len(ascents)
        kernels = {kernel_of(first, iterating=True): np.ones(count, bool)}
        # The indexes are made, and nothing is renewed.
        idle_tables = np.zeros(count, INDEX_TASK.dtype), np.zeros(count, RENEWAL_TASK.dtype)
        tables_of_rounds = (ascents, *idle_tables)
        no_solutions = np.zeros(count, np.int64)
        rounds = Rounds(processor, kernels, first.model.work, tables_of_rounds, seeds=0, solutions=no_solutions)
        lengths = np.repeat([dual.schedule.round_length for dual in self._shared], self._counts)
        rounds.run(lengths, max_new_cuts=0, clock=clock)
        binding.fetch()
        self._update_trials(ascents)

    def _fields_of_first_children(self) -> Fields:
        """Returns the AscentTask of each trial's first child, but for its progress."""
        shared = self._shared
        multipliers = [Buffer(array, Access.UPDATE) for array in self._multipliers]
        single = shared[0].precision == "float32"
        fields = problem_fields(shared, [dual.core for dual in shared], multipliers, single=single)
        fields["cuts"]["records"] = [readable(array) for array in self._by_child["cuts.records"]]
        fields["arcs"]["live"] = [readable(array) for array in self._by_child["arcs.live"]]
        return fields | {
            "iterations": 0,  # set for each launch
            "state": [Buffer(array, Access.UPDATE) for array in self._states],
            "scales": None,
            "usage": None,
            "settings": step_settings(shared),
            "progress": None,
        }

    def _records_of_all(self, first_children: Records) -> Records:
        """Returns a record for each child, which points so many rows past its first sibling's."""
        counts = self._counts
        ascents = words_of(first_children).repeat(counts, axis=0).view(ASCENT_TASK.dtype)[:, 0]
        ranks = np.arange(counts.sum()) - starts_of(counts)[:-1].repeat(counts)
        for field, arrays in self._by_child.items():
            row_bytes = np.repeat([array[0].nbytes for array in arrays], counts)
            ascents[field] += (ranks * row_bytes).astype(np.uint64)
        progress = np.concatenate([trial.progress[children] for trial, children in self._parts])
        for name in PROGRESS_FIELDS:
            ascents[f"progress.{name}"] = progress[name]
        return ascents

    def _update_trials(self, ascents: Records) -> None:
        progress = np.empty(len(ascents), _PROGRESS_TYPE)
        for name in PROGRESS_FIELDS:
            progress[name] = ascents[f"progress.{name}"]
        progress_by_trial = np.split(progress, self._counts.cumsum()[:-1])
        for index, (trial, children) in enumerate(self._parts):
            trial.multipliers[children] = self._multipliers[index]
            trial.states[children] = self._states[index]
            trial.progress[children] = progress_by_trial[index]
