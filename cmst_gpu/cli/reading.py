"""A command's instance: read once, and announced in one line."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import click

from ..errors import CmstError
from ..formats.contents import Contents, give_notes, summary
from ..formats.draft import Draft
from ..formats.options import ReadOptions
from ..formats.sources import naming
from ..formats.stored import rules_in
from ..instance import Instance
from ..notes import note


def take_reading(given: dict[str, Any]) -> dict[str, Any]:
    taken = {field.name: given.pop(field.name) for field in fields(ReadOptions)}
    return taken | {"root": list(taken["root"]) or None}


def take_instance(given: dict[str, Any], quiet: bool, result: Mapping[str, Any] | None = None) -> Instance:
    """Removes its options from the others. A stored `result` fills in the name, the capacity and the rules."""
    result, name, capacity = result or {}, given.pop("name"), given.pop("capacity")
    options = ReadOptions(**take_reading(given))
    inherited = {rule: value for rule, value in rules_in(result).items() if rule not in options.rules}
    capacity = result.get("capacity") if capacity is None else capacity
    contents = Contents(given.pop("path"), options)
    with naming(contents.label):
        contents.load()
        if name is None and isinstance(result.get("instance"), str) and contents.named(result["instance"]):
            name = result["instance"]  # otherwise the file may have been renamed
        draft = contents.pick(name)
        instance = contents.instance(draft, capacity, **inherited)
    if not quiet:
        click.echo(summary(instance), err=True)
    give_notes(instance)
    _note_overrides(contents, draft, capacity, inherited)
    return _restricted(instance, draft, given.pop("require"), given.pop("forbid"))


def _note_overrides(contents: Contents, draft: Draft, capacity: Any, inherited: Mapping[str, Any]) -> None:
    with suppress(CmstError):  # the result's capacity may be beyond the file's own cables
        own = contents.instance(draft, capacity).rules if inherited else {}
        for rule in sorted(own.keys() & inherited.keys()):
            if own[rule] != inherited[rule]:
                note(f"the result's {rule} of {inherited[rule]} overrides the file's {own[rule]}")


def _restricted(instance: Instance, draft: Draft, *named_arcs: list[tuple[str, str]]) -> Instance:
    if not any(named_arcs):
        return instance
    ids = instance.node_names
    required, forbidden = ([[draft.node(end, ids) for end in arc] for arc in arcs] for arcs in named_arcs)
    return instance.restrict(required=required, forbidden=forbidden)
