"""Follows a search over the ways to choose listed branches that hold each terminal once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..instance import Instance
from .branches import BLOCK, Branches, list_branches, members_of
from .claim import Claim
from .eliminations import Relaxed
from .forest_prices import ForestPrices
from .inequalities import need
from .regions import terminals_in

# Within these limits every sum below is of whole numbers under 2^53, or 2^24 for weights, which floats hold exactly.
MOST_NODES, MOST_CUTS, MOST_MODULUS, MOST_AMOUNT = 256, 512, 2**15, 2**42


def follow_partitioning(instance: Instance, relaxed: Relaxed, claim: Claim, step: Mapping[str, Any]) -> None:
    """Raises RefusedError unless no choice of the node's branches refutes the claim."""
    prices, unit = relaxed.prices, Fraction(step["unit"])
    need(prices.multipliers.name == "qarb" and not instance.is_ruled, "only plain q-arbs give branches")
    need(instance.size <= MOST_NODES and unit > 0, "there are too many nodes, or the unit is not positive")
    real = np.where(prices.usable, instance.arc_costs.between(prices.tails, prices.heads), 0)
    need(real.min() >= 0, "a cost is negative")
    values, places = np.unique(real, return_inverse=True)
    costs = np.array([min(Fraction(value) // unit, MOST_AMOUNT) for value in values.tolist()], np.int64)[places]
    pricer = _Pricer(instance, step["residues"], Claim(claim.cost / unit, claim.inclusive).least_proof(1))
    stack: list[Branches | None] = [list_branches(prices, ForestPrices(relaxed, real), costs)]  # None once closed
    for outcome in step["outcomes"]:
        need(stack, "it has more outcomes than nodes")
        branches = stack.pop()
        for pricing in outcome["pricings"]:
            branches = branches and pricer.narrowed(branches, pricing)
        if outcome["pair"] is None:
            need(branches is None, "a choice of branches is left open")
        else:
            stack += _apart_and_together(branches, *terminals_in(instance, outcome["pair"]))
    need(not any(stack), "a choice of branches is left open")


def _only(branches: Branches, kept: Flags) -> Branches:
    return Branches(branches.sets[kept], branches.costs[kept])


def _apart_and_together(branches: Branches | None, *pair: int) -> list[Branches | None]:
    if branches is None:
        return [None, None]
    first, second = (branches.sets[:, node // 64] >> np.uint64(node % 64) & np.uint64(1) == 1 for node in pair)
    return [_only(branches, ~(first & second)), _only(branches, first == second)]


def _whole(numbers: Sequence[Any], least: int, most: int) -> Ints:
    need(all(type(number) is int and least <= number <= most for number in numbers), "a number is out of its range")
    return np.array(numbers, np.int64)


class _Pricer:
    """Whatever the weights, the residues of a partition's parts add up to at least that of all terminals."""

    def __init__(self, instance: Instance, residues: Sequence[Mapping[str, Any]], enough: int) -> None:
        self.size, self.root, self.enough = instance.size, instance.root, enough
        self.moduli = _whole([cut["modulus"] for cut in residues], 1, MOST_MODULUS).astype(np.int32)
        self.weights = np.zeros((self.size, len(residues)), np.float32)
        for place, cut in enumerate(residues):
            self.weights[terminals_in(instance, cut["nodes"]), place] = _whole(cut["weights"], 0, MOST_MODULUS)

    def narrowed(self, branches: Branches, pricing: Mapping[str, Any]) -> Branches | None:
        """Those that these prices do not rule out, or None if they rule out every partition."""
        cuts, terminals = _whole(pricing["residues"], 0, len(self.moduli) - 1), self.size - 1
        multipliers = _whole(pricing["multipliers"], -MOST_AMOUNT, MOST_AMOUNT).astype(np.float64)
        need(len(multipliers) == terminals + len(cuts) <= terminals + MOST_CUTS, "the number of multipliers is wrong")
        of_nodes, of_cuts = np.insert(multipliers[:terminals], self.root, 0), multipliers[terminals:]
        weights, moduli = self.weights[:, cuts], self.moduli[cuts]
        need(((of_cuts >= 0) & (of_cuts * moduli <= MOST_AMOUNT)).all(), "a cut's multiplier is out of its range")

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
        return None if bound >= self.enough else _only(branches, reduced < min(self.enough - bound, 2**62))
