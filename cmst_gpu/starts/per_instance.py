"""Shares the arguments of a call on many instances out among them."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._util.arrays import Floats
from .._util.validation import items_in, real_array
from ..backends.device_arrays import adopted, to_host
from ..errors import CmstError, naming_instance
from ..instance import Instance, checked_instance
from ..instance_batch import InstanceBatch
from ..io.labels.frames import is_frame
from .given import RESULTS


def as_sequence(instances: Any) -> Sequence[Instance]:
    """Returns a batch as it is, and other instances as a list. Raises CmstError if there is anything else."""
    if isinstance(instances, InstanceBatch):
        return instances
    if isinstance(instances, str | os.PathLike) or is_frame(instances):
        checked_instance(instances)  # Its error says how to read these.
    if not np.iterable(instances):
        raise CmstError(f"expected an Instance or a list of them, not {type(instances).__name__}")
    listed = list(instances)
    for index, instance in enumerate(listed):
        with naming_instance(index):
            checked_instance(instance)
    return listed


def starts_for(start: Any, count: int) -> Sequence[Any]:
    """Returns a start or None for each of so many instances. One result, tree or vector serves them all.

    Anything with a length and indexing is returned as it is, so that a batch's results are made only when needed.
    """
    if start is None or isinstance(start, RESULTS):
        return [start] * count
    start = to_host(start)
    is_indexed = hasattr(start, "__len__") and hasattr(start, "__getitem__") and np.iterable(start)
    is_labelled = isinstance(start, str | bytes | Mapping) or hasattr(start, "iloc")
    starts = start if is_indexed and not is_labelled else items_in("start", start)
    if len(starts) and isinstance(starts[0], numbers.Number):
        return [starts] * count
    if len(starts) != count:
        raise CmstError(f"start has {len(starts)} entries for {count} instances")
    if (
        isinstance(starts, np.ndarray)
        and starts.dtype.kind == "f"
        and starts.ndim == 2
        and np.isnan(starts[:, -1:]).any()
    ):
        return [_without_padding(row) for row in starts]
    return starts


def _without_padding(row: Floats) -> Floats:
    """Returns a row of a BoundBatch's multipliers without the NaNs at its end."""
    return row[: np.flatnonzero(~np.isnan(row)).max(initial=-1) + 1]


def checked_cutoff(cutoff: Any) -> float:
    """Returns one instance's cutoff, or inf for None. Raises CmstError unless it is a cost."""
    if cutoff is not None and np.iterable(cutoff):
        raise CmstError("cutoff must be one cost for one instance")
    return float(cutoffs_for(cutoff, 1)[0])


def cutoffs_for(cutoff: Any, count: int) -> Floats:
    """Returns a cutoff for each of so many instances, from one for all or one for each. None stands for inf."""
    if cutoff is None:
        return np.full(count, math.inf)
    if isinstance(cutoff, list | tuple):
        cutoff = [math.inf if value is None else value for value in cutoff]
    cutoff = to_host(adopted("cutoff", cutoff))
    values = real_array("cutoff", cutoff)
    if np.asarray(cutoff).dtype.kind == "b":
        raise CmstError("cutoff must be a cost, not true or false")
    if values.shape not in ((), (count,)):
        raise CmstError(f"cutoff must be one cost, or one for each of the {count} instances, not shape {values.shape}")
    is_cost = values > -math.inf
    if not is_cost.all():
        index = int(is_cost.argmin())
        name = f"cutoff[{index}]" if values.ndim else "cutoff"
        raise CmstError(f"{name} is {values.flat[index]}; it must be a cost, or inf for none")
    return np.broadcast_to(values, count)
