"""What a search does, as the steps of a proof in the caller's numbering, and back. docs/proofs.md has the format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arcs import Arcs
from ..arrays import Words, arc_keys
from ..columns.residues import ColumnPrices
from ..columns.search import PartitionSearch
from ..cuts.families import BRANCHING, from_cuts, is_branching, table_of, to_cuts
from ..cuts.family import Candidate, Inequality
from ..cuts.table import SENSE, CutTable
from ..formats.documents import plain
from ..formats.proofs import Step
from ..network import Network
from ..relaxations.certify import Certified
from ..relaxations.model import Model, Subproblem
from ..results import Cut
from .branching import ArcBranch, Branch, LoadBranch, SetBranch

SENSES = {"at-least": 1, "at-most": -1}


def relaxation_fields(model: Model) -> dict[str, Any]:
    return {"relaxation": model.name, "reduced": model.reduced, "load_unit": model.loads.unit}


def certificate_fields(result: Certified) -> Step:
    model = result.model
    return relaxation_fields(model) | {
        "connected": model.subproblem is Subproblem.ARBORESCENCE,
        "load_price": result.load_price,
        "multipliers": result.multipliers.tolist(),
        "cuts": stored_cuts(model.network, result.cuts),
    }


def stored_cuts(network: Network, table: CutTable) -> list[Step]:
    cuts = [plain(cut) for cut in to_cuts(network, table)]
    for place in np.flatnonzero(is_branching(table)):
        cuts[place]["family"] = "at-least" if table.records[place, SENSE] > 0 else "at-most"
    return cuts


def cut_of(model: Model, stored: Step) -> CutTable:
    if stored["family"] in SENSES:
        nodes = Candidate(np.array(internal(model.network, stored["nodes"])))
        return table_of([(BRANCHING, nodes, Inequality(SENSES[stored["family"]], stored["rhs"]))])
    cut = Cut(stored["family"], tuple(stored["nodes"]), tuple(stored["parameters"]))
    return from_cuts(model.network, model.loads, [cut])


def internal(network: Network, nodes: Sequence[int]) -> list[int]:
    return network.to_internal(np.array(nodes, np.int64)).tolist()


def split_fields(network: Network, branch: Branch) -> Step:
    number = network.site_numbers.tolist()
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


def branch_of(network: Network, step: Step) -> Branch:
    if step["on"] == "arc":
        return ArcBranch(*internal(network, [step["tail"], step["head"]]))
    if step["on"] == "load":
        return LoadBranch(internal(network, [step["head"]])[0], step["load"])
    entering = step.get("entering", 2)
    return SetBranch(tuple(internal(network, step["nodes"])), entering, entering - 0.5)


def _places(arcs: Arcs, keys: Any) -> tuple[Any, Any]:
    """Of the arcs with these keys, which tell separate roots apart: the places on both lists of those listed."""
    return np.intersect1d(arc_keys(arcs.size, arcs.sites, arcs.heads), keys, assume_unique=True, return_indices=True)[
        1:
    ]


def elimination_fields(model: Model, before: Arcs, after: Arcs) -> Step:
    """The pairs of arc and load that were dropped, or those that were kept, whichever names fewer arcs."""
    kept, dropped = model.live_loads(after), model.live_loads(before)
    places, sources = _places(before, arc_keys(after.size, after.sites, after.heads))
    dropped[places] &= ~kept[sources]
    changed = np.bitwise_or.reduce(dropped, axis=1) != 0
    if len(after) < changed.sum():
        return {"kept": _stored_pairs(model, after, kept)}
    return {"dropped": _stored_pairs(model, before.only(changed), dropped[changed])} if changed.any() else {}


def _stored_pairs(model: Model, arcs: Arcs, loads: Words) -> Step:
    number, width = model.network.site_numbers, -(-model.layers // 8)
    text = loads.view(np.uint8)[:, :width].tobytes().hex(" ", width)
    return {"tails": number[arcs.sites].tolist(), "heads": number[arcs.heads].tolist(), "loads": text.split()}


def after_elimination(model: Model, arcs: Arcs, step: Step) -> Arcs:
    stored, live = step.get("kept") or step["dropped"], model.live_loads(arcs)
    sites, heads = (np.array(internal(model.network, stored[end]), np.int64) for end in ("tails", "heads"))
    loads = np.frombuffer(bytes.fromhex("".join(stored["loads"])), np.uint8).reshape(len(heads), -(-model.layers // 8))
    named, (places, sources) = np.zeros_like(live), _places(arcs, arc_keys(arcs.size, sites, heads))
    named.view(np.uint8)[places, : loads.shape[1]] = loads[sources]
    return arcs.with_live(live & (named if "kept" in step else ~named))


def partitioning_fields(search: PartitionSearch) -> Step:
    number, residues, known = search.network.original, list[Step](), dict[bytes, int]()

    def stored(prices: ColumnPrices) -> Step:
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
