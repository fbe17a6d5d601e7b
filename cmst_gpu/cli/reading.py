"""A command's instance: read once, and announced in one line."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import fields
from typing import Any

import click

from .._util.notes import note
from ..constraints.rules import checked_cables, checked_capacity
from ..errors import CmstError
from ..instance import Instance
from ..io.files.sources import naming
from ..io.readers.contents import Contents, give_notes, summary
from ..io.readers.options import ReadOptions
from ..io.readers.parsed import ParsedInstance
from ..io.stored.records import Subject


def take_reading(given: dict[str, Any]) -> dict[str, Any]:
    taken = {field.name: given.pop(field.name) for field in fields(ReadOptions)}
    return taken | {"root": list(taken["root"]) or None}


def take_instance(given: dict[str, Any], quiet: bool) -> Instance:
    """Removes its options from the others."""
    return take_instance_for(Subject(), given, quiet)[0]


def take_instance_for(subject: Subject, given: dict[str, Any], quiet: bool) -> tuple[Instance, tuple[str, ...]]:
    """Likewise, with the name, the capacity and the rules of a stored result wherever no option gives them.

    Also returns the keywords of those that the instance would not have had by itself.
    """
    name, asked_capacity = given.pop("name"), given.pop("capacity")
    options = ReadOptions(**take_reading(given))
    inherited = {rule: value for rule, value in subject.rules if rule not in options.rules}
    capacity = subject.capacity if asked_capacity is None else asked_capacity
    contents = Contents(given.pop("path"), options)
    taken = []
    with naming(contents.label):
        drafts = contents.load()
        if name is None and subject.name is not None and contents.named(subject.name):
            name = subject.name  # otherwise the file may have been renamed
            taken += ["instance"] if len(drafts) > 1 else []
        draft = contents.pick(name)
        try:
            instance = contents.instance(draft, capacity, **inherited)
        except CmstError as error:
            stored = [*(["capacity"] if asked_capacity is None and capacity is not None else []), *inherited]
            source = f" (with the result's {' and '.join(stored)})" if stored else ""
            raise CmstError(f"{error}{source}") from None
    if not quiet:
        click.echo(summary(instance), err=True)
    give_notes(instance)
    if asked_capacity is None and _has_other_capacity(contents, draft, instance):
        taken.append("capacity")
    taken += _other_rules(contents, draft, instance, list(inherited))
    return _restricted(instance, draft, given.pop("require"), given.pop("forbid")), tuple(taken)


def _has_other_capacity(contents: Contents, draft: ParsedInstance, instance: Instance) -> bool:
    """Than the file and the options give. An override is noted."""
    own = draft.capacity if contents.options.cables is None else None
    cables = contents.options.cables or draft.rules.get("cables")
    try:
        own = checked_capacity(own, checked_cables(cables))
    except CmstError:  # it has none
        return True
    if own != instance.capacity:
        note(f"the result's capacity of {instance.capacity} overrides the file's {own}")
    return own != instance.capacity


def _other_rules(contents: Contents, draft: ParsedInstance, instance: Instance, inherited: list[str]) -> list[str]:
    """Those of the inherited rules that the file does not have too. Each override is noted."""
    own = dict(draft.rules)
    if own.keys() & set(inherited):
        # An instance spells each rule in one way. There is none if the capacity is beyond the file's own cables.
        with suppress(CmstError):
            own = contents.instance(draft, instance.capacity).rules
    changed = [rule for rule in inherited if own.get(rule) != instance.rules.get(rule)]
    for rule in changed:
        if rule in own:
            note(f"the result's {rule} of {instance.rules.get(rule, 'allowed')} overrides the file's {own[rule]}")
    return changed


def _restricted(instance: Instance, draft: ParsedInstance, *named_arcs: list[tuple[str, str]]) -> Instance:
    if not any(named_arcs):
        return instance
    ids = instance.node_names
    required, forbidden = ([[draft.node(end, ids) for end in arc] for arc in arcs] for arcs in named_arcs)
    return instance.restrict(required=required, forbidden=forbidden)
