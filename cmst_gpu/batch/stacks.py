"""Makes the instances of a stack, and checks them a block at a time, since that takes far less than one by one."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Floats
from ..amounts import EXACT_IN_FLOAT16, MAX_DEMAND, Amount
from ..bounding.stacks.tuning import MAX_NODES
from ..costs.base import MAX_COST, MatrixCosts
from ..costs.metrics import METRICS
from ..instance import Instance
from ..io.readers.contents import Contents
from ..io.readers.stacks import Block, Stack

_COPIED_ATTRIBUTES = (*(field.name for field in fields(Instance)), "whole", "is_ruled")

Attributes = dict[str, Any]  # of an Instance


class StackInstances:
    """Gives the instances that `Contents.instance` would, but that a small one of points may hold its matrix.

    An instance is *ordinary* if its own numbers can give no error and no note, and the reader would change none. Of
    those in a block that share a capacity and a root, only the first goes through the reader. It is the *template* for
    the others, which differ from it in nothing but those numbers and their names.
    """

    def __init__(self, contents: Contents, stack: Stack) -> None:
        self._contents = contents
        self._stack = stack
        self._has_own_demands = "demands" in stack.varying and contents.options.demands is None
        self._may_copy = stack.size <= MAX_NODES and "ids" not in stack.varying and not contents.options.rules
        self._indices = range(0)  # of the block that was checked last

    def own_capacity(self, index: int) -> Amount | None:
        """Returns the capacity that the stack states for an instance, unchecked."""
        row = self._row_of(index)
        return self._capacities[row]

    def instance(self, index: int, capacity: Amount | None) -> Instance:
        """Returns an instance at this capacity, or for None at its own. Raises CmstError if it is bad."""
        row = self._row_of(index)
        if not self._is_ordinary[row]:
            return self._read(index, capacity)
        kind = (self._capacities[row] if capacity is None else capacity, self._roots[row])
        template = self._templates.get(kind)
        if template is None:
            first = self._read(index, capacity)
            has_other_unit = self._has_own_demands and first.whole.decimals > 0
            if first.is_ruled or first.roots is not None or has_other_unit:
                return first
            template = {name: getattr(first, name) for name in _COPIED_ATTRIBUTES}
            self._templates[kind] = template
        if self._has_own_demands and self._max_demands[row] > template["capacity"]:
            return self._read(index, capacity)
        return self._copy(template, row, self._stack.name_of(index))

    def _read(self, index: int, capacity: Amount | None) -> Instance:
        return self._contents.instance(self._stack[index], capacity)

    def _copy(self, template: Attributes, row: int, name: str) -> Instance:
        own: Attributes = {"name": name, "arc_costs": MatrixCosts(self._matrices[row])}
        if self._points is not None:
            own["points"] = self._points[row]
            own["points"].flags.writeable = False
        if self._has_own_demands:
            demands = self._demands[row].copy()
            demands[template["root"]] = 0
            demands.flags.writeable = False
            own["demands"] = demands
            own["whole"] = template["whole"]._replace(demands=demands)
        instance = Instance.__new__(Instance)
        vars(instance).update(template | own)
        return instance

    def _row_of(self, index: int) -> int:
        """Returns an instance's row in its block, which is checked if it is new."""
        if index not in self._indices:
            self._check(self._stack.block_with(index))
        return index - self._indices.start

    def _check(self, block: Block) -> None:
        arrays = block.arrays
        count = len(block.indices)
        self._capacities = arrays["capacity"].tolist() if "capacity" in arrays else [None] * count
        self._roots = arrays["root"].tolist()
        self._templates: dict[tuple[Any, Any], Attributes] = {}
        is_ordinary = self._take_numbers(arrays) if self._may_copy else np.zeros(count, bool)
        self._is_ordinary = is_ordinary.tolist()
        self._indices = block.indices

    def _take_numbers(self, arrays: dict[str, NDArray[Any]]) -> Flags:
        """Keeps a block's costs, points and demands as instances hold them, and flags the ordinary instances."""
        is_ordinary = np.ones(len(arrays["root"]), bool)
        self._points = None
        if "points" in arrays:
            self._points = arrays["points"].astype(np.float64)
            is_ordinary &= (np.abs(self._points) <= MAX_COST).all(axis=(1, 2))
            self._points[~is_ordinary] = 0
        if "costs" in arrays:
            self._matrices = arrays["costs"].astype(np.float64, order="C")
            is_ordinary &= _ordinary_matrices(self._matrices)
        elif self._points is not None:
            self._matrices = METRICS["euclidean"].length(self._points[:, :, None], self._points[:, None, :])
        if self._has_own_demands:
            is_ordinary &= _ordinary_demands(arrays["demands"], arrays["root"])
            self._demands = np.where(is_ordinary[:, None], arrays["demands"], 0).astype(np.int64)
            self._max_demands = self._demands.max(axis=1).tolist()
        return is_ordinary


def _ordinary_matrices(matrices: Floats) -> Flags:
    """Flags the matrices with a constant diagonal, positive costs elsewhere, and no triangle of inf."""
    nodes = np.arange(matrices.shape[1])
    diagonals = matrices[:, nodes, nodes]
    is_cost = (matrices > 0) & ((matrices <= MAX_COST) | (matrices == np.inf))
    is_cost[:, nodes, nodes] = diagonals == diagonals[:, :1]
    has_upper_arc = (matrices[:, 0, 1:] < np.inf).any(axis=1)
    has_lower_arc = (matrices[:, 1:, 0] < np.inf).any(axis=1)
    return is_cost.all(axis=(1, 2)) & has_upper_arc & has_lower_arc


def _ordinary_demands(demands: NDArray[Any], roots: NDArray[Any]) -> Flags:
    """Flags the rows of whole demands in which no terminal looks like the root, by being the only node with none."""
    is_narrow = demands.dtype in (np.float16, np.float32)  # These go by their shortest digits.
    values = demands.astype(np.float64)
    is_demand = (values >= 0) & (values <= (EXACT_IN_FLOAT16 if is_narrow else MAX_DEMAND))
    is_zero = values == 0
    suggests_other_root = (is_zero.sum(axis=1) == 1) & (is_zero.argmax(axis=1) != roots)
    return (is_demand & (values == np.floor(values))).all(axis=1) & ~suggests_other_root
