// The cuts of one problem, and their prices per unit of the left side.
//
// A set cut with ratio a/b counts (-a·q mod b) on arcs of load q into its set and (a·q mod b) on
// arcs out of it: the extended capacity cut less a/b times the set's load conservation, which keeps
// its subgradient small. With a = 0 it counts each entering arc once, whatever the load.
// A load cut counts the arcs with a load from a to b: the root's, the others' or both.
// A weighted cut has one weight for the arcs inside its set. An arc across the border weighs by its outer end.
// An arc cut sets a limit on the arcs that the host lists for it.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

template <class T> struct CutRecords {
    int sets, loads, weighted, on_arcs;
    const int64* records;
    T* price;

    CMST_FN CutRecords(const Problem& problem, Arena& arena)
        : sets(int(problem.cuts.set_count)),
          loads(int(problem.cuts.load_count)),
          weighted(int(problem.cuts.weighted_count - problem.arc_cuts.count)),
          on_arcs(int(problem.arc_cuts.count)),
          records(problem.cuts.records),
          price(arena.vector<T>(count())) {}

    CMST_FN int count() const { return sets + loads + weighted + on_arcs; }
    CMST_FN int64 field(int cut, CutColumn column) const { return records[int64(cut) * CUT_COLUMNS + column]; }
    CMST_FN double unit(int cut) const { return double(field(cut, SENSE)) / double(field(cut, SCALE)); }
    CMST_FN double first_load() const { return loads ? double(field(sets, FIRST)) : 0; }
    CMST_FN double violation(int cut, double left) const { return unit(cut) * (double(field(cut, RHS)) - left); }

    // Returns the cuts' constant term.
    CMST_FN double set_multipliers(const Team& team, const double* multipliers) const {
        if (!count()) return 0;
        // A fading multiplier would reach the numbers that a GPU flushes to zero, and that slow a CPU down.
        constexpr double LEAST = sizeof(T) < sizeof(double) ? 1e-27 : 0;
        team.each(count(),
                  [&](int cut) { price[cut] = multipliers[cut] < LEAST ? T(0) : T(multipliers[cut] * unit(cut)); });
        return team.sum(count(), [&](int cut) { return double(price[cut]) * double(field(cut, RHS)); });
    }

    CMST_FN bool counts(int load_cut, int tail, double load) const {
        const bool in_range = double(field(load_cut, FIRST)) <= load && load <= double(field(load_cut, SECOND));
        return in_range && (field(load_cut, COUNTED) & (tail ? INNER_ARCS : ROOT_ARCS));
    }

    // Weighted cuts are counted from 0 in these.
    static CMST_FN int64 weight(const Problem& problem, int weigher, WeightColumn column) {
        return problem.cut_weights.weights[int64(weigher) * WEIGHT_COLUMNS + column];
    }

    static CMST_FN int64 entering_weight(const Problem& problem, int weigher, int tail) {
        const auto own = [&](WeightColumn column) { return weight(problem, weigher, column); };
        if (!tail) return own(FROM_ROOT);
        const int64 demand = problem.true_demands[tail];
        return own(PER_DEMAND) * demand + own(demand > own(HEAVY_ABOVE) || tail == own(LIFTED) ? HEAVY : LIGHT);
    }

    static CMST_FN int64 leaving_weight(const Problem& problem, int weigher, int head) {
        return weight(problem, weigher, BOTH_WAYS) ? entering_weight(problem, weigher, head) : 0;
    }

    // Calls visit(cut, the arc's weight) for the weighted cuts that hold an end of the arc, in their order.
    template <class F> CMST_FN void for_weighers(const Problem& problem, int tail, int head, F&& visit) const {
        if (!weighted) return;
        const int* const starts = problem.cut_weights.node_cut_starts;
        for (int at_tail = starts[tail], at_head = starts[head];;) {
            const int of_tail = at_tail < starts[tail + 1] ? problem.cut_weights.node_cuts[at_tail] : weighted;
            const int of_head = at_head < starts[head + 1] ? problem.cut_weights.node_cuts[at_head] : weighted;
            const int weigher = lesser(of_tail, of_head);
            if (weigher == weighted) return;
            visit(sets + loads + weigher, double(of_tail == of_head   ? weight(problem, weigher, INSIDE)
                                                 : of_head == weigher ? entering_weight(problem, weigher, tail)
                                                                      : leaving_weight(problem, weigher, head)));
            at_tail += of_tail == weigher, at_head += of_head == weigher;
        }
    }
};

}  // namespace CMST_TARGET
