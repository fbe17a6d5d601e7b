"""The class `Evaluator` and the function `evaluate`, which evaluate one relaxation at many multiplier vectors."""

from __future__ import annotations

import operator
import sys
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import backends
from .._util.arrays import Flags, Floats
from .._util.signatures import checked_arguments
from .._util.validation import items_in
from ..backends.base import Backend
from ..backends.cpu import CpuBackend
from ..backends.device_arrays import adopted, contiguous, device_of, put_beside, to_host, write_entry
from ..backends.router import Router
from ..core.network import Network
from ..cuts.families import to_cuts
from ..errors import CmstError, NotApplicableError
from ..instance import Instance, refuse_optional
from ..presolve.graph import is_sparse
from ..presolve.presolved import Reduced, presolved_as
from ..presolve.prices import Layout, given_cuts, reduced_cuts
from ..results import Cut, Evaluation, RelaxationName, is_reduction
from . import build_model, check_honoured, lg4, qarb
from .certify import price_all_arcs
from .dual import Dual
from .model import Model
from .prepared import prepare
from .vector_batches import Batch, ResidentProblem
from .warm import check_admissible, with_cuts

MAX_KEPT_NODES = 256  # of an instance whose set-up `evaluate` keeps for its next call


class _SetUp(NamedTuple):
    """A relaxation that is ready to evaluate. Nothing changes it."""

    dual: Dual
    problem: ResidentProblem | None  # or None if there are too many arcs to list, so that each vector needs its own
    layout: Layout | None = None  # of the caller's vectors, if the cuts have brought reductions along


def _with_lifted_loads(network: Network) -> Model:
    """Returns qarb with its zero demands lifted, or lg4-cuts if that needs too many loads."""
    unit = qarb.plain_unit(network)
    return build_model(network, "lg4-cuts" if unit is None else "qarb", unit=unit)


class Evaluator:
    """One relaxation of one instance, set up once and then called with any number of multiplier vectors.

    A call leaves the results of earlier calls as they are, and several threads may call at once.
    """

    @checked_arguments
    def __init__(
        self,
        instance: Instance,
        relaxation: RelaxationName,
        *,
        cuts: Sequence[Cut] | None = None,
        connected: bool = False,
        zero_loads: bool | None = None,
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        """Builds the relaxation. A GPU gets its copy at the first call that runs there, and keeps it.

        Args:
            instance: The problem.
            relaxation: A name from docs/relaxations.md, which also gives each vector's layout and signs.
            cuts: In place of those that the relaxation starts with; usually a Bound's.
            connected: Makes the subproblem of lg1, lg2 or lg3 an arborescence.
            zero_loads: Whether qarb keeps the loads of 0, as in a Bound, or lifts them. Only lifted loads give a true
                subgradient at every vector. By default it keeps them if `cuts` are given.
            backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
            threads: CPU threads; by default all cores.

        Raises:
            CmstError: For an unknown relaxation or backend, or a cut that is not valid for the instance.
            NotApplicableError: If the relaxation does not suit the rules, or roots are separate.
            BackendError: If the backend that was asked for does not work.
        """
        self._relaxation = relaxation
        self._options: dict[str, Any] = {
            "connected": connected,
            "zero_loads": zero_loads,
            "backend": backend,
            "threads": threads,
        }
        self._has_given_cuts = cuts is not None
        for_host = backends.select(backend, threads)
        # By the device that the multipliers are on, with None for the host.
        self._backends: dict[int | None, Backend] = {None: for_host}
        # The router would give a single vector to the cores, but take longer to decide that than many a kernel.
        for_one = backends.select("cpu", threads) if isinstance(for_host, Router) else for_host
        self._cores = for_one if isinstance(for_one, CpuBackend) else None

        self._instance = instance
        lifts = cuts is None if zero_loads is None else not zero_loads
        self._dual, self._problem, self._layout = self._set_up(instance, relaxation, cuts, connected, lifts)

    def _set_up(
        self, instance: Instance, relaxation: RelaxationName, cuts: Sequence[Cut] | None, connected: bool, lifts: bool
    ) -> _SetUp:
        refuse_optional(instance, "evaluate", "use `bound`")
        check_honoured(instance, relaxation)
        if isinstance(instance, Instance) and instance.other_roots:
            raise NotApplicableError("evaluate cannot honour separate roots; use `bound`")
        entries = [] if cuts is None else items_in("cuts", cuts)
        reduced = presolved_as(Network(instance), [cut for cut in entries if is_reduction(cut)])
        inequalities = [cut for cut in entries if not is_reduction(cut)]
        model = build_model(reduced.network, relaxation, connected=connected)
        if lifts and model.name == "qarb" and model.has_zero_loads:
            model = _with_lifted_loads(reduced.network)
        layout = None
        if isinstance(reduced, Reduced):
            if any(map(is_reduction, entries[: len(inequalities)])):
                raise CmstError("cuts must keep the order of a Bound's, in which the reductions come last")
            inequalities = reduced_cuts(reduced, inequalities)
            layout = Layout(reduced, model.node_rows, len(inequalities))
        if model.network.has_matrix:
            model = model.on_matrix()
        dual = Dual(model) if cuts is None else with_cuts(model, inequalities)
        if dual.core is not None and not model.lists_every_arc:
            return _SetUp(dual, None, layout)
        arcs = None if dual.core is None else dual.listed_arcs()
        return _SetUp(dual, ResidentProblem(dual, arcs, prepare(dual, arcs)), layout)

    @property
    def multiplier_count(self) -> int:
        """The length m of a vector."""
        return len(self._dual.multipliers) if self._layout is None else self._layout.length

    @property
    def nonnegative(self) -> Flags:
        """[m], true for the multipliers that must be at least 0. They are those of the cuts, and come last."""
        return np.arange(self.multiplier_count) >= (self._layout or self._dual.model).node_rows

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts that it prices, in the order of their multipliers."""
        cuts = to_cuts(self._dual.model.network, self._dual.cuts)
        return cuts if self._layout is None else given_cuts(self._layout.reduced, cuts)

    def initial_multipliers(self) -> Floats:
        """Returns a new vector to start an ascent from, which prices the terminals by their distance from the root."""
        model = self._dual.model
        multipliers = np.zeros(len(self._dual.multipliers))
        if model.prices_nodes:
            flow_prices = lg4.radial_prices(model.network, model.network.beyond_any_tree)
            if model.kernel == "qarb":
                multipliers[: model.node_rows] = qarb.from_flow_prices(model, flow_prices)
            else:
                multipliers[: model.node_rows] = flow_prices * model.loads.unit
        return multipliers if self._layout is None else self._layout.spread(multipliers)

    def evaluate(self, multipliers: Any = None) -> Evaluation:
        """Evaluates the relaxation at one vector or at many. Calling the Evaluator itself does the same.

        Args:
            multipliers: [m] or [B, m], or None for zeros. One vector counts as a batch with B = 1.

        Returns:
            For each vector a valid bound, a subgradient and the relaxed solution: CuPy arrays if the multipliers are on
            a GPU.

        Raises:
            CmstError: For a bad shape, a value that is not finite, or a negative multiplier of a cut.
            BackendError: If the backend that was asked for does not work.
        """
        multipliers = adopted("multipliers", np.zeros(self.multiplier_count) if multipliers is None else multipliers)
        backend = self._backend_for(multipliers)
        rows = self._rows_of(multipliers)
        if self._layout is None:
            return self._evaluate_rows(backend, rows)
        # The vectors pass through the host, which picks out the entries of the nodes that are left.
        on_host = to_host(rows)
        for index, vector in enumerate(on_host):
            check_admissible(vector, self._layout.node_rows, f"multipliers[{index}, ")
        own_rows = np.ascontiguousarray(on_host[:, self._layout.columns])
        evaluation = self._layout.given_evaluation(self._evaluate_rows(self._backends[None], own_rows))
        return Evaluation(*(put_beside(rows, array) for array in vars(evaluation).values()))

    __call__ = evaluate

    def _evaluate_rows(self, backend: Backend, rows: Any) -> Evaluation:
        if self._problem is not None and self._cores is not None and len(rows) == 1 and isinstance(rows, np.ndarray):
            return self._problem.evaluate_one(self._cores, rows)

        batch = Batch.of(rows, self._dual.model.network.size)
        if self._problem is not None:
            self._problem.evaluate(backend, batch, 0, len(rows))
        else:
            for index in range(len(rows)):
                self._evaluate_on_own_core(backend, batch, index)
        return Evaluation(batch.values[:, 0], batch.subgradients, batch.parents, batch.loads)

    def __reduce__(self) -> tuple[Any, ...]:
        """Makes a copy or a pickle build everything anew, since the records hold addresses of this process."""
        cuts = self.cuts if self._has_given_cuts else None
        return partial(Evaluator, cuts=cuts, **self._options), (self._instance, self._relaxation)

    def _backend_for(self, multipliers: Any) -> Backend:
        device = device_of(multipliers)
        if device not in self._backends:
            self._backends[device] = backends.select(self._options["backend"], self._options["threads"], multipliers)
        return self._backends[device]

    def _rows_of(self, multipliers: Any) -> Any:
        """Returns the multipliers as a contiguous array [B, m] of float64. Raises CmstError for another shape."""
        # For one vector, the general conversion would take as long as some kernels.
        is_ready = type(multipliers) is np.ndarray and multipliers.dtype == np.float64 and multipliers.flags.carray
        rows = multipliers if is_ready else contiguous("multipliers", multipliers, np.float64)
        width = self.multiplier_count
        if rows.ndim not in (1, 2) or rows.shape[-1] != width:
            message = f"multipliers for {self._relaxation} must have shape (B, {width}) here, not {rows.shape}"
            if not self._has_given_cuts and (self._dual.model.families or is_sparse(self._instance)):
                message += "; a Bound's multipliers need its cuts, as cuts="
            raise CmstError(message)
        return rows[None] if rows.ndim == 1 else rows

    def _evaluate_on_own_core(self, backend: Backend, batch: Batch, index: int) -> None:
        """Finds the arcs that one row needs beyond the first core, and evaluates it on those."""
        dual = self._dual.copy()
        dual.multipliers = np.array(to_host(batch.multipliers[index]))
        on_all_arcs = price_all_arcs(backend, [dual], None)[dual]
        ResidentProblem(dual, dual.core).evaluate(backend, batch, index, 1)
        write_entry(batch.values, (index, 0), on_all_arcs.value)


class _OneCall(Evaluator):
    """The Evaluator of a call of `evaluate`. A loop of such calls on a small instance sets it up only once."""

    _last: ClassVar[list[tuple[tuple[object, ...], _SetUp]]] = []  # the arguments and the result, if there are any

    def _set_up(
        self, instance: Instance, relaxation: RelaxationName, cuts: Sequence[Cut] | None, connected: bool, lifts: bool
    ) -> _SetUp:
        """Returns the last set-up if that was for the very same objects, and else a new one."""
        arguments = (instance, sys.intern(str(relaxation)), cuts, bool(connected), lifts)
        for earlier_arguments, earlier in self._last[:1]:
            is_same = all(map(operator.is_, arguments, earlier_arguments))
            if is_same:
                return earlier
        made = super()._set_up(instance, relaxation, cuts, connected, lifts)
        cannot_change = cuts is None or (type(cuts) is tuple and all(map(_is_frozen, cuts)))
        self._last[:] = [(arguments, made)] if cannot_change and instance.size <= MAX_KEPT_NODES else []
        return made

    def forget_devices(self) -> None:
        """Lets a set-up go that holds memory on a GPU, which may also fail or be reset before the next call."""
        if self._problem is None or not self._problem.is_only_on_cores:
            self._last.clear()


def _is_frozen(cut: Cut) -> bool:
    return type(cut.nodes) is tuple and type(cut.parameters) is tuple


@checked_arguments
def evaluate(
    instance: Instance,
    relaxation: RelaxationName,
    multipliers: Any = None,
    *,
    cuts: Sequence[Cut] | None = None,
    connected: bool = False,
    zero_loads: bool | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Evaluation:
    """Evaluates a relaxation at many multiplier vectors at once. For repeated calls, an Evaluator saves the set-up.

    Args:
        instance: The problem.
        relaxation: A name from docs/relaxations.md, which also gives each vector's layout and signs.
        multipliers: [B, m], or None for one row of zeros.
        cuts: In place of those that the relaxation starts with; usually a Bound's.
        connected: Makes the subproblem of lg1, lg2 or lg3 an arborescence.
        zero_loads: Whether qarb keeps the loads of 0, as in a Bound, or lifts them. Only lifted loads give a true
            subgradient at every vector. By default it keeps them if `cuts` are given.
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
    evaluator = _OneCall(
        instance, relaxation, cuts=cuts, connected=connected, zero_loads=zero_loads, backend=backend, threads=threads
    )
    try:
        return evaluator(multipliers)
    finally:
        evaluator.forget_devices()
