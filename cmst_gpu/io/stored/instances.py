"""Our own instance files, JSON and .npz, and what all our versioned files share."""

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
from ...constraints.rules import RULES, checked_roots
from ...costs.base import SMALL_NODES, Costs, MatrixCosts
from ...costs.doubts import filled_triangle
from ...costs.given import checked_matrix, checked_origin
from ...errors import CmstError, FormatError
from ...instance import Instance, MergedRoots
from ..files.sources import check_limit, damage_in
from ..labels.ids import listed
from ..readers.array_files import load_npy, parse_array
from ..readers.grids import settled, with_zeros_settled
from ..readers.options import ReadOptions
from ..readers.parsed import ParsedInstance
from .costs import ARRAYS, costs_in

FORMAT, VERSION = "cmst-gpu/instance", 4
LOOKED_BACK = 200  # characters before a fault in JSON


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FormatError(f"line {error.lineno}: not valid JSON: {_json_fault(text, error)}") from None
    except (RecursionError, ValueError) as error:
        raise FormatError(f"not usable JSON: {error}") from None


def _json_fault(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos :].strip()
    before = text[max(0, error.pos - LOOKED_BACK) : error.pos + 1]
    if rest.startswith(("//", "/*", "#")):
        return "it allows no comments"
    if rest.startswith("'"):
        return "it needs double quotes"
    if re.search(r",\s*[\]}]$", before) or re.match(r",\s*[\]}]", rest):
        return "it allows no comma before a closing bracket"
    is_cut = error.msg.startswith("Unterminated") or (error.msg != "Extra data" and not re.search(r"[\]}]", rest))
    return f"{error.msg.removesuffix(' at')}{'; is the file truncated?' * is_cut}"


def check_header(document: Any, kind: str, newest: int) -> None:
    if not isinstance(document, dict) or document.get("format") != kind:
        found = document.get("format") if isinstance(document, dict) else None
        raise FormatError(f"expected a file whose `format` is {kind!r}, not {found!r}")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise FormatError(f"`version` must be a whole number such as 1, with no point or quotes, not {version!r}")
    if version > newest:
        raise FormatError(f"{kind} version {version!r} is unknown; this release reads up to {newest}, so upgrade it")


def check_writable(path: str | os.PathLike[str], *, in_place: bool = False) -> None:
    """For use before long work, which a mistyped path would throw away. It leaves no file behind.

    Only a trial shows all that a file system refuses, so it makes the draft that `replacing` would. A file that is
    there already and will be changed `in_place` needs no draft.
    """
    target = checked_path(path)
    with _write_errors(path):
        kind = _kind_of(target)
        if kind in (stat.S_IFDIR, stat.S_IFSOCK):
            raise CmstError(f"cannot write {path}: it is a {'folder' if kind == stat.S_IFDIR else 'socket'}")
        if kind is not None and not os.access(target, os.W_OK):
            raise CmstError(f"cannot write {path}: it is read-only")
        if kind is None or (kind == stat.S_IFREG and not in_place):
            with _draft_for(target) as draft:
                draft.write_bytes(b"\n")  # a full disk still takes an empty file


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A failed write leaves the file that was there."""
    target = checked_path(path)
    with _write_errors(path):
        if _kind_of(target) not in (None, stat.S_IFREG):
            with target.open("wb") as file:  # a pipe or a device
                yield file
            return
        with _draft_for(target) as draft:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _move(draft, target.resolve())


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


def _kind_of(path: Path) -> int | None:
    """The file type that links lead to, or None if nothing is there. A name too long or a loop of links raises."""
    try:
        return stat.S_IFMT(path.stat().st_mode)
    except FileNotFoundError:
        return None


@contextmanager
def _draft_for(target: Path) -> Iterator[Path]:
    """A new name in the folder that links lead to. It leaves out the target's name, which may be as long as any."""
    draft = target.resolve().parent / f".cmst-gpu.{os.urandom(8).hex()}.tmp"
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _move(draft: Path, target: Path) -> None:
    try:
        draft.replace(target)
    except OSError as error:
        if error.errno not in (errno.EBUSY, errno.EPERM):
            raise
        # A file that is mounted into a container, or another user's in /tmp, can be written but not replaced.
        shutil.copyfile(draft, target)


def _fields(instance: Instance) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays. Version 1 holds a matrix, and small instances keep to it for older releases' sake.

    Version 2 adds points and graphs, version 3 rules and separate roots, and version 4 decimal amounts.
    """
    costs = {"costs": instance.costs} if instance.size <= SMALL_NODES else instance.arc_costs.definition()
    capacities = instance.capacity, *(cable.capacity for cable in instance.cables or ())
    has_decimals = instance.whole.decimals or any(capacity % 1 for capacity in capacities)
    fields: dict[str, Any] = {
        "format": FORMAT,
        "version": 4 if has_decimals else 3 if instance.is_ruled else 1 if "costs" in costs else 2,
        "name": instance.name,
        "capacity": instance.capacity,
        "root": instance.root,
        "ids": instance.ids,
        "roots": None if instance.roots is None else asdict(instance.roots),
        "demands": instance.demands,
        "points": instance.points,
    } | costs
    if instance.origin is not None:
        fields["origin"] = instance.origin
    if instance.is_ruled:
        fields |= {"other_roots": instance.other_roots, "rules": instance.rules}
    arrays = {key: value for key, value in fields.items() if isinstance(value, np.ndarray)}
    return {key: value for key, value in fields.items() if key not in arrays}, arrays


def to_json(instance: Instance) -> str:
    def plain(cost: float) -> float | None:
        return None if math.isinf(cost) else int(cost) if cost.is_integer() and abs(cost) < 2**53 else cost

    header, arrays = _fields(instance)
    lists = {key: array.tolist() for key, array in arrays.items()}
    if "costs" in lists:
        lists["costs"] = [list(map(plain, row)) for row in lists["costs"]]
    return json.dumps(header | lists) + "\n"


def to_npz(instance: Instance) -> bytes:
    (header, arrays), file = _fields(instance), io.BytesIO()
    np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)
    return file.getvalue()


def read_json(document: Any, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    check_header(document, FORMAT, VERSION)
    if document["version"] == 1 or "costs" in document:
        rows = document.get("costs")
        if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            raise FormatError("`costs` must be a list of rows")
        document["costs"] = [
            [math.inf if cost is None else cost for cost in row] if None in row else row for row in rows
        ]
    return [_draft(document, stem, options)]


def read_npz(archive: zipfile.ZipFile, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Also reads a plain archive of `costs`, with `demands`, `capacity` and `root` if it has them, or of one array."""
    members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
    known = members.keys() & {"header", "costs", "demands", "points", "capacity", "root", *ARRAYS}
    is_ours = bool(known & {"costs", "header"})
    if not is_ours and len(members) > 1:
        raise FormatError(f"the archive has no array `costs`, only {listed(members)}")
    # The largest matrix that `write` stores is beyond the limit on files, and load_npy holds it to its own.
    check_limit(sum(info.file_size for name, info in members.items() if name != "costs"), "unpacked, the archive is")
    with damage_in(".npz archive"):
        wanted = {name: info for name, info in members.items() if name in known or not is_ours}
        arrays = {name: load_npy(partial(archive.open, info), name, info.file_size) for name, info in wanted.items()}
    if not is_ours:
        return [parse_array(array, stem, options) for array in arrays.values()]
    if others := members.keys() - known:
        note(f"the arrays {listed(sorted(others))} are ignored")
    document = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    if "header" in document:
        header = parse_json(str(document["header"]))
        check_header(header, FORMAT, VERSION)
        document = header | document
    return [_draft(document, stem, options)]


def _costs(costs: Floats | Costs, is_stored: bool, options: ReadOptions) -> Floats | Costs:
    """A stored instance means what it says."""
    if isinstance(costs, Costs):
        return costs
    if not is_stored:
        return settled(costs, options)
    matrix = checked_matrix(costs)
    if len(matrix) > 2 and not options.directed and (side := filled_triangle(matrix, 0)):
        note(f"the {side} triangle is all zeros, and is taken as costs; fill it in, or confirm with --directed")
        return MatrixCosts(matrix)
    return MatrixCosts(with_zeros_settled(matrix, options, few_are_usual=True))


def _draft(document: dict[str, Any], stem: str, options: ReadOptions) -> ParsedInstance:
    size, costs = costs_in(document)
    ids, roots = document.get("ids"), document.get("roots")
    if ids is not None and not (isinstance(ids, list) and len(ids) == size):
        raise FormatError(f"`ids` must be a list of {size} names")
    try:
        points = roots and roots["points"] and tuple((float(x), float(y)) for x, y in roots["points"])
        merged = (
            MergedRoots(tuple(map(str, roots["ids"])), tuple(map(int, roots["nearest"])), points) if roots else None
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        raise FormatError("`roots` must hold `ids`, `nearest` and `points`") from None
    arrays = {key: real_array(key, document[key]) for key in ("demands", "points") if document.get(key) is not None}
    for key, array in arrays.items():
        if array.shape[:1] != (size,):
            raise FormatError(f"`{key}` must have one entry for each of the {size} nodes")
    if not isinstance(others := document.get("other_roots", []), list):
        raise FormatError("`other_roots` must be a list of nodes")
    return ParsedInstance(
        str(document.get("name", stem)),
        partial(_costs, costs, "format" in document, options),
        checked_roots(document.get("root", 0), others, size),
        document.get("capacity"),
        arrays.get("demands"),
        arrays.get("points"),
        ids and list(map(str, ids)),
        merged,
        checked_origin(document.get("origin")),
        rules_in(document),
        separate_roots=bool(others),
        layout="a stored instance" if "format" in document else "a matrix",
    )


def rules_in(document: Mapping[str, Any]) -> dict[str, Any]:
    """Of a stored instance, result or certificate."""
    rules = document.get("rules") or {}
    if not isinstance(rules, dict) or not rules.keys() <= set(RULES):
        raise FormatError(f"`rules` must be an object with some of {', '.join(RULES)}")
    return rules
