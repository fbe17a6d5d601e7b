"""`export` writes a formulation as an MPS or LP file for any solver."""

from __future__ import annotations

import math
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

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
from ..cuts.families import FAMILIES
from ..cuts.given import from_cuts
from ..errors import CmstError, NotApplicableError
from ..heuristics.greedy import esau_williams
from ..heuristics.incumbent import Incumbent
from ..heuristics.methods import heuristic
from ..instance import Instance, checked_instance, refuse_optional
from ..io.files.writing import check_writable, write_atomically
from ..presolve.parked import Parked
from ..relaxations import build_model
from ..results import Cut
from .constraint_rows import add_constraints
from .formulations import (
    FORMULATIONS,
    MODEL_BUILDERS,
    Formulation,
    has_arc_into_each_terminal,
    positive_loads,
    usable_arcs,
)
from .programme import ArcProgramme
from .size import check_size

MAX_WRITTEN_COST = 1e15  # A file has 15 digits, and solvers take 1e20 for infinity.
MAX_WRITTEN_LOAD = 10**6  # With a larger capacity, a solver's tolerances lose a unit of load.
COST_MARGIN = 1e-9  # Elimination keeps the trees that cost up to this share more than the heuristic's.
# These are shares of the time that is left.
HEURISTIC_TIME_SHARE = 0.25
ELIMINATION_TIME_SHARE = 0.5  # if the cuts are still to come


class _Resources(NamedTuple):
    """The time and the processors for the calls that find cuts and eliminate arcs."""

    clock: Clock
    backend: str
    threads: int | None

    def time_limit(self, share: float) -> float | None:
        """Returns a share of the seconds that are left, or None if there is no limit."""
        return self.clock.remaining() * share if self.clock.limited else None


@checked_arguments
def export(
    instance: Instance,
    path: str | os.PathLike[str],
    formulation: Formulation = "cmst5",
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
    suffix = checked_path(path).suffix.lower()
    resources = _Resources(Clock(time_limit), backend, threads)
    if reductions:
        refuse_optional(instance, "Chandy and Lo's reduction", "export without it")
    if checked_instance(instance).optional:
        instance = Parked(Network(instance, for_presolve=True)).network.instance
    network = Network(instance)
    if formulation not in FORMULATIONS:
        raise CmstError(f"{formulation!r} cannot be written out; choose from {', '.join(FORMULATIONS)}")
    if suffix not in (".mps", ".lp"):
        raise CmstError(f"{path} must end in .mps or .lp")
    check_writable(path)
    _check_loads(network)
    # Elimination may leave few enough arcs, but it first needs a list of them all.
    may_shrink = eliminate and build_model(network, "lg4").listable
    if not may_shrink:
        check_size(network, formulation, positive_loads(network), MAX_WRITTEN_COST)

    usable = _writable_arcs(network)
    if eliminate:
        time_share = ELIMINATION_TIME_SHARE if cuts else 1
        usable &= ~_eliminated_arcs(network, resources, time_share)
    if not has_arc_into_each_terminal(usable):
        raise CmstError("the instance is infeasible: some terminal has no usable arc")

    programme = MODEL_BUILDERS[formulation](network, usable)
    add_constraints(programme, positive_loads(network), formulation)
    if cuts:
        _add_priced_cuts(programme, resources)
    if reductions:
        _add_chandy_lo(programme)
    _write(programme, path, suffix)


def _check_loads(network: Network) -> None:
    """Raises NotApplicableError if the capacity has too many units for a solver to tell each from the next."""
    steps = positive_loads(network).capacity
    if steps > MAX_WRITTEN_LOAD:
        raise NotApplicableError(
            f"the capacity is {steps:,} times the demands' common unit, and beyond the limit of {MAX_WRITTEN_LOAD:,} "
            "a solver's tolerances lose a unit; round the demands, or use `solve` or `solve_mip`"
        )


def _writable_arcs(network: Network) -> Flags:
    """Returns [head, source] the usable arcs, less those that are too costly to write.

    Raises NotApplicableError if an optimum may need one of those.
    """
    usable = usable_arcs(network)
    matrix_lacks_costs = network.has_several_roots or network.min_price < network.max_price
    if matrix_lacks_costs:
        if network.largest_cost >= MAX_WRITTEN_COST:
            raise NotApplicableError(
                f"an arc costs {network.largest_cost:g}, but a model file's limit is {MAX_WRITTEN_COST:.0e}"
            )
        return usable
    too_costly = usable & (np.abs(network.costs) >= MAX_WRITTEN_COST)
    if too_costly.any():
        _check_needless(network, too_costly)
    return usable & ~too_costly


def _check_needless(network: Network, arcs: Flags) -> None:
    """Raises NotApplicableError unless each of these arcs alone makes a tree far costlier than a greedy one."""
    incumbent = Incumbent(network)
    incumbent.offer(esau_williams(network))
    # An excess is what an arc or a tree costs beyond the cheapest arcs into its nodes.
    tree_excess = incumbent.cost - network.floor + network.optimality.noise(incumbent.cost)
    arc_excess = network.costs - np.append(0, network.cheapest_arcs)[:, None]
    is_needless = arc_excess > 2 * tree_excess
    needed = arcs & ~is_needless
    if needed.any():
        head, tail = np.argwhere(needed)[0]
        raise NotApplicableError(
            f"arc ({network.original[tail]}, {network.original[head]}) costs {network.costs[head, tail]:g} and may "
            f"be needed, but a model file's limit is {MAX_WRITTEN_COST:.0e}; scale the costs, or forbid it by inf"
        )


def _eliminated_arcs(network: Network, resources: _Resources, time_share: float) -> Flags:
    """Returns [head, source] the arcs that no tree as cheap as the heuristic's can use.

    The elimination gets `time_share` of the time that the heuristic leaves.
    """
    cost = heuristic(
        network.instance,
        time_limit=resources.time_limit(HEURISTIC_TIME_SHARE),
        backend=resources.backend,
        threads=resources.threads,
    ).upper_bound
    just_above = math.nextafter(cost + COST_MARGIN * abs(cost), math.inf)
    by_callers_numbers = eliminated_arcs(
        network.instance,
        just_above,
        time_limit=resources.time_limit(time_share),
        backend=resources.backend,
        threads=resources.threads,
    )
    return by_callers_numbers[np.ix_(network.source_numbers, network.original)].T


def _add_priced_cuts(programme: ArcProgramme, resources: _Resources) -> None:
    """Bounds the instance, and adds those of the bound's cuts that the model can hold."""
    network = programme.network
    loads = positive_loads(network)
    has_loads = programme.loads is not None
    uses_flow_model = not has_loads and network.allows(Shortcut.FLOW_MODELS)
    result = bound(
        network.instance,
        "lg4" if uses_flow_model else "auto",
        cuts=None if has_loads else ["bin-packing"],
        presolve=False,
        time_limit=resources.time_limit(1),
        backend=resources.backend,
        threads=resources.threads,
    )
    # Only the model with loads can hold the cuts on loads, and only in its own unit. It lifts zero demands, which no
    # run of `bound` does.
    has_same_loads = result.load_unit == loads.unit and not network.instance.has_zero_demands
    takes_cuts_on_loads = has_loads and has_same_loads and result.relaxation != "qarb-coarse"

    def fits(cut: Cut) -> bool:
        return cut.family in FAMILIES and (takes_cuts_on_loads or not FAMILIES[cut.family].needs_loads)

    fitting = [cut for cut in result.cuts if fits(cut)]
    programme.add_cuts(from_cuts(network, loads, fitting), network.exact_loads)


def _add_chandy_lo(programme: ArcProgramme) -> None:
    """Adds rows for Chandy and Lo's two reductions, which some optimum keeps to."""
    network = programme.network
    instance = network.instance
    heads = network.original[programme.heads]
    tails = network.original[programme.tails]
    reductions = chandy_lo(instance)
    for root, gate in reductions.required:
        programme.add_arc_row((tails == root) & (heads == gate), sense=1, rhs=1)
    # Ends of a tied edge have no common neighbour: they would share a branch, and the edge would close a cycle.
    # So each other terminal gets a row that allows it one arc to or from the ends.
    for ends in reductions.tied:
        head_is_end = np.isin(heads, ends)
        tail_is_end = np.isin(tails, ends)
        neighbours = np.where(head_is_end, tails, heads)
        is_counted = (head_is_end != tail_is_end) & (neighbours != instance.root)
        rows = np.where(is_counted, neighbours, -1)
        programme.add_rows(rows, programme.arcs, values=1, lower=np.full(instance.size, -np.inf), upper=1)


def _write(programme: ArcProgramme, path: str | os.PathLike[str], suffix: str) -> None:
    """Has HiGHS write a temporary file, whose suffix sets the format, and then writes `path` whole or not at all."""
    programme.name_columns()
    with tempfile.TemporaryDirectory() as folder:
        temporary_file = Path(folder, "model" + suffix)
        programme.highs.writeModel(str(temporary_file))
        write_atomically(path, temporary_file.read_bytes())
