"""The host's side of the kernel that follows each round: it averages the solutions, and adds and drops cuts."""

from __future__ import annotations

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
from .dual import Dual, Schedule
from .launching import RENEWAL_KERNEL
from .model import Model
from .staging import NO_GROWTH, Growth, growable, problem_fields

CHANGING_COUNTS = ("cuts.set_count", "cuts.extended_count", "cuts.load_count", "cuts.weighted_count")


def separates(dual: Dual) -> bool:
    return dual.schedule.separating and bool(dual.model.families or dual.model.constraints)


def tracks(dual: Dual) -> bool:
    """Whether the mean solution is kept."""
    return dual.schedule.tracking or separates(dual)


def _families(dual: Dual) -> Sequence[Family]:
    plain = [family for family in dual.model.families if family is not EXTENDED]
    return dual.model.families if dual.schedule.extending or not plain else plain


def _is_thorough(dual: Dual) -> bool:
    """A thorough search grows every set as far as it goes, and looks around every cut. Others prefer small sets."""
    return dual.schedule.rule != "momentum" and dual.model.network.size <= SMALL_NODES


def _wanted(dual: Dual) -> int:
    return max(tuning.MIN_NEW_CUTS, int(dual.schedule.new_cuts * dual.model.network.size))


def _seed(dual: Dual) -> int:
    return ((dual.seed << 32) + dual.completed) % 2**63


def _use_layers(dual: Dual, families: Sequence[Family]) -> int:
    by_load = dual.schedule.tracking and dual.schedule.rule != "momentum"
    return dual.model.layers if by_load or any(family.needs_loads for family in families) else 1


def _growth(dual: Dual) -> Growth:
    schedule, cuts = dual.schedule, dual.cuts
    count = _wanted(dual) * int(
        np.clip(-(-schedule.interval_length // schedule.round_length), 1, tuning.GROWING_ROUNDS)
    )
    usual = max(tuning.MIN_MEMBERS, 2 * len(cuts.members) // (len(cuts) + _wanted(dual)))
    return Growth(count, count * min(dual.model.network.size, tuning.THOROUGH_MEMBERS if _is_thorough(dual) else usual))


def _can_separate(dual: Dual, solutions: int, *, late: bool) -> bool:
    return solutions > 0 and separates(dual) and dual.best < dual.good_enough and not late


class Interval:
    """Copies of all that the kernels change of one problem in a launch interval, and the records that point to them.

    `problem` is its Problem record, and `renewal` its RenewalTask as before the first round.
    """

    def __init__(self, dual: Dual, processor: Processor) -> None:
        network = dual.model.network
        growth = _growth(dual) if separates(dual) else NO_GROWTH
        multipliers = growable(dual.multipliers, growth.cuts)
        self.problem = problem_fields(dual, dual.core, multipliers, single=dual.precision == "float32", growth=growth)
        self.state = growable(dual.state.ravel(), len(dual.state) * growth.cuts)
        self.scales = None
        if dual.schedule.rule == "momentum":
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
        sets = int(record["cuts.set_count"])
        cuts = sets + int(record["cuts.load_count"] + record["cuts.weighted_count"])
        rows = model.node_rows + cuts
        state_rows = len(dual.state)
        dual.multipliers = _first(self.problem["multipliers"], rows)
        dual.state = _first(self.state, state_rows * rows).reshape(state_rows, rows)

        mean = self.renewal["mean"]
        if mean is not None:
            pairs = record["mean.count"]
            dual.primal = Primal(
                model.network.size, _first(mean["keys"], pairs), _first(mean["weights"], pairs), solutions
            )

        ageing = self.renewal["ageing"]
        if ageing is not None:
            table = self.problem["cuts"]
            starts = _first(table["member_starts"], cuts + 1)
            dual.cuts = CutTable(_first(table["records"], cuts), starts, _first(table["members"], starts[-1]))
            dual.idle = _first(ageing["idle"], cuts)
            new_cuts = slice(int(record["ageing.given_sets"]), sets)
            count_bins(model.network, model.loads, model.families, dual.cuts, new_cuts)


def _first(buffer: Buffer, rows: int) -> Any:
    """A copy of the rows in use, so that the spare ones are freed."""
    return buffer.array[:rows].copy()


def _mean_fields(dual: Dual) -> tuple[Fields, Fields]:
    """The Usage and the MeanPairs. `round_fields` sets what is 0 here."""
    size = dual.model.network.size
    primal = dual.primal
    layers = _use_layers(dual, dual.model.families)
    cells = layers * (size**2 if dual.core is None else len(dual.core))
    max_pairs = size * (tuning.PAIRS_PER_NODE + layers // 2)
    more = min(cells, max(0, max_pairs - len(primal.keys)))
    usage = {"counts": Buffer(np.zeros(cells, np.int32), Access.SCRATCH), "layers": 0}
    mean = {
        "solutions": 0,
        "new_share": 0.0,
        "keys": growable(primal.keys, more),
        "weights": growable(primal.weights, more),
        "count": len(primal.keys),
        "max_count": len(primal.keys) + more,
    }
    return usage, mean


def _separation_fields(dual: Dual, processor: Processor) -> Fields:
    """`round_fields` sets what is 0 here."""
    model = dual.model
    network = model.network
    thorough = _is_thorough(dual)
    seeds = max(tuning.MIN_SEEDS, 2 * _wanted(dual))
    if thorough:
        short_demand = long_demand = 1 + network.total_demand
        seeds = min(seeds, tuning.MAX_THOROUGH_SEEDS)
    else:
        short_demand = 1 + tuning.SHORT_BRANCHES * network.capacity
        long_demand = 1 + tuning.LONG_BRANCHES * network.capacity
    lightest = int(network.demands[1:].min(initial=long_demand))
    nodes_by_demand = long_demand // lightest + 1 if lightest else MAX_MEMBERS
    has_set_families = any(family.candidates is None for family in model.families)
    return {
        "wanted": 0,
        "seed": 0,
        "ratio_count": 0,
        "searchers": processor.searchers(network.size),
        "true_demands": constant(network.demands),
        "true_capacity": network.capacity,
        "loads": constant(model.loads.demands),
        "load_capacity": model.loads.capacity,
        "ratios": constant(ratios(model.loads.capacity if EXTENDED in model.families else 1)),
        "seeds": seeds if has_set_families else 0,
        "max_nodes": min(MAX_MEMBERS, network.size, nodes_by_demand),
        "short_demand": short_demand,
        "long_demand": long_demand,
        "revisit_every": 1 if thorough else tuning.REVISIT_EVERY,
        "min_violation": MIN_VIOLATION,
        "size_bias": 0.0 if thorough else 1.0,
    }


def _pool_fields(dual: Dual) -> Fields | None:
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
    """`round_fields` sets the idle price."""
    return {
        "idle": growable(dual.idle, growth.cuts),
        "idle_rounds": dual.schedule.idle_rounds,
        "idle_price": 0.0,
        "keeps_load_cuts": not dual.model.layered,  # LG_4's kernel counts on its full run of them
        "given_sets": cuts["set_count"],
    }


def use_layers(dual: Dual) -> int:
    """How many loads the next round's usage tells apart, or 0 if none is kept."""
    return _use_layers(dual, _families(dual)) if tracks(dual) else 0


def round_fields(dual: Dual, solutions: int, earlier_solutions: int, *, late: bool) -> dict[str, Any]:
    """The columns of the RenewalTask that change with each round, after one that gave so many solutions."""
    if not tracks(dual):
        solutions = 0
    # The mean is a plain one at first, and then exponential.
    plain_share = solutions / max(1, earlier_solutions + solutions)
    exponential_share = 1 - (1 - dual.schedule.averaging) ** solutions
    return {
        "mean.solutions": solutions,
        "mean.new_share": max(exponential_share, plain_share),
        "separation.wanted": _wanted(dual) if _can_separate(dual, solutions, late=late) else 0,
        "separation.seed": _seed(dual),
        "separation.ratio_count": len(ratios(dual.model.loads.capacity)) if EXTENDED in _families(dual) else 1,
        "ageing.idle_price": tuning.IDLE_STEPS * dual.step,  # a running mean never quite returns to 0
    }


def separate_on_host(dual: Dual, clock: Clock) -> None:
    model = dual.model
    for family in model.families:
        if family.candidates:
            effort = _wanted(dual), _seed(dual), clock
            dual.add_cuts(*separate(model.network, model.loads, family, dual.primal, dual.cuts, *effort))
    if model.constraints:
        idle = (dual.idle > tuning.IDLE_RULE_ROUNDS) & constraint_cuts.may_be_dropped(model.constraints, dual.cuts)
        if idle.any():
            dual.keep_cuts(~idle)
        added, violations = constraint_cuts.separate(model.constraints, dual.primal, dual.cuts)
        if len(added):
            dual.add_cuts(added, violations)


def violated_cuts(network: Network, families: tuple[Family, ...], primal: Primal, seed: int) -> CutTable:
    """Of a solution from elsewhere, on a network with a matrix: up to one for each node, from each separator."""
    model = Model("", network, network.exact_loads, "dense", prices_nodes=False, families=families)
    dual, cores = Dual(model), one_core()
    dual.primal, dual.seed, dual.schedule = primal, seed, Schedule(new_cuts=1)
    interval = Interval(dual, cores)
    [records], _ = bind_tasks(cores, (RENEWAL_TASK, [interval.renewal]))
    # No round has run, so the mean stays as it was given.
    for column, value in (round_fields(dual, 1, 0, late=False) | {"mean.solutions": 0, "mean.new_share": 0}).items():
        records[column] = value
    cores.launch(RENEWAL_KERNEL, records, tuning.RENEWAL_WORK * model.work)
    interval.collect(dual, records[0], primal.solutions)
    separate_on_host(dual, Clock())
    return dual.cuts
