"""`export`: a formulation as an MPS or LP file for any solver."""

from __future__ import annotations

import math
import os
import tempfile
from pathlib import Path

import numpy as np

from ..bounding.bound import bound
from ..bounding.elimination import eliminated_arcs
from ..classical.chandy_lo import chandy_lo
from ..clock import Clock
from ..cuts.table import family_named, from_cuts
from ..errors import CmstError
from ..formats.stored import write_atomically
from ..heuristics.methods import heuristic
from ..instance import Instance
from ..network import Network
from ..relaxations.model import exact_loads
from .formulations import COMPACT, positive_loads, usable_arcs
from .program import Program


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
    """Writes CMST_1, CMST_3 or CMST_5, as the suffix .mps or .lp says. No option changes the optimum.

    `cuts` adds the engine's priced cuts. `eliminate` drops the arcs that no tree as cheap as the
    heuristic's can use. `reductions` applies Chandy and Lo's theorems.
    """
    suffix, clock, network = Path(path).suffix.lower(), Clock(time_limit), Network(instance)
    if formulation not in COMPACT:
        raise CmstError(f"{formulation!r} cannot be written out; choose from {', '.join(COMPACT)}")
    if suffix not in (".mps", ".lp"):
        raise CmstError(f"{path} must end in .mps or .lp")

    def share(fraction: float) -> float | None:
        return clock.remaining() * fraction if clock.limited else None

    usable = usable_arcs(network)
    if eliminate:
        cost = heuristic(instance, time_limit=share(0.25), backend=backend, threads=threads).upper_bound
        above = math.nextafter(cost + 1e-9 * abs(cost), math.inf)
        mask = eliminated_arcs(instance, above, time_limit=share(0.5 if cuts else 1), backend=backend, threads=threads)
        usable &= ~mask[np.ix_(network.original, network.original)].T
    if not usable[1:].any(axis=1).all():
        raise CmstError("the instance is infeasible: some terminal has no usable arc")
    program = COMPACT[formulation](network, usable)
    if cuts:
        # Only the model with loads can hold the cuts on loads, and only in its own unit.
        loads = positive_loads(network)
        relaxation, families = ("auto", None) if program.loads is not None else ("lg4", ["bin-packing"])
        found = bound(instance, relaxation, cuts=families, time_limit=share(1), backend=backend, threads=threads)
        same_unit = found.load_unit == loads.unit and (found.relaxation == "qarb" or network.demands[1:].all())
        fitting = [
            cut for cut in found.cuts if (same_unit and not families) or not family_named(cut.family).needs_loads
        ]
        for record in from_cuts(network, loads, fitting):
            program.add_cut(record, exact_loads(network))
    if reductions:
        _add_chandy_lo(program, instance)
    program.name_columns()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model" + suffix)
        if program.highs.writeModel(str(draft)) == program.highspy.HighsStatus.kError:
            raise CmstError(f"HiGHS could not write the model for {path}")
        write_atomically(path, draft.read_bytes())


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
