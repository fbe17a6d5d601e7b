// The local search for violated cuts, which flips one node at a time into or out of a set.
#pragma once
#include "packing.hpp"
#include "searcher.hpp"

namespace CMST_TARGET {

// Measures a candidate's violation for its one ratio, and raises it by a short tabu search.
//
// The members and their neighbours have the slots. A slot's value is what its node adds to the left side by being in
// the set. Its sign is 1 while the node is outside, and -1 while it is inside.
class TabuSearch : public Searcher {
  public:
    CMST_FN TabuSearch(const SearchScratch& own_scratch, const Support& given, const RenewalTask& task)
        : Searcher(own_scratch, given, task) {}

    // Sets the candidate's violation, right side and flips, and if it is violated also its size and anchor. With
    // `improving` the flips lead to the best set that the search met; without, there are none.
    CMST_STAGE void measure(Candidate& set, bool improving) {
        ratio = set.ratio;
        Sides sides{{capacity}, 0, 0};
        for (int i = 0; i < set.base_size; ++i) add_slot(set.base[i]);
        for (int slot = 0; slot < set.base_size; ++slot) flip(slot, sides, improving);
        keep_as_best(set, sides, 0);
        const int flips_made = improving ? search(set, sides) : 0;
        return_to_best(set, flips_made);
        if (set.violation > 0) set_size_and_anchor(set);
        free_all_slots();
    }

  private:
    // The two sides of the current set's cut.
    struct Sides {
        Packing packing;
        float left;
        float right;  // times the ratio's modulus
    };

    static constexpr int PATIENCE = 4;               // flips with no gain, after which the search ends
    static constexpr int TABU_TENURE = 4;            // flips for which a node may not flip back
    static constexpr float MIN_GAIN = 1e-4f;         // in violation, for a set to count as better
    static constexpr float HOPELESS_VIOLATION = -2;  // no flip is made that leads to this or less

    int ratio = 0;

    CMST_FN float violation_of(const Sides& sides) const { return sides.right * support.inverse[ratio] - sides.left; }

    // Records the current set, which the first `flip_count` flips have led to, as the best.
    CMST_FN void keep_as_best(Candidate& set, const Sides& sides, int flip_count) const {
        set.violation = violation_of(sides);
        set.rhs = support.whole_right_side(ratio, sides.right);
        set.flip_count = flip_count;
    }

    // Makes the best allowed flip until that stops paying. Writes all flips to the candidate, and returns their number.
    CMST_FN int search(Candidate& set, Sides& sides) {
        int size = set.base_size;
        int flips_made = 0;
        while (flips_made < lesser(set.flip_count + PATIENCE, int(Candidate::MAX_FLIPS))) {
            const int slot = best_flip(sides, flips_made, size > 1);
            if (slot < 0) break;
            const int sign = int(signs[slot]);
            size += sign;
            set.flips[flips_made++] = sign * nodes[slot];
            flip(slot, sides, true);
            tabu_until[slot] = flips_made + TABU_TENURE;
            if (violation_of(sides) > set.violation + MIN_GAIN) keep_as_best(set, sides, flips_made);
        }
        return flips_made;
    }

    // Brings the candidate's hash forward to the best set, and takes the signs back to it.
    CMST_FN void return_to_best(Candidate& set, int flips_made) const {
        for (int i = 0; i < flips_made; ++i) {
            const int node = set.flipped_node(i);
            if (i < set.flip_count) set.hash ^= signature_of(node);
            else signs[slot_of[node] - 1] *= -1;
        }
    }

    // Gives a slot to a node that is outside the set and has no link to it yet.
    CMST_FN void add_slot(int node) {
        const int slot = slot_count;
        take_slot(node, support.terms_of(node)[ratio]);
        residues[slot] = support.residues_of(node)[ratio];
        signs[slot] = 1;
        tabu_until[slot] = 0;
    }

    // Returns what `sides.right` would be once the slot's node had flipped.
    CMST_FN float right_after(int slot, const Sides& sides) const {
        if (ratio == 0) {
            const Packing packing = sides.packing.with(demands[nodes[slot]], int(signs[slot]));
            return float(packing.min_branches());
        }
        const float modulus = support.modulus[ratio];
        const float sum = sides.right + signs[slot] * residues[slot];
        const int wraps = int(sum >= modulus) - int(sum < 0);  // branch-free, for the loop of `best_flip`
        return sum - float(wraps) * modulus;
    }

    CMST_FN float left_after(int slot, const Sides& sides) const { return sides.left + signs[slot] * values[slot]; }

    // Moves the slot's node into or out of the set. With `adds_slots`, its neighbours get slots while there are any.
    CMST_FN void flip(int slot, Sides& sides, bool adds_slots) {
        const int node = nodes[slot];
        const float sign = signs[slot];
        const Packing packing = sides.packing.with(demands[node], int(sign));
        sides = {packing, left_after(slot, sides), right_after(slot, sides)};
        signs[slot] = -sign;

        const int end = support.link_ends[node];
        for (int i = support.link_starts[node]; i < end; ++i) {
            const Support::Link link = support.links[i];
            if (adds_slots && !slot_of[link.node] && has_free_slot()) add_slot(link.node);
            if (slot_of[link.node]) values[slot_of[link.node] - 1] -= sign * support.terms_of(link)[ratio];
        }
    }

    // Returns the slot whose flip is allowed and leads to the largest violation, or -1 if all are hopeless.
    CMST_FN int best_flip(const Sides& sides, int flips_made, bool may_shrink) const {
        const float inverse = support.inverse[ratio];
        const auto violation_after = [&](int slot) {
            const float violation = right_after(slot, sides) * inverse - left_after(slot, sides);
            // The operators are bitwise, so that the loop is branch-free.
            const bool allowed = (tabu_until[slot] <= flips_made) & (may_shrink | (signs[slot] > 0));
            return allowed ? violation : float(HOPELESS_VIOLATION);
        };
        return argmax(slot_count, violation_after, HOPELESS_VIOLATION);
    }

    CMST_FN void set_size_and_anchor(Candidate& set) const {
        Bits least_signature = ~Bits(0);
        set.size = 0;
        for (int slot = 0; slot < slot_count; ++slot) {
            if (signs[slot] > 0) continue;
            ++set.size;
            const Bits signature = signature_of(nodes[slot]);
            if (signature <= least_signature) {
                least_signature = signature;
                set.anchor = nodes[slot];
            }
        }
    }
};

}  // namespace CMST_TARGET
