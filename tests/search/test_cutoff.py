"""A cutoff ends a bound early, and lets a search prove that no tree is cheaper."""

import json
import math
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from click.testing import CliRunner
from support.oracles import optimum_by_subsets, random_instance
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.search_trials import Trial, assert_true_of_cutoff, cutoff_near, in_two_runs, run_with_cutoff, weakened
from support.sweeps import slow, sweep

import cmst_gpu as cmst
from cmst_gpu.bounding.trees import TreeFinder
from cmst_gpu.cli import main
from cmst_gpu.search.finishing import Finisher

ONE_CORE = {"backend": "cpu", "threads": 1}
SMALL = cmst.generate(9, 3, layout="corner", seed=2)
WEAK = Trial(SMALL, "lg4", "edges", 12, 3, False, False, False)


@cache
def small_optimum():
    return optimum_by_subsets(SMALL)


@pytest.mark.parametrize("relaxation", sweep(["auto", "lg2", "lg3", "lg4", "lg4-cuts"], quick=["auto", "lg4"]))
def test_a_bound_stops_at_the_cutoff_exactly_if_it_reaches_it(relaxation):
    instance = cmst.generate(25, 5, layout="corner", seed=1)
    whole = cmst.bound(instance, relaxation, **ONE_CORE)
    cutoffs = [0.9 * whole.lower_bound, 0.995 * whole.lower_bound, 1.2 * whole.lower_bound, None]
    early, late, missed, without = cmst.bound([instance] * 4, relaxation, cutoff=cutoffs, **ONE_CORE)
    for result in (early, late):
        assert result.stop_reason == "cutoff" and result.lower_bound >= result.cutoff
        assert "cutoff" in cmst.check(instance, result).verified
    assert early.iterations <= late.iterations < whole.iterations
    for result in (missed, without):
        assert (result.stop_reason, result.lower_bound) == (whole.stop_reason, whole.lower_bound)
    assert "does not rule out" in cmst.check(instance, replace(early, cutoff=whole.upper_bound + 1)).violations[0]


def test_a_cutoff_that_the_first_bound_reaches_saves_all_other_work(monkeypatch):
    monkeypatch.delattr(TreeFinder, "construct")
    monkeypatch.delattr(TreeFinder, "anneal")
    result = cmst.bound(SMALL, cutoff=1)
    assert (result.stop_reason, result.iterations, len(result.history)) == ("cutoff", 0, 1)


def test_a_core_that_claims_too_much_does_not_end_the_ascent(monkeypatch):
    monkeypatch.setattr("cmst_gpu.relaxations.dual.SMALL_CORE_TAILS", 2)
    instance = cmst.generate(30, 6, layout="corner", seed=3)
    reachable = cmst.bound(instance, "qarb", **ONE_CORE).lower_bound
    cutoffs = reachable * np.array([0.97, 0.98, 0.99, 0.995])
    assert {one.stop_reason for one in cmst.bound([instance] * 4, "qarb", cutoff=cutoffs, **ONE_CORE)} == {"cutoff"}


@pytest.mark.parametrize("seeds", sweep([range(1, 30), range(30, 700)], quick=[range(1, 30)]))
def test_weakened_searches_lose_no_tree_below_the_cutoff(seeds):
    counts = sum(map(run_with_cutoff, seeds), Counter())
    for path in ("cutoff", "optimal", "elimination", "proofs", "resumed"):
        assert counts[f"with a cutoff: {path}"] >= len(seeds) / 30, path


@pytest.mark.parametrize("seeds", sweep([range(12), range(12, 300)], quick=[range(12)]))
@pytest.mark.parametrize("has_rules", [False, True])
def test_whole_searches_and_their_proofs_match_enumeration(has_rules, seeds):
    statuses = Counter()
    for seed in seeds:
        instance = ruled_instance(seed) if has_rules else random_instance(seed)
        best = optimum_under_rules(instance) if has_rules else optimum_by_subsets(instance)
        cutoff = cutoff_near(best, instance, np.random.default_rng(seed))
        result = in_two_runs(instance, partial(cmst.solve, instance, cutoff=cutoff, **ONE_CORE), None, Counter())
        assert_true_of_cutoff(result, best, cutoff, 0 if best == np.inf else 1e-7 * abs(best) + 1e-300)
        assert result.lower_bound <= best + 1e-14 * abs(best)
        statuses[result.status] += 1
    assert min(statuses["cutoff"], statuses["optimal"]) >= len(seeds) / 8


@pytest.mark.parametrize(("unit", "offset"), [slow(1, 0), (1, 2**45), slow(1 / 7, 0)])
def test_below_at_and_above_the_optimum(unit, offset):
    instance = cmst.Instance(SMALL.costs * unit + offset, 3, root=SMALL.root)
    best = small_optimum() * unit + 9 * offset
    for distance in (-1e300, -0.5, 0, 0.5, 1e300):
        cutoff = best + distance * unit
        run = partial(cmst.solve, instance, cutoff=cutoff, relaxation="lg4", **ONE_CORE)
        result = in_two_runs(instance, run, 2, Counter(), last_nodes=None)
        assert_true_of_cutoff(result, best, cutoff, 0 if unit == 1 else 1e-7 * best)
        if distance:
            assert result.status == ("optimal" if distance > 0 else "cutoff")
        assert distance >= 0 or result.lower_bound >= cutoff


def test_partitioning_closes_a_search_that_has_only_a_cutoff_to_beat(tmp_path, monkeypatch):
    bounds, real = [], Finisher._take_results
    monkeypatch.setattr(Finisher, "_take_results", lambda *given: bounds.append(real(*given)) or bounds[-1])
    with weakened(replace(WEAK, iterations=60, finishing=True)):
        result = cmst.solve(SMALL, relaxation="qarb", cutoff=small_optimum(), certificate=tmp_path / "p", **ONE_CORE)
    assert math.inf in bounds and (result.status, result.lower_bound) == ("cutoff", small_optimum())
    assert "cutoff" in cmst.check(SMALL, tmp_path / "p").verified


def weak_solve(**options):
    with weakened(replace(WEAK, iterations=100)):
        return cmst.solve(SMALL, relaxation="lg2", **options, **ONE_CORE)


def test_a_forged_cutoff_is_refused(tmp_path):
    best = small_optimum()
    result = weak_solve(cutoff=best - 20, certificate=tmp_path / "proof.json")
    proof = json.loads((tmp_path / "proof.json").read_text())
    assert result.nodes > 1 and "cutoff" in cmst.check(SMALL, proof).verified
    for forged in (
        {"cutoff": best + 1},
        {"cutoff": None},
        {"cutoff": best + 1, "lower_bound": best + 1},
        {"status": "optimal"},
        {"status": "infeasible", "lower_bound": None},
        {"steps": proof["steps"][: len(proof["steps"]) // 2]},
    ):
        assert cmst.check(SMALL, proof | forged).outcome == "violation", forged
    assert "cutoff" in cmst.check(SMALL, cmst.solve(SMALL, cutoff=best)).unverified


def test_a_checkpoint_never_claims_more_than_its_cutoff_allows(tmp_path):
    best = small_optimum()
    files = {"checkpoint": tmp_path / "saved", "certificate": tmp_path / "proof.json"}
    assert weak_solve(cutoff=best - 20, node_limit=2, **files).status == "node_limit"
    saved = files["checkpoint"].read_bytes()
    assert json.loads(saved.splitlines()[0])["version"] == 2
    for cutoff in (None, best - 19):
        with pytest.raises(cmst.CmstError, match="was begun with the cutoff"):
            weak_solve(cutoff=cutoff, **files)
    assert files["checkpoint"].read_bytes() == saved
    for cutoff in (best - 40, best - 20):
        assert_true_of_cutoff(weak_solve(cutoff=cutoff, **files), best, cutoff, 0)
        assert cmst.check(SMALL, files["certificate"])


@pytest.mark.parametrize("first", [None, 1], ids=["no cutoff", "one above the optimum"])
def test_a_checkpoint_that_covers_the_optimum_takes_any_cutoff(first, tmp_path):
    best = small_optimum()
    files = {"checkpoint": tmp_path / "saved", "certificate": tmp_path / "proof.json"}
    run = partial(cmst.solve, SMALL, relaxation="lg2", **files, **ONE_CORE)
    assert run(cutoff=first and best + first, node_limit=1).status == "node_limit"
    for cutoff in (best - 5, math.inf, best):
        assert_true_of_cutoff(run(cutoff=cutoff), best, cutoff, 0)
        assert cmst.check(SMALL, files["certificate"])
    assert json.loads(files["checkpoint"].read_bytes().splitlines()[0])["version"] == (2 if first else 1)


@pytest.mark.parametrize("function", [cmst.bound, cmst.solve])
@pytest.mark.parametrize("cutoff", [math.nan, -math.inf, "3", True, [1, 2]])
def test_a_bad_cutoff_is_refused(function, cutoff):
    with pytest.raises(cmst.CmstError, match="cutoff"):
        function(SMALL, cutoff=cutoff)


def test_the_commands_take_a_cutoff_and_a_related_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [f"T{node}" for node in range(10)]
    cmst.write(cmst.Instance(SMALL.costs, 3, ids=names), "a.json")
    cmst.write(cmst.Instance(SMALL.costs[::-1, ::-1], 3, root=9, ids=names[::-1]), "b.json")

    def run(line, status=0):
        result = CliRunner().invoke(main, [*line.split(), "--quiet"], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stdout

    (tmp_path / "bound.json").write_text(run("bound a.json --json"))
    cutoff = small_optimum() - 1
    warm = json.loads(run(f"bound b.json --start bound.json --cutoff {cutoff} --json"))
    assert (warm["stop_reason"], warm["iterations"], warm["upper_bound"]) == ("cutoff", 0, small_optimum())
    (tmp_path / "result.json").write_text(run(f"solve a.json --cutoff {cutoff} --certificate proof.json --json"))
    assert f"no tree is cheaper than {cutoff}" in run("check a.json proof.json").splitlines()[0]
    assert f"no tree is cheaper than {cutoff}" in run("check a.json result.json").splitlines()[1]
    run("solve a.json --cutoff 5 --method cmst5", status=2)
