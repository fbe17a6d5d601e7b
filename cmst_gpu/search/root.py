"""The work at the root of a search, before it branches."""

from __future__ import annotations

from functools import partial

from ..bounding.chain import Chain
from ..bounding.coroutines import Coroutine, OnHost
from ..bounding.tuning import CUTTING
from ..cuts.primal import Primal
from ..heuristics.tuning import ANNEAL_RATE, WHOLE_NODES
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from . import tuning
from .frontier import Node
from .large_root import ascend_again, improve_large_root
from .models import automatic_models
from .nodes.packing import pack
from .recording import ROOT
from .state import Search
from .strengthening import needs_stronger_root, strengthen_root


def process_root(search: Search) -> Coroutine:
    """Bounds the root node and looks for good trees, unless a resumed search is past that.

    Ascent, elimination and local search feed one another, and a narrow gap is then closed by partitioning.
    """
    root = search.root
    if search.cause is not None or search.root_bound is not None or (search.is_resumed and search.status()):
        return
    yield from _first_ascents(search)
    if root.trees.cools_the_tree:
        yield from improve_large_root(search)
    else:
        yield from _recombine(search)
        if needs_stronger_root(search):
            # The wide gap may be the tree's, which is far cheaper to find out.
            yield from _anneal_briefly(search, None if root.dual is None else root.dual.primal)
    yield from strengthen_root(search)
    yield from narrow_root(search)


def narrow_root(search: Search) -> Coroutine:
    """Eliminates, anneals and partitions at a root whose model is settled, and has had its first ascents."""
    root = search.root
    model = search.model
    dual = root.last_duals.get(model)  # This one goes on below the root, even if LG_4 gave the better bound.
    if dual is not None and model.families:
        yield from _eliminate(search, dual)
    yield from _anneal_on_wide_gap(search)
    if dual is not None:
        yield from _partition(search, dual)
    search.nodes += 1


def _first_ascents(search: Search) -> Coroutine:
    """Bounds the root as `bound` would, and takes over the model that this ends with."""
    models = [search.model] if search.keeps_model else search.first_models

    def choose(seconds: float, rate: float) -> list[Model]:
        return models if search.keeps_model else automatic_models(search.network, seconds, rate)

    chain = Chain(search.root)
    yield from chain.run_all(models, search.root_start, choose=choose if search.settings.relaxation == "auto" else None)
    if chain.model is not None and not search.keeps_model:
        search.change_model(chain.model)


def until_listable(search: Search, dual: Dual) -> Coroutine:
    """Improves both bounds of the root for as long as its arcs are too many to list, which rules out branching.

    Each turn counts as a search node, so that a node limit ends it too.
    """
    while not _can_list_arcs(search) and not search.status():
        yield from ascend_again(search, dual)
        yield from improve_large_root(search)
        search.nodes += 1
        search.out_of_time = search.root.reason_to_stop() == "time_limit"


def _can_list_arcs(search: Search) -> bool:
    """Returns whether there is memory and time to put every arc on a list, as elimination and branching need."""
    seconds = search.model.listed_pairs / tuning.LISTED_PAIRS_PER_SECOND if search.root.trees.cools_the_tree else 0
    return search.model.listable and seconds <= search.clock.remaining()


def _recombine(search: Search) -> Coroutine:
    """Looks for a better tree by recombining branches, unless the gap is narrow already."""
    trees = search.root.trees
    if trees.recombines and not search.status() and search.gap_to_close > tuning.RECOMBINING_GAP:
        is_large = search.network.size > WHOLE_NODES
        patience = tuning.LARGE_ROOT_PATIENCE if is_large else tuning.SMALL_ROOT_PATIENCE
        yield from trees.recombine(patience, tuning.RECOMBINING_TIME_SHARE)
        search.advance()


def _eliminate(search: Search, dual: Dual) -> Coroutine:
    """Alternates elimination, ascent and annealing, for as long as the gap shrinks quickly."""
    root = search.root
    while _can_list_arcs(search) and not search.status():
        gap_before = search.incumbent.cutoff - search.open_bound
        arcs_before = dual.listed_arcs()
        search.has_eliminated = True
        yield from root.certify(dual, search.incumbent.cutoff)
        if root.latest is not None and root.latest.value <= search.incumbent.cutoff:
            search.recorder.bounded(ROOT, root.latest, (arcs_before, dual.listed_arcs()))
        yield from root.optimise(dual, CUTTING, tuning.ROOT_ITERATIONS, tuning.ROOT_STEP)
        yield from _anneal_briefly(search, dual.primal)
        gap = search.incumbent.cutoff - search.open_bound
        if gap >= tuning.ROOT_PROGRESS * gap_before:
            break


def _anneal_briefly(search: Search, guide: Primal | None) -> Coroutine:
    work = min(tuning.ROOT_ANNEAL_WORK_PER_CUBE * search.network.size**3, tuning.MAX_ROOT_ANNEAL_WORK)
    yield from _anneal(search, work, tuning.ROOT_ANNEAL_TIME_SHARE, guide, runs=1)


def _anneal_on_wide_gap(search: Search) -> Coroutine:
    """Gives much of the time to annealing if branching will not close the gap within the time limit."""
    root = search.root
    size = search.network.size
    is_wide = search.gap_to_close > tuning.WIDE_GAP and size > tuning.WIDE_NODES
    if not is_wide or not search.clock.limited or root.trees.recombines:
        return
    guide = None
    time_share = tuning.WIDE_ANNEAL_TIME_SHARE
    if root.trees.needs_guide and root.dual is not None:
        # A local search that needs a guide gets less time here, since branching gives it better ones.
        guide = root.dual.primal
        time_share = tuning.GUIDED_ANNEAL_TIME_SHARE
    work = tuning.WIDE_ANNEAL_WORK_PER_CUBE * size**3
    yield from _anneal(search, work, time_share, guide, runs=search.backend.threads)


def _anneal(search: Search, work: float, time_share: float, guide: Primal | None, runs: int) -> Coroutine:
    """Anneals with this much work for each run, or with what fits in a share of the time that is left."""
    if search.status():
        return
    work_in_time = time_share * search.clock.remaining() * ANNEAL_RATE
    yield from search.root.trees.anneal(min(work, work_in_time), guide, runs)
    search.advance()


def _partition(search: Search, dual: Dual) -> Coroutine:
    """Hands a root that has q-arbs on listed arcs to the finisher, which makes its first attempts at once."""
    if dual.allowed is None or search.model.name != "qarb" or search.status():
        return
    search.finisher.root = Node(pack(dual), search.open_bound)
    yield OnHost(partial(search.finisher.finish, [], search.root.kernel_work))
    search.advance()
