"""Runs rounds of iterations and of separation on tables of records, whether those are of a stack or of a search."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._util.arrays import Flags, Ints
from .._util.clock import Clock
from ..backends.base import Processor
from ..backends.records import BIN_TASK, Records
from ..backends.rows import launch_chosen, part_of, table_of
from .launching import BIN_KERNEL, INDEX_KERNEL, RENEWAL_KERNEL
from .tuning import IDLE_STEPS, INDEX_WORK, RENEWAL_WORK

SEED_MASK = np.uint64(2**63 - 1)  # so that a seed fits a signed field


def count_bins(
    processor: Processor, renewals: Records, demands: Any, capacities: Any, chosen: Flags, work: float
) -> None:
    """Gives their true right sides to the bin-packing cuts that the chosen problems have got since `given_sets`."""
    is_due = chosen & (renewals["ageing.given_sets"] < renewals["cuts.set_count"])
    if not is_due.any():
        return
    fields = {
        "size": renewals["size"],
        "demands": demands,
        "capacity": capacities,
        "first_cut": renewals["ageing.given_sets"],
        "cuts": None,
    }
    tasks = table_of(BIN_TASK, len(renewals), fields)
    part_of(tasks, "cuts")[:] = part_of(renewals, "cuts")
    launch_chosen(processor, BIN_KERNEL, tasks, is_due, work)


class Rounds:
    """The three records of each of some problems on one processor, which it keeps in step with one another.

    Before a round the caller may change any of their fields. `solutions` counts, for each problem, the relaxed
    solutions that its mean stands for.
    """

    def __init__(
        self,
        processor: Processor,
        kernels: Mapping[str, Flags],
        work: float,
        tables: tuple[Records, Records, Records],
        seeds: Any,
        solutions: Ints,
    ) -> None:
        """`kernels` flags the problems that each kernel iterates on, and `work` is that of one iteration."""
        self._processor = processor
        self._kernels = kernels
        self._work = work
        self.ascents, self.indexes, self.renewals = tables
        self._seeds = np.asarray(seeds, np.uint64) << np.uint64(32)
        self.solutions = solutions
        self._iterations_per_second: float | None = None  # of all problems together, once that has been measured

    def run(self, lengths: Ints, max_new_cuts: Any, clock: Clock) -> bool:
        """Runs one round of up to so many iterations for each problem. Returns whether there is time left.

        A problem with a length of 0 is left alone. `max_new_cuts` is 0 for one that does not separate.
        """
        self._index(lengths > 0)
        completed_before = self.ascents["progress.completed"].copy()
        in_time = self._iterate(lengths, clock)
        new_solutions = self.ascents["progress.completed"] - completed_before
        keeps_mean = self.ascents["usage.counts"] != 0
        self._renew(np.where(keeps_mean, new_solutions, 0), max_new_cuts if in_time else 0)
        return in_time

    def _index(self, chosen: Flags) -> None:
        """Builds the indexes of these problems' cuts, where they are stale."""
        is_due = chosen & (self.indexes["stale"] != 0)
        launch_chosen(self._processor, INDEX_KERNEL, self.indexes, is_due, INDEX_WORK * self._work)
        self.indexes["stale"][is_due] = 0

    def _iterate(self, lengths: Ints, clock: Clock) -> bool:
        """Iterates in launches that take as long as the processor likes. Returns whether there is time left."""
        ascents = self.ascents
        left = lengths.copy()
        while True:
            left[ascents["progress.finished"] != 0] = 0
            is_active = left > 0
            problems = int(np.count_nonzero(is_active))
            if not problems:
                return True
            count = min(self._launch_length(problems, clock), int(left.max()))
            ascents["iterations"] = np.minimum(left, count)
            left -= ascents["iterations"]
            self._launch(is_active, problems, count)
            if clock.expired():
                return False

    def _launch_length(self, problems: int, clock: Clock) -> int:
        """Returns the iterations that so many problems can take in one launch, with no harm to the time limit."""
        processor = self._processor
        if self._iterations_per_second is None:
            safe_length = processor.first_launch_length(self._work, problems)
            return max(1, int(safe_length * min(1.0, clock.remaining() / processor.launch_seconds)))
        seconds = min(processor.launch_seconds, clock.remaining())
        return max(1, int(self._iterations_per_second * seconds / max(problems, processor.lanes())))

    def _launch(self, is_active: Flags, problems: int, iterations: int) -> None:
        began = time.perf_counter()
        for kernel, is_its_own in self._kernels.items():
            launch_chosen(self._processor, kernel, self.ascents, is_active & is_its_own, self._work * iterations)
        # Too few problems to fill the processor take as long as enough would.
        done = iterations * max(problems, self._processor.lanes())
        self._iterations_per_second = done / (time.perf_counter() - began)

    def _renew(self, new_solutions: Ints, max_new_cuts: Any) -> None:
        """Blends each problem's new solutions into its mean, and adds and drops cuts where it has more to gain."""
        is_due = new_solutions > 0
        if not is_due.any():
            return
        ascents = self.ascents
        renewals = self.renewals
        # The mean is a plain one at first, and then exponential.
        self.solutions += new_solutions
        plain_share = new_solutions / np.maximum(1, self.solutions)
        exponential_share = 1 - (1 - ascents["settings.averaging"]) ** new_solutions
        renewals["mean.solutions"] = new_solutions
        renewals["mean.new_share"] = np.maximum(exponential_share, plain_share)

        has_more_to_gain = ascents["progress.best"] < ascents["settings.good_enough"]
        renewals["separation.wanted"] = np.where(is_due & has_more_to_gain, max_new_cuts, 0)
        renewals["separation.seed"] = (self._seeds + ascents["progress.completed"].astype(np.uint64)) & SEED_MASK
        # A running mean of a multiplier never quite returns to 0.
        renewals["ageing.idle_price"] = IDLE_STEPS * ascents["progress.step"]
        launch_chosen(self._processor, RENEWAL_KERNEL, renewals, is_due, RENEWAL_WORK * self._work)

        self.indexes["stale"] |= renewals["separation.wanted"] != 0
        part_of(ascents, "cuts")[:] = part_of(renewals, "cuts")
        part_of(self.indexes, "cuts")[:] = part_of(renewals, "cuts")
