"""One relaxation at many multiplier vectors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import backends
from .._util.signatures import checked_arguments
from ..backends.base import MAX_TASKS, Piece, Processor
from ..backends.device_arrays import adopted, contiguous, empty_beside, to_host
from ..backends.records import Access, Buffer, repeated
from ..core.arcs import Arcs
from ..core.network import Network
from ..errors import CmstError, NotApplicableError
from ..instance import Instance
from ..results import Cut, Evaluation
from . import build_model, check_honoured
from .certify import price_all_arcs
from .dual import Dual
from .launching import kernel_of, kernels_of, stage_evaluations
from .staging import evaluation_fields, problem_fields, solution_fields
from .tuning import EVALUATION_WORK
from .warm import reject, with_cuts


@checked_arguments
def evaluate(
    instance: Instance,
    relaxation: str,
    multipliers: Any = None,
    *,
    cuts: Sequence[Cut] | None = None,
    connected: bool = False,
    backend: str = "auto",
    threads: int | None = None,
) -> Evaluation:
    """Evaluates a relaxation at many multiplier vectors at once.

    Args:
        instance: The problem.
        relaxation: A name from docs/relaxations.md, which also gives each vector's layout and signs.
        multipliers: [B, m], or None for one row of zeros.
        cuts: In place of those that the relaxation starts with; usually a Bound's.
        connected: Makes the subproblem of lg1, lg2 or lg3 an arborescence.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        For each vector a valid bound, a subgradient and the relaxed solution: CuPy arrays if the multipliers are on a
        GPU.

    Raises:
        CmstError: For a bad shape, a value that is not finite, or a negative multiplier of a cut.
        NotApplicableError: If the relaxation does not suit the rules, or roots are separate.
        BackendError: If the backend that was asked for does not work.
    """
    multipliers = adopted("multipliers", multipliers)
    engine = backends.select(backend, threads, multipliers)
    check_honoured(instance, relaxation)
    if isinstance(instance, Instance) and instance.other_roots:
        raise NotApplicableError("evaluate cannot honour separate roots; use `bound`")
    model = build_model(Network(instance), relaxation, connected=connected)
    if model.network.has_matrix:
        model = model.on_matrix()
    dual = Dual(model) if cuts is None else with_cuts(model, cuts)
    width, size = len(dual.multipliers), instance.size
    rows = contiguous("multipliers", dual.multipliers if multipliers is None else multipliers, np.float64)
    if rows.ndim not in (1, 2) or rows.shape[-1] != width:
        hint = "; a Bound's multipliers need its cuts, as cuts=" if model.families and cuts is None else ""
        raise CmstError(f"multipliers for {relaxation} must have shape (B, {width}) here, not {rows.shape}{hint}")
    rows = rows[None] if rows.ndim == 1 else rows
    shapes = {
        "value": (2, np.float64),
        "subgradient": (width, np.float64),
        "parent": (size, np.int32),
        "load": (size, np.float64),
    }
    outputs = {name: empty_beside(rows, (len(rows), length), dtype) for name, (length, dtype) in shapes.items()}
    kernel, work = kernel_of(dual, iterating=False), EVALUATION_WORK * model.work

    def run(arcs: Arcs | None, first_row: int, processor: Processor, start: int, stop: int) -> None:
        start, stop = first_row + start, first_row + stop
        faults = np.zeros((stop - start, 1), np.int32)
        stacks = {
            "multipliers": rows[start:stop],
            "value": outputs["value"][start:stop],
            "fault": faults,
            "subgradient": outputs["subgradient"][start:stop],
            "solution.parent": outputs["parent"][start:stop],
            "solution.load": outputs["load"][start:stop],
        }
        problem = problem_fields(dual, arcs, Buffer(stacks["multipliers"], Access.READ))
        task = evaluation_fields(dual, problem, stacks["value"], faults)
        task["subgradient"] = Buffer(stacks["subgradient"], Access.WRITE)
        task["solution"] = solution_fields(instance.root, stacks["solution.parent"], stacks["solution.load"])
        first, binding = stage_evaluations(processor, [task], model)
        strides = {name: stack.shape[1] * stack.itemsize for name, stack in stacks.items()}
        records = repeated(first, stop - start, strides)
        processor.launch(kernel, records, work)
        binding.fetch()
        if faults.any():
            index = start + int(faults.argmax())
            reject(to_host(rows[index]), model.node_rows, f"multipliers[{index}, ")

    def share(arcs: Arcs | None, first_row: int, count: int) -> None:
        piece = Piece(kernels_of(dual, iterating=False), np.full(count, work), 16 * width + 12 * size + 512, MAX_TASKS)
        engine.share(piece, partial(run, arcs, first_row))

    if dual.core is None or model.lists_every_arc:
        share(None if dual.core is None else dual.listed_arcs(), 0, len(rows))
    else:
        # Each vector needs arcs of its own, beyond the first core.
        for index in range(len(rows)):
            dual.multipliers, dual.core = np.array(to_host(rows[index])), model.first_core
            value, _ = price_all_arcs(engine, [dual], None)[dual]
            share(dual.core, index, 1)
            outputs["value"][index, 0] = value
    return Evaluation(outputs["value"][:, 0], outputs["subgradient"], outputs["parent"], outputs["load"])
