"""The steps that compare one case with the CPU: on mixed sizes, on full grids, or on one large problem."""

from __future__ import annotations

import os
from dataclasses import asdict
from typing import Any

from .. import backends
from ..backends.cpu import LEVEL_VARIABLE
from ..backends.cuda import CudaBackend
from .calls import every_case
from .cases import Case, cases
from .comparison import REFERENCE_LEVEL, first_difference, reference
from .launches import Form, Use, watching
from .processes import Findings
from .rates import rate_of
from .sizes import Sizes

# These kinds of cases launch no kernel that another does not, so the costly full grids leave them out.
REPEATING_KINDS = (
    "mst",
    "lg1",
    "lg3",
    "lg4",
    "lg4/listed",
    "lg4-cuts/rules",
    "qarb",
    "qarb/rules",
    "qarb/loads",
    "qarb/zeros",
    "qarb-coarse",
    "nodes/rules",
)
# Between them these launch each kernel on arc lists.
LARGE_KINDS = ("lg2/listed", "lg4-cuts", "qarb/momentum")
FIRST_BATCH = 1.25  # problems for each multiprocessor, which doubles until the grids are full
MAX_DOUBLINGS = 8


def mixed_names(sizes: Sizes) -> list[str]:
    return list(every_case(sizes.mixed_nodes, sizes.iterations))


def full_grid_names(sizes: Sizes) -> list[str]:
    names = every_case([sizes.full_grid_nodes], sizes.iterations)
    return [name for name in names if name.split()[0] not in REPEATING_KINDS]


def large_names(sizes: Sizes) -> list[str]:
    names = every_case([sizes.full_grid_nodes], sizes.iterations)
    return [name for name in names if name.split()[0] in LARGE_KINDS]


def check_mixed(name: str, backend: str, threads: int, sizes: Sizes) -> Findings:
    """Compares a batch of problems of several sizes, on a GPU in every form of launch."""
    case = every_case(sizes.mixed_nodes, sizes.iterations)[name]
    forms: tuple[Form, ...] = ("usual",) if backend == "cpu" else ("usual", "plain", "wide", "whole device")
    return _Check(backend, threads).in_forms(case, forms)


def check_large(name: str, backend: str, sizes: Sizes) -> Findings:
    """Compares one problem that is large enough to keep many blocks of a thread group busy."""
    case = every_case([sizes.large_nodes], sizes.iterations)[name]
    return _Check(backend, 1).in_forms(case, ("usual", "whole device"))


def check_full_grids(name: str, backend: str, sizes: Sizes) -> Findings:
    """Compares batches with more tasks than the device holds blocks, for the plain and the wide entry points."""
    check = _Check(backend, 1)
    expected_by_count: dict[int, list[Any]] = {}
    forms: tuple[Form, ...] = ("plain", "wide")
    for form in forms:
        count, found, uses = _fill_grids(check, name, form, sizes)
        if count not in expected_by_count:
            expected_by_count[count] = _on_reference(_batch_of(count, name, sizes))
        check.compare(f"{count} problems, {form}", found, expected_by_count[count], uses)
    return check.findings()


def measure_rates(backend: str, threads: int, sizes: Sizes) -> Findings:
    """Measures the rate of each case of `cases.py`."""
    engine = backends.select(backend, threads)
    names = [name for name, _ in cases(sizes.mixed_nodes, sizes.iterations)]
    return {"rates": {name: rate_of(engine, name, sizes) for name in names}}


def _batch_of(count: int, name: str, sizes: Sizes) -> Case:
    return every_case([sizes.full_grid_nodes] * count, sizes.iterations)[name]


def _fill_grids(check: _Check, name: str, form: Form, sizes: Sizes) -> tuple[int, list[Any], dict[str, Use]]:
    """Doubles a case's batch until each grid that grows with it is full. Returns its size, results and launches."""
    assert isinstance(check.engine, CudaBackend)
    count = int(FIRST_BATCH * check.engine.gpu.multiprocessors) + 1
    found, uses = check.run(_batch_of(count, name, sizes), form, largest_blocks=True)
    earlier_uses: dict[str, Use] = {}
    for _ in range(MAX_DOUBLINGS):
        unfilled = [entry for entry, use in uses.items() if not use.full_grid]
        if not any(uses[entry].max_tasks > earlier_uses.get(entry, Use()).max_tasks for entry in unfilled):
            break
        count *= 2
        earlier_uses = uses
        found, uses = check.run(_batch_of(count, name, sizes), form, largest_blocks=True)
    return count, found, uses


def _on_reference(case: Case) -> list[Any]:
    """Runs a case on the reference. A public function takes no backend object, so the environment sets its level."""
    level = os.environ.get(LEVEL_VARIABLE, "")
    os.environ[LEVEL_VARIABLE] = REFERENCE_LEVEL
    try:
        return case(reference())
    finally:
        os.environ[LEVEL_VARIABLE] = level


class _Check:
    """The comparisons of one step, and the launches whose results they have compared."""

    def __init__(self, backend: str, threads: int) -> None:
        self.engine = backends.select(backend, threads)
        self._uses: dict[str, Use] = {}
        self._differences: list[str] = []
        self._loading_seconds = 0.0

    def in_forms(self, case: Case, forms: tuple[Form, ...]) -> Findings:
        expected = _on_reference(case)
        for form in forms:
            found, uses = self.run(case, form)
            self.compare(form, found, expected, uses)
        return self.findings()

    def run(self, case: Case, form: Form, *, largest_blocks: bool = False) -> tuple[list[Any], dict[str, Use]]:
        with watching(self.engine, form, largest_blocks=largest_blocks) as watch:
            found = case(self.engine)
        self._loading_seconds += watch.loading_seconds
        return found, watch.uses

    def compare(self, label: str, found: list[Any], expected: list[Any], uses: dict[str, Use]) -> None:
        difference = first_difference(found, expected)
        if difference is not None:
            self._differences.append(f"{label}: {difference}")
        if isinstance(self.engine, CudaBackend) and not uses:
            self._differences.append(f"{label}: nothing ran on the GPU")
        for entry, use in uses.items():
            self._uses.setdefault(entry, Use()).add(use)

    def findings(self) -> Findings:
        return {
            "failure": "; ".join(self._differences),
            "loading_seconds": self._loading_seconds,
            "entry_points": {entry: asdict(use) for entry, use in self._uses.items()},
        }
