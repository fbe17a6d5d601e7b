"""Finds the nodes that a table marks as roots, by their ids, by a column of kinds, or by another column.

A node's kind is its entry in the column whose role is `kind`, such as "substation", "turbine" or "yes".
"""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ..._util.notes import note
from .headings import MAX_HEADING_CHARACTERS, bare
from .ids import listed, plain_id

UNKNOWN_KIND = "is unknown; use root or terminal, or give --root"  # ends a message
MIN_TYPO_LIKENESS = 0.8  # by difflib's ratio, from which a word may be a misspelt one for a root

_CLEAR_ROOT_WORDS = {"root", "substation", "depot", "oss", "hub"}
# The further words count only as a whole id or in a column of kinds, since they have other meanings too.
ROOT_WORDS = _CLEAR_ROOT_WORDS | {"centre", "center", "source", "sink"}
_TERMINAL_WORDS = {"turbine", "wtg", "wt", "windturbine", "terminal", "customer", "client", "node"}
_YES = {"1", "true", "yes", "y", "x", "wahr", "vrai"}
_NO = {"", "0", "false", "no", "n", "falsch", "faux"}

_QUALIFIERS = re.compile(r"offshore|onshore|electrical|main|central|node|platform|[\W\d_]|\b[a-z]\b")
_HEADING_OF_KINDS = re.compile("type|kind|role|class|categ")


def _stem(word: str) -> str:
    """Strips a word of its qualifiers, digits and single letters: "Offshore substation 2" gives "substation"."""
    spaced = word[:MAX_HEADING_CHARACTERS].casefold().replace("_", " ")
    stem = _QUALIFIERS.sub("", spaced)
    return "substation" if stem in ("ss", "osp") else stem


def _normalised(word: str) -> str:
    """Returns a word in lower case with no spaces, and a whole number in its plain form."""
    return plain_id(word).casefold().replace(" ", "")


def _nodes_with_stem(words: Sequence[str], stems: set[str]) -> list[int]:
    """Takes a word for each node, and returns the nodes whose word has one of the stems."""
    matching = {word for word in set(words) if _stem(word) in stems}
    return [node for node, word in enumerate(words) if word in matching]


def _nodes_with_yes(words: Sequence[str]) -> list[int]:
    """Takes a word for each node, and returns the nodes whose word means yes."""
    matching = {word for word in set(words) if _normalised(word) in _YES}
    return [node for node, word in enumerate(words) if word in matching]


def _unknown_kinds(kinds: Sequence[str]) -> set[str]:
    """Returns the kinds that mean neither a root, nor a terminal, nor yes or no."""
    known = _YES | _NO | _TERMINAL_WORDS
    return {kind for kind in set(kinds) if _normalised(kind) not in known and _stem(kind) not in ROOT_WORDS}


def _is_nearly_a_root_word(kind: str) -> bool:
    return bool(difflib.get_close_matches(_stem(kind), ROOT_WORDS, n=1, cutoff=MIN_TYPO_LIKENESS))


def unclear_kinds(kinds: Sequence[str]) -> list[bool]:
    """Says for each node whether its kind is too unclear to go on with.

    An unknown kind is taken for a terminal's, unless it is nearly a root's, or another node's kind means yes.
    """
    unclear = _unknown_kinds(kinds)
    if not _nodes_with_yes(kinds):
        unclear = {kind for kind in unclear if _is_nearly_a_root_word(kind)}
    return [kind in unclear for kind in kinds]


def roots_by_name(ids: Sequence[str]) -> list[int]:
    """Returns the nodes whose whole id is a word for a root, in any case."""
    return [node for node, name in enumerate(ids) if name.casefold() in ROOT_WORDS]


def roots_among(ids: Sequence[str], *, numbered: bool = True) -> list[int]:
    """Finds the roots by the ids alone, and may find none.

    They are the nodes named as roots; or else those nearly so named, such as "OSS 2", if they are at most half of all;
    or else, if `numbered`, the node with the id 0.
    """
    named = roots_by_name(ids)
    if named:
        return named
    nearly_named = _nodes_with_stem(ids, _CLEAR_ROOT_WORDS)
    if nearly_named and 2 * len(nearly_named) <= len(ids):
        names = listed(ids[node] for node in nearly_named)
        note(f"the root is taken to be {names}, by its name; --root overrides that")
        return nearly_named
    if numbered:
        return [node for node, name in enumerate(ids) if plain_id(name) == "0"]
    return []


def marked_roots(ids: Sequence[str], kinds: Sequence[str] | None, others: Mapping[str, Sequence[str]]) -> list[int]:
    """Finds the roots in a table of points, and may find none. It gives a note wherever it has to guess.

    `others` has the columns with no role, by heading. The kinds decide first, then an id that is a word for a root,
    then a mark in one of the other columns, and last all else that `roots_among` goes by.
    """
    by_kind = _roots_by_kind(kinds or ())
    if by_kind:
        return by_kind
    named = roots_by_name(ids)
    for heading, words in others.items():
        marked = _roots_marked_in(heading, words)
        if not marked or marked == named:
            continue
        if named:
            note(f"the root is {ids[named[0]]!r}, though the column {heading!r} marks another; --root decides")
            return named
        note(f"the column {heading!r} is taken to mark the root; --root overrides that")
        return marked
    roots = roots_among(ids, numbered=kinds is None)
    if roots and not named:
        _note_singled_out_nodes(roots, ids, others)
    return roots


def _roots_by_kind(kinds: Sequence[str]) -> list[int]:
    """Returns the nodes whose kind means a root or yes. If there are any, it also notes the unknown kinds."""
    roots = sorted({*_nodes_with_stem(kinds, ROOT_WORDS), *_nodes_with_yes(kinds)})
    if roots:
        unknown = sorted(_unknown_kinds(kinds))
        if unknown:
            note(f"nodes of the kinds {listed(unknown)} are taken for terminals; --root names the roots")
    return roots


def _roots_marked_in(heading: str, words: Sequence[str]) -> list[int]:
    """Returns the nodes that a column with no role marks as roots, by a yes or by a word for a root."""
    name = bare(heading)
    if _mentions_a_root(name) and _holds_only_yes_and_no(words):
        nodes = _nodes_with_yes(words)
    elif _HEADING_OF_KINDS.search(name):
        nodes = _nodes_with_stem(words, ROOT_WORDS)
    else:
        nodes = _nodes_with_stem(words, _CLEAR_ROOT_WORDS)
    # Where most rows name a substation, the column says which one serves them.
    return nodes if 2 * len(nodes) <= len(words) else []


def _mentions_a_root(bare_heading: str) -> bool:
    # "oss" counts only on its own, since it is also a part of words such as "loss".
    return bare_heading in ("oss", "isoss") or any(word in bare_heading for word in _CLEAR_ROOT_WORDS - {"oss"})


def _holds_only_yes_and_no(words: Sequence[str]) -> bool:
    return {_normalised(word) for word in words} <= _YES | _NO


def _note_singled_out_nodes(roots: Sequence[int], ids: Sequence[str], others: Mapping[str, Sequence[str]]) -> None:
    """Notes each column that has one value for all nodes but one, if that one is not among the guessed roots."""
    for heading, words in others.items():
        counts = Counter(words)
        rarest = min(counts, key=counts.__getitem__)
        if len(counts) != 2 or counts[rarest] != 1 or len(words) <= 2:
            continue
        node = words.index(rarest)
        if node not in roots:
            note(f"the root is {ids[roots[0]]!r}, but {heading!r} singles out {ids[node]!r}; --root decides")
