// One thread's searches for sets that violate capacity cuts and extended capacity cuts, after Uchoa et al. (2008).
//
// A set's left side is a sum over its nodes less a sum over its pairs, for all ratios at once. Sets grow from a
// node along the strongest links, and a short tabu search improves the best. No search leaves a trace for the next.
#pragma once
#include "candidate.hpp"
#include "support.hpp"

namespace CMST_TARGET {

// Bounds the branches that some demands need: by their total, and by those above a half and a third of the capacity.
struct Packing {
    int64 capacity, room = 0;  // in the last branch
    int filled = 0, over_half = 0, over_third = 0;

    CMST_FN Packing with(int64 demand, int sign) const {
        const int64 left = room - sign * demand;
        const int change = int(left < 0) - int(left >= capacity);
        return {capacity, left + change * capacity, filled + change, over_half + sign * (2 * demand > capacity),
                over_third + sign * (3 * demand > capacity)};
    }
    CMST_FN int branches() const { return greater(greater(1, filled), greater(over_half, (over_third + 1) / 2)); }
};

// The nodes in and around the set at hand have slots, so that the searches read short rows.
struct SearchRoom {
    static constexpr int LARGEST_SET = 1200, MOST_SLOTS = 2 * LARGEST_SET;
    int size, slots, width;
    short* slot_of;  // by node, counted from 1
    int *nodes, *banned_until;
    float *values, *signs, *residues;
    float *left, *right, *amounts;  // by ratio

    // For all searchers.
    CMST_FN SearchRoom(const RenewalTask& task, int searchers, Arena& arena)
        : size(padded(int(task.size))),
          slots(lesser(size, int(MOST_SLOTS))),
          width(padded(int(task.separation.ratio_count))),
          slot_of(arena.table<short>(searchers, size)),
          nodes(arena.table<int>(searchers, slots)),
          banned_until(arena.table<int>(searchers, slots)),
          values(arena.table<float>(searchers, slots)),
          signs(arena.table<float>(searchers, slots)),
          residues(arena.table<float>(searchers, slots)),
          left(arena.table<float>(searchers, width)),
          right(arena.table<float>(searchers, width)),
          amounts(arena.table<float>(searchers, width)) {}

    CMST_FN SearchRoom of(int64 searcher) const {
        SearchRoom own = *this;
        const int64 slot = searcher * slots, ratio = searcher * width;
        own.slot_of += searcher * size;
        own.nodes += slot, own.banned_until += slot, own.values += slot, own.signs += slot, own.residues += slot;
        own.left += ratio, own.right += ratio, own.amounts += ratio;
        return own;
    }
};

class Searcher : SearchRoom {
  public:
    CMST_FN Searcher(const SearchRoom& room, const Support& given, const RenewalTask& task)
        : SearchRoom(room),
          support(given),
          demands(task.separation.true_demands),
          capacity(task.separation.true_capacity) {}

    // The classes of size, each about twice the one before, of which a growing set reports its best.
    static CMST_FN int size_classes(int most_nodes) {
        int count = 1;
        while (ends_class(most_nodes - 1, count - 1)) ++count;
        return count;
    }

    // Writes the nodes in their order, and a candidate for each class of size, where one looks promising.
    CMST_STAGE void grow(int node, int most_nodes, int64 most_demand, Random random, int* order, Candidate* peaks) {
        const int ratios = support.width;
        for (int r = 0; r < ratios; ++r) left[r] = right[r] = 0;
        Packing packing{capacity};
        Bits identity = 0;
        float peak = LEAST_PROMISE;
        int length = 0, size_class = 0;
        for (int64 demand = 0;; node = take_strongest()) {
            join(node, random);
            order[length++] = node, identity ^= signature_of(node);
            packing = packing.with(demands[node], 1), demand += demands[node];
            if (const int best = best_ratio(node, packing, peak); best != Candidate::NONE)
                peak = amounts[best], peaks[size_class].begin(order, length, best, identity ^ ratio_identity(best));
            if (!near || length == most_nodes || demand >= most_demand) break;
            if (ends_class(length, size_class)) ++size_class, peak = LEAST_PROMISE;
        }
        for (int i = 0; i < length; ++i) slot_of[order[i]] = 0;
        forget();
    }

    // Measures the candidate. With `improving` it first adds or drops one node at a time, for as long as that pays.
    CMST_STAGE void measure(Candidate& set, bool improving) {
        ratio = set.ratio;
        Sides sides{{capacity}, 0, 0};
        for (int i = 0; i < set.length; ++i) reach(set.start[i]);
        for (int slot = 0; slot < set.length; ++slot) flip(slot, sides, improving);
        set.violation = sides.right * support.inverse[ratio] - sides.left, set.rhs = int(sides.right);
        set.flip_count = 0;
        int flips = 0;
        for (int count = set.length; improving && flips < lesser(set.flip_count + PATIENCE, +Candidate::MOST_FLIPS);) {
            const int slot = best_flip(sides, flips, count > 1);
            if (slot < 0) break;
            count += int(signs[slot]), set.flips[flips++] = int(signs[slot]) * nodes[slot];
            flip(slot, sides, true);
            banned_until[slot] = flips + PATIENCE;
            const float violation = sides.right * support.inverse[ratio] - sides.left;
            if (violation > set.violation + LEAST_GAIN)
                set.violation = violation, set.rhs = int(sides.right), set.flip_count = flips;
        }
        for (int i = 0; i < flips; ++i) {
            const int node = greater(set.flips[i], -set.flips[i]);
            if (i < set.flip_count) set.identity ^= signature_of(node);
            else signs[slot_of[node] - 1] *= -1;
        }
        if (set.violation > 0) describe(set);
        forget();
    }

    // Runs body(), in which `holds` tells the set's members.
    template <class F> CMST_FN void marking(const Candidate& set, F&& body) const {
        for (int i = 0; i < set.length; ++i) slot_of[set.start[i]] = 1;
        for (int i = 0; i < set.flip_count; ++i) slot_of[greater(set.flips[i], -set.flips[i])] = set.flips[i] > 0;
        body();
        set.total([&](int node) { return slot_of[node] = 0; });
    }
    CMST_FN int holds(int node) const { return slot_of[node]; }

    CMST_FN void write_members(const Candidate& set, int* members) const {
        int count = 0;
        marking(set, [&] {
            set.total([&](int node) {
                if (holds(node)) members[count++] = node;
                return slot_of[node] = 0;
            });
        });
        sort_rising(members, count);
    }

  private:
    struct Sides {
        Packing packing;
        float left, right;  // the right one times the ratio's denominator
    };
    static constexpr int PATIENCE = 4, JOINED = -1;
    static constexpr float LEAST_PROMISE = -0.3f, HOPELESS = -2, LEAST_GAIN = 1e-4f, LINK_NOISE = 0.2f;

    const Support& support;
    const int64* demands;
    int64 capacity;
    int near = 0, ratio = 0;

    static CMST_FN bool ends_class(int length, int size_class) { return length + 1 >= (8 << size_class) - !size_class; }

    CMST_FN void forget() {
        for (; near > 0; --near) slot_of[nodes[near - 1]] = 0;
    }

    // While a set grows, the nodes around it have the slots, and their values are the strengths of their links to it.
    CMST_FN void join(int node, Random& random) {
        const int ratios = support.width;
        float* __restrict__ const sums = left;
        const float* const own = support.own + int64(node) * ratios;
        for (int r = 0; r < ratios; ++r) sums[r] += own[r];
        slot_of[node] = JOINED;
        for (int i = support.link_starts[node], end = support.link_ends[node]; i < end; ++i) {
            const Support::Link link = support.links[i];
            const float* const pair = support.shared + int64(link.row) * ratios;
            if (slot_of[link.node] == JOINED) {
                for (int r = 0; r < ratios; ++r) sums[r] -= pair[r];
                continue;
            }
            if (!slot_of[link.node] && near < slots)
                nodes[near] = link.node, values[near] = 0, slot_of[link.node] = short(++near);
            const float noise = 1 + LINK_NOISE * float(2 * random.unit() - 1);
            if (slot_of[link.node]) values[slot_of[link.node] - 1] += pair[0] * noise;
        }
    }

    CMST_FN int take_strongest() {
        const int slot = largest(near, [&](int i) { return values[i]; }, -1), node = nodes[slot];
        --near, nodes[slot] = nodes[near], values[slot] = values[near], slot_of[nodes[slot]] = short(slot + 1);
        return node;
    }

    // Adds the node to each right side. Returns the ratio that is most violated, if that is by more than `peak`.
    CMST_FN int best_ratio(int node, const Packing& packing, float peak) const {
        const int ratios = support.width;
        const float *const residue = support.residues(node), *const modulus = support.modulus;
        const float *const inverse = support.inverse, *const lefts = left;
        float* __restrict__ const rights = right, * __restrict__ const violations = amounts;
        int better = 0;
        for (int r = 0; r < ratios; ++r) {
            const float sum = rights[r] + residue[r];
            rights[r] = sum - (sum >= modulus[r] ? modulus[r] : 0);
            violations[r] = rights[r] * inverse[r] - lefts[r];
            better |= violations[r] > peak;
        }
        violations[0] = float(packing.branches()) - lefts[0];
        return better || violations[0] > peak ? largest(
                                                    ratios, [&](int r) { return violations[r]; }, peak)
                                              : Candidate::NONE;
    }

    // The first place of the largest value, or -1 if none exceeds `least`.
    template <class F> static CMST_FN int largest(int count, F&& value_at, float least) {
        int chosen = -1;
        for (int i = 0; i < count; ++i) {
            const float value = value_at(i);
            chosen += opaque(-int(value > least)) & (i - chosen);
            least = greater(value, least);
        }
        return chosen;
    }

    // In a tabu search, a slot's value is what its node adds to the left side, and its sign is 1 while it is outside.
    CMST_FN void reach(int node) {
        nodes[near] = node, values[near] = support.own[int64(node) * support.width + ratio];
        residues[near] = support.residues(node)[ratio], signs[near] = 1, banned_until[near] = 0;
        slot_of[node] = short(++near);
    }

    CMST_FN float right_after(int slot, const Sides& sides) const {
        if (!ratio) return float(sides.packing.with(demands[nodes[slot]], int(signs[slot])).branches());
        const float sum = sides.right + signs[slot] * residues[slot], modulus = support.modulus[ratio];
        return sum - float(int(sum >= modulus) - int(sum < 0)) * modulus;
    }

    CMST_FN void flip(int slot, Sides& sides, bool widening) {
        const int node = nodes[slot];
        const float sign = signs[slot];
        sides = {sides.packing.with(demands[node], int(sign)), sides.left + sign * values[slot],
                 right_after(slot, sides)};
        signs[slot] = -sign;
        for (int i = support.link_starts[node], end = support.link_ends[node]; i < end; ++i) {
            const Support::Link link = support.links[i];
            if (widening && !slot_of[link.node] && near < slots) reach(link.node);
            if (slot_of[link.node])
                values[slot_of[link.node] - 1] -= sign * support.shared[int64(link.row) * support.width + ratio];
        }
    }

    CMST_FN int best_flip(const Sides& sides, int flips, bool may_shrink) const {
        const float inverse = support.inverse[ratio];
        const auto violation_after = [&](int slot) {
            const float violation = right_after(slot, sides) * inverse - (sides.left + signs[slot] * values[slot]);
            return (banned_until[slot] <= flips) & (may_shrink | (signs[slot] > 0)) ? violation : float(HOPELESS);
        };
        return largest(near, violation_after, HOPELESS);
    }

    CMST_FN void describe(Candidate& set) const {
        Bits least = ~Bits(0);
        set.size = 0;
        for (int slot = 0; slot < near; ++slot) {
            if (signs[slot] > 0) continue;
            ++set.size;
            if (signature_of(nodes[slot]) <= least) least = signature_of(set.anchor = nodes[slot]);
        }
    }
};

}  // namespace CMST_TARGET
