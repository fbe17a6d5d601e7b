"""Where lengths have few decimals, a bound less than one last digit below a tree proves it, and no lower one does."""

from fractions import Fraction

import numpy as np
import pytest
from support.sparse_graphs import from_edges

from cmst_gpu.checking.claim import Claim, decimal_step
from cmst_gpu.core.network import Network
from cmst_gpu.presolve.presolved import presolved


@pytest.mark.parametrize(("length", "step"), [(2.5, 0.1), (0.07, 0.01), (1.2345, 1e-4), (1.23456, 0), (2.5 + 1e-11, 0)])
def test_the_solver_and_the_checker_find_the_same_step(length, step):
    instance = from_edges(f"root-a:{length} root-b:3.1 a-b:0.2 a-c:1", 2, {"a": 1, "b": 1, "c": 1})
    reduced = presolved(Network(instance)).network
    assert reduced.optimality.step == pytest.approx(step)
    assert float(decimal_step(reduced.instance.arc_costs.costs) or 0) == pytest.approx(step)


def test_the_checker_follows_each_cutoff_of_the_solver_and_keeps_every_cheaper_tree():
    instance = from_edges("root-a:2.5 root-b:3.1 a-b:0.2 a-c:1", 2, {"a": 1, "b": 1, "c": 1})
    optimality = presolved(Network(instance)).network.optimality
    for tenths in np.random.default_rng(0).integers(100, 1000, (200, 50)):
        cost = float(np.sum(tenths / 10))
        cheaper = cost - 0.1
        cutoff = optimality.cutoff(cost)
        assert cheaper <= cutoff < cheaper + 1e-6
        claim = Claim.of(Fraction(optimality.proven_bound(cost)), False, Fraction(1, 10))
        assert claim.follows_from(Fraction(cutoff)) and not claim.follows_from(Fraction(cheaper))
