"""Runs many plans in lockstep. A plan is a generator that yields the work it needs done next."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backends.base import Backend, kernel_time, thread_map
from ..clock import Clock
from ..relaxations.ascent import run_stints
from ..relaxations.certify import Certified, certify
from ..relaxations.dual import Dual


class Iterate(NamedTuple):
    dual: Dual
    reserve: float = 0.0  # seconds of the time limit to leave for certifying


@dataclass
class Certify:
    dual: Dual
    cutoff: float = np.inf
    result: Certified | None = None  # set before the plan goes on


class OnHost(NamedTuple):
    """Compiled work that releases the GIL."""

    run: Callable[[], object]


Request = Iterate | Certify | OnHost
Plan = Generator[Request, None, None]


def execute(backend: Backend, plans: Sequence[Plan], clock: Clock) -> None:
    for _ in as_they_end(backend, plans, clock):
        pass


def as_they_end(backend: Backend, plans: Sequence[Plan], clock: Clock) -> Iterator[list[int]]:
    """Yields the places of the plans that have ended, a round at a time.

    Iterations wait until no plan wants anything else, so that their batches are as full as can be.
    """
    waiting: list[tuple[int, Iterate]] = []
    ready, ended = list(range(len(plans))), list[int]()
    while ready:
        asked = [(place, next(plans[place], None)) for place in ready]
        requests = [(place, request) for place, request in asked if request is not None]
        ended += [place for place, request in asked if request is None]
        if jobs := [request.run for _, request in requests if isinstance(request, OnHost)]:
            with kernel_time:
                thread_map(lambda run: run(), jobs, backend.threads)
        to_certify = [request for _, request in requests if isinstance(request, Certify)]
        for cutoff in {request.cutoff for request in to_certify}:
            alike = [request for request in to_certify if request.cutoff == cutoff]
            results = certify(backend, [request.dual for request in alike], cutoff=cutoff, clock=clock)
            for request, result in zip(alike, results, strict=True):
                request.result = result
        waiting += [(place, request) for place, request in requests if isinstance(request, Iterate)]
        ready = [place for place, request in requests if not isinstance(request, Iterate)]
        if not ready and ended:
            yield ended
            ended = []
        if not ready and waiting:
            reserve = max(request.reserve for _, request in waiting)
            run_stints(backend, [request.dual for _, request in waiting], clock.before(reserve))
            ready, waiting = [place for place, _ in waiting], []
