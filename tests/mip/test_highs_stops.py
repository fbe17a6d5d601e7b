"""HiGHS stops at Ctrl-C, and no sooner than its time limit."""

import signal
import threading

import highspy
import pytest
from support.oracles import optimum_by_subsets

import cmst_gpu as cmst
from cmst_gpu.mip import exact, highs

INSTANCE = cmst.generate(11, 3, layout="corner", seed=1)
PATIENCE = 60  # seconds, after which a test that would hang fails


@pytest.fixture
def press_ctrl_c():
    """With Python's usual handler, which a process that was started in the background lacks."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def assert_interrupted_with_true_claims(result):
    assert result.status == "interrupted" and cmst.check(INSTANCE, result)
    assert 0 < result.lower_bound <= optimum_by_subsets(INSTANCE) <= result.upper_bound


@pytest.mark.parametrize("method", ["cmst3", "cmst2", "hall"])
def test_ctrl_c_stops_highs_in_a_mip_and_in_an_lp(method, press_ctrl_c, monkeypatch):
    statuses, answer, run = [], highs._stop_if_set, highspy.Highs.run

    def pressing(interrupted, event):
        if not interrupted.is_set():
            press_ctrl_c()
            interrupted.wait(PATIENCE)
        answer(interrupted, event)

    def noting(solver):
        code = run(solver)
        statuses.append(solver.getModelStatus().name)
        return code

    monkeypatch.setattr(highs, "_stop_if_set", pressing)
    monkeypatch.setattr(highs, "STOPPING_SECONDS", PATIENCE)
    monkeypatch.setattr(highspy.Highs, "run", noting)
    assert_interrupted_with_true_claims(cmst.solve_mip(INSTANCE, method))
    assert statuses[-1] == "kInterrupt" and statuses.count("kInterrupt") == 1


def test_ctrl_c_leaves_behind_a_highs_that_does_not_ask(press_ctrl_c, monkeypatch):
    released, ended = threading.Event(), threading.Event()

    def deaf(_):
        press_ctrl_c()
        released.wait(PATIENCE)
        ended.set()

    monkeypatch.setattr(highspy.Highs, "run", deaf)
    monkeypatch.setattr(highs, "STOPPING_SECONDS", 0)
    result = cmst.solve_mip(INSTANCE, "cmst3")
    assert not ended.is_set()
    released.set()
    assert_interrupted_with_true_claims(result)


def test_ctrl_c_between_two_runs_keeps_the_bound_of_the_first(monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(exact, "add_set_row", pressed)
    result = cmst.solve_mip(INSTANCE, "cmst4")
    assert_interrupted_with_true_claims(result)
    assert result.lower_bound > cmst.solve_mip(INSTANCE, "cmst4", time_limit=0).lower_bound


def test_each_lp_gets_the_time_that_is_left_beyond_what_highs_has_spent(monkeypatch):
    limits, run = {True: [], False: []}, highspy.Highs.run

    def noting(solver):
        is_mip = highspy.HighsVarType.kInteger in solver.getLp().integrality_
        limits[is_mip].append(solver.getOptions().time_limit)
        return run(solver)

    monkeypatch.setattr(highspy.Highs, "run", noting)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 5000.0)
    monkeypatch.setattr(exact.Clock, "remaining", lambda _: 1000.0)
    assert cmst.solve_mip(INSTANCE, "hall", time_limit=1000).status == "optimal"
    assert len(limits[False]) > 1 and (set(limits[False]), set(limits[True])) == ({6000}, {1000})
