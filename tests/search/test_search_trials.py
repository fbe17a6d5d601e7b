"""The search itself: searches that branch, and searches that are stopped at every step."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from support.exact_values import exact_value
from support.oracles import optimum
from support.search_trials import EVENTS, assert_true_claims, run_trial, solve, stop_at_each_step, trial_of, weakened
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.relaxations import NAMES
from cmst_gpu.search.branching import BRANCHINGS

SEEDS = sweep([0, 1, 19, 54, 81, 119], quick=[1, 81])  # searches of 7 to 16 nodes, of many kinds


def test_a_few_searches_branch_and_lose_no_tree():
    counts = sum(map(run_trial, range(26)), Counter())
    assert counts["branched"] >= 10


def test_searches_that_restart_on_a_stronger_relaxation_lose_no_tree():
    trials = map(trial_of, range(1000))
    seeds = [seed for seed, trial in enumerate(trials) if trial.restarting and trial.relaxation == "auto"]
    counts = sum(map(run_trial, seeds), Counter())
    assert counts["restart"] >= 10


@pytest.mark.slow
def test_hundreds_of_searches_branch_and_lose_no_tree():
    counts = sum(map(run_trial, range(400)), Counter())
    assert counts["branched"] >= 190
    for path in (
        *BRANCHINGS,
        "elimination",
        "depth first",
        "partitioning",
        "proofs",
        "resumed",
        "pooled cuts",
        "arcs outside the core",
        *(f"branched by {name}" for name in NAMES),
    ):
        assert counts[path] >= 10, path
    assert counts["infeasible"] >= 3


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_search_stopped_at_any_step_has_a_valid_bound(seed, event):
    trial = trial_of(seed)
    best, results = optimum(trial.instance), stop_at_each_step(trial, event)
    stopped_in_tree = [result for result in results if result.status == event and result.nodes > 1]
    assert sum(result.upper_bound > best for result in stopped_in_tree) >= 5


def true_from(step):
    calls = itertools.count()
    return lambda _: next(calls) >= step


@pytest.mark.parametrize("seed", SEEDS)
def test_a_callback_or_a_node_limit_at_any_step_leaves_a_valid_bound(seed):
    trial, calls = trial_of(seed), []
    best = optimum(trial.instance)
    with weakened(trial):
        whole = solve(trial, callback=calls.append)
        stops = [{"node_limit": limit} for limit in range(1, whole.nodes)]
        stops += [{"callback": true_from(step)} for step in range(len(calls))]
        results = [solve(trial, **stop) for stop in stops]
    for result in results:
        assert_true_claims(trial.instance, result, best)
    assert {"node_limit", "interrupted"} <= {result.status for result in results}


@pytest.mark.parametrize("relaxation", NAMES)
def test_rounding_never_lifts_a_bound_above_its_exact_value(relaxation):
    instances = [trial_of(seed).instance for seed in range(52)]
    for instance, result in zip(instances, cmst.bound(instances, relaxation, iterations=20), strict=True):
        if result.lower_bound < np.inf:
            assert Fraction(result.lower_bound) <= exact_value(instance, result)


def test_a_root_bound_exactly_at_the_cutoff_goes_on_to_branching():
    trial, calls = trial_of(39157), []
    with weakened(trial):
        result = solve(trial, callback=lambda now: calls.append(now) or len(calls) > 500)
    assert any(now.lower_bound == now.upper_bound - 1 and now.nodes == 0 for now in calls)
    assert (result.status, result.upper_bound) == ("optimal", optimum(trial.instance))
