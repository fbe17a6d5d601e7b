"""Problems that start from a caller's multipliers and cuts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from .._util.arrays import Flags, Floats
from .._util.validation import real_array
from ..cuts.families import first_arc_cut, from_cuts, kind_counts, kinds_in_order
from ..cuts.table import CutTable
from ..errors import CmstError
from ..results import Bound, Cut
from .dual import Dual
from .model import Model, Subproblem

MAX_MULTIPLIER = 1e150  # as in kernels/drivers/evaluation.hpp


def with_cuts(model: Model, cuts: Sequence[Cut]) -> Dual:
    """A problem that prices the caller's cuts, in the caller's order."""
    table = from_cuts(model.network, model.loads, cuts)
    if not kinds_in_order(table):
        raise CmstError("cuts must keep the order of a Bound's: set cuts, then Gouveia's, then the others")
    if not model.layered and first_arc_cut(table) < len(table):
        raise CmstError(f"{model.name} cannot price the cuts of rules; use lg4-cuts or qarb")
    own_load_cuts = _load_cuts(table) in ([], _load_cuts(model.initial_cuts))
    if not model.layered and (any(cut.family == "extended" for cut in cuts) or not own_load_cuts):
        raise CmstError(f"{model.name} cannot price these cuts on loads; use lg4-cuts or qarb")
    if model.subproblem is Subproblem.SPANNING_TREE and kind_counts(table)[2]:
        model = replace(model, subproblem=Subproblem.ARBORESCENCE)
    return Dual(model, cuts=table)


def _load_cuts(table: CutTable) -> list[bytes]:
    sets, loads, _ = kind_counts(table)
    return table[sets : sets + loads].identities()


def started_from(model: Model, start: Any) -> Dual:
    """`start` is a Bound of this relaxation, or its multipliers without further cuts."""
    if isinstance(start, Bound) and start.relaxation != model.name:
        raise CmstError(f"a start from {start.relaxation} does not fit the relaxation {model.name}")
    dual = with_cuts(model, start.cuts) if isinstance(start, Bound) else Dual(model)
    multipliers = real_array("start", start.multipliers if isinstance(start, Bound) else start)
    if multipliers.shape != dual.multipliers.shape:
        raise CmstError(
            f"start must have shape {dual.multipliers.shape} for {model.name} here, not {multipliers.shape}"
        )
    if _inadmissible(multipliers, model.node_rows).any():
        reject(multipliers, model.node_rows, "start[")
    dual.multipliers[:] = multipliers
    return dual


def _inadmissible(row: Floats, free: int) -> Flags:
    return ~(np.abs(row) <= MAX_MULTIPLIER) | ((np.arange(len(row)) >= free) & (row < 0))


def reject(row: Floats, free: int, prefix: str) -> NoReturn:
    place = int(_inadmissible(row, free).argmax())
    cause = (
        "an inequality's multiplier cannot be negative" if abs(row[place]) <= MAX_MULTIPLIER else "it must be finite"
    )
    raise CmstError(f"{prefix}{place}] is {str(row[place]).replace('nan', 'NaN')}; {cause}")
