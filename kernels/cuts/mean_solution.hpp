// The running mean of a relaxation's solutions, as weights on (arc, load) pairs: `Primal` in cmst_gpu/cuts/primal.py.
#pragma once
#include "../tasks.hpp"
#include "grouping.hpp"

namespace CMST_TARGET {

// Updates the task's mean solution, whose pairs are sorted by key, and finds the pairs of each tail.
struct MeanSolution {
    // A pair's key is (tail * size + head) * ARC_KEYS + root * LOADS + load.
    static constexpr int LOADS = 2048;
    static constexpr int MAX_ROOTS = 1024;
    static constexpr int ARC_KEYS = MAX_ROOTS * LOADS;

    int size;
    int* starts;  // by tail, the index of its first pair; `blend` sets them

    CMST_FN MeanSolution(const RenewalTask& task, Arena& arena)
        : size(int(task.size)),
          starts(arena.table<int>(size + 1, 1)),
          old_starts(arena.table<int>(size + 1, 1)),
          old_keys(arena.table<int64>(task.mean.count, 1)),
          old_weights(arena.table<double>(task.mean.count, 1)) {}

    CMST_FN int head_of(int64 key, int tail) const { return int((key - first_key(tail)) / ARC_KEYS); }
    static CMST_FN int64 load_of(int64 key) { return key % LOADS; }

    // Blends the round's usage into the mean, and clears the usage. If not all pairs fit, the lightest are dropped.
    CMST_STAGE void blend(const Team& team, const Grouping& grouping, RenewalTask& task) const {
        copy_old_pairs(team, task);
        double min_weight = MIN_WEIGHT;
        while (count_pairs(team, grouping, task, min_weight) > task.mean.max_count) min_weight *= 2;
        write_pairs(team, task, min_weight);
    }

  private:
    static constexpr double MIN_WEIGHT = 5e-4;  // a pair must be heavier than this to stay

    // The mean as it was before the round.
    int* old_starts;
    int64* old_keys;
    double* old_weights;

    CMST_FN int64 first_key(int tail) const { return int64(tail) * size * ARC_KEYS; }

    CMST_FN void copy_old_pairs(const Team& team, const RenewalTask& task) const {
        const int old_count = int(task.mean.count);
        team.each(old_count, [&](int i) {
            old_keys[i] = task.mean.keys[i];
            old_weights[i] = task.mean.weights[i];
        });
        team.each(size + 1, [&](int tail) {
            old_starts[tail] = first_not(old_count, [&](int i) { return old_keys[i] < first_key(tail); });
        });
    }

    // Sets `starts` for the new pairs that are heavier than `min_weight`, and returns their number.
    CMST_FN int count_pairs(const Team& team, const Grouping& grouping, const RenewalTask& task,
                            double min_weight) const {
        team.each(size, [&](int tail) {
            int count = 0;
            for_new_pairs<false>(task, tail, [&](int64, double weight) { count += weight > min_weight; });
            starts[tail] = count;
        });
        return grouping.to_starts(team, starts, size);
    }

    // Writes the pairs that `count_pairs` has counted to the task, and clears the usage.
    CMST_FN void write_pairs(const Team& team, RenewalTask& task, double min_weight) const {
        team.each(size, [&](int tail) {
            int index = starts[tail];
            for_new_pairs<true>(task, tail, [&](int64 key, double weight) {
                if (weight > min_weight) {
                    task.mean.keys[index] = key;
                    task.mean.weights[index] = weight;
                    ++index;
                }
            });
        });
        team.once([&] { task.mean.count = starts[size]; });
    }

    // Calls visit(key, new weight) for each pair out of the tail that the old mean or the usage has, by rising key.
    template <bool clears_usage, class F>
    CMST_FN void for_new_pairs(const RenewalTask& task, int tail, F&& visit) const {
        const int layers = int(task.usage.layers);
        const double old_share = 1 - task.mean.new_share;
        const double weight_per_count = task.mean.new_share / double(USE_UNIT * greater(task.mean.solutions, 1LL));
        // On a matrix, the arcs out of a tail are numbered by their heads.
        const bool listed = task.arcs.tail_starts != nullptr;
        const int first_arc = listed ? task.arcs.tail_starts[tail] : 0;
        const int end_arc = listed ? task.arcs.tail_starts[tail + 1] : size;
        const int old_end = old_starts[tail + 1];
        int old = old_starts[tail];
        for (int arc = first_arc; arc < end_arc; ++arc) {
            const int64 usage_row = listed ? arc : int64(arc) * size + tail;
            int* const counts = task.usage.counts + usage_row * layers;
            if (!any_nonzero(counts, layers)) continue;
            for (int load = 0; load < layers; ++load) {
                if (!counts[load]) continue;
                const int head = listed ? task.arcs.heads[arc] : arc;
                const int root = task.arcs.roots ? task.arcs.roots[arc] : 0;
                const int64 key = first_key(tail) + int64(head) * ARC_KEYS + root * LOADS + load;
                for (; old < old_end && old_keys[old] < key; ++old) visit(old_keys[old], old_share * old_weights[old]);
                double old_weight = 0;
                if (old < old_end && old_keys[old] == key) old_weight = old_weights[old++];
                visit(key, old_share * old_weight + weight_per_count * counts[load]);
                if (clears_usage) counts[load] = 0;
            }
        }
        for (; old < old_end; ++old) visit(old_keys[old], old_share * old_weights[old]);
    }

    // This has no early exit, so that it vectorises.
    static CMST_FN bool any_nonzero(const int* values, int count) {
        int bits = 0;
        for (int i = 0; i < count; ++i) bits |= values[i];
        return bits != 0;
    }
};

}  // namespace CMST_TARGET
