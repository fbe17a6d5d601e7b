"""Runs many plans in lockstep. A plan is a generator that yields the work it needs done next."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._util.clock import Clock
from ..backends.base import Backend, thread_map
from ..backends.cpu import CpuBackend
from ..backends.pace import BLOCK_SLOWDOWN
from ..backends.stopwatch import host_job
from ..core.tree import Tree
from ..heuristics.annealing import Annealing, anneal
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import Certified, certify
from ..relaxations.dual import Dual

GATHERING_SECONDS = 0.05  # to wait for new jobs of the host, since short ones are not worth splitting a batch


class Iterate(NamedTuple):
    duals: Sequence[Dual]
    reserve: float = 0.0  # seconds of the time limit to leave for certifying


@dataclass
class Certify:
    duals: Sequence[Dual]
    cutoff: float = np.inf
    results: list[Certified] = field(default_factory=list)  # set before the plan goes on


@dataclass
class Anneal:
    runs: Sequence[Annealing]
    trees: list[Tree] = field(default_factory=list)  # likewise


class OnHost(NamedTuple):
    """Compiled work that releases the GIL, and that no GPU could take."""

    work: Callable[[], object]

    def run(self) -> None:
        with host_job():
            self.work()


Request = Iterate | Certify | Anneal | OnHost
Coroutine = Generator[Request, None, None]


class _HostJobs:
    """Beside a device they run in the background, while it takes the other plans' work."""

    def __init__(self, backend: Backend, plans: int) -> None:
        self._backend, self._alone = backend, plans == 1
        self._pool = ThreadPoolExecutor(backend.threads)
        self.running: dict[Future[None], int] = {}

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def start(self, jobs: dict[int, Callable[[], None]]) -> list[int]:
        """Returns the places of the plans whose jobs have ended already."""
        if self._alone or self._backend.name == "cpu":
            thread_map(lambda job: job(), jobs.values(), self._backend.threads)
            return list(jobs)
        self.running |= {self._pool.submit(job): place for place, job in jobs.items()}
        if jobs:
            wait(self.running, GATHERING_SECONDS)
        return []

    def ended(self, *, waiting: bool) -> list[int]:
        done = wait(self.running, None if waiting else 0, FIRST_COMPLETED).done if self.running else set()
        for future in done:
            future.result()
        return sorted(map(self.running.pop, done))


def execute(backend: Backend, plans: Sequence[Coroutine], clock: Clock) -> None:
    for _ in as_they_end(backend, plans, clock):
        pass


def as_they_end(
    backend: Backend, plans: Sequence[Coroutine], clock: Clock, at_once: Callable[[], int] = lambda: sys.maxsize
) -> Iterator[list[int]]:
    """Yields the places of the plans that have ended, a stint at a time.

    Iterations wait until no plan wants anything else, so that their batches are as full as can be.
    """
    unstarted, ready, ended, waiting = iter(range(len(plans))), list[int](), list[int](), dict[int, Iterate]()
    with closing(_HostJobs(backend, len(plans))) as jobs:
        while ready := [*ready, *islice(unstarted, max(0, at_once() - len(ready) - len(waiting) - len(jobs.running)))]:
            asked = {place: next(plans[place], None) for place in ready}
            ended += [place for place, request in asked.items() if request is None]
            waiting |= {place: request for place, request in asked.items() if isinstance(request, Iterate)}
            for_host = {place: request.run for place, request in asked.items() if isinstance(request, OnHost)}
            to_anneal = {place: request for place, request in asked.items() if isinstance(request, Anneal)}
            if backend.name != "cpu" and len(to_anneal) <= BLOCK_SLOWDOWN * backend.threads:
                cores = CpuBackend(backend.threads, "the runs are few")
                for_host |= {place: partial(_anneal_all, cores, [one], clock) for place, one in to_anneal.items()}
                to_anneal = {}
            ready = jobs.start(for_host)
            _anneal_all(backend, list(to_anneal.values()), clock)
            to_certify = {place: request for place, request in asked.items() if isinstance(request, Certify)}
            _certify_all(backend, list(to_certify.values()), clock)
            ready += [*to_anneal, *to_certify, *jobs.ended(waiting=False)]
            if not ready and ended:
                yield ended
                ended = []
            if not ready and waiting:
                reserve = max(request.reserve for request in waiting.values())
                run_intervals(backend, [dual for one in waiting.values() for dual in one.duals], clock.before(reserve))
                ready, waiting = list(waiting), {}
            ready += jobs.ended(waiting=not ready)


def _anneal_all(backend: Backend, requests: Sequence[Anneal], clock: Clock) -> None:
    trees = iter(anneal(backend, [run for request in requests for run in request.runs], clock))
    for request in requests:
        request.trees = list(islice(trees, len(request.runs)))


def _certify_all(backend: Backend, requests: Sequence[Certify], clock: Clock) -> None:
    if not requests:
        return
    duals = [dual for request in requests for dual in request.duals]
    cutoffs = [request.cutoff for request in requests for _ in request.duals]
    results = iter(certify(backend, duals, cutoff=cutoffs, clock=clock))
    for request in requests:
        request.results = list(islice(results, len(request.duals)))
