"""The default heuristic: rounds of annealing runs, from fresh heat, from the best tree and from the duals."""

from __future__ import annotations

from itertools import count

from ..arrays import Ints
from ..backends.cpu import CpuBackend
from ..cuts.primal import Primal
from ..relaxations import build_model
from ..relaxations.ascent import run_stints
from ..relaxations.certify import certify
from ..relaxations.dual import Schedule
from ..relaxations.warm import started_from
from . import tuning
from .annealing import Annealer, Annealing, anneal
from .context import Context
from .greedy import first_tree, rounded
from .parts import cheapest, penalised_cost
from .rewiring import cooling
from .tuning import ANNEAL_RATE, HOT, PATIENCE, WARM


def _guide(context: Context) -> Primal | None:
    if context.duals is None:
        return None
    dual = started_from(
        build_model(context.network, context.duals.relaxation, connected=context.duals.connected), context.duals
    )
    certify(context.backend, [dual], clock=context.clock)  # for a core that suits these multipliers
    dual.resume(Schedule(round_length=tuning.GUIDE_ITERATIONS, separating=False, tracking=True), tuning.GUIDE_STEP)
    dual.target = min(context.duals.upper_bound, context.network.beyond_any_tree)
    run_stints(context.backend, [dual], context.clock.share(tuning.GUIDE_TIME_SHARE))
    return dual.primal


def _rewired(context: Context, best: Ints, guide: Primal | None) -> Ints:
    network, clock, stale = context.network, context.clock, 0
    work = tuning.MOST_COOLING_WORK if clock.limited else tuning.UNTIMED_COOLING_WORK
    for turn in count() if clock.limited else range(1):
        if stale >= tuning.STALE_COOLINGS or clock.expired():
            break
        *_, found = cooling(network, best, guide, work, (context.seed << 32) + turn, context.backend.threads, clock)
        best, stale = found, stale + 1 if found is best else 0
    return best


def auto(context: Context) -> Ints:
    network, clock = context.network, context.clock
    greedy, guide = first_tree(network, context.seed, clock), _guide(context)
    guided = None if guide is None else rounded(network, guide)
    best = cheapest(network, [tree for tree in (context.start, guided, greedy) if tree is not None])
    if clock.expired():
        return best
    if network.size > tuning.PARTITION_NODES:
        return _rewired(context, best, guide)
    annealer, cores, stale = Annealer(network), CpuBackend(context.backend.threads, "the runs are few"), 0
    # Without a time limit the runs are fixed, so that the number of threads does not change the tree.
    runs = context.backend.threads if clock.limited else 2
    for turn in count() if clock.limited else range(2):
        if clock.expired() or stale >= PATIENCE:
            break
        affordable = (
            tuning.RUN_TIME_SHARE * clock.remaining() * ANNEAL_RATE if clock.limited else tuning.UNTIMED_RUN_WORK
        )
        work = min(tuning.RUN_WORK_PER_CUBE * network.size**3, affordable)

        starts = [(greedy, HOT), (best, HOT) if guided is None else (guided, WARM), (greedy, HOT), (best, WARM)]
        annealings = []
        for number in range(turn * runs, (turn + 1) * runs):
            start, heat = starts[number % len(starts)]
            seed = (context.seed << 32) + number
            annealings.append(Annealing(annealer, start, max(work, tuning.LEAST_RUN_WORK), heat, seed))
        found = cheapest(network, anneal(cores, annealings, clock))
        best, stale = (
            (found, 0) if penalised_cost(network, found) < penalised_cost(network, best) else (best, stale + 1)
        )
    return best
