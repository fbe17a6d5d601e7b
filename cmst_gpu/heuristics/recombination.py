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
from .incumbent import Incumbent
from .recombiner import Recombiner


def suits_recombination(network: Network) -> bool:
    """Returns whether recombination applies to the network."""
    if not network.allows(Shortcut.SET_PARTITIONING) or network.negative_cost or network.precision != "float32":
        return False
    # On long branches the programme is slow and far from whole, and annealing does well alone.
    return network.size <= min(MAX_NODES, tuning.RECOMBINED_BRANCH_NODES * network.min_branches)


def can_recombine(network: Network, clock: Clock) -> bool:
    """Returns whether recombination of the whole network is likely to pay in the time that is left."""
    min_seconds = tuning.RECOMBINING_SECONDS_PER_CUBE * network.size**3
    return suits_recombination(network) and network.size > tuning.UNDIVED_NODES and min_seconds <= clock.remaining()


class Recombination:
    """A recombiner for each thread, all at work on one incumbent, which must have a tree."""

    def __init__(self, incumbent: Incumbent, seed: int, threads: int) -> None:
        self.incumbent = incumbent
        first_seed = seed << tuning.RUN_SEED_BITS
        self._recombiners = [Recombiner(incumbent.network, first_seed + thread) for thread in range(threads)]
        self._failures = 0  # the attempts in a row, over all threads, that found no better tree
        self._lock = threading.Lock()  # for changing the incumbent and the failures

    @property
    def work(self) -> float:
        """The work of all threads so far."""
        return sum(recombiner.work for recombiner in self._recombiners)

    def run(self, patience: int, clock: Clock) -> None:
        """Offers the incumbent what the threads find.

        It ends when `patience` attempts for each thread have failed in a row, when a recombiner's columns hold no
        better tree, or when the time is up.
        """
        self._failures = 0
        threads = len(self._recombiners)
        make_attempts = partial(self._make_attempts, patience * threads, clock)
        thread_map(make_attempts, self._recombiners, threads, clock)

    def _make_attempts(self, max_failures: int, clock: Clock, recombiner: Recombiner) -> None:
        """Does one thread's share of `run`."""
        while self._failures < max_failures and not clock.expired():
            if any(other.is_exhausted for other in self._recombiners):
                return
            assert self.incumbent.tree is not None
            try:
                found = recombiner.improve(self.incumbent.tree, clock)
            except MEMORY_ERRORS:  # If the error left this thread, `thread_map` would stop the clock.
                recombiner.give_up()
                return
            with self._lock:
                if self.incumbent.offer(found):
                    self._failures = 0
                else:
                    self._failures += 1
