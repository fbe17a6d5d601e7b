"""How much of the host's memory a search may take, under the limits of the machine, its cgroups and the process."""

from __future__ import annotations

import math
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

# NumPy's `ufunc.at` can fail to allocate without saying why, which Python reports as a SystemError.
MEMORY_ERRORS = MemoryError, SystemError
PROCESS_FOLDER = Path("/proc/self")
FREE_SHARE = 0.6  # the most to take of what a limit leaves, since the rest of the search grows too
THREAD_BYTES = 160 << 20  # of address space: a stack, an arena of malloc, a buffer of the BLAS, and some work
# By the type of a cgroup file system: the files with its limits, and the entry of memory.stat for what is in use.
# Cached files do not count as in use, because the kernel drops them first.
CGROUP_FILES = {"cgroup2": (("memory.max", "memory.high"), "anon"), "cgroup": (("memory.limit_in_bytes",), "total_rss")}
PROCESS_LIMITS = {resource.RLIMIT_AS: "VmSize", resource.RLIMIT_DATA: "VmData"}  # with their entries in `status`


class Limit(NamedTuple):
    """In bytes. `used` is 0 where the system does not tell."""

    size: float
    used: int

    def allowance(self, share: float) -> float:
        """What is in use matters only near the limit, so that elsewhere a search repeats exactly."""
        return min(share * self.size, FREE_SHARE * max(0, self.size - self.used))


@dataclass(frozen=True)
class Sharing:
    """Who else takes memory at the same time as one search."""

    processes: int = 1  # on this machine, such as a batch's workers
    threads: int = 1  # of this process, each with a search of its own
    process_bytes: float = math.inf  # that a scheduler allows this process

    def allowance(self, share: float) -> int:
        """The bytes for one search, if all of them together may take this share of each limit."""
        common = min(limit.allowance(share) for limit in machine_limits())
        scheduled = Limit(self.process_bytes, _in_use("VmRSS"))
        own = min(limit.allowance(share) for limit in (scheduled, *process_limits()))
        return int(min(common / self.processes, own) / self.threads)


ALONE = Sharing()


def machine_limits() -> Iterator[Limit]:
    """Those that processes share: the physical memory, and the limit of each cgroup above this process."""
    yield Limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), 0)
    for kind, folder in _cgroup_folders():
        limit_files, used_entry = CGROUP_FILES[kind]
        for name in limit_files:
            size = _text_of(folder / name).strip()
            if size.isdecimal():  # and not "max"
                yield Limit(int(size), _entry(folder / "memory.stat", used_entry))


def process_limits() -> Iterator[Limit]:
    """Those that each process has for itself, which `ulimit -v` and `ulimit -d` set."""
    for kind, used_entry in PROCESS_LIMITS.items():
        size, _ = resource.getrlimit(kind)
        if size != resource.RLIM_INFINITY:
            yield Limit(size, _in_use(used_entry))


def threads_that_fit(wanted: int) -> int:
    """At least one. glibc, NumPy and the BLAS can crash rather than raise once threads fill the address space."""
    fitting = [int(limit.size - limit.used) // THREAD_BYTES for limit in process_limits()]
    return max(1, min([wanted, *fitting]))


def _in_use(entry: str) -> int:
    """The bytes of an entry of this process's status, which counts in KiB."""
    return 1024 * _entry(PROCESS_FOLDER / "status", entry)


def _cgroup_folders() -> Iterator[tuple[str, Path]]:
    """This process's memory cgroups and all their visible ancestors, each with the type of its file system."""
    groups = {}
    for controllers, group in re.findall(r"^\d+:([^:]*):(.*)$", _text_of(PROCESS_FOLDER / "cgroup"), re.MULTILINE):
        if not controllers:
            groups["cgroup2"] = PurePosixPath(group)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(group)
    # A line of mountinfo has three numbers, the part of the hierarchy that is mounted, and where. See proc(5).
    mounts = re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) ", _text_of(PROCESS_FOLDER / "mountinfo"), re.MULTILINE
    )
    for mounted, mount_point, kind in mounts:
        if kind in groups:
            # A container may see only its own part of the hierarchy, under another name.
            below = groups[kind].relative_to(mounted) if groups[kind].is_relative_to(mounted) else PurePosixPath()
            yield from ((kind, Path(mount_point, level)) for level in (below, *below.parents))


def _entry(path: Path, name: str) -> int:
    """The number after a name that starts a line, or 0."""
    found = re.search(rf"^{name}:?\s+(\d+)", _text_of(path), re.MULTILINE)
    return int(found[1]) if found else 0


def _text_of(path: Path) -> str:
    """Empty if the file cannot be read, as off Linux."""
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
