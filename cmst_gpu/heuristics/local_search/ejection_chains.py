"""The search that suits any constraint: each move is tried, judged by the penalty terms and perhaps taken back."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ... import _native
from ..._util.arrays import Indices
from ..._util.clock import Clock
from ...backends.cpu import one_core
from ...constraints.base import Shortcut
from ...core.network import Network
from ...core.tree import Tree
from ...cuts.primal import Primal
from .. import tuning
from ..annealing import Annealer, Annealing, anneal
from ..greedy import rounded
from . import partners
from .cooling import cool
from .edge_exchanges import has_long_sparse_branches
from .native import Neighbourhood, tree_search

PRICE_SAMPLES = 256  # loads, at which the prices for the cost scale are looked up


class ChainSchedule:
    """Cools geometrically while violations become rarer, and ends with one cold round that tolerates none."""

    move_work = tuning.CHAIN_MOVE_WORK
    regions = 1
    has_early_results = False

    def __init__(self, total_work: float, hot: float) -> None:
        rounds = max(tuning.STAGES, int(total_work / tuning.SLICE_WORK))
        self._trials = math.ceil(total_work / (self.move_work * rounds * tuning.CHAIN_TURNS))
        self._hot = hot
        self._cold = min(hot, tuning.CHAIN_COLD)

    def may_end_after(self, progress: float) -> bool:
        return progress >= 1

    def stage(self, progress: float, work_done: float) -> _native.Stage:
        if self.may_end_after(progress):
            temperature = tuning.QUENCH * self._cold
            violation_share = 0.0
        else:
            temperature = self._hot * (self._cold / self._hot) ** progress
            violation_share = float(np.interp(progress, (0, 1), tuning.VIOLATION_SHARES))
        return _native.Stage(temperature, tuning.CHAIN_TURNS, trials=self._trials, violation_share=violation_share)


class EjectionChains:
    """What all such searches on one network share.

    On a graph like a street map nearly every chain would need a forbidden arc, so edge exchanges are tried instead.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._exchanges_edges = network.reachable and has_long_sparse_branches(network)
        loads = np.linspace(0, network.capacity, PRICE_SAMPLES).astype(np.int64)
        mean_price = np.unique(network.length_prices(loads)).mean()
        self._scales = np.full(network.size, network.cost_scale * mean_price / network.min_price)
        tries_partitions = network.allows(Shortcut.PARTITION_SEARCH) and network.size <= tuning.PARTITION_NODES
        self._annealer = Annealer(network) if tries_partitions and not self._exchanges_edges else None

    @cached_property
    def _near(self) -> Indices:
        return partners.near_sources(self.network)

    @cached_property
    def _along_arcs(self) -> partners.Partners:
        return partners.along_arcs(self.network.with_each_root(self.network.sparse_arcs()))

    def search(self, start: Tree, guide: Primal | None, seed: int) -> _native.TreeSearch:
        if self._exchanges_edges:
            return tree_search(self.network, Neighbourhood.TRIED_EXCHANGES, start, self._along_arcs, self._scales, seed)
        table = partners.for_ejection_chains(self._near, guide, np.random.default_rng(seed))
        return tree_search(self.network, Neighbourhood.EJECTION_CHAINS, start, table, self._scales, seed)

    def cool(self, start: Tree, guide: Primal | None, work: float, hot: float, clock: Clock, seed: int) -> Tree | None:
        """The best tree that violated no penalty term, if any did not. The start may be any choice of parents."""
        search = self.search(start, guide, seed)
        *_, best = cool(search, ChainSchedule(work, hot), work / (self.network.size - 1), 1, clock)
        return best

    def improve(self, start: Tree, guide: Primal | None, work: float, clock: Clock, seed: int) -> Tree | None:
        """Likewise, but it first anneals partitions where that is the better search. Their tree is often feasible."""
        network = self.network
        if guide is not None and not guide.solutions:
            guide = None
        if self._annealer is not None:
            plain = start.with_merged_roots() if guide is None else rounded(network, guide)
            heat = tuning.HOT if guide is None else tuning.WARM
            [plain] = anneal(one_core(), [Annealing(self._annealer, plain, work, heat, seed)], clock)
            start = network.on_nearest_roots(plain)
            if network.is_feasible(start):
                return start
        if clock.expired():
            return None
        return self.cool(start, guide, work, tuning.CHAIN_HOT if guide is None else tuning.CHAIN_WARM, clock, seed)
