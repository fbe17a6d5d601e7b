// The extension module's part for matrices of costs, lists of arcs, k-d trees and edges that cross.
#pragma once
#include "../geometry/arc_lists.hpp"
#include "../geometry/crossing.hpp"
#include "../geometry/layout.hpp"
#include "binding.hpp"

namespace geometry_bindings {

// Fills in `padded` as ::lay_out does, and the two rows of `extremes` with the cheapest and the costliest arc into each
// node. Returns whether the costs are whole, and whether they are symmetric.
inline auto lay_out(Input<double, 2> costs, int root, Writable<double, 2> padded, Writable<double, 2> extremes) {
    const int size = int(costs.shape(0));
    const int64_t stride = int64_t(padded.shape(1));
    double* const cheapest = extremes.data();
    double* const costliest = extremes.data() + size;
    const Survey survey = ::lay_out(costs.data(), size, root, padded.data(), stride, cheapest, costliest);
    return std::pair(survey.integral, survey.symmetric);
}

// Returns where each group starts, and the keys' indices grouped by key.
inline auto group_by(Input<int, 1> keys, int groups) {
    Grouped grouped = ::group_by(keys.data(), keys.size(), groups);
    return std::pair(to_array(std::move(grouped.starts)), to_array(std::move(grouped.items)));
}

// Flags the `count` items of least finite value in each group. Of equal values it takes the first.
inline auto least_in_groups(Input<double, 1> values, Input<int, 1> starts, Input<int, 1> items, size_t count) {
    std::vector<uint8_t> flags(values.size());
    std::vector<std::pair<double, int>> candidates;  // values, with their items
    for (size_t group = 0; group + 1 < starts.size(); ++group) {
        candidates.clear();
        for (int index = starts(group); index < starts(group + 1); ++index) {
            const int item = items(index);
            if (values(item) < __builtin_inf()) candidates.push_back({values(item), item});
        }
        if (candidates.size() > count) {
            std::nth_element(candidates.begin(), candidates.begin() + count, candidates.end());
            candidates.resize(count);
        }
        for (const auto& [value, item] : candidates) flags[item] = 1;
    }
    return to_array(std::move(flags));
}

// Builds a k-d tree. Fills in `boxes`, and returns the terminals in the order of the leaves.
inline auto split_into_boxes(Input<double, 2> points, int depth, int leaf_size, Writable<double, 2> boxes) {
    const int size = int(points.shape(0));
    return to_array(::split_into_boxes(points.data(), size, depth, leaf_size, boxes.data()));
}

// Takes the record of an ArcSpace. Returns the tails and the costs of the cheapest arcs, by [head][rank] and flat.
inline auto nearest(RecordBytes space_record, int count) {
    const auto& space = *reinterpret_cast<const CMST_TARGET::ArcSpace*>(space_record.data());
    std::vector<int> tails(size_t(space.size * count));
    std::vector<double> costs(tails.size());
    {
        Unlocked unlocked;
        nearest_tails(space, count, tails.data(), costs.data());
    }
    return std::pair(to_array(std::move(tails)), to_array(std::move(costs)));
}

// Returns the lower and the higher index of each pair of these edges that cross.
inline auto crossing_pairs(Input<double, 2> points, Input<int64_t, 1> tails, Input<int64_t, 1> heads) {
    const Plane plane{points.data()};
    std::vector<int64_t> lower;
    std::vector<int64_t> higher;
    for (size_t i = 0; i < tails.size(); ++i) {
        for (size_t j = 0; j < i; ++j) {
            if (!plane.cross(int(tails(i)), int(heads(i)), int(tails(j)), int(heads(j)))) continue;
            lower.push_back(int64_t(j));
            higher.push_back(int64_t(i));
        }
    }
    return std::pair(to_array(std::move(lower)), to_array(std::move(higher)));
}

// Returns, for each column (a, b, c, d) of `ends`, whether the edges ab and cd cross.
inline auto crossing_flags(Input<double, 2> points, Input<int64_t, 2> ends) {
    const Plane plane{points.data()};
    std::vector<uint8_t> flags(ends.shape(1));
    for (size_t i = 0; i < flags.size(); ++i)
        flags[i] = plane.cross(int(ends(0, i)), int(ends(1, i)), int(ends(2, i)), int(ends(3, i)));
    return to_array(std::move(flags));
}

}  // namespace geometry_bindings

inline void bind_geometry(nb::module_& module) {
    module.def("lay_out", geometry_bindings::lay_out);
    module.def("group_by", geometry_bindings::group_by);
    module.def("least_in_groups", geometry_bindings::least_in_groups);
    module.def("split_into_boxes", geometry_bindings::split_into_boxes);
    module.def("nearest", geometry_bindings::nearest);
    module.def("crossing_pairs", geometry_bindings::crossing_pairs);
    module.def("crossing_flags", geometry_bindings::crossing_flags);
}
