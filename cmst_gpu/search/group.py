"""Runs several searches at once, so that they share their launches and the memory."""

from __future__ import annotations

from collections.abc import Iterator

from .._util.clock import Clock
from ..backends.base import Backend
from ..backends.memory import ALONE, Sharing
from ..bounding.coroutines import as_they_end
from ..results import Solution
from . import tuning
from .descent import branch_and_bound
from .root import process_root
from .state import Search


class SearchGroup:
    """Some searches on one clock.

    Attributes:
        searches: Those that have not ended, by the indices of their instances. The caller fills it.
    """

    def __init__(self, backend: Backend, clock: Clock, sharing: Sharing = ALONE) -> None:
        self.backend = backend
        self.clock = clock
        self.sharing = sharing
        self.searches: dict[int, Search] = {}

    def allowance(self, share: float) -> int:
        """Divides the memory, since each thread may be listing branches for another of the searches."""
        return self.sharing.allowance(share) // min(self.backend.threads, len(self.searches))

    def run(self) -> Iterator[dict[int, Solution]]:
        """Yields the solutions as they come.

        It bounds the roots as one batch, which settles most small instances, and then branches on the others.
        """
        searches = self.searches
        indices = list(searches)
        root_coroutines = [process_root(search) for search in searches.values()]
        for ended in as_they_end(self.backend, root_coroutines, self.clock):
            ended_indices = [indices[position] for position in ended]
            yield self.take_solutions([index for index in ended_indices if searches[index].status()])

        unsolved = list(searches)
        # Each gets a view of the searches, from which the others drop out as they end.
        coroutines = [branch_and_bound(search, searches.values(), self.sharing) for search in searches.values()]
        for ended in as_they_end(self.backend, coroutines, self.clock, self._max_branching_at_once):
            yield self.take_solutions([unsolved[position] for position in ended])

    def take_solutions(self, indices: list[int]) -> dict[int, Solution]:
        """Removes these searches, and returns their solutions."""
        solutions = {index: self.searches[index].solution() for index in indices}
        for index in indices:
            del self.searches[index]
        return solutions

    def _max_branching_at_once(self) -> int:
        """Returns as many as fill a batch, or under a time limit all, since the first could use up the time."""
        if self.clock.limited:
            return max(1, len(self.searches))
        return max(1, self.backend.node_batch // tuning.SHARED_BATCH)
