// Measures how much a node's cheap arcs differ. cmst_gpu/core/scales.py has the same method, and explains it.
#pragma once
#include "least_few.hpp"

namespace CMST_TARGET {

// Returns what would stand at index `rank` if the values were sorted, after Hoare (1961). It reorders them.
CMST_FN double value_of_rank(double* values, int count, int rank) {
    // Moves the values that pass the test to the front, with no branch, and returns their number.
    const auto move_forward = [&](auto&& passes) {
        int front = 0;
        for (int i = 0; i < count; ++i) {
            const double value = values[i];
            values[i] = values[front];
            values[front] = value;
            front += passes(value);
        }
        return front;
    };
    while (true) {
        const double pivot = values[count / 2];
        const int below = move_forward([&](double value) { return value < pivot; });
        if (rank < below) {
            count = below;
            continue;
        }
        const int up_to = move_forward([&](double value) { return value <= pivot; });
        if (rank < up_to) return pivot;
        values += up_to;
        count -= up_to;
        rank -= up_to;
    }
}

// Measures the scale of one instance's costs.
class CostScale {
  public:
    CMST_FN CostScale(int nodes, Arena& arena)
        : size(nodes),
          head_step(greater(1, size / SCALE_NODES)),
          heads((size - 2) / head_step + 1),
          steps(arena.table<double>(heads, STEPS)),
          positive(arena.table<double>(heads, STEPS)),
          result(arena.vector<double>(1)) {}

    // Returns the scale of a padded matrix [head][tail], or 0 if the arcs into each node all cost alike.
    CMST_STAGE double measure(const Team& team, const double* costs, bool integral) const {
        const auto row_of = [&](int head) { return costs + head * padded(size); };
        team.each(heads, [&](int i) { write_steps(row_of(1 + i * head_step), integral, steps + i * STEPS); });
        team.once([&] {
            *result = typical_spread();
            if (*result == 0) *result = step_past_ties(costs);
        });
        return *result;
    }

  private:
    static constexpr int SCALE_ARCS = 6;
    static constexpr int STEPS = SCALE_ARCS - 1;
    static constexpr int SCALE_NODES = 64;
    static constexpr int TIED_SCALE_NODES = 6;
    static constexpr double PENALTY_JUMP = 100;
    static constexpr double ROUNDED_TIE = 1e-10;

    int size;
    int head_step;  // between the heads of the sample
    int heads;
    double* steps;     // [sampled head][rank] in cost, from each of its cheapest arcs to the next
    double* positive;  // the steps, or the spreads, that are not 0
    double* result;

    CMST_FN void write_steps(const double* row, bool integral, double* own_steps) const {
        LeastFew<SCALE_ARCS> cheapest(SCALE_ARCS);
        for (int tail = 0; tail < size; ++tail) cheapest.offer(row[tail], tail);
        for (int rank = 0; rank < STEPS; ++rank) {
            own_steps[rank] = 0;
            if (rank + 1 >= cheapest.count) continue;
            const double step = cheapest.values[rank + 1] - cheapest.values[rank];
            if (integral || step >= ROUNDED_TIE * magnitude(cheapest.values[rank])) own_steps[rank] = step;
        }
    }

    // Returns the median range of a node's cheapest arcs, over the nodes where they differ, or 0 if there are none.
    CMST_FN double typical_spread() const {
        int count = 0;
        for (int i = 0; i < heads * STEPS; ++i)
            if (steps[i] > 0) positive[count++] = steps[i];
        if (!count) return 0;
        const double max_step = PENALTY_JUMP * value_of_rank(positive, count, count / 4);

        count = 0;
        for (int i = 0; i < heads; ++i) {
            double spread = 0;
            for (int rank = 0; rank < STEPS; ++rank) spread += lesser(steps[i * STEPS + rank], max_step);
            if (spread > 0) positive[count++] = spread;
        }
        return value_of_rank(positive, count, count / 2);
    }

    // Returns the median step from the least cost into a node to the next higher one, or 0 if there is none.
    CMST_FN double step_past_ties(const double* costs) const {
        double found[TIED_SCALE_NODES];
        int count = 0;
        for (int i = 0; i < TIED_SCALE_NODES; ++i) {
            const int head = 1 + i * (size - 2) / (TIED_SCALE_NODES - 1);
            const double* const row = costs + head * padded(size);
            double least = infinity<double>();
            double next = infinity<double>();
            for (int tail = 0; tail < size; ++tail) least = lesser(row[tail], least);
            for (int tail = 0; tail < size; ++tail)
                if (row[tail] > least) next = lesser(row[tail], next);
            if (next < infinity<double>()) found[count++] = next - least;
        }
        if (!count) return 0;
        return (value_of_rank(found, count, (count - 1) / 2) + value_of_rank(found, count, count / 2)) / 2;
    }
};

}  // namespace CMST_TARGET
