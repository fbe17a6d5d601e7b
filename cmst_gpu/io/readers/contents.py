"""Reads a source once, makes instances of what it holds, and reports what was read."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._util.notes import gathering, note
from ...errors import CmstError, FormatError
from ...instance import Instance, Reading
from ...instance_batch import InstanceBatch
from ..files import sources
from ..labels.ids import listed
from .array_files import parse_array
from .demand_lists import demands_option
from .options import ReadOptions
from .parsed import NodeData, ParsedInstance
from .recognition import parse_bytes
from .stack_files import file_digest, read_stack, stack_on_disk
from .stacks import Stack, stack_of

MAX_LISTED_COLUMNS = 12  # how many of the ignored columns a summary names
DEFAULT_NAME = "instance"  # for an instance from a stream or an array


class Contents:
    """What one source holds: a file, a stream, bytes, a DataFrame, an array or an InstanceBatch.

    Call `load` once, then `pick` a parsed instance and make an `instance` of it, as often as needed.
    """

    def __init__(self, source: Any, options: ReadOptions) -> None:
        self.label = sources.label_of(source)  # what messages call the source
        self.options = options
        self._source = source
        self._companions = sources.Companions(source)
        self.stem = Path(self._companions.own_name).stem or DEFAULT_NAME
        self.digest = ""  # It covers the bytes that were read, even if they gave no instance.
        self._parsed_instances: Sequence[ParsedInstance] = []
        self._notes: list[str] = []  # the notes that apply to every instance of the source
        self._node_data: NodeData | None = None

    def load(self) -> Sequence[ParsedInstance]:
        """Reads the source and any separate demands, and returns all its instances. Notes are kept for `instance`."""
        with gathering() as notes:
            self._parsed_instances = self._parse()
            self._node_data = demands_option(self.options, self._companions)
        self._notes = notes
        self.digest += self._companions.digest
        return self._parsed_instances

    def _parse(self) -> Sequence[ParsedInstance]:
        if _is_array(self._source):
            return [parse_array(self._source, self.stem, self.options)]
        if isinstance(self._source, InstanceBatch):
            stack = stack_of(self._source, self.options)
            self.digest = stack.digest()
            return stack
        archive = stack_on_disk(self._source, self.options)
        if archive is not None:
            self.digest = file_digest(self._source)
            return read_stack(archive, self.options)
        data = sources.raw_bytes(self._source)
        self.digest = hashlib.sha256(data).hexdigest()
        return parse_bytes(sources.unpacked(data), self.stem, self.options, self._companions)

    def named(self, name: str) -> list[ParsedInstance]:
        """Returns the instances with this alias or this name.

        A name matches in any case, and with a file suffix. In a stack it must be exact, or else an index.
        """
        if isinstance(self._parsed_instances, Stack):
            index = self._parsed_instances.index_of(name)
            return [] if index is None else [self._parsed_instances[index]]
        spellings = (name.casefold(), Path(name).stem.casefold())
        return [
            parsed for parsed in self._parsed_instances if parsed.name.casefold() in spellings or parsed.alias == name
        ]

    def pick(self, name: str | None) -> ParsedInstance:
        """Returns the one instance of this name, or with no name the only one. Otherwise it raises a FormatError."""
        if isinstance(self._parsed_instances, Stack):
            return self._parsed_instances[self._parsed_instances.pick(name)]
        found = self._parsed_instances if name is None else self.named(str(name))
        if len(found) == 1:
            return found[0]
        names = ", ".join(parsed.name for parsed in self._parsed_instances)
        if name is None:
            raise FormatError(f"holds {len(found)} instances; choose one with --name (in Python, name=): {names}")
        raise FormatError(f"holds {len(found) or 'no'} instances named {name!r}; it has {names}")

    def instance(self, parsed: ParsedInstance, capacity: float | None, **rules: Any) -> Instance:
        """Completes a parsed instance. The rules override those of the options.

        The notes are kept in the instance's `reading`, and become warnings only through `warn_of_notes`.
        """
        options = replace(self.options, **rules) if rules else self.options
        needs_demand_column = options.demand_column is not None and options.demands is None
        if needs_demand_column and (parsed.demands is None or not parsed.used):
            raise CmstError(f"--demand-column needs a table of points, and this is {parsed.layout}; use --demands FILE")
        with gathering() as notes:
            fields = parsed.fields(capacity, options, self._node_data)
        all_notes = (*self._notes, *parsed.notes, *notes)
        reading = Reading(self.label, parsed.layout, tuple(parsed.used), tuple(parsed.ignored), all_notes)
        return Instance(**fields, reading=reading)


def _is_array(source: Any) -> bool:
    """Tells whether the source is a list, an array or a DataFrame. A memoryview has a shape too, but holds a file."""
    return isinstance(source, list) or (hasattr(source, "shape") and not isinstance(source, memoryview))


def warn_of_notes(instance: Instance) -> Instance:
    """Gives each note from the instance's reading as a warning that names the source, and returns the instance."""
    reading = instance.reading
    if reading is not None:
        for message in reading.notes:
            note(f"{reading.source}: {message}")
    return instance


def summary(instance: Instance) -> str:
    """Says in one line what was read, and as what."""
    reading = instance.reading or Reading("", "")
    source = reading.source
    if instance.name != DEFAULT_NAME and instance.name.casefold() not in source.casefold():
        source = f"{instance.name} in {source}"
    line = f"read {source} as {reading.layout}: {', '.join(_main_facts(instance))}"
    if reading.used:
        line += f"; columns used: {listed(reading.used)}; ignored: {listed(reading.ignored, MAX_LISTED_COLUMNS)}"
    return " ".join(line.split())  # A name may hold a line break.


def _main_facts(instance: Instance) -> list[str]:
    """Describes the instance in a few phrases, in which merged roots count as the nodes that they were."""
    roots = _root_names(instance)
    node_count = instance.size + len(roots) - len(instance.all_roots)
    root_word = "roots" if len(roots) > 1 else "root"
    whole = instance.whole
    total_demand = whole.in_own_unit(int(whole.demands.sum()))
    return [
        f"{node_count:,} nodes",
        f"{root_word} {listed(roots)}",
        f"total demand {total_demand}",
        f"capacity {instance.capacity}",
        "symmetric" if instance.arc_costs.is_symmetric() else "not symmetric",
    ]


def _root_names(instance: Instance) -> Sequence[str | int]:
    """Returns the ids of the roots before any merging, or their indices if the nodes have no ids."""
    if instance.roots is not None:
        return instance.roots.ids
    if instance.ids:
        return [instance.ids[root] for root in instance.all_roots]
    return instance.all_roots
