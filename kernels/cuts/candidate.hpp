// A set of nodes that may become a cut.
#pragma once
#include "../signature.hpp"

namespace CMST_TARGET {

// A cut's hash is the exclusive or of its ratio's signature and of its nodes' signatures.
CMST_FN Bits ratio_signature(int ratio) { return signature_of(-1 - ratio); }

// A set with a ratio. The set is a list of nodes that is stored elsewhere, its base, and a few changes to that.
struct Candidate {
    static constexpr int MAX_FLIPS = 24;
    static constexpr int NONE = -1;

    const int* base;
    Bits hash;
    int base_size;
    int ratio;  // its index among the task's ratios, or NONE if there is no candidate here

    // TabuSearch::measure sets the other fields.
    float violation;
    int rhs;
    int size;
    int anchor;  // the member with the least signature, which sets that are much alike mostly share
    int flip_count;
    int flips[MAX_FLIPS];  // in order, the nodes that enter, and negated those that leave

    CMST_FN bool exists() const { return ratio != NONE; }
    CMST_FN void discard() { ratio = NONE; }

    // Makes this the candidate of these nodes, which must stay where they are for as long as it is used.
    CMST_FN void start_from(const int* nodes, int count, int its_ratio, Bits its_hash) {
        base = nodes;
        base_size = count;
        ratio = its_ratio;
        hash = its_hash;
    }

    CMST_FN int flipped_node(int i) const { return greater(flips[i], -flips[i]); }

    // Calls visit(node) for each node of the base and of the flips. That includes nodes that have left, and repeats.
    template <class F> CMST_FN void for_base_and_flips(F&& visit) const {
        for (int i = 0; i < base_size; ++i) visit(base[i]);
        for (int i = 0; i < flip_count; ++i) visit(flipped_node(i));
    }

    // Returns the sum of term(node) over the members.
    template <class F> CMST_FN int sum_over_members(F&& term) const {
        int sum = 0;
        for (int i = 0; i < base_size; ++i) sum += term(base[i]);
        for (int i = 0; i < flip_count; ++i) sum += flips[i] > 0 ? term(flips[i]) : -term(-flips[i]);
        return sum;
    }
};

}  // namespace CMST_TARGET
