"""What the checker needs to know of a constraint. Everything is in the caller's numbering."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from ..._util.arrays import Flags, Ints, joined_ranges
from ...instance import Instance
from ...results import Cut
from ..budget import Budget
from ..refusal import RefusedError


class IndexedArcs:
    """Arcs that are sorted by tail, with the roots told apart, and that can be looked up by either end."""

    def __init__(self, size: int, tails: Ints, heads: Ints) -> None:
        self.tails = tails
        self.heads = heads
        self._by_head = np.argsort(heads, kind="stable")
        self._head_starts = heads[self._by_head].searchsorted(np.arange(size + 1))
        self._tail_starts = tails.searchsorted(np.arange(size + 1))

    def into(self, nodes: Ints) -> Ints:
        """The indexes of the arcs into these nodes."""
        return self._by_head[_between(self._head_starts, nodes)]

    def out_of(self, nodes: Ints) -> Ints:
        """The indexes of the arcs out of these nodes."""
        return _between(self._tail_starts, nodes)


def _between(starts: Ints, nodes: Ints) -> Ints:
    return joined_ranges(starts[nodes], starts[nodes + 1] - starts[nodes])


class Restatement:
    """One constraint of an instance. Each default is what no constraint at all would do."""

    keywords: ClassVar[tuple[str, ...]]  # of the rules that it stands for
    cut_family: ClassVar[str | None] = None

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    @property
    def makes_strings(self) -> bool:
        """Whether no terminal has two children."""
        return False

    def length_price(self, load: int) -> float:
        """The factor on the length of an arc that carries this demand. It never falls as the demand rises."""
        return 1.0

    def violations(self, parents: Sequence[int], terminals: Sequence[int], budget: Budget) -> Iterator[str]:
        """Says how a choice of parents breaks it."""
        return iter(())

    def conflicts(self, edge: tuple[int, int], tails: Ints, heads: Ints, budget: Budget) -> Flags:
        """Which of these arcs no tree has together with the edge."""
        return np.zeros(len(tails), bool)

    def cut(self, cut: Cut, arcs: IndexedArcs, budget: Budget) -> tuple[Ints, int]:
        """The indexes of the arcs that a cut of its family counts, and the most of them that a tree has.

        The cut's nodes and parameters are nodes of the instance. Raises RefusedError if they name no such cut.
        """
        raise RefusedError(f"{cut.family} is no known cut")
