"""Which nodes a table marks as roots."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ..._util.notes import note
from .headings import LONGEST_HEADING, bare
from .ids import listed, plain_id

_PLAIN_WORDS = {"root", "substation", "depot", "oss", "hub"}
ROOT_WORDS = _PLAIN_WORDS | {"centre", "center", "source", "sink"}
_YES = {"1", "true", "yes", "y", "x", "wahr", "vrai"}
_NO = {"", "0", "false", "no", "n", "falsch", "faux"}
_TERMINAL_WORDS = {"turbine", "wtg", "wt", "windturbine", "terminal", "customer", "client", "node"}
_QUALIFIERS = re.compile(r"offshore|onshore|electrical|main|central|node|platform|[\W\d_]|\b[a-z]\b")
TYPO_LIKENESS = 0.8
UNKNOWN_KIND = "is unknown; use root or terminal, or give --root"


def _stem(word: str) -> str:
    """Such as substation for "Offshore substation 2"."""
    stem = _QUALIFIERS.sub("", word[:LONGEST_HEADING].casefold().replace("_", " "))
    return "substation" if stem in ("ss", "osp") else stem


def _mark(word: str) -> str:
    return plain_id(word).casefold().replace(" ", "")


def _nodes(words: Sequence[str], stems: set[str]) -> list[int]:
    marks = {word for word in set(words) if _stem(word) in stems}
    return [node for node, word in enumerate(words) if word in marks]


def _unknown(kinds: Sequence[str]) -> set[str]:
    known = _YES | _NO | _TERMINAL_WORDS
    return {kind for kind in set(kinds) if _mark(kind) not in known and _stem(kind) not in ROOT_WORDS}


def unclear_kinds(kinds: Sequence[str]) -> list[bool]:
    """An unknown kind is a terminal's, unless it is nearly a root's or stands among yes and no."""
    unclear = _unknown(kinds)
    if not any(_mark(kind) in _YES for kind in set(kinds)):
        unclear = {kind for kind in unclear if difflib.get_close_matches(_stem(kind), ROOT_WORDS, 1, TYPO_LIKENESS)}
    return [kind in unclear for kind in kinds]


def roots_by_name(ids: Sequence[str]) -> list[int]:
    return [node for node, name in enumerate(ids) if name.casefold() in ROOT_WORDS]


def roots_among(ids: Sequence[str], *, numbered: bool = True) -> list[int]:
    """Those named as roots, or else those nearly so, or else the id 0 if `numbered`."""
    if named := roots_by_name(ids):
        return named
    if 0 < 2 * len(alike := _nodes(ids, _PLAIN_WORDS)) <= len(ids):
        note(f"the root is taken to be {listed(ids[node] for node in alike)}, by its name; --root overrides that")
        return alike
    return [node for node, name in enumerate(ids) if numbered and plain_id(name) == "0"]


def marked_roots(ids: Sequence[str], kinds: Sequence[str] | None, others: Mapping[str, Sequence[str]]) -> list[int]:
    """Of a table of points, whose `others` are the columns with no known heading."""
    yes = {kind for kind in set(kinds or ()) if _mark(kind) in _YES}
    if marked := sorted({*_nodes(kinds or (), ROOT_WORDS), *(n for n, kind in enumerate(kinds or ()) if kind in yes)}):
        if unknown := sorted(_unknown(kinds or ())):
            note(f"nodes of the kinds {listed(unknown)} are taken for terminals; --root names the roots")
        return marked
    named = roots_by_name(ids)
    for heading, words in others.items():
        if (marked := _marked_in(heading, words)) and marked != named:
            if named:
                note(f"the root is {ids[named[0]]!r}, though the column {heading!r} marks another; --root decides")
                return named
            note(f"the column {heading!r} is taken to mark the root; --root overrides that")
            return marked
    roots = roots_among(ids, numbered=kinds is None)
    for heading, words in others.items() if roots and not named else ():
        counts = Counter(words)
        odd = min(counts, key=counts.__getitem__)
        if len(counts) == 2 and counts[odd] == 1 < len(words) - 1 and words.index(odd) not in roots:
            note(
                f"the root is {ids[roots[0]]!r}, but {heading!r} singles out {ids[words.index(odd)]!r}; --root decides"
            )
    return roots


def _marked_in(heading: str, words: Sequence[str]) -> list[int]:
    """Where most rows name a substation, the column says which one serves them."""
    if any(word in bare(heading) for word in _PLAIN_WORDS - {"oss"}) or re.fullmatch("(is)?oss", bare(heading)):
        marks = list(map(_mark, words))
        if set(marks) <= _YES | _NO:
            nodes = [node for node, mark in enumerate(marks) if mark in _YES]
            return nodes if 2 * len(nodes) <= len(words) else []
    nodes = _nodes(words, ROOT_WORDS if re.search("type|kind|role|class|categ", bare(heading)) else _PLAIN_WORDS)
    return nodes if 2 * len(nodes) <= len(words) else []
