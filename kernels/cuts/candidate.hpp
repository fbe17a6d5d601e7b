// A set that may become a cut: a list of nodes that lies elsewhere, and a few changes to it.
#pragma once
#include "../random.hpp"

namespace CMST_TARGET {

// A set's identity is its ratio's combined with its nodes' signatures, so that one change updates it.
CMST_FN Bits signature_of(int node) { return Random{Bits(node)}.bits(); }
CMST_FN Bits ratio_identity(int ratio) { return signature_of(-1 - ratio); }

struct Candidate {
    static constexpr int MOST_FLIPS = 24, NONE = -1;
    const int* start;
    Bits identity;
    int length;
    int ratio;  // its place among the task's, or NONE for no candidate
    // Once it has been measured.
    float violation;
    int rhs, size;
    int anchor;  // the member with the least signature, which sets that are much alike mostly share
    int flip_count;
    int flips[MOST_FLIPS];  // nodes that enter, and negated those that leave

    CMST_FN void begin(const int* nodes, int count, int its_ratio, Bits its_identity) {
        start = nodes, length = count, ratio = its_ratio, identity = its_identity;
    }

    // The sum of term(node) over its members.
    template <class F> CMST_FN int total(F&& term) const {
        int sum = 0;
        for (int i = 0; i < length; ++i) sum += term(start[i]);
        for (int i = 0; i < flip_count; ++i) sum += flips[i] > 0 ? term(flips[i]) : -term(-flips[i]);
        return sum;
    }
};

}  // namespace CMST_TARGET
