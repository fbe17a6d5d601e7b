"""Follows a proof step by step. Its lower bound holds if every node of its search ends up closed or split."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.optimality import EXACT_INTEGERS
from ..costs.base import MAX_MATRIX_NODES, MatrixCosts
from ..costs.graph import GraphCosts
from ..errors import FormatError
from ..instance import Instance
from ..io.stored.fields import Number
from ..io.stored.proof_steps import (
    BoundStep,
    CertificateStep,
    CutsStep,
    ExhaustedStep,
    LoadSplit,
    PartitioningStep,
    Split,
    Step,
    StepParser,
)
from ..io.stored.records import Certificate, Proof, Relaxation
from ..results import Cut
from .budget import PYTHON_WORK, Budget
from .certificate import cost_range, exact_bound, exact_sum, numbers_in_certificate, numbers_in_cuts
from .claim import Claim, decimal_step
from .eliminations import Relaxed
from .partitions import follow_partitioning
from .reductions import Smaller
from .refusal import RefusedError, need
from .regions import Region
from .tree import arc_costs_of, tree_violations

SHIFT_BYTES_PER_ARC = 24  # for the costs, the shifted ones and a copy

# The region of each open search node. None stands for all trees, whose arcs may be too many to list.
OpenNodes = dict[int, Region | None]


def follow_proof(
    smaller: Smaller,
    proof: Proof,
    lower_bound: Number,
    integral: bool,
    budget: Budget,
    report: Callable[[int], object],
) -> None:
    """Raises RefusedError unless the proof shows that no tree is below the lower bound.

    `smaller` is what the proof's reductions leave, and `integral` says that each tree of that costs a whole number.
    `report` is called with the number of steps done.
    """
    instance = smaller.instance
    offset = smaller.offset
    if proof.shifted:
        instance, shift = _shifted(instance, integral, budget)
        offset += shift
    min_cost, max_cost = cost_range(instance)
    if lower_bound == math.inf:
        # There is no tree if none costs as little as the costliest conceivable one.
        claim = Claim(max_cost, inclusive=True)
    else:
        claim = Claim.of(Fraction(lower_bound) - offset, integral, _cost_step(instance))

    parser = StepParser(instance.size, instance.all_roots)
    search = _Search(instance, proof.relaxation, claim, budget)
    if min_cost is None or claim.follows_from(min_cost):
        search.open.clear()
    for number, stored in enumerate(proof.steps):
        try:
            step = parser.parse(stored)
            budget.allow_for(_numbers_in(step))
            search.take(step)
        except (FormatError, RefusedError) as refusal:
            raise RefusedError(f"step {number}: {refusal}") from None
        report(number + 1)
    if search.open:
        raise RefusedError(f"no step shows that the lower bound holds at node {min(search.open)}")


def _cost_step(instance: Instance) -> Fraction | None:
    """Only a graph is looked at, as what presolve leaves is one. With cables a cost is no longer a length."""
    costs = instance.arc_costs
    return decimal_step(costs.costs) if isinstance(costs, GraphCosts) and not instance.cables else None


def _shifted(instance: Instance, integral: bool, budget: Budget) -> tuple[Instance, Fraction]:
    """Returns a copy in which each arc costs less by the cheapest into its head, and how much less each tree costs."""
    min_costs, max_costs = instance.arc_costs.extremes(instance.root)
    min_costs[min_costs == np.inf] = 0
    min_costs[instance.root] = 0
    max_costs[instance.root] = 0
    # The difference of two whole floats is exact if it is below 2^53, and rounding cannot bring a larger one below.
    is_exact = integral and (max_costs - min_costs).max() < EXACT_INTEGERS
    need(is_exact and not instance.is_ruled, "the costs cannot be shifted exactly")
    need(instance.size <= MAX_MATRIX_NODES, "the instance has too many arcs to shift")
    budget.hold(SHIFT_BYTES_PER_ARC * instance.size**2)
    shifted = replace(instance, arc_costs=MatrixCosts(instance.costs - min_costs))
    return shifted, exact_sum(min_costs)


def _numbers_in(step: Step) -> int:
    """Estimates how many numbers a step takes in a file, for `Budget.allow_for`."""
    if isinstance(step, CutsStep):
        return numbers_in_cuts(step.cuts)
    if isinstance(step, CertificateStep):
        return numbers_in_certificate(step.certificate)
    if not isinstance(step, BoundStep | PartitioningStep):
        return 1
    count = len(step.prices.multipliers) + len(step.prices.cuts)
    if isinstance(step, PartitioningStep):
        count += sum(len(residue.nodes) for residue in step.residues)
        count += sum(len(pricing.multipliers) for outcome in step.outcomes for pricing in outcome.pricings)
    elif step.elimination is not None:
        count += len(step.elimination.tails)
    return count


class _Search:
    """The state of a proof's search. Every tree that could refute the claim lies in the region of an open node."""

    def __init__(self, instance: Instance, relaxation: Relaxation, claim: Claim, budget: Budget) -> None:
        self.instance = instance
        self.relaxation = relaxation
        self.claim = claim
        self.budget = budget
        self.open: OpenNodes = {0: None}
        self._cuts: list[Cut] = []
        self._node_count = 1
        self._root_before_split: Region | None = None

    @cached_property
    def _all_trees(self) -> Region:
        return Region.whole(self.instance, self.relaxation, self.budget)

    def take(self, step: Step) -> None:
        """Checks a step and applies it. Steps at a closed node can prove nothing more, and are passed over."""
        if isinstance(step, CutsStep):
            self._cuts += step.cuts
            return
        if isinstance(step, Split):
            self._node_count += 2
        if isinstance(step, CertificateStep | PartitioningStep) and not self._says_closed(step.value):
            return
        if isinstance(step, PartitioningStep) and step.node == 0:
            self._undo_splits()
        if step.node not in self.open:
            return
        with self.budget.scope():
            left = self._left_by(step)
        self._close(step.node)
        for node, region in left.items():
            self._open(node, region)

    def _undo_splits(self) -> None:
        """Goes back to the root node as it was before its split, unless no node is open.

        A partitioning there has to close that whole region, and then the splits do not matter.
        """
        if self.open and self._root_before_split is not None:
            for node in list(self.open):
                self._close(node)
            self._open(0, self._root_before_split)

    def _open(self, node: int, region: Region | None) -> None:
        if region is not None:
            self.budget.hold(region.size_in_bytes)
        self.open[node] = region

    def _close(self, node: int) -> None:
        region = self.open.pop(node)
        if region is not None:
            self.budget.release(region.size_in_bytes)

    def _region_of(self, node: int) -> Region:
        region = self.open[node]
        return self._all_trees if region is None else region

    def _says_closed(self, value: Number) -> bool:
        """Says whether a stored value would close its node. It is never believed, and only selects what to derive."""
        return value == math.inf or self.claim.follows_from(Fraction(value))

    def _left_by(self, step: CertificateStep | BoundStep | Split | ExhaustedStep | PartitioningStep) -> OpenNodes:
        """Checks a step at an open node, and returns the nodes that are open instead of that one."""
        if isinstance(step, BoundStep):
            return self._left_by_bound(step)
        if isinstance(step, Split):
            return self._left_by_split(step)
        if isinstance(step, CertificateStep):
            self._check_certificate(step)
        elif isinstance(step, ExhaustedStep):
            self._check_exhausted(self._region_of(step.node))
        else:
            self._check_partitioning(step)
        return {}

    def _left_by_bound(self, step: BoundStep) -> OpenNodes:
        """Returns no node if the bound closes the step's own, and else that node without what the step drops."""
        if step.elimination is None and not self._says_closed(step.value):
            return {step.node: self.open[step.node]}
        region = self._region_of(step.node)
        relaxed = self._relaxed(region, step)
        if relaxed.shortfall <= 0:
            return {}
        need(not self._says_closed(step.value), "its multipliers do not give its value")
        assert step.elimination is not None  # Otherwise the step was passed over above.
        live = relaxed.eliminate(region.live, region.dropped_by(step.elimination))
        return {step.node: region.with_live(live)}

    def _left_by_split(self, step: Split) -> OpenNodes:
        is_coarse = self.relaxation.name == "qarb-coarse"
        need(not (is_coarse and isinstance(step, LoadSplit)), "there is no splitting on a coarse load")
        region = self._region_of(step.node)
        if step.node == 0:
            self._root_before_split = region
        first, second = region.split(step)
        return {self._node_count - 2: first, self._node_count - 1: second}

    def _check_certificate(self, step: CertificateStep) -> None:
        bound = exact_bound(self.instance, step.certificate, self.budget)
        need(self.claim.follows_from(bound), "its multipliers do not give its value")

    def _check_partitioning(self, step: PartitioningStep) -> None:
        relaxed = self._relaxed(self._region_of(step.node), step)
        if relaxed.shortfall > 0:
            follow_partitioning(self.instance, relaxed, self.claim, step)

    def _check_exhausted(self, region: Region) -> None:
        """Raises RefusedError unless the region has no tree, or only one, which does not refute the claim."""
        instance = self.instance
        prices = region.unpriced(self.relaxation)
        is_possible = prices.is_real(prices.cheapest())
        heads = region.heads[is_possible]
        parent_counts = np.delete(np.bincount(heads, minlength=instance.size), instance.all_roots)
        if parent_counts.min() == 0:
            return
        need(parent_counts.max() == 1, "some terminal still has a choice of parents")

        # With cables, finding the loads takes a walk from each terminal up to its root.
        turns_per_node = instance.size if instance.cables else 10
        self.budget.spend(PYTHON_WORK * instance.size * turns_per_node)
        parents = np.full(instance.size, -1)
        parents[heads] = region.tails[is_possible]
        if not tree_violations(instance, parents, budget=self.budget):
            cost = exact_sum(np.array(arc_costs_of(instance, parents.tolist())))
            need(self.claim.follows_from(cost), "its one tree costs less than the lower bound")

    def _relaxed(self, region: Region, step: BoundStep | PartitioningStep) -> Relaxed:
        """Solves the relaxation on the region, at the step's multipliers."""
        cuts = tuple(self._cuts[number] for number in step.prices.cuts)
        certificate = Certificate(self.relaxation, step.prices.multipliers, cuts, step.prices.load_price)
        return Relaxed(region.prices(certificate), self.claim)
