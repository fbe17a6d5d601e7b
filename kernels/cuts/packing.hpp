// The right side of a plain capacity cut: a lower bound on the branches that a set of terminals needs.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// A bin-packing bound that follows a set as demands enter and leave it. Packing{capacity} stands for the empty set.
struct Packing {
    int64 capacity;
    int64 spare_capacity = 0;  // that the total demand leaves in `by_total` branches
    int by_total = 0;          // the total demand over the capacity, rounded up
    int over_half = 0;         // the number of demands above half the capacity
    int over_third = 0;        // the number of demands above a third of it

    // Returns the packing with the demand added if `sign` is 1, or removed if it is -1. The tabu search calls this in
    // its inner loop, so it is branch-free.
    CMST_FN Packing with(int64 demand, int sign) const {
        const int64 spare = spare_capacity - sign * demand;
        const int more_branches = int(spare < 0) - int(spare >= capacity);
        Packing next = *this;
        next.spare_capacity = spare + more_branches * capacity;
        next.by_total += more_branches;
        next.over_half += sign * (2 * demand > capacity);
        next.over_third += sign * (3 * demand > capacity);
        return next;
    }

    // A branch holds at most one demand above half the capacity, and at most two above a third.
    CMST_FN int min_branches() const {
        const int by_large_demands = greater(over_half, (over_third + 1) / 2);
        return greater(greater(1, by_total), by_large_demands);
    }
};

}  // namespace CMST_TARGET
