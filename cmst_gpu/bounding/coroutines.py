"""Runs many coroutines in lockstep, so that the work that they ask for goes to the kernels in batches.

A coroutine is a generator that yields a request for the work that it needs next. It is resumed once that is done.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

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
    """Asks for one launch interval of each problem's own schedule."""

    duals: Sequence[Dual]
    reserve: float = 0.0  # seconds of the time limit to leave for certifying


class Batched(ABC):
    """Asks for work that waits as iterations do, and is then done for all requests of its class as one batch."""

    @classmethod
    @abstractmethod
    def serve(cls, backend: Backend, requests: Sequence[Any], clock: Clock) -> None:
        """Does the work of these requests, which are all of this class."""


@dataclass
class Certify:
    """Asks for a valid bound on each problem. A finite cutoff also drops the arcs that no tree within it can use."""

    duals: Sequence[Dual]
    cutoff: float = np.inf
    results: list[Certified] = field(default_factory=list)  # set before the coroutine is resumed


@dataclass
class Anneal:
    """Asks for some runs of annealing."""

    runs: Sequence[Annealing]
    trees: list[Tree] = field(default_factory=list)  # one for each run, set before the coroutine is resumed


class OnHost(NamedTuple):
    """Asks for compiled work that releases the GIL, and that no GPU could take."""

    work: Callable[[], object]

    def run(self) -> None:
        with host_job():
            self.work()


Request = Iterate | Batched | Certify | Anneal | OnHost
Coroutine = Generator[Request, None, None]


def execute(backend: Backend, coroutines: Sequence[Coroutine], clock: Clock) -> None:
    """Runs the coroutines until all have ended."""
    for _ in as_they_end(backend, coroutines, clock):
        pass


def as_they_end(
    backend: Backend, coroutines: Sequence[Coroutine], clock: Clock, at_once: Callable[[], int] = lambda: sys.maxsize
) -> Iterator[list[int]]:
    """Runs the coroutines, and between launch intervals yields the indexes of those that have ended.

    `at_once` returns how many may be under way at a time, and is asked anew in each turn.
    """
    with closing(_HostJobs(backend, len(coroutines))) as host_jobs:
        lockstep = _Lockstep(backend, coroutines, clock, host_jobs)
        lockstep.start_more(at_once())
        while lockstep.ready:
            lockstep.resume_ready()
            # Iterations wait until no coroutine wants anything else, so that their batches are as full as can be.
            if not lockstep.ready:
                if lockstep.ended:
                    yield lockstep.take_ended()
                lockstep.iterate_waiting()
            lockstep.collect_host_jobs()
            lockstep.start_more(at_once())


class _Lockstep:
    """Keeps track of coroutines by their indexes. Each is unstarted, ready, waiting, with the host's jobs, or ended."""

    def __init__(self, backend: Backend, coroutines: Sequence[Coroutine], clock: Clock, host_jobs: _HostJobs) -> None:
        self._backend = backend
        self._coroutines = coroutines
        self._clock = clock
        self._host_jobs = host_jobs
        self._unstarted = iter(range(len(coroutines)))
        self._waiting: dict[int, Iterate | Batched] = {}  # for the next launch interval
        self.ready: list[int] = []  # to be resumed
        self.ended: list[int] = []  # since the last `take_ended`

    def start_more(self, max_under_way: int) -> None:
        """Makes unstarted coroutines ready, until that many are under way."""
        under_way = len(self.ready) + len(self._waiting) + len(self._host_jobs.running)
        self.ready.extend(islice(self._unstarted, max(0, max_under_way - under_way)))

    def resume_ready(self) -> None:
        """Takes each ready coroutine to its next request, and serves all requests but those for iterations."""
        for_host: dict[int, Callable[[], None]] = {}
        to_anneal: dict[int, Anneal] = {}
        to_certify: dict[int, Certify] = {}
        for index in self.ready:
            request = next(self._coroutines[index], None)
            if request is None:
                self.ended.append(index)
            elif isinstance(request, Iterate | Batched):
                self._waiting[index] = request
            elif isinstance(request, OnHost):
                for_host[index] = request.run
            elif isinstance(request, Anneal):
                to_anneal[index] = request
            else:
                to_certify[index] = request

        if self._are_too_few_for_device(len(to_anneal)):
            for_host |= self._as_host_jobs(to_anneal)
            to_anneal = {}

        done_on_host = self._host_jobs.start(for_host)
        _anneal_all(self._backend, list(to_anneal.values()), self._clock)
        _certify_all(self._backend, list(to_certify.values()), self._clock)
        self.ready = [*done_on_host, *to_anneal, *to_certify, *self._host_jobs.ended(blocking=False)]

    def _are_too_few_for_device(self, annealing_requests: int) -> bool:
        """Returns whether there is a device, but the cores would finish so many requests sooner."""
        return self._backend.name != "cpu" and annealing_requests <= BLOCK_SLOWDOWN * self._backend.threads

    def _as_host_jobs(self, requests: dict[int, Anneal]) -> dict[int, Callable[[], None]]:
        cores = CpuBackend(self._backend.threads, "the runs are few")
        return {index: partial(_anneal_all, cores, [request], self._clock) for index, request in requests.items()}

    def take_ended(self) -> list[int]:
        ended = self.ended
        self.ended = []
        return ended

    def iterate_waiting(self) -> None:
        """Runs one launch interval, or one batch of other work, for all waiting coroutines, which are then ready."""
        requests = self._waiting.values()
        ascents = [request for request in requests if isinstance(request, Iterate)]
        if ascents:
            duals = [dual for request in ascents for dual in request.duals]
            reserve = max(request.reserve for request in ascents)
            run_intervals(self._backend, duals, self._clock.before(reserve))
        by_class: dict[type[Batched], list[Batched]] = {}
        for request in requests:
            if isinstance(request, Batched):
                by_class.setdefault(type(request), []).append(request)
        for request_class, alike in by_class.items():
            request_class.serve(self._backend, alike, self._clock)
        self.ready.extend(self._waiting)
        self._waiting = {}

    def collect_host_jobs(self) -> None:
        """Makes the coroutines ready whose jobs have ended. If there is nothing else to do, it waits for one."""
        self.ready.extend(self._host_jobs.ended(blocking=not self.ready))


class _HostJobs:
    """Runs the host's jobs. Beside a device they run in the background, while it takes the other coroutines' work."""

    def __init__(self, backend: Backend, coroutine_count: int) -> None:
        self._backend = backend
        self._is_alone = coroutine_count == 1
        self._pool = ThreadPoolExecutor(backend.threads)
        self.running: dict[Future[None], int] = {}  # the index of the coroutine that each job belongs to

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def start(self, jobs: dict[int, Callable[[], None]]) -> list[int]:
        """Takes jobs by the indexes of their coroutines, and returns the indexes of those that it ran on the spot."""
        if self._is_alone or self._backend.name == "cpu":
            thread_map(lambda job: job(), jobs.values(), self._backend.threads)
            return list(jobs)
        for index, job in jobs.items():
            self.running[self._pool.submit(job)] = index
        if jobs:
            wait(self.running, GATHERING_SECONDS)
        return []

    def ended(self, *, blocking: bool) -> list[int]:
        """Returns the indexes of the background jobs that have ended since the last call, or raises a job's error.

        With `blocking` it waits for one to end, if any is running.
        """
        if not self.running:
            return []
        timeout = None if blocking else 0
        done = wait(self.running, timeout, FIRST_COMPLETED).done
        for future in done:
            future.result()
        return sorted(self.running.pop(future) for future in done)


def _anneal_all(backend: Backend, requests: Sequence[Anneal], clock: Clock) -> None:
    """Serves the requests as one batch, and gives each its trees."""
    runs = [run for request in requests for run in request.runs]
    trees = iter(anneal(backend, runs, clock))
    for request in requests:
        request.trees = list(islice(trees, len(request.runs)))


def _certify_all(backend: Backend, requests: Sequence[Certify], clock: Clock) -> None:
    """Serves the requests as one batch, and gives each its results."""
    if not requests:
        return
    duals = [dual for request in requests for dual in request.duals]
    cutoffs = [request.cutoff for request in requests for _ in request.duals]
    results = iter(certify(backend, duals, cutoff=cutoffs, clock=clock))
    for request in requests:
        request.results = list(islice(results, len(request.duals)))
