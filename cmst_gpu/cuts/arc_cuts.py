"""The cuts that constraints bring, as families and as rows of a table. constraints/base.py says what such a cut is."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..constraints.base import NOT_VALID, ArcCuts, Constraint
from ..constraints.rules import CONSTRAINTS
from ..core.loads import LoadGrid
from ..core.network import Network
from .family import AT_MOST, Candidate, Family, Inequality, Kind


def _inequality(name: str, network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    if len(cut.nodes) > 1:
        return None
    terminal = cut.nodes[0] if len(cut.nodes) else 0
    named = ArcCuts(*np.array([[cut.first], [cut.second], [terminal]], np.int64))
    limits = [int(owner.cut_limits(named)[0]) for owner in network.constraints if owner.cut_family == name]
    # Failing those, the cut may still hold by itself. No constraint then counts its arcs, which only lowers a bound.
    limits += [int(kind.limits_without_it(named, network.nodes)[0]) for kind in CONSTRAINTS if kind.cut_family == name]
    return next((Inequality(AT_MOST, limit) for limit in limits if limit != NOT_VALID), None)


def family_for(name: str) -> Family:
    return Family(name, Kind.ARC, partial(_inequality, name))


ARC_FAMILIES = {kind.cut_family: family_for(kind.cut_family) for kind in CONSTRAINTS if kind.cut_family}


def as_rows(constraint: Constraint, cuts: ArcCuts) -> Iterator[tuple[Family, Candidate, Inequality]]:
    """Some valid cuts of the constraint, in the form that `table_of` takes."""
    limits = constraint.cut_limits(cuts)
    for first, second, terminal, limit in np.column_stack((*cuts, limits)).tolist():
        assert constraint.cut_family is not None and limit != NOT_VALID
        nodes = np.array([terminal] if terminal else [], np.int64)
        yield ARC_FAMILIES[constraint.cut_family], Candidate(nodes, first, second), Inequality(AT_MOST, limit)
