"""Follows a search over the ways to choose listed branches that hold each terminal once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from ..instance import Instance
from ..io.stored.proof_steps import MAX_AMOUNT, Outcome, PartitioningStep, Pricing, Residue
from .branches import BLOCK_ROWS, WORD_BITS, Branches, list_branches, members_of
from .budget import CALL_WORK, FLOAT_WORK, FRACTION_WORK, Budget
from .claim import Claim
from .eliminations import Relaxed
from .forest_prices import ForestPrices
from .refusal import need

# Floats are exact here, and no screen. With the parser's limits, a set's weights add up to at most 2^8 * 2^15, which
# float32 holds, and its earnings to at most (2^8 + 2^9) * 2^42, which float64 holds. So does every partial sum.
MAX_NODES = 256
MAX_CUTS = 512
ABOVE_ANY_REDUCED_COST = 2**62  # A branch has under 2^8 arcs of at most 2^42 each.

# The nodes of a partitioning's search that are yet to come, the next one last. Each has the branches that are left to
# it, or None once it is closed.
Stack = list[Branches | None]
# Takes sets of terminals as flags [set, node], and returns what each earns under one pricing.
Earnings = Callable[[Flags], Floats]


def follow_partitioning(instance: Instance, relaxed: Relaxed, claim: Claim, step: PartitioningStep) -> None:
    """Raises RefusedError unless the step shows that no choice of the search node's branches refutes the claim."""
    prices = relaxed.prices
    budget = prices.budget
    need(prices.multipliers.name == "qarb" and not instance.is_ruled, "only plain q-arbs give branches")
    need(not prices.packing.has_weightless_terminals, "q-arbs with zero loads give no branches")
    need(instance.size <= MAX_NODES, "there are too many nodes")
    _check_shape(step.outcomes)
    costs = np.where(prices.usable, instance.arc_costs.between(prices.tails, prices.heads), 0)
    need(costs.min() >= 0, "a cost is negative")

    unit = Fraction(step.unit)
    whole_costs = _in_whole_units(costs, unit, budget)
    sufficient_bound = Claim(claim.cost / unit, claim.inclusive).min_sufficient_bound(scale=1)
    pricer = _Pricer(instance, step.residues, sufficient_bound, budget)
    forest_prices = ForestPrices(relaxed, costs)
    with budget.scope():
        stack: Stack = [list_branches(prices, forest_prices, whole_costs)]
    for outcome in step.outcomes:
        _follow_outcome(outcome, stack, pricer, budget)
    need(all(branches is None for branches in stack), "a choice of branches is left open")


def _check_shape(outcomes: Sequence[Outcome]) -> None:
    """Raises RefusedError unless each leaf of the search has a pricing on its path, as only a pricing closes a node.

    This much is known before the long listing.
    """
    is_priced = [False]  # for each node that has yet to come, whether one above it has a pricing
    for outcome in outcomes:
        need(is_priced, "it has more outcomes than nodes")
        on_path = is_priced.pop() or bool(outcome.pricings)
        if outcome.pair is None:
            need(on_path, "a choice of branches is left open")
        else:
            is_priced += [on_path, on_path]
    need(all(is_priced), "a choice of branches is left open")


def _in_whole_units(costs: Floats, unit: Fraction, budget: Budget) -> Ints:
    """Rounds the costs down to multiples of the unit, and caps them at MAX_AMOUNT. Both only weaken the bounds."""
    values, value_of_cost = np.unique(costs, return_inverse=True)
    budget.spend(FRACTION_WORK * len(values))
    whole_values = [min(Fraction(value) // unit, MAX_AMOUNT) for value in values.tolist()]
    return np.array(whole_values, np.int64)[value_of_cost]


def _follow_outcome(outcome: Outcome, stack: Stack, pricer: _Pricer, budget: Budget) -> None:
    """Takes the next node off the stack and prices it. Then it must be closed, or its two children take its turn."""
    budget.spend(len(stack))
    # Narrowing and splitting the node's branches makes up to three copies of them.
    budget.fit(sum(map(_size_in_bytes, stack)) + 3 * _size_in_bytes(stack[-1]))
    branches = stack.pop()
    for pricing in outcome.pricings:
        if branches is not None:
            branches = pricer.narrowed(branches, pricing)
    if outcome.pair is None:
        need(branches is None, "a choice of branches is left open")
    else:
        budget.spend(FLOAT_WORK * _size_in_bytes(branches))
        stack.extend(_apart_and_together(branches, outcome.pair))


def _size_in_bytes(branches: Branches | None) -> int:
    return 0 if branches is None else branches.sets.nbytes + branches.costs.nbytes


def _only(branches: Branches, kept: Flags) -> Branches:
    return Branches(branches.sets[kept], branches.costs[kept])


def _holds(branches: Branches, node: int) -> Flags:
    """Says which of the branches hold this terminal."""
    word, bit = divmod(node, WORD_BITS)
    return ((branches.sets[:, word] >> np.uint64(bit)) & np.uint64(1)) == 1


def _apart_and_together(branches: Branches | None, pair: Sequence[int]) -> Stack:
    """Returns the branches that are left if the two terminals are on different ones, and if they are on the same."""
    if branches is None:
        return [None, None]
    holds_first = _holds(branches, pair[0])
    holds_second = _holds(branches, pair[1])
    apart = _only(branches, ~(holds_first & holds_second))
    together = _only(branches, holds_first == holds_second)
    return [apart, together]


class _Pricer:
    """Bounds the cost of a partition into listed branches, by multipliers of the terminals and of residue cuts.

    A set's residue is the sum of its terminals' weights, modulo the cut's modulus. Whatever the weights, the residues
    of a partition's parts add up to at least that of all terminals.
    """

    def __init__(self, instance: Instance, residues: Sequence[Residue], sufficient_bound: int, budget: Budget) -> None:
        """`sufficient_bound` is the least bound that closes a node, in the unit of the branches' costs."""
        self._size = instance.size
        self._root = instance.root
        self._sufficient_bound = sufficient_bound
        self._budget = budget
        self._moduli = np.array([cut.modulus for cut in residues], np.int32)
        budget.hold(np.dtype(np.float32).itemsize * self._size * len(residues))
        self._weights = np.zeros((self._size, len(residues)), np.float32)
        for index, cut in enumerate(residues):
            self._weights[list(cut.nodes), index] = cut.weights

    def narrowed(self, branches: Branches, pricing: Pricing) -> Branches | None:
        """Returns the branches that this pricing does not rule out, or None if it rules out every partition."""
        earnings = self._earnings_under(pricing)
        work_per_branch = self._size + 4 * len(pricing.residues)
        self._budget.spend(30 * CALL_WORK + FLOAT_WORK * len(branches.costs) * work_per_branch)
        reduced_costs, corrections = self._reduced_costs(branches, earnings)
        all_terminals = np.arange(self._size) != self._root
        bound = int(earnings(all_terminals[None])[0]) + sum(corrections.tolist())
        if bound >= self._sufficient_bound:
            return None
        shortfall = min(self._sufficient_bound - bound, ABOVE_ANY_REDUCED_COST)
        return _only(branches, reduced_costs < shortfall)

    def _earnings_under(self, pricing: Pricing) -> Earnings:
        """Returns the pricing as a function of sets. Raises RefusedError if it is beyond what floats hold exactly."""
        cuts = list(pricing.residues)
        need(len(cuts) <= MAX_CUTS, "a pricing has too many cuts")
        multipliers = np.array(pricing.multipliers, np.float64)
        by_node = np.insert(multipliers[: self._size - 1], self._root, 0)
        by_cut = multipliers[self._size - 1 :]
        weights = self._weights[:, cuts]
        moduli = self._moduli[cuts]
        is_in_range = (by_cut >= 0) & (by_cut * moduli <= MAX_AMOUNT)
        need(is_in_range.all(), "a cut's multiplier is out of its range")

        def earnings(members: Flags) -> Floats:
            residues = (members.astype(np.float32) @ weights).astype(np.int32) % moduli
            return members @ by_node + residues @ by_cut

        return earnings

    def _reduced_costs(self, branches: Branches, earnings: Earnings) -> tuple[Ints, Ints]:
        """Returns each branch's cost less its earnings, and for each node a correction of at most 0 to its multiplier.

        Each terminal's multiplier falls by its worst share of a negative reduced cost, which leaves none negative.
        """
        reduced_costs = branches.costs.copy()
        corrections = np.zeros(self._size, np.int64)
        for start in range(0, len(reduced_costs), BLOCK_ROWS):
            block = slice(start, start + BLOCK_ROWS)
            members = members_of(branches.sets[block], self._size)
            reduced_costs[block] -= earnings(members).astype(np.int64)
            is_negative = reduced_costs[block] < 0
            members = members[is_negative]
            shares = reduced_costs[block][is_negative] // members.sum(axis=1)
            worst_shares = (members * shares[:, None]).min(axis=0, initial=0)
            corrections = np.minimum(corrections, worst_shares)
        return reduced_costs, corrections
