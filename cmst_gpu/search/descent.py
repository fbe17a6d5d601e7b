"""The branching of a search: best first, a batch of nodes at a time."""

from __future__ import annotations

from collections.abc import Collection

from ..backends.memory import ALONE, Sharing
from ..bounding.coroutines import Coroutine
from ..relaxations.dual import Dual
from . import tuning
from .expansion import Expansion
from .frontier import Node
from .root import until_listable
from .state import Search


def branch_and_bound(search: Search, company: Collection[Search] = (), sharing: Sharing = ALONE) -> Coroutine:
    """Goes on from the root's plan until there is a status. The company shares its batches and its memory."""
    if search.root_bound is None:
        dual = search.root.last_duals.get(search.model) or Dual(search.model)
        yield from until_listable(search, dual)
        if search.status():
            return
        search.root_bound = search.root.lower_bound
        search.frontier.push(Node(dual, search.root_bound))
    expansion = Expansion(search.root, search.root_bound, search.settings.rules, search.finisher)
    frontier_bytes = min(tuning.FRONTIER_BYTES, sharing.allowance(tuning.FRONTIER_MEMORY_SHARE))
    while not search.status():
        others = [other.frontier for other in company if other is not search and len(other.frontier)]
        search.frontier.budget = frontier_bytes - sum(frontier.used for frontier in others)
        lanes = search.backend.node_batch
        width = max(min(lanes, tuning.SHARED_BATCH), lanes // (1 + len(others)))
        batch = search.frontier.pop(int(min(width, search.node_limit - search.nodes)), search.incumbent.cutoff)
        for child in (yield from expansion.expand(batch)) if batch else ():
            search.frontier.push(child)
        search.nodes += len(batch)
        if search.incumbent.cost - search.open_bound < search.network.optimality.noise(search.incumbent.cost):
            search.nodes_in_noise += len(batch)
        search.advance(search.frontier.least_bound())
