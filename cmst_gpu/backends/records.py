"""The kernels' sources, and the NumPy layouts of the records that they take."""

import re
from collections.abc import Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PACKAGE = Path(__file__).resolve().parent.parent
# Inside the package once installed, beside it in a checkout.
KERNEL_DIR = next(path for path in (_PACKAGE / "kernels", _PACKAGE.parent / "kernels") if (path / "tasks.hpp").exists())

Records = NDArray[Any]


def _layout(struct: str) -> np.dtype[Any]:
    """Pointers become uint64, and nothing else does."""
    body = (KERNEL_DIR / "tasks.hpp").read_text(encoding="utf-8").split(f"struct {struct} {{")[1].split("};")[0]
    fields = re.findall(r"^\s*(?:const )?(\w+)(\*?) (\w+);", body, re.MULTILINE)
    return np.dtype([(name, "u8" if star else {"int64": "i8", "double": "f8"}[kind]) for kind, star, name in fields])


TREE_TASK = _layout("TreeTask")
PROBLEM = _layout("Problem")
CUT_TASK = _layout("CutTask")
ANNEAL_TASK = _layout("AnnealTask")
_KNOWN = {name for layout in (PROBLEM, CUT_TASK, ANNEAL_TASK) for name in layout.names or ()}


def problem_records(problems: Sequence[Mapping[str, Any]], layout: np.dtype[Any] = PROBLEM) -> Records:
    """A field that is not given is 0, or a null pointer. One mapping can fill records of several layouts."""
    assert not problems or problems[0].keys() <= _KNOWN
    return np.array([tuple(map(fields.get, layout.names or (), repeat(0))) for fields in problems], layout)


def as_bytes(tasks: Records) -> NDArray[np.uint8]:
    """A view. NumPy's own way to one would first look through all the fields."""
    return np.ndarray((len(tasks), tasks.itemsize), np.uint8, tasks)
