"""What a search does, as the steps of a proof in the caller's numbering, and back. docs/proofs.md has the format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.arrays import Words, arc_keys
from ..columns.residues import ColumnPrices
from ..columns.search import PartitionSearch
from ..core.arcs import Arcs
from ..core.network import Network
from ..cuts.families import BRANCHING, from_cuts, is_branching, table_of, to_cuts
from ..cuts.family import Candidate, Inequality
from ..cuts.table import SENSE, CutTable
from ..errors import FormatError
from ..io.stored.documents import plain
from ..io.stored.proof_steps import ArcSplit, EdgeSplit, Elimination, LoadSplit, Split
from ..io.stored.proofs import StoredStep
from ..relaxations.certify import Certified
from ..relaxations.model import Model, Subproblem
from ..results import Cut
from .branching import ArcBranch, Branch, LoadBranch, SetBranch

SENSES = {"at-least": 1, "at-most": -1}


def relaxation_fields(model: Model) -> dict[str, Any]:
    return {"relaxation": model.name, "reduced": model.reduced, "load_unit": model.loads.unit}


def certificate_fields(result: Certified) -> StoredStep:
    model = result.model
    return relaxation_fields(model) | {
        "connected": model.subproblem is Subproblem.ARBORESCENCE,
        "load_price": result.load_price,
        "multipliers": result.multipliers.tolist(),
        "cuts": stored_cuts(model.network, result.cuts),
    }


def stored_cuts(network: Network, table: CutTable) -> list[StoredStep]:
    cuts = [plain(cut) for cut in to_cuts(network, table)]
    for place in np.flatnonzero(is_branching(table)):
        cuts[place]["family"] = "at-least" if table.records[place, SENSE] > 0 else "at-most"
    return cuts


def cut_of(model: Model, cut: Cut) -> CutTable:
    network = model.network
    if cut.family not in SENSES:
        return from_cuts(network, model.loads, [cut])
    terminals = set(cut.nodes) - set(network.instance.all_roots)
    if not 0 < len(cut.nodes) == len(terminals) or not 0 <= cut.rhs <= network.size:
        raise FormatError("a decision needs distinct terminals, and a number of arcs that a tree can have")
    nodes = Candidate(np.array(internal(network, cut.nodes)))
    return table_of([(BRANCHING, nodes, Inequality(SENSES[cut.family], cut.rhs))])


def internal(network: Network, nodes: Sequence[int]) -> list[int]:
    return network.to_internal(np.array(nodes, np.int64)).tolist()


def split_fields(network: Network, branch: Branch) -> StoredStep:
    number = network.source_numbers.tolist()
    if isinstance(branch, ArcBranch):
        return {"on": "arc", "tail": number[branch.tail], "head": number[branch.head]}
    if isinstance(branch, LoadBranch):
        return {"on": "load", "head": number[branch.head], "load": branch.load}
    nodes = [number[node] for node in branch.nodes]
    return (
        {"on": "edge", "nodes": nodes}
        if len(nodes) == 2
        else {"on": "set", "nodes": nodes, "entering": branch.entering}
    )


def branch_of(model: Model, step: Split) -> Branch:
    network = model.network
    if isinstance(step, ArcSplit):
        return ArcBranch(*internal(network, [step.tail, step.head]))
    if isinstance(step, LoadSplit):
        if not model.layered or step.load >= model.layers:
            raise FormatError(f"{model.name} has no load {step.load} to split on")
        return LoadBranch(internal(network, [step.head])[0], step.load)
    # Two arcs enter a pair unless the tree has its edge.
    nodes, entering = (step.ends, 2) if isinstance(step, EdgeSplit) else (step.members, step.entering)
    return SetBranch(tuple(internal(network, nodes)), entering, entering - 0.5)


def _places(arcs: Arcs, keys: Any) -> tuple[Any, Any]:
    """Of the arcs with these keys, which tell separate roots apart: the places on both lists of those listed."""
    return np.intersect1d(arc_keys(arcs.size, arcs.sources, arcs.heads), keys, assume_unique=True, return_indices=True)[
        1:
    ]


def elimination_fields(model: Model, before: Arcs, after: Arcs) -> StoredStep:
    """The pairs of arc and load that were dropped, or those that were kept, whichever names fewer arcs."""
    kept, dropped = model.live_loads(after), model.live_loads(before)
    places, sources = _places(before, arc_keys(after.size, after.sources, after.heads))
    dropped[places] &= ~kept[sources]
    changed = np.bitwise_or.reduce(dropped, axis=1) != 0
    if len(after) < changed.sum():
        return {"kept": _stored_pairs(model, after, kept)}
    return {"dropped": _stored_pairs(model, before.only(changed), dropped[changed])} if changed.any() else {}


def _stored_pairs(model: Model, arcs: Arcs, loads: Words) -> StoredStep:
    number, width = model.network.source_numbers, -(-model.layers // 8)
    text = loads.view(np.uint8)[:, :width].tobytes().hex(" ", width)
    return {"tails": number[arcs.sources].tolist(), "heads": number[arcs.heads].tolist(), "loads": text.split()}


def after_elimination(model: Model, arcs: Arcs, elimination: Elimination) -> Arcs:
    width = -(-model.layers // 8)
    if len(elimination.loads) != width * len(elimination.heads):
        raise FormatError(f"an elimination needs {width} bytes of loads for each arc")
    sources = np.array(internal(model.network, elimination.tails), np.int64)
    heads = np.array(internal(model.network, elimination.heads), np.int64)
    keys = arc_keys(arcs.size, sources, heads)
    if len(np.unique(keys)) < len(keys):
        raise FormatError("an elimination names an arc twice")
    live = model.live_loads(arcs)
    named = np.zeros_like(live)
    places, sources = _places(arcs, keys)
    named.view(np.uint8)[places, :width] = np.frombuffer(elimination.loads, np.uint8).reshape(-1, width)[sources]
    return arcs.with_live(live & (named if elimination.kept else ~named))


def partitioning_fields(search: PartitionSearch) -> StoredStep:
    number, residues, known = search.network.original, list[StoredStep](), dict[bytes, int]()

    def stored(prices: ColumnPrices) -> StoredStep:
        identities = prices.cuts.identities()
        for identity, weights, modulus in zip(identities, prices.cuts.weights, prices.cuts.moduli, strict=True):
            if known.setdefault(identity, len(residues)) == len(residues):
                nodes = np.flatnonzero(weights)
                residues.append(
                    {"nodes": number[nodes].tolist(), "weights": weights[nodes].tolist(), "modulus": int(modulus)}
                )
        whole = np.append(prices.of_nodes[1:], prices.of_cuts).astype(np.int64)
        return {"multipliers": whole.tolist(), "residues": [known[identity] for identity in identities]}

    outcomes = [
        {"pricings": list(map(stored, pricings)), "pair": pair and number[[pair.first, pair.second]].tolist()}
        for pricings, pair in search.outcomes
    ]
    return {"unit": search.unit, "residues": residues, "outcomes": outcomes}
