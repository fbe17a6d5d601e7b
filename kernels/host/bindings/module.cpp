// The extension module: the CPU backend's launcher, and the host loops that Python is too slow for.
#include "../../cpu/runner.hpp"
#include "../../tasks.hpp"
#include "../construction/greedy.hpp"
#include "../construction/listed_greedy.hpp"
#include "../construction/shortest_paths.hpp"
#include "../geometry/arc_lists.hpp"
#include "../geometry/crossing.hpp"
#include "../geometry/layout.hpp"
#include "binding.hpp"

using namespace CMST_TARGET;

namespace {

using Table = nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Records = nb::ndarray<uint8_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

TaskTable task_table(const std::string& level, const std::string& kernel, Records& tasks) {
    return {level, kernel, tasks.data(), int64(tasks.shape(0)), int64(tasks.shape(1))};
}

auto to_arrays(Grouped grouped) {
    return std::pair(to_array(std::move(grouped.starts)), to_array(std::move(grouped.items)));
}

auto nearest(Records task, int count) {
    const ArcSpace& space = *reinterpret_cast<const ArcSpace*>(task.data());
    std::vector<int> tails(size_t(space.size * count));
    std::vector<double> costs(tails.size());
    {
        Unlocked unlocked;
        nearest_tails(space, count, tails.data(), costs.data());
    }
    return std::pair(to_array(std::move(tails)), to_array(std::move(costs)));
}

// Flags the `count` items of least value in each group, the first among equals.
auto least_in_groups(Input<double, 1> values, Input<int, 1> starts, Input<int, 1> items, size_t count) {
    std::vector<uint8_t> flags(values.size());
    std::vector<std::pair<double, int>> group;
    for (size_t i = 0; i + 1 < starts.size(); ++i) {
        group.clear();
        for (int place = starts(i); place < starts(i + 1); ++place)
            if (values(items(place)) < __builtin_inf()) group.push_back({values(items(place)), items(place)});
        if (group.size() > count)
            std::nth_element(group.begin(), group.begin() + count, group.end()), group.resize(count);
        for (const auto& item : group) flags[item.second] = 1;
    }
    return to_array(std::move(flags));
}

// Tails, heads and costs of the arcs between terminals; the costs of gates; demands; the capacity; and symmetry.
using Listed =
    std::tuple<Input<int, 1>, Input<int, 1>, Input<double, 1>, Input<double, 1>, Input<int64_t, 1>, int64_t, bool>;

ListedNetwork listed_network(const Listed& given) {
    const auto& [tails, heads, costs, gates, demands, capacity, symmetric] = given;
    return {int(demands.size()), tails.size(),   tails.data(), heads.data(), costs.data(),
            gates.data(),        demands.data(), capacity,     symmetric};
}

std::vector<int> span_parts(const Network& network, const int* labels) {
    PartSpanner spanner(network);
    for (const auto& nodes : parts_of(labels, network.size))
        if (!nodes.empty()) spanner.span(nodes);
    return spanner.parent;
}

// One run for each row of the fixings. Returns their trees, flat.
auto greedy_trees(const Network& guide, const Network& network, Input<double, 1> weights, bool from_root,
                  Input<int, 3> required, Input<int, 3> forbidden, Input<int, 1> inhibited) {
    std::vector<int> trees;
    {
        Unlocked unlocked;
        const int required_count = int(required.shape(1)), forbidden_count = int(forbidden.shape(1));
        for (size_t run = 0; run < inhibited.size(); ++run) {
            Greedy greedy(
                guide, {weights.data(), from_root, required.data() + 2 * run * required_count,
                        forbidden.data() + 2 * run * forbidden_count, required_count, forbidden_count, inhibited(run)});
            const auto parent = span_parts(network, greedy.run().data());
            trees.insert(trees.end(), parent.begin(), parent.end());
        }
    }
    return to_array(std::move(trees));
}

// The pairs of these edges that cross, as places, each pair once.
auto crossing_pairs(Input<double, 2> points, Input<int64_t, 1> tails, Input<int64_t, 1> heads) {
    std::vector<int64_t> first, second;
    for (size_t i = 0; i < tails.size(); ++i)
        for (size_t j = 0; j < i; ++j)
            if (Plane{points.data()}.cross(int(tails(i)), int(heads(i)), int(tails(j)), int(heads(j))))
                first.push_back(int64_t(j)), second.push_back(int64_t(i));
    return std::pair(to_array(std::move(first)), to_array(std::move(second)));
}

// For each column (a, b, c, d), whether the edges ab and cd cross.
auto crossing_flags(Input<double, 2> points, Input<int64_t, 2> ends) {
    std::vector<uint8_t> flags(ends.shape(1));
    for (size_t i = 0; i < flags.size(); ++i)
        flags[i] = Plane{points.data()}.cross(int(ends(0, i)), int(ends(1, i)), int(ends(2, i)), int(ends(3, i)));
    return to_array(std::move(flags));
}

}  // namespace

NB_MODULE(_native, module) {
    bind_columns(module);
    bind_local_search(module);
    module.def("vector_levels", [] {
        std::vector<std::string> names;
        for (const auto& level : vector_levels()) names.push_back(level.name);
        return names;
    });
    module.def("run", [](const std::string& level, const std::string& kernel, Records tasks, int threads,
                         int max_group_size, int64 memory) {
        Unlocked unlocked;
        task_table(level, kernel, tasks).run(threads, max_group_size, memory);
    });
    module.def("scratch_bytes", [](const std::string& kernel, Records tasks) {
        const ScratchSize size = task_table("baseline", kernel, tasks).largest_scratch();
        return std::pair(size.vector_bytes, size.table_bytes);
    });
    module.def(
        "address",
        [](nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu> array) {
            return reinterpret_cast<uintptr_t>(array.data());
        },
        nb::arg().noconvert());
    module.def("lay_out", [](Input<double, 2> costs, int root, Table padded, Table extremes) {
        const int size = int(costs.shape(0));
        const Survey survey = lay_out(costs.data(), size, root, padded.data(), int64_t(padded.shape(1)),
                                      extremes.data(), extremes.data() + size);
        return std::pair(survey.integral, survey.symmetric);
    });
    module.def("group_by",
               [](Input<int, 1> keys, int groups) { return to_arrays(group_by(keys.data(), keys.size(), groups)); });
    module.def("least_in_groups", least_in_groups);
    module.def("split_into_boxes", [](Input<double, 2> points, int depth, int leaf_size, Table boxes) {
        return to_array(split_into_boxes(points.data(), int(points.shape(0)), depth, leaf_size, boxes.data()));
    });
    module.def("nearest", nearest);
    module.def("root_distances", [](Input<int, 1> tail_starts, Input<int, 1> heads, Input<double, 1> costs) {
        return to_array(root_distances(int(tail_starts.size()) - 1, tail_starts.data(), heads.data(), costs.data()));
    });
    module.def("listed_greedy", [](Listed network, Input<double, 1> weights, Input<int, 1> required) {
        return to_array(ListedGreedy(listed_network(network), weights.data()).run(required.data(), required.size()));
    });
    module.def("listed_prim", [](Listed network) { return to_array(listed_prim(listed_network(network))); });

    nb::class_<Network>(module, "Network")
        .def(
            "__init__",
            [](Network* network, Input<double, 2> costs, Input<int64_t, 1> demands, int64_t capacity, bool symmetric,
               double penalty) {
                new (network) Network{int(demands.size()),
                                      int64_t(costs.shape(1)),
                                      costs.data(),
                                      demands.data(),
                                      capacity,
                                      symmetric,
                                      penalty};
            },
            nb::arg().noconvert(), nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg(), nb::keep_alive<1, 2>(),
            nb::keep_alive<1, 3>());
    module.def("span_parts", [](const Network& network, Input<int, 1> labels) {
        return to_array(span_parts(network, labels.data()));
    });
    module.def("part_cost",
               [](const Network& network, const std::vector<int>& nodes) { return PartSpanner(network).span(nodes); });
    module.def("greedy_trees", greedy_trees);
    module.def("crossing_pairs", crossing_pairs);
    module.def("crossing_flags", crossing_flags);
}
