"""The cases of the self-test that pick their kernels themselves. Each returns arrays for a comparison.

`calls.py` has those that go through public functions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from ..backends.base import Backend
from ..core.network import Network
from ..core.scales import Precision
from ..core.tree import Tree
from ..heuristics.annealing import MAX_NODES, Annealer, Annealing, anneal
from ..heuristics.tuning import HOT
from ..instance import Instance
from ..io.generator import generate
from ..relaxations import build_model
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import certify, price_all_arcs
from ..relaxations.dual import Dual, Schedule, StepMethod
from ..relaxations.model import Subproblem
from ..relaxations.tree_batches import TreeKernel, solve_trees
from ..results import RelaxationName

Case = Callable[[Backend], list[Any]]

CAPACITY = 4  # of most instances
CABLES = ((2, 1.0), (CAPACITY, 1.4))  # of those with rules
MANY_LOADS = 90  # a capacity at which q-arbs grow their forests in blocks, of which the last is not full
MANY_LOADS_NODES = 40  # the most that an instance with that capacity has
BLURRING_OFFSET = 1e7  # on every cost, which float32 would blur, so that iterations run in float64
COARSE_UNIT = 4  # which leaves remainders, and raises the lightest demands
TARGET_SHARE = 0.2  # of the way from the least to the most that a tree can cost, where the steps aim
NEW_CUTS = 0.1  # in one round, as a share of the nodes
CUTOFF_ABOVE_BOUND = 100  # for elimination
MAX_ELIMINATED_NODES = 1000  # Elimination lists every arc, so a larger problem goes without it.
ANNEALING_WORK = 1e4  # for each iteration of the other cases
POINTS = 1100  # enough for a k-d tree, and for the blocks of a thread group to share out a sum
MAX_QUICK_SIZE = 64  # a self-test with no larger size leaves out the cases with so many points


@dataclass(frozen=True)
class Variant:
    """One way of running a relaxation."""

    relaxation: RelaxationName
    connected: bool = False
    cuts: Sequence[str] | None = None
    listed: bool = False  # on lists of arcs, rather than on the matrix
    method: StepMethod = "volume"
    step: float = 1.0
    max_children: int | None = None  # with this, the instance has every rule
    has_many_loads: bool = False
    has_zero_demands: bool = False
    unit: int | None = None  # of load


VARIANTS = {
    "mst": Variant("mst"),
    "lg1": Variant("lg1", connected=True),
    "lg2": Variant("lg2"),
    "lg3": Variant("lg3"),
    "lg4": Variant("lg4", cuts=["bin-packing", "hall-multistar"]),
    "lg2/listed": Variant("lg2", listed=True),
    "lg4/listed": Variant("lg4", cuts=["bin-packing"], listed=True),
    "lg4-cuts": Variant("lg4-cuts", listed=True),
    "qarb": Variant("qarb", cuts=["bin-packing", "hall-multistar", "extended", "gouveia-27"], listed=True),
    "lg4-cuts/rules": Variant("lg4-cuts", listed=True, max_children=2),
    "qarb/rules": Variant("qarb", listed=True, max_children=1),
    "qarb/loads": Variant("qarb", listed=True, has_many_loads=True),
    "qarb/zeros": Variant("qarb", listed=True, has_zero_demands=True),
    "qarb/momentum": Variant("qarb", listed=True, method="momentum", step=0.05),
    "qarb-coarse": Variant("qarb-coarse", listed=True, has_many_loads=True, unit=COARSE_UNIT),
}


def cases(sizes: Sequence[int], iterations: int) -> Iterator[tuple[str, Case]]:
    """Yields each case with its name, which is two words: what it runs, and on which kind of numbers.

    `sizes` are the nodes of the problems in a batch, and `iterations` the length of a round.
    """
    for precision in get_args(Precision):
        for kernel in get_args(TreeKernel):
            yield f"{kernel} {precision}", partial(_trees, kernel, precision, sizes)
        for name, variant in VARIANTS.items():
            if precision == "float32" or (variant.max_children is None and not variant.has_many_loads):
                yield f"{name} {precision}", partial(_relaxation, variant, precision, sizes, iterations)
    yield "annealing int64", partial(_annealing, sizes, iterations)
    if max(sizes) > MAX_QUICK_SIZE:
        yield "lg2 points", partial(_points, "lg2")
        yield "qarb points", partial(_points, "qarb")
        yield "qarb/zeros points", partial(_points, "qarb", has_zero_demands=True)


# The instances.


def _plain_instance(size: int, seed: int) -> Instance:
    return generate(size - 1, CAPACITY, layout="corner", seed=seed)


def needing_float64(instance: Instance) -> Instance:
    """Returns the instance with costs so large that its iterations run in float64."""
    return Instance(instance.costs + BLURRING_OFFSET, instance.capacity)


def _with_zero_demands(instance: Instance) -> Instance:
    """Returns the instance with no demand at every other terminal, from the second on."""
    return replace(instance, demands=instance.demands * (np.arange(instance.size) % 2))


def _with_every_rule(instance: Instance, max_children: int) -> Instance:
    """Returns an instance of points with cables, limits on feeders and children, no crossings and a second root."""
    size = instance.size
    rules: dict[str, Any] = {
        "cables": CABLES,
        "max_feeders": size // CAPACITY + 1,
        "max_children": max_children,
        "crossings": "none",
        "other_roots": (size - 1,) if size > 2 else (),
    }
    return replace(instance, **rules)


def step_target(network: Network) -> float:
    """Returns a value for the steps to aim at, in place of a tree's cost."""
    return network.floor + TARGET_SHARE * (network.ceiling - network.floor)


def new_problem(variant: Variant, precision: Precision, size: int, seed: int, iterations: int) -> Dual:
    """Returns a problem that is ready for a round of so many iterations."""
    instance = _plain_instance(size, seed)
    if variant.has_many_loads:
        instance = generate(min(size, MANY_LOADS_NODES) - 1, MANY_LOADS, max_demand=MANY_LOADS // 2, seed=seed)
    elif variant.max_children is not None:
        instance = _with_every_rule(instance, variant.max_children)
    elif precision == "float64":
        instance = needing_float64(instance)
    network = Network(_with_zero_demands(instance) if variant.has_zero_demands else instance)
    model = build_model(network, variant.relaxation, connected=variant.connected, cuts=variant.cuts, unit=variant.unit)
    dual = Dual(model.on_lists(reduced=model.reduced) if variant.listed else model.on_matrix())
    dual.target = step_target(network) + 1  # above the first value, even where all trees cost the same
    dual.resume(Schedule(round_length=iterations, new_cuts=NEW_CUTS, method=variant.method), variant.step)
    return dual


# The cases.


def _trees(kernel: TreeKernel, precision: Precision, sizes: Sequence[int], backend: Backend) -> list[Any]:
    """Solves a batch of random matrices for each size, and spanning trees also with a bound on the root's degree."""
    results = []
    for size in sorted(set(sizes)):
        random = np.random.default_rng(size)
        # Sevenths of a few whole numbers bring both ties and rounding.
        weights = random.integers(0, 200, (sizes.count(size), size, size)).astype(precision) / 7
        degrees = [0]
        if kernel == "spanning_trees":
            weights = weights + weights.transpose(0, 2, 1)
            degrees = sorted({0, size // CAPACITY})
        for degree in degrees:
            trees = solve_trees(backend, kernel, weights, root=size // 2, min_root_degree=degree)
            results += [trees.cost, trees.parent]
    return results


def _relaxation(
    variant: Variant, precision: Precision, sizes: Sequence[int], iterations: int, backend: Backend
) -> list[Any]:
    """Runs two rounds, so that the second prices cuts, and then each kind of evaluation that the variant has."""
    duals = [new_problem(variant, precision, size, seed, iterations) for seed, size in enumerate(sizes)]
    run_intervals(backend, duals, Clock())
    for dual in duals:
        dual.schedule = replace(dual.schedule, separating=False, tracking=True)
    run_intervals(backend, duals, Clock())

    results: list[Any] = []
    if variant.listed:
        results.extend(price_all_arcs(backend, duals, None).values())
        results.extend(_core_keys(dual) for dual in duals)
    bounds = certify(backend, duals)
    can_eliminate = variant.listed and duals[0].model.subproblem is Subproblem.ARBORESCENCE
    if can_eliminate and max(sizes) <= MAX_ELIMINATED_NODES:
        cutoff = max(bound.value for bound in bounds) + CUTOFF_ABOVE_BOUND
        certify(backend, duals, cutoff=cutoff)
        results.extend(dual.listed_arcs().live for dual in duals)
    for bound in bounds:
        results.append(bound.value)
        results.append(None if bound.tree is None else bound.tree.parent)
    for dual in duals:
        results += [dual.multipliers, dual.state, dual.primal.keys]
    return results


def _annealing(sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """Anneals from a star, with symmetric costs and with asymmetric ones."""
    runs = []
    for seed, size in enumerate(sizes):
        symmetric = _plain_instance(min(size, MAX_NODES), seed).costs
        asymmetric = symmetric + np.triu(symmetric, 1) / 2
        for costs in (symmetric, asymmetric):
            network = Network(Instance(costs, CAPACITY))
            runs.append(Annealing(Annealer(network), Tree.star(network.size), ANNEALING_WORK * iterations, HOT, seed))
    return [tree.parent for tree in anneal(backend, runs, Clock())]


def _points(relaxation: RelaxationName, backend: Backend, *, has_zero_demands: bool = False) -> list[Any]:
    """Makes one pass over all arcs between many points, which searches a k-d tree."""
    instance = generate(POINTS, 2)
    network = Network(_with_zero_demands(instance) if has_zero_demands else instance)
    dual = Dual(build_model(network, relaxation))
    dual.multipliers[: dual.model.node_rows] = network.feeder_costs[1:] / network.capacity
    evaluated = price_all_arcs(backend, [dual], Clock(0))[dual]
    return [evaluated, _core_keys(dual)]


def _core_keys(dual: Dual) -> Ints | None:
    return None if dual.core is None else dual.core.keys
