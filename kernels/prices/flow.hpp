// The best flow on one arc in LG_1, LG_2 and LG_4.
// The load cuts here are LG_4's: one for each load from the first cut's upwards, off the root.
#pragma once
#include "cut_records.hpp"

namespace CMST_TARGET {

template <class T> struct Flow {
    T price;
    double load;
};

// The largest load out of a node that no load cut prices.
template <class T> CMST_FN double unpriced_room(const Problem& problem, const CutRecords<T>& cuts, int tail) {
    const double free = problem.loads.capacity - problem.loads.demands[tail];
    return cuts.loads && tail ? lesser(free, cuts.first_load() - 1) : free;
}

// `slope` is the price of a unit of load on the arc.
template <class T>
CMST_FN Flow<T> best_flow(const Problem& problem, const CutRecords<T>& cuts, int tail, int head, T slope) {
    const double least = problem.loads.demands[head], most = unpriced_room(problem, cuts, tail),
                 first = cuts.first_load();
    T best = most < least ? infinity<T>() : lesser(slope * T(least), slope * T(most));
    int chosen = -1;
    for (int i = 0; i < (tail ? cuts.loads : 0); ++i) {
        const T price = slope * T(first + i) - cuts.price[cuts.sets + i];
        chosen += opaque(-int(price < best)) & (i - chosen);
        best = lesser(price, best);
    }
    return {best, chosen >= 0 ? first + chosen : slope < 0 ? most : least};
}

}  // namespace CMST_TARGET
