// The cuts of one problem, and their prices per unit of the left side.
//
// A set cut with ratio a/b counts (-a·q mod b) on arcs of load q into its set and (a·q mod b) on
// arcs out of it: the extended capacity cut less a/b times the set's load conservation, which keeps
// its subgradient small. With a = 0 it counts each entering arc once, whatever the load.
// A load cut counts the arcs with a load from a to b: the root's, the others' or both.
// A weighted cut has one weight for the arcs inside its set. An arc across the border weighs by its outer end.
// An arc cut sets a limit on the arcs that the host lists for it.
//
// A cut's record holds a in the column FIRST, and b in SECOND.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

// Reads a problem's cuts and holds their prices. DenseCuts and ListedCuts add how the cuts meet the arcs.
template <class T> struct CutRecords {
    // A fading multiplier would reach the numbers that a GPU flushes to zero, and that slow a CPU down.
    static constexpr double MIN_MULTIPLIER = sizeof(T) < sizeof(double) ? 1e-27 : 0;

    // The cuts are numbered in the order of these four kinds.
    int set_count;
    int load_count;
    int weighted_count;  // without the arc cuts, which CutTable counts among the weighted ones
    int arc_cut_count;
    const int64* records;
    T* price;  // by cut, what an arc's price falls by for each unit that the arc adds to the left side

    CMST_FN CutRecords(const Problem& problem, Arena& arena)
        : set_count(int(problem.cuts.set_count)),
          load_count(int(problem.cuts.load_count)),
          weighted_count(int(problem.cuts.weighted_count - problem.arc_cuts.count)),
          arc_cut_count(int(problem.arc_cuts.count)),
          records(problem.cuts.records),
          price(arena.vector<T>(count())) {}

    CMST_FN int first_load_cut() const { return set_count; }
    CMST_FN int first_weighted_cut() const { return set_count + load_count; }
    CMST_FN int first_arc_cut() const { return set_count + load_count + weighted_count; }
    CMST_FN int count() const { return set_count + load_count + weighted_count + arc_cut_count; }

    CMST_FN int64 field(int cut, CutColumn column) const { return records[int64(cut) * CUT_COLUMNS + column]; }

    // Returns the factor that turns a cut into the row that its multiplier applies to, which reads "at least".
    CMST_FN double row_factor(int cut) const { return double(field(cut, SENSE)) / double(field(cut, SCALE)); }

    // Returns the least load that the first load cut counts, or 0 if there is no load cut.
    CMST_FN double first_priced_load() const { return load_count ? double(field(first_load_cut(), FIRST)) : 0; }

    // Returns the cut's entry in the subgradient, which is positive if this left side breaks the cut.
    CMST_FN double violation(int cut, double left_side) const {
        return row_factor(cut) * (double(field(cut, RHS)) - left_side);
    }

    // Sets `price` from the cuts' multipliers, and returns the cuts' constant term.
    CMST_FN double set_multipliers(const Team& team, const double* multipliers) const {
        if (!count()) return 0;
        team.each(count(), [&](int cut) {
            price[cut] = multipliers[cut] < MIN_MULTIPLIER ? T(0) : T(multipliers[cut] * row_factor(cut));
        });
        return team.sum(count(), [&](int cut) { return double(price[cut]) * double(field(cut, RHS)); });
    }

    // Tells whether a load cut counts an arc with this load, which leaves a terminal or else the root.
    CMST_FN bool load_cut_counts(int cut, bool from_terminal, double load) const {
        const bool in_range = double(field(cut, FIRST)) <= load && load <= double(field(cut, SECOND));
        return in_range && (field(cut, COUNTED) & (from_terminal ? INNER_ARCS : ROOT_ARCS));
    }

    // Returns one of a weighted cut's coefficients. Here and below, `index` counts the weighted cuts from 0.
    static CMST_FN int64 weight(const Problem& problem, int index, WeightColumn column) {
        return problem.cut_weights.weights[int64(index) * WEIGHT_COLUMNS + column];
    }

    // Returns the weight of an arc that enters a weighted cut's set from this tail.
    static CMST_FN int64 entering_weight(const Problem& problem, int index, int tail) {
        const auto coefficient = [&](WeightColumn column) { return weight(problem, index, column); };
        if (tail == 0) return coefficient(FROM_ROOT);
        const int64 demand = problem.true_demands[tail];
        const bool heavy = demand > coefficient(HEAVY_ABOVE) || tail == coefficient(LIFTED);
        return coefficient(PER_DEMAND) * demand + coefficient(heavy ? HEAVY : LIGHT);
    }

    // Returns the weight of an arc that leaves a weighted cut's set for this head.
    static CMST_FN int64 leaving_weight(const Problem& problem, int index, int head) {
        return weight(problem, index, BOTH_WAYS) ? entering_weight(problem, index, head) : 0;
    }

    // Calls visit(cut, the arc's weight) for the weighted cuts that hold an end of the arc, in their order.
    template <class F> CMST_FN void for_weighted_cuts(const Problem& problem, int tail, int head, F&& visit) const {
        if (!weighted_count) return;
        // This merges the two ends' sorted lists of cuts. A list that has run out reads as `weighted_count`.
        const int* const starts = problem.cut_weights.node_cut_starts;
        int at_tail = starts[tail];
        int at_head = starts[head];
        while (true) {
            const int of_tail = at_tail < starts[tail + 1] ? problem.cut_weights.node_cuts[at_tail] : weighted_count;
            const int of_head = at_head < starts[head + 1] ? problem.cut_weights.node_cuts[at_head] : weighted_count;
            const int index = lesser(of_tail, of_head);
            if (index == weighted_count) return;

            int64 arc_weight;
            if (of_tail == of_head) arc_weight = weight(problem, index, INSIDE);
            else if (of_head == index) arc_weight = entering_weight(problem, index, tail);
            else arc_weight = leaving_weight(problem, index, head);
            visit(first_weighted_cut() + index, double(arc_weight));

            // Each list that held the cut moves on, with no branch.
            at_tail += of_tail == index;
            at_head += of_head == index;
        }
    }
};

}  // namespace CMST_TARGET
