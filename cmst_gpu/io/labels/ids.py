"""Nodes' ids, as tools spell them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

MOST_LISTED, LONGEST_SHOWN = 6, 40
_AS_FLOAT = re.compile(r"([+-]?[0-9]+)[.,]0+")
_WITH_EXPONENT = re.compile(r"[0-9](\.[0-9]*)?[eE]\+(0[0-9]|1[0-4])")
_INCIDENTAL = re.compile(r"\s|(?<=[^\W\d])[_-]|(?<![0-9.,])0+(?=[0-9])")


def plain_id(label: object) -> str:
    """pandas may write 1 as 1.0, and NumPy as 1.000000000000000000e+00."""
    text = str(label)
    if _WITH_EXPONENT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return found[1] if (found := _AS_FLOAT.fullmatch(text)) else text


def listed(names: Iterable[object], most: int = MOST_LISTED) -> str:
    """For a message."""
    shown = [repr(name[:LONGEST_SHOWN] if isinstance(name, str) else name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most)) or "none"


def node_named(name: object, ids: Sequence[str]) -> int | None:
    for spelling in (str, plain_id):
        wanted = spelling(name)
        if (node := next((node for node, one in enumerate(ids) if spelling(one) == wanted), None)) is not None:
            return node
    return None


def lookalikes(ids: Iterable[str]) -> tuple[str, str] | None:
    """Two that differ only in case, Unicode form, spaces, hyphens, underscores or leading zeros."""
    seen: dict[str, str] = {}
    for name in ids:
        outline = _INCIDENTAL.sub("", unicodedata.normalize("NFKC", name).casefold())
        if seen.setdefault(outline, name) != name:
            return seen[outline], name
    return None


def counts_from(words: Sequence[str]) -> int | None:
    """The first of some consecutive whole numbers, or None if they are anything else."""
    if not words or not re.fullmatch("[0-9]{1,18}", first := plain_id(words[0])):
        return None
    return int(first) if all(plain_id(word) == str(number) for number, word in enumerate(words, int(first))) else None


def mismatch(first: Iterable[str], first_role: str, second: Iterable[str], second_role: str) -> str:
    """Says how two sets of labels differ."""
    these, those = dict.fromkeys(first), dict.fromkeys(second)
    sides = ((these, those, first_role), (those, these, second_role))
    alone = [([name for name in own if name not in other], role) for own, other, role in sides]
    return ", and ".join(f"only {role} have {listed(names)}" for names, role in alone if names)
