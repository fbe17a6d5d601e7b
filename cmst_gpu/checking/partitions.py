"""Follows a search over the ways to choose listed branches that hold each terminal once."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._util.arrays import Flags, Floats
from ..instance import Instance
from ..io.stored.proof_steps import MAX_AMOUNT, Outcome, PartitioningStep, Pricing, Residue
from .branches import BLOCK, Branches, list_branches, members_of
from .budget import CALL_WORK, FLOAT_WORK, Budget
from .claim import Claim
from .eliminations import Relaxed
from .forest_prices import ForestPrices
from .inequalities import need
from .multipliers import FRACTION_WORK

# Floats are exact here, and no screen. With the parser's limits, a set's weights add up to at most 2^8 * 2^15, which
# float32 holds, and its earnings to at most (2^8 + 2^9) * 2^42, which float64 holds. So does every partial sum.
MAX_NODES = 256
MAX_CUTS = 512
ABOVE_ANY_REDUCED_COST = 2**62  # a branch has under 2^8 arcs of at most 2^42 each


def follow_partitioning(instance: Instance, relaxed: Relaxed, claim: Claim, step: PartitioningStep) -> None:
    """Raises RefusedError unless no choice of the node's branches refutes the claim."""
    prices = relaxed.prices
    budget = prices.budget
    need(prices.multipliers.name == "qarb" and not instance.is_ruled, "only plain q-arbs give branches")
    need(instance.size <= MAX_NODES, "there are too many nodes")
    _check_shape(step.outcomes)
    real = np.where(prices.usable, instance.arc_costs.between(prices.tails, prices.heads), 0)
    need(real.min() >= 0, "a cost is negative")

    # Rounding a cost down to whole units, or capping it, only weakens the bounds.
    unit = Fraction(step.unit)
    values, places = np.unique(real, return_inverse=True)
    budget.spend(FRACTION_WORK * len(values))
    costs = np.array([min(Fraction(value) // unit, MAX_AMOUNT) for value in values.tolist()], np.int64)[places]
    pricer = _Pricer(instance, step.residues, Claim(claim.cost / unit, claim.inclusive).least_proof(1), budget)
    ground = ForestPrices(relaxed, real)
    with budget.scope():
        stack: list[Branches | None] = [list_branches(prices, ground, costs)]  # None once closed
    for outcome in step.outcomes:
        budget.spend(len(stack))
        # Narrowing and splitting the last one makes up to three copies of it.
        budget.fit(sum(map(_size_in_bytes, stack)) + 3 * _size_in_bytes(stack[-1]))
        branches = stack.pop()
        for pricing in outcome.pricings:
            branches = None if branches is None else pricer.narrowed(branches, pricing)
        if outcome.pair is None:
            need(branches is None, "a choice of branches is left open")
        else:
            budget.spend(FLOAT_WORK * _size_in_bytes(branches))
            stack += _apart_and_together(branches, outcome.pair)
    need(all(branches is None for branches in stack), "a choice of branches is left open")


def _check_shape(outcomes: Sequence[Outcome]) -> None:
    """Only a pricing closes a node, so each leaf needs one on its path. This much is known before the long listing."""
    is_priced = [False]  # for each node that has yet to come, whether one above it has a pricing
    for outcome in outcomes:
        need(is_priced, "it has more outcomes than nodes")
        on_path = is_priced.pop() or bool(outcome.pricings)
        if outcome.pair is None:
            need(on_path, "a choice of branches is left open")
        else:
            is_priced += [on_path, on_path]
    need(all(is_priced), "a choice of branches is left open")


def _size_in_bytes(branches: Branches | None) -> int:
    return 0 if branches is None else branches.sets.nbytes + branches.costs.nbytes


def _only(branches: Branches, kept: Flags) -> Branches:
    return Branches(branches.sets[kept], branches.costs[kept])


def _apart_and_together(branches: Branches | None, pair: Sequence[int]) -> list[Branches | None]:
    if branches is None:
        return [None, None]
    first, second = (branches.sets[:, node // 64] >> np.uint64(node % 64) & np.uint64(1) == 1 for node in pair)
    return [_only(branches, ~(first & second)), _only(branches, first == second)]


class _Pricer:
    """Whatever the weights, the residues of a partition's parts add up to at least that of all terminals."""

    def __init__(self, instance: Instance, residues: Sequence[Residue], enough: int, budget: Budget) -> None:
        self.size = instance.size
        self.root = instance.root
        self.enough = enough
        self.budget = budget
        self.moduli = np.array([cut.modulus for cut in residues], np.int32)
        budget.hold(np.dtype(np.float32).itemsize * self.size * len(residues))
        self.weights = np.zeros((self.size, len(residues)), np.float32)
        for place, cut in enumerate(residues):
            self.weights[list(cut.nodes), place] = cut.weights

    def narrowed(self, branches: Branches, pricing: Pricing) -> Branches | None:
        """Those that these prices do not rule out, or None if they rule out every partition."""
        cuts = list(pricing.residues)
        need(len(cuts) <= MAX_CUTS, "a pricing has too many cuts")
        multipliers = np.array(pricing.multipliers, np.float64)
        of_nodes = np.insert(multipliers[: self.size - 1], self.root, 0)
        of_cuts = multipliers[self.size - 1 :]
        weights, moduli = self.weights[:, cuts], self.moduli[cuts]
        need(((of_cuts >= 0) & (of_cuts * moduli <= MAX_AMOUNT)).all(), "a cut's multiplier is out of its range")
        self.budget.spend(30 * CALL_WORK + FLOAT_WORK * len(branches.costs) * (self.size + 4 * len(cuts)))

        def earnings(members: Flags) -> Floats:
            return members @ of_nodes + ((members.astype(np.float32) @ weights).astype(np.int32) % moduli) @ of_cuts

        # Each terminal's price falls by its worst share of a negative reduced cost, which leaves none negative.
        reduced, worst = branches.costs.copy(), np.zeros(self.size, np.int64)
        for start in range(0, len(reduced), BLOCK):
            members, own = members_of(branches.sets[start : start + BLOCK], self.size), reduced[start : start + BLOCK]
            own -= earnings(members).astype(np.int64)
            members = members[own < 0]
            shares = own[own < 0] // members.sum(axis=1)
            worst = np.minimum(worst, (members * shares[:, None]).min(axis=0, initial=0))
        bound = int(earnings((np.arange(self.size) != self.root)[None])[0]) + sum(worst.tolist())
        if bound >= self.enough:
            return None
        return _only(branches, reduced < min(self.enough - bound, ABOVE_ANY_REDUCED_COST))
