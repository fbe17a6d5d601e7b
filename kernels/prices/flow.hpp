// The best flow on one arc in LG_1, LG_2 and LG_4.
// The load cuts here are LG_4's: one for each load from the first cut's upwards, on the arcs between terminals.
#pragma once
#include "../subproblems/branch_free.hpp"
#include "cut_records.hpp"

namespace CMST_TARGET {

constexpr double MAX_EXACT_FLOAT = 1 << 24;  // float32 holds every whole number up to this

// A load on an arc, and what the arc pays for carrying it.
template <class T> struct Flow {
    T price;
    double load;
};

// Returns the largest load out of a node that no load cut prices.
template <class T> CMST_FN double max_unpriced_load(const Problem& problem, const CutRecords<T>& cuts, int tail) {
    const double spare_capacity = problem.loads.capacity - problem.loads.demands[tail];
    const bool has_load_cuts = cuts.load_count && tail != 0;
    return has_load_cuts ? lesser(spare_capacity, cuts.first_priced_load() - 1) : spare_capacity;
}

// Returns the cheapest flow on an arc on which a unit of load has the price `slope`.
// The flow's price is inf if the arc can carry no load.
template <class T>
CMST_FN Flow<T> best_flow(const Problem& problem, const CutRecords<T>& cuts, int tail, int head, T slope) {
    // Over the loads with no cut the price is linear, so it is least at an end of their range.
    const double min_load = problem.loads.demands[head];
    const double max_load = max_unpriced_load(problem, cuts, tail);
    const double first_priced_load = cuts.first_priced_load();
    T best = max_load < min_load ? infinity<T>() : lesser(slope * T(min_load), slope * T(max_load));

    const int priced_loads = tail ? cuts.load_count : 0;
    int best_priced = -1;
    for (int i = 0; i < priced_loads; ++i) {
        const T price = slope * T(first_priced_load + i) - cuts.price[cuts.first_load_cut() + i];
        best_priced = choose_without_branch(price < best, i, best_priced);
        best = lesser(price, best);
    }
    const double best_unpriced = slope < 0 ? max_load : min_load;
    const double load = best_priced >= 0 ? first_priced_load + best_priced : best_unpriced;
    return {best, load};
}

// The next two functions do the work of `best_flow` for a span of arcs, with the loads in T. By arc, `max_loads` has
// the largest load that no load cut prices, and `min_priced_loads` the least that one does. For a feeder that is NaN,
// which loses every comparison. cut_prices[i] is what the i-th of the `cut_count` priced loads pays.

// Returns the prices of the best flows.
template <class T, class At, class Values, class Entry>
CMST_FN Values best_flow_prices(At at, Values slope, Values min_load, const Entry* max_loads,
                                const Entry* min_priced_loads, const Entry* cut_prices, int cut_count) {
    Values priced = at.fill(infinity<T>());
    if (cut_count) {
        // From the heaviest load down, as in Horner's rule, so that a load costs no multiplication.
        priced = at.fill(cut_prices[cut_count - 1]);
        for (int i = cut_count - 2; i >= 0; --i) priced = smaller(priced + slope, at.fill(cut_prices[i]));
        priced = priced + slope * at.load(min_priced_loads);
    }
    const Values max_load = at.load(max_loads);
    const Values at_better_end = smaller(slope * min_load, slope * max_load);
    return smaller(priced, choose(max_load < min_load, at.fill(infinity<T>()), at_better_end));
}

// Returns the loads of the best flows.
template <class T, class At, class Values, class Entry>
CMST_FN Values best_flow_loads(At at, Values slope, Values min_load, const Entry* max_loads,
                               const Entry* min_priced_loads, const Entry* cut_prices, int cut_count) {
    const Values max_load = at.load(max_loads);
    Values load = choose(slope < T(0), max_load, min_load);
    Values best = choose(max_load < min_load, at.fill(infinity<T>()), slope * load);
    for (int i = 0; i < cut_count; ++i) {
        const Values priced_load = at.load(min_priced_loads) + T(i);
        const Values price = slope * priced_load + at.fill(cut_prices[i]);
        load = choose(price < best, priced_load, load);
        best = smaller(price, best);
    }
    return load;
}

}  // namespace CMST_TARGET
