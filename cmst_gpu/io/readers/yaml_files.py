"""Loads YAML safely, and follows its `!include` tags only as far as they are needed."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import yaml

from ...errors import FormatError
from ..files.sources import Companions
from ..files.text import decode

MAX_INCLUDE_DEPTH = 16
MAX_NODES_PER_CHARACTER = 20  # of a document in which all aliases are written out

# The files whose includes led to a value, as paths from the first one's folder. The last of them holds the value.
Trail = tuple[str, ...]


class YamlMapping:
    """A mapping in a YAML file, which opens an included file when the entry that names it is read."""

    def __init__(self, value: Any, role: str, companions: Companions, trail: Trail) -> None:
        """Raises a FormatError unless the value is a mapping or includes one. `role` is what messages call it."""
        value, trail = _resolved(value, companions, trail)
        if not isinstance(value, Mapping):
            raise FormatError(f"{role} must be a mapping, not {type(value).__name__}")
        self.entries = value  # Their includes have not been followed.
        self.role = role
        self._companions = companions
        self._trail = trail

    def __getitem__(self, key: str) -> Any:
        """Returns an entry that must be there, from the included file if it names one."""
        value, _ = self._entry(key)
        return value

    def mappings(self, key: str) -> list[YamlMapping]:
        """Returns, always as a list, an entry that must be one mapping or a list of them."""
        value, trail = self._entry(key)
        values = value if isinstance(value, list) else [value]
        return [YamlMapping(one, f"`{key}`", self._companions, trail) for one in values]

    def _entry(self, key: str) -> tuple[Any, Trail]:
        if self.entries.get(key) is None:
            raise FormatError(f"{self.role} has no `{key}`")
        return _resolved(self.entries[key], self._companions, self._trail)


def top_mapping(text: str, companions: Companions) -> YamlMapping:
    """Returns the mapping that a file's text consists of, or raises a FormatError."""
    return YamlMapping(_load(text), "the file", companions, (companions.own_name,))


class _Include(str):
    """The relative path after an `!include` tag, whose file has not been opened yet."""


class _Loader(yaml.SafeLoader):
    """A safe loader with constructors of its own, so that adding them does not change PyYAML's loader."""


def _construct_include(loader: _Loader, node: Any) -> _Include:
    name = str(loader.construct_scalar(node))
    # The anchor of a Windows path also covers a leading slash.
    if PureWindowsPath(name).anchor or "://" in name or name.startswith("~") or "\0" in name:
        raise FormatError(f"!include takes a relative path, not {name!r}")
    return _Include(name.replace("\\", "/"))


_Loader.add_constructor("!include", _construct_include)
# Other local tags give None. No layout needs them: windIO has one for bathymetry, for example.
_Loader.add_multi_constructor("!", lambda *_: None)


def _load(text: str) -> Any:
    """Returns the document in a text, or raises a FormatError if it is invalid or its aliases make it huge."""
    try:
        loader = _Loader(text)
        tree = loader.get_single_node()
        if tree is None:
            return None
        if _expanded_size(tree, {}) > MAX_NODES_PER_CHARACTER * len(text):
            raise FormatError("its aliases repeat too much")
        return loader.construct_document(tree)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # A bad tag or date surfaces as any of several types.
        cause = " ".join(str(error).split())
        raise FormatError(f"not valid YAML: {cause}") from None


def _expanded_size(node: yaml.Node, sizes: dict[int, int]) -> int:
    """Counts the nodes of a tree as if its aliases were written out. `sizes` keeps the counts so far, by identity."""
    if id(node) not in sizes:
        sizes[id(node)] = 1  # This ends the recursion if the node holds an alias of itself.
        sizes[id(node)] = 1 + sum(_expanded_size(child, sizes) for child in _children(node))
    return sizes[id(node)]


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.ScalarNode):
        return []
    if isinstance(node, yaml.MappingNode):
        return [child for key_and_value in node.value for child in key_and_value]
    return node.value


def _resolved(value: Any, companions: Companions, trail: Trail) -> tuple[Any, Trail]:
    """Follows includes until the value is no include, and returns that value with the trail that led to it."""
    while isinstance(value, _Include):
        folder = posixpath.dirname(trail[-1])
        name = posixpath.normpath(posixpath.join(folder, value))
        if name in trail or len(trail) > MAX_INCLUDE_DEPTH:
            raise FormatError(f"!include runs in a cycle, or too deep: {' -> '.join((*trail, name))}")
        try:
            text = decode(companions.read(name))
            value = _load(text)
        except FormatError as error:
            raise FormatError(f"the included {name}: {error}") from None
        trail = (*trail, name)
    return value, trail
