// Adds up the prices of the set cuts that hold both ends of an arc, for all arcs together.
//
// An arc enters the sets that hold its head, less those that hold both its ends. So its price is its cost, less a total
// that all arcs into the head share, plus a sum over the sets that hold both ends. Many arcs have the same such sets,
// or nearly, and host/prices/sum_planner.hpp has planned how a few additions make all those sums.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

// Fills `sums`, by slot. The cut `plan.cuts[i]` has the term term_of(i).
template <class Number, class F>
CMST_FN void add_up(const Team& team, const SharedSums& plan, Number* sums, F&& term_of) {
    team.each(int(plan.cut_count) + 1, [&](int slot) CMST_LAMBDA { sums[slot] = slot ? term_of(slot - 1) : Number{}; });
    CMST_ROLLED for (int level = 0; level < int(plan.levels); ++level) {
        const int first = plan.level_starts[level];
        const int* const operands = plan.operands + 2 * first;
        Number* const results = sums + first;
        team.each(plan.level_starts[level + 1] - first,
                  [=](int i) CMST_LAMBDA { results[i] = sums[operands[2 * i]] + sums[operands[2 * i + 1]]; });
    }
}

}  // namespace CMST_TARGET
