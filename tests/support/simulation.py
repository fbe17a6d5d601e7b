"""Devices of any speed on a virtual clock. They compute on the CPU, so results are real and only the times are not."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field

from cmst_gpu import BackendError, backends
from cmst_gpu.backends import gpu, router, standby
from cmst_gpu.backends.base import Processor
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.backends.stopwatch import kernel_time

CORE_SECONDS = 4e-10  # for an operation
REAL_LAUNCH = CpuBackend.launch


@dataclass
class World:
    slowdown: float = 8  # of a block against a core
    blocks: int = 216
    launch_seconds: float = 2e-4
    compile_seconds: float = 0
    broken: tuple[float, float] = (0, 0)  # the times between which launches fail
    full_until: float = 0  # loading fails for want of memory
    now: float = 0
    tasks: Counter = field(default_factory=Counter)  # by processor
    annealers: set = field(default_factory=set)  # the processors that annealed
    widest: int = 0  # of the device's launches
    loads: list = field(default_factory=list)
    failures: int = 0
    pending: list = field(default_factory=list)

    def read_clock(self):
        while self.pending and self.pending[0][0] <= self.now:
            self.pending.pop(0)[1]()
        return self.now


def simulate(monkeypatch, **conditions):
    world = World(**conditions)

    def run(processor, kernel, tasks, work, lanes, slowdown):
        REAL_LAUNCH(processor, kernel, tasks, work)
        with kernel_time:
            world.now += 1e-9 + math.ceil(len(tasks) / lanes) * work * slowdown * CORE_SECONDS
        world.tasks[processor.name] += len(tasks)
        if kernel == "anneal":
            world.annealers.add(processor.name)

    class Device(CpuBackend):
        name, node_batch = "cuda:0", world.blocks

        def __init__(self, _, threads, reason):
            super().__init__(threads, reason)

        def lanes(self):
            return 4 * world.blocks

        def launch(self, kernel, tasks, work):
            with kernel_time:
                world.now += world.launch_seconds
            if world.broken[0] <= world.now < world.broken[1]:
                world.failures += 1
                raise RuntimeError("cudaErrorLaunchFailure: unspecified launch failure")
            world.widest = max(world.widest, len(tasks))
            run(self, kernel, tasks, work, world.blocks, world.slowdown)

    def side_by_side(here, beside, _):
        start = world.now
        here()
        first_end, world.now = world.now, start
        beside()
        world.now = max(world.now, first_end)

    def open_device(_, kernel):
        world.loads.append(kernel)
        if world.now < world.full_until:
            raise BackendError("the GPU has no free memory")
        return Device(None, 1, "")

    def load_later(self, kernel):
        world.pending.append((world.now + world.compile_seconds, lambda: self._load(kernel)))

    for owner, name, value in (
        (time, "perf_counter", world.read_clock),
        (CpuBackend, "launch", lambda self, *given: run(self, *given, self.threads, 1)),
        (CpuBackend, "launch_strided", Processor.launch_strided),  # which goes through `launch`
        (gpu, "cupy_is_installed", lambda: True),
        (gpu, "count_devices", lambda: 4),
        (gpu, "current_index", lambda: 0),
        (gpu, "find", lambda index: None),
        (backends, "CudaBackend", Device),
        (router, "CudaBackend", Device),
        (router, "side_by_side", side_by_side),
        (standby, "_standbys", {}),
        (standby.Standby, "_open", open_device),
        (standby.Standby, "_load_in_background", load_later),
    ):
        monkeypatch.setattr(owner, name, value)
    return world
