"""The sizes of the self-test's problems."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """How large each part of the self-test is. The defaults suit a real GPU."""

    mixed_nodes: tuple[int, ...] = (2, 33, 81, 300)  # of the problems in each case's batch
    full_grid_nodes: int = 20  # of each problem in a batch that fills the device
    large_nodes: int = 2500  # of a problem that all blocks share
    iterations: int = 10  # in a round

    timed_nodes: int = 81  # of the problems in the batches that are timed
    trial_problems: int = 128  # in a batch that tries streams, DLPack or a time limit
    trial_seconds: float = 2.0  # the time limit that is tried
    late_seconds: float = 1.0  # by which a call may overrun it

    # The jobs at their full sizes, which shrink until a run takes at most `job_seconds`.
    job_instances: int = 10_000
    job_vectors: int = 100_000
    job_large_nodes: int = 100_000
    job_search_nodes: int = 160
    job_seconds: float = 15.0

    def overrun(self, seconds: float, limit: float) -> str | None:
        """Returns the failure of a call that took so long under this time limit, or None if it was in time."""
        if seconds > limit + self.late_seconds:
            return f"it took {seconds:.2f} s under a limit of {limit:g} s"
        return None
