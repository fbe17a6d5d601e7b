"""What a verdict says: of the forged files in claims/, of the problem that it is about, and of a spent budget."""

import bz2
import gzip
import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.forgeries import NO_ARCS, Target, attempt, extended_cut
from support.paths import CLAIMS, PROJECT

import cmst_gpu as cmst
from cmst_gpu.checking.prices import Prices
from cmst_gpu.cli import main
from cmst_gpu.io.stored.documents import document_of

CORNER = PROJECT / "examples" / "corner40.json"
TARGET = Target(cmst.read(CORNER), 7422)
SMALL_BUDGET = 0.02


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CLAIMS, tmp_path / "claims"))
    shutil.copy(CORNER, "corner.json")

    def invoke(line, status=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("corner.json split_on_a_list.json", "`head` has the wrong type"),
        ("corner.json huge_denominator.json", "is out of its range"),
        ("five_nodes.json tiny_multipliers.json", "its multipliers do not give its value"),
        ("corner.json endless_listing.json", "a choice of branches is left open"),
        ("corner.json number_as_text.json", "`value` has the wrong type"),
        ("corner.json unit_as_text.json", "`unit` has the wrong type"),
    ],
)
def test_a_forged_proof_is_a_violation_at_next_to_no_cost(run, files, cause):
    found, problem = run(f"check {files} --budget {SMALL_BUDGET}", 1).stdout.splitlines()
    assert found.startswith("violation: ") and cause in found
    assert problem.startswith("problem: ") and problem.endswith("no rules")


@pytest.mark.parametrize(
    ("name", "taken", "named"),
    [
        ("own_rule_infeasible", "max_feeders", "capacity 6, max_feeders 1 (from the checked file)"),
        ("own_cable_bound", "cables", "capacity 6, cables [[6, 3.0]] (from the checked file)"),
        ("own_capacity", "capacity", "capacity 40 (from the checked file), no rules"),
    ],
)
def test_a_verdict_names_what_came_from_the_checked_file(run, name, taken, named):
    assert run(f"check corner.json {name}.json --quiet").stdout.endswith(f'problem: "corner40-3", {named}\n')
    problem = json.loads(run(f"check corner.json {name}.json --quiet --json").stdout)["problem"]
    stored = json.loads(Path(f"{name}.json").read_text())
    assert problem["from_checked_file"] == [taken]
    assert (problem["capacity"], problem["rules"]) == (stored["capacity"], stored.get("rules", {}))
    # The function takes the instance as it is given.
    verdict = cmst.check(TARGET.instance, f"{name}.json")
    assert verdict.outcome == "violation" and verdict.problem == cmst.Problem("corner40-3", 6, {})


def test_an_override_is_noted_and_an_option_is_not_the_checked_files(run):
    assert "capacity of 40 overrides the file's 6" in run("check corner.json own_capacity.json --quiet").stderr
    for line in ("own_capacity.json --capacity 40", "own_rule_infeasible.json --max-feeders 1"):
        checked = run(f"check corner.json {line} --quiet")
        assert "checked file" not in checked.stdout and not checked.stderr


def test_a_rule_that_the_checked_file_lifts_is_named(run):
    free = cmst.Instance.from_points(np.random.default_rng(0).random((7, 2)), 3)
    cmst.write(replace(free, crossings="none"), "ruled.json")
    stored = cmst.certificate(free, cmst.bound(free)) | {"rules": {"crossings": "allowed"}}
    Path("lifted.json").write_text(json.dumps(stored))
    checked = run("check ruled.json lifted.json --quiet")
    assert 'crossings "allowed" (from the checked file)' in checked.stdout
    assert "overrides the file's none" in checked.stderr


def test_a_rule_that_both_files_have_is_the_instances(run):
    cmst.write(cmst.Instance.from_points(np.random.default_rng(0).random((7, 2)), cables=[(3, 2)]), "ruled.json")
    run("solve ruled.json --certificate proof.json")
    assert run("check ruled.json proof.json").stdout.endswith("problem: unnamed, capacity 3, cables [[3, 2.0]]\n")


def test_every_kind_of_verdict_names_its_problem():
    instance = replace(cmst.generate(6, 3), max_children=2)
    for claim in (cmst.solve(instance), cmst.bound(instance), [0] * 7, cmst.heuristic(instance).parent):
        assert str(cmst.check(instance, claim).problem).endswith("capacity 3, max_children 2")


def endless_listing():
    """As the file of that name, with the one pricing that makes its shape plausible."""
    proof = json.loads((CLAIMS / "endless_listing.json").read_text())
    proof["steps"][0]["outcomes"] = [{"pricings": [{"multipliers": [0] * 40, "residues": []}], "pair": None}]
    return proof


def long_denominators():
    cuts = [extended_cut(TARGET, [1], 1, 2**31 - offset) for offset in range(3000)]
    steps = [{"step": "cuts", "cuts": cuts}, attempt(0, [0.0] * 40 + [1.0] * len(cuts), range(len(cuts)))]
    return TARGET.proof("qarb", steps, 7423)


def endless_splits():
    splits = [{"step": "split", "node": node, "on": "set", "nodes": [1, 2, 3], "entering": 2} for node in range(5000)]
    return TARGET.proof("qarb", splits, 7423)


def one_cut_many_times():
    cut = {"family": "hall-multistar", "nodes": list(range(1, 41)), "parameters": [0, 1], "rhs": 200}
    again = attempt(0, [0.0] * 40 + [1.0] * 3000, [0] * 3000)
    return TARGET.proof("lg4", [{"step": "cuts", "cuts": [cut]}, again, again], 7423)


@pytest.mark.parametrize(
    ("costly", "spent"),
    [(endless_listing, "memory"), (long_denominators, ""), (endless_splits, "memory"), (one_cut_many_times, "work")],
)
def test_past_its_budget_a_proof_is_neither_valid_nor_a_violation(costly, spent):
    verdict = cmst.check(TARGET.instance, costly(), budget=SMALL_BUDGET)
    assert (verdict.outcome, verdict.violations, verdict.verified, bool(verdict)) == ("unchecked", (), (), False)
    assert f"more {spent}" in verdict.unchecked and verdict.unverified == ("lower_bound",)
    assert verdict.lower_bound is None and verdict.problem.capacity == 6


def test_too_many_arcs_are_not_listed():
    target = Target(cmst.Instance.from_points(np.random.default_rng(0).random((3000, 2)), 5), math.nan)
    for changes in ({"steps": [{"step": "exhausted", "node": 0}]}, {"steps": [attempt(0, [0.0] * 2999) | NO_ARCS]}):
        verdict = cmst.check(target.instance, target.proof("qarb", [], 1e6) | changes, budget=SMALL_BUDGET)
        assert "more memory" in verdict.unchecked


def test_the_option_raises_the_budget(run):
    run("solve corner.json --certificate proof.json")
    assert run("check corner.json proof.json --budget 1e-4", 3).stdout.startswith("could not be checked: it takes more")
    printed = json.loads(run("check corner.json proof.json --budget 1e-4 --json", 3).stdout)
    assert (printed["valid"], printed["outcome"], printed["violations"]) == (None, "unchecked", [])
    for budget in ("0.1", "inf"):
        assert "the tree is optimal" in run(f"check corner.json proof.json --budget {budget}").stdout
    for budget in (0, -1, math.nan):
        with pytest.raises(cmst.CmstError, match="budget must be above 0"):
            cmst.check(TARGET.instance, "proof.json", budget=budget)


def test_a_violation_stands_when_the_budget_is_spent():
    verdict = cmst.check(TARGET.instance, endless_listing() | {"upper_bound": 2e6}, budget=SMALL_BUDGET)
    assert verdict.outcome == "violation" and verdict.unchecked


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
@pytest.mark.parametrize("opening", ['"steps": [\n', '"steps": [', '"steps": [], "notes": ['])
def test_a_small_packed_file_cannot_stand_for_a_huge_one(run, pack, opening):
    head = json.dumps({key: value for key, value in endless_listing().items() if key != "steps"})
    Path("packed").write_bytes(pack(f"{head[:-1]}, {opening}{' ' * 1_500_000}\n]}}\n".encode()))
    assert "unpacks to more than the budget" in run("check corner.json packed", 3).stdout
    assert cmst.check(TARGET.instance, "packed").outcome == "unchecked"
    assert "no step shows" in run("check corner.json packed --budget 2", 1).stdout


def test_a_lack_of_memory_is_no_verdict_on_the_proof(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("cmst_gpu.checking.partitions.list_branches", exhausted)
    assert cmst.check(TARGET.instance, endless_listing()).unchecked == "the machine ran out of memory"


def test_a_claim_of_infeasibility_needs_its_bound():
    instance = cmst.generate(6, 3)
    stored = Target(instance, 0).head("result", None) | {"status": "infeasible", "parent": [-1] + [0] * 6}
    del stored["lower_bound"]
    stored["upper_bound"] = instance.costs[0].sum() - instance.costs[0, 0]
    assert cmst.check(instance, stored).violations == ("no lower bound backs the claim of infeasibility",)


def test_edges_are_checked_or_said_not_to_be():
    instance = cmst.Instance.from_points(np.random.default_rng(0).random((4, 2)), 2, ids=["root", "a", "b", "c"])
    stored = document_of(instance, cmst.heuristic(instance))
    assert cmst.check(instance, stored).unverified == ()
    forged = stored | {"edges": [["a", "a"]]}
    for changes in ({}, {"ids": None}, {"parent": None, "upper_bound": None}):
        assert "edges" in cmst.check(instance, forged | changes).violations[0]
    renamed = cmst.check(instance, forged | {"ids": list("wxyz")})
    assert renamed and renamed.unverified == ("edges",)


def test_fixed_arcs_are_part_of_the_problem(run):
    run("solve corner.json --forbid 0 4 --certificate proof.json")
    assert run("check corner.json proof.json --forbid 0 4").stdout.endswith('no rules, forbidden arcs [["0", "4"]]\n')


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"capacity": 0.5}, "exceeds the capacity of 0.5 (with the result's capacity)"),
        ({"rules": {"cables": [[6, 1]] * 5000}}, "above the limit of 4,096"),
    ],
)
def test_a_problem_that_cannot_be_is_laid_to_the_checked_file(run, changes, cause):
    Path("odd.json").write_text(json.dumps(endless_listing() | changes))
    assert cause in run("check corner.json odd.json", 2).stderr


def test_a_repeated_node_earns_no_budget():
    cut = extended_cut(TARGET, [1], 1, 2) | {"nodes": [1] * 1000}
    verdict = cmst.check(TARGET.instance, TARGET.proof("qarb", [{"step": "cuts", "cuts": [cut]}], 7423))
    assert "names a node twice" in verdict.violations[0]


def test_a_certificate_with_no_multipliers_has_a_budget_for_its_passes(monkeypatch):
    monkeypatch.setattr("cmst_gpu.checking.budget.MIN_WORK", 0)
    instance = cmst.Instance.from_points(np.random.default_rng(0).random((300, 2)), 5)
    assert "lower_bound" in cmst.check(instance, cmst.bound(instance, "mst")).verified


def test_cuts_on_loads_that_have_no_price_need_no_pricing_by_load(monkeypatch):
    monkeypatch.setattr(Prices, "at_load", lambda *_: pytest.fail("it prices each load"))
    instance = cmst.Instance.from_points(np.random.default_rng(0).random((300, 2)), 200)
    result = cmst.bound(instance, "lg4", time_limit=0)
    assert len(result.cuts) > 90 and not result.multipliers[299:].any()
    assert cmst.check(instance, result)


def test_a_tangled_tree_gets_a_short_list_of_violations():
    random = np.random.default_rng(0)
    instance = cmst.Instance.from_points(random.random((100, 2)), 99, crossings="none")
    violations = cmst.check(instance, np.arange(100) - 1).violations
    assert len(violations) == 101 and violations[-1] == "there are more breaches of the rules"
