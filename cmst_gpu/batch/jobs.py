"""Turns paths into jobs, one for each instance and capacity, and jobs into rows."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import backends
from .._util.clock import Clock
from ..amounts import Amount
from ..backends.memory import ALONE, Sharing
from ..backends.stopwatch import host_time
from ..bounding.bound import BoundSettings, bound_together, groups_in_memory
from ..errors import CmstError
from ..instance import Instance
from ..io.readers.contents import Contents
from ..io.readers.options import ReadOptions
from ..io.readers.turbines import cables_beside
from ..io.stored.documents import RESULT, document_of, header
from ..results import Bound, Solution
from ..search.solve import solve_together
from ..search.state import SearchSettings

Row = dict[str, Any]
TASKS = ("bound", "solve")
OUT_OF_MEMORY, WORKER_DIED = "out of memory", "its worker died"


@dataclass(frozen=True)
class Settings:
    """All that a row depends on, beside its input."""

    task: str
    relaxation: str
    time_limit: float | None
    iterations: int | None
    gap_limit: float
    node_limit: int | None
    seed: int
    reading: ReadOptions

    @cached_property
    def stored(self) -> dict[str, Any]:
        own = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "reading"}
        return own | self.reading.stored

    @cached_property
    def text(self) -> str:
        return json.dumps(self.stored, sort_keys=True)


@dataclass(frozen=True)
class Job:
    """Holds an instance, or an error, or neither if its row is already there."""

    key: str
    source: str
    name: str
    capacity: Amount | None
    instance: Instance | None = None
    error: str | None = None


def files_under(paths: Iterable[str | os.PathLike[str]], skipped: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Each file once. Within folders, hidden files, licences, READMEs and a .turb file's cables are passed over."""
    found: dict[str, str] = {}
    for path in map(str, paths):
        if not os.path.isdir(path):
            found.setdefault(os.path.abspath(path), path)
        for folder, folders, names in os.walk(path, onerror=lambda error: _note_unreadable(error, found)):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for name in sorted(set(names) - {cables_beside(name) for name in names if name.lower().endswith(".turb")}):
                if not name.upper().startswith((".", "README", "LICENSE", "LICENCE")):
                    found.setdefault(os.path.abspath(os.path.join(folder, name)), os.path.join(folder, name))
    for path in map(os.path.abspath, skipped):
        found.pop(path, None)
    return list(found.values())


def _note_unreadable(error: OSError, found: dict[str, str]) -> None:
    found.setdefault(os.path.abspath(error.filename), error.filename)  # so that it gets a row with its error


def jobs_in(
    source: str, name: str | None, capacities: Sequence[Amount | None], settings: Settings, done: Container[str]
) -> Iterator[Job]:
    contents = Contents(source, settings.reading)

    def key(*parts: object) -> str:
        known_by = os.path.abspath(source), contents.digest, settings.text, parts
        return hashlib.sha256(repr(known_by).encode()).hexdigest()[:32]

    try:
        drafts = contents.load()
        chosen = None if name is None else contents.pick(name)
    except (CmstError, MemoryError) as error:
        yield Job(key(_cause(error)), source, Path(source).stem, None, error=_cause(error))
        return
    for place, draft in enumerate(drafts):
        for capacity in capacities if chosen is None or chosen is draft else ():
            identity = (key(place, draft.capacity if capacity is None else capacity), source, draft.name, capacity)
            try:
                yield Job(*identity, None if identity[0] in done else contents.instance(draft, capacity))
            except (CmstError, MemoryError) as error:
                yield Job(*identity, error=_cause(error))


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return str(error) if isinstance(error, CmstError) else f"{type(error).__name__}: {error}"


def run_jobs(
    jobs: Sequence[Job], settings: Settings, backend: str, threads: int | None, sharing: Sharing = ALONE
) -> Iterator[list[Row]]:
    """Runs one pack, and yields rows as they finish. After a failure each job runs alone, so only the culprit fails."""
    instances, left = [job.instance for job in jobs if job.instance is not None], dict(enumerate(jobs))
    try:
        for results in _results(instances, settings, backend, threads, sharing):
            rows = [
                _row(left[place], settings, document_of(instances[place], result, history=False))
                for place, result in results.items()
            ]
            left = {place: job for place, job in left.items() if place not in results}
            yield rows
        return
    except CmstError:
        raise  # a setting or the backend, so every job would fail
    except Exception as error:
        cause = _cause(error)
    # Out here the traceback no longer holds the memory of the failed attempt.
    for job in left.values():
        if len(jobs) > 1:
            yield from run_jobs([job], settings, backend, threads, sharing)
        else:
            yield [error_row(job, settings, cause)]


def with_host_seconds(results: Iterable[list[Row]]) -> Iterator[tuple[list[Row], float]]:
    start = host_time()
    for rows in results:
        yield rows, host_time() - start
        start = host_time()


def _results(
    instances: Sequence[Instance], settings: Settings, backend: str, threads: int | None, sharing: Sharing
) -> Iterator[Mapping[int, Bound | Solution]]:
    engine = backends.select(backend, threads)
    if settings.task == "solve":
        search = SearchSettings(
            settings.relaxation, settings.gap_limit, node_limit=settings.node_limit, seed=settings.seed
        )
        yield from solve_together(engine, instances, Clock(settings.time_limit), search, sharing)
        return
    each = BoundSettings(settings.relaxation, iterations=settings.iterations, seed=settings.seed)
    for group in groups_in_memory(instances, engine):  # in one call they would share the time limit
        for ended in bound_together(engine, instances[group.start : group.stop], Clock(settings.time_limit), each):
            yield {group[place]: result for place, result in ended.items()}


def error_row(job: Job, settings: Settings, error: str) -> Row:
    about = {"instance": job.name, "capacity": job.capacity, "notes": list(job.instance.notes if job.instance else ())}
    return _row(job, settings, header(RESULT) | about | {"error": error})


def _row(job: Job, settings: Settings, document: Row) -> Row:
    return document | {"source": job.source, "settings": settings.stored, "key": job.key}
