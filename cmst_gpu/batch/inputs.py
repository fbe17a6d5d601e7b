"""Finds the files of a batch, and the jobs in each: one for each instance and capacity."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Container, Iterable, Iterator, Sequence
from pathlib import Path

from ..amounts import Amount
from ..errors import CmstError
from ..io.readers.contents import Contents
from ..io.readers.turbines import cables_beside
from .jobs import KEY_LENGTH, Job, Settings, error_text

_IGNORED_PREFIXES = (".", "README", "LICENSE", "LICENCE")  # of file names, in any case

PathLike = str | os.PathLike[str]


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


def jobs_in(
    source: str, name: str | None, capacities: Sequence[Amount | None], settings: Settings, done: Container[str]
) -> Iterator[Job]:
    """Reads a file, and yields a job for each of its instances, or the one named, at each capacity.

    A capacity of None stands for the instance's own. A job whose key is in `done` comes without its instance. A file
    that cannot be read gives a single job with the error.
    """
    contents = Contents(source, settings.reading)

    def key_of(*parts: object) -> str:
        # Earlier releases' rows are found by these keys, so the text that is hashed must never change.
        identity = (os.path.abspath(source), contents.digest, settings.text, parts)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:KEY_LENGTH]

    try:
        all_parsed = contents.load()
        chosen = None if name is None else contents.pick(name)
    except (CmstError, MemoryError) as error:
        cause = error_text(error)
        yield Job(key_of(cause), source, Path(source).stem, None, error=cause)
        return
    for index, parsed in enumerate(all_parsed):
        if chosen is not None and parsed is not chosen:
            continue
        for capacity in capacities:
            key = key_of(index, parsed.capacity if capacity is None else capacity)
            try:
                instance = None if key in done else contents.instance(parsed, capacity)
            except (CmstError, MemoryError) as error:
                yield Job(key, source, parsed.name, capacity, error=error_text(error))
            else:
                yield Job(key, source, parsed.name, capacity, instance)
