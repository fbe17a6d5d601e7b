"""The long form of tests/search/test_search_trials.py: many seeded searches, audited against enumeration."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from pathlib import Path

from common import Setup, heading, require, row, two_at_a_time

from cmst_gpu import CmstWarning

INSTANCES, QUICK_INSTANCES, CHUNK = 100_000, 1000, 250
STOPPED_EVERY = 500  # one search in so many is also stopped at each of its steps


def run_chunk(first: int) -> tuple[Counter[str], list[str]]:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    from support.search_trials import EVENTS, run_trial, stop_at_each_step, trial_of

    warnings.simplefilter("ignore", CmstWarning)  # random costs raise doubts
    counts: Counter[str] = Counter()
    faults = []
    for seed in range(first, first + CHUNK):
        try:
            counts += run_trial(seed)
            for event in EVENTS if seed % STOPPED_EVERY == 0 else ():
                counts[f"stops by {event}"] += len(stop_at_each_step(trial_of(seed), event))
        except AssertionError as error:
            faults.append(f"seed {seed}: {error}")
    return counts, faults


def run(setup: Setup) -> None:
    chunks = two_at_a_time(
        run_chunk, [(first,) for first in range(0, QUICK_INSTANCES if setup.quick else INSTANCES, CHUNK)]
    )
    faults = [fault for _, found in chunks for fault in found]
    heading("Audited searches", "what", "count")
    for name, count in sorted(sum((counts for counts, _ in chunks), Counter()).items()):
        row(name, f"{count:,}")
    row("faults", len(faults))
    require(not faults, "; ".join(faults[:20]))
