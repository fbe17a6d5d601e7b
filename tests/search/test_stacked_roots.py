"""`solve` on many instances, whose roots are bounded as stacks before any is searched."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.oracles import optimum_by_subsets, random_instance

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.search.solve import solve_together
from cmst_gpu.search.state import Search, SearchSettings

ON_CPU = {"backend": "cpu", "threads": 1}
INSTANCES = [random_instance(seed) for seed in range(60)]
BATCH = cmst.InstanceBatch.from_points(np.random.default_rng(0).random((24, 16, 2)), 4, root=np.arange(24) % 16)


@pytest.fixture(scope="module")
def optima():
    return np.array([optimum_by_subsets(instance) for instance in INSTANCES])


@pytest.fixture
def searched(monkeypatch):
    """Lists the start of each search that is made."""
    starts = []
    make = Search.__init__

    def noting(*given, **options):
        starts.append(options.get("start"))
        make(*given, **options)

    monkeypatch.setattr(Search, "__init__", noting)
    return starts


@pytest.mark.parametrize("relaxation", ["auto", "lg2", "lg3"])
def test_settled_and_searched_instances_both_match_enumeration(optima, searched, relaxation):
    solutions = cmst.solve(INSTANCES, relaxation=relaxation, **ON_CPU)
    assert 0 < len(searched) < len(INSTANCES)
    for instance, solution, best in zip(INSTANCES, solutions, optima, strict=True):
        assert solution.status == ("optimal" if best < np.inf else "infeasible")
        assert solution.upper_bound == pytest.approx(best) and solution.lower_bound <= best + 1e-12 * abs(best)
        assert best == np.inf or cmst.check(instance, solution)
        assert solution.history[-1].nodes == solution.nodes
        assert solution.nodes > 0 or solution.obstruction is not None


@pytest.mark.parametrize("shift", [-1, -0.5, 0, 0.5, 1])
def test_cutoffs_around_the_optimum_give_what_single_searches_do(optima, shift):
    is_clear = np.isfinite(optima) & (np.abs(optima) < 1e5)  # There no tolerance reaches as far as the shift.
    instances = list(itertools.compress(INSTANCES, is_clear))
    cutoffs = optima[is_clear] + shift
    for best, solution in zip(optima[is_clear], cmst.solve(instances, cutoff=cutoffs, **ON_CPU), strict=True):
        assert solution.lower_bound <= best + 1e-9 <= solution.upper_bound + 2e-9
        if shift:
            assert solution.status == ("cutoff" if shift < 0 else "optimal")


def test_a_gap_limit_ends_a_stack_early(searched):
    whole, early = (cmst.solve(BATCH, gap_limit=gap, **ON_CPU) for gap in (0, 0.08))
    searched.clear()
    by_cost = cmst.solve(BATCH, absolute_gap_limit=0.5, **ON_CPU)
    assert not searched and (by_cost.upper_bound - by_cost.lower_bound <= 0.5).all()
    assert "gap_limit" in early.status and (early.gap <= 0.08).all()
    assert 1.5 * sum(one.history[-1].iterations for one in early) < sum(one.history[-1].iterations for one in whole)


def test_a_settled_solution_has_its_roots_prices_and_does_not_depend_on_its_list(searched):
    solutions = pickle.loads(pickle.dumps(cmst.solve(BATCH, **ON_CPU)))
    assert all(start.cuts for start in searched)
    for index in (3, 17):
        solution = solutions[index]
        value = cmst.evaluate(BATCH[index], solution.relaxation, solution.multipliers, cuts=solution.cuts).value
        assert solution.cuts and value == pytest.approx(solution.upper_bound, rel=0.02)
        [alone] = cmst.solve([BATCH[index]], **ON_CPU)
        assert (alone.cuts, alone.parent.tolist()) == (solution.cuts, solution.parent.tolist())


def test_instances_with_rules_or_many_loads_are_searched_from_the_start(searched):
    plain = cmst.generate(7, 3)
    cmst.solve([replace(plain, max_children=1), cmst.generate(9, 200, max_demand=90)], **ON_CPU)
    assert searched == [None, None]


def test_a_callback_hears_of_a_stack_and_can_interrupt_one_member():
    solutions = cmst.solve(BATCH[:4], callback=lambda progress: progress.index == 2, **ON_CPU)
    assert solutions.status.tolist() == ["optimal", "optimal", "interrupted", "optimal"]


@pytest.mark.filterwarnings("ignore:the searches ran out of memory")
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_ctrl_c_or_a_lack_of_memory_keeps_what_a_stack_has_reached(monkeypatch, searched, error):
    monkeypatch.setattr("cmst_gpu.bounding.stacks.interim.INTERIM_TIME_SHARE", np.inf)
    batch = BATCH[:1] if error is MemoryError else BATCH  # A larger stack would be halved, and run again.
    whole = cmst.solve(batch, **ON_CPU)
    last_iteration = whole[0].history[0].iterations if error is MemoryError else 700
    searched.clear()

    def interrupt(progress):
        if progress.iterations >= last_iteration:
            raise error

    stopped = cmst.solve(batch, callback=interrupt, **ON_CPU)
    assert not searched and "interrupted" in stopped.status
    assert (stopped.lower_bound > cmst.solve(batch, time_limit=0, **ON_CPU).lower_bound).all()
    assert (stopped.lower_bound <= whole.upper_bound).all() and (stopped.upper_bound < np.inf).all()
    assert all(cmst.check(instance, solution) for instance, solution in zip(batch, stopped, strict=True))


def test_ctrl_c_keeps_the_stacks_that_have_ended(monkeypatch):
    monkeypatch.setattr(
        "cmst_gpu.backends.cpu.CpuBackend.share", lambda cores, _, run: (run(cores, 0, 3), run(cores, 3, 4))
    )

    def interrupt(progress):
        if progress.index == 3:
            raise KeyboardInterrupt

    solutions = cmst.solve(BATCH[:4], callback=interrupt, **ON_CPU)
    assert solutions.status.tolist() == ["optimal"] * 3 + ["interrupted"]


def test_starts_for_instances_that_the_first_pass_settles():
    starts = cmst.solve(list(BATCH[:2]), **ON_CPU)
    solutions = cmst.solve(list(BATCH[:2]), time_limit=1000, start=starts, cutoff=0.01, **ON_CPU)
    assert [solution.status for solution in solutions] == ["cutoff"] * 2
    assert cmst.bound([], start=[], **ON_CPU) == []


def test_a_start_that_its_stack_had_no_time_for_goes_to_the_search(monkeypatch, searched):
    instances = list(BATCH[:4])
    trees = [solution.parent.tolist() for solution in cmst.solve(instances, **ON_CPU)]
    monkeypatch.setattr("cmst_gpu.bounding.stacks.tuning.STARTS_TIME_SHARE", 0)
    monkeypatch.setattr("cmst_gpu.bounding.stacks.given_starts.MIN_STARTS", 1)
    searched.clear()
    cmst.solve(instances, relaxation="lg2", start=trees, time_limit=1000, node_limit=1, **ON_CPU)
    assert isinstance(searched[0], cmst.Solution) and searched[1:] == trees[1:]


def test_under_a_time_limit_every_root_is_bounded_before_any_is_searched(monkeypatch, searched):
    readings = itertools.count()
    monkeypatch.setattr("cmst_gpu._util.clock.time", type("Ticks", (), {"perf_counter": lambda: next(readings) / 1000}))
    first = cmst.solve(BATCH, time_limit=0, **ON_CPU)
    later = cmst.solve(BATCH, time_limit=0.08, **ON_CPU)
    assert not searched and "time_limit" in later.status and later.seconds.max() < 0.12
    assert (later.lower_bound > first.lower_bound).all() and (later.upper_bound <= first.upper_bound).all()


def test_a_pack_of_the_command_batch_takes_stacks_too(optima, searched):
    found = {}
    for solutions in solve_together(backends.select("cpu", 1), INSTANCES, Clock(), SearchSettings("lg2")):
        assert not solutions.keys() & found.keys()
        found |= solutions
    assert [found[index].upper_bound for index in range(len(INSTANCES))] == pytest.approx(optima)
    assert 0 < len(searched) < len(INSTANCES)
