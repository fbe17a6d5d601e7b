// What one thread needs to search for sets that violate capacity cuts and extended capacity cuts.
//
// The searches follow Uchoa et al. (2008): sets grow from a node along the strongest links (set_grower.hpp), and a
// short tabu search improves the best (tabu_search.hpp). No search leaves a trace for the next.
#pragma once
#include "candidate.hpp"
#include "support.hpp"

namespace CMST_TARGET {

// The scratch memory of the searchers. The nodes in and around the set at hand get consecutive slots, so that the
// searches read short rows.
struct SearchScratch {
    static constexpr int MAX_SET_SIZE = 1200;
    static constexpr int MAX_SLOTS = 2 * MAX_SET_SIZE;

    int node_stride;
    int max_slots;
    int ratio_stride;
    short* slot_of;  // by node, its slot plus 1; all 0 between searches

    // By slot. Each search says what its values are, and only the tabu search uses the other three.
    int* nodes;
    int* tabu_until;
    float* values;
    float* signs;
    float* residues;

    // By ratio, for the cuts of a growing set.
    float* left_sides;
    float* right_sides;  // times the ratio's modulus
    float* violations;

    // Takes the memory of all searchers.
    CMST_FN SearchScratch(const RenewalTask& task, int searchers, Arena& arena)
        : node_stride(padded(int(task.size))),
          max_slots(lesser(node_stride, int(MAX_SLOTS))),
          ratio_stride(padded(int(task.separation.ratio_count))),
          slot_of(arena.table<short>(searchers, node_stride)),
          nodes(arena.table<int>(searchers, max_slots)),
          tabu_until(arena.table<int>(searchers, max_slots)),
          values(arena.table<float>(searchers, max_slots)),
          signs(arena.table<float>(searchers, max_slots)),
          residues(arena.table<float>(searchers, max_slots)),
          left_sides(arena.table<float>(searchers, ratio_stride)),
          right_sides(arena.table<float>(searchers, ratio_stride)),
          violations(arena.table<float>(searchers, ratio_stride)) {}

    // Returns the part that belongs to one searcher.
    CMST_FN SearchScratch of(int64 searcher) const {
        const int64 first_slot = searcher * max_slots;
        const int64 first_ratio = searcher * ratio_stride;
        SearchScratch own = *this;
        own.slot_of += searcher * node_stride;
        own.nodes += first_slot;
        own.tabu_until += first_slot;
        own.values += first_slot;
        own.signs += first_slot;
        own.residues += first_slot;
        own.left_sides += first_ratio;
        own.right_sides += first_ratio;
        own.violations += first_ratio;
        return own;
    }
};

// One thread's view of the scratch and the support. It tells a candidate's members, and is the base of both searches.
class Searcher : protected SearchScratch {
  public:
    CMST_FN Searcher(const SearchScratch& own_scratch, const Support& given, const RenewalTask& task)
        : SearchScratch(own_scratch),
          support(given),
          demands(task.separation.true_demands),
          capacity(task.separation.true_capacity) {}

    // Marks the members of a measured candidate. `unmark` must follow before this searcher does anything else.
    CMST_FN void mark(const Candidate& set) const {
        for (int i = 0; i < set.base_size; ++i) slot_of[set.base[i]] = 1;
        for (int i = 0; i < set.flip_count; ++i) slot_of[set.flipped_node(i)] = set.flips[i] > 0;
    }

    CMST_FN void unmark(const Candidate& set) const {
        set.for_base_and_flips([&](int node) { slot_of[node] = 0; });
    }

    // Returns how many members of a measured candidate are marked.
    CMST_FN int count_marked(const Candidate& set) const {
        return set.sum_over_members([&](int node) { return int(slot_of[node]); });
    }

    // Writes the members of a measured candidate in rising order.
    CMST_FN void write_members(const Candidate& set, int* members) const {
        mark(set);
        int count = 0;
        set.for_base_and_flips([&](int node) {
            if (slot_of[node]) members[count++] = node;
            slot_of[node] = 0;  // so that a node that comes up again is written only once
        });
        sort_rising(members, count);
    }

  protected:
    const Support& support;
    const int64* demands;
    int64 capacity;
    int slot_count = 0;

    CMST_FN bool has_free_slot() const { return slot_count < max_slots; }

    // Gives the node the next slot, with this value.
    CMST_FN void take_slot(int node, float value) {
        const int slot = slot_count++;
        nodes[slot] = node;
        values[slot] = value;
        slot_of[node] = short(slot + 1);
    }

    CMST_FN void free_all_slots() {
        for (; slot_count > 0; --slot_count) slot_of[nodes[slot_count - 1]] = 0;
    }

    // Returns the first index below `count` with the largest value_at(index), or -1 if no value exceeds `threshold`.
    template <class F> static CMST_FN int argmax(int count, F&& value_at, float threshold) {
        int best = -1;
        float largest = threshold;
        for (int i = 0; i < count; ++i) {
            const float value = value_at(i);
            // Which index wins cannot be predicted, so it is chosen by a mask that the compiler cannot make a jump.
            best += opaque(-int(value > largest)) & (i - best);
            largest = greater(value, largest);
        }
        return best;
    }
};

}  // namespace CMST_TARGET
