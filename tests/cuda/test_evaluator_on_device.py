"""An Evaluator on a GPU, against the CPU. The fixture `cuda` is the emulator, and a GPU where there is one."""

import sys

import pytest
from support.oracles import random_instance
from support.vectors import PREPARED_KERNELS, random_cuts, random_vectors, same_bits, watch_launches

import cmst_gpu as cmst

INSTANCES = {
    "one terminal": cmst.generate(1, 1),
    "unit demands": cmst.generate(40, 5, layout="corner"),
    "directed": random_instance(3, size=33, feasible=True, unit=True, symmetric=False),
    "demands": cmst.Instance(cmst.generate(20, 5).costs, 19, [0] + [1, 2, 3, 11] * 5),
}


def evaluators(instance, relaxation):
    cuts = random_cuts(instance, relaxation, 70, 0)
    return [cmst.Evaluator(instance, relaxation, cuts=cuts, backend=name) for name in ("cuda", "cpu")]


@pytest.mark.parametrize("relaxation", PREPARED_KERNELS)
@pytest.mark.parametrize("name", INSTANCES)
def test_the_prepared_kernels_give_the_cpus_bits(cuda, relaxation, name, monkeypatch):
    on_device, on_cores = evaluators(INSTANCES[name], relaxation)
    vectors = random_vectors(on_cores, 9, 0, 20)
    launches = watch_launches(monkeypatch)
    expected = on_cores(vectors)
    assert launches.kernels == [PREPARED_KERNELS[relaxation]]
    assert same_bits(on_device(vectors), expected)
    assert same_bits(on_device(vectors[4]), expected, slice(4, 5))


@pytest.mark.parametrize("relaxation", PREPARED_KERNELS)
@pytest.mark.parametrize("order", ["forward", "backward"])
def test_a_later_call_sends_only_its_vectors(emulate, relaxation, order):
    machine = emulate(order=order)
    instance = INSTANCES["unit demands"]
    on_device, on_cores = evaluators(instance, relaxation)
    vectors = random_vectors(on_cores, 2, 0, 20)
    first = on_device(sys.modules["cupy"].asarray(vectors[0]))
    assert sum(machine.uploads) > 4 * instance.size**2
    machine.uploads.clear()
    machine.launches.clear()

    assert same_bits(on_device(vectors[1]), on_cores(vectors[1]))
    assert [launch.kernel for launch in machine.launches] == [PREPARED_KERNELS[relaxation]]
    assert sum(machine.uploads) < vectors[1].nbytes + 2048
    assert first.value.get() == on_cores(vectors[0]).value
