"""Our own instance files, JSON and .npz, and what all our versioned files share."""

from __future__ import annotations

import io
import json
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..costs.base import MAX_MATRIX_NODES, SMALL_NODES
from ..errors import CmstError, FormatError
from ..instance import Instance, MergedRoots
from ..rules import RULES, checked_roots
from ..validation import real_array
from .draft import Draft, ReadOptions
from .stored_costs import ARRAYS, costs_in

FORMAT, VERSION = "cmst-gpu/instance", 3


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FormatError(f"line {error.lineno}: not valid JSON ({error.msg}); is the file truncated?") from None
    except (RecursionError, ValueError) as error:
        raise FormatError(f"not usable JSON: {error}") from None


def check_header(document: Any, kind: str, newest: int) -> None:
    if not isinstance(document, dict) or document.get("format") != kind:
        found = document.get("format") if isinstance(document, dict) else None
        raise FormatError(f"expected a file whose `format` is {kind!r}, not {found!r}")
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= newest:
        raise FormatError(f"{kind} version {version!r} is unknown; this release reads up to {newest}, so upgrade it")


def check_writable(path: str | os.PathLike[str]) -> None:
    """For use before long work, which a mistyped path would throw away."""
    target = Path(path)
    if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise CmstError(f"cannot write {path}: it is a folder, or its folder is missing or read-only")


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A failed write leaves the file that was there."""
    target = Path(path).resolve()
    draft = target.parent / f".{target.name}.{os.getpid()}.tmp"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:  # a pipe or a device
                yield file
            return
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise CmstError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _fields(instance: Instance) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays. Version 1 holds a matrix, and small instances keep to it for older releases' sake.

    Version 2 adds points and graphs, and version 3 rules and separate roots.
    """
    costs = {"costs": instance.costs} if instance.size <= SMALL_NODES else instance.arc_costs.definition()
    fields = {
        "format": FORMAT,
        "version": VERSION if instance.is_ruled else 1 if "costs" in costs else 2,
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


def read_json(text: str, stem: str, _: ReadOptions) -> list[Draft]:
    document = parse_json(text)
    check_header(document, FORMAT, VERSION)
    if document["version"] == 1 or "costs" in document:
        rows = document.get("costs")
        if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            raise FormatError("`costs` must be a list of rows")
        document["costs"] = [
            [math.inf if cost is None else cost for cost in row] if None in row else row for row in rows
        ]
    return [_draft(document, stem)]


def read_npz(data: bytes, stem: str) -> list[Draft]:
    """Also reads a plain archive of `costs`, with `demands`, `capacity` and `root` if it has them."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = {"header", "costs", "demands", "points", "capacity", "root", *ARRAYS}
            members = [info for info in archive.infolist() if info.filename.removesuffix(".npy") in names]
            arrays = {info.filename.removesuffix(".npy"): _load_member(archive, info) for info in members}
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as any of a dozen types
        raise FormatError(f"not a readable .npz archive ({error}); is the file truncated?") from None
    if not arrays.keys() & {"costs", "header"}:
        raise FormatError("the archive has no array `costs`; save a spreadsheet as CSV")
    document = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    if "header" in document:
        header = parse_json(str(document["header"]))
        check_header(header, FORMAT, VERSION)
        document = header | document
    return [_draft(document, stem)]


def _load_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Any:
    with archive.open(info) as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    too_wide = info.filename.startswith("costs") and max(shape, default=0) > MAX_MATRIX_NODES
    if too_wide or math.prod(shape) * dtype.itemsize > min(info.file_size, 8 * MAX_MATRIX_NODES**2):
        raise FormatError(
            f"{info.filename} has shape {shape}: beyond its data, or a matrix's limit of {MAX_MATRIX_NODES:,} nodes"
        )
    with archive.open(info) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _draft(document: dict[str, Any], stem: str) -> Draft:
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
    return Draft(
        str(document.get("name", stem)),
        lambda: costs,
        checked_roots(document.get("root", 0), others, size),
        document.get("capacity"),
        arrays.get("demands"),
        arrays.get("points"),
        ids and list(map(str, ids)),
        merged,
        _origin(document.get("origin")),
        rules_in(document),
        separate_roots=bool(others),
    )


def _origin(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    angles = real_array("origin", given)
    if angles.shape != (2,) or not (np.abs(angles) <= (360, 90)).all():
        raise FormatError("`origin` must be a longitude and a latitude")
    return float(angles[0]), float(angles[1])


def rules_in(document: dict[str, Any]) -> dict[str, Any]:
    """Of a stored instance, result or certificate."""
    rules = document.get("rules") or {}
    if not isinstance(rules, dict) or not rules.keys() <= set(RULES):
        raise FormatError(f"`rules` must be an object with some of {', '.join(RULES)}")
    return rules
