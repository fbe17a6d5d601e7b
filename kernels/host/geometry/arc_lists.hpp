// What the kernels on arc lists need built for them: the k-d tree, near neighbours, and groups of arcs.
#pragma once
#include <algorithm>
#include <numeric>
#include <vector>

#include "../../cpu/team.hpp"

#include "../../prices/all_arcs.hpp"

// Orders the terminals so that each box holds a run of them, and fills in boxes[box][low or high corner][axis].
inline std::vector<int> split_into_boxes(const double* points, int size, int depth, int leaf_size, double* boxes) {
    std::vector<int> nodes(size - 1);
    std::iota(nodes.begin(), nodes.end(), 1);
    for (int level = 0; level <= depth; ++level)
        for (int i = 0, span = leaf_size << (depth - level); i < 1 << level; ++i) {
            const auto at = [&](int slot) { return nodes.begin() + std::min(slot, size - 1); };
            const auto first = at(i * span), last = at((i + 1) * span);
            double *const low = boxes + 6 * ((size_t(1) << level) + i), *const high = low + 3;
            int widest = 0;
            for (int axis = 0; axis < 3; ++axis) {
                low[axis] = __builtin_inf(), high[axis] = -__builtin_inf();
                for (auto node = first; node != last; ++node) {
                    low[axis] = std::min(low[axis], points[3 * *node + axis]);
                    high[axis] = std::max(high[axis], points[3 * *node + axis]);
                }
                if (high[axis] - low[axis] > high[widest] - low[widest]) widest = axis;
            }
            const auto before = [&](int a, int b) {
                return std::pair(points[3 * a + widest], a) < std::pair(points[3 * b + widest], b);
            };
            // Sorted leaves make the order the same under every standard library.
            if (level == depth) std::sort(first, last);
            else std::nth_element(first, at(i * span + span / 2), last, before);
        }
    return nodes;
}

// The `count` cheapest allowed arcs into each terminal from another, as [head][rank]. The tail 0 stands for none.
inline void nearest_tails(const CMST_TARGET::ArcSpace& space, int count, int* tails, double* costs) {
    using namespace CMST_TARGET;
    Arena sizes;
    AllArcs(&space, sizes);
    std::vector<double> scratch(size_t(sizes.table_bytes) / sizeof(double));
    Arena arena{0, reinterpret_cast<Bits>(scratch.data())};
    const AllArcs all_arcs(&space, arena);
    all_arcs.set_keys(Team{}, space, [](int) { return 0.0; });
    std::fill(tails, tails + space.size * count, 0);
    std::fill(costs, costs + space.size * count, infinity<double>());
    for (int slot = 0; slot < all_arcs.terminals; ++slot) {
        const size_t first = size_t(AllArcs::node_at(space, slot)) * count, last = first + count - 1;
        if (space.cost_limits[first / count] == -infinity<double>()) continue;
        const auto promising = [&](double cost, double) { return cost < costs[last]; };
        all_arcs.search(space, slot, false, promising, [&](int tail, double cost) {
            size_t place = last;
            for (; place > first && costs[place - 1] > cost; --place)
                costs[place] = costs[place - 1], tails[place] = tails[place - 1];
            costs[place] = cost, tails[place] = tail;
        });
    }
}

// Items in groups: those of group g lie from starts[g] to starts[g + 1].
struct Grouped {
    std::vector<int> starts, items;
};

// The items 0, 1, ... grouped by their keys, each group in rising order.
inline Grouped group_by(const int* keys, size_t count, int groups) {
    Grouped grouped{std::vector<int>(groups + 2), std::vector<int>(count)};
    for (size_t item = 0; item < count; ++item) ++grouped.starts[keys[item] + 2];
    std::partial_sum(grouped.starts.begin(), grouped.starts.end(), grouped.starts.begin());
    for (size_t item = 0; item < count; ++item) grouped.items[grouped.starts[keys[item] + 1]++] = int(item);
    grouped.starts.pop_back();
    return grouped;
}
