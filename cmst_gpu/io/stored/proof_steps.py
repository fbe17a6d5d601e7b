"""Parses the steps of a proof or a checkpoint into typed records. docs/proofs.md says how each is checked.

A step's `node` is a search node, and its `value` the bound that the file claims there. All other nodes are the
instance's.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, Literal, get_args

from ...results import Cut
from .fields import Field, Number
from .records import FAMILIES, MAX_WHOLE, Certificate, certificate_in, cuts_in, load_price_in, multipliers_in

StepKind = Literal["cuts", "certificate", "bound", "split", "exhausted", "partitioning"]
WayToSplit = Literal["arc", "edge", "set", "load"]
STEP_KINDS: tuple[StepKind, ...] = get_args(StepKind)
WAYS_TO_SPLIT: tuple[WayToSplit, ...] = get_args(WayToSplit)

MAX_LOADS = 4096  # the largest load that a relaxation with load layers may count, in its load unit
# The checker adds up a partitioning's numbers in floats, which is exact within these limits.
MAX_AMOUNT = 2**42
MAX_MODULUS = 2**15

_HEXADECIMAL = re.compile("[0-9a-fA-F]*")


@dataclass(frozen=True)
class CutsStep:
    """Adds cuts, which later steps name by their numbers. These count from 0 through the whole file."""

    cuts: tuple[Cut, ...]


@dataclass(frozen=True)
class CertificateStep:
    """Bounds a search node by a whole certificate, which holds on all of the instance's arcs."""

    node: int
    value: Number
    certificate: Certificate


@dataclass(frozen=True)
class NodePrices:
    """The multipliers of a bound at a search node. They are as in a certificate, but name the cuts by number."""

    multipliers: tuple[float, ...]
    cuts: tuple[int, ...]
    load_price: float


@dataclass(frozen=True)
class Elimination:
    """Pairs of an arc and a load: those that a bound drops, or with `kept` all that it does not drop."""

    kept: bool
    tails: tuple[int, ...]
    heads: tuple[int, ...]
    loads: bytes  # equally many for each arc, in which bit q of byte k stands for load 8k + q


@dataclass(frozen=True)
class BoundStep:
    """Bounds a search node on the arcs that are left to it, and may eliminate some of them."""

    node: int
    value: Number
    prices: NodePrices
    elimination: Elimination | None


@dataclass(frozen=True)
class ArcSplit:
    """Splits a search node into the trees without an arc, and those with it."""

    node: int
    tail: int
    head: int


@dataclass(frozen=True)
class EdgeSplit:
    """Splits a search node into the trees with an edge between two terminals, and those without it."""

    node: int
    ends: tuple[int, ...]


@dataclass(frozen=True)
class SetSplit:
    """Splits a search node into the trees with fewer than `entering` arcs into a set of terminals, and the others."""

    node: int
    members: tuple[int, ...]
    entering: int


@dataclass(frozen=True)
class LoadSplit:
    """Splits a search node into the trees whose arc into `head` carries at most `load`, and the others."""

    node: int
    head: int
    load: int


@dataclass(frozen=True)
class ExhaustedStep:
    """Claims that a search node has no tree left, or only one, which costs enough to close it."""

    node: int


@dataclass(frozen=True)
class Residue:
    """A cut of a partitioning, given by a weight for each of some terminals and a modulus."""

    nodes: tuple[int, ...]
    weights: tuple[int, ...]
    modulus: int


@dataclass(frozen=True)
class Pricing:
    """Whole multipliers for a partitioning: one for each terminal, and then one for each residue that it names."""

    multipliers: tuple[int, ...]
    residues: tuple[int, ...]  # indices into the step's `residues`


@dataclass(frozen=True)
class Outcome:
    """One node of a partitioning's own search. It is split on the pair of terminals, or with none it must be closed."""

    pricings: tuple[Pricing, ...]
    pair: tuple[int, ...] | None


@dataclass(frozen=True)
class PartitioningStep:
    """Bounds a search node by set partitioning, over all the branches that its prices do not rule out."""

    node: int
    value: Number
    prices: NodePrices
    unit: Number  # the cost that a pricing's multipliers are multiples of
    residues: tuple[Residue, ...]
    outcomes: tuple[Outcome, ...]  # in preorder


Split = ArcSplit | EdgeSplit | SetSplit | LoadSplit
Step = CutsStep | CertificateStep | BoundStep | Split | ExhaustedStep | PartitioningStep


class StepParser:
    """Parses the steps of one file in their order, since a step may name only the cuts and nodes made before it.

    Attributes:
        cuts: The cuts that the steps so far have added.
        node_count: The number of search nodes so far: the root node, and two for each split.
    """

    def __init__(self, size: int, roots: tuple[int, ...]) -> None:
        """Takes the number of nodes and the roots of the instance that the file is about."""
        self._size = size
        self._roots = frozenset(roots)
        self.cuts: list[Cut] = []
        self.node_count = 1

    def parse(self, value: Any) -> Step:
        """Parses the next step's JSON. Raises FormatError, which is a BadValueError where only a value is wrong."""
        stored = Field(value)
        kind = stored["step"].choice(STEP_KINDS, "step")
        if kind == "cuts":
            cuts = cuts_in(stored["cuts"])
            self._check_within_instance(cuts, stored)
            self.cuts += cuts
            return CutsStep(cuts)
        node = self._search_node(stored["node"])
        if kind == "exhausted":
            return ExhaustedStep(node)
        if kind == "split":
            self.node_count += 2
            return self._split(node, stored)
        bound = stored["value"].bound()
        if kind == "certificate":
            certificate = certificate_in(stored, FAMILIES)
            self._check_within_instance(certificate.cuts, stored)
            return CertificateStep(node, bound, certificate)
        if kind == "bound":
            return BoundStep(node, bound, self._prices(stored), self._elimination(stored))
        return self._partitioning(node, bound, stored)

    def _check_within_instance(self, cuts: tuple[Cut, ...], step: Field) -> None:
        if any(max(cut.nodes, default=0) >= self._size for cut in cuts):
            step["cuts"].refuse("names a node that the instance does not have")

    def _search_node(self, stored: Field) -> int:
        node = stored.whole(0, MAX_WHOLE)
        if node >= self.node_count:
            stored.refuse(f"is too high: there is no node {node} yet")
        return node

    def _nodes(self, stored: Field, length: int | None = None) -> tuple[int, ...]:
        return stored.wholes(0, self._size - 1, length)

    def _terminals(self, stored: Field, length: int | None = None) -> tuple[int, ...]:
        """Parses a list of one or more nodes, of which none is a root and none appears twice."""
        nodes = self._nodes(stored, length)
        distinct_terminals = set(nodes) - self._roots
        if not nodes or len(distinct_terminals) != len(nodes):
            stored.refuse("holds no distinct terminals")
        return nodes

    def _terminal(self, stored: Field) -> int:
        node = stored.whole(0, self._size - 1)
        if node in self._roots:
            stored.refuse("is a root and no terminal")
        return node

    def _split(self, node: int, stored: Field) -> Split:
        way = stored["on"].choice(WAYS_TO_SPLIT, "way to split")
        if way == "edge":
            return EdgeSplit(node, self._terminals(stored["nodes"], length=2))
        if way == "set":
            members = self._terminals(stored["nodes"])
            entering = stored["entering"].whole(0, self._size)
            return SetSplit(node, members, entering)
        head = self._terminal(stored["head"])
        if way == "load":
            return LoadSplit(node, head, stored["load"].whole(0, MAX_LOADS))
        tail = stored["tail"].whole(0, self._size - 1)
        if tail == head:
            stored["tail"].refuse("is also the head")
        return ArcSplit(node, tail, head)

    def _prices(self, stored: Field) -> NodePrices:
        return NodePrices(
            multipliers=multipliers_in(stored),
            cuts=stored["cuts"].wholes(0, len(self.cuts) - 1),
            load_price=load_price_in(stored),
        )

    def _elimination(self, step: Field) -> Elimination | None:
        """Parses a step's field `kept` or `dropped`, or returns None if it has neither."""
        has_kept = "kept" in step
        has_dropped = "dropped" in step
        if not has_kept and not has_dropped:
            return None
        if has_kept and has_dropped:
            step["kept"].refuse("cannot stand beside `dropped`")
        stored = step["kept" if has_kept else "dropped"]
        tails = self._nodes(stored["tails"])
        heads = self._nodes(stored["heads"], length=len(tails))
        loads = _load_bits(stored["loads"], len(tails))
        return Elimination(has_kept, tails, heads, loads)

    def _partitioning(self, node: int, bound: Number, stored: Field) -> PartitioningStep:
        unit = stored["unit"].number(0)
        if unit == 0:
            stored["unit"].refuse("must be positive")
        residues = tuple(map(self._residue, stored["residues"].entries()))
        outcomes = tuple(self._outcome(outcome, len(residues)) for outcome in stored["outcomes"].entries())
        return PartitioningStep(node, bound, self._prices(stored), unit, residues, outcomes)

    def _residue(self, stored: Field) -> Residue:
        nodes = self._terminals(stored["nodes"])
        weights = stored["weights"].wholes(0, MAX_MODULUS, length=len(nodes))
        modulus = stored["modulus"].whole(1, MAX_MODULUS)
        return Residue(nodes, weights, modulus)

    def _outcome(self, stored: Field, residue_count: int) -> Outcome:
        pricings = tuple(self._pricing(pricing, residue_count) for pricing in stored["pricings"].entries())
        pair = None if stored["pair"].is_null else self._terminals(stored["pair"], length=2)
        return Outcome(pricings, pair)

    def _pricing(self, stored: Field, residue_count: int) -> Pricing:
        residues = stored["residues"].wholes(0, residue_count - 1)
        terminal_count = self._size - len(self._roots)
        multipliers = stored["multipliers"].wholes(-MAX_AMOUNT, MAX_AMOUNT, length=terminal_count + len(residues))
        return Pricing(multipliers, residues)


def _load_bits(stored: Field, arc_count: int) -> bytes:
    """Parses a hexadecimal text for each arc, and returns all their bytes in a row."""
    texts = stored.texts(arc_count)
    widths = set(map(len, texts))
    digits = "".join(texts)
    has_half_bytes = any(width % 2 for width in widths)
    if len(widths) > 1 or has_half_bytes or not _HEXADECIMAL.fullmatch(digits):
        stored.refuse("must hold equally many hexadecimal bytes for each arc")
    return bytes.fromhex(digits)
