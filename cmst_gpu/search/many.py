"""`solve` on a list or a batch, which holds only a group of searches at a time and divides a time limit fairly."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._util.arrays import Floats
from .._util.clock import Clock
from .._util.notes import gathering, note
from ..backends.base import Backend
from ..backends.device_arrays import device_of
from ..backends.memory import MEMORY_ERRORS
from ..bounding.bound import bound
from ..bounding.individual import working_bytes
from ..bounding.stacks.carrying import HeldInStacks
from ..errors import CmstError, naming_instance
from ..heuristics.tuning import PARTITION_NODES
from ..instance import Instance
from ..instance_batch import InstanceBatch, stack_of
from ..result_batches import PackedSolution
from ..results import Bound, Progress, Solution, Status
from ..starts.given import RESULTS, checked_parents
from . import tuning
from .group import SearchGroup
from .stacked_roots import StackedRoots, as_solution, is_open
from .state import Search, SearchSettings


class ManySearches:
    """Searches the instances in groups. Under a time limit it goes through them in *passes*.

    Stacks first bound the roots that they can take, and only what that leaves open is searched. Under a time limit, a
    first pass before those gives each instance a quick bound and tree. In the next pass each group gets its share of
    the time that is left. What the easy instances leave over goes to further passes, which go on from the unfinished
    ones' results.
    """

    def __init__(
        self,
        backend: Backend,
        instances: Sequence[Instance],
        clock: Clock,
        settings: SearchSettings,
        starts: Sequence[Any],
        cutoffs: Floats,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self._backend = backend
        self._instances = instances
        self._clock = clock
        self._settings = settings
        self._starts = starts
        self._cutoffs = cutoffs
        self._callback = callback
        self._results: dict[int, PackedSolution] = {}
        self._has_stacked_root: set[int] = set()  # the instances whose results are better starts than the caller's
        self._stacks: StackedRoots | None = None  # while they are at work
        self._group = SearchGroup(backend, clock)  # the one at work
        self._group_began = 0.0

    def run(self) -> list[PackedSolution]:
        """Returns a solution for each instance, also after Ctrl-C or a lack of memory."""
        is_interrupted = True
        out_of_memory = False
        try:
            self._run_passes()
            is_interrupted = False
        except KeyboardInterrupt:
            pass
        except MEMORY_ERRORS:
            out_of_memory = True
        # The rest waits until here, where the traceback no longer holds the memory of the failed step.
        if out_of_memory:
            note("the searches ran out of memory, and return what they had found")
        if self._stacks is not None:
            for solutions in self._stacks.interim_solutions():
                self._keep_roots(self._stacks, solutions)
        self._keep(self._group.take_solutions(list(self._group.searches)))
        unreached = len(self._instances) - len(self._results)
        if unreached and not is_interrupted:
            note(f"the time limit left {unreached} of the {len(self._instances)} instances with no bound and no tree")
        return self._final_results(Status.INTERRUPTED if is_interrupted else Status.TIME_LIMIT)

    def _run_passes(self) -> None:
        indices = list(range(len(self._instances)))
        max_count = tuning.GROUP_BATCHES * self._backend.node_batch
        if self._clock.limited:
            self._first_pass(indices)
            indices = self._unfinished()
            max_count = self._backend.threads  # A timed search sizes its work as if it had a thread to itself.
        if not self._clock.expired():
            self._bound_roots_in_stacks(indices)
            indices = [index for index in indices if self._needs_search(index)]
        for _ in range(tuning.MAX_PASSES):
            for group in self._groups(indices, max_count):
                for solutions in group.run():
                    self._keep(solutions)
            if self._clock.remaining() < tuning.MIN_PASS_TIME_SHARE * self._clock.limit:
                return
            indices = self._unfinished()

    def _first_pass(self, indices: list[int]) -> None:
        """Gives the instances the bound and the tree that `bound` finds in no time, until the time is up."""
        for group in self._first_groups(indices):
            bounds = self._first_bounds(group)
            seconds = self._clock.elapsed()
            for index, first in zip(group, bounds, strict=True):
                self._results[index] = PackedSolution.of(as_solution(first, seconds))
            if self._clock.expired():
                return

    def _bound_roots_in_stacks(self, indices: list[int]) -> None:
        chosen = np.zeros(len(self._instances), bool)
        chosen[indices] = True
        starts: Sequence[Any] | None = self._starts
        if not isinstance(starts, HeldInStacks):
            self._check_starts(indices)
        if isinstance(starts, list) and all(start is None for start in starts):
            starts = None
        self._stacks = StackedRoots(
            self._backend,
            self._instances,
            self._clock,
            self._settings,
            self._cutoffs,
            chosen=chosen,
            starts=starts,
            callback=self._callback,
            keeps_interim=True,
        )
        for solutions in self._stacks.solutions():
            self._keep_roots(self._stacks, solutions)
            if self._clock.expired():
                break
        self._stacks = None

    def _keep_roots(self, stacks: StackedRoots, solutions: dict[int, PackedSolution]) -> None:
        """Keeps a stack's results. An open one is dropped if its bound or its tree is worse than an earlier one."""
        for index, packed in solutions.items():
            root = packed.without_cuts
            if index in self._results and is_open(root):
                earlier = self._results[index].without_cuts
                if root.lower_bound < earlier.lower_bound or root.upper_bound > earlier.upper_bound:
                    continue
            self._results[index] = packed
            if stacks.has_taken_start(index):
                self._has_stacked_root.add(index)

    def _check_starts(self, indices: Iterable[int]) -> None:
        """Raises CmstError for a start that is neither a result nor a tree. `bound` would also take multipliers."""
        for index in indices:
            start = self._starts[index]
            if start is not None and not isinstance(start, RESULTS):
                with naming_instance(index):
                    checked_parents(start, "start")

    def _first_groups(self, indices: list[int]) -> Iterator[range]:
        """Yields runs of consecutive instances. A batch of small ones is spared the making of each."""
        length = tuning.FIRST_PASS_GROUP
        if isinstance(self._instances, InstanceBatch) and self._instances.size <= PARTITION_NODES:
            yield from (range(first, min(first + length, len(indices))) for first in indices[::length])
        else:
            yield from (range(min(members), max(members) + 1) for members in self._members(indices, length))

    def _first_bounds(self, group: range) -> Sequence[Bound]:
        starts = [self._starts[index] for index in group]
        self._check_starts(group)
        instances = self._instances[group.start : group.stop]
        options: dict[str, Any] = {"time_limit": 0, "threads": self._backend.threads}
        options["presolve"] = self._settings.presolve
        options["backend"] = "auto" if device_of(stack_of(instances)) is not None else "cpu"
        try:
            with gathering():  # The searches take the whole starts, and give their own notes.
                return bound(instances, start=starts, cutoff=self._cutoffs[group.start : group.stop], **options)
        except CmstError:
            # That error counts the instances within the group, so this finds the one at fault.
            for index, start in zip(group, starts, strict=True):
                instance = self._instances[index]
                with naming_instance(index):
                    bound(instance, start=start, **options)
            raise

    def _unfinished(self) -> list[int]:
        """Returns the indices of the instances for which more time would be of use."""
        return [index for index in sorted(self._results) if self._needs_search(index)]

    def _needs_search(self, index: int) -> bool:
        if index not in self._results:
            return True
        solution = self._results[index].without_cuts
        return solution.status is Status.TIME_LIMIT and solution.nodes < (self._settings.node_limit or math.inf)

    # Groups.

    def _groups(self, indices: list[int], max_count: int) -> Iterator[SearchGroup]:
        """Yields groups of new searches on these instances, each with its share of the time, until that is up."""
        left = len(indices)
        for members in self._members(indices, max_count):
            if self._clock.expired():
                return
            self._group_began = self._clock.elapsed()
            self._group = SearchGroup(self._backend, self._clock.share(len(members) / left))
            for index, instance in members.items():
                if self._clock.expired() and self._group.searches:
                    break
                self._group.searches[index] = self._new_search(index, instance)
            left -= len(members)
            yield self._group

    def _members(self, indices: list[int], max_count: int) -> Iterator[dict[int, Instance]]:
        """Yields the instances by index, in runs that can be searched together."""
        is_timed = self._clock.limited
        budget = self._backend.memory_budget()
        members: dict[int, Instance] = {}
        used = 0
        for index in indices:
            instance = self._instances[index]
            # The rewiring of a large instance takes all threads until the time is up, so that one runs alone.
            needed = budget if is_timed and instance.size > PARTITION_NODES else working_bytes(instance)
            if members and (len(members) == max_count or used + needed > budget):
                yield members
                members = {}
                used = 0
            members[index] = instance
            used += needed
        if members:
            yield members

    def _new_search(self, index: int, instance: Instance) -> Search:
        """Returns a search for the group at work, which begins with all that earlier passes have found."""
        earlier = self._results[index].unpacked() if index in self._results else None
        settings = self._settings
        start = self._starts[index]
        if earlier is not None and (earlier.nodes or index in self._has_stacked_root):
            start = earlier
            if settings.node_limit is not None:
                settings = replace(settings, node_limit=settings.node_limit - earlier.nodes)
        group = self._group
        cutoff = float(self._cutoffs[index])
        with naming_instance(index):
            search = Search(
                self._backend, instance, group.clock, settings, allowance=group.allowance, start=start, cutoff=cutoff
            )
        if earlier is not None:
            search.go_on_from(earlier)
        if self._callback is not None:
            search.listeners.append(partial(self._report, index))
        return search

    # Results.

    def _report(self, index: int, progress: Progress) -> object:
        assert self._callback is not None
        return self._callback(replace(self._within_call(index, progress), index=index))

    def _within_call(self, index: int, progress: Progress) -> Progress:
        """Returns the progress of the search at work, with the time and the search nodes that came before it."""
        earlier_nodes = self._results[index].without_cuts.nodes if index in self._results else 0
        return replace(progress, seconds=self._group_began + progress.seconds, nodes=earlier_nodes + progress.nodes)

    def _keep(self, solutions: dict[int, Solution]) -> None:
        for index, solution in solutions.items():
            history = tuple(self._within_call(index, progress) for progress in solution.history)
            if index in self._results:
                history = self._results[index].without_cuts.history + history
            whole = replace(solution, nodes=history[-1].nodes, seconds=history[-1].seconds, history=history)
            self._results[index] = PackedSolution.of(whole)

    def _final_results(self, status: Status) -> list[PackedSolution]:
        """Returns each instance's result, which gets this status if it is unfinished or was never reached."""
        seconds = self._clock.elapsed()
        history = (Progress(seconds, -math.inf, math.inf),)
        backend = self._backend.name

        @cache
        def nothing(cutoff: float) -> PackedSolution:
            solution = Solution(status, -math.inf, math.inf, math.inf, 0, seconds, backend, None, history, cutoff)
            return PackedSolution(solution)

        for index, packed in self._results.items():
            if packed.without_cuts.status is Status.TIME_LIMIT:
                self._results[index] = replace(packed, without_cuts=replace(packed.without_cuts, status=status))
        return [self._results.get(index) or nothing(cutoff) for index, cutoff in enumerate(self._cutoffs.tolist())]
