"""Atomic writing, what all our versioned files share, and our own instance files in JSON and .npz."""

from __future__ import annotations

import errno
import io
import json
import math
import os
import re
import shutil
import stat
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ..._util.validation import checked_path, real_array
from ...constraints.rules import RULES
from ...costs.base import SMALL_NODES, Costs, MatrixCosts
from ...costs.given import checked_matrix, checked_origin
from ...costs.suspicious import filled_triangle
from ...errors import CmstError, FormatError
from ...instance import Instance, MergedRoots
from ..files.sources import check_limit, damage_in
from ..labels.ids import listed
from ..labels.nodes import checked_roots
from ..readers.array_files import load_npy, parse_array
from ..readers.grids import costs_from_grid, with_zeros_interpreted
from ..readers.options import ReadOptions
from ..readers.parsed import ParsedInstance
from .costs import ARRAYS, costs_in

# Atomic writing


def check_writable(path: str | os.PathLike[str], *, in_place: bool = False) -> None:
    """Raises CmstError if the path cannot be written. Call it before long work, which a mistyped path would waste.

    Only a trial shows all that a file system refuses, so this makes and removes the temporary file that `replacing`
    would use. A file that exists already and will be changed `in_place` needs no such trial.
    """
    target = checked_path(path)
    with _write_errors(path):
        file_type = _file_type(target)
        if file_type == stat.S_IFDIR:
            raise CmstError(f"cannot write {path}: it is a folder")
        if file_type == stat.S_IFSOCK:
            raise CmstError(f"cannot write {path}: it is a socket")
        if file_type is not None and not os.access(target, os.W_OK):
            raise CmstError(f"cannot write {path}: it is read-only")
        if file_type is None or (file_type == stat.S_IFREG and not in_place):
            with _temporary_beside(target) as temporary:
                temporary.write_bytes(b"\n")  # A full disk would still take an empty file.


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Writes a whole file. If that fails, it raises CmstError and leaves the file that was there."""
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yields a temporary file that replaces `path` if the block succeeds. A pipe or a device is written directly."""
    target = checked_path(path)
    with _write_errors(path):
        if _file_type(target) not in (None, stat.S_IFREG):
            with target.open("wb") as file:
                yield file
            return
        with _temporary_beside(target) as temporary:
            with temporary.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _move(temporary, target.resolve())


@contextmanager
def _write_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turns the system's refusals into errors that name the path and the cause."""
    if "\0" in os.fsdecode(path):
        raise CmstError(f"cannot write {os.fsdecode(path)!r}: a path cannot hold a null character")
    try:
        yield
    except FileNotFoundError:
        folder = Path(os.fsdecode(path)).resolve().parent
        cause = "takes no new files" if folder.is_dir() else "is missing"
        raise CmstError(f"cannot write {path}: the folder {folder} {cause}") from None
    except OSError as error:
        raise CmstError(f"cannot write {path}: {error.strerror}") from None


def _file_type(path: Path) -> int | None:
    """Returns the type of the file that links lead to, or None if nothing is there.

    A name that is too long, or a loop of links, raises OSError.
    """
    try:
        return stat.S_IFMT(path.stat().st_mode)
    except FileNotFoundError:
        return None


@contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    """Yields an unused path in the folder that the target's links lead to, and removes what is left there."""
    # The name leaves out the target's own, which may already be as long as a name can be.
    temporary = target.resolve().parent / f".cmst-gpu.{os.urandom(8).hex()}.tmp"
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def _move(temporary: Path, target: Path) -> None:
    try:
        temporary.replace(target)
    except OSError as error:
        if error.errno not in (errno.EBUSY, errno.EPERM):
            raise
        # A file that is mounted into a container, or another user's in /tmp, can be written but not replaced.
        shutil.copyfile(temporary, target)


# What all versioned files share

FAULT_CONTEXT_CHARACTERS = 200  # how far before a fault in JSON its cause is sought


def parse_json(text: str) -> Any:
    """Parses JSON, or raises a FormatError that names the likely mistake."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FormatError(f"line {error.lineno}: not valid JSON: {_json_fault(text, error)}") from None
    except (RecursionError, ValueError) as error:
        raise FormatError(f"not usable JSON: {error}") from None


def _json_fault(text: str, error: json.JSONDecodeError) -> str:
    """Explains a syntax error, in plainer words than the parser's where the mistake is a common one."""
    rest = text[error.pos :].strip()
    context_start = max(0, error.pos - FAULT_CONTEXT_CHARACTERS)
    before = text[context_start : error.pos + 1]
    if rest.startswith(("//", "/*", "#")):
        return "it allows no comments"
    if rest.startswith("'"):
        return "it needs double quotes"
    if re.search(r",\s*[\]}]$", before) or re.match(r",\s*[\]}]", rest):
        return "it allows no comma before a closing bracket"
    fault = error.msg.removesuffix(" at")
    never_closes = error.msg != "Extra data" and not re.search(r"[\]}]", rest)
    if error.msg.startswith("Unterminated") or never_closes:
        return f"{fault}; is the file truncated?"
    return fault


def check_header(document: Any, kind: str, max_version: int) -> None:
    """Raises FormatError unless the document's `format` is `kind`, and its `version` from 1 to `max_version`."""
    if not isinstance(document, dict) or document.get("format") != kind:
        found = document.get("format") if isinstance(document, dict) else None
        raise FormatError(f"expected a file whose `format` is {kind!r}, not {found!r}")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise FormatError(f"`version` must be a whole number such as 1, with no point or quotes, not {version!r}")
    if version > max_version:
        raise FormatError(
            f"{kind} version {version!r} is unknown; this release reads up to {max_version}, so upgrade it"
        )


# Our instance format

FORMAT = "cmst-gpu/instance"
VERSION = 4  # the newest; `_version_for` says what each adds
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

    Version 1 holds a matrix. Version 2 adds points and graphs, 3 rules and separate roots, and 4 decimal amounts.
    """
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
    if not isinstance(rules, dict) or not rules.keys() <= set(RULES):
        raise FormatError(f"`rules` must be an object with some of {', '.join(RULES)}")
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
