"""Lists of edges or arcs, from a table or from a sparse matrix."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...._util.arrays import Floats, Ints
from ...._util.notes import note
from ....costs.given import check_size
from ....costs.graph import GraphCosts
from ....errors import FormatError
from ...labels.headings import bare, usual_roles
from ...labels.ids import listed, lookalikes, plain_id
from ...labels.roots import roots_among
from ..options import ReadOptions
from ..parsed import ParsedInstance
from .cells import BLANKS
from .table import Table

PARALLEL_SHARE = 0.2  # of the edges; where more come back at another cost, the list may well be of arcs


def parse_edges(table: Table, name: str) -> ParsedInstance:
    if "demand" in table.roles and table.options.demands is None:
        raise FormatError(f"an edge list cannot hold demands, as in {table.heading('demand')!r}; give --demands FILE")
    for end in ("from", "to"):
        table.refuse([not word for word in table.words(end)], end, "is empty")
    table = _with_costs(table)
    ids, tails, heads = _numbered(table.words("from"), table.words("to"))
    words = table.words("cost")
    if (blanks := sum(word in BLANKS for word in words)) == len(words):
        raise FormatError(f"no edge has a cost in the column {table.heading('cost')!r}")
    if blanks:
        note(f"{blanks:,} of the {len(words):,} edges have no cost, and are left out")
    weights = table.numbers(["inf" if word in BLANKS else word for word in words])[:, 0]
    costs = listed_arcs(len(ids), tails, heads, weights, table.options)
    is_directed = table.options.directed or bare(table.heading("from")) in ("parent", "tail")
    if not is_directed and np.isinf(back := costs.between(costs.heads, costs.tails)).any():
        differing = (back < np.inf) & (back != costs.costs)
        if differing.sum() > PARALLEL_SHARE * (2 * len(back) - (back < np.inf).sum()):
            is_other = (costs.between(heads, tails) < np.inf) & (costs.between(heads, tails) != weights)
            table.refuse(is_other & (tails != heads), "cost", "differs from the way back; for arcs, give --directed")
        if differing.any():
            note(f"{differing.sum() // 2:,} edge(s) come back at another cost; the cheaper counts, unless --directed")
        costs = costs.both_ways()
    roots = roots_among(ids) if table.options.root is None else []
    columns = table.columns_read("from", "to", "cost")
    return ParsedInstance(name, lambda: costs, roots, ids=ids, layout="arcs" if is_directed else "edges", **columns)  # type: ignore[arg-type]


def _with_costs(table: Table) -> Table:
    others = table.numeric(table.unused("from", "to", "cost", "id", "demand"))
    if "cost" in table.roles:
        if rivals := [table.headings[place] for place in others if "cost" in usual_roles([table.headings[place]])]:
            note(f"the costs are {table.heading('cost')!r}, and not {listed(rivals)}; to take another, rename these")
        return table
    if len(others) != 1:
        found = listed(table.headings[place] for place in others)
        raise FormatError(f"this seems to be an edge list, but no column is named cost; of numbers it has {found}")
    note(f"the column {table.headings[others[0]]!r} is taken for the costs")
    return replace(table, roles={**table.roles, "cost": others[0]})


def _numbered(tails: Sequence[str], heads: Sequence[str]) -> tuple[list[str], Ints, Ints]:
    """The ids in the order of their first mention, or of their numbers if all are digits."""
    spellings = list(dict.fromkeys(name for arc in zip(tails, heads, strict=True) for name in arc))
    check_size(len(spellings))
    names = list(map(plain_id, spellings))
    if len(set(names)) < len(names):
        example = next(spelling for spelling, name in zip(spellings, names, strict=True) if spelling != name)
        note(f"ids such as {example!r} and {plain_id(example)!r} are taken for one node")
    else:
        names = spellings
    ids = list(dict.fromkeys(names))
    if all(name.isascii() and name.isdigit() and len(name) < 19 for name in ids):
        ids.sort(key=int)
    if pair := lookalikes(ids):
        note(f"{pair[0]!r} and {pair[1]!r} are two nodes; if they are one, spell them alike")
    if gaps := [name for name in ids if name in BLANKS or re.fullmatch("#[A-Z/0]+[!?]", name)]:
        note(f"{listed(gaps)} is taken for a node; if it marks a missing id, mend its lines")
    place = {name: node for node, name in enumerate(ids)}
    number = {spelling: place[name] for spelling, name in zip(spellings, names, strict=True)}
    return ids, np.array([number[tail] for tail in tails]), np.array([number[head] for head in heads])


def listed_arcs(size: int, tails: Ints, heads: Ints, weights: Floats, options: ReadOptions) -> GraphCosts:
    """With notes on zeros and on parallel arcs."""
    zeros = (weights == 0) & (tails != heads)
    if options.zero_is_missing:
        weights = np.where(zeros, np.inf, weights)
    elif options.zero_is_missing is None and zeros.any():
        note(zeros_note(int(zeros.sum())))
    costs = GraphCosts(size, tails, heads, weights)
    dearer = (weights < np.inf) & (tails != heads) & (weights != costs.between(tails, heads))
    if dearer.any():
        note(f"{dearer.sum():,} edge(s) run parallel to a cheaper one, which alone counts")
    return costs


def zeros_note(count: int) -> str:
    return f"{count:,} edge(s) cost 0; give --zero-is-missing if 0 means no edge, or else --zero-is-cost"
