"""A constraint that the package has never seen needs no change to the engine."""

import inspect

import numpy as np
import pytest
from support.oracles import feasible_trees

import cmst_gpu as cmst
from cmst_gpu.checking import constraints as restatements
from cmst_gpu.cli.options import instance as instance_options
from cmst_gpu.constraints.base import ArcCuts, Constraint
from cmst_gpu.constraints.rules import CONSTRAINTS, RULES
from cmst_gpu.cuts import arc_cuts, families
from cmst_gpu.io.readers.options import ReadOptions
from cmst_gpu.io.stored.records import RULE_FAMILIES

LONG = 330.0
MAX_LONG_ARCS = 2


class FewLongArcs(Constraint):
    """At most so many arcs are longer than LONG. Its one cut says just that."""

    keyword = "max_long_arcs"
    cut_family = "long-arcs"

    def _is_long(self, sources, heads):
        return np.hypot(*(self.nodes.positions[sources] - self.nodes.positions[heads]).T) > LONG

    def allows(self, tree):
        return self._is_long(*tree.arcs()).sum() <= MAX_LONG_ARCS

    def first_cuts(self):
        return ArcCuts(*np.zeros((3, 1), np.int64))

    def cut_limits(self, cuts):
        return np.full(len(cuts.first), MAX_LONG_ARCS)

    def counted_arcs(self, cuts, arcs):
        counted = np.flatnonzero(self._is_long(arcs.sources, arcs.heads))
        return np.zeros_like(counted), counted


@pytest.fixture
def few_long_arcs(monkeypatch):
    """Does what a line in CONSTRAINTS and a keyword of `Instance` would."""
    family = arc_cuts.family_for(FewLongArcs.cut_family)
    monkeypatch.setitem(arc_cuts.ARC_FAMILIES, family.name, family)
    monkeypatch.setitem(families.NUMBER, family.name, len(families.NUMBER))
    monkeypatch.setattr(families, "_ORDER", (*families._ORDER, family))
    monkeypatch.setattr("cmst_gpu.core.network.constraints_for", lambda _, nodes: (FewLongArcs(None, nodes),))
    monkeypatch.setattr("cmst_gpu.bounding.stacks.members.MAX_NODES", 0)  # No stack takes an instance with a rule.


@pytest.mark.usefixtures("few_long_arcs")
def test_the_engine_prices_a_new_constraint_and_solves_under_it():
    binding = 0
    for seed in range(30):
        instance = cmst.generate(6, 3, seed=seed)
        parents, _, costs = feasible_trees(instance)
        lengths = np.linalg.norm(instance.points[parents[:, 1:]] - instance.points[1:], axis=2)
        best = costs[(lengths > LONG).sum(axis=1) <= MAX_LONG_ARCS].min(initial=np.inf)
        assert cmst.solve(instance, backend="cpu").upper_bound == best, seed
        bound = cmst.bound(instance, backend="cpu")
        assert bound.lower_bound <= best, seed
        binding += bound.lower_bound > costs.min()
    assert binding > 3


def test_every_constraint_can_be_stated_everywhere_and_is_restated():
    def command(**_):
        """Takes the options of an instance."""

    options = {option.name for option in instance_options(command).__click_params__}
    functions = (cmst.Instance, cmst.Instance.from_points, cmst.read, ReadOptions)
    for keywords in (options, *(inspect.signature(function).parameters for function in functions)):
        assert set(RULES) <= set(keywords)
    assert {keyword for kind in restatements.RESTATEMENTS for keyword in kind.keywords} == set(RULES)
    for kinds in (CONSTRAINTS, restatements.RESTATEMENTS):
        assert {kind.cut_family for kind in kinds} - {None} == set(RULE_FAMILIES)
