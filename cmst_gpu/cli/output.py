"""Prints results for people or, with --json, for programs."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from ..instance import Instance
from ..io.stored.documents import document_of

# A person sees those of these fields that a result has, in this order.
_SHOWN_FIELDS = (
    "instance", "capacity", "status", "method", "relaxation", "lower_bound", "toth_vigo_bound", "upper_bound",
    "gap", "iterations", "nodes", "stop_reason", "reason", "seconds", "backend",
)  # fmt: skip


def _formatted(key: str, value: Any) -> str:
    """Returns a field's value as a person reads it."""
    if value is None:
        return "none"
    if not isinstance(value, float):
        return str(value)
    if key in ("gap", "excess"):
        return f"{value:.3%}"
    if key == "seconds":
        return f"{value:.3f}"
    return f"{value:.10g}"


def _heading(key: str) -> str:
    return key.replace("_", " ")


def print_json(fields: Mapping[str, Any]) -> None:
    click.echo(json.dumps(fields, allow_nan=False))


def print_fields(fields: Mapping[str, Any], as_json: bool = False) -> None:
    """Prints a line for each field, or one JSON object."""
    if as_json:
        print_json(fields)
        return
    width = max(len(key) for key in fields)
    for key, value in fields.items():
        click.echo(f"{_heading(key):<{width}}  {_formatted(key, value)}")


def print_result(document: Mapping[str, Any], as_json: bool) -> None:
    """Prints the main fields of a result's document, or the whole of it as JSON."""
    if as_json:
        print_json(document)
    else:
        shown = {key: document[key] for key in _SHOWN_FIELDS if key in document}
        if shown.get("reason") is None:
            shown.pop("reason", None)
        print_fields(shown)


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Prints the rows in aligned columns under their headings. A field that a row lacks is left blank."""
    lines = [[_heading(column) for column in columns]]
    for row in rows:
        lines.append([_formatted(column, row[column]) if column in row else "" for column in columns])
    widths = [max(len(line[index]) for line in lines) for index in range(len(columns))]
    for line in lines:
        padded = [cell.ljust(width) for cell, width in zip(line, widths, strict=True)]
        click.echo("  ".join(padded).rstrip())


def document_maker(instance: Instance, with_fingerprint: bool) -> Callable[[Any], dict[str, Any]]:
    """Returns a function that turns a result for this instance into its document.

    A document that is to be stored needs the instance's fingerprint, which can take seconds. A thread starts on that
    at once, so call this before the run.
    """
    fingerprinting = threading.Thread(target=instance.fingerprint, daemon=True)
    if with_fingerprint:
        fingerprinting.start()

    def document_for(result: Any) -> dict[str, Any]:
        if with_fingerprint:
            fingerprinting.join()
        return document_of(instance, result, fingerprint=with_fingerprint)

    return document_for
