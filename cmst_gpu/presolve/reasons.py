"""Puts a cause of infeasibility into words, with the user's ids and in the user's unit of demand."""

from __future__ import annotations

from collections.abc import Sequence

from ..instance import Instance
from ..results import Obstruction

MAX_NAMED_NODES = 6
NO_SIMPLE_CAUSE = "only the bounds and the search show that there is no tree; no simple cause was found"


def _counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"


def _branches(count: int) -> str:
    return _counted(count, "branch", "branches")


class Wording:
    """Words the causes of one instance. Nodes are in the user's numbering, and loads in whole units."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._roots = "a root" if instance.other_roots or instance.roots is not None else "the root"

    def island(self, nodes: Sequence[int]) -> str:
        return f"no path leads from {self._roots} to {self._names(nodes)}"

    def overloaded_node(self, node: int, load: int, nodes_behind: int) -> str:
        behind = _counted(nodes_behind, "other node", "other nodes")
        return f"{self._names([node])} must carry {self._overload(load)}, since every path to {behind} passes it"

    def overloaded_route(self, end: int, load: int) -> str:
        route = f"every route from {self._roots} to {self._names([end])}"
        return f"{route} carries at least {self._overload(load)}, with the nodes that can only hang on it"

    def too_few_entrances(self, obstruction: Obstruction, branches: int, shortage: str) -> str:
        """`shortage` is the result of one of the three methods below."""
        instance = self._instance
        gates = [node for node in obstruction.entrances if node not in instance.all_roots]
        limited_roots = [node for node in obstruction.entrances if node in instance.all_roots]
        if len(obstruction.nodes) + len(instance.all_roots) < instance.size:
            part = f"{_counted(len(obstruction.nodes), 'node', 'nodes')} ({self._names(obstruction.nodes)})"
            limit = f"at most {_branches(branches)} can reach {part}, through {self._names(obstruction.entrances)}"
        elif not limited_roots:
            limit = f"only {_counted(branches, 'terminal has', 'terminals have')} an arc from {self._roots}"
        else:
            rule = "max_feeders and the roots' arcs allow" if gates else "max_feeders allows"
            limit = f"{rule} {_counted(branches, 'feeder', 'feeders')}"
        return f"{limit}, but {shortage}"

    def too_much_demand(self, total: int) -> str:
        needed = max(1, -(-total // self._instance.whole.capacity))
        return f"the demand of {self._amount(total)} needs {_branches(needed)} of capacity {self._instance.capacity}"

    def too_many_demands(self, count: int, per_branch: int, *, are_groups: bool) -> str:
        items = "groups of nodes that must share a branch" if are_groups else "demands"
        taken = f"at most {per_branch:,} of the {count:,} largest {items}"
        return f"the demands do not pack: a branch of capacity {self._instance.capacity} takes {taken}"

    def no_packing(self, branches: int) -> str:
        return f"the demands do not pack into {_branches(branches)} of capacity {self._instance.capacity}"

    def _amount(self, load: int) -> str:
        return f"{self._instance.whole.in_own_unit(load):.16g}"

    def _overload(self, load: int) -> str:
        return f"{self._amount(load)}, above the capacity of {self._instance.capacity}"

    def _names(self, nodes: Sequence[int]) -> str:
        """Lists the first few by id, or as numbered nodes if there are no ids."""
        ids = self._instance.ids
        names = [str(node) if ids is None else ids[node] for node in nodes[:MAX_NAMED_NODES]]
        if len(nodes) > MAX_NAMED_NODES:
            names.append(f"{len(nodes) - MAX_NAMED_NODES:,} more")
        listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
        if ids is not None:
            return listed
        return f"node {listed}" if len(nodes) == 1 else f"nodes {listed}"
