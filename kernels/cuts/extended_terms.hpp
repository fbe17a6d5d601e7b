// What an arc counts in the left side of a set cut with the ratio a/b, by its load.
//
// The extended capacity cut rounds a/b times each load up on an entering arc, and down on a leaving one. Its terms are
// what that rounding adds or takes off, times b. A coarse load stands for any true one less than a load away, so there
// it is first raised or lowered by 1. With a = 0 an entering arc counts 1, whatever its load.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// A coarse load has so many parts, in which demands are counted exactly. As in cmst_gpu/core/loads.py.
constexpr int LOAD_PARTS = 256;

// The two terms always add up to a multiple of b.
struct ExtendedTerms {
    int entering;
    int leaving;
};

// Returns the most times that b goes into that sum, at any load.
CMST_FN int max_entries(int a, int b, bool is_coarse) {
    if (!is_coarse || a == 0) return 1;
    return 2 * a > b ? 3 : 2;
}

// Calls visit(load, its terms) for each load below `loads`. It needs 0 <= a < b, and so can do without division.
template <class F> CMST_FN void for_extended_terms(int a, int b, int loads, int capacity, bool is_coarse, F&& visit) {
    int residue = 0;  // a·load mod b
    for (int load = 0; load < loads; ++load) {
        ExtendedTerms terms{b - residue, residue};
        const bool may_be_heavier = is_coarse && load < capacity;
        if (may_be_heavier && residue + a > b) terms.entering += b;
        if (!may_be_heavier && residue == 0 && a != 0) terms.entering = 0;
        if (is_coarse && residue < a) terms.leaving += b;
        visit(load, terms);
        residue += residue + a < b ? a : a - b;
    }
}

}  // namespace CMST_TARGET
