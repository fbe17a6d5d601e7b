"""A run's choices follow the rate of work that it measures, but only under a time limit."""

from statistics import mode

import pytest

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding import tuning
from cmst_gpu.bounding.policy import choose_models
from cmst_gpu.bounding.rates import Rates
from cmst_gpu.bounding.stacks import needs
from cmst_gpu.bounding.stacks.tuning import FEW_INSTANCES
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model

INSTANCE = cmst.generate(270, 30, max_demand=8, layout="corner")
LIMIT = 1000.0


def test_a_model_has_its_own_rate_or_else_the_latest():
    flows, qarbs = (build_model(Network(INSTANCE), name) for name in ("lg4", "qarb"))
    rates = Rates(Clock(LIMIT))
    rates.record(flows, 10 * flows.work, tuning.MIN_MEASURED_SECONDS / 2)
    assert (rates.latest, rates.of(flows)) == (None, tuning.KERNEL_RATE)
    rates.record(flows, 30 * flows.work, 2 - tuning.MIN_MEASURED_SECONDS / 2)
    assert rates.of(qarbs) == rates.of(flows) == 20 * flows.work
    rates.record(qarbs, 8 * qarbs.work, 4)
    assert (rates.iteration_seconds(flows), rates.iteration_seconds(qarbs)) == (0.05, 0.5)


def test_nothing_is_measured_without_a_time_limit():
    model = build_model(Network(INSTANCE), "qarb")
    rates = Rates(Clock())
    rates.record(model, 8, 4)
    assert rates.of(model) == tuning.KERNEL_RATE


@pytest.mark.parametrize(("nominal", "measured", "chosen"), [(1.0, 1e10, "qarb"), (1e10, 1.0, "lg4")])
@pytest.mark.parametrize("call", [cmst.bound, cmst.solve])
def test_the_measured_rate_overrules_the_nominal_one(monkeypatch, call, nominal, measured, chosen):
    def choose(network, seconds, cuts=None, connected=False, rate=tuning.KERNEL_RATE):
        names = choose_models(network, seconds, cuts, connected, nominal if rate == tuning.KERNEL_RATE else measured)
        choices.append(names[0].name)
        return names

    choices = []
    for module in ("bounding.settings", "bounding.instance_run", "search.models"):
        monkeypatch.setattr(f"cmst_gpu.{module}.choose_models", choose)
    monkeypatch.setattr(tuning, "MIN_MEASURED_SECONDS", 1e-9)
    last_iteration = tuning.PROBE_ITERATIONS + 600
    found = call(INSTANCE, time_limit=LIMIT, callback=lambda now: now.iterations > last_iteration, backend="cpu")
    assert choices[0] != choices[1] == found.relaxation == chosen


@pytest.mark.parametrize(
    ("nominal", "share", "by_nominal", "by_measured"), [(1.0, 1.0, "lg4", "qarb"), (1e10, 1e-9, "qarb", "lg4")]
)
def test_stacks_are_planned_by_the_rate_of_their_first_sweep(monkeypatch, nominal, share, by_nominal, by_measured):
    monkeypatch.setattr(needs, "KERNEL_RATE", nominal)
    monkeypatch.setattr(needs, "PLANNING_RATE_SHARE", share)
    monkeypatch.setattr(tuning, "MIN_MEASURED_SECONDS", 1e-9)
    instances = [cmst.generate(20, 4, layout="corner", seed=seed) for seed in range(FEW_INSTANCES + 1)]
    for time_limit, expected in ((None, by_nominal), (LIMIT, by_measured)):
        found = cmst.bound(instances, time_limit=time_limit, iterations=3000, backend="cpu")
        assert mode(one.relaxation for one in found) == expected
