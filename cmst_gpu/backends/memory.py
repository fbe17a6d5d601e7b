"""Finds how much memory a search may take, under the limits of the machine, its cgroups and the process."""

from __future__ import annotations

import math
import os
import re
import resource
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple

# NumPy's `ufunc.at` can fail to allocate without saying why, which Python reports as a SystemError.
MEMORY_ERRORS = (MemoryError, SystemError)
PROCESS_FOLDER = Path("/proc/self")
FREE_SHARE = 0.6  # the most to take of what a limit leaves, since the rest of the search grows too
THREAD_BYTES = 160 << 20  # of address space: a stack, an arena of malloc, a buffer of the BLAS, and some work
# Each limit that a process has for itself, with the entry of its `status` file that says how much is in use.
PROCESS_LIMITS = {resource.RLIMIT_AS: "VmSize", resource.RLIMIT_DATA: "VmData"}

# The types of the file systems of cgroups, for version 1 and version 2.
CgroupType = Literal["cgroup", "cgroup2"]


class CgroupFiles(NamedTuple):
    """Where the folder of a cgroup tells of its memory."""

    limit_files: tuple[str, ...]
    used_entry: str  # of memory.stat. Cached files do not count as in use, because Linux drops them first.


CGROUP_FILES: dict[CgroupType, CgroupFiles] = {
    "cgroup": CgroupFiles(("memory.limit_in_bytes",), "total_rss"),
    "cgroup2": CgroupFiles(("memory.max", "memory.high"), "anon"),
}
# A line of /proc/self/cgroup has a number, the controllers, and the cgroup's path in their hierarchy.
CGROUP_LINE = re.compile(r"^\d+:([^:]*):(.*)$", re.MULTILINE)
# A line of /proc/self/mountinfo has three numbers, the part of the hierarchy that is mounted, the mount point, and
# after a dash the type of the file system. See proc(5).
MOUNT_LINE = re.compile(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) ", re.MULTILINE)


class Limit(NamedTuple):
    """One limit on memory, in bytes."""

    size: float
    used: int  # 0 where the system does not tell

    def allowance(self, share: float) -> float:
        """Returns this share of the limit, or less if little of it is free.

        What is in use matters only near the limit, so that elsewhere a search repeats exactly.
        """
        free = max(0, self.size - self.used)
        return min(share * self.size, FREE_SHARE * free)


@dataclass(frozen=True)
class Sharing:
    """Says who else takes memory at the same time as one search."""

    processes: int = 1  # on this machine, such as a batch's workers
    threads: int = 1  # of this process, each with a search of its own
    process_bytes: float = math.inf  # that a scheduler allows this process

    def allowance(self, share: float) -> int:
        """Returns the bytes for one search, if all of them together may take this share of each limit."""
        for_all_processes = min(limit.allowance(share) for limit in machine_limits())
        own_limits = [Limit(self.process_bytes, _in_use("VmRSS")), *process_limits()]
        own_allowance = min(limit.allowance(share) for limit in own_limits)
        for_this_process = min(for_all_processes / self.processes, own_allowance)
        return int(for_this_process / self.threads)


ALONE = Sharing()


def machine_limits() -> Iterator[Limit]:
    """Yields the limits that processes share: the physical memory, and those of each cgroup above this process."""
    physical_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield Limit(physical_bytes, used=0)
    for cgroup_type, folder in _cgroup_folders():
        files = CGROUP_FILES[cgroup_type]
        for name in files.limit_files:
            size = _text_of(folder / name).strip()
            if size.isdecimal():  # With no limit, the file is missing or says "max".
                used = _entry(folder / "memory.stat", files.used_entry)
                yield Limit(int(size), used)


def process_limits() -> Iterator[Limit]:
    """Yields the limits that this process has for itself, which `ulimit -v` and `ulimit -d` set."""
    for kind, used_entry in PROCESS_LIMITS.items():
        soft_limit, _ = resource.getrlimit(kind)
        if soft_limit != resource.RLIM_INFINITY:
            yield Limit(soft_limit, _in_use(used_entry))


def threads_that_fit(wanted: int) -> int:
    """Returns how many of the wanted threads the process's own limits leave memory for, and at least one.

    glibc, NumPy and the BLAS can crash rather than raise once threads fill the address space.
    """
    threads = wanted
    for limit in process_limits():
        free = int(limit.size - limit.used)
        threads = min(threads, free // THREAD_BYTES)
    return max(1, threads)


def _in_use(entry: str) -> int:
    """Returns the bytes of an entry of this process's status, which itself counts in KiB."""
    return 1024 * _entry(PROCESS_FOLDER / "status", entry)


def _own_cgroups() -> dict[CgroupType, PurePosixPath]:
    """Returns the path of this process's memory cgroup in each hierarchy that has one."""
    paths: dict[CgroupType, PurePosixPath] = {}
    for controllers, path in CGROUP_LINE.findall(_text_of(PROCESS_FOLDER / "cgroup")):
        if not controllers:  # Version 2 has one hierarchy for all controllers, and names none.
            paths["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            paths["cgroup"] = PurePosixPath(path)
    return paths


def _cgroup_folders() -> Iterator[tuple[CgroupType, Path]]:
    """Yields the type and the folder of this process's memory cgroups, and of all their visible ancestors."""
    own_paths = _own_cgroups()
    for mounted_part, mount_point, cgroup_type in MOUNT_LINE.findall(_text_of(PROCESS_FOLDER / "mountinfo")):
        if cgroup_type not in own_paths:
            continue
        own_path = own_paths[cgroup_type]
        # A container may see only its own part of the hierarchy, under another name.
        below_mount = own_path.relative_to(mounted_part) if own_path.is_relative_to(mounted_part) else PurePosixPath()
        for level in (below_mount, *below_mount.parents):
            yield cgroup_type, Path(mount_point, level)


def _entry(path: Path, name: str) -> int:
    """Returns the number on the line of a file that starts with this name, or 0 if there is none."""
    found = re.search(rf"^{name}:?\s+(\d+)", _text_of(path), re.MULTILINE)
    return int(found[1]) if found else 0


def _text_of(path: Path) -> str:
    """Returns a file's text, or an empty string if it cannot be read, as on systems other than Linux."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
