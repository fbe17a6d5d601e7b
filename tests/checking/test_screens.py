"""The checker's floats and its stand-in for infinity, at the extremes of what the parser admits."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from support.forgeries import SIZES, SUBNORMAL

import cmst_gpu as cmst
from cmst_gpu.checking import certificate, qarbs, screening
from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.claim import Claim
from cmst_gpu.checking.eliminations import Relaxed
from cmst_gpu.checking.floats import lowered, raised
from cmst_gpu.checking.forest_prices import FAR, ForestPrices
from cmst_gpu.checking.multipliers import Multipliers
from cmst_gpu.checking.prices import Prices
from cmst_gpu.checking.regions import Region
from cmst_gpu.checking.shared_cuts import SharedCuts
from cmst_gpu.io.stored.records import MAX_MULTIPLIER, MAX_PARAMETER, Certificate, Relaxation

EXTREMES = [*SIZES, MAX_MULTIPLIER / 3]


def drawn_certificate(instance, name, size, draws):
    """Multipliers of about one size, and extended cuts with small and with the largest denominators."""
    terminals = [node for node in range(instance.size) if node != instance.root]
    cuts = []
    for node in terminals if name in ("qarb", "lg4-cuts") else ():
        second = draws.choice([5, 7, MAX_PARAMETER])
        first = draws.randrange(1, second)
        cuts.append(cmst.Cut("extended", (node,), (first, second), -first * int(instance.demands[node]) % second))
    by_node = [] if name in ("mst", "lg3") else [size * draws.randint(-3, 3) for _ in terminals]
    multipliers = (*by_node, *(size * draws.randint(0, 3) for _ in cuts))
    return Certificate(Relaxation(name, False, 1), multipliers, tuple(cuts), size * draws.randint(-1, 1))


def on_every_arc(instance, priced):
    return Prices(
        Multipliers(instance, priced, Budget(instance)), *np.divmod(np.arange(instance.size**2), instance.size)
    )


@pytest.mark.parametrize("size", EXTREMES)
def test_sums_of_lowered_floats_are_below_the_exact_sums(size):
    instance, draws = cmst.generate(3, 2), random.Random(0)
    prices = on_every_arc(instance, drawn_certificate(instance, "qarb", size, draws))
    # From far below the size, where floats underflow, to a few times it.
    unit = max(1, int(Fraction(size) * prices.scale))
    exact = np.array([draws.randint(-3 * unit, 3 * unit) >> draws.choice([0, 0, 1, 20]) for _ in range(800)], object)
    for terms in exact.reshape(-1, 8):
        terms[-1] = -sum(terms[:-1]) + draws.randint(-1, 1)  # so that nearly all cancels
        rough = prices.as_floats(terms)
        assert Fraction(sum(lowered(rough))) <= Fraction(sum(terms), prices.scale) <= Fraction(sum(raised(rough)))


def test_only_an_exact_zero_is_taken_for_zero():
    instance = cmst.generate(3, 2)
    prices = on_every_arc(instance, drawn_certificate(instance, "qarb", SUBNORMAL, random.Random(1)))
    assert 1 / prices.scale == 0
    rough = prices.as_floats(np.array([-prices.missing, -1, 0, 1, prices.missing], object))
    assert rough.tolist() == [-math.inf, -SUBNORMAL, 0, SUBNORMAL, math.inf]
    assert np.sign(lowered(rough)).tolist() == [-1, -1, 0, 0, 1]


@pytest.mark.parametrize("size", EXTREMES)
def test_the_screen_of_splits_never_changes_a_qarb(size, monkeypatch):
    def every_split(child_subtree, _, load):
        parts, nodes = np.indices((load // 2, child_subtree.low.shape[1])).reshape(2, -1)
        return parts + 1, nodes

    instance, draws = cmst.Instance(np.zeros((6, 6)), 5), random.Random(0)
    for _ in range(12):
        prices = on_every_arc(instance, drawn_certificate(instance, "qarb", size, draws))
        screened = qarbs.solve_qarbs(prices)
        with monkeypatch.context() as patch:
            patch.setattr(qarbs, "_promising_splits", every_split)
            whole = qarbs.solve_qarbs(prices)
        is_real = prices.is_real(whole.forest)
        assert screened.value == whole.value and (screened.forest == whole.forest)[is_real].all()


@pytest.mark.parametrize("size", EXTREMES)
@pytest.mark.parametrize("name", ["mst", "lg2", "lg4", "lg4-cuts", "qarb"])
def test_the_screen_of_arcs_never_changes_a_bound(name, size, monkeypatch):
    draws, passes, needed_arcs = random.Random(0), [], screening.needed_arcs
    for cost_size in (0, min(size, 1e99), 1):
        costs = cost_size * np.array([[draws.randint(0, 9) for _ in range(8)] for _ in range(8)], float)
        instance = cmst.Instance(costs, 4)
        priced = drawn_certificate(instance, name, size, draws)
        whole = certificate.exact_bound(instance, priced, Budget(instance))
        with monkeypatch.context() as patch:
            patch.setattr(certificate, "MAX_UNSCREENED_NODES", 0)
            patch.setattr(screening, "NEAR_ARCS", 1)
            patch.setattr(screening, "needed_arcs", lambda *given: passes.append(1) or needed_arcs(*given))
            assert certificate.exact_bound(instance, priced, Budget(instance)) == whole
    assert len(passes) >= 3


@pytest.mark.parametrize("name", ["lg4", "lg4-cuts", "qarb"])
@pytest.mark.parametrize("cost", [0, SUBNORMAL, 1e100])
def test_no_real_arc_is_priced_like_a_missing_one(name, cost):
    """With the largest multipliers, denominators, costs and loads."""
    demands = [0, *[10**11 if name == "lg4" else 1] * 4]
    instance = cmst.Instance(np.full((5, 5), cost), sum(demands), demands)
    region = Region.whole(instance, Relaxation(name, False, 1), Budget(instance))
    is_arc = (region.tails != region.heads) & (region.heads != instance.root)
    for seed in range(6):
        priced = drawn_certificate(instance, name, MAX_MULTIPLIER / 3, random.Random(seed))
        prices = region.prices(priced)
        assert (prices.is_real(prices.cheapest()) == is_arc).all()
        assert np.abs(prices.cheapest()[is_arc]).max() << 24 < prices.missing
        # With nothing dropped, each arc keeps the load of a leaf.
        left = Relaxed(prices, Claim(Fraction(10**300), True)).eliminate(region.live, np.zeros_like(region.live))
        assert (left[:, 0 if name == "lg4" else 1] == is_arc).all()


@pytest.mark.parametrize(
    ("size", "claimed"), list(itertools.product([SUBNORMAL, 1.0, MAX_MULTIPLIER / 3], [1e4, 1e300]))
)
def test_a_forests_rounded_prices_stay_far_from_overflow(size, claimed):
    instance = cmst.generate(6, 4)
    region = Region.whole(instance, Relaxation("qarb", False, 1), Budget(instance))
    prices = region.prices(drawn_certificate(instance, "qarb", size, random.Random(2)))
    relaxed = Relaxed(prices, Claim(Fraction(claimed) + 30 * Fraction(size), True))
    rounded = ForestPrices(relaxed, np.where(prices.usable, instance.costs[prices.tails, prices.heads], 0))
    listed = rounded.arc_prices[rounded.arc_prices < FAR]
    assert len(listed) and max(np.abs(listed).max(), np.abs(rounded.charges).max()) <= 2**48
    assert np.abs(rounded.max_prices).max() <= FAR


@pytest.mark.parametrize("size", EXTREMES)
def test_shared_cuts_never_give_back_more_than_an_arc_was_credited(size):
    instance, draws = cmst.generate(9, 3), random.Random(1)
    sets = [tuple(sorted(draws.sample(range(1, 10), draws.randint(1, 9)))) for _ in range(12)]
    cuts = tuple(cmst.Cut("bin-packing", nodes, (0, 1), 1) for nodes in sets)
    prices = [size * draws.random() / draws.choice([1, 1e6]) for _ in sets]
    priced = Certificate(Relaxation("qarb", False, 1), (0.0,) * 9 + tuple(prices), cuts)
    shared = SharedCuts(Multipliers(instance, priced, Budget(instance))).into(np.arange(10))
    for head, tail in np.ndindex(shared.shape):
        exact = sum(Fraction(price) for price, nodes in zip(prices, sets, strict=True) if {head, tail} <= set(nodes))
        assert 0 <= exact - Fraction(shared[head, tail]) <= 1e-7 * max(prices) + 1e-290
