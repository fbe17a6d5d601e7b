"""Our own instance files, in JSON and .npz."""

from __future__ import annotations

import io
import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ..._util.validation import real_array
from ...constraints.rules import STORED_RULES
from ...costs.base import SMALL_NODES, Costs, MatrixCosts
from ...costs.given import checked_matrix, checked_origin
from ...costs.suspicious import filled_triangle
from ...errors import FormatError
from ...instance import Instance, MergedRoots
from ..files.sources import check_limit, damage_in
from ..labels.ids import listed
from ..labels.nodes import checked_roots
from ..stored.costs import ARRAYS, costs_in
from ..stored.versions import check_header, parse_json
from .array_files import load_npy, parse_array
from .grids import costs_from_grid, with_zeros_interpreted
from .options import ReadOptions
from .parsed import ParsedInstance

FORMAT = "cmst-gpu/instance"
VERSION = 5  # the newest; `_version_for` says what each adds
EXACT_INTEGER_LIMIT = 2**53  # below it, a float holds every whole number
_KNOWN_ARRAYS = {"header", "costs", "demands", "points", "capacity", "root", *ARRAYS}  # in an .npz archive


def to_json(instance: Instance) -> str:
    """Returns the text of an instance's JSON file."""
    header, arrays = _header_and_arrays(instance)
    lists = {key: array.tolist() for key, array in arrays.items()}
    if "costs" in lists:
        lists["costs"] = [list(map(_json_cost, row)) for row in lists["costs"]]
    return json.dumps(header | lists) + "\n"


def _json_cost(cost: float) -> float | None:
    """Returns None for a missing arc, and an int for a whole cost, which is then written with no point."""
    if math.isinf(cost):
        return None
    if cost.is_integer() and abs(cost) < EXACT_INTEGER_LIMIT:
        return int(cost)
    return cost


def to_npz(instance: Instance) -> bytes:
    """Returns the bytes of an instance's .npz file. All fields but the arrays are JSON text in its `header`."""
    header, arrays = _header_and_arrays(instance)
    file = io.BytesIO()
    np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)
    return file.getvalue()


def _header_and_arrays(instance: Instance) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the fields to store: first those that are no arrays, and then those that are."""
    # A small instance is stored as a matrix whatever its costs are, so that older releases can read it.
    costs = {"costs": instance.costs} if instance.size <= SMALL_NODES else instance.arc_costs.definition()
    fields: dict[str, Any] = {
        "format": FORMAT,
        "version": _version_for(instance, has_matrix="costs" in costs),
        "name": instance.name,
        "capacity": instance.capacity,
        "root": instance.root,
        "ids": instance.ids,
        "roots": None if instance.roots is None else asdict(instance.roots),
        "demands": instance.demands,
        "points": instance.points,
    }
    fields |= costs
    if instance.origin is not None:
        fields["origin"] = instance.origin
    if instance.is_ruled:
        fields["other_roots"] = instance.other_roots
        fields["rules"] = instance.rules
    arrays = {key: value for key, value in fields.items() if isinstance(value, np.ndarray)}
    header = {key: value for key, value in fields.items() if key not in arrays}
    return header, arrays


def _version_for(instance: Instance, *, has_matrix: bool) -> int:
    """Returns the oldest version of the format that can hold the instance.

    Version 1 holds a matrix. Version 2 adds points and graphs, 3 rules and separate roots, 4 decimal amounts, and 5
    optional nodes, and rules on points and graphs.
    """
    if instance.optional or (instance.is_ruled and not has_matrix):
        return 5
    capacities = [instance.capacity]
    capacities += [cable.capacity for cable in instance.cables or ()]
    if instance.whole.decimals or any(capacity % 1 for capacity in capacities):
        return 4
    if instance.is_ruled:
        return 3
    return 1 if has_matrix else 2


def read_json(document: Any, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Reads our JSON file, whose parsed text it may change. `stem` names an instance that has no name."""
    check_header(document, FORMAT, VERSION)
    if document["version"] == 1 or "costs" in document:
        rows = document.get("costs")
        if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            raise FormatError("`costs` must be a list of rows")
        document["costs"] = [_with_nulls_as_infinity(row) for row in rows]
    return [_parse_instance(document, stem, options)]


def _with_nulls_as_infinity(row: list[Any]) -> list[Any]:
    if None not in row:
        return row
    return [math.inf if cost is None else cost for cost in row]


def read_npz(archive: zipfile.ZipFile, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Reads our .npz file. `stem` names an instance that has no name.

    It also reads an archive with no header: either one of `costs`, perhaps with `demands`, `capacity` and `root`, or
    one of a single array of any name.
    """
    members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
    has_our_names = "costs" in members or "header" in members
    if not has_our_names and len(members) > 1:
        raise FormatError(f"the archive has no array `costs`, only {listed(members)}")
    # The largest matrix that `write` stores is beyond the limit on files, so load_npy holds it to a limit of its own.
    size_without_costs = sum(info.file_size for name, info in members.items() if name != "costs")
    check_limit(size_without_costs, "unpacked, the archive is")
    if not has_our_names:
        return [parse_array(array, stem, options) for array in _load_arrays(archive, members).values()]

    known = {name: info for name, info in members.items() if name in _KNOWN_ARRAYS}
    arrays = _load_arrays(archive, known)
    ignored = sorted(members.keys() - known.keys())
    if ignored:
        note(f"the arrays {listed(ignored)} are ignored")
    document = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    if "header" in document:
        header = parse_json(str(document["header"]))
        check_header(header, FORMAT, VERSION)
        document = header | document
    return [_parse_instance(document, stem, options)]


def _load_arrays(archive: zipfile.ZipFile, members: Mapping[str, zipfile.ZipInfo]) -> dict[str, Any]:
    with damage_in(".npz archive"):
        return {name: load_npy(partial(archive.open, info), name, info.file_size) for name, info in members.items()}


def _parse_instance(document: dict[str, Any], stem: str, options: ReadOptions) -> ParsedInstance:
    """Parses the fields of a JSON or .npz file. Those of an archive with no header have no `format`."""
    size, costs = costs_in(document)
    ids = _ids_in(document, size)
    merged = _merged_roots_in(document)
    arrays = _node_arrays_in(document, size)
    other_roots = document.get("other_roots", [])
    if not isinstance(other_roots, list):
        raise FormatError("`other_roots` must be a list of nodes")
    is_stored = "format" in document
    return ParsedInstance(
        name=str(document.get("name", stem)),
        costs=partial(_final_costs, costs, is_stored, options),
        roots=checked_roots(document.get("root", 0), other_roots, size),
        capacity=document.get("capacity"),
        demands=arrays.get("demands"),
        points=arrays.get("points"),
        ids=ids,
        merged=merged,
        origin=checked_origin(document.get("origin")),
        rules=_rules_in(document),
        separate_roots=bool(other_roots),
        layout="a stored instance" if is_stored else "a matrix",
    )


def _ids_in(document: Mapping[str, Any], size: int) -> list[str] | None:
    ids = document.get("ids")
    if ids is None:
        return None
    if not isinstance(ids, list) or len(ids) != size:
        raise FormatError(f"`ids` must be a list of {size} names")
    return [str(name) for name in ids]


def _merged_roots_in(document: Mapping[str, Any]) -> MergedRoots | None:
    stored = document.get("roots")
    if not stored:
        return None
    try:
        ids = tuple(map(str, stored["ids"]))
        nearest = tuple(map(int, stored["nearest"]))
        points = stored["points"]
        if points:
            points = tuple((float(x), float(y)) for x, y in points)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise FormatError("`roots` must hold `ids`, `nearest` and `points`") from None
    if points is not None and (not isinstance(points, tuple) or len(points) != len(ids)):
        raise FormatError(f"`roots` must hold a point for each of its {len(ids)} ids, or null")
    return MergedRoots(ids, nearest, points)


def _node_arrays_in(document: Mapping[str, Any], size: int) -> dict[str, Floats]:
    """Returns those of `demands` and `points` that the document has."""
    arrays = {key: real_array(key, document[key]) for key in ("demands", "points") if document.get(key) is not None}
    for key, array in arrays.items():
        if array.shape[:1] != (size,):
            raise FormatError(f"`{key}` must have one entry for each of the {size} nodes")
    return arrays


def _rules_in(document: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a stored instance's rules. Only their names are checked here, and their values by `Instance`."""
    rules = document.get("rules") or {}
    if not isinstance(rules, dict) or not rules.keys() <= set(STORED_RULES):
        raise FormatError(f"`rules` must be an object with some of {', '.join(STORED_RULES)}")
    return rules


def _final_costs(costs: Floats | Costs, is_stored: bool, options: ReadOptions) -> Floats | Costs:
    """Applies the options to a matrix. One from a stored instance is taken literally: no triangle is mirrored."""
    if isinstance(costs, Costs):
        return costs
    if not is_stored:
        return costs_from_grid(costs, options)
    matrix = checked_matrix(costs)
    if len(matrix) > 2 and not options.directed:
        side = filled_triangle(matrix, 0)
        if side is not None:
            note(f"the {side} triangle is all zeros, and is taken as costs; fill it in, or confirm with --directed")
            return MatrixCosts(matrix)
    return MatrixCosts(with_zeros_interpreted(matrix, options, few_are_usual=True))
