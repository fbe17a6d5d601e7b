"""Makes problems at exactly a caller's multipliers and cuts, or refuses those. starts/ adapts them instead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from .._util.arrays import Flags, Floats
from .._util.validation import items_in, real_array
from ..cuts.extended import EXTENDED
from ..cuts.families import first_arc_cut, kind_counts, kinds_in_order
from ..cuts.given import from_cuts
from ..cuts.table import RHS, CutTable
from ..errors import CmstError
from ..results import Bound, Cut
from . import qarb
from .dual import Dual
from .model import Model, Subproblem

MAX_MULTIPLIER = 1e150  # as in kernels/drivers/evaluation.hpp
FLOW_RELAXATIONS = ("lg1", "lg2", "lg4", "lg4-cuts")  # whose terminals' multipliers price a unit of flow


def with_cuts(model: Model, cuts: Sequence[Cut]) -> Dual:
    """Returns a problem that prices the caller's cuts, in the caller's order. Raises CmstError if the model cannot."""
    cuts = items_in("cuts", cuts)
    model = _in_unit_of(model, cuts)
    table = from_cuts(model.network, model.loads, cuts)
    if not kinds_in_order(table):
        raise CmstError("cuts must keep the order of a Bound's: set cuts, then Gouveia's, then the others")
    if not model.honours_rules and first_arc_cut(table) < len(table):
        raise CmstError(f"{model.name} cannot price the cuts of rules; use lg4-cuts or qarb")
    if not model.layered:
        has_extended_cuts = any(cut.family == "extended" for cut in cuts)
        # Such a model's kernel takes its own run of load cuts, or none.
        has_other_load_cuts = _load_cuts(table) not in ([], _load_cuts(model.initial_cuts))
        if has_extended_cuts or has_other_load_cuts:
            raise CmstError(f"{model.name} cannot price these cuts on loads; use lg4-cuts or qarb")
    return dual_with(model, table)


def _in_unit_of(model: Model, cuts: Sequence[Cut]) -> Model:
    """Returns q-arbs on lifted loads in their plain unit if the extended cuts were made for those, and else the model.

    A bound of version 0.2.0 has such loads also where the demands have a near divisor, and where some are 0.
    """
    network = model.network
    unit = qarb.plain_unit(network) if model.name == "qarb" else None
    if unit is None or (unit == model.loads.unit and not model.has_zero_loads):
        return model
    extended = [cut for cut in cuts if isinstance(cut, Cut) and cut.family == EXTENDED.name]
    plain = replace(model, loads=network.exact_loads.in_unit(unit, lifted=True))
    return plain if not _were_made_for(model, extended) and _were_made_for(plain, extended) else model


def _were_made_for(model: Model, cuts: Sequence[Cut]) -> bool:
    """Returns whether the model's loads give these cuts the right sides that they state."""
    try:
        right_sides = from_cuts(model.network, model.loads, cuts).records[:, RHS]
    except CmstError:
        return False
    return bool(right_sides.tolist() == [cut.rhs for cut in cuts])


def dual_with(model: Model, table: CutTable) -> Dual:
    """Returns a problem with these cuts, which the model's kernel must be able to price."""
    _, _, weighted_count = kind_counts(table)
    if model.subproblem is Subproblem.SPANNING_TREE and weighted_count:
        # Weighted cuts can tell an arc from its reverse, which a spanning tree cannot.
        model = replace(model, subproblem=Subproblem.ARBORESCENCE)
    return Dual(model, cuts=table)


def _load_cuts(table: CutTable) -> list[bytes]:
    """Returns the identities of the table's load cuts."""
    sets, loads, _ = kind_counts(table)
    return table[sets : sets + loads].identities()


def started_from(model: Model, start: Any) -> Dual:
    """Returns a problem at the multipliers of `start`. Raises CmstError if they do not fit the model.

    `start` is a Bound of this relaxation, which brings its cuts, or a vector for the model's initial cuts.
    """
    if isinstance(start, Bound):
        if start.relaxation != model.name:
            raise CmstError(f"a start from {start.relaxation} does not fit the relaxation {model.name}")
        dual = with_cuts(model, start.cuts)
        multipliers = real_array("start", start.multipliers)
    else:
        dual = Dual(model)
        multipliers = real_array("start", start)
    shape = dual.multipliers.shape
    if multipliers.shape != shape:
        raise CmstError(f"start must have shape {shape} for {model.name} here, not {multipliers.shape}")
    check_admissible(multipliers, model.node_rows, "start[")
    dual.multipliers[:] = multipliers
    return dual


def check_admissible(multipliers: Floats, node_rows: int, prefix: str) -> None:
    """Raises CmstError if a multiplier is inadmissible. In the message, `prefix` comes before its index."""
    if _inadmissible(multipliers, node_rows).any():
        reject(multipliers, node_rows, prefix)


def _inadmissible(multipliers: Floats, node_rows: int) -> Flags:
    """Flags the multipliers that are NaN or too large, and the negative ones of cuts."""
    is_in_range = np.abs(multipliers) <= MAX_MULTIPLIER
    is_of_cut = np.arange(len(multipliers)) >= node_rows
    return ~is_in_range | (is_of_cut & (multipliers < 0))


def reject(multipliers: Floats, node_rows: int, prefix: str) -> NoReturn:
    """Raises CmstError for the first inadmissible multiplier. In the message, `prefix` comes before its index."""
    index = int(_inadmissible(multipliers, node_rows).argmax())
    value = multipliers[index]
    shown = "NaN" if np.isnan(value) else str(value)
    cause = "an inequality's multiplier cannot be negative" if abs(value) <= MAX_MULTIPLIER else "it must be finite"
    raise CmstError(f"{prefix}{index}] is {shown}; {cause}")
