"""Each public function, with each argument replaced by what a caller might plausibly pass instead."""

import inspect
import io
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from support.sweeps import sweep

import cmst_gpu as cmst

M = np.array([[0.0, 1, 2], [1, 0, 3], [2, 3, 0]])
INSTANCE = cmst.Instance.from_points([[0, 0], [3, 4], [5, 5]], 2)
BOUND, SOLUTION = cmst.bound(INSTANCE, "lg4", backend="cpu"), cmst.solve(INSTANCE, backend="cpu")
USUAL = {
    "instance": INSTANCE,
    "instances": INSTANCE,
    "parent": SOLUTION.parent,
    "claim": SOLUTION,
    "bound": BOUND,
    "weights": M,
    "matrix": scipy.sparse.csr_array(M),
    "graph": nx.from_numpy_array(M),
    "costs": M,
    "xy": M,
    "capacity": 2,
    "terminals": 2,
    "relaxation": "lg4",
    "cheaper_than": 99.0,
    "history": SOLUTION.history,
    "paths": "a.json",
    "out": "rows.jsonl",
    "backend": "cpu",
    "time_limit": 0.001,
}
PATHS = {"read": "a.json", "write": "b.json", "export": "a.lp", "write_schedule": "a.csv"}
FUNCTIONS = {name: getattr(cmst, name) for name in cmst.__all__ if inspect.isfunction(getattr(cmst, name))}
FUNCTIONS |= {"Instance": cmst.Instance, "from_points": cmst.Instance.from_points, "restrict": INSTANCE.restrict}


def others():
    yield from (None, True, 1, 1.5, np.int64(1), np.float32(2), "1", "name", Path("a.json"), io.StringIO("1"), print)
    yield from ([], [1], [0, 1, 1], (0, 1), ["a", "b"], [(0, 1)], [None], {1}, {"a": 1}, range(3), iter([0, 1]))
    yield from (M, M[0], M.tolist(), pd.DataFrame(M), pd.Series(M[0]), scipy.sparse.csr_array(M), nx.path_graph(3))
    yield from (INSTANCE, [INSTANCE], BOUND, SOLUTION)


@pytest.mark.parametrize("name", sweep(FUNCTIONS, quick=["Instance", "bound", "check", "solve"]))
def test_no_other_error_comes_out(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = FUNCTIONS[name]
    parameters = [
        key for key in inspect.signature(function).parameters if key not in ("reading", "scheduler", "workers")
    ]
    known = USUAL | {"path": PATHS.get(name), "ax": Figure().subplots()}
    usual, leaks = {key: known[key] for key in parameters if key in known}, {}
    for parameter in parameters:
        for value in others():
            if (parameter, value is None) in (("time_limit", True), ("ax", True)):
                continue  # which is fine, but slow
            cmst.write(INSTANCE, "a.json")
            try:
                function(**usual | {parameter: value})
            except cmst.CmstError:
                pass
            except Exception as error:
                leaks.setdefault(parameter, f"{type(value).__name__}: {error!r}")
    assert leaks == {}
    cmst.write(INSTANCE, "a.json")
    function(**usual)
