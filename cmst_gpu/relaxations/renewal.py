"""The host's side of the kernel that follows each round: it averages the solutions, and adds and drops cuts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.clock import Clock
from ..backends.base import Access, Processor, Task
from ..backends.cpu import one_core
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..cuts.extended import EXTENDED, ratios
from ..cuts.families import NUMBER
from ..cuts.family import MOST_MEMBERS, Family
from ..cuts.primal import Primal
from ..cuts.rules import CROSSING
from ..cuts.separation import LEAST_VIOLATION, count_bins, separate, separate_rules
from ..cuts.table import FAMILY, CutTable
from . import tuning
from .dual import Dual, Schedule
from .model import Model
from .staging import NO_GROWTH, RENEWAL_KERNEL, Growth, stage, task_for, with_room

COUNTS = ("set_cuts", "extended_cuts", "load_cuts", "weighted_cuts")  # that the kernel changes


def separates(dual: Dual) -> bool:
    return dual.schedule.separating and bool(dual.model.families or dual.model.rules)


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
    return max(tuning.LEAST_NEW_CUTS, int(dual.schedule.new_cuts * dual.model.network.size))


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
    usual = max(tuning.LEAST_MEMBERS, 2 * len(cuts.members) // (len(cuts) + _wanted(dual)))
    return Growth(count, count * min(dual.model.network.size, tuning.THOROUGH_MEMBERS if _is_thorough(dual) else usual))


def interval_task(dual: Dual, processor: Processor) -> Task:
    """With the multipliers, and all that renewal reads and writes. The kernels change copies only."""
    model, network, primal = dual.model, dual.model.network, dual.primal
    growth = _growth(dual) if separates(dual) else NO_GROWTH
    fields, buffers = task = task_for(dual, dual.core, dual.precision, growth)
    buffers.update(
        multipliers=with_room(dual.multipliers, growth.cuts), state=with_room(dual.state.ravel(), 3 * growth.cuts)
    )
    if dual.schedule.rule == "momentum":
        buffers["scales"], fields["stale"] = with_room(network.local_scales[1:], fields["cut_room"]), 1
    if tracks(dual):
        layers = _use_layers(dual, model.families)
        cells = layers * (network.size**2 if dual.core is None else len(dual.core))
        more = min(cells, max(0, network.size * (tuning.PAIRS_PER_NODE + layers // 2) - len(primal.keys)))
        fields.update(pair_count=len(primal.keys), pair_room=len(primal.keys) + more)
        buffers.update(pair_keys=with_room(primal.keys, more), pair_weights=with_room(primal.weights, more))
        buffers["use"] = np.zeros(cells, np.int32), Access.SCRATCH
    if separates(dual):
        _add_separation(task, dual, processor)
        buffers["idle"] = with_room(dual.idle, growth.cuts)
    return task


def _add_separation(task: Task, dual: Dual, processor: Processor) -> None:
    model, network, thorough = dual.model, dual.model.network, _is_thorough(dual)
    short, long = (
        1 + (network.total_demand if thorough else branches * network.capacity)
        for branches in (tuning.SHORT_BRANCHES, tuning.LONG_BRANCHES)
    )
    seeds, lightest = max(tuning.LEAST_SEEDS, 2 * _wanted(dual)), int(network.demands[1:].min(initial=long))
    seeds = min(seeds, tuning.MOST_THOROUGH_SEEDS) if thorough else seeds
    task.fields.update(
        searchers=processor.searchers(network.size),
        true_capacity=network.capacity,
        load_capacity=model.loads.capacity,
        seeds=seeds * any(family.candidates is None for family in model.families),
        most_nodes=min(MOST_MEMBERS, network.size, long // lightest + 1 if lightest else MOST_MEMBERS),
        short_demand=short,
        long_demand=long,
        revisit_every=1 if thorough else tuning.REVISIT_EVERY,
        least_violation=LEAST_VIOLATION,
        size_bias=float(not thorough),
        idle_rounds=dual.schedule.idle_rounds,
        keeps_load_cuts=not model.layered,  # LG_4's kernel counts on its full run of them
        given_sets=task.fields["set_cuts"],
    )
    constants: dict[str, Any] = {"true_demands": network.demands, "loads": model.loads.demands}
    constants["ratios"] = ratios(model.loads.capacity if EXTENDED in model.families else 1)
    if dual.pool is not None and len(pooled := dual.pool.table):
        task.fields["pooled_cuts"] = len(pooled)
        constants.update(pooled=pooled.records, pooled_starts=pooled.starts, pooled_members=pooled.members)
    task.buffers.update({name: (array, Access.CONSTANT) for name, array in constants.items()})


def use_layers(dual: Dual) -> int:
    """In the next round."""
    return _use_layers(dual, _families(dual)) * tracks(dual)


def round_fields(dual: Dual, solutions: int, earlier_solutions: int, *, late: bool) -> dict[str, Any]:
    """For the renewal after a round that gave so many solutions. The mean is a plain one at first, then exponential."""
    solutions *= tracks(dual)
    share = max(1 - (1 - dual.schedule.averaging) ** solutions, solutions / max(1, earlier_solutions + solutions))
    separating = solutions and separates(dual) and dual.best < dual.good_enough and not late
    return {
        "solutions": solutions,
        "new_share": share,
        "wanted": _wanted(dual) if separating else 0,
        "seed": _seed(dual),
        "ratio_count": len(ratios(dual.model.loads.capacity)) if EXTENDED in _families(dual) else 1,
        "idle_price": tuning.IDLE_STEPS * dual.step,  # a running mean never quite returns to 0
    }


def collect(dual: Dual, task: Task, record: Any, solutions: int) -> None:
    """Takes the fetched buffers into the problem. `solutions` are all that its mean now stands for."""
    arrays, model = task.arrays, dual.model
    sets = int(record["set_cuts"])
    cuts = sets + int(record["load_cuts"] + record["weighted_cuts"])
    rows = model.node_rows + cuts
    dual.multipliers, dual.state = (
        arrays["multipliers"][:rows].copy(),
        arrays["state"][: 3 * rows].reshape(3, -1).copy(),
    )
    if "pair_keys" in arrays:
        keys, weights = (arrays[name][: record["pair_count"]].copy() for name in ("pair_keys", "pair_weights"))
        dual.primal = Primal(model.network.size, keys, weights, solutions)
    if "idle" in arrays:
        starts, dual.idle = arrays["member_starts"][: cuts + 1].copy(), arrays["idle"][:cuts].copy()
        dual.cuts = CutTable(arrays["cuts"][:cuts].copy(), starts, arrays["members"][: starts[-1]].copy())
        count_bins(model.network, model.loads, model.families, dual.cuts, slice(int(record["given_sets"]), sets))


def separate_on_host(dual: Dual, clock: Clock) -> None:
    model = dual.model
    for family in model.families:
        if family.candidates:
            effort = _wanted(dual), _seed(dual), clock
            dual.add_cuts(*separate(model.network, model.loads, family, dual.primal, dual.cuts, *effort))
    if model.rules is not None:
        idle = (dual.idle > tuning.IDLE_RULE_ROUNDS) & (dual.cuts.records[:, FAMILY] == NUMBER[CROSSING.name])
        if idle.any():
            dual.keep_cuts(~idle)
        added, violations = separate_rules(model.network, model.rules, dual.primal, dual.cuts)
        if len(added):
            dual.add_cuts(added, violations)


def violated_cuts(network: Network, families: tuple[Family, ...], primal: Primal, seed: int) -> CutTable:
    """Of a solution from elsewhere, on a network with a matrix: up to one for each node, from each separator."""
    model = Model("", network, network.exact_loads, "dense", prices_nodes=False, families=families)
    dual, cores = Dual(model), one_core()
    dual.primal, dual.seed, dual.schedule = primal, seed, Schedule(new_cuts=1)
    task = interval_task(dual, cores)
    task.fields.update(round_fields(dual, 1, 0, late=False), solutions=0, new_share=0)
    staged = stage(cores, [task], model)
    cores.launch(RENEWAL_KERNEL, staged.cut_tasks, tuning.RENEWAL_WORK * model.work)
    collect(dual, task, staged.cut_tasks[0], primal.solutions)
    separate_on_host(dual, Clock())
    return dual.cuts
