"""`solve` runs a best-first branch-and-bound on the host, and bounds its nodes in batches."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, cast, overload

from numpy.typing import ArrayLike

from .. import backends
from .._util.clock import Clock
from .._util.notes import note
from .._util.signatures import checked_arguments
from ..backends.base import Backend
from ..backends.memory import ALONE, MEMORY_ERRORS, Sharing
from ..bounding.coroutines import execute
from ..errors import CmstError
from ..instance import Instance
from ..instance_batch import InstanceBatch, stack_of
from ..io.files.writing import check_writable
from ..io.progress import ProgressTable
from ..io.stored.documents import PROOF, SECOND_VERSION, document_of, header, plain
from ..io.stored.journal import Journal, open_journal
from ..io.stored.proofs import write_proof
from ..presolve.idle_arcs import note_idle_arcs
from ..presolve.presolved import reductions_for
from ..result_batches import SolutionBatch
from ..results import Progress, Solution
from ..starts.per_instance import as_sequence, checked_cutoff, cutoffs_for, starts_for
from .branching import DEFAULT_BRANCHINGS, Branching
from .descent import branch_and_bound
from .group import SearchGroup
from .many import ManySearches
from .models import may_need_new_relaxations
from .root import process_root
from .stacked_roots import StackedRoots, is_open
from .state import Search, SearchSettings
from .steps import relaxation_fields


@overload
def solve(instance: Instance, **options: Any) -> Solution: ...
@overload
def solve(instance: InstanceBatch, **options: Any) -> SolutionBatch: ...
@overload
def solve(instance: Sequence[Instance], **options: Any) -> list[Solution]: ...


@checked_arguments  # type: ignore[misc]
def solve(
    instance: Instance | InstanceBatch | Sequence[Instance],
    *,
    time_limit: float | None = None,
    gap_limit: float = 0.0,
    absolute_gap_limit: float = 0.0,
    node_limit: int | None = None,
    start: Any = None,
    cutoff: ArrayLike | None = None,
    relaxation: str = "auto",
    branching: Sequence[Branching] = DEFAULT_BRANCHINGS,
    presolve: bool | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    display: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    certificate: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Solution | SolutionBatch | list[Solution]:
    """Searches for a proven optimum. A limit, Ctrl-C or a lack of memory returns the best tree and a valid bound.

    Args:
        instance: The problem, or a list or an InstanceBatch of them, which share the time limit.
        time_limit: Seconds, set-up included.
        gap_limit: Stops at this gap, as a fraction of the tree's cost.
        absolute_gap_limit: Stops at this gap, in units of cost.
        node_limit: Stops after so many search nodes.
        start: An earlier result or tree, also of a related instance. Many instances take one for all or one for each.
        cutoff: Seeks only trees that are cheaper than this. Many instances take one for all or one for each.
        relaxation: What bounds the nodes: auto, or a name from docs/relaxations.md.
        branching: What to split on: some of edges, sets, loads and arcs.
        presolve: False leaves out the tests for infeasibility and the reductions of docs/presolve.md.
        seed: For the randomised parts.
        callback: Receives each Progress. Returning true interrupts that instance's search.
        display: Prints a table of progress on stderr. This and the two files are for a single instance.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.
        certificate: A file for the whole proof, which `check` takes. A name that ends in .gz is compressed.
        checkpoint: A file that the search saves to as it goes, and resumes from. Limits then count anew.

    Returns:
        The status, both bounds and the best tree, as a Solution. A list gives a list, and a batch a SolutionBatch.

    Raises:
        CmstError: For a bad argument, or a file that cannot be written or resumed.
        NotApplicableError: If the relaxation cannot honour the rules.
        BackendError: If the backend that was asked for does not work.
    """
    # A single name is taken too, though the annotation does not say so.
    branchings = (cast(Branching, branching),) if isinstance(branching, str) else tuple(branching)
    settings = SearchSettings(relaxation, gap_limit, absolute_gap_limit, node_limit, branchings, seed, presolve)
    clock = Clock(time_limit)
    chosen_backend = backends.select(backend, threads, stack_of(instance))
    if not isinstance(instance, Instance):
        instances = as_sequence(instance)
        _refuse_for_many(display=display or None, certificate=certificate, checkpoint=checkpoint)
        starts = starts_for(start, len(instances))
        cutoffs = cutoffs_for(cutoff, len(instances))
        packed = ManySearches(chosen_backend, instances, clock, settings, starts, cutoffs, callback).run()
        if isinstance(instances, InstanceBatch):
            return SolutionBatch.of(packed, instances.size)
        return [one.unpacked() for one in packed]

    cutoff = checked_cutoff(cutoff)
    _check_files(certificate, checkpoint)
    needs_journal = certificate is not None or checkpoint is not None
    journal_context = _journal_for(instance, settings, checkpoint, cutoff) if needs_journal else nullcontext()
    with journal_context as journal:
        search = Search(chosen_backend, instance, clock, settings, journal, start=start, cutoff=cutoff)
        solution = _run(search, callback, display)
        if journal is not None:
            _save_final_state(search, journal)
            if certificate is not None:
                write_proof(certificate, _proof_head(instance, search, solution, journal), journal.steps())
    note_idle_arcs(instance, solution.parent)
    return solution


def _journal_for(
    instance: Instance, settings: SearchSettings, checkpoint: str | os.PathLike[str] | None, cutoff: float
) -> AbstractContextManager[Journal]:
    """Opens the checkpoint, or with None a temporary journal."""
    reductions = reductions_for(instance, reduces=settings.presolves)
    has_new_relaxations = may_need_new_relaxations(instance, settings.relaxation)
    return open_journal(instance, checkpoint, cutoff, reductions, has_new_relaxations=has_new_relaxations)


def _refuse_for_many(**options: object) -> None:
    """Raises CmstError if any of these options, which suit only a single instance, is given."""
    for name, value in options.items():
        if value is not None:
            raise CmstError(f"{name} is for a single instance, and not for a list or a batch")


def _check_files(certificate: str | os.PathLike[str] | None, checkpoint: str | os.PathLike[str] | None) -> None:
    """Raises CmstError unless the files that are given are separate, and can be written."""
    paths = [path for path in (certificate, checkpoint) if path is not None]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise CmstError(f"certificate and checkpoint must be paths, not {path!r}")
        check_writable(path, in_place=path is checkpoint)
    distinct_files = {os.path.realpath(path) for path in paths}
    if len(distinct_files) < len(paths):
        raise CmstError("the certificate and the checkpoint need a file each")


def _run(search: Search, callback: Callable[[Progress], object] | None, display: bool) -> Solution:
    """Runs the search until it has a status, Ctrl-C is pressed or the memory runs out, and returns its result."""
    table = ProgressTable() if display else None
    if table is not None:
        search.listeners.append(table)
    if callback is not None:
        search.listeners.append(callback)
    out_of_memory = False
    try:
        execute(search.backend, [process_root(search)], search.clock)
        execute(search.backend, [branch_and_bound(search)], search.clock)
    except KeyboardInterrupt:
        search.interrupted = True
    except MEMORY_ERRORS:
        if not search.history:  # It has nothing to return.
            raise
        search.interrupted = True
        out_of_memory = True
    # The note waits until here, where the traceback no longer holds the memory of the failed step.
    if out_of_memory:
        note("the search ran out of memory, and returns what it had found")
    solution = search.solution()
    if table is not None:
        table.finish(solution.history[-1])
    return solution


def _save_final_state(search: Search, journal: Journal) -> None:
    """Saves the last tree and counts, but none of the unsaved steps, since those may have left a node half done."""
    if journal.state:  # Without an earlier save, the state would lack the recorder's fields.
        journal.save([], search.saved_state())


def _proof_head(instance: Instance, search: Search, solution: Solution, journal: Journal) -> dict[str, Any]:
    """Returns all fields of the proof but its steps."""
    fields = document_of(instance, solution, history=False) | header(PROOF) | relaxation_fields(search.model)
    if journal.reductions:
        fields["reductions"] = plain(journal.reductions)
    if journal.reductions or solution.obstruction is not None or journal.has_new_relaxations:
        fields |= header(PROOF, SECOND_VERSION)
    return fields | {"shifted": search.shift != 0, "step_count": journal.state.get("step_count", 0)}


def solve_together(
    backend: Backend, instances: Sequence[Instance], clock: Clock, settings: SearchSettings, sharing: Sharing = ALONE
) -> Iterator[dict[int, Solution]]:
    """Searches several instances at once, and yields the solutions as they come, by the indices of their instances."""
    roots: dict[int, Solution] = {}
    if not clock.limited:  # A timed search has a pack to itself, and so nothing to share a stack with.
        stacks = StackedRoots(backend, instances, clock, settings, cutoffs_for(None, len(instances)))
        for packed in stacks.solutions():
            solutions = {index: one.unpacked() for index, one in packed.items()}
            roots |= solutions
            yield {index: root for index, root in solutions.items() if not is_open(root)}
    group = SearchGroup(backend, clock, sharing)
    for index, instance in enumerate(instances):
        root = roots.get(index)
        if root is None or is_open(root):
            search = Search(backend, instance, clock, settings, allowance=group.allowance, start=root)
            if root is not None:
                search.go_on_from(root)
            group.searches[index] = search
    yield from group.run()
