"""Random cuts and multipliers for `evaluate`, and a record of the kernels that it launches."""

import math
from dataclasses import dataclass, field

import numpy as np

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model

PREPARED_KERNELS = {"lg2": "prepared_cheapest_arcs", "lg3": "prepared_trees", "qarb": "prepared_qarb"}


def random_cuts(instance, relaxation, count, seed):
    """Returns set cuts of all sizes, many of them alike. For qarb some are extended, in among the others."""
    if relaxation == "lg2":
        return None
    random = np.random.default_rng(seed)
    terminals = np.delete(np.arange(instance.size), instance.root)
    capacity = build_model(Network(instance), relaxation).loads.capacity
    orders = [random.permutation(terminals) for _ in range(3)]
    cuts = []
    for _ in range(count):
        nodes = orders[random.integers(len(orders))][: random.integers(1, len(terminals) + 1)]
        nodes = tuple(sorted(nodes.tolist()))
        if relaxation == "qarb" and capacity > 1 and random.random() < 0.6:
            b = int(random.integers(2, capacity + 1))
            a = int(random.integers(1, b))
            divisor = math.gcd(a, b) if random.random() < 0.8 else 1
            cuts.append(cmst.Cut("extended", nodes, (a // divisor, b // divisor)))
        else:
            cuts.append(cmst.Cut("bin-packing", nodes))
    return cuts


def random_vectors(evaluator, count, seed, scales=1.0):
    """Returns admissible multipliers, of which about a quarter are 0."""
    random = np.random.default_rng(seed)
    shape = count, evaluator.multiplier_count
    vectors = random.normal(size=shape) * (random.random(shape) < 0.75) * scales
    return np.where(evaluator.nonnegative, np.abs(vectors), vectors)


def same_bits(found, expected, rows=slice(None)):
    """Tells whether an Evaluation equals these rows of another."""
    return all(values.tobytes() == getattr(expected, name)[rows].tobytes() for name, values in vars(found).items())


@dataclass
class Launches:
    kernels: list = field(default_factory=list)
    widths: list = field(default_factory=list)  # the vectors that a thread took at once


def watch_launches(monkeypatch):
    """Returns a record of the cores' strided launches from now on."""
    launches, run = Launches(), _native.run_strided

    def watched(level, kernel, *given):
        launches.kernels.append(kernel)
        launches.widths.append(run(level, kernel, *given))

    monkeypatch.setattr(_native, "run_strided", watched)
    return launches
