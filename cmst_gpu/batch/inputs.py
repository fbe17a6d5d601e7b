"""Finds the files of a batch, and the jobs in each: one for each instance and capacity."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..amounts import Amount
from ..errors import CmstError
from ..instance import Instance
from ..instance_batch import InstanceBatch
from ..io.readers.contents import Contents
from ..io.readers.options import ReadOptions
from ..io.readers.parsed import ParsedInstance
from ..io.readers.stack_files import stack_length, stack_on_disk
from ..io.readers.stacks import Stack
from ..io.readers.turbines import cables_beside
from .jobs import KEY_LENGTH, Job, Settings, error_text
from .stacks import StackInstances

_IGNORED_PREFIXES = (".", "README", "LICENSE", "LICENCE")  # of file names, in any case

PathLike = str | os.PathLike[str]
Source = str | InstanceBatch  # a file's path, or instances that are in memory


def files_under(paths: Iterable[PathLike], skipped: Iterable[PathLike]) -> list[str]:
    """Lists the files among the paths and within the folders among them, each once, without those in `skipped`.

    Within folders, hidden files, licences, READMEs and a .turb file's cables are passed over. A path that does not
    exist and a folder that cannot be read are listed too, so that each gets a row with its error.
    """
    by_absolute_path: dict[str, str] = {}

    def add(path: str) -> None:
        by_absolute_path.setdefault(os.path.abspath(path), path)

    for path in map(str, paths):
        if not os.path.isdir(path):
            add(path)
            continue
        for folder, subfolders, names in os.walk(path, onerror=lambda error: add(error.filename)):
            # The walk goes on into whatever is left in this list.
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            for name in _instance_files(names):
                add(os.path.join(folder, name))
    for unwanted in skipped:
        by_absolute_path.pop(os.path.abspath(unwanted), None)
    return list(by_absolute_path.values())


def _instance_files(names: list[str]) -> list[str]:
    """Returns, in order, those of one folder's files that may hold instances."""
    cable_files = {cables_beside(name) for name in names if name.lower().endswith(".turb")}
    return sorted(name for name in names if name not in cable_files and not name.upper().startswith(_IGNORED_PREFIXES))


def count_instances(sources: Iterable[Source], options: ReadOptions) -> int:
    """Counts the instances roughly, without reading them: those of each stack, and one for any other file."""
    count = 0
    for source in sources:
        if isinstance(source, InstanceBatch):
            count += len(source)
            continue
        archive = stack_on_disk(source, options) if source.lower().endswith(".npz") else None
        if archive is None:
            count += 1
            continue
        with archive:
            count += stack_length(archive) or 1
    return count


def jobs_in(
    source: Source, name: str | None, capacities: Sequence[Amount | None], settings: Settings, done: Container[str]
) -> Iterator[Job]:
    """Reads a source, and yields a job for each of its instances, or the one named, at each capacity.

    A capacity of None stands for the instance's own. A job whose key is in `done` comes without its instance. A file
    that cannot be read gives a single job with the error.
    """
    contents = Contents(source, settings.reading)
    path = source if isinstance(source, str) else ""
    absolute_path = os.path.abspath(path) if path else ""

    def key_of(*parts: object) -> str:
        # Earlier releases' rows are found by these keys, so the text that is hashed must never change.
        identity = (absolute_path, contents.digest, settings.text, parts)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:KEY_LENGTH]

    try:
        all_parsed = contents.load()
        is_stack = isinstance(all_parsed, Stack)
        for entry in _entries(contents, all_parsed, name):
            for capacity in capacities:
                key = key_of(entry.position, entry.own_capacity if capacity is None else capacity)
                try:
                    instance = None if key in done else entry.instance_at(capacity)
                except (CmstError, MemoryError) as error:
                    yield Job(key, path, entry.name, capacity, error=error_text(error))
                else:
                    yield Job(key, path, entry.name, capacity, instance, is_in_stack=is_stack)
    except (CmstError, MemoryError) as error:
        cause = error_text(error)
        yield Job(key_of(cause), path, Path(path).stem, None, error=cause)


class _Entry(NamedTuple):
    """One instance of a source, which is made only if it has to run."""

    position: int
    name: str
    own_capacity: float | None
    instance_at: Callable[[Amount | None], Instance]  # which takes a capacity, or None for its own


def _entries(contents: Contents, all_parsed: Sequence[ParsedInstance], name: str | None) -> Iterator[_Entry]:
    """Yields all instances of a loaded source, or the one named. Raises CmstError if there is none of that name."""
    if isinstance(all_parsed, Stack):
        instances = StackInstances(contents, all_parsed)
        indices = range(len(all_parsed)) if name is None else [all_parsed.pick(name)]
        for index in indices:
            yield _Entry(
                index, all_parsed.name_of(index), instances.own_capacity(index), partial(instances.instance, index)
            )
        return
    chosen = None if name is None else contents.pick(name)
    for index, parsed in enumerate(all_parsed):
        if chosen is None or parsed is chosen:
            yield _Entry(index, parsed.name, parsed.capacity, partial(contents.instance, parsed))
