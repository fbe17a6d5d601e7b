"""`export`: a formulation as an MPS or LP file for any solver."""

from __future__ import annotations

import math
import os
import tempfile
from pathlib import Path

import numpy as np

from .._util.arrays import Flags
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_path
from ..bounding.bound import bound
from ..bounding.elimination import eliminated_arcs
from ..classical.chandy_lo import chandy_lo
from ..constraints.base import Shortcut
from ..core.network import Network
from ..cuts.families import FAMILIES, from_cuts
from ..errors import CmstError, NotApplicableError
from ..heuristics.greedy import esau_williams
from ..heuristics.incumbent import Incumbent
from ..heuristics.methods import heuristic
from ..instance import Instance
from ..io.files.writing import check_writable, write_atomically
from ..relaxations import build_model
from .constraint_rows import add_constraints
from .formulations import COMPACT, positive_loads, usable_arcs
from .program import Program
from .size import check_size

MAX_WRITTEN_COST = 1e15  # a file has 15 digits, and solvers take 1e20 for infinity
MAX_WRITTEN_LOAD = 10**6


@checked_arguments
def export(
    instance: Instance,
    path: str | os.PathLike[str],
    formulation: str = "cmst5",
    *,
    cuts: bool = False,
    eliminate: bool = False,
    reductions: bool = False,
    time_limit: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> None:
    """Writes a MIP formulation. No option changes its optimum.

    Args:
        instance: The problem.
        path: Ends in .mps or .lp.
        formulation: cmst1, cmst3 or cmst5; see docs/methods.md.
        cuts: Adds the cuts that the engine has priced.
        eliminate: Drops the arcs that no tree as cheap as the heuristic's can use.
        reductions: Applies Chandy and Lo's theorems.
        time_limit: Seconds for the cuts and the elimination.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Raises:
        CmstError: For a bad argument or path, a terminal with no usable arc, or over 3,000,000 columns.
        NotApplicableError: Without highspy, or for costs or demands beyond what a solver reads exactly.
        BackendError: If the backend that was asked for does not work.
    """
    suffix, clock, network = checked_path(path).suffix.lower(), Clock(time_limit), Network(instance)
    if formulation not in COMPACT:
        raise CmstError(f"{formulation!r} cannot be written out; choose from {', '.join(COMPACT)}")
    if suffix not in (".mps", ".lp"):
        raise CmstError(f"{path} must end in .mps or .lp")
    check_writable(path)

    def share(fraction: float) -> float | None:
        return clock.remaining() * fraction if clock.limited else None

    _check_loads(network)
    # Elimination may leave few enough arcs, but it first needs a list of them all.
    if not (eliminate and build_model(network, "lg4").listable):
        check_size(network, formulation, positive_loads(network), MAX_WRITTEN_COST)
    usable = _writable_arcs(network)
    if eliminate:
        cost = heuristic(instance, time_limit=share(0.25), backend=backend, threads=threads).upper_bound
        above = math.nextafter(cost + 1e-9 * abs(cost), math.inf)
        mask = eliminated_arcs(instance, above, time_limit=share(0.5 if cuts else 1), backend=backend, threads=threads)
        usable &= ~mask[np.ix_(network.source_numbers, network.original)].T
    if not usable[1:].any(axis=1).all():
        raise CmstError("the instance is infeasible: some terminal has no usable arc")
    program = COMPACT[formulation](network, usable)
    add_constraints(program, positive_loads(network), formulation)
    if cuts:
        # Only the model with loads can hold the cuts on loads, and only in its own unit.
        loads, plain = positive_loads(network), "lg4" if network.allows(Shortcut.FLOW_MODELS) else "auto"
        relaxation, families = ("auto", None) if program.loads is not None else (plain, ["bin-packing"])
        found = bound(instance, relaxation, cuts=families, time_limit=share(1), backend=backend, threads=threads)
        same_unit = found.load_unit == loads.unit and (found.relaxation == "qarb" or network.demands[1:].all())
        fitting = [
            cut
            for cut in found.cuts
            if cut.family in FAMILIES and ((same_unit and not families) or not FAMILIES[cut.family].needs_loads)
        ]
        program.add_cuts(from_cuts(network, loads, fitting), network.exact_loads)
    if reductions:
        _add_chandy_lo(program, instance)
    program.name_columns()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model" + suffix)
        program.highs.writeModel(str(draft))
        write_atomically(path, draft.read_bytes())


def _check_loads(network: Network) -> None:
    steps = positive_loads(network).capacity
    if steps > MAX_WRITTEN_LOAD:
        raise NotApplicableError(
            f"the capacity is {steps:,} times the demands' common unit, and beyond the limit of {MAX_WRITTEN_LOAD:,} "
            "a solver's tolerances lose a unit; round the demands, or use `solve` or `solve_mip`"
        )


def _writable_arcs(network: Network) -> Flags:
    """The usable arcs, less those too dear to write that no optimum needs."""
    usable = usable_arcs(network)
    if network.has_several_roots or network.min_price < network.max_price:  # the matrix then lacks some costs
        if network.largest_cost >= MAX_WRITTEN_COST:
            raise NotApplicableError(
                f"an arc costs {network.largest_cost:g}, but a model file's limit is {MAX_WRITTEN_COST:.0e}"
            )
        return usable
    too_large = usable & (np.abs(network.costs) >= MAX_WRITTEN_COST)
    if too_large.any():
        incumbent = Incumbent(network)
        incumbent.offer(esau_williams(network))
        excess = network.costs - np.append(0, network.cheapest_arcs)[:, None]
        needless = excess > 2 * (incumbent.cost - network.floor + network.optimality.noise(incumbent.cost))
        if (needed := too_large & ~needless).any():
            head, tail = np.argwhere(needed)[0]
            raise NotApplicableError(
                f"arc ({network.original[tail]}, {network.original[head]}) costs {network.costs[head, tail]:g} and may "
                f"be needed, but a model file's limit is {MAX_WRITTEN_COST:.0e}; scale the costs, or forbid it by inf"
            )
    return usable & ~too_large


def _add_chandy_lo(program: Program, instance: Instance) -> None:
    heads, tails = program.network.original[program.heads], program.network.original[program.tails]
    reductions = chandy_lo(instance)
    for root, gate in reductions.required:
        program.add_arc_row((tails == root) & (heads == gate), 1, 1)
    # Ends of a tied edge have no common neighbour: they would share a branch, and the edge would close a cycle.
    for a, b in reductions.tied:
        at_end = np.isin(heads, (a, b)) ^ np.isin(tails, (a, b))
        other = np.where(np.isin(heads, (a, b)), tails, heads)
        rows = np.where(at_end & (other != instance.root), other, -1)
        program.add_rows(rows, program.arcs, 1, np.full(instance.size, -np.inf), 1)
