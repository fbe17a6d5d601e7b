// What the kernels on arc lists need built for them: the k-d tree, near neighbours, and groups of arcs.
#pragma once
#include <algorithm>
#include <numeric>
#include <vector>

#include "../../cpu/team.hpp"

#include "../../prices/all_arcs.hpp"
#include "../host_arena.hpp"

constexpr int KD_AXES = 3;  // the coordinates of every point of a k-d tree

// Writes the least box around the nodes from `first` to before `end`, as corners[low or high][axis]. Returns the axis
// along which it is widest.
inline int fit_box(const double* points, const int* first, const int* end, double* corners) {
    double* const low = corners;
    double* const high = corners + KD_AXES;
    int widest = 0;
    for (int axis = 0; axis < KD_AXES; ++axis) {
        low[axis] = __builtin_inf();
        high[axis] = -__builtin_inf();
        for (const int* node = first; node != end; ++node) {
            const double coordinate = points[*node * KD_AXES + axis];
            low[axis] = std::min(low[axis], coordinate);
            high[axis] = std::max(high[axis], coordinate);
        }
        if (high[axis] - low[axis] > high[widest] - low[widest]) widest = axis;
    }
    return widest;
}

// Builds a k-d tree on the terminals' points[node][axis], with its boxes numbered from 1 as in a heap. Fills in
// boxes[box][low or high corner][axis], and returns the terminals in an order in which each box holds a run of them.
inline std::vector<int> split_into_boxes(const double* points, int size, int depth, int leaf_size, double* boxes) {
    const int terminals = size - 1;
    std::vector<int> nodes(terminals);
    std::iota(nodes.begin(), nodes.end(), 1);
    // The last boxes of a level may be part full, or empty.
    const auto at_slot = [&](int slot) { return nodes.data() + std::min(slot, terminals); };
    for (int level = 0; level <= depth; ++level) {
        const int box_count = 1 << level;
        const int slots_per_box = leaf_size << (depth - level);
        for (int i = 0; i < box_count; ++i) {
            int* const first = at_slot(i * slots_per_box);
            int* const end = at_slot((i + 1) * slots_per_box);
            const size_t box = size_t(box_count) + i;
            const int axis = fit_box(points, first, end, boxes + box * 2 * KD_AXES);
            if (level == depth) {
                // Sorted leaves make the order the same under every standard library.
                std::sort(first, end);
            } else {
                const auto before = [&](int a, int b) {
                    return std::pair(points[a * KD_AXES + axis], a) < std::pair(points[b * KD_AXES + axis], b);
                };
                int* const middle = at_slot(i * slots_per_box + slots_per_box / 2);
                std::nth_element(first, middle, end, before);
            }
        }
    }
    return nodes;
}

// Writes the `count` cheapest allowed arcs into each terminal from another, to tails[head][rank] and costs[head][rank].
// Where there are fewer, the rest have the tail 0 and the cost inf.
inline void nearest_tails(const CMST_TARGET::ArcSpace& space, int count, int* tails, double* costs) {
    using namespace CMST_TARGET;
    Arena sizes;
    AllArcs(&space, sizes);  // which only measures
    std::vector<double> scratch;
    Arena arena = arena_in(scratch, sizes);
    const AllArcs all_arcs(&space, arena);
    all_arcs.set_keys(Team{}, space, [](int) { return 0.0; });

    std::fill(tails, tails + space.size * count, 0);
    std::fill(costs, costs + space.size * count, infinity<double>());
    for (int slot = 0; slot < all_arcs.terminals; ++slot) {
        const int head = AllArcs::node_at(space, slot);
        if (space.cost_limits[head] == -infinity<double>()) continue;
        int* const head_tails = tails + size_t(head) * count;
        double* const head_costs = costs + size_t(head) * count;
        const auto promising = [&](double cost, double) { return cost < head_costs[count - 1]; };
        const auto insert = [&](int tail, double cost) {
            int rank = count - 1;
            for (; rank > 0 && head_costs[rank - 1] > cost; --rank) {
                head_costs[rank] = head_costs[rank - 1];
                head_tails[rank] = head_tails[rank - 1];
            }
            head_costs[rank] = cost;
            head_tails[rank] = tail;
        };
        all_arcs.search(space, slot, false, promising, insert);
    }
}

// Items in groups: those of group g lie from items[starts[g]] to before items[starts[g + 1]].
struct Grouped {
    std::vector<int> starts;
    std::vector<int> items;
};

// Groups the items 0, 1, ... by their keys, which lie below `groups`. Each group is in rising order.
inline Grouped group_by(const int* keys, size_t count, int groups) {
    std::vector<int> starts(groups + 2);
    std::vector<int> items(count);
    // With the lengths counted two entries late, starts[g + 1] becomes the start of group g. Filling the group then
    // moves that entry on to the start of group g + 1.
    for (size_t item = 0; item < count; ++item) ++starts[keys[item] + 2];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (size_t item = 0; item < count; ++item) {
        const int index = starts[keys[item] + 1]++;
        items[index] = int(item);
    }
    starts.pop_back();
    return {std::move(starts), std::move(items)};
}
