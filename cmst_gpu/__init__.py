"""Batched Lagrangian bounds and proven optima for the capacitated minimum spanning tree problem."""

import ast
import importlib
import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING

from ._version import __version__

# Python started in a checkout finds this folder first; the compiled extension lies in the installed one.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .batch.runner import BatchSummary, run_batch
    from .bounding.bound import bound
    from .bounding.certificate import certificate
    from .bounding.elimination import eliminated_arcs, remaining_arcs
    from .checking.check import check
    from .checking.verdict import Problem, Verdict
    from .classical.chandy_lo import chandy_lo
    from .classical.toth_vigo import toth_vigo_bound
    from .errors import BackendError, CmstError, CmstWarning, FormatError, NotApplicableError
    from .formats import read, write
    from .formats.documents import named_edges
    from .formats.graphs import from_networkx, from_sparse
    from .generator import generate
    from .heuristics.methods import heuristic
    from .instance import Instance
    from .layouts import cable_schedule, to_networkx, write_schedule
    from .mip.exact import solve_mip
    from .mip.export import export
    from .plotting import plot_history, plot_tree
    from .relaxations.evaluation import evaluate
    from .results import Bound, Cut, Evaluation, HeuristicResult, Progress, Solution, Status, Trees
    from .search.solve import solve
    from .trees import arborescences, spanning_trees

__all__ = [
    "BackendError", "BatchSummary", "Bound", "CmstError", "CmstWarning", "Cut", "Evaluation", "FormatError",
    "HeuristicResult", "Instance", "NotApplicableError", "Problem", "Progress", "Solution", "Status", "Trees",
    "Verdict", "__version__", "arborescences", "bound", "cable_schedule", "certificate", "chandy_lo", "check",
    "eliminated_arcs", "evaluate", "export", "from_networkx", "from_sparse", "generate", "heuristic", "named_edges",
    "plot_history", "plot_tree", "read", "remaining_arcs", "run_batch", "solve", "solve_mip", "spanning_trees",
    "to_networkx", "toth_vigo_bound", "write", "write_schedule",
]  # fmt: skip


def __getattr__(name: str) -> object:
    """Makes the import above that has this name, on first use, so that `cmst-gpu --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    imports = (node for node in ast.walk(ast.parse(Path(__file__).read_bytes())) if isinstance(node, ast.ImportFrom))
    home = next(node.module for node in imports if any(alias.name == name for alias in node.names))
    globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
