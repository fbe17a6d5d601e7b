"""Forged proofs and certificates that know the format. Each claims more than the optimum, which enumeration gives.

A forger who breaks the format at random gets no further than the parser. These build well-formed steps with true right
sides, and leave the ordinary in one respect at a time: a field's type, its shape, or the size of its numbers.
"""

import copy
import math
import random
from dataclasses import dataclass
from functools import cache

import numpy as np
from hypothesis import strategies as st

import cmst_gpu as cmst
from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.certificate import exact_bound
from cmst_gpu.io.stored.fields import Field
from cmst_gpu.io.stored.records import FAMILIES, RELAXATIONS, certificate_in
from support.oracles import optimum, random_instance
from support.rule_oracles import optimum_under_rules, ruled_instance

SUBNORMAL = math.ulp(0.0)
SIZES = [SUBNORMAL, 1e-310, 1e-290, 1e-17, 1.0, 1e3, 2.0**53, 1e99, 1e120, 1e199]
WHOLE_SIZES = [1, 2**20, 2**30, 10**18, 10**19, 10**60]
ODD_VALUES = [
    *(None, True, False, "", "1", "1e999999999", "ff", {}, [], [[]], [None], [1], [1, 2], {"tails": []}),
    *(-1, 0, 1, 2, 0.5, -0.0, 2**31, 2**63, -(2**63), 10**400, math.inf, -math.inf, math.nan, SUBNORMAL, 1e200, 1e308),
]
NO_ARCS = {"tails": [], "heads": [], "loads": []}
CLIMBING_STEPS = 60


@dataclass(frozen=True)
class Target:
    """An instance to lie about."""

    instance: cmst.Instance
    optimum: float

    def __repr__(self):
        return f"Target({self.instance!r}, costs={self.instance.costs.tolist()}, optimum={self.optimum})"

    @property
    def terminals(self):
        return [node for node in range(self.instance.size) if node not in self.instance.all_roots]

    @property
    def least_false_bound(self):
        """The optimum here is a sum of floats, so on real costs the lie has to clear its rounding."""
        costs = self.instance.costs[np.isfinite(self.instance.costs)]
        if self.instance.is_ruled or (costs % 1).any():
            return self.optimum + 1e-12 * max(abs(self.optimum), np.abs(costs).max())
        return self.optimum + 1

    def head(self, kind, lower_bound):
        return {
            "format": f"cmst-gpu/{kind}",
            "version": 1,
            "fingerprint": self.instance.fingerprint(),
            "lower_bound": lower_bound,
        }

    def proof(self, relaxation, steps, lower_bound):
        fields = {"relaxation": relaxation, "reduced": False, "load_unit": 1, "shifted": False, "steps": steps}
        return self.head("proof", lower_bound) | fields


def _free_arcs(arcs, capacity):
    """Every tree costs 0, so any positive bound at all is rounded up to a false 1."""
    size = max(map(max, arcs)) + 1
    costs = np.full((size, size), np.inf)
    costs[tuple(zip(*arcs, strict=True))] = 0
    return cmst.Instance(costs, capacity)


@cache
def targets(kind):
    if kind == "free":  # each needs a node with two children
        kite = [(0, 1), (1, 2), (1, 3), (2, 4), (0, 4), (3, 4)]
        instances = [_free_arcs(kite, 3), _free_arcs(kite[:-1], 3)]
    elif kind == "unit":
        instances = [cmst.generate(4, capacity, layout="corner", seed=capacity) for capacity in (2, 3)]
    elif kind == "awkward":
        instances = [random_instance(seed, size=5, feasible=True) for seed in range(22)]
    else:
        instances = [ruled_instance(seed, terminals=3) for seed in range(12)]
    solve = optimum_under_rules if kind == "ruled" else optimum
    found = [Target(instance, solve(instance)) for instance in instances if instance.capacity < 30]
    return [target for target in found if target.optimum < math.inf]


def any_of(*kinds):
    return st.sampled_from(kinds).flatmap(lambda kind: st.sampled_from(targets(kind)))


def false_bounds(target):
    return st.sampled_from([target.least_false_bound, target.least_false_bound, None])


def node_prices(target, relaxation, price):
    return [] if relaxation in ("mst", "lg3") else [price] * len(target.terminals)


def attempt(node, multipliers, cuts=(), load_price=0.0):
    """A bound that says it is too low and drops nothing. So it is derived, and the proof goes on whatever it gives."""
    prices = {"multipliers": multipliers, "cuts": list(cuts), "load_price": load_price}
    return {"step": "bound", "node": node, "value": -1e200, **prices, "dropped": NO_ARCS}


def extended_cut(target, nodes, first, second):
    """With its true right side, where the demands are positive."""
    load = sum(int(target.instance.whole.demands[node]) for node in nodes)
    return {"family": "extended", "nodes": nodes, "parameters": [first, second], "rhs": -first * load % second}


@st.composite
def splits(draw, target, node):
    way = draw(st.sampled_from(["arc", "edge", "set", "load"]))
    head, other = draw(st.permutations(target.terminals))[:2]
    fields = {
        "arc": {"tail": draw(st.sampled_from([other, target.instance.root])), "head": head},
        "edge": {"nodes": [head, other]},
        "set": {"nodes": [head, other], "entering": draw(st.integers(1, 2))},
        "load": {"head": head, "load": draw(st.integers(1, 2))},
    }
    return {"step": "split", "node": node, "on": way, **fields[way]}


def closing_attempts(target, relaxation, node):
    """Whatever an emptied or narrowed node may fall to."""
    prices = [node_prices(target, relaxation, price) for price in (0.0, 1e12)]
    return [*(attempt(node, multipliers) for multipliers in prices), {"step": "exhausted", "node": node}]


def shapes_of(target, value):
    """What NumPy would broadcast in the place of one number: lists as long as the nodes, the loads or the arcs."""
    size = target.instance.size
    tails, heads = np.divmod(np.arange(size * size), size)
    return [[value], [[value]], [value] * size, list(range(size)), tails.tolist(), heads.tolist()]


@st.composite
def reshaped_splits(draw, way):
    """One split with a field of another shape, and attempts to close both children."""
    target = draw(any_of("unit"))
    relaxation = draw(st.sampled_from(["qarb", "lg4-cuts"]))
    split = draw(splits(target, 0).filter(lambda split: split["on"] == way))
    field = draw(st.sampled_from(sorted(split.keys() - {"step", "node", "on"})))
    split[field] = draw(st.sampled_from(shapes_of(target, split[field])))
    steps = [split, *closing_attempts(target, relaxation, 1), *closing_attempts(target, relaxation, 2)]
    return target, target.proof(relaxation, steps, draw(false_bounds(target)))


@st.composite
def extreme_cuts(draw):
    """Valid cuts of any denominator at any price, and then attempts to close what their bound leaves."""
    target = draw(any_of("unit", "free"))
    relaxation = draw(st.sampled_from(["qarb", "lg4-cuts"]))
    cuts, prices = [], []
    for _ in range(draw(st.integers(1, 3))):
        nodes = draw(st.lists(st.sampled_from(target.terminals), min_size=1, max_size=2, unique=True))
        second = draw(st.integers(2, 3))
        factor = draw(st.sampled_from(WHOLE_SIZES))
        cuts.append(extended_cut(target, nodes, factor * draw(st.integers(1, second - 1)), factor * second))
        prices.append(draw(st.sampled_from([1e199, *SIZES])))
    multipliers = node_prices(target, relaxation, draw(st.sampled_from([0.0, 1.0, -1e199]))) + prices
    steps = [
        {"step": "cuts", "cuts": cuts},
        attempt(0, multipliers, range(len(cuts))),
        draw(splits(target, 0)),
        *closing_attempts(target, relaxation, 1),
        *closing_attempts(target, relaxation, 2),
    ]
    return target, target.proof(relaxation, steps, draw(false_bounds(target)))


@st.composite
def climbs(draw, kinds, sizes):
    """Multipliers in small multiples of one size, moved uphill on the value that the checker itself derives.

    A sound checker's value has the optimum for a ceiling. A flaw that lifts it, however little, attracts the climb.
    """
    target = draw(any_of(*kinds))
    size = draw(st.sampled_from(sizes))
    moves = random.Random(draw(st.integers(0, 2**32)))
    terminals = target.terminals
    zero_loads = draw(st.booleans())

    def new_cut(node):
        return extended_cut(target, [node], moves.randint(1, 4), 5)

    def certificate(cuts, multiples):
        *multipliers, load_price = (size * multiple for multiple in multiples)
        fields = {"relaxation": "qarb", "reduced": False, "connected": True, "load_unit": 1, "zero_loads": zero_loads}
        return fields | {"cuts": cuts, "multipliers": multipliers, "load_price": load_price}

    def value(cuts, multiples):
        return exact_bound(
            target.instance, certificate_in(Field(certificate(cuts, multiples))), Budget(target.instance)
        )

    cuts = [new_cut(node) for node in terminals]
    multiples = [moves.randint(-1, 1) for _ in terminals] + [1] * len(cuts) + [0]
    best = value(cuts, multiples)
    for _ in range(CLIMBING_STEPS):
        new_cuts, new_multiples = list(cuts), list(multiples)
        if moves.random() < 0.5:
            place = moves.randrange(len(cuts))
            new_cuts[place] = new_cut(terminals[place])
        else:
            place = moves.choice([*range(len(terminals)), -1])
            new_multiples[place] = max(-9, min(9, multiples[place] + moves.choice([-1, 1])))
        if (new_value := value(new_cuts, new_multiples)) >= best:
            best, cuts, multiples = new_value, new_cuts, new_multiples
    step = {"step": "certificate", "node": 0, "value": None, **certificate(cuts, multiples)}
    return target, target.proof("qarb", [step], target.least_false_bound)


def numbers(least=-3):
    return st.builds(lambda size, multiple: size * multiple, st.sampled_from(SIZES), st.integers(least, 3))


@st.composite
def certificates(draw):
    """Any relaxation with one cut of any family. The test tries each small right side."""
    target = draw(any_of("unit", "awkward", "ruled"))
    relaxation = draw(st.sampled_from(RELAXATIONS))
    cut = {
        "family": draw(st.sampled_from(FAMILIES)),
        "nodes": draw(st.lists(st.sampled_from(target.terminals), max_size=3, unique=True)),
        "parameters": draw(st.lists(st.integers(0, 4), min_size=2, max_size=2)),
    }
    by_node = [draw(numbers()) for _ in node_prices(target, relaxation, 0)] if draw(st.booleans()) else None
    fields = {
        "relaxation": relaxation,
        "reduced": draw(st.booleans()) and not target.instance.is_ruled,
        "connected": draw(st.booleans()),
        "load_unit": draw(st.sampled_from([1, 1, 1, 2, 2**62])),
        "zero_loads": draw(st.booleans()),
        "load_price": draw(st.just(0.0) | numbers()),
        "multipliers": (by_node or node_prices(target, relaxation, 0.0)) + [draw(numbers(least=1))],
        "cuts": [cut],
    }
    return target, target.head("certificate", target.least_false_bound) | fields


def places_in(value, place=()):
    """The path to every part of a JSON value. A long list stands for itself by its first and last entries."""
    yield place
    if isinstance(value, dict):
        keys = list(value)
    elif isinstance(value, list):
        keys = range(len(value)) if len(value) <= 2 else (0, len(value) - 1)
    else:
        keys = ()
    for key in keys:
        yield from places_in(value[key], (*place, key))


def with_value(document, place, change):
    """A copy in which `change` has replaced the value at that place, or with None has removed it."""
    document = copy.deepcopy(document)
    holder = document
    for key in place[:-1]:
        holder = holder[key]
    if change is None:
        del holder[place[-1]]
    else:
        holder[place[-1]] = change(holder[place[-1]])
    return document


def changes(target):
    """Of any field's type, shape or size; or None, to remove it."""

    def scaled(factor):
        def scale(value):
            if isinstance(value, list):
                return list(map(scale, value))
            return value * factor if type(value) in (int, float) and abs(value) < 1e300 else value

        return scale

    def reshaped(choice):
        return lambda value: shapes_of(target, value)[choice]

    return st.one_of(
        st.none(),
        st.sampled_from(ODD_VALUES).map(lambda odd: lambda _: odd),
        st.sampled_from([*SIZES, *WHOLE_SIZES, -1, 0, 2]).map(scaled),
        st.integers(0, len(shapes_of(target, 0)) - 1).map(reshaped),
        st.sampled_from([-1, 1]).map(lambda step: lambda value: value + step if type(value) is int else value),
        st.just(lambda value: value + value[-1:] if isinstance(value, list) else value),
    )


@st.composite
def tampered_proofs(draw, true_proofs):
    """A true proof whose bound is raised, with up to three changes to any of its steps or to how they are read."""
    target, proof = draw(st.sampled_from(true_proofs))
    forged = target.proof(proof["relaxation"], list(proof["steps"]), draw(false_bounds(target)))
    forged |= {name: proof[name] for name in ("reduced", "load_unit", "shifted")}
    forged["zero_loads"] = proof.get("zero_loads", False)
    for _ in range(draw(st.integers(1, 3))):
        number = draw(st.integers(-1, len(forged["steps"]) - 1))
        change = draw(changes(target))
        if number < 0:
            name = draw(st.sampled_from(["relaxation", "reduced", "load_unit", "zero_loads", "shifted"]))
            forged[name] = forged[name] if change is None else change(forged[name])
        else:
            place = draw(st.sampled_from(list(places_in(forged["steps"][number], (0,)))))
            forged["steps"][number : number + 1] = with_value([forged["steps"][number]], place, change)
    return target, forged
