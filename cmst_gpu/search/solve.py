"""`solve` runs a best-first branch-and-bound on the host, and bounds its nodes in batches."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, cast

from .. import backends
from .._util.clock import Clock
from .._util.notes import note
from .._util.signatures import checked_arguments
from ..backends.base import Backend
from ..backends.memory import ALONE, MEMORY_ERRORS, Sharing
from ..bounding.coroutines import as_they_end, execute
from ..errors import CmstError
from ..instance import Instance, checked_instance
from ..io.files.writing import check_writable
from ..io.progress import ProgressTable
from ..io.stored.documents import PROOF, document_of, header
from ..io.stored.journal import Journal, open_journal
from ..io.stored.proofs import write_proof
from ..results import Progress, Solution
from . import tuning
from .branching import DEFAULT_BRANCHINGS, Branching
from .descent import branch_and_bound
from .root import process_root
from .state import Search, SearchSettings
from .steps import relaxation_fields


@checked_arguments
def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    gap_limit: float = 0.0,
    absolute_gap_limit: float = 0.0,
    node_limit: int | None = None,
    start: Any = None,
    relaxation: str = "auto",
    branching: Sequence[Branching] = DEFAULT_BRANCHINGS,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    display: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    certificate: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Solution:
    """Searches for a proven optimum. A limit, Ctrl-C or a lack of memory returns the best tree and a valid bound.

    Args:
        instance: The problem.
        time_limit: Seconds, set-up included.
        gap_limit: Stops at this gap, as a fraction of the tree's cost.
        absolute_gap_limit: Stops at this gap, in units of cost.
        node_limit: Stops after so many search nodes.
        start: An earlier result or tree, also of a related instance.
        relaxation: What bounds the nodes: auto, or a name from docs/relaxations.md.
        branching: What to split on: some of edges, sets, loads and arcs.
        seed: For the randomised parts.
        callback: Receives each Progress. Returning true interrupts the search.
        display: Prints a table of progress on stderr.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.
        certificate: A file for the whole proof, which `check` takes. A name that ends in .gz is compressed.
        checkpoint: A file that the search saves to as it goes, and resumes from. Limits then count anew.

    Returns:
        The status, both bounds and the best tree.

    Raises:
        CmstError: For a bad argument, or a file that cannot be written or resumed.
        NotApplicableError: If the relaxation cannot honour the rules.
        BackendError: If the backend that was asked for does not work.
    """
    # A single name is taken too, though the annotation does not say so.
    branchings = (cast(Branching, branching),) if isinstance(branching, str) else tuple(branching)
    settings = SearchSettings(relaxation, gap_limit, absolute_gap_limit, node_limit, branchings, seed)
    clock = Clock(time_limit)
    chosen_backend = backends.select(backend, threads)
    checked_instance(instance)
    _check_files(certificate, checkpoint)
    needs_journal = certificate is not None or checkpoint is not None
    journal_context = open_journal(instance, checkpoint) if needs_journal else nullcontext()
    with journal_context as journal:
        search = Search(chosen_backend, instance, clock, settings, journal, start=start)
        solution = _run(search, callback, display)
        if journal is not None:
            _save_final_state(search, journal)
            if certificate is not None:
                write_proof(certificate, _proof_head(instance, search, solution, journal), journal.steps())
    return solution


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
    return fields | {"shifted": search.offset != 0, "step_count": journal.state.get("step_count", 0)}


def solve_together(
    backend: Backend, instances: Sequence[Instance], clock: Clock, settings: SearchSettings, sharing: Sharing = ALONE
) -> Iterator[dict[int, Solution]]:
    """Searches several instances at once, and yields the solutions as they come, by the indices of their instances.

    It bounds the roots as one batch, which settles most small instances, and then branches on as many as fill a batch.
    """
    searches: dict[int, Search] = {}  # those that have not ended, by index

    def allowance(share: float) -> int:
        """Divides the memory, since each thread may be listing branches for another of the searches."""
        return sharing.allowance(share) // min(backend.threads, len(searches))

    def max_branching_at_once() -> int:
        return max(1, backend.node_batch // tuning.SHARED_BATCH)

    def take_solutions(indices: list[int]) -> dict[int, Solution]:
        """Removes these searches, and returns their solutions."""
        return {index: searches.pop(index).solution() for index in indices}

    for index, instance in enumerate(instances):
        searches[index] = Search(backend, instance, clock, settings, allowance=allowance)
    root_coroutines = [process_root(search) for search in searches.values()]
    for ended in as_they_end(backend, root_coroutines, clock):
        yield take_solutions([index for index in ended if searches[index].status()])

    unsolved = list(searches)
    # Each gets a view of the searches, from which the others drop out as they end.
    branching_coroutines = [branch_and_bound(search, searches.values(), sharing) for search in searches.values()]
    for ended in as_they_end(backend, branching_coroutines, clock, max_branching_at_once):
        yield take_solutions([unsolved[position] for position in ended])
