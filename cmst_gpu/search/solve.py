"""`solve`: best-first branch-and-bound on the host, with its nodes bounded in batches."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from numpy.typing import ArrayLike

from .. import backends
from .._util.clock import Clock
from .._util.notes import note
from .._util.signatures import checked_arguments
from ..backends.base import Backend
from ..backends.memory import ALONE, MEMORY_ERRORS, Sharing
from ..bounding.coroutines import as_they_end, execute
from ..checking.tree import feasible_tree
from ..errors import CmstError
from ..instance import Instance, checked_instance
from ..io.files.writing import check_writable
from ..io.progress import ProgressTable
from ..io.stored.documents import PROOF, document_of, header
from ..io.stored.journal import Journal, open_journal
from ..io.stored.proofs import write_proof
from ..results import Progress, Solution
from . import tuning
from .descent import branch_and_bound
from .expansion import DEFAULT_BRANCHINGS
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
    start: ArrayLike | None = None,
    relaxation: str = "auto",
    branching: Sequence[str] = DEFAULT_BRANCHINGS,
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
        start: A feasible tree to begin with: its parents, or a result.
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
        CmstError: For a bad argument, a start that is not feasible, or a file that cannot be written or resumed.
        NotApplicableError: If the relaxation cannot honour the rules.
        BackendError: If the backend that was asked for does not work.
    """
    rules = (branching,) if isinstance(branching, str) else tuple(branching)
    settings = SearchSettings(relaxation, gap_limit, absolute_gap_limit, node_limit, rules, seed)
    clock, engine = Clock(time_limit), backends.select(backend, threads)
    checked_instance(instance)
    _check_files(certificate, checkpoint)
    first_tree = None if start is None else feasible_tree(instance, start, "start")
    with nullcontext() if certificate is checkpoint is None else open_journal(instance, checkpoint) as journal:
        search = Search(engine, instance, clock, settings, journal)
        if first_tree is not None:
            search.incumbent.offer(search.network.tree_to_internal(first_tree))
        solution = _run(search, callback, display)
        if journal is not None:
            journal.save([], search.saved_state() if journal.state else {})
            if certificate is not None:
                write_proof(certificate, _proof_head(instance, search, solution, journal), journal.steps())
    return solution


def _check_files(certificate: str | os.PathLike[str] | None, checkpoint: str | os.PathLike[str] | None) -> None:
    given = [path for path in (certificate, checkpoint) if path is not None]
    for path in given:
        if not isinstance(path, str | os.PathLike):
            raise CmstError(f"certificate and checkpoint must be paths, not {path!r}")
        check_writable(path, in_place=path is checkpoint)
    if len(set(map(os.path.realpath, given))) < len(given):
        raise CmstError("the certificate and the checkpoint need a file each")


def _run(search: Search, callback: Callable[[Progress], object] | None, display: bool) -> Solution:
    table = ProgressTable() if display else None
    search.listeners += [listener for listener in (table, callback) if listener is not None]
    out_of_memory = False
    try:
        execute(search.backend, [process_root(search)], search.clock)
        execute(search.backend, [branch_and_bound(search)], search.clock)
    except KeyboardInterrupt:
        search.interrupted = True
    except MEMORY_ERRORS:
        if not search.history:  # it has nothing to return
            raise
        search.interrupted = out_of_memory = True
    if out_of_memory:  # out here the traceback no longer holds the memory of the failed step
        note("the search ran out of memory, and returns what it had found")
    solution = search.solution()
    if table:
        table.finish(solution.history[-1])
    return solution


def _proof_head(instance: Instance, search: Search, solution: Solution, journal: Journal) -> dict[str, Any]:
    fields = document_of(instance, solution, history=False) | header(PROOF) | relaxation_fields(search.model)
    return fields | {"shifted": search.offset != 0, "step_count": journal.state.get("step_count", 0)}


def solve_together(
    backend: Backend, instances: Sequence[Instance], clock: Clock, settings: SearchSettings, sharing: Sharing = ALONE
) -> Iterator[dict[int, Solution]]:
    """Bounds the roots as one batch, which settles most small instances, and then branches on as many as fill one."""
    searches: dict[int, Search] = {}

    def allowance(share: float) -> int:
        """Each thread may be listing for another of the searches that are left."""
        return sharing.allowance(share) // min(backend.threads, len(searches))

    for place, instance in enumerate(instances):
        searches[place] = Search(backend, instance, clock, settings, allowance=allowance)
    for ended in as_they_end(backend, [process_root(search) for search in searches.values()], clock):
        yield {place: searches.pop(place).solution() for place in ended if searches[place].status()}
    places = list(searches)
    plans = [branch_and_bound(search, searches.values(), sharing) for search in searches.values()]
    for ended in as_they_end(backend, plans, clock, lambda: max(1, backend.node_batch // tuning.SHARED_BATCH)):
        yield {places[number]: searches.pop(places[number]).solution() for number in ended}
