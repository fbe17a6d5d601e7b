"""Reads a command's instance as its options say, and announces it in one line.

`given` is the command's options by keyword. A function that takes options removes them from it, so that the command
can pass the rest on to the function that does its work.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import fields
from typing import Any

import click

from .._util.notes import note
from ..constraints.cables import checked_cables, checked_capacity
from ..errors import CmstError
from ..instance import Instance
from ..io.files.sources import naming
from ..io.readers.contents import Contents, summary, warn_of_notes
from ..io.readers.options import ReadOptions
from ..io.readers.parsed import ParsedInstance
from ..io.stored.records import Subject


def take_reading(given: dict[str, Any]) -> dict[str, Any]:
    """Takes the options that are fields of ReadOptions, and returns them."""
    reading = {field.name: given.pop(field.name) for field in fields(ReadOptions)}
    reading["root"] = list(reading["root"]) or None
    return reading


def take_instance(given: dict[str, Any], quiet: bool) -> Instance:
    """Takes the options of `options.instance`, and returns the instance that they describe."""
    instance, _ = take_instance_for(Subject(), given, quiet)
    return instance


def take_instance_for(subject: Subject, given: dict[str, Any], quiet: bool) -> tuple[Instance, tuple[str, ...]]:
    """Reads the instance that a stored result is about, and takes its options as `take_instance` does.

    The result's `subject` supplies the name, the capacity and the rules wherever no option gives them. Beside the
    instance, this returns which of them made a difference: "instance" for the name, "capacity", and rules' keywords.
    """
    name = given.pop("name")
    asked_capacity = given.pop("capacity")
    options = ReadOptions(**take_reading(given))
    contents = Contents(given.pop("path"), options)
    inherited_rules = {rule: value for rule, value in subject.rules if rule not in options.rules}
    from_result = []

    with naming(contents.label):
        is_bundle = len(contents.load()) > 1
        # A stored name that matches nothing is ignored, since the file may have been renamed.
        if name is None and subject.name is not None and contents.named(subject.name):
            name = subject.name
            if is_bundle:
                from_result.append("instance")
        parsed = contents.pick(name)
        instance = _build(contents, parsed, asked_capacity, subject.capacity, inherited_rules)
    if not quiet:
        click.echo(summary(instance), err=True)
    warn_of_notes(instance)

    if asked_capacity is None and _has_other_capacity(contents, parsed, instance):
        from_result.append("capacity")
    from_result += _other_rules(contents, parsed, instance, list(inherited_rules))
    instance = _restricted(instance, parsed, given.pop("require"), given.pop("forbid"))
    return instance, tuple(from_result)


def _build(
    contents: Contents,
    parsed: ParsedInstance,
    asked_capacity: float | None,
    stored_capacity: float | None,
    inherited_rules: dict[str, Any],
) -> Instance:
    """Builds the instance. An error says what came from a stored result, since the user did not type that."""
    capacity = asked_capacity
    inherited = list(inherited_rules)
    if asked_capacity is None and stored_capacity is not None:
        capacity = stored_capacity
        inherited.insert(0, "capacity")
    try:
        return contents.instance(parsed, capacity, **inherited_rules)
    except CmstError as error:
        origin = f" (with the result's {' and '.join(inherited)})" if inherited else ""
        raise CmstError(f"{error}{origin}") from None


def _has_other_capacity(contents: Contents, parsed: ParsedInstance, instance: Instance) -> bool:
    """Says whether the instance's capacity is not the one that its file and the options give, and notes an override."""
    own_capacity = parsed.capacity if contents.options.cables is None else None
    cables = contents.options.cables or parsed.rules.get("cables")
    try:
        own_capacity = checked_capacity(own_capacity, checked_cables(cables))
    except CmstError:
        return True  # They give no capacity at all.
    if own_capacity == instance.capacity:
        return False
    note(f"the result's capacity of {instance.capacity} overrides the file's {own_capacity}")
    return True


def _other_rules(contents: Contents, parsed: ParsedInstance, instance: Instance, inherited: list[str]) -> list[str]:
    """Returns those of the inherited rules that differ from the file's own, and notes each that overrides one."""
    own_rules = dict(parsed.rules)
    if own_rules.keys() & set(inherited):
        # An instance spells each rule in one way, so the file's rules are compared as an instance has them.
        # Building it fails if the capacity is beyond the file's own cables.
        with suppress(CmstError):
            own_rules = contents.instance(parsed, instance.capacity).rules
    changed = [rule for rule in inherited if own_rules.get(rule) != instance.rules.get(rule)]
    for rule in changed:
        if rule in own_rules:
            value = instance.rules.get(rule, "allowed")  # An instance does not list crossings that are allowed.
            note(f"the result's {rule} of {value} overrides the file's {own_rules[rule]}")
    return changed


def _restricted(
    instance: Instance, parsed: ParsedInstance, required: list[tuple[str, str]], forbidden: list[tuple[str, str]]
) -> Instance:
    """Returns the instance with the arcs of --require and --forbid, which name their ends by id."""
    if not required and not forbidden:
        return instance
    ids = instance.node_names

    def numbered(arcs: list[tuple[str, str]]) -> list[list[int]]:
        return [[parsed.node(end, ids) for end in arc] for arc in arcs]

    return instance.restrict(required=numbered(required), forbidden=numbered(forbidden))
