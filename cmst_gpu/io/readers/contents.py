"""A source that has been read once, and the instances that it gives."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._util.notes import gathering, note
from ...errors import CmstError, FormatError
from ...instance import Instance, Reading
from ..files import sources
from ..labels.ids import listed
from .array_files import parse_array
from .demand_lists import demands_option
from .options import ReadOptions
from .parsed import ParsedInstance
from .recognition import parse_bytes

MOST_NAMED_COLUMNS = 12
NAMELESS = "instance"  # the name of one from a stream or an array


class Contents:
    def __init__(self, source: Any, options: ReadOptions) -> None:
        self.label, self.options, self._source = sources.label_of(source), options, source
        self._companions = sources.Companions(source)
        self.stem = Path(self._companions.own_name).stem or NAMELESS
        self.digest = ""  # of all the bytes that were read, even if they gave no instance

    def load(self) -> list[ParsedInstance]:
        source = self._source
        is_array = isinstance(source, list) or (hasattr(source, "shape") and not isinstance(source, memoryview))
        with gathering() as self._notes:
            if is_array:
                self.drafts = [parse_array(source, self.stem, self.options)]
            else:
                data = sources.raw_bytes(source)
                self.digest = hashlib.sha256(data).hexdigest()
                self.drafts = parse_bytes(sources.unpacked(data), self.stem, self.options, self._companions)
            self._demands_for = demands_option(self.options, self._companions)
        self.digest += self._companions.digest
        return self.drafts

    def named(self, name: str) -> list[ParsedInstance]:
        wanted = name.casefold(), Path(name).stem.casefold()
        return [draft for draft in self.drafts if draft.name.casefold() in wanted or draft.alias == name]

    def pick(self, name: str | None) -> ParsedInstance:
        found = self.drafts if name is None else self.named(str(name))
        if len(found) == 1:
            return found[0]
        names = ", ".join(draft.name for draft in self.drafts)
        if name is None:
            raise FormatError(f"holds {len(found)} instances; choose one with --name (in Python, name=): {names}")
        raise FormatError(f"holds {len(found) or 'no'} instances named {name!r}; it has {names}")

    def instance(self, draft: ParsedInstance, capacity: float | None, **rules: Any) -> Instance:
        """Its notes are in its `reading`, and have not been given as warnings."""
        options = replace(self.options, **rules) if rules else self.options
        if options.demand_column is not None and options.demands is None and (draft.demands is None or not draft.used):
            raise CmstError(f"--demand-column needs a table of points, and this is {draft.layout}; use --demands FILE")
        with gathering() as notes:
            fields = draft.fields(capacity, options, self._demands_for)
        all_notes = (*self._notes, *draft.notes, *notes)
        reading = Reading(self.label, draft.layout, tuple(draft.used), tuple(draft.ignored), all_notes)
        return Instance(**fields, reading=reading)


def give_notes(instance: Instance) -> Instance:
    if reading := instance.reading:
        for message in reading.notes:
            note(f"{reading.source}: {message}")
    return instance


def summary(instance: Instance) -> str:
    """One line on what was read."""
    reading, whole, merged = instance.reading or Reading("", ""), instance.whole, instance.roots
    roots = merged.ids if merged else [instance.ids[root] if instance.ids else root for root in instance.all_roots]
    parts = [
        f"{instance.size + len(roots) - len(instance.all_roots):,} nodes",
        f"root{'s' * (len(roots) > 1)} {listed(roots)}",
        f"total demand {whole.in_own_unit(int(whole.demands.sum()))}",
        f"capacity {instance.capacity}",
        "symmetric" if instance.arc_costs.is_symmetric() else "not symmetric",
    ]
    is_plain = instance.name.casefold() in reading.source.casefold() or instance.name == NAMELESS
    source = reading.source if is_plain else f"{instance.name} in {reading.source}"
    line = f"read {source} as {reading.layout}: {', '.join(parts)}"
    if reading.used:
        line += f"; columns used: {listed(reading.used)}; ignored: {listed(reading.ignored, MOST_NAMED_COLUMNS)}"
    return " ".join(line.split())
