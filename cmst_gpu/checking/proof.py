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
from ..errors import FormatError
from ..instance import Instance
from ..io.stored.fields import Number
from ..io.stored.proof_steps import (
    BoundStep,
    CertificateStep,
    CutsStep,
    ExhaustedStep,
    PartitioningStep,
    Split,
    Step,
    StepParser,
)
from ..io.stored.records import Certificate, Proof, Relaxation
from ..results import Cut
from .budget import PYTHON_WORK, Budget
from .certificate import cost_range, exact_bound, exact_sum, numbers_in_certificate, numbers_in_cuts
from .claim import Claim
from .eliminations import Relaxed
from .inequalities import RefusedError, need
from .partitions import follow_partitioning
from .regions import Region
from .tree import arc_costs_of, tree_violations

SHIFT_BYTES_PER_ARC = 24  # the costs, the shifted ones and a copy


def follow_proof(
    instance: Instance,
    proof: Proof,
    lower_bound: Number,
    integral: bool,
    budget: Budget,
    report: Callable[[int], object],
) -> None:
    """Raises RefusedError unless it proves the lower bound. `report` hears the number of steps done."""
    instance, offset = _shifted(instance, integral, budget) if proof.shifted else (instance, Fraction(0))
    cheapest, dearest = cost_range(instance)
    # There is no tree if none costs as little as the dearest conceivable one.
    claim = Claim(dearest, True) if lower_bound == math.inf else Claim.of(Fraction(lower_bound) - offset, integral)
    parser = StepParser(instance.size, instance.all_roots)
    walk = _Walk(instance, proof.relaxation, claim, budget)
    if cheapest is None or claim.follows_from(cheapest):
        walk.open.clear()
    for number, stored in enumerate(proof.steps):
        try:
            step = parser.parse(stored)
            budget.allow_for(_numbers_in(step))
            walk.take(step)
        except (FormatError, RefusedError) as refusal:
            raise RefusedError(f"step {number}: {refusal}") from None
        report(number + 1)
    if walk.open:
        raise RefusedError(f"no step shows that the lower bound holds at node {min(walk.open)}")


def _shifted(instance: Instance, integral: bool, budget: Budget) -> tuple[Instance, Fraction]:
    """Each arc costs less by the cheapest into its head, so each tree by the sum of those."""
    cheapest, dearest = instance.arc_costs.extremes(instance.root)
    cheapest[cheapest == np.inf] = 0
    cheapest[instance.root] = 0
    dearest[instance.root] = 0
    # The difference of two whole floats is exact if it is below 2^53, and rounding cannot bring a larger one below.
    is_exact = integral and (dearest - cheapest).max() < EXACT_INTEGERS
    need(is_exact and not instance.is_ruled, "the costs cannot be shifted exactly")
    need(instance.size <= MAX_MATRIX_NODES, "the instance has too many arcs to shift")
    budget.hold(SHIFT_BYTES_PER_ARC * instance.size**2)
    return replace(instance, arc_costs=MatrixCosts(instance.costs - cheapest)), exact_sum(cheapest)


def _numbers_in(step: Step) -> int:
    """Roughly, for the budget."""
    if isinstance(step, CutsStep):
        return numbers_in_cuts(step.cuts)
    if isinstance(step, CertificateStep):
        return numbers_in_certificate(step.certificate)
    if not isinstance(step, BoundStep | PartitioningStep):
        return 1
    count = len(step.prices.multipliers) + len(step.prices.cuts)
    if isinstance(step, BoundStep):
        return count if step.elimination is None else count + len(step.elimination.tails)
    count += sum(len(residue.nodes) for residue in step.residues)
    return count + sum(len(pricing.multipliers) for outcome in step.outcomes for pricing in outcome.pricings)


class _Walk:
    """The open nodes of a proof. Every tree that could refute the claim lies in one of their regions."""

    def __init__(self, instance: Instance, relaxation: Relaxation, claim: Claim, budget: Budget) -> None:
        self.instance = instance
        self.relaxation = relaxation
        self.claim = claim
        self.budget = budget
        self.open: dict[int, Region | None] = {0: None}  # None for all trees, whose arcs may be too many to list
        self._cuts: list[Cut] = []
        self._node_count = 1
        self._split_root: Region | None = None

    @cached_property
    def _all_trees(self) -> Region:
        return Region.whole(self.instance, self.relaxation, self.budget)

    def take(self, step: Step) -> None:
        """Steps at a closed node can prove nothing more, and are passed over."""
        if isinstance(step, CutsStep):
            self._cuts += step.cuts
            return
        if isinstance(step, Split):
            self._node_count += 2
        if isinstance(step, CertificateStep | PartitioningStep) and not self._says_closed(step.value):
            return
        if isinstance(step, PartitioningStep) and step.node == 0 and self.open and self._split_root is not None:
            # It has to close the root as it was before its split, and then the splits do not matter.
            for node in list(self.open):
                self._close(node)
            self._open(0, self._split_root)
        if step.node not in self.open:
            return
        with self.budget.scope():
            left = self._left_by(step)
        self._close(step.node)
        for node, region in left.items():
            self._open(node, region)

    def _open(self, node: int, region: Region | None) -> None:
        self.budget.hold(0 if region is None else region.size_in_bytes)
        self.open[node] = region

    def _close(self, node: int) -> None:
        region = self.open.pop(node)
        self.budget.release(0 if region is None else region.size_in_bytes)

    def _left_by(
        self, step: CertificateStep | BoundStep | Split | ExhaustedStep | PartitioningStep
    ) -> dict[int, Region | None]:
        """The nodes that are open in place of the step's own."""
        if isinstance(step, CertificateStep):
            bound = exact_bound(self.instance, step.certificate, self.budget)
            need(self.claim.follows_from(bound), "its multipliers do not give its value")
            return {}
        if isinstance(step, BoundStep) and step.elimination is None and not self._says_closed(step.value):
            return {step.node: self.open[step.node]}
        region = self.open[step.node] or self._all_trees
        if isinstance(step, BoundStep):
            left = self._bounded(region, step)
            return {} if left is None else {step.node: left}
        if isinstance(step, ExhaustedStep):
            self._check_exhausted(region)
            return {}
        if isinstance(step, PartitioningStep):
            relaxed = self._relaxed(region, step)
            if relaxed.shortfall > 0:
                follow_partitioning(self.instance, relaxed, self.claim, step)
            return {}
        if step.node == 0:
            self._split_root = region
        first, second = region.split(step)
        return {self._node_count - 2: first, self._node_count - 1: second}

    def _says_closed(self, value: Number) -> bool:
        """A stored value is never believed. It only says whether the step is worth deriving."""
        return value == math.inf or self.claim.follows_from(Fraction(value))

    def _relaxed(self, region: Region, step: BoundStep | PartitioningStep) -> Relaxed:
        cuts = tuple(self._cuts[number] for number in step.prices.cuts)
        certificate = Certificate(self.relaxation, step.prices.multipliers, cuts, step.prices.load_price)
        return Relaxed(region.prices(certificate), self.claim)

    def _bounded(self, region: Region, step: BoundStep) -> Region | None:
        """What is left of it."""
        relaxed = self._relaxed(region, step)
        if relaxed.shortfall <= 0:
            return None
        need(not self._says_closed(step.value), "its multipliers do not give its value")
        assert step.elimination is not None  # or the step would have been passed over
        return region.with_live(relaxed.eliminate(region.live, region.dropped_by(step.elimination)))

    def _check_exhausted(self, region: Region) -> None:
        """It has no tree, or only one, which does not refute the claim."""
        instance = self.instance
        prices = region.unpriced(self.relaxation)
        possible = prices.is_real(prices.cheapest())
        choices = np.delete(np.bincount(region.heads[possible], minlength=instance.size), instance.all_roots)
        if choices.min() == 0:
            return
        need(choices.max() == 1, "some terminal still has a choice of parents")
        self.budget.spend(PYTHON_WORK * instance.size * (instance.size if instance.cables else 10))
        parents = np.full(instance.size, -1)
        parents[region.heads[possible]] = region.tails[possible]
        if not tree_violations(instance, parents, budget=self.budget):
            cost = exact_sum(np.array(arc_costs_of(instance, parents.tolist())))
            need(self.claim.follows_from(cost), "its one tree costs less than the lower bound")
