"""The host's side of the kernel that follows each round: it averages the solutions, and adds and drops cuts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.clock import Clock
from ..backends.base import Processor, bind_tasks
from ..backends.cpu import one_core
from ..backends.records import RENEWAL_TASK, Access, Buffer, Fields, constant
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..cuts import constraint_cuts
from ..cuts.extended import EXTENDED, ratios
from ..cuts.family import MAX_MEMBERS, Family
from ..cuts.primal import Primal
from ..cuts.separation import MIN_VIOLATION, count_bins, separate
from ..cuts.table import CutTable
from . import tuning
from .dual import STATE_ROWS, Dual, Schedule
from .launching import RENEWAL_KERNEL
from .model import Model
from .staging import NO_GROWTH, Growth, growable, problem_fields


def separates(dual: Dual) -> bool:
    """Returns whether cuts are added and dropped after each round."""
    return dual.schedule.separating and bool(dual.model.families or dual.model.constraints)


def tracks(dual: Dual) -> bool:
    """Returns whether the mean solution is kept."""
    return dual.schedule.tracking or separates(dual)


def _families(dual: Dual) -> Sequence[Family]:
    """Returns the families to separate now. Extended cuts wait for the schedule, unless they are the only ones."""
    plain = [family for family in dual.model.families if family is not EXTENDED]
    return dual.model.families if dual.schedule.extending or not plain else plain


def _is_thorough(dual: Dual) -> bool:
    """Returns whether the search for cuts is thorough.

    A thorough search grows every set as far as it goes, and looks around every cut. Any other prefers small sets.
    """
    return dual.schedule.method != "momentum" and dual.model.network.size <= SMALL_NODES


def max_new_cuts(schedule: Schedule, size: Any) -> Any:
    """Returns how many cuts one round may add. Here and below, each number of a network may be an array of them."""
    return np.maximum(tuning.MIN_NEW_CUTS, np.int64(schedule.new_cuts * size))


def seed_count(new_cuts: Any, *, thorough: bool) -> Any:
    """Returns how many sets to grow in a round that may add so many cuts."""
    seeds = np.maximum(tuning.MIN_SEEDS, tuning.SEEDS_PER_NEW_CUT * new_cuts)
    return np.minimum(seeds, tuning.MAX_THOROUGH_SEEDS) if thorough else seeds


def max_pairs(size: Any, layers: Any) -> Any:
    """Returns the most pairs that a mean solution keeps, if it tells so many loads apart."""
    return size * (tuning.PAIRS_PER_NODE + layers // 2)


def search_limits(size: Any, total_demand: Any, capacity: Any, lightest: Any, *, thorough: bool) -> Fields:
    """Returns the fields of SeparationSettings that say how far sets grow. `lightest` is the least demand."""
    short_demand = 1 + (total_demand if thorough else tuning.SHORT_BRANCHES * capacity)
    long_demand = 1 + (total_demand if thorough else tuning.LONG_BRANCHES * capacity)
    nodes_by_demand = np.where(lightest > 0, long_demand // np.maximum(lightest, 1) + 1, MAX_MEMBERS)
    return {
        "max_nodes": np.minimum(np.minimum(MAX_MEMBERS, size), nodes_by_demand),
        "short_demand": short_demand,
        "long_demand": long_demand,
        "revisit_every": 1 if thorough else tuning.REVISIT_EVERY,
        "min_violation": MIN_VIOLATION,
        "size_bias": 0.0 if thorough else 1.0,
    }


def _max_new_cuts(dual: Dual) -> int:
    return int(max_new_cuts(dual.schedule, dual.model.network.size))


def _seed(dual: Dual) -> int:
    """Returns a random seed that differs from round to round, and fits a record's 64-bit field."""
    return ((dual.seed << 32) + dual.completed) % 2**63


def _use_layers(dual: Dual, families: Sequence[Family]) -> int:
    """Returns how many loads the mean solution tells apart while these families are separated."""
    by_load = dual.schedule.tracking and dual.schedule.method != "momentum"
    return dual.model.layers if by_load or any(family.needs_loads for family in families) else 1


def _growth(dual: Dual) -> Growth:
    """Returns the spare space that the table of cuts gets for one launch interval."""
    per_round = _max_new_cuts(dual)
    rounds = math.ceil(dual.schedule.iterations / dual.schedule.round_length)
    new_cuts = per_round * min(rounds, tuning.GROWING_ROUNDS)
    if _is_thorough(dual):
        members_per_cut = tuning.THOROUGH_MEMBERS
    else:
        expected = tuning.MEMBERS_MARGIN * len(dual.cuts.members) // (len(dual.cuts) + per_round)
        members_per_cut = max(tuning.MIN_MEMBERS, expected)
    return Growth(new_cuts, new_cuts * min(members_per_cut, dual.model.network.size))


class Interval:
    """Copies of all that the kernels change of one problem in a launch interval, and the records that point to them.

    `problem` is its Problem record, and `renewal` its RenewalTask as before the first round.
    """

    def __init__(self, dual: Dual, processor: Processor) -> None:
        network = dual.model.network
        growth = _growth(dual) if separates(dual) else NO_GROWTH
        multipliers = growable(dual.multipliers, growth.cuts)
        self.problem = problem_fields(dual, dual.core, multipliers, single=dual.precision == "float32", growth=growth)
        self.state = growable(dual.state.ravel(), STATE_ROWS * growth.cuts)
        self.scales = None
        if dual.schedule.method == "momentum":
            self.scales = growable(network.local_scales[1:], self.problem["cuts"]["max_count"])
        self.usage: Fields | None = None
        mean = None
        if tracks(dual):
            self.usage, mean = _mean_fields(dual)
        self.renewal: Fields = {
            "size": network.size,
            "node_rows": dual.model.node_rows,
            "multipliers": multipliers,
            "state": self.state,
            "scales": self.scales,
            "max_incidences": self.problem["cut_index"]["max_incidences"],
            "arcs": self.problem["arcs"],
            "cuts": self.problem["cuts"],
            "usage": self.usage,
            "mean": mean,
            "separation": _separation_fields(dual, processor) if separates(dual) else None,
            "pool": _pool_fields(dual) if separates(dual) else None,
            "ageing": _ageing_fields(dual, self.problem["cuts"], growth) if separates(dual) else None,
        }

    def collect(self, dual: Dual, record: Any, solutions: int) -> None:
        """Takes the fetched buffers into the problem.

        `record` is its RenewalTask as the kernels left it, and `solutions` are all that its mean now stands for.
        """
        model = dual.model
        set_count = int(record["cuts.set_count"])
        cut_count = set_count + int(record["cuts.load_count"] + record["cuts.weighted_count"])
        multiplier_count = model.node_rows + cut_count
        dual.multipliers = _first(self.problem["multipliers"], multiplier_count)
        dual.state = _first(self.state, STATE_ROWS * multiplier_count).reshape(STATE_ROWS, multiplier_count)

        mean = self.renewal["mean"]
        if mean is not None:
            keys = _first(mean["keys"], record["mean.count"])
            weights = _first(mean["weights"], record["mean.count"])
            dual.primal = Primal(model.network.size, keys, weights, solutions)

        ageing = self.renewal["ageing"]
        if ageing is not None:
            table = self.problem["cuts"]
            records = _first(table["records"], cut_count)
            starts = _first(table["member_starts"], cut_count + 1)
            members = _first(table["members"], starts[-1])
            dual.cuts = CutTable(records, starts, members)
            dual.idle = _first(ageing["idle"], cut_count)
            new_cuts = slice(int(record["ageing.given_sets"]), set_count)
            count_bins(model.network, model.loads, model.families, dual.cuts, new_cuts)


def _first(buffer: Buffer, rows: int) -> Any:
    """Returns a copy of the rows in use, so that the spare ones are freed."""
    return buffer.array[:rows].copy()


def _mean_fields(dual: Dual) -> tuple[Fields, Fields]:
    """Returns the records Usage and MeanPairs. What is 0 here is set for each round."""
    size = dual.model.network.size
    primal = dual.primal
    layers = _use_layers(dual, dual.model.families)
    arc_count = size**2 if dual.core is None else len(dual.core)
    cells = layers * arc_count
    spare_pairs = min(cells, max(0, max_pairs(size, layers) - len(primal.keys)))
    usage = {"counts": Buffer(np.zeros(cells, np.int32), Access.SCRATCH), "layers": 0}
    mean = {
        "solutions": 0,
        "new_share": 0.0,
        "keys": growable(primal.keys, spare_pairs),
        "weights": growable(primal.weights, spare_pairs),
        "count": len(primal.keys),
        "max_count": len(primal.keys) + spare_pairs,
    }
    return usage, mean


def _separation_fields(dual: Dual, processor: Processor) -> Fields:
    """Returns the record SeparationSettings. Its first three fields are set for each round."""
    model = dual.model
    network = model.network
    thorough = _is_thorough(dual)
    lightest = network.demands[1:].min()
    # The kernel grows sets for the families that have no search on the host.
    has_set_families = any(family.candidates is None for family in model.families)
    cut_ratios = ratios(model.loads.capacity if EXTENDED in model.families else 1)
    limits = search_limits(network.size, network.total_demand, network.capacity, lightest, thorough=thorough)
    return limits | {
        "wanted": 0,
        "seed": 0,
        "ratio_count": 0,
        "searchers": processor.searchers(network.size),
        "true_demands": constant(network.demands),
        "true_capacity": network.capacity,
        "loads": constant(model.loads.demands),
        "load_capacity": model.loads.capacity,
        "ratios": constant(cut_ratios),
        "seeds": seed_count(_max_new_cuts(dual), thorough=thorough) if has_set_families else 0,
    }


def _pool_fields(dual: Dual) -> Fields | None:
    """Returns the record CutPool, or None if there are no cuts to try."""
    if dual.pool is None or not len(dual.pool.table):
        return None
    table = dual.pool.table
    return {
        "count": len(table),
        "records": constant(table.records),
        "member_starts": constant(table.starts),
        "members": constant(table.members),
    }


def _ageing_fields(dual: Dual, cuts: Fields, growth: Growth) -> Fields:
    """Returns the record CutAgeing. Its idle price is set for each round."""
    return {
        "idle": growable(dual.idle, growth.cuts),
        "idle_rounds": dual.schedule.idle_rounds,
        "idle_price": 0.0,
        "keeps_load_cuts": not dual.model.layered,  # LG_4's kernel counts on its full run of them
        "given_sets": cuts["set_count"],
    }


def use_layers(dual: Dual) -> int:
    """Returns how many loads the next round's usage tells apart, or 0 if none is kept."""
    return _use_layers(dual, _families(dual)) if tracks(dual) else 0


def ratio_count(dual: Dual) -> int:
    """Returns how many ratios the next round's separation tries, the plain cut's included."""
    return len(ratios(dual.model.loads.capacity)) if EXTENDED in _families(dual) else 1


def wanted_cuts(dual: Dual) -> int:
    """Returns how many cuts the next round may add."""
    return _max_new_cuts(dual) if separates(dual) else 0


def separate_on_host(dual: Dual, clock: Clock) -> None:
    """Adds the violated cuts that no kernel looks for: those of the families with a search here, and of constraints."""
    model = dual.model
    for family in model.families:
        if family.candidates:
            count = _max_new_cuts(dual)
            added, violations = separate(
                model.network, model.loads, family, dual.primal, dual.cuts, count, _seed(dual), clock
            )
            dual.add_cuts(added, violations)
    if model.constraints:
        _renew_constraint_cuts(dual)


def _renew_constraint_cuts(dual: Dual) -> None:
    """Drops the constraints' cuts that have long been idle, and adds those that the mean solution violates."""
    constraints = dual.model.constraints
    is_idle = dual.idle > tuning.IDLE_RULE_ROUNDS
    is_dropped = is_idle & constraint_cuts.may_be_dropped(constraints, dual.cuts)
    if is_dropped.any():
        dual.keep_cuts(~is_dropped)
    added, violations = constraint_cuts.separate(constraints, dual.primal, dual.cuts)
    if len(added):
        dual.add_cuts(added, violations)


def violated_cuts(network: Network, families: tuple[Family, ...], primal: Primal, seed: int) -> CutTable:
    """Returns cuts of these families that a solution from elsewhere violates. The network must have a matrix.

    The kernel's search and each family's search on the host give up to about one cut for each node.
    """
    # Like LG_3, this model prices nothing but cuts. It is never iterated on.
    model = Model("lg3", network, network.exact_loads, kernel="dense", prices_nodes=False, families=families)
    dual = Dual(model)
    dual.primal = primal
    dual.seed = seed
    dual.schedule = Schedule(new_cuts=1)

    processor = one_core()
    interval = Interval(dual, processor)
    [records], _ = bind_tasks(processor, (RENEWAL_TASK, [interval.renewal]))
    # No round has run, so the mean stays as it was given.
    records["separation.wanted"] = wanted_cuts(dual)
    records["separation.seed"] = _seed(dual)
    records["separation.ratio_count"] = ratio_count(dual)
    processor.launch(RENEWAL_KERNEL, records, tuning.RENEWAL_WORK * model.work)
    interval.collect(dual, records[0], primal.solutions)
    separate_on_host(dual, Clock())
    return dual.cuts
