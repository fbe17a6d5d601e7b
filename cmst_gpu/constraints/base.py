"""What a constraint gives the engine. docs/architecture.md shows how to add one."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Flag, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Ints
from ..core.arcs import Arcs
from ..core.nodes import Nodes
from ..core.tree import Tree
from ..costs.base import Costs

NOT_VALID = -1  # in place of a cut's limit


class Shortcut(Flag):
    """Ways to save work that hold for the plain problem. The engine takes one only if every constraint allows it."""

    NONE = 0
    # An arc that costs no less than the feeder into its head is needless: that feeder also lightens a branch.
    FEEDER_DOMINANCE = auto()
    # LG_1 to LG_4, which do not price each load by itself, leave nothing of the problem out.
    FLOW_MODELS = auto()
    # A branch is a set of terminals at the cost of its spanning tree, whatever the other branches are.
    SET_PARTITIONING = auto()
    # Taking one amount off all arcs into a node takes it off every tree.
    COST_OFFSETS = auto()
    # A tree is judged by its arcs' costs and its branches' loads alone, so a move can be priced before it is made.
    REWIRING = auto()
    # A good partition, with each part spanned, often gives a feasible tree. This one is only a hint.
    PARTITION_SEARCH = auto()
    # Nodes that can only hang below one terminal matter to the rest of the tree by their demand alone.
    FOLDING = auto()
    # A path through a node with no demand is as good as one arc, and that node may hang on either neighbour.
    BYPASSING = auto()
    # A good tree of the plain problem can be mended a few branches at a time. This one is only a hint too.
    PLAIN_LAYOUT = auto()
    ALL = (
        FEEDER_DOMINANCE
        | FLOW_MODELS
        | SET_PARTITIONING
        | COST_OFFSETS
        | REWIRING
        | PARTITION_SEARCH
        | FOLDING
        | BYPASSING
        | PLAIN_LAYOUT
    )
    WITH_SEPARATE_ROOTS = PARTITION_SEARCH | FOLDING | BYPASSING | PLAIN_LAYOUT


class ArcCuts(NamedTuple):
    """Cuts of one family, each of which limits how many of some arcs a tree may have.

    A cut is named by two sources and a terminal, or 0 for none. Its constraint says what they mean.
    """

    first: Ints
    second: Ints
    terminal: Ints

    @staticmethod
    def none() -> ArcCuts:
        return ArcCuts(*np.empty((3, 0), np.int64))

    def only(self, keep: Flags | Ints) -> ArcCuts:
        return ArcCuts(self.first[keep], self.second[keep], self.terminal[keep])


class ArcUse(NamedTuple):
    """How much a relaxation's mean solution uses each of its arcs."""

    sources: Ints
    heads: Ints
    use: Floats


class Constraint:
    """One rule of one instance, in the algorithms' numbering. Each default is what no constraint at all would do."""

    # What a user states.

    keyword: ClassVar[str]
    absent: ClassVar[object] = None  # the keyword's value that means no constraint

    @staticmethod
    def checked(value: Any, root_count: int, points: Floats | None) -> Any:
        """The value as an instance holds it. Raises CmstError, with the keyword's name, for a bad one."""
        return value

    @staticmethod
    def check_costs(value: Any, costs: Costs) -> None:
        """Raises CmstError if the instance's costs do not suit the checked value."""

    @staticmethod
    def needs_separate_roots(value: Any) -> bool:
        """False if each branch is best on its nearest root, so that a reader may merge the roots."""
        return False

    # What the algorithms ask.

    shortcuts = Shortcut.NONE
    makes_strings = False  # no terminal has two children

    def __init__(self, value: Any, nodes: Nodes) -> None:
        """The value is the checked one, with any demands in whole units."""
        self.nodes = nodes

    def length_prices(self, loads: Ints) -> Floats:
        """The factor on an arc's cost at each load. It is positive, and never falls as the load rises."""
        return np.ones(len(loads))

    @property
    def has_whole_prices(self) -> bool:
        return True

    def allows(self, tree: Tree) -> bool:
        """Whether a spanning tree keeps to it."""
        return True

    def conflicts(self, source: int, head: int, arcs: Arcs) -> Flags:
        """The arcs that no tree has together with this edge, in either direction. Branching drops them."""
        return np.zeros(len(arcs), bool)

    def penalty_term(self) -> _native.PenaltyTerm | None:
        """A new term for one local search. Without one the search is blind to it, and `allows` sifts the trees."""
        return None

    # What the rest of a large tree leaves to a few of its branches. The rest is a Tree that leaves those out.

    def left_by(self, rest: Tree, value: Any, roots: Ints) -> Any:
        """The rule's value for those branches alone on some of the roots, given that for the whole."""
        return value

    def blocked_by(self, rest: Tree, sources: Ints, heads: Ints) -> Flags:
        """Those of the arcs that the branches may not have."""
        return np.zeros(len(heads), bool)

    # Its cuts, which relaxations price and exported models hold as rows.

    cut_family: ClassVar[str | None] = None  # their name in results and stored files
    has_many_cuts: ClassVar[bool] = False  # too many to keep once they have lost their price

    def first_cuts(self) -> ArcCuts:
        """Those that every relaxation starts with."""
        return ArcCuts.none()

    def violated_cuts(self, mean: ArcUse, min_violation: float) -> tuple[ArcCuts, Floats]:
        """Some that the mean solution violates by more than that, and by how much."""
        return ArcCuts.none(), np.empty(0)

    def every_cut(self, arcs: Arcs) -> Iterator[ArcCuts]:
        """In portions, enough of them to rule out every choice of these arcs that `allows` refuses."""
        return iter(())

    def cut_limits(self, cuts: ArcCuts) -> Ints:
        """The most counted arcs that a tree has, or NOT_VALID for a cut that does not follow from this constraint."""
        return np.full(len(cuts.first), NOT_VALID)

    @staticmethod
    def limits_without_it(cuts: ArcCuts, nodes: Nodes) -> Ints:
        """Limits that every tree keeps to, or NOT_VALID. A warm start can bring cuts of a rule that has since gone."""
        return np.full(len(cuts.first), NOT_VALID)

    def counted_arcs(self, cuts: ArcCuts, arcs: Arcs) -> tuple[Ints, Ints]:
        """The indexes of a cut and of an arc, for each pair in which that valid cut counts that arc."""
        return np.empty(0, np.int64), np.empty(0, np.int64)
