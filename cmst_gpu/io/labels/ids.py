"""Compares nodes' ids, however other programs spell them, and lists them in messages."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

MAX_LISTED = 6  # names in a message
MAX_SHOWN_CHARACTERS = 40  # of each name

_WHOLE_WITH_DECIMALS = re.compile(r"([+-]?[0-9]+)[.,]0+")
_WITH_EXPONENT = re.compile(r"[0-9](\.[0-9]*)?[eE]\+(0[0-9]|1[0-4])")  # below 1e15, so that a float holds it exactly
_COUNTING_NUMBER = re.compile("[0-9]{1,18}")
# White space, a hyphen or an underscore after a letter, and the leading zeros of a number.
_INCIDENTAL = re.compile(r"\s|(?<=[^\W\d])[_-]|(?<![0-9.,])0+(?=[0-9])")


def plain_id(label: object) -> str:
    """Returns a label as text, with a whole number in its plain form.

    pandas may write 1 as 1.0, and NumPy as 1.000000000000000000e+00. Both give "1".
    """
    text = str(label)
    if _WITH_EXPONENT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    whole = _WHOLE_WITH_DECIMALS.fullmatch(text)
    return whole[1] if whole else text


def listed(names: Iterable[object], max_listed: int = MAX_LISTED) -> str:
    """Joins the first few names for a message, with "..." for any others. No names at all give "none"."""
    shown = [_shown(name) for name in islice(names, max_listed + 1)]
    if len(shown) > max_listed:
        shown[-1] = "..."
    return ", ".join(shown) or "none"


def _shown(name: object) -> str:
    if isinstance(name, str):
        return repr(name[:MAX_SHOWN_CHARACTERS])
    return repr(name)


def node_named(name: object, ids: Sequence[str]) -> int | None:
    """Returns the node whose id is spelt exactly as the name, or else the first with its plain form, or else None."""
    for spelling in (str, plain_id):
        wanted = spelling(name)
        for node, node_id in enumerate(ids):
            if spelling(node_id) == wanted:
                return node
    return None


def positions_among(ids: Sequence[str], others: Sequence[str]) -> list[int]:
    """Returns the position of each id among the others, or -1. No position is returned twice.

    An id that is not there as it is spelt goes by its plain form.
    """
    unmatched = {other: position for position, other in enumerate(others)}
    positions = [unmatched.pop(name, -1) for name in ids]
    by_plain_form = {plain_id(other): position for other, position in unmatched.items()}
    for index, position in enumerate(positions):
        if position < 0:
            positions[index] = by_plain_form.pop(plain_id(ids[index]), -1)
    return positions


def lookalikes(ids: Iterable[str]) -> tuple[str, str] | None:
    """Returns two ids that differ only in case, Unicode form, spaces, hyphens, underscores or leading zeros, if any."""
    first_with_key: dict[str, str] = {}
    for name in ids:
        folded = unicodedata.normalize("NFKC", name).casefold()
        key = _INCIDENTAL.sub("", folded)
        first = first_with_key.setdefault(key, name)
        if first != name:
            return first, name
    return None


def counts_from(words: Sequence[str]) -> int | None:
    """Returns the first number if the words are consecutive whole numbers, and else None."""
    if not words:
        return None
    first_word = plain_id(words[0])
    if not _COUNTING_NUMBER.fullmatch(first_word):
        return None
    first = int(first_word)
    if all(plain_id(word) == str(number) for number, word in enumerate(words, first)):
        return first
    return None


def mismatch(first: Iterable[str], first_role: str, second: Iterable[str], second_role: str) -> str:
    """Says which labels only one of two sides has, or returns "" if none. The roles are what to call the sides."""
    # Unlike a set, a dict keeps the labels in their order.
    first_labels = dict.fromkeys(first)
    second_labels = dict.fromkeys(second)
    only_first = [label for label in first_labels if label not in second_labels]
    only_second = [label for label in second_labels if label not in first_labels]
    clauses = []
    if only_first:
        clauses.append(f"only {first_role} have {listed(only_first)}")
    if only_second:
        clauses.append(f"only {second_role} have {listed(only_second)}")
    return ", and ".join(clauses)
