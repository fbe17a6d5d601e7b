"""Programs written against a release keep working, and so do their pickles."""

import ast
import pickle
from pathlib import Path

import pytest
from support.paths import RELEASED

import cmst_gpu as cmst

NAMES_IN_0_2 = """
    BackendError BatchSummary Bound CmstError CmstWarning Cut Evaluation FormatError HeuristicResult Instance
    NotApplicableError Progress Solution Status Trees Verdict __version__ arborescences bound cable_schedule certificate
    chandy_lo check eliminated_arcs evaluate export from_networkx from_sparse generate heuristic named_edges
    plot_history plot_tree read remaining_arcs run_batch solve solve_mip spanning_trees to_networkx toth_vigo_bound
    write write_schedule
"""


@pytest.fixture(scope="module")
def pickled():
    """One object of each class that version 0.2.0 returns or raises."""
    return pickle.loads((RELEASED / "objects-0.2.0.pickle").read_bytes())


def test_every_released_name_is_public():
    assert set(NAMES_IN_0_2.split()) <= set(cmst.__all__)


def test_lazy_imports_give_what_type_checkers_see():
    source = ast.parse(Path(cmst.__file__).read_bytes())
    imports = [node for node in ast.walk(source) if isinstance(node, ast.ImportFrom) and node.level]
    homes = {alias.name: f"cmst_gpu.{node.module}" for node in imports for alias in node.names}
    assert sorted(homes) == sorted(cmst.__all__)
    del homes["__version__"]
    assert {name: getattr(cmst, name).__module__ for name in homes} == homes


def test_every_released_class_is_unpickled(pickled):
    classes = {name for name in NAMES_IN_0_2.split() if isinstance(getattr(cmst, name), type)}
    assert {name for name in classes if isinstance(pickled[name], getattr(cmst, name))} == classes
    assert pickled["Verdict"] and str(pickled["Verdict"]) and repr(pickled["Verdict"])
    assert pickled["Reductions"] == cmst.chandy_lo(pickled["Instance"])


@pytest.mark.parametrize("kind", ["points", "matrix", "graph", "farm", "merged roots"])
def test_a_pickled_instance_is_solved_as_it_was(pickled, kind):
    instance, fingerprint, bound, solution, schedule = pickled[kind]
    assert instance.fingerprint() == fingerprint
    assert cmst.check(instance, bound) and cmst.check(instance, solution)
    assert cmst.cable_schedule(instance, solution.parent) == schedule
    assert cmst.bound(instance, start=bound, iterations=5).lower_bound >= bound.lower_bound * (1 - 1e-9)
    assert cmst.solve(instance).upper_bound == pytest.approx(solution.upper_bound)
