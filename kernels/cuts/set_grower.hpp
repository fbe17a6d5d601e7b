// The greedy search for violated cuts, which grows a set one node at a time.
#pragma once
#include "packing.hpp"
#include "searcher.hpp"

namespace CMST_TARGET {

// Grows a set along its strongest links, and follows the violation of its cuts for all ratios at once.
//
// The neighbours of the set have the slots. A slot's value is the weight of its node's links to the set, with noise.
class SetGrower : public Searcher {
  public:
    CMST_FN SetGrower(const SearchScratch& own_scratch, const Support& given, const RenewalTask& task)
        : Searcher(own_scratch, given, task) {}

    // Returns how many classes of size a set passes through on its way to `max_nodes`.
    static CMST_FN int size_classes(int max_nodes) {
        int count = 1;
        while (max_size_of_class(count - 1) < max_nodes) ++count;
        return count;
    }

    // Grows a set from the node until it has `max_nodes`, `max_demand` or no neighbour, and writes its nodes to `order`
    // as they join. best_by_class[c] becomes the most violated cut that it met in class c, if any was promising.
    CMST_STAGE void grow(int node, int max_nodes, int64 max_demand, Random random, int* order,
                         Candidate* best_by_class) {
        along<float>(support.ratio_count, [&](auto at) CMST_LAMBDA {
            at.store(left_sides, at.fill(0));
            at.store(right_sides, at.fill(0));
        });
        Packing packing{capacity};
        Bits hash = 0;
        int64 demand = 0;
        int size = 0;
        int size_class = 0;
        float best_violation = PROMISING_VIOLATION;
        while (true) {
            join(node, random);
            order[size++] = node;
            hash ^= signature_of(node);
            packing = packing.with(demands[node], 1);
            demand += demands[node];

            const int ratio = update_violations(node, packing, best_violation);
            if (ratio != Candidate::NONE) {
                best_violation = violations[ratio];
                best_by_class[size_class].start_from(order, size, ratio, hash ^ ratio_signature(ratio));
            }

            if (!slot_count || size == max_nodes || demand >= max_demand) break;
            if (size >= max_size_of_class(size_class)) {
                ++size_class;
                best_violation = PROMISING_VIOLATION;
            }
            node = take_strongest_neighbour();
        }
        for (int i = 0; i < size; ++i) slot_of[order[i]] = 0;
        free_all_slots();
    }

  private:
    static constexpr int IN_SET = -1;                    // in `slot_of`, for a member
    static constexpr float PROMISING_VIOLATION = -0.3f;  // above this, the tabu search may yet make a cut violated
    static constexpr float LINK_NOISE = 0.2f;            // the largest share by which noise changes a link's weight
    static constexpr int FIRST_CLASS_SIZE = 6;

    // The classes end at 6, 15, 31, 63, ... nodes.
    static CMST_FN int max_size_of_class(int size_class) {
        return size_class == 0 ? int(FIRST_CLASS_SIZE) : (8 << size_class) - 1;
    }

    // Adds the node to the set and to each left side, and its links to the values of its neighbours outside.
    CMST_FN void join(int node, Random& random) {
        const int ratios = support.ratio_count;
        float* const lefts = left_sides;
        const float* const node_terms = support.terms_of(node);
        along<float>(ratios, [&](auto at) CMST_LAMBDA { at.store(lefts, at.load(lefts) + at.load(node_terms)); });
        slot_of[node] = IN_SET;

        const int end = support.link_ends[node];
        for (int i = support.link_starts[node]; i < end; ++i) {
            const Support::Link link = support.links[i];
            const float* const link_terms = support.terms_of(link);
            if (slot_of[link.node] == IN_SET) {
                along<float>(ratios,
                             [&](auto at) CMST_LAMBDA { at.store(lefts, at.load(lefts) - at.load(link_terms)); });
                continue;
            }
            if (!slot_of[link.node] && has_free_slot()) take_slot(link.node, 0);
            const float noise = 1 + LINK_NOISE * float(2 * random.unit() - 1);
            // A link's term in the plain cut is its weight.
            if (slot_of[link.node]) values[slot_of[link.node] - 1] += link_terms[0] * noise;
        }
    }

    // Returns the neighbour of the largest value, whose slot goes to the last neighbour.
    CMST_FN int take_strongest_neighbour() {
        const auto value_at = [&](int slot) { return values[slot]; };
        const int slot = argmax(slot_count, value_at, -1);
        const int node = nodes[slot];
        const int last = --slot_count;
        nodes[slot] = nodes[last];
        values[slot] = values[last];
        slot_of[nodes[slot]] = short(slot + 1);
        return node;
    }

    // Adds the node that has just joined to each right side, and sets `violations`. Returns the most violated ratio if
    // its violation exceeds `threshold`, and else Candidate::NONE.
    CMST_FN int update_violations(int node, const Packing& packing, float threshold) const {
        const int ratios = support.ratio_count;
        const float* const node_residues = support.residues_of(node);
        const float* const modulus = support.modulus;
        const float* const inverse = support.inverse;
        const float* const lefts = left_sides;
        float* const rights = right_sides;
        float* const amounts = violations;
        // This loop is branch-free, so that it vectorises.
        int any_exceeds = 0;
        along<float>(ratios, [&](auto at) CMST_LAMBDA {
            const auto sum = at.load(rights) + at.load(node_residues);
            const auto right = sum - choose(sum < at.load(modulus), at.fill(0), at.load(modulus));
            const auto amount = right * at.load(inverse) - at.load(lefts);
            at.store(rights, right);
            at.store(amounts, amount);
            any_exceeds |= in_any_lane(at.fill(threshold) < amount);
        });
        // The right side of the plain cut comes from the packing instead.
        amounts[0] = float(packing.min_branches()) - lefts[0];
        if (any_exceeds || amounts[0] > threshold) {
            const auto violation_at = [&](int r) { return amounts[r]; };
            return argmax(ratios, violation_at, threshold);
        }
        return Candidate::NONE;
    }
};

}  // namespace CMST_TARGET
