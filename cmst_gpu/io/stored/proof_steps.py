"""The steps of a proof or a checkpoint, as typed records. docs/proofs.md says what each means."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ...results import Cut
from .fields import Field, Number
from .records import MOST_MULTIPLIER, MOST_WHOLE, Certificate, certificate_in, cuts_in, load_price_in

KINDS = ("cuts", "certificate", "bound", "split", "exhausted", "partitioning")
WAYS_TO_SPLIT = ("arc", "edge", "set", "load")
MOST_LOADS = 4096
# The checker adds up a partitioning's numbers in floats, which is exact within these limits.
MOST_AMOUNT = 2**42
MOST_MODULUS = 2**15
_HEXADECIMAL = re.compile("[0-9a-fA-F]*")


@dataclass(frozen=True)
class CutsStep:
    cuts: tuple[Cut, ...]


@dataclass(frozen=True)
class CertificateStep:
    node: int
    value: Number
    certificate: Certificate


@dataclass(frozen=True)
class NodePrices:
    """As in a certificate, but with the cuts by their numbers."""

    multipliers: tuple[float, ...]
    cuts: tuple[int, ...]
    load_price: float


@dataclass(frozen=True)
class Elimination:
    """Pairs of an arc and a load: those that are dropped, or with `kept` all that are not."""

    kept: bool
    tails: tuple[int, ...]
    heads: tuple[int, ...]
    loads: bytes  # equally many for each arc, in which bit q of byte k stands for load 8k + q


@dataclass(frozen=True)
class BoundStep:
    node: int
    value: Number
    prices: NodePrices
    elimination: Elimination | None


@dataclass(frozen=True)
class ArcSplit:
    node: int
    tail: int
    head: int


@dataclass(frozen=True)
class EdgeSplit:
    node: int
    ends: tuple[int, ...]


@dataclass(frozen=True)
class SetSplit:
    node: int
    members: tuple[int, ...]
    entering: int


@dataclass(frozen=True)
class LoadSplit:
    node: int
    head: int
    load: int


@dataclass(frozen=True)
class ExhaustedStep:
    node: int


@dataclass(frozen=True)
class Residue:
    nodes: tuple[int, ...]
    weights: tuple[int, ...]
    modulus: int


@dataclass(frozen=True)
class Pricing:
    """Whole multipliers: one for each terminal, and then one for each residue that it names."""

    multipliers: tuple[int, ...]
    residues: tuple[int, ...]


@dataclass(frozen=True)
class Outcome:
    """One node of a partitioning. It is split on the pair of terminals, or with none it must be closed."""

    pricings: tuple[Pricing, ...]
    pair: tuple[int, ...] | None


@dataclass(frozen=True)
class PartitioningStep:
    node: int
    value: Number
    prices: NodePrices
    unit: Number
    residues: tuple[Residue, ...]
    outcomes: tuple[Outcome, ...]


Split = ArcSplit | EdgeSplit | SetSplit | LoadSplit
Step = CutsStep | CertificateStep | BoundStep | Split | ExhaustedStep | PartitioningStep


class StepParser:
    """Parses the steps of one file in their order, since a step may name only the cuts and nodes made before it."""

    def __init__(self, size: int, roots: tuple[int, ...]) -> None:
        """Of the instance that the file is about."""
        self._size = size
        self._roots = frozenset(roots)
        self.cuts: list[Cut] = []
        self.node_count = 1

    def parse(self, value: Any) -> Step:
        """Raises FormatError, which is a BadValueError where only a value is wrong."""
        stored = Field(value)
        kind = stored["step"].choice(KINDS, "step")
        if kind == "cuts":
            cuts = self._within_instance(cuts_in(stored["cuts"]), stored)
            self.cuts += cuts
            return CutsStep(cuts)
        node = stored["node"].whole(0, MOST_WHOLE)
        if node >= self.node_count:
            stored["node"].refuse(f"is too high: there is no node {node} yet")
        if kind == "exhausted":
            return ExhaustedStep(node)
        if kind == "split":
            self.node_count += 2
            return self._split(node, stored)
        bound = stored["value"].bound()
        if kind == "certificate":
            certificate = certificate_in(stored)
            self._within_instance(certificate.cuts, stored)
            return CertificateStep(node, bound, certificate)
        if kind == "bound":
            return BoundStep(node, bound, self._prices(stored), self._elimination(stored))
        return self._partitioning(node, bound, stored)

    def _within_instance(self, cuts: tuple[Cut, ...], step: Field) -> tuple[Cut, ...]:
        if any(max(cut.nodes, default=0) >= self._size for cut in cuts):
            step["cuts"].refuse("names a node that the instance does not have")
        return cuts

    def _nodes(self, stored: Field, length: int | None = None) -> tuple[int, ...]:
        return stored.wholes(0, self._size - 1, length)

    def _terminals(self, stored: Field, length: int | None = None) -> tuple[int, ...]:
        nodes = self._nodes(stored, length)
        if not 0 < len(nodes) == len(set(nodes) - self._roots):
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
            return EdgeSplit(node, self._terminals(stored["nodes"], 2))
        if way == "set":
            return SetSplit(node, self._terminals(stored["nodes"]), stored["entering"].whole(0, self._size))
        head = self._terminal(stored["head"])
        if way == "load":
            return LoadSplit(node, head, stored["load"].whole(0, MOST_LOADS))
        tail = stored["tail"].whole(0, self._size - 1)
        if tail == head:
            stored["tail"].refuse("is also the head")
        return ArcSplit(node, tail, head)

    def _prices(self, stored: Field) -> NodePrices:
        return NodePrices(
            multipliers=stored["multipliers"].floats(-MOST_MULTIPLIER, MOST_MULTIPLIER),
            cuts=stored["cuts"].wholes(0, len(self.cuts) - 1),
            load_price=load_price_in(stored),
        )

    def _elimination(self, step: Field) -> Elimination | None:
        if "kept" not in step and "dropped" not in step:
            return None
        if "kept" in step and "dropped" in step:
            step["kept"].refuse("cannot stand beside `dropped`")
        stored = step["kept" if "kept" in step else "dropped"]
        tails = self._nodes(stored["tails"])
        heads = self._nodes(stored["heads"], len(tails))
        loads = stored["loads"].texts(len(tails))
        widths = set(map(len, loads))
        digits = "".join(loads)
        if len(widths) > 1 or any(width % 2 for width in widths) or not _HEXADECIMAL.fullmatch(digits):
            stored["loads"].refuse("must hold equally many hexadecimal bytes for each arc")
        return Elimination("kept" in step, tails, heads, bytes.fromhex(digits))

    def _partitioning(self, node: int, bound: Number, stored: Field) -> PartitioningStep:
        unit = stored["unit"].number(0)
        if unit == 0:
            stored["unit"].refuse("must be positive")
        residues = tuple(map(self._residue, stored["residues"].entries()))
        outcomes = tuple(self._outcome(outcome, len(residues)) for outcome in stored["outcomes"].entries())
        return PartitioningStep(node, bound, self._prices(stored), unit, residues, outcomes)

    def _residue(self, stored: Field) -> Residue:
        nodes = self._terminals(stored["nodes"])
        weights = stored["weights"].wholes(0, MOST_MODULUS, len(nodes))
        return Residue(nodes, weights, stored["modulus"].whole(1, MOST_MODULUS))

    def _outcome(self, stored: Field, residue_count: int) -> Outcome:
        pricings = tuple(self._pricing(pricing, residue_count) for pricing in stored["pricings"].entries())
        return Outcome(pricings, None if stored["pair"].is_null else self._terminals(stored["pair"], 2))

    def _pricing(self, stored: Field, residue_count: int) -> Pricing:
        residues = stored["residues"].wholes(0, residue_count - 1)
        length = self._size - len(self._roots) + len(residues)
        return Pricing(stored["multipliers"].wholes(-MOST_AMOUNT, MOST_AMOUNT, length), residues)
