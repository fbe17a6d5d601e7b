"""Reads a table of edges or arcs."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...._util.arrays import Floats, Ints
from ...._util.notes import note
from ....costs.given import check_size
from ....costs.graph import GraphCosts
from ....errors import FormatError
from ...labels.headings import bare, usual_roles
from ...labels.ids import listed, lookalikes, plain_id
from ...labels.roots import roots_among
from ..arc_lists import listed_arcs
from ..parsed import ParsedInstance
from .cells import BLANKS
from .table import Table

# Where more than this share of the edges come back at another cost, the list may well be one of arcs.
MAX_ASYMMETRIC_SHARE = 0.2
MAX_ID_DIGITS = 18  # Longer ids are not sorted as numbers.

_SPREADSHEET_ERROR = re.compile("#[A-Z/0]+[!?]")  # such as #REF! or #DIV/0!


def parse_edges(table: Table, name: str) -> ParsedInstance:
    """Returns the instance in a table with the roles "from" and "to", and a column of costs.

    The rows are edges, unless the options or the heading "parent" or "tail" say that they are arcs.
    """
    if "demand" in table.roles and table.options.demands is None:
        raise FormatError(f"an edge list cannot hold demands, as in {table.heading('demand')!r}; give --demands FILE")
    for end in ("from", "to"):
        is_empty = [not word for word in table.words(end)]
        table.refuse(is_empty, end, "is empty")
    table = _with_cost_column(table)
    ids, tails, heads = _numbered_nodes(table.words("from"), table.words("to"))
    weights = _weights(table)
    costs = listed_arcs(len(ids), tails, heads, weights, table.options)
    is_directed = table.options.directed or bare(table.heading("from")) in ("parent", "tail")
    if not is_directed:
        costs = _as_edges(costs, table, tails, heads, weights)
    roots = roots_among(ids) if table.options.root is None else []
    return ParsedInstance(
        name,
        lambda: costs,
        roots,
        ids=ids,
        layout="arcs" if is_directed else "edges",
        used=table.used_headings("from", "to", "cost"),
        ignored=table.ignored_headings("from", "to", "cost"),
    )


def _with_cost_column(table: Table) -> Table:
    """Returns the table with the role "cost", which goes to the only other column of numbers if no heading has it."""
    other_columns = table.other_columns("from", "to", "cost", "id", "demand")
    numeric_columns = table.numeric_among(other_columns)
    numeric_headings = [table.headings[index] for index in numeric_columns]
    if "cost" in table.roles:
        alternatives = [heading for heading in numeric_headings if "cost" in usual_roles([heading])]
        if alternatives:
            chosen = table.heading("cost")
            note(f"the costs are {chosen!r}, and not {listed(alternatives)}; to take another, rename these")
        return table
    if len(numeric_columns) != 1:
        found = listed(numeric_headings)
        raise FormatError(f"this seems to be an edge list, but no column is named cost; of numbers it has {found}")
    note(f"the column {numeric_headings[0]!r} is taken for the costs")
    return table.with_role("cost", numeric_columns[0])


def _weights(table: Table) -> Floats:
    """Returns each row's cost, which is inf where it is blank."""
    words = table.words("cost")
    blank_count = sum(word in BLANKS for word in words)
    if blank_count == len(words):
        raise FormatError(f"no edge has a cost in the column {table.heading('cost')!r}")
    if blank_count:
        note(f"{blank_count:,} of the {len(words):,} edges have no cost, and are left out")
    filled = ["inf" if word in BLANKS else word for word in words]
    return table.numbers(filled)[:, 0]


def _as_edges(costs: GraphCosts, table: Table, tails: Ints, heads: Ints, weights: Floats) -> GraphCosts:
    """Lets each arc be used both ways, unless every arc has its way back listed already.

    `tails`, `heads` and `weights` are the table's rows. Raises if many of those come back at another cost.
    """
    back_costs = costs.between(costs.heads, costs.tails)
    has_way_back = back_costs < np.inf
    if has_way_back.all():
        return costs
    differing_arcs = (has_way_back & (back_costs != costs.costs)).sum()
    arcs_both_ways = 2 * len(back_costs) - has_way_back.sum()
    if differing_arcs > MAX_ASYMMETRIC_SHARE * arcs_both_ways:
        row_back_costs = costs.between(heads, tails)
        row_differs = (row_back_costs < np.inf) & (row_back_costs != weights) & (tails != heads)
        table.refuse(row_differs, "cost", "differs from the way back; for arcs, give --directed")
    if differing_arcs:
        note(f"{differing_arcs // 2:,} edge(s) come back at another cost; the cheaper counts, unless --directed")
    return costs.both_ways()


def _numbered_nodes(tails: Sequence[str], heads: Sequence[str]) -> tuple[list[str], Ints, Ints]:
    """Returns the ids, and the index among them of each tail and of each head.

    The ids are in the order of their first mention, or of their numbers if all are digits.
    """
    mentions = (spelling for arc in zip(tails, heads, strict=True) for spelling in arc)
    spellings = list(dict.fromkeys(mentions))
    check_size(len(spellings))
    names = _ids_of_spellings(spellings)
    ids = list(dict.fromkeys(names))
    if all(name.isascii() and name.isdigit() and len(name) <= MAX_ID_DIGITS for name in ids):
        ids.sort(key=int)
    _note_odd_ids(ids)

    node_of_id = {name: node for node, name in enumerate(ids)}
    node_of_spelling = {spelling: node_of_id[name] for spelling, name in zip(spellings, names, strict=True)}
    tail_nodes = np.array([node_of_spelling[tail] for tail in tails])
    head_nodes = np.array([node_of_spelling[head] for head in heads])
    return ids, tail_nodes, head_nodes


def _ids_of_spellings(spellings: list[str]) -> list[str]:
    """Returns the id for each spelling. That is the spelling itself, unless two such as 1 and 1.0 mean one node."""
    plain = [plain_id(spelling) for spelling in spellings]
    if len(set(plain)) == len(plain):
        return spellings
    example = next(spelling for spelling, name in zip(spellings, plain, strict=True) if spelling != name)
    note(f"ids such as {example!r} and {plain_id(example)!r} are taken for one node")
    return plain


def _note_odd_ids(ids: list[str]) -> None:
    """Notes two ids that are nearly the same, and ids that look like marks for a missing value."""
    pair = lookalikes(ids)
    if pair is not None:
        note(f"{pair[0]!r} and {pair[1]!r} are two nodes; if they are one, spell them alike")
    missing_marks = [name for name in ids if name in BLANKS or _SPREADSHEET_ERROR.fullmatch(name)]
    if missing_marks:
        note(f"{listed(missing_marks)} is taken for a node; if it marks a missing id, mend its lines")
