"""Defines a batch's jobs, and runs them to get their rows."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, get_args

from .. import backends
from .._util.clock import Clock
from ..amounts import Amount
from ..backends.base import Backend
from ..backends.faults import DeviceCallError
from ..backends.memory import ALONE, Sharing
from ..backends.stopwatch import host_time
from ..bounding.bound import bound_together
from ..bounding.infeasibility import with_reasons
from ..bounding.settings import BoundSettings, Call
from ..bounding.stacks.sweeps import Sweeps
from ..errors import CmstError
from ..instance import Instance
from ..io.readers.options import ReadOptions
from ..io.stored.documents import RESULT, document_of, header
from ..relaxations import RelaxationChoice
from ..results import Bound, Solution
from ..search.solve import solve_together
from ..search.state import SearchSettings
from ..starts.per_instance import cutoffs_for
from .clocks import groups_on_one_clock
from .stack_documents import Document, stack_documents

Row = dict[str, Any]  # a result's document, or an error, with the job's source, settings and key
Task = Literal["bound", "solve"]
TASKS: tuple[Task, ...] = get_args(Task)

KEY_LENGTH = 32  # in hexadecimal digits
OUT_OF_MEMORY = "out of memory"
WORKER_DIED = "its worker died"


@dataclass(frozen=True)
class Settings:
    """All that a row depends on, beside its input. The fields are those of `run_batch`."""

    task: Task
    relaxation: RelaxationChoice
    time_limit: float | None
    iterations: int | None
    gap_limit: float
    node_limit: int | None
    seed: int
    reading: ReadOptions
    presolve: bool | None = None

    @cached_property
    def stored(self) -> dict[str, Any]:
        """The settings as each row holds them, with the options for reading among the others."""
        own = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "reading"}
        if self.presolve is None:
            del own["presolve"]  # The keys of a batch that version 0.2.0 began must stay the same.
        return own | self.reading.stored

    @cached_property
    def text(self) -> str:
        """The settings as they go into a job's key."""
        return json.dumps(self.stored, sort_keys=True)


@dataclass(frozen=True)
class Job:
    """One instance at one capacity, which gives one row.

    Attributes:
        key: A digest of the input and the settings, by which a later run recognises the row.
        source: The path of the instance's file, or "" if it has none.
        name: The instance's name.
        capacity: The capacity that was asked for, or None for the instance's own.
        instance: The instance, or None if there is an error or the row is already stored.
        error: Why the instance could not be read, if it could not.
        is_in_stack: Whether its source is a stack, whose instances are too many to announce one by one.
    """

    key: str
    source: str
    name: str
    capacity: Amount | None
    instance: Instance | None = None
    error: str | None = None
    is_in_stack: bool = False


Pack = Sequence[Job]  # jobs with instances, which one worker runs together


def run_jobs(
    jobs: Pack, settings: Settings, backend: str, threads: int | None, sharing: Sharing = ALONE
) -> Iterator[list[Row]]:
    """Runs one pack, and yields rows as they finish.

    After a failure each unfinished job runs alone, so that only the one at fault gets a row with the error. A CmstError
    is raised instead if it is about a setting or the whole backend, since every job would then fail.
    """
    instances = [job.instance for job in jobs if job.instance is not None]
    unfinished = dict(enumerate(jobs))
    try:
        for documents in _documents(instances, settings, backend, threads, sharing):
            rows = [_row(unfinished[index], settings, document) for index, document in documents.items()]
            # They count as finished only once all of their rows exist.
            for index in documents:
                del unfinished[index]
            yield rows
        return
    except DeviceCallError as error:
        cause = error_text(error)
    except CmstError:
        raise
    except Exception as error:
        cause = error_text(error)
    # Out here the traceback no longer holds the memory of the failed attempt.
    for job in unfinished.values():
        if len(jobs) > 1:
            yield from run_jobs([job], settings, backend, threads, sharing)
        else:
            yield [error_row(job, settings, cause)]


def _documents(
    instances: Sequence[Instance], settings: Settings, backend: str, threads: int | None, sharing: Sharing
) -> Iterator[dict[int, Document]]:
    """Runs the task on the instances, and yields their results' documents by index as they finish."""
    engine = backends.select(backend, threads)
    if settings.task == "bound":
        yield from _bound_documents(engine, instances, settings)
        return
    search = SearchSettings(
        settings.relaxation,
        settings.gap_limit,
        node_limit=settings.node_limit,
        seed=settings.seed,
        presolve=settings.presolve,
    )
    for ended in solve_together(engine, instances, Clock(settings.time_limit), search, sharing):
        yield _documents_of(instances, ended)


def _bound_documents(
    engine: Backend, instances: Sequence[Instance], settings: Settings
) -> Iterator[dict[int, Document]]:
    bounding = BoundSettings(
        settings.relaxation, iterations=settings.iterations, seed=settings.seed, presolve=settings.presolve
    )
    groups: Iterable[list[int]]
    if settings.time_limit is None:
        call = Call(engine, instances, Clock(), bounding, None, cutoffs_for(None, len(instances)))
        sweeps = Sweeps(call)
        for ended in with_reasons(call, sweeps.results()):
            yield _documents_of(instances, ended) if isinstance(ended, dict) else stack_documents(instances, ended)
        groups = [sweeps.unstacked] if sweeps.unstacked else []
    else:
        # Each group gets a call of its own, since within one call the groups would share the time limit.
        groups = groups_on_one_clock(instances, engine, bounding, settings.time_limit)
    for indices in groups:
        group = [instances[index] for index in indices]
        for ended in bound_together(engine, group, Clock(settings.time_limit), bounding):
            yield _documents_of(instances, {indices[position]: result for position, result in ended.items()})


def _documents_of(instances: Sequence[Instance], results: Mapping[int, Bound | Solution]) -> dict[int, Document]:
    return {index: document_of(instances[index], result, history=False) for index, result in results.items()}


def with_host_seconds(results: Iterable[list[Row]]) -> Iterator[tuple[list[Row], float]]:
    """Yields each list of rows with the seconds that went into it for work that no GPU could take."""
    start = host_time()
    for rows in results:
        yield rows, host_time() - start
        start = host_time()


def error_text(error: Exception) -> str:
    """Returns what a row says of an error."""
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    if isinstance(error, CmstError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def error_row(job: Job, settings: Settings, error: str) -> Row:
    """Returns the row of a job that has no result."""
    notes = list(job.instance.notes) if job.instance else []
    failure = {"instance": job.name, "capacity": job.capacity, "notes": notes, "error": error}
    return _row(job, settings, header(RESULT) | failure)


def _row(job: Job, settings: Settings, document: dict[str, Any]) -> Row:
    return document | {"source": job.source, "settings": settings.stored, "key": job.key}
