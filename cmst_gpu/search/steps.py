"""Turns what a search does into the steps of a proof, in the caller's numbering, and back.

docs/proofs.md has the format. The functions named `*_fields` return a part of a step as JSON's types.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.arrays import Ints, Words, arc_keys
from ..columns.residues import ColumnPrices, Residues
from ..columns.search import Outcome, PartitionSearch
from ..core.arcs import Arcs
from ..core.network import Network
from ..cuts.families import BRANCHING, is_branching, table_of, to_cuts
from ..cuts.family import Candidate, Inequality
from ..cuts.given import from_cuts
from ..cuts.table import SENSE, CutTable
from ..errors import FormatError
from ..io.stored.documents import plain
from ..io.stored.proof_steps import ArcSplit, EdgeSplit, Elimination, LoadSplit, Split
from ..io.stored.proofs import StoredStep
from ..relaxations.certify import Certified
from ..relaxations.model import Model, Subproblem
from ..results import Cut
from .splits import ARCS_INTO_UNJOINED_PAIR, NodeSplit, SplitOnArc, SplitOnLoad, SplitOnSet

BRANCHING_ROW_SENSES = {"at-least": 1, "at-most": -1}  # by the family under which such a row is stored
BITS_PER_BYTE = 8


def _to_internal(network: Network, numbers: Sequence[int]) -> Ints:
    """Returns the source that each of the caller's numbers stands for."""
    return network.to_internal(np.array(numbers, np.int64))


# Bounds and cuts.


def relaxation_fields(model: Model) -> dict[str, Any]:
    fields = {"relaxation": model.name, "reduced": model.reduced, "load_unit": model.loads.unit}
    return fields | {"zero_loads": True} if model.has_zero_loads else fields


def certificate_fields(result: Certified) -> StoredStep:
    model = result.model
    return relaxation_fields(model) | {
        "connected": model.subproblem is Subproblem.ARBORESCENCE,
        "load_price": result.load_price,
        "multipliers": result.multipliers.tolist(),
        "cuts": stored_cuts(model.network, result.cuts),
    }


def stored_cuts(network: Network, table: CutTable) -> list[StoredStep]:
    """Returns the cuts as they are stored, where the family of a branching row tells its sense."""
    cuts = [plain(cut) for cut in to_cuts(network, table)]
    for index in np.flatnonzero(is_branching(table)):
        cuts[index]["family"] = "at-least" if table.records[index, SENSE] > 0 else "at-most"
    return cuts


def cut_of(model: Model, cut: Cut) -> CutTable:
    """Returns a table with one stored cut, which may be a branching row. Raises FormatError for a malformed row."""
    network = model.network
    if cut.family not in BRANCHING_ROW_SENSES:
        return from_cuts(network, model.loads, [cut])
    terminals = set(cut.nodes) - set(network.instance.all_roots)
    has_distinct_terminals = 0 < len(cut.nodes) == len(terminals)
    has_possible_limit = 0 <= cut.rhs <= network.size
    if not has_distinct_terminals or not has_possible_limit:
        raise FormatError("a decision needs distinct terminals, and a number of arcs that a tree can have")
    candidate = Candidate(_to_internal(network, cut.nodes))
    inequality = Inequality(BRANCHING_ROW_SENSES[cut.family], cut.rhs)
    return table_of([(BRANCHING, candidate, inequality)])


# Splits.


def split_fields(network: Network, split: NodeSplit) -> StoredStep:
    numbers = network.source_numbers.tolist()
    if isinstance(split, SplitOnArc):
        return {"on": "arc", "tail": numbers[split.source], "head": numbers[split.head]}
    if isinstance(split, SplitOnLoad):
        return {"on": "load", "head": numbers[split.head], "load": split.load}
    nodes = [numbers[node] for node in split.nodes]
    if split.is_edge:
        return {"on": "edge", "nodes": nodes}
    return {"on": "set", "nodes": nodes, "entering": split.entering}


def split_of(model: Model, step: Split) -> NodeSplit:
    """Returns the split that a step stores. Raises FormatError if it is on a load that the model does not have."""
    network = model.network
    if isinstance(step, ArcSplit):
        source, head = _to_internal(network, [step.tail, step.head]).tolist()
        return SplitOnArc(source, head)
    if isinstance(step, LoadSplit):
        if not model.layered or model.is_coarse or step.load >= model.layers:
            raise FormatError(f"{model.name} has no load {step.load} to split on")
        [head] = _to_internal(network, [step.head]).tolist()
        return SplitOnLoad(head, step.load)
    if isinstance(step, EdgeSplit):
        return _split_on_set(network, step.ends, ARCS_INTO_UNJOINED_PAIR)
    return _split_on_set(network, step.members, step.entering)


def _split_on_set(network: Network, numbers: Sequence[int], entering: int) -> SplitOnSet:
    nodes = tuple(_to_internal(network, numbers).tolist())
    # The averaged solution is not stored, so it is taken to lie halfway between the children.
    return SplitOnSet(nodes, entering, mean_entering=entering - 0.5)


# Eliminations.


def _load_set_bytes(model: Model) -> int:
    """Returns the width of a stored set of loads, which has a bit for each load."""
    return math.ceil(model.layers / BITS_PER_BYTE)


def _source_keys(arcs: Arcs) -> Ints:
    """Returns a key for each arc, which tells the arcs of separate roots apart."""
    return arc_keys(arcs.size, arcs.sources, arcs.heads)


def _matching(arcs: Arcs, keys: Ints) -> tuple[Ints, Ints]:
    """Finds the listed arcs that have one of these distinct keys. Returns their indices in `arcs` and in `keys`."""
    _, arc_indices, key_indices = np.intersect1d(_source_keys(arcs), keys, assume_unique=True, return_indices=True)
    return arc_indices, key_indices


def elimination_fields(model: Model, before: Arcs, after: Arcs) -> StoredStep:
    """Returns the pairs of arc and load that were dropped, or those that were kept, whichever names fewer arcs."""
    kept = model.live_loads(after)
    dropped = model.live_loads(before)
    indices_before, indices_after = _matching(before, _source_keys(after))
    dropped[indices_before] &= ~kept[indices_after]
    has_changed = np.bitwise_or.reduce(dropped, axis=1) != 0
    changed_count = has_changed.sum()
    if changed_count == 0:
        return {}
    if len(after) < changed_count:
        return {"kept": _stored_pairs(model, after, kept)}
    return {"dropped": _stored_pairs(model, before.only(has_changed), dropped[has_changed])}


def _stored_pairs(model: Model, arcs: Arcs, loads: Words) -> StoredStep:
    """Returns the arcs' ends, and each arc's set of loads as a string of hexadecimal bytes."""
    numbers = model.network.source_numbers
    width = _load_set_bytes(model)
    load_bytes = loads.view(np.uint8)[:, :width].tobytes()
    return {
        "tails": numbers[arcs.sources].tolist(),
        "heads": numbers[arcs.heads].tolist(),
        "loads": load_bytes.hex(" ", width).split(),
    }


def after_elimination(model: Model, arcs: Arcs, elimination: Elimination) -> Arcs:
    """Returns what a stored elimination leaves of the arcs and their loads. Raises FormatError if it is malformed."""
    width = _load_set_bytes(model)
    if len(elimination.loads) != width * len(elimination.heads):
        raise FormatError(f"an elimination needs {width} bytes of loads for each arc")
    sources = _to_internal(model.network, elimination.tails)
    heads = _to_internal(model.network, elimination.heads)
    keys = arc_keys(arcs.size, sources, heads)
    if len(np.unique(keys)) < len(keys):
        raise FormatError("an elimination names an arc twice")
    stored_loads = np.frombuffer(elimination.loads, np.uint8).reshape(-1, width)
    arc_indices, stored_indices = _matching(arcs, keys)
    live = model.live_loads(arcs)
    named = np.zeros_like(live)
    named.view(np.uint8)[arc_indices, :width] = stored_loads[stored_indices]
    kept = named if elimination.kept else ~named
    return arcs.with_live(live & kept)


# Partitionings.


class _ResidueList:
    """Collects the residue cuts of one partitioning, so that each is stored once and named by its index."""

    def __init__(self, network: Network) -> None:
        self.stored: list[StoredStep] = []
        self._network = network
        self._indices: dict[bytes, int] = {}  # by identity

    def indices_of(self, cuts: Residues) -> list[int]:
        """Returns the index of each cut, after adding those that are new."""
        identities = cuts.identities()
        for identity, weights, modulus in zip(identities, cuts.weights, cuts.moduli, strict=True):
            if identity not in self._indices:
                self._indices[identity] = len(self.stored)
                nodes = np.flatnonzero(weights)
                numbers = self._network.original[nodes].tolist()
                self.stored.append({"nodes": numbers, "weights": weights[nodes].tolist(), "modulus": int(modulus)})
        return [self._indices[identity] for identity in identities]


def partitioning_fields(search: PartitionSearch) -> StoredStep:
    residues = _ResidueList(search.network)
    outcomes = [_stored_outcome(search.network, outcome, residues) for outcome in search.outcomes]
    return {"unit": search.unit, "residues": residues.stored, "outcomes": outcomes}


def _stored_outcome(network: Network, outcome: Outcome, residues: _ResidueList) -> StoredStep:
    pricings = [_stored_pricing(prices, residues) for prices in outcome.pricings]
    pair = outcome.pair
    terminals = None if pair is None else network.original[[pair.first, pair.second]].tolist()
    return {"pricings": pricings, "pair": terminals}


def _stored_pricing(prices: ColumnPrices, residues: _ResidueList) -> StoredStep:
    multipliers = np.append(prices.of_nodes[1:], prices.of_cuts).astype(np.int64)
    return {"multipliers": multipliers.tolist(), "residues": residues.indices_of(prices.cuts)}
