"""The main loop of a search, which takes the open nodes best first, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Collection

from ..backends.memory import ALONE, Sharing
from ..bounding.coroutines import Coroutine
from ..relaxations.dual import Dual
from . import tuning
from .expansion import Expansion
from .frontier import Node
from .nodes.jobs import SearchContext
from .nodes.packing import pack
from .root import narrow_root, until_listable
from .state import Search
from .strengthening import restart_if_stronger, work_until_trial


def branch_and_bound(search: Search, all_searches: Collection[Search] = (), sharing: Sharing = ALONE) -> Coroutine:
    """Goes on from `process_root` until the search has a status.

    The searches in `all_searches`, which may include this one, share their batches and the memory for open nodes.
    """
    if search.status():
        return
    yield from _descend(search, all_searches, sharing, work_until_trial(search))
    if search.status():
        return
    has_restarted = yield from restart_if_stronger(search)
    if has_restarted:
        yield from narrow_root(search)
    yield from _descend(search, all_searches, sharing, math.inf)


def _descend(search: Search, all_searches: Collection[Search], sharing: Sharing, max_work: float) -> Coroutine:
    """Expands open nodes until the search has a status, or the kernels have done this much work for it in all."""
    if search.root_bound is None:
        dual = search.root.last_duals.get(search.model) or Dual(search.model)
        yield from until_listable(search, dual)
        if search.status():
            return
        search.root_bound = search.root.lower_bound
        search.frontier.push(Node(pack(dual), search.root_bound))
    context = SearchContext(search.model, search.incumbent, search.settings.branchings, search.root.effort.seed)
    expansion = Expansion(search.root, search.root_bound, context, search.finisher)
    shared_bytes = min(tuning.FRONTIER_BYTES, sharing.allowance(tuning.FRONTIER_MEMORY_SHARE))
    node_seconds = 0.0  # what each node of the last batch took
    while not search.status() and search.root.kernel_work < max_work:
        others = [other.frontier for other in all_searches if other is not search and len(other.frontier)]
        search.frontier.max_bytes = shared_bytes - sum(frontier.used_bytes for frontier in others)
        batch = search.frontier.pop(_batch_size(search, len(others), node_seconds), search.incumbent.cutoff)
        if batch:
            began = search.clock.elapsed()
            children = yield from expansion.expand(batch)
            node_seconds = (search.clock.elapsed() - began) / len(batch)
            for child in children:
                search.frontier.push(child)
        search.nodes += len(batch)
        if _is_gap_in_noise(search):
            search.nodes_in_noise += len(batch)
        search.advance(search.frontier.least_bound())


def _batch_size(search: Search, other_count: int, node_seconds: float) -> int:
    """Returns how many nodes the search takes next, while so many others have open nodes too.

    A GPU's batch can take seconds, and one that the time limit cuts short gains little and is slow to wind up. So it
    takes no more nodes than the time that is left allows, at `node_seconds` each.
    """
    whole_batch = search.backend.node_batch
    share: float = whole_batch // (1 + other_count)
    if node_seconds > 0:
        share = min(share, search.clock.remaining() / node_seconds)
    min_share = min(whole_batch, tuning.SHARED_BATCH)
    return int(min(max(min_share, share), search.node_limit - search.nodes))


def _is_gap_in_noise(search: Search) -> bool:
    """Returns whether the gap is so narrow that rounding errors may be all that keeps it open."""
    cost = search.incumbent.to_beat
    return cost - search.open_bound < search.network.optimality.noise(cost)
