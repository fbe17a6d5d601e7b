"""The host's side of the kernel that follows each round: it averages the solutions, and adds and drops cuts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.clock import Clock
from ..backends.base import Processor
from ..backends.cpu import one_core
from ..backends.host_rows import HostRows, bind_stack, stacked_by
from ..backends.records import RENEWAL_TASK, Access, Fields, Records, constant
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..cuts import constraint_cuts
from ..cuts.extended import EXTENDED, ratios, ratios_for
from ..cuts.family import MAX_MEMBERS, Family
from ..cuts.primal import Primal
from ..cuts.separation import MIN_VIOLATION, assign_family, counts_bins, separate
from ..cuts.table import COLUMNS, CutTable
from . import tuning
from .dual import STATE_ROWS, Dual, Schedule
from .launching import RENEWAL_KERNEL
from .model import Model
from .qarb_coarse import step_scales
from .rounds import count_bins
from .staging import NO_GROWTH, Growth, problem_fields


def separates(model: Model, schedule: Schedule) -> bool:
    """Returns whether cuts are added and dropped after each round."""
    return schedule.separating and bool(model.families or model.constraints)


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


def spare_space(
    max_new_cuts: Any, rounds: int, size: Any, cut_count: Any, member_count: Any, *, thorough: Any
) -> tuple[Any, Any]:
    """Returns how many more cuts and members a table of these counts gets space for, before so many rounds."""
    new_cuts = max_new_cuts * min(rounds, tuning.GROWING_ROUNDS)
    expected = tuning.MEMBERS_MARGIN * member_count // np.maximum(1, cut_count + max_new_cuts)
    members_per_cut = np.where(thorough, tuning.THOROUGH_MEMBERS, np.maximum(tuning.MIN_MEMBERS, expected))
    return new_cuts, new_cuts * np.minimum(members_per_cut, size)


def _seed(dual: Dual) -> int:
    """Returns a random seed that differs from round to round, and fits a record's 64-bit field."""
    return ((dual.seed << 32) + dual.completed) % 2**63


class Cohort:
    """The problems of a batch that have the same model and the same schedule, and so renew their cuts alike."""

    def __init__(self, model: Model, schedule: Schedule) -> None:
        self.model = model
        self.schedule = schedule  # which steering may replace between rounds
        self.rows: list[int] = []  # the problems' indexes in the batch
        self.max_new_cuts = int(max_new_cuts(schedule, model.network.size))
        # A thorough search grows every set as far as it goes, and looks around every cut. Others prefer small sets.
        self.is_thorough = schedule.method != "momentum" and model.network.size <= SMALL_NODES

    @property
    def separates(self) -> bool:
        return separates(self.model, self.schedule)

    @property
    def tracks(self) -> bool:
        """Whether the mean solution is kept."""
        return self.schedule.tracking or self.separates

    @property
    def families(self) -> Sequence[Family]:
        """The families to separate now. Extended cuts wait for the schedule, unless they are the only ones."""
        plain = [family for family in self.model.families if family is not EXTENDED]
        return self.model.families if self.schedule.extending or not plain else plain

    @property
    def wanted_cuts(self) -> int:
        """How many cuts the next round may add."""
        return self.max_new_cuts if self.separates else 0

    @property
    def ratio_count(self) -> int:
        """How many ratios the next round's separation tries, the plain cut's included."""
        return len(ratios_for(self.model.loads)) if EXTENDED in self.families else 1

    @property
    def use_layers(self) -> int:
        """How many loads the next round's usage tells apart, or 0 if none is kept."""
        return self.layers_for(self.families)

    def layers_for(self, families: Sequence[Family]) -> int:
        """Returns how many loads the usage tells apart while these families are separated, or 0 if none is kept."""
        if not self.tracks:
            return 0
        by_load = self.schedule.tracking and self.schedule.method != "momentum"
        return self.model.layers if by_load or any(family.needs_loads for family in families) else 1


def _cohorts_of(duals: Sequence[Dual]) -> list[Cohort]:
    """Returns the cohort of each problem."""
    keys = [(dual.model, dual.schedule) for dual in duals]
    by_key = {key: Cohort(*key) for key in dict.fromkeys(keys)}
    cohorts = [by_key[key] for key in keys]
    for row, cohort in enumerate(cohorts):
        cohort.rows.append(row)
    return cohorts


def _growth(cuts: CutTable, cohort: Cohort) -> Growth:
    """Returns the spare space that a table of cuts gets for one launch interval."""
    if not cohort.separates:
        return NO_GROWTH
    rounds = cohort.schedule.rounds
    size = cohort.model.network.size
    space = spare_space(cohort.max_new_cuts, rounds, size, len(cuts), len(cuts.members), thorough=cohort.is_thorough)
    return Growth(*map(int, space))


class Interval:
    """Copies of all that the kernels change of a batch in a launch interval, and the records that point to them.

    `problem` has the fields of its Problems, and `renewal` those of its RenewalTasks as before the first round.
    """

    def __init__(self, duals: Sequence[Dual], processor: Processor) -> None:
        """The problems must have the same kernel and the same precision."""
        self._processor = processor
        self.cohorts = _cohorts_of(duals)  # by problem, as are the next two
        self._tracks = [cohort.tracks for cohort in self.cohorts]
        self._separates = [cohort.separates for cohort in self.cohorts]

        growths = [_growth(dual.cuts, cohort) for dual, cohort in zip(duals, self.cohorts, strict=True)]
        more_cuts = [growth.cuts for growth in growths]
        more_state = [STATE_ROWS * more for more in more_cuts]
        self.problem = problem_fields(
            duals,
            [dual.core for dual in duals],
            HostRows.copies_of([dual.multipliers for dual in duals], more_cuts, np.float64),
            single=duals[0].precision == "float32",
            growths=growths if any(self._separates) else None,
        )
        self.renewal: Fields = dict.fromkeys(("usage", "mean", "separation", "pool", "ageing"))
        self.renewal |= {name: self.problem[name] for name in ("size", "node_rows", "multipliers", "arcs", "cuts")}
        self.renewal |= {
            "state": HostRows.copies_of([dual.state for dual in duals], more_state, np.float64),
            "scales": _scales(duals, more_cuts),
            "max_incidences": self.problem["cut_index"]["max_incidences"],
        }
        if any(self._tracks):
            self.renewal |= _mean_fields(duals, self.cohorts)
        if any(self._separates):
            self.renewal |= self._separating_fields(duals, more_cuts)

    def _separating_fields(self, duals: Sequence[Dual], more_cuts: list[int]) -> Fields:
        """Returns the parts of the RenewalTasks that add and drop cuts. The idle price is set for each round."""
        return {
            "separation": stacked_by(self.cohorts, lambda cohort: separation_fields(cohort, self._processor)),
            "ageing": {
                "idle": HostRows.copies_of([dual.idle for dual in duals], more_cuts, np.int64),
                "idle_rounds": [dual.schedule.idle_rounds for dual in duals],
                "idle_price": 0.0,
                "keeps_load_cuts": [not dual.model.layered for dual in duals],  # LG_4's kernel counts on all of them.
                "given_sets": self.problem["cuts"]["set_count"],
            },
        }

    def count_bins(self, renewals: Records) -> None:
        """Counts the bins of the cuts that have entered, where that is worth its time. It must precede the fetch."""
        models = {cohort.model for cohort in self.cohorts}
        counting = {model for model in models if counts_bins(model.network, model.families)}
        if not counting:
            return
        is_chosen = np.array([cohort.model in counting for cohort in self.cohorts]) & self._separates
        demands = renewals["separation.true_demands"]
        capacities = renewals["separation.true_capacity"]
        count_bins(self._processor, renewals, demands, capacities, is_chosen, self.cohorts[0].model.work)

    def collect(self, duals: Sequence[Dual], renewals: Records, solutions: Sequence[int]) -> None:
        """Takes the fetched arrays into the problems.

        `renewals` are as the kernels left them, and `solutions` are all that each mean now stands for.
        """
        fields = self.renewal
        set_counts = renewals["cuts.set_count"]
        cut_counts = (set_counts + renewals["cuts.load_count"] + renewals["cuts.weighted_count"]).tolist()
        given_sets = renewals["ageing.given_sets"]
        pair_counts = renewals["mean.count"].tolist()
        for row, dual in enumerate(duals):
            model = dual.model
            count = model.node_rows + cut_counts[row]
            dual.multipliers = fields["multipliers"].first(row, count)
            dual.state = fields["state"].first(row, STATE_ROWS * count).reshape(STATE_ROWS, count)
            if self._tracks[row]:
                keys = fields["mean"]["keys"].first(row, pair_counts[row])
                weights = fields["mean"]["weights"].first(row, pair_counts[row])
                dual.primal = Primal(model.network.size, keys, weights, solutions[row])
            if self._separates[row]:
                dual.cuts = _table_in(fields["cuts"], row, cut_counts[row])
                dual.idle = fields["ageing"]["idle"].first(row, cut_counts[row])
                new_cuts = slice(given_sets[row], set_counts[row])
                assign_family(model.network, model.loads, model.families, dual.cuts, new_cuts)


def _table_in(cuts: Fields, row: int, count: int) -> CutTable:
    """Returns a copy of one problem's table, which has so many cuts."""
    records = cuts["records"].first(row, COLUMNS * count).reshape(count, COLUMNS)
    starts = cuts["member_starts"].first(row, count + 1)
    return CutTable(records, starts, cuts["members"].first(row, starts[-1]))


def _scales(duals: Sequence[Dual], more_cuts: list[int]) -> HostRows | None:
    """Returns the scales of the steps for the problems under momentum, with space for those of their cuts."""
    has_scales = [dual.schedule.method == "momentum" for dual in duals]
    if not any(has_scales):
        return None
    of_nodes = [step_scales(dual.model) if has else np.empty(0) for dual, has in zip(duals, has_scales, strict=True)]
    max_cuts = [len(dual.cuts) + more for dual, more in zip(duals, more_cuts, strict=True)]
    scales = HostRows.copies_of(of_nodes, max_cuts, np.float64)
    scales.absent = [row for row, has in enumerate(has_scales) if not has]
    return scales


def _mean_fields(duals: Sequence[Dual], cohorts: Sequence[Cohort]) -> Fields:
    """Returns the parts `usage` and `mean` of the RenewalTasks. What is 0 here is set for each round."""
    max_layers = {cohort: cohort.layers_for(cohort.model.families) for cohort in dict.fromkeys(cohorts)}
    cells = []
    spare_pairs = []
    for dual, cohort in zip(duals, cohorts, strict=True):
        size = dual.model.network.size
        layers = max_layers[cohort]
        arc_count = size**2 if dual.core is None else len(dual.core)
        cells.append(layers * arc_count)
        spare_pairs.append(min(layers * arc_count, max(0, max_pairs(size, layers) - len(dual.primal.keys))))
    counts = HostRows(cells, np.int32, Access.SCRATCH, zeroed=True)
    counts.absent = [row for row, cohort in enumerate(cohorts) if not cohort.tracks]
    keys = HostRows.copies_of([dual.primal.keys for dual in duals], spare_pairs, np.int64)
    return {
        "usage": {"counts": counts, "layers": stacked_by(cohorts, lambda cohort: cohort.use_layers)},
        "mean": {
            "solutions": 0,
            "new_share": 0.0,
            "keys": keys,
            "weights": HostRows.copies_of([dual.primal.weights for dual in duals], spare_pairs, np.float64),
            "count": [len(dual.primal.keys) for dual in duals],
            "max_count": keys.lengths,
        },
    }


def separation_fields(cohort: Cohort, processor: Processor) -> Fields | None:
    """Returns the record SeparationSettings, or None if nothing is separated. What is 0 here is set for each round."""
    if not cohort.separates:
        return None
    model = cohort.model
    network = model.network
    thorough = cohort.is_thorough
    lightest = network.demands[1:].min()
    # The kernel grows sets for the families that have no search on the host.
    has_set_families = any(family.candidates is None for family in model.families)
    cut_ratios = ratios_for(model.loads) if EXTENDED in model.families else ratios(1)
    limits = search_limits(network.size, network.total_demand, network.capacity, lightest, thorough=thorough)
    return limits | {
        "wanted": 0,
        "seed": 0,
        "ratio_count": cohort.ratio_count,
        "searchers": processor.searchers(network.size),
        "true_demands": constant(network.demands),
        "true_capacity": network.capacity,
        "loads": constant(model.loads.demands),
        "load_capacity": model.loads.capacity,
        "parts": constant(model.loads.parts) if model.is_coarse else None,
        "ratios": constant(cut_ratios),
        "seeds": seed_count(cohort.max_new_cuts, thorough=thorough) if has_set_families else 0,
    }


def separate_on_host(dual: Dual, clock: Clock) -> None:
    """Adds the violated cuts that no kernel looks for: those of the families with a search here, and of constraints."""
    model = dual.model
    for family in model.families:
        if family.candidates:
            count = int(max_new_cuts(dual.schedule, model.network.size))
            added, violations = separate(
                model.network, model.loads, family, dual.primal, dual.cuts, count, _seed(dual), clock
            )
            dual.add_cuts(added, violations)
    if model.constraints:
        renew_constraint_cuts(dual)


def renew_constraint_cuts(dual: Dual) -> None:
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
    interval = Interval([dual], processor)
    [records], _ = bind_stack(processor, 1, (RENEWAL_TASK, interval.renewal))
    # No round has run, so the mean stays as it was given.
    records["separation.wanted"] = interval.cohorts[0].wanted_cuts
    records["separation.seed"] = _seed(dual)
    processor.launch(RENEWAL_KERNEL, records, tuning.RENEWAL_WORK * model.work)
    interval.count_bins(records)
    interval.collect([dual], records, [primal.solutions])
    separate_on_host(dual, Clock())
    return dual.cuts
