"""How the checker rejects a certificate or a proof."""

from __future__ import annotations


class RefusedError(Exception):
    """A certificate or a proof rests on something that is not true."""


def need(condition: object, fault: str) -> None:
    """Raises RefusedError unless the condition holds. `fault` says what is wrong if it does not."""
    if not condition:
        raise RefusedError(fault)
