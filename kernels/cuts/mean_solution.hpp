// The running mean of a relaxation's solutions, as weights on (arc, load) pairs: `Primal` in cmst_gpu/cuts/primal.py.
#pragma once
#include "../tasks.hpp"
#include "grouping.hpp"

namespace CMST_TARGET {

struct MeanSolution {
    // A key is (tail * size + head) * ARC_KEYS + root * LOADS + load.
    static constexpr int LOADS = 2048, ARC_KEYS = 64 * LOADS;
    int size;
    int* starts;  // by tail, into the task's pairs

    CMST_FN MeanSolution(const RenewalTask& task, Arena& arena)
        : size(int(task.size)),
          starts(arena.table<int>(size + 1, 1)),
          old_starts(arena.table<int>(size + 1, 1)),
          old_keys(arena.table<int64>(task.mean.count, 1)),
          old_weights(arena.table<double>(task.mean.count, 1)) {}

    CMST_FN int64 first_key(int tail) const { return int64(tail) * size * ARC_KEYS; }

    // Takes in `use`, and clears it. Where room is short the lightest pairs go.
    CMST_STAGE void blend(const Team& team, const Grouping& grouping, RenewalTask& task) const {
        const int old_count = int(task.mean.count);
        team.each(old_count, [&](int i) { old_keys[i] = task.mean.keys[i], old_weights[i] = task.mean.weights[i]; });
        team.each(size + 1, [&](int tail) {
            old_starts[tail] = first_not(old_count, [&](int i) { return old_keys[i] < first_key(tail); });
        });
        double least = LEAST_WEIGHT;
        for (;; least *= 2) {
            team.each(size, [&](int tail) {
                int count = 0;
                for_pairs<false>(task, tail, [&](int64, double weight) { count += weight > least; });
                starts[tail] = count;
            });
            if (grouping.to_starts(team, starts, size) <= task.mean.max_count) break;
        }
        team.each(size, [&](int tail) {
            int place = starts[tail];
            for_pairs<true>(task, tail, [&](int64 key, double weight) {
                if (weight > least) task.mean.keys[place] = key, task.mean.weights[place++] = weight;
            });
        });
        team.once([&] { task.mean.count = starts[size]; });
    }

  private:
    static constexpr double LEAST_WEIGHT = 5e-4;
    int* old_starts;
    int64* old_keys;
    double* old_weights;

    // Calls visit(key, new weight) for the tail's pairs in order.
    template <bool clearing, class F> CMST_FN void for_pairs(const RenewalTask& task, int tail, F&& visit) const {
        const int layers = int(task.usage.layers), old_end = old_starts[tail + 1];
        const double kept = 1 - task.mean.new_share,
                     unit = task.mean.new_share / double(USE_UNIT * greater(task.mean.solutions, 1LL));
        const bool listed = task.arcs.tail_starts;
        int old = old_starts[tail];
        for (int arc = listed ? task.arcs.tail_starts[tail] : 0;
             arc < (listed ? task.arcs.tail_starts[tail + 1] : size); ++arc) {
            int* const use = task.usage.counts + (listed ? arc : int64(arc) * size + tail) * layers;
            int used = 0;
            for (int load = 0; load < layers; ++load) used |= use[load];
            for (int load = 0; used && load < layers; ++load) {
                if (!use[load]) continue;
                const int64 key = first_key(tail) + int64(listed ? task.arcs.heads[arc] : arc) * ARC_KEYS +
                                  (task.arcs.roots ? task.arcs.roots[arc] * LOADS : 0) + load;
                for (; old < old_end && old_keys[old] < key; ++old) visit(old_keys[old], kept * old_weights[old]);
                const double before = old < old_end && old_keys[old] == key ? old_weights[old++] : 0;
                visit(key, kept * before + unit * use[load]);
                if (clearing) use[load] = 0;
            }
        }
        for (; old < old_end; ++old) visit(old_keys[old], kept * old_weights[old]);
    }
};

}  // namespace CMST_TARGET
