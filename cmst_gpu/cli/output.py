"""Prints results for people or, with --json, for programs."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from ..instance import Instance
from ..io.stored.documents import document_of

_SHOWN = ("instance", "capacity", "status", "method", "relaxation", "lower_bound", "toth_vigo_bound", "upper_bound")
_SHOWN_TOO = ("gap", "iterations", "nodes", "stop_reason", "seconds", "backend")


def _text(key: str, value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:.3%}" if key in ("gap", "excess") else f"{value:.3f}" if key == "seconds" else f"{value:.10g}"
    return str(value)


def print_fields(fields: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(fields, allow_nan=False))
        return
    width = max(map(len, fields))
    for key, value in fields.items():
        click.echo(f"{key.replace('_', ' '):<{width}}  {_text(key, value)}")


def documenter(instance: Instance, stored: bool) -> Callable[[Any], dict[str, Any]]:
    """Call it before a run. What is `stored` needs a fingerprint, which can take seconds and so is made meanwhile."""
    digesting = threading.Thread(target=instance.fingerprint, daemon=True)
    if stored:
        digesting.start()

    def document(result: Any) -> dict[str, Any]:
        if stored:
            digesting.join()
        return document_of(instance, result, fingerprint=stored)

    return document


def print_result(document: Mapping[str, Any], as_json: bool) -> None:
    print_fields(
        document if as_json else {key: document[key] for key in _SHOWN + _SHOWN_TOO if key in document}, as_json
    )


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    cells = [[column.replace("_", " ") for column in columns]]
    cells += [[_text(column, row[column]) if column in row else "" for column in columns] for row in rows]
    widths = [max(len(line[place]) for line in cells) for place in range(len(columns))]
    for line in cells:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
