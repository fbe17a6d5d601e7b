"""Follows a proof step by step. Its lower bound holds if every node of its search ends up closed or split."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..costs.base import MatrixCosts
from ..instance import Instance
from ..optimality import EXACT_INTEGERS
from .certificate import cost_range, exact_bound, exact_sum
from .claim import Claim
from .eliminations import Relaxed
from .inequalities import RefusedError, need
from .partitions import follow_partitioning
from .regions import Region
from .tree import arc_costs_of, tree_violations

Step = Mapping[str, Any]


def follow_proof(instance: Instance, proof: Mapping[str, Any], integral: bool, report: Callable[[int], object]) -> None:
    """Raises RefusedError unless it proves its lower bound. `report` hears the number of steps done."""
    instance, offset = _shifted(instance, integral) if proof["shifted"] else (instance, Fraction(0))
    floor, ceiling = cost_range(instance)
    stated = proof["lower_bound"]
    claim = Claim(ceiling, True) if stated is None else Claim.of(Fraction(stated) - offset, integral)
    walk = _Walk(instance, {key: proof[key] for key in ("relaxation", "reduced", "load_unit")}, claim)
    if floor is None or claim.follows_from(floor):
        walk.open.clear()
    for number, step in enumerate(proof["steps"]):
        try:
            walk.take(step)
        except RefusedError as refusal:
            raise RefusedError(f"step {number}: {refusal}") from None
        report(number + 1)
    if walk.open:
        raise RefusedError(f"no step shows that the lower bound holds at node {min(walk.open)}")


def _shifted(instance: Instance, integral: bool) -> tuple[Instance, Fraction]:
    """Each arc costs less by the cheapest into its head, so each tree by the sum of those."""
    cheapest, dearest = instance.arc_costs.extremes(instance.root)
    cheapest[cheapest == np.inf] = cheapest[instance.root] = dearest[instance.root] = 0
    exact = integral and (dearest - cheapest).max() < EXACT_INTEGERS
    need(exact and not instance.is_ruled, "the costs cannot be shifted exactly")
    return replace(instance, arc_costs=MatrixCosts(instance.costs - cheapest)), exact_sum(cheapest)


class _Walk:
    def __init__(self, instance: Instance, relaxation: dict[str, Any], claim: Claim) -> None:
        self.instance, self.relaxation, self.claim = instance, relaxation, claim
        self.cuts: list[Step] = []
        self.open: dict[int, Region | None] = {0: None}  # None for all trees, whose arcs may be too many to list
        self.nodes = 1
        self._split_root: Region | None = None

    @cached_property
    def _all_trees(self) -> Region:
        return Region.whole(self.instance, self.relaxation)

    def take(self, step: Step) -> None:
        """Steps at a closed node can prove nothing more, and are passed over."""
        kind = step["step"]
        need(
            kind in ("cuts", "certificate", "bound", "split", "exhausted", "partitioning"), f"{kind!r} is no known step"
        )
        if kind == "cuts":
            self.cuts += step["cuts"]
            return
        node = step["node"]
        need(type(node) is int and 0 <= node < self.nodes, f"there is no node {node!r} yet")
        self.nodes += 2 * (kind == "split")
        if kind in ("certificate", "partitioning") and not self._says_closed(step):
            return
        if (kind, node) == ("partitioning", 0) and self.open and self._split_root is not None:
            self.open = {0: self._split_root}  # if it closes the root after all, the splits do not matter
        if node not in self.open:
            return
        if kind == "certificate":
            need(self.claim.follows_from(exact_bound(self.instance, step)), "its multipliers do not give its value")
            del self.open[node]
            return
        region = self.open.pop(node) or self._all_trees
        if kind == "split":
            self._split_root = self._split_root or region
            self.open[self.nodes - 2], self.open[self.nodes - 1] = region.split(step)
        elif kind == "exhausted":
            self._check_exhausted(region)
        elif kind == "partitioning":
            if (relaxed := self._relaxed(region, step)).shortfall > 0:
                follow_partitioning(self.instance, relaxed, self.claim, step)
        elif (left := self._bounded(region, step)) is not None:
            self.open[node] = left

    def _says_closed(self, step: Step) -> bool:
        return step["value"] is None or self.claim.follows_from(Fraction(step["value"]))

    def _relaxed(self, region: Region, step: Step) -> Relaxed:
        need(all(type(cut) is int and 0 <= cut < len(self.cuts) for cut in step["cuts"]), "it prices an unknown cut")
        certificate = {**step, **self.relaxation, "cuts": [self.cuts[cut] for cut in step["cuts"]]}
        return Relaxed(region.prices(certificate), self.claim)

    def _bounded(self, region: Region, step: Step) -> Region | None:
        """What is left of it."""
        if not (self._says_closed(step) or "dropped" in step or "kept" in step):
            return region
        relaxed = self._relaxed(region, step)
        if relaxed.shortfall <= 0:
            return None
        need(not self._says_closed(step), "its multipliers do not give its value")
        dropped = region.named_pairs(step["dropped"]) if "dropped" in step else ~region.named_pairs(step["kept"])
        return region.with_live(relaxed.eliminate(region.live, dropped))

    def _check_exhausted(self, region: Region) -> None:
        """It has no tree, or only one, which does not refute the claim."""
        instance, prices = self.instance, region.unpriced(self.relaxation)
        possible = (prices.cheapest() < prices.missing // 2).astype(bool)
        choices = np.delete(np.bincount(region.heads[possible], minlength=instance.size), instance.all_roots)
        if choices.min() == 0:
            return
        need(choices.max() == 1, "some terminal still has a choice of parents")
        parents = np.full(instance.size, -1)
        parents[region.heads[possible]] = region.tails[possible]
        if not tree_violations(instance, parents):
            cost = exact_sum(np.array(arc_costs_of(instance, parents.tolist())))
            need(self.claim.follows_from(cost), "its one tree costs less than the lower bound")
