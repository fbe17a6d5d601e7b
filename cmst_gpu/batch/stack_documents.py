"""Writes the documents of a stack's bounds straight from its arrays.

They equal those of `document_of`, which would first need a `Bound` with an object for each cut and each moment of
its history. That takes several times as long as all of the engine's work on the host. The cuts are most of a document,
so they are written as JSON text at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bounding.stacks.cut_rows import CutRows
from ..bounding.stacks.members import callers_numbers
from ..bounding.stacks.results import StackResults
from ..bounding.stacks.run import STOP_REASONS
from ..bounding.stacks.tuning import MAX_NODES
from ..cuts.families import family_names
from ..cuts.table import FIRST, RHS, SECOND
from ..instance import Instance
from ..io.stored.documents import FIRST_VERSION, RESULT, SECOND_VERSION, header, named_edges, plain
from ..results import relative_gap

Document = dict[str, Any]

_NODE_TEXTS = np.array([str(node) for node in range(MAX_NODES)], object)


@dataclass(frozen=True)
class JsonText:
    """A field's value that is already encoded."""

    text: str


def stack_documents(instances: Sequence[Instance], results: StackResults) -> dict[int, Document]:
    """Returns each member's document without a history, by its index among the instances."""
    prices = results.prices
    relaxations = [(relaxation.name, relaxation.pattern().reduced) for relaxation in prices.relaxations]
    chosen = prices.numbers.tolist()
    lower_bounds = results.lower_bounds.tolist()
    upper_bounds = results.upper_bounds.tolist()
    iterations = results.iterations.tolist()
    stop_reasons = results.stop_reasons.tolist()
    connected = results.connected.tolist()
    load_units = results.load_units.tolist()
    load_prices = results.load_prices.tolist()
    zero_loads = results.zero_loads.tolist()
    cutoffs = results.cutoffs.tolist()
    sizes = results.sizes.tolist()
    # A smaller member's row is padded at its end, where the renumbering moves nothing.
    parents = results.callers_parents().tolist()
    cuts = _stored_cuts(prices.cuts, results.roots.tolist(), sizes)

    documents = {}
    for row, index in enumerate(results.indices.tolist()):
        instance = instances[index]
        relaxation, reduced = relaxations[chosen[row]]
        parent = parents[row][: sizes[row]] if upper_bounds[row] < np.inf else None
        document = {
            **header(RESULT, SECOND_VERSION if zero_loads[row] else FIRST_VERSION),
            "instance": instance.name,
            "capacity": instance.capacity,
            "fingerprint": instance.fingerprint(),
            "lower_bound": plain(lower_bounds[row]),
            "upper_bound": plain(upper_bounds[row]),
            "gap": plain(relative_gap(lower_bounds[row], upper_bounds[row])),
            "relaxation": relaxation,
            "iterations": iterations[row],
            "stop_reason": STOP_REASONS[stop_reasons[row]],
            "seconds": results.seconds,
            "backend": results.backend,
            "multipliers": prices.multipliers.row(row).tolist(),
            "cuts": cuts[row],
            "parent": parent,
            "connected": connected[row],
            "reduced": reduced,
            "load_unit": load_units[row],
            "load_price": plain(load_prices[row]),
            "cutoff": plain(cutoffs[row]),
            "reason": None,  # An infeasible member leaves its stack's results.
            "obstruction": None,
            "zero_loads": zero_loads[row],
        }
        if instance.ids is not None:
            document["ids"] = list(instance.ids)
            document["edges"] = None if parent is None else [list(edge) for edge in named_edges(instance, parent)]
        document["notes"] = list(instance.notes)
        documents[index] = document
    return documents


def _stored_cuts(cuts: CutRows, roots: list[int], sizes: list[int]) -> list[JsonText]:
    """Returns each member's cuts in the caller's numbering. A stack has no cuts whose parameters are nodes."""
    table = cuts.table
    members = table.members.copy()
    starts = table.starts.tolist()
    ranges = list(zip(cuts.firsts.tolist(), (cuts.firsts + cuts.counts).tolist(), strict=True))
    for (first, end), root, size in zip(ranges, roots, sizes, strict=True):
        if root:
            own = slice(starts[first], starts[end])
            members[own] = callers_numbers(np.array(root), np.arange(size))[table.members[own]]
    nodes = _NODE_TEXTS[members].tolist()
    columns = table.records.T.tolist()
    records = zip(family_names(table), starts, starts[1:], columns[FIRST], columns[SECOND], columns[RHS], strict=False)
    texts = [
        f'{{"family": "{family}", "nodes": [{", ".join(nodes[start:end])}], '
        f'"parameters": [{first}, {second}], "rhs": {rhs}}}'
        for family, start, end, first, second, rhs in records
    ]
    return [JsonText(f"[{', '.join(texts[first:end])}]") for first, end in ranges]
