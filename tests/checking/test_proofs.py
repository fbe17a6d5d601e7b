"""Whole proofs: true ones pass, and each kind of damage is refused."""

import copy
import gzip
import json
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner
from support.oracles import optimum_by_subsets
from support.search_trials import EVENTS, FakeTime, Trial, solve, trial_of, weakened

import cmst_gpu as cmst
from cmst_gpu.cli import main

INSTANCE = cmst.generate(11, 4, layout="corner", seed=4)
MODELS = ["qarb", "lg4-cuts", "lg4"]


def trial(relaxation="qarb"):
    return Trial(INSTANCE, relaxation, "edges", 40 if relaxation == "lg4" else 6, 3, False, False, False)


@cache
def _proof(searched):
    """From the optimum, so that no better tree comes later and makes some steps needless."""
    options = {"relaxation": searched.relaxation, "start": cmst.solve(searched.instance).parent, "backend": "cpu"}
    with TemporaryDirectory() as folder, weakened(searched):
        assert cmst.solve(searched.instance, certificate=Path(folder, "proof.json"), **options).status == "optimal"
        return json.loads(Path(folder, "proof.json").read_text())


def proof_of(searched):
    return copy.deepcopy(_proof(searched))


def refusal(proof, instance=INSTANCE):
    verdict = cmst.check(instance, proof)
    assert not verdict and not verdict.verified
    return " ".join(verdict.violations)


def places_of(proof, *fields):
    return [place for place, step in enumerate(proof["steps"]) if step.keys() & set(fields)]


@pytest.mark.parametrize("relaxation", MODELS)
def test_a_proof_is_plain_json_that_verifies_every_claim(relaxation):
    proof = proof_of(trial(relaxation))
    assert proof["lower_bound"] == proof["upper_bound"] == optimum_by_subsets(INSTANCE)
    assert proof["step_count"] == len(proof["steps"]) and len(places_of(proof, "on")) > 2
    assert cmst.check(INSTANCE, proof).verified == ("tree", "upper_bound", "lower_bound", "optimality")


@pytest.mark.parametrize("relaxation", MODELS)
def test_a_missing_leaf_is_refused(relaxation):
    proof = proof_of(trial(relaxation))
    split = {step["node"] for step in proof["steps"] if step["step"] == "split"}
    for leaf in sorted(set(range(2 * len(split) + 1)) - split)[-3:]:
        steps = [step for step in proof["steps"] if step.get("node") != leaf]
        assert f"holds at node {leaf}" in refusal(proof | {"steps": steps})


@pytest.mark.parametrize("relaxation", MODELS)
def test_a_wrong_elimination_is_refused(relaxation):
    proof = proof_of(trial(relaxation))
    step = proof["steps"][places_of(proof, "dropped", "kept")[0]]
    step.pop("kept", None)
    every_load = "01" if relaxation == "lg4" else "ff"
    step["dropped"] = {"tails": list(range(INSTANCE.size)), "heads": [1] * INSTANCE.size}
    step["dropped"]["loads"] = [every_load] * INSTANCE.size
    assert "eliminates an arc" in refusal(proof)


@pytest.mark.parametrize("relaxation", MODELS)
def test_a_raised_bound_is_refused(relaxation):
    proof = proof_of(trial(relaxation))
    bare = proof | {"parent": None, "upper_bound": None, "status": "time_limit", "gap": None}
    assert cmst.check(INSTANCE, bare)
    for raised in (proof["lower_bound"] + 1, None):
        assert "the proof is not valid" in refusal(bare | {"lower_bound": raised})
    assert "exceeds the upper bound" in refusal(proof | {"lower_bound": proof["lower_bound"] + 1})


def test_a_value_that_the_multipliers_do_not_give_is_refused():
    for kind in ("certificate", "bound"):
        proof = proof_of(trial())
        next(step for step in proof["steps"] if step["step"] == kind)["value"] = proof["lower_bound"]
        assert "do not give its value" in refusal(proof)


def test_a_decision_holds_only_below_its_split():
    proof = proof_of(trial())
    cuts = [cut for step in proof["steps"] if step["step"] == "cuts" for cut in step["cuts"]]
    for cut in cuts:
        cut["rhs"] -= cut["family"] == "at-most"
    assert "a decision that was not made" in refusal(proof)
    certificate = cmst.certificate(INSTANCE, cmst.bound(INSTANCE))
    certificate["cuts"].append({"family": "at-least", "nodes": [1, 2], "parameters": [0, 1], "rhs": 2})
    certificate["multipliers"].append(1.0)
    assert "a cut is a decision" in refusal(certificate)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"step": "exhausted", "node": 0}, "still has a choice"),
        ({"step": "exhausted", "node": 1}, "no node 1 yet"),
        ({"step": "trust me", "node": 0}, "no known step"),
        ({"step": "split", "node": 0, "on": "edge", "nodes": [1, 1]}, "no distinct terminals"),
        ({"step": "split", "node": 0, "on": "set", "nodes": [1, 2, 3], "entering": 1.5}, "fraction"),
    ],
)
def test_a_false_step_is_refused(step, cause):
    assert cause in refusal(proof_of(trial()) | {"steps": [step]})


def test_a_last_tree_that_is_too_cheap_is_refused():
    chain = cmst.Instance(np.where(np.eye(3, k=1), 5.0, np.inf), 2)
    proof = proof_of(Trial(chain, "qarb", "edges", 12, 3, False, False, False))
    proof |= {"steps": [{"step": "exhausted", "node": 0}], "parent": None, "upper_bound": None, "status": "time_limit"}
    assert cmst.check(chain, proof | {"gap": None})
    assert "its one tree costs less" in refusal(proof | {"lower_bound": 11, "gap": None}, chain)


@pytest.mark.parametrize("event", EVENTS)
def test_a_search_stopped_at_any_step_proves_its_bound(event, tmp_path, monkeypatch):
    searched, bounds = trial_of(19), set()
    with weakened(searched):
        for step in range(2, 260, 20):
            monkeypatch.setattr("cmst_gpu._util.clock.time", FakeTime(event, step))
            result = solve(searched, time_limit=1000, certificate=tmp_path / "proof.json")
            assert cmst.check(searched.instance, tmp_path / "proof.json").lower_bound == result.lower_bound
            bounds.add(result.lower_bound)
    assert len(bounds) > 2


def test_a_large_instance_needs_no_list_of_its_arcs(tmp_path):
    instance = cmst.Instance.from_points(np.random.default_rng(0).random((1500, 2)), 8)
    result = cmst.solve(instance, time_limit=0.3, certificate=tmp_path / "proof.json")
    assert cmst.check(instance, tmp_path / "proof.json").lower_bound == result.lower_bound > 0


def test_the_command_line_packs_a_proof_and_shows_its_checking(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cmst.write(INSTANCE, "a.json")
    assert CliRunner().invoke(main, ["solve", "a.json", "--certificate", "proof.json.gz"]).exit_code == 0
    packed = Path("proof.json.gz").read_bytes()
    proof = json.loads(gzip.decompress(packed))
    Path("indented.gz").write_bytes(gzip.compress(json.dumps(proof, indent=2).encode()))
    for name in ("proof.json.gz", "indented.gz"):
        checked = CliRunner().invoke(main, ["check", "a.json", name])
        assert checked.exit_code == 0 and "the tree is optimal" in checked.stdout
        assert f"checked {proof['step_count']} of {proof['step_count']} steps" in checked.stderr
    Path("short.gz").write_bytes(packed[:-20])
    Path("short.json").write_bytes(gzip.decompress(packed)[:-20])
    for name in ("short.gz", "short.json"):
        with pytest.raises(cmst.FormatError, match="truncated"):
            cmst.check(INSTANCE, name)


def test_a_bad_path_costs_no_work(tmp_path):
    calls = []
    for files in (
        {"certificate": tmp_path / "none" / "p"},
        dict.fromkeys(("certificate", "checkpoint"), tmp_path / "p"),
    ):
        with pytest.raises(cmst.CmstError, match="cannot write|a file each"):
            cmst.solve(INSTANCE, callback=calls.append, **files)
    assert not calls and not list(tmp_path.iterdir())


LISTED = cmst.generate(17, 5, layout="corner", seed=1)


def proofs_in_turns(iterations=150, limits=(1, 2, None), **tuning):
    """After so many more nodes, each run resuming the last."""
    with TemporaryDirectory() as folder, ExitStack() as stack:
        run = partial(cmst.solve, LISTED, start=cmst.heuristic(LISTED).parent, checkpoint=Path(folder, "saved"))
        stack.enter_context(
            weakened(Trial(LISTED, "qarb", "edges", iterations, 3, False, False, False, finishing=True))
        )
        for name, value in tuning.items():
            stack.enter_context(patch(f"cmst_gpu.search.tuning.{name}", value))
        proofs = []
        for limit in limits:
            run(certificate=Path(folder, "proof.json"), node_limit=limit)
            proofs.append(json.loads(Path(folder, "proof.json").read_text()))
    assert all(cmst.check(LISTED, proof) for proof in proofs) and proofs[-1]["status"] == "optimal"
    return proofs


@cache
def closed_at_root():
    return proofs_in_turns()[0]


def partitionings(proof):
    return [step for step in proof["steps"] if step["step"] == "partitioning"]


def test_a_partitioning_can_close_the_root():
    proof = closed_at_root()
    (step,) = partitionings(proof)
    assert proof["status"] == "optimal" and step["node"] == 0 and step["residues"]
    bare = proof | {"parent": None, "upper_bound": None, "status": "time_limit", "gap": None}
    assert "not valid" in refusal(bare | {"lower_bound": proof["lower_bound"] + 1}, LISTED)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda step: step["outcomes"][-1]["pricings"].pop(), "left open"),
        (lambda step: step["outcomes"].pop(), "left open"),
        (lambda step: step["outcomes"][-1].update(pricings=[], pair=[1, 2]), "left open"),
        (lambda step: [cut.update(modulus=1) for cut in step["residues"]], "left open"),
        (lambda step: step["residues"][0]["nodes"].append(LISTED.root), "no distinct terminals"),
        (lambda step: step["outcomes"][-1]["pricings"][-1]["multipliers"].__setitem__(-1, -1), "out of its range"),
        (lambda step: step["outcomes"][0]["pricings"][0]["multipliers"].__setitem__(0, 2**60), "out of its range"),
        (lambda step: step.update(unit=4 * step["unit"]), "left open"),
    ],
)
def test_a_damaged_partitioning_is_refused(damage, cause):
    proof = copy.deepcopy(closed_at_root())
    damage(partitionings(proof)[0])
    assert cause in refusal(proof, LISTED)


def test_a_narrow_partitioning_raises_the_bound_and_a_later_one_closes_the_split_root():
    first, _, last = proofs_in_turns(40, MIN_STEPS=500, STEPS_PER_WORK=2.5e-4, FORESIGHT=300, FEW_STEPS=1)
    assert first["lower_bound"] == partitionings(first)[-1]["value"] < first["upper_bound"]
    kinds = [step["step"] for step in last["steps"] if step.get("node") == 0]
    assert kinds[-2:] == ["split", "partitioning"]


def test_partitionings_close_nodes_below_the_root(monkeypatch):
    monkeypatch.setattr("cmst_gpu.search.finishing.Finisher._is_root_due", lambda *_: False)
    assert len({step["node"] for step in partitionings(proofs_in_turns(40, STEPS_PER_NODE_WORK=1e3)[-1])} - {0}) > 1


def test_a_search_resumes_past_a_partitioning_of_its_split_root():
    tuning = {"MIN_STEPS": 500, "STEPS_PER_WORK": 1e-3, "FORESIGHT": 300, "FEW_STEPS": 1}
    proofs = proofs_in_turns(12, (2, 1, 2, None), **tuning)
    kinds = [step["step"] for step in proofs[2]["steps"] if step.get("node") == 0]
    assert "partitioning" in kinds[kinds.index("split") :] and proofs[2]["status"] == "node_limit"
