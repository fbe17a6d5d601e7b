"""Improves the best tree by recombining branches, on one thread or several."""

from __future__ import annotations

import threading
from functools import partial

from .._util.clock import Clock
from ..backends.base import thread_map
from ..backends.memory import MEMORY_ERRORS
from ..columns.sets import MAX_NODES
from ..constraints.base import Shortcut
from ..core.network import Network
from . import tuning
from .parts import Incumbent
from .recombiner import Recombiner


def can_recombine(network: Network, clock: Clock) -> bool:
    """On long branches the programme is slow and far from whole, and annealing does well alone."""
    plain = network.allows(Shortcut.SET_PARTITIONING) and not network.negative_cost and network.precision == "float32"
    most_nodes = min(MAX_NODES, tuning.RECOMBINED_BRANCH_NODES * network.min_branches)
    in_time = tuning.RECOMBINING_SECONDS_PER_CUBE * network.size**3 <= clock.remaining()
    return plain and in_time and tuning.UNDIVED_NODES < network.size <= most_nodes


class Recombination:
    """A recombiner for each thread, all at work on the incumbent, which must have a tree."""

    def __init__(self, incumbent: Incumbent, seed: int, threads: int) -> None:
        self.incumbent, self._lock = incumbent, threading.Lock()
        self._recombiners = [Recombiner(incumbent.network, (seed << 32) + thread) for thread in range(threads)]
        self._failures = 0  # attempts in a row

    @property
    def work(self) -> float:
        return sum(recombiner.work for recombiner in self._recombiners)

    def run(self, patience: int, clock: Clock) -> None:
        """Until so many attempts in a row have failed on each thread, or the columns hold no better tree."""
        self._failures, threads = 0, len(self._recombiners)
        thread_map(partial(self._attempts, patience * threads, clock), self._recombiners, threads, clock)

    def _attempts(self, most_failures: int, clock: Clock, recombiner: Recombiner) -> None:
        while self._failures < most_failures and not clock.expired():
            if any(other.is_exhausted for other in self._recombiners):
                return
            assert self.incumbent.tree is not None
            try:
                found = recombiner.improve(self.incumbent.tree, clock)
            except MEMORY_ERRORS:  # which must not leave this thread, where it would stop the clock
                recombiner.give_up()
                return
            with self._lock:
                self._failures = 0 if self.incumbent.offer(found) else self._failures + 1
