import copy
import json

import numpy as np
import pytest
from support.oracles import feasible_trees, optimum, random_instance
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.cuts.families import FAMILIES
from cmst_gpu.relaxations import NAMES

INSTANCE = cmst.generate(24, 5, layout="corner", seed=3)


@pytest.fixture(scope="module")
def stored():
    return json.loads(json.dumps(cmst.certificate(INSTANCE, cmst.bound(INSTANCE, "qarb", iterations=700))))


@pytest.mark.parametrize("relaxation", NAMES)
@pytest.mark.parametrize("max_demand", [1, 9])
def test_the_exact_bound_is_the_kernels_plus_a_sliver(relaxation, max_demand):
    instance = cmst.generate(24, 4 * max_demand, layout="corner", max_demand=max_demand)
    result = cmst.bound(instance, relaxation, iterations=600)
    assert result.lower_bound <= cmst.check(instance, result).lower_bound <= result.lower_bound * (1 + 1e-9)


ALTERATIONS = {
    "a higher bound": lambda c: c.update(lower_bound=c["lower_bound"] + 1e-3),
    "a claim of infeasibility": lambda c: c.update(lower_bound=None),
    "a bound of NaN": lambda c: c.update(lower_bound=float("nan")),
    "a changed multiplier": lambda c: c["multipliers"].__setitem__(0, c["multipliers"][0] + 500),
    "a negative multiplier": lambda c: c["multipliers"].__setitem__(-1, -1e-9),
    "a missing multiplier": lambda c: c["multipliers"].pop(),
    "a larger right side": lambda c: c["cuts"][-1].update(rhs=c["cuts"][-1]["rhs"] + 1),
    "the root in a set": lambda c: c["cuts"][0]["nodes"].append(0),
    "an unknown family": lambda c: c["cuts"][0].update(family="branching"),
    "a false load cut": lambda c: c["cuts"][0].update(family="gouveia-25", parameters=[1, 1], rhs=12),
    "a multiplier beyond floats": lambda c: c["multipliers"].__setitem__(0, 1e300),
    "another load price": lambda c: c.update(load_price=c["load_price"] + 50),
    "another relaxation": lambda c: c.update(relaxation="lg4"),
    "another instance": lambda c: c.update(fingerprint="0"),
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_an_altered_certificate_is_refused(stored, alteration):
    assert cmst.check(INSTANCE, stored)
    altered = copy.deepcopy(stored)
    ALTERATIONS[alteration](altered)
    assert not cmst.check(INSTANCE, altered)


@pytest.mark.parametrize("seed", sweep(range(40), quick=range(6)))
def test_no_certificate_supports_more_than_the_optimum(seed):
    """Whatever is done to its fields, what the checker derives must still be a bound."""
    instance, random = random_instance(11 * seed, size=6, feasible=True), np.random.default_rng(seed)
    document = cmst.certificate(instance, cmst.bound(instance, "lg3", iterations=150))
    derived = []
    for _ in range(60):
        name = str(random.choice(NAMES))
        family = str(random.choice(list(FAMILIES)))
        nodes = np.flatnonzero(random.random(6) < 0.4).tolist()
        for rhs in range(-1, 6):
            cut = {"family": family, "nodes": nodes, "parameters": random.integers(0, 4, 2).tolist(), "rhs": rhs}
            multipliers = [0] * (0 if name in ("mst", "lg3") else 5) + [float(random.choice([1, 1e3, 1e9]))]
            fields = {
                "connected": seed % 2 == 0,
                "reduced": seed % 3 == 0,
                "load_unit": 1 + instance.capacity // 7,
                "load_price": 3,
            }
            verdict = cmst.check(
                instance, document | fields | {"relaxation": name, "cuts": [cut], "multipliers": multipliers}
            )
            derived += [verdict.lower_bound] * (verdict.lower_bound is not None)
    assert derived and max(derived) <= optimum(instance)


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 3}, "upgrade"), ({"format": "x"}, "format"), ({"cuts": 3}, "wrong type")]
)
def test_a_malformed_certificate_is_an_error(stored, change, message):
    with pytest.raises(cmst.FormatError, match=message):
        cmst.check(INSTANCE, stored | change)


def test_every_violation_of_a_tree_is_listed():
    costs = np.ones((7, 7))
    costs[0, 6] = np.inf
    assert cmst.check(cmst.Instance(costs, 2), [-1, 0, 1, 2, 5, 4, 0]).violations == (
        "arc (0, 6) is forbidden",
        "node 4 is not connected to the root",
        "node 5 is not connected to the root",
        "the subtree of node 1 carries 3, above the capacity of 2",
    )
    for parent in ([0] * 7, [-1] * 7, [-1, 0], [-1, 0.5, 0, 0, 0, 0, 0], None):
        assert not cmst.check(cmst.Instance(np.ones((7, 7)), 2), parent)


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_check_matches_enumeration(seed):
    instance = random_instance(seed, size=4)
    accepted = {p for p in np.ndindex(5, 5, 5, 5) if cmst.check(instance, np.array(p) - 1)}
    assert accepted == {tuple(parent + 1) for parent in feasible_trees(instance)[0]}


def test_branches_that_cannot_carry_the_demand_prove_infeasibility():
    instance = cmst.generate(6, 2).restrict(forbidden=[(0, node) for node in (1, 2, 3, 4)])
    claim = {"relaxation": "qarb", "multipliers": [0] * 6, "lower_bound": None}
    assert cmst.check(instance, cmst.certificate(instance, cmst.bound(instance, "mst")) | claim).verified == (
        "infeasibility",
    )
