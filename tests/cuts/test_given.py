"""A caller's capacity cuts are read all at once, and must then be just what they are when read one by one."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu.core.network import Network
from cmst_gpu.cuts import given


def network_and_cuts(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 30))
    capacity = int(random.integers(2, 40))
    demands = random.integers(0, random.integers(1, capacity) + 2, size)
    root = int(random.integers(size))
    network = Network(cmst.Instance.from_points(random.random((size, 2)), capacity, demands, root))
    terminals = np.delete(np.arange(size), root)
    cuts = []
    for _ in range(12):
        nodes = tuple(random.choice(terminals, random.integers(1, size)).tolist())  # in no order, and some twice
        cuts.append(cmst.Cut("bin-packing", nodes, rhs=int(random.integers(99))))
        if network.exact_loads.capacity > 1:
            b = int(random.integers(2, network.exact_loads.capacity + 1))
            cuts.append(cmst.Cut("extended", nodes, (int(random.integers(1, b)), b)))
    return network, cuts


def test_both_readings_agree(monkeypatch):
    one_by_one = Mock(wraps=given._one_by_one)
    monkeypatch.setattr(given, "_one_by_one", one_by_one)
    for seed in range(150):
        network, cuts = network_and_cuts(seed)
        at_once = given.from_cuts(network, network.exact_loads, cuts)
        assert one_by_one.call_count == seed
        with_lists = [replace(cut, nodes=list(cut.nodes)) for cut in cuts]
        assert at_once.identities() == given.from_cuts(network, network.exact_loads, with_lists).identities(), seed


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (cmst.Cut("bin-packing", (0, 1)), "not a valid"),
        (cmst.Cut("bin-packing", ()), "not a valid"),
        (cmst.Cut("bin-packing", (1, 2), (1, 2)), "not a valid"),
        (cmst.Cut("extended", (1, 2), (1, 4)), "not a valid"),
        (cmst.Cut("extended", (1, 2), (1, 0)), "not a valid"),
        (cmst.Cut("extended", (1, 2), (1, 2**70)), "a parameter of"),
        (cmst.Cut("bin-packing", (1, -1)), "a node of"),
        (cmst.Cut("bin-packing", (1, 7)), "a node of"),
        (cmst.Cut("bin-packing", (1, 2.5)), "a node of"),
        (cmst.Cut("bin-packing", (True, 2)), "a node of"),
    ],
)
def test_a_bad_cut_among_good_ones_is_named(cut, message):
    network = Network(cmst.generate(6, 3))
    with pytest.raises(cmst.CmstError, match=message) as raised:
        given.from_cuts(network, network.exact_loads, [cmst.Cut("bin-packing", (1, 2, 3, 4)), cut])
    assert "cuts[1]" in str(raised.value)
