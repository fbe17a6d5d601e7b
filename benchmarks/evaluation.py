"""`evaluate` and `Evaluator` on one thread: against the peer, and the host's part. It also runs under the peer."""

from __future__ import annotations

import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from common import Setup, heading, in_turns, require, row, seconds

import cmst_gpu as cmst
from cmst_gpu.backends.base import Processor
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.backends.stopwatch import kernel_time

ONE_CORE: dict[str, Any] = {"threads": 1, "backend": "cpu"}
RELAXATIONS = ("lg2", "lg3", "lg4", "qarb")
CAPACITY = 10
VECTORS = 4096
SPREAD = 0.01  # of each multiplier around a Bound's, as a share of it
SINGLE_CALLS = 10  # in one timing, which is then too short for a busy machine to interrupt often
SINGLE_TURNS = 1500  # which last some seconds, and so outlast a slow spell of the machine
TURNS = 5


class Case(NamedTuple):
    """Vectors near a Bound's multipliers, with its cuts."""

    label: str
    instance: cmst.Instance
    relaxation: Any
    cuts: tuple[cmst.Cut, ...]
    vectors: np.ndarray

    def evaluate_anew(self) -> cmst.Evaluation:
        """Gives the cuts as a list, so that nothing of an earlier call's set-up serves."""
        return cmst.evaluate(self.instance, self.relaxation, self.vectors, cuts=list(self.cuts), **ONE_CORE)

    def evaluate(self) -> cmst.Evaluation:
        return cmst.evaluate(self.instance, self.relaxation, self.vectors, cuts=self.cuts, **ONE_CORE)


def _cases(setup: Setup) -> Iterator[Case]:
    instances = {"random": cmst.generate(80, CAPACITY)}
    if not setup.quick:
        instances |= {name: setup.instance(name, CAPACITY) for name in ("tc80-1", "te80-1")}
    for relaxation in RELAXATIONS:
        for label, instance in instances.items():
            bound = cmst.bound(instance, relaxation, **ONE_CORE)
            noise = np.random.default_rng(0).normal(size=(VECTORS, len(bound.multipliers)))
            yield Case(label, instance, relaxation, bound.cuts, bound.multipliers * (1 + SPREAD * noise))


def _serve() -> None:
    """Answers each case on the standard input with the CPU seconds of one call of `evaluate`, and with its values."""
    while sys.stdin.buffer.peek():
        costs, root, relaxation, cuts, vectors = pickle.load(sys.stdin.buffer)
        instance = cmst.Instance(costs, CAPACITY, root=root)
        case = Case("", instance, relaxation, tuple(cmst.Cut(*cut) for cut in cuts), vectors)
        start = time.process_time()
        values = case.evaluate().value
        pickle.dump((time.process_time() - start, values), sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def _server(python: str) -> Iterator[Callable[[Case], tuple[float, np.ndarray]]]:
    """Runs `_serve` under this Python, and gives a function that has it time a case."""
    with subprocess.Popen([python, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def timed(case: Case) -> tuple[float, np.ndarray]:
            assert process.stdin is not None and process.stdout is not None
            # As plain values, since a release need not read the pickles of a later one.
            cuts = [(cut.family, cut.nodes, cut.parameters) for cut in case.cuts]
            costs = np.array(case.instance.costs)
            pickle.dump((costs, case.instance.root, case.relaxation, cuts, case.vectors), process.stdin)
            process.stdin.flush()
            answer: tuple[float, np.ndarray] = pickle.load(process.stdout)
            return answer

        yield timed


def _against_the_peer(setup: Setup, cases: list[Case]) -> None:
    title = f"`evaluate` on {VECTORS:,} vectors at 81 nodes, in µs a vector"
    heading(title, "relaxation", "instance", "cuts", "peer", "ours", "gain")
    with _server(setup.peer or sys.executable) as peer, _server(sys.executable) as ours:
        for case in cases:
            turns = [(peer(case), ours(case)) for _ in range(TURNS)]
            (_, old_values), (_, new_values) = turns[0]
            require(np.allclose(old_values, new_values, rtol=1e-10, atol=0), "the peer's values differ")
            old, new = np.min([(theirs[0], own[0]) for theirs, own in turns], axis=0) / VECTORS * 1e6
            row(case.relaxation, case.label, len(case.cuts), f"{old:.1f}", f"{new:.1f}", f"{old / new:.2f}×")


def _host_share(work: Callable[[], object]) -> float:
    """Returns the share of the time that passes outside launches. Freeing the result does not count."""
    results = []
    before = kernel_time.seconds
    total = seconds(lambda: results.append(work()))
    return 1 - (kernel_time.seconds - before) / total


def _one_vector(evaluator: cmst.Evaluator, vector: np.ndarray) -> tuple[float, float]:
    """Returns the seconds of a call with one vector, and those that a launch takes for each copy of it in a batch."""
    copies = np.tile(vector, (SINGLE_CALLS, 1))

    def singly() -> None:
        for copy in copies:
            evaluator(copy)

    def in_a_launch() -> float:
        before = kernel_time.seconds
        # From a table of records the tasks run one by one, as a single vector does, and never side by side in lanes.
        with patch.object(CpuBackend, "launch_strided", Processor.launch_strided):
            evaluator(copies)
        return kernel_time.seconds - before

    calls, launch = in_turns(partial(seconds, singly), in_a_launch, turns=SINGLE_TURNS)
    return calls / SINGLE_CALLS, launch / SINGLE_CALLS


def _hosts_part(cases: list[Case]) -> None:
    columns = (
        "of a first `evaluate`",
        "of the next",
        "of an `Evaluator`'s call",
        "µs for one vector",
        "µs more than its kernel",
    )
    heading(f"The host's part, for {VECTORS:,} vectors and for one", "relaxation", "instance", *columns)
    for case in cases:
        evaluator = cmst.Evaluator(case.instance, case.relaxation, cuts=case.cuts, **ONE_CORE)
        call, kernel = _one_vector(evaluator, case.vectors[0])
        works = case.evaluate_anew, case.evaluate, partial(evaluator, case.vectors)
        shares = [f"{np.median([_host_share(work) for _ in range(TURNS)]):.2%}" for work in works]
        row(case.relaxation, case.label, *shares, f"{call * 1e6:.0f}", f"{(call - kernel) * 1e6:.0f}")


def run(setup: Setup) -> None:
    cases = list(_cases(setup))
    _against_the_peer(setup, cases)
    _hosts_part(cases)


if __name__ == "__main__":
    _serve()
