"""Batched Lagrangian bounds and proven optima for the capacitated minimum spanning tree problem."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from ._version import __version__

# Python started in a checkout finds this folder first; the compiled extension lies in the installed one.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .batch.runner import BatchSummary, run_batch
    from .bounding.bound import bound
    from .bounding.bound_batch import BoundBatch
    from .bounding.certificate import certificate
    from .bounding.elimination import eliminated_arcs, remaining_arcs
    from .checking.check import check
    from .checking.verdict import Problem, Verdict
    from .classical.chandy_lo import chandy_lo
    from .classical.toth_vigo import toth_vigo_bound
    from .errors import BackendError, CmstError, CmstWarning, FormatError, NotApplicableError
    from .heuristics.methods import heuristic
    from .instance import Instance
    from .instance_batch import InstanceBatch
    from .io.generator import generate
    from .io.plots import plot_history, plot_tree
    from .io.readers.graphs import from_networkx, from_sparse
    from .io.reading import read, write
    from .io.schedules import cable_schedule, to_networkx, write_schedule
    from .io.stored.documents import named_edges
    from .mip.exact import solve_mip
    from .mip.export import export
    from .relaxations.evaluation import Evaluator, evaluate
    from .relaxations.tree_batches import arborescences, spanning_trees
    from .result_batches import HeuristicBatch, SolutionBatch
    from .results import Bound, Cut, Evaluation, HeuristicResult, Obstruction, Progress, Solution, Status, Trees
    from .search.solve import solve

__all__ = [
    "BackendError", "BatchSummary", "Bound", "BoundBatch", "CmstError", "CmstWarning", "Cut", "Evaluation", "Evaluator",
    "FormatError", "HeuristicBatch", "HeuristicResult", "Instance", "InstanceBatch", "NotApplicableError",
    "Obstruction", "Problem", "Progress", "Solution", "SolutionBatch", "Status", "Trees", "Verdict", "__version__",
    "arborescences", "bound", "cable_schedule", "certificate", "chandy_lo", "check", "eliminated_arcs", "evaluate",
    "export", "from_networkx", "from_sparse", "generate", "heuristic", "named_edges", "plot_history", "plot_tree",
    "read", "remaining_arcs", "run_batch", "solve", "solve_mip", "spanning_trees", "to_networkx", "toth_vigo_bound",
    "write", "write_schedule",
]  # fmt: skip

# Each module is imported when one of its names is first used, so that `cmst-gpu --help` does not wait for NumPy.
_NAMES_BY_MODULE = {
    "batch.runner": ("BatchSummary", "run_batch"),
    "bounding.bound": ("bound",),
    "bounding.bound_batch": ("BoundBatch",),
    "bounding.certificate": ("certificate",),
    "bounding.elimination": ("eliminated_arcs", "remaining_arcs"),
    "checking.check": ("check",),
    "checking.verdict": ("Problem", "Verdict"),
    "classical.chandy_lo": ("chandy_lo",),
    "classical.toth_vigo": ("toth_vigo_bound",),
    "errors": ("BackendError", "CmstError", "CmstWarning", "FormatError", "NotApplicableError"),
    "heuristics.methods": ("heuristic",),
    "instance": ("Instance",),
    "instance_batch": ("InstanceBatch",),
    "io.generator": ("generate",),
    "io.plots": ("plot_history", "plot_tree"),
    "io.readers.graphs": ("from_networkx", "from_sparse"),
    "io.reading": ("read", "write"),
    "io.schedules": ("cable_schedule", "to_networkx", "write_schedule"),
    "io.stored.documents": ("named_edges",),
    "mip.exact": ("solve_mip",),
    "mip.export": ("export",),
    "relaxations.evaluation": ("Evaluator", "evaluate"),
    "relaxations.tree_batches": ("arborescences", "spanning_trees"),
    "result_batches": ("HeuristicBatch", "SolutionBatch"),
    "results": (
        "Bound",
        "Cut",
        "Evaluation",
        "HeuristicResult",
        "Obstruction",
        "Progress",
        "Solution",
        "Status",
        "Trees",
    ),
    "search.solve": ("solve",),
}


def __getattr__(name: str) -> object:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            value = getattr(importlib.import_module(f".{module}", __name__), name)
            globals()[name] = value
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
