"""No forgery passes `check`. And the forgers are good enough to find known faults, when those are put back."""

import json
import math
from collections import Counter
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from support import forgeries
from support.oracles import optimum_by_subsets
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.search_trials import Trial, weakened
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu.checking import floats, prices, qarbs
from cmst_gpu.checking.regions import Region
from cmst_gpu.io.stored import proof_steps, records

EVERY_KIND = {"cuts", "certificate", "bound", "split", "exhausted", "partitioning"}


def outcome_of(target, forged):
    try:
        return cmst.check(target.instance, forged)
    except cmst.FormatError as error:
        return error


def try_to_fool(strategy, examples):
    """Fails on the first forgery that is accepted. Returns the reasons for which they were refused."""
    reasons = Counter()

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def forge(forgery):
        outcome = outcome_of(*forgery)
        is_refused = isinstance(outcome, cmst.FormatError) or not outcome
        assert is_refused, "a forgery was accepted"
        reasons[str(outcome)] += 1

    forge()
    return reasons


def count(reasons, words):
    return sum(number for reason, number in reasons.items() if words in reason)


FORGERS = {
    "a load split of another shape": lambda: try_to_fool(forgeries.reshaped_splits("load"), 400),
    "extreme cuts": lambda: try_to_fool(forgeries.extreme_cuts(), 600),
    "a subnormal climb": lambda: try_to_fool(forgeries.climbs(["free"], [forgeries.SUBNORMAL]), 120),
}


@pytest.mark.parametrize("way", ["arc", "edge", "set"])
def test_a_split_of_another_shape_is_refused(way):
    assert count(try_to_fool(forgeries.reshaped_splits(way), 60), "step 0:") > 20


@pytest.mark.parametrize(
    ("forger", "reached"),
    [
        ("a load split of another shape", "wrong type"),
        slow("extreme cuts", "still has a choice of parents"),
        slow("a subnormal climb", "do not give its value"),
    ],
)
def test_the_forgers_of_known_faults_fail(forger, reached):
    assert count(FORGERS[forger](), reached) > 50


@pytest.mark.slow
def test_no_climb_passes_the_optimum_at_any_size():
    reasons = try_to_fool(forgeries.climbs(["free", "unit"], forgeries.SIZES), 40)
    assert count(reasons, "do not give its value") == reasons.total() > 20


@pytest.mark.slow
def test_no_cut_of_any_family_supports_a_false_certificate():
    derived = Counter()

    @settings(max_examples=500, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
    @given(forgeries.certificates())
    def forge(forgery):
        target, forged = forgery
        (cut,) = forged["cuts"]
        for rhs in range(-1, 5):
            verdict = cmst.check(target.instance, forged | {"cuts": [cut | {"rhs": rhs}]})
            assert verdict.outcome == "violation"
            derived[cut["family"]] += verdict.lower_bound is not None

    forge()
    assert len(+derived) >= 6 and not any(derived[family] for family in records.DECISIONS)


@cache
def true_proofs():
    """Between them they have every kind of step, and every way to split."""
    small, listed = cmst.generate(8, 4, layout="corner", seed=5), cmst.generate(11, 4, layout="corner", seed=4)
    ways = [("qarb", "loads"), ("qarb", "sets"), ("lg4-cuts", "edges"), ("lg4", "arcs")]
    trials = [Trial(small, relaxation, branching, 12, 3, False, False, False) for relaxation, branching in ways]
    trials.append(Trial(cmst.generate(4, 2, layout="corner"), "mst", "arcs", 6, 3, False, False, False))
    trials.append(Trial(listed, "qarb", "edges", 12, 3, False, False, False, finishing=True))
    trials.append(Trial(ruled_instance(3, terminals=5), "qarb", "edges", 6, 3, False, False, False))
    proofs = []
    for trial in trials:
        instance = trial.instance
        options = {"relaxation": trial.relaxation, "branching": trial.branching, "start": cmst.solve(instance).parent}
        with TemporaryDirectory() as folder, weakened(trial):
            cmst.solve(instance, certificate=Path(folder, "proof.json"), backend="cpu", **options)
            proof = json.loads(Path(folder, "proof.json").read_text())
        assert "optimality" in cmst.check(instance, proof).verified
        best = optimum_under_rules(instance) if instance.is_ruled else optimum_by_subsets(instance)
        proofs.append((forgeries.Target(instance, best), proof))
    return proofs


def test_a_few_changes_to_true_proofs_are_refused():
    assert try_to_fool(forgeries.tampered_proofs(true_proofs()), 50).total() >= 25


@pytest.mark.slow
def test_no_change_to_a_true_proof_supports_more_than_the_optimum():
    steps = [step for _, proof in true_proofs() for step in proof["steps"]]
    assert {step["step"] for step in steps} == EVERY_KIND
    assert {step["on"] for step in steps if "on" in step} == set(proof_steps.WAYS_TO_SPLIT)
    reasons = try_to_fool(forgeries.tampered_proofs(true_proofs()), 700)
    for words in ("wrong type", "out of its range", "is missing", "eliminates an arc", "no step shows"):
        assert count(reasons, words) > 3


@pytest.mark.slow
def test_any_value_in_any_field_gets_a_verdict_or_a_format_error():
    """Never another exception. It goes through the head and one step of each kind."""
    met, outcomes = set(), Counter()
    for target, proof in true_proofs():
        for number, step in enumerate(proof["steps"]):
            kind = (step["step"], step.get("on"), "kept" in step, "dropped" in step)
            if kind in met:
                continue
            short = proof | {
                "steps": [*(one for one in proof["steps"][:number] if one["step"] in ("cuts", "split")), step]
            }
            places = list(forgeries.places_in(step, ("steps", len(short["steps"]) - 1)))
            places += [] if met else [place for place in forgeries.places_in(short) if place and place[0] != "steps"]
            met.add(kind)
            for place in places:
                for odd in forgeries.ODD_VALUES:
                    outcome = outcome_of(target, forgeries.with_value(short, place, lambda _, odd=odd: odd))
                    outcomes["error" if isinstance(outcome, cmst.FormatError) else outcome.outcome] += 1
    assert outcomes["error"] > 100 and outcomes["violation"] > 1000


def take_a_head_unchecked(patch):
    def split(region, step, unchecked=Region.split):
        try:
            return unchecked(region, step)
        except ValueError as error:  # a shape that does not broadcast
            raise cmst.FormatError(str(error)) from None

    patch.setattr(proof_steps.StepParser, "_terminal", lambda _, stored: stored._value)
    patch.setattr(Region, "split", split)


def size_infinity_by_the_rates(patch):
    def too_small(multipliers, scale):
        return (math.ceil(sum(map(abs, multipliers.rates)) * scale) + 10**101 * scale) << 64

    patch.setattr(records, "MAX_PARAMETER", 10**100)
    patch.setattr(records, "MAX_WHOLE", 10**100)
    patch.setattr(prices, "stand_in_for_infinity", too_small)


def clear_floats_only_in_proportion(patch):
    def lowered(values):
        return values * np.where(values > 0, 1 - floats.CLEARANCE, 1 + floats.CLEARANCE)

    patch.setattr(floats, "lowered", lowered)
    patch.setattr(qarbs, "lowered", lowered)


@pytest.mark.parametrize(
    ("put_back", "forger"),
    [
        (take_a_head_unchecked, "a load split of another shape"),
        slow(size_infinity_by_the_rates, "extreme cuts"),
        slow(clear_floats_only_in_proportion, "a subnormal climb"),
    ],
)
def test_the_forgers_find_a_known_fault(put_back, forger, monkeypatch):
    put_back(monkeypatch)
    with pytest.raises(AssertionError, match="a forgery was accepted"):
        FORGERS[forger]()
