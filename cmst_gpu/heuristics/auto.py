"""The default heuristic: rounds of annealing runs, from fresh heat, from the best tree and from the duals."""

from __future__ import annotations

from itertools import count

from ..backends.base import thread_map
from ..instance import Ints
from ..relaxations import build_model
from ..relaxations.ascent import run_round
from ..relaxations.dual import Schedule
from ..relaxations.warm import started_from
from .annealing import HOT, WARM, WORK_RATE, Annealer
from .context import Context
from .greedy import esau_williams, rounded
from .parts import cheapest, penalised_cost

PATIENCE = 12  # rounds without a better tree, after which more time would be wasted


def _from_duals(context: Context) -> Ints | None:
    if context.duals is None:
        return None
    dual = started_from(
        build_model(context.network, context.duals.relaxation, connected=context.duals.connected), context.duals
    )
    dual.resume(Schedule(round_length=200, separating=False, tracking=True), 0.1)
    dual.target = min(context.duals.upper_bound, context.network.beyond_any_tree)
    run_round(context.backend, [dual], context.clock.share(0.3))
    return rounded(context.network, dual.primal)


def auto(context: Context) -> Ints:
    network, clock = context.network, context.clock
    greedy, guided = esau_williams(network), _from_duals(context)
    best = cheapest(network, [tree for tree in (context.start, guided, greedy) if tree is not None])
    if clock.expired():
        return best
    annealer, stale = Annealer(network), 0
    # Without a time limit the runs are fixed, so that the number of threads does not change the tree.
    runs = context.backend.threads if clock.limited else 2
    for turn in count() if clock.limited else range(2):
        if clock.expired() or stale >= PATIENCE:
            break
        work = min(120.0 * network.size**3, 0.8 * clock.remaining() * WORK_RATE if clock.limited else 1e8)

        def run(number: int, best: Ints = best, work: float = work) -> Ints:
            start, heat = [(greedy, HOT), (guided, WARM), (greedy, HOT), (best, WARM)][number % 4]
            if start is None:
                start, heat = best, HOT
            return annealer.improve(start, max(work, 1e4), heat, (context.seed << 32) + number, clock)

        found = cheapest(network, thread_map(run, range(turn * runs, (turn + 1) * runs), context.backend.threads))
        best, stale = (
            (found, 0) if penalised_cost(network, found) < penalised_cost(network, best) else (best, stale + 1)
        )
    return best
