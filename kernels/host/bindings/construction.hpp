// The extension module's part for constructing trees: on the parts of a partition, and by the greedy methods.
#pragma once
#include "../construction/listed_greedy.hpp"
#include "../construction/network.hpp"
#include "../construction/shortest_paths.hpp"
#include "../prices/arborescence_duals.hpp"
#include "binding.hpp"

#include "../../construction/greedy.hpp"

namespace construction_bindings {

// On a matrix.

// Constructs a network in the memory that Python provides. It points into `costs` and `demands`.
inline void make_network(Network* network, Input<double, 2> costs, Input<int64_t, 1> demands, int64_t capacity,
                         bool symmetric, double penalty) {
    const int size = int(demands.size());
    const int64_t stride = int64_t(costs.shape(1));
    new (network) Network{size, stride, costs.data(), demands.data(), capacity, symmetric, penalty};
}

// Returns each node's parent in the cheapest tree on its part, which is the terminals that have the same label.
inline std::vector<int> parents_in_parts(const Network& network, const int* labels) {
    PartSpanner spanner(network);
    for (const auto& nodes : parts_of(labels, network.size))
        if (!nodes.empty()) spanner.span(nodes);
    return spanner.parent;
}

inline auto span_parts(const Network& network, Input<int, 1> labels) {
    return to_array(parents_in_parts(network, labels.data()));
}

// Returns the cost of the cheapest tree on these terminals and the root.
inline double part_cost(const Network& network, const std::vector<int>& nodes) {
    return PartSpanner(network).span(nodes);
}

// Runs the unified algorithm once for each row of the last three arguments, which GreedySettings describes.
// Returns the parents by [run][node], flat.
inline auto greedy_trees(const Network& network, Input<double, 1> weights, bool from_root, Input<int, 3> required,
                         Input<int, 3> forbidden, Input<int, 1> inhibited) {
    std::vector<int> all_parents;
    {
        Unlocked unlocked;
        using CMST_TARGET::Greedy;
        CMST_TARGET::Arena sizes;
        Greedy<Network>(network, sizes);  // which only measures
        std::vector<double> scratch;
        CMST_TARGET::Arena arena = arena_in(scratch, sizes);
        Greedy<Network> greedy(network, arena);

        CMST_TARGET::GreedySettings settings{};
        settings.weights = weights.data();
        settings.from_root = from_root;
        settings.required_count = int(required.shape(1));
        settings.forbidden_count = int(forbidden.shape(1));
        for (size_t run = 0; run < inhibited.size(); ++run) {
            settings.required = required.data() + 2 * run * settings.required_count;
            settings.forbidden = forbidden.data() + 2 * run * settings.forbidden_count;
            settings.inhibited_step = inhibited(run);
            const std::vector<int> parents = parents_in_parts(network, greedy.run(settings));
            all_parents.insert(all_parents.end(), parents.begin(), parents.end());
        }
    }
    return to_array(std::move(all_parents));
}

// On a list of arcs.

// The values of a ListedNetwork, in the order in which `listed_network` takes them apart.
using ListedValues =
    std::tuple<Input<int, 1>, Input<int, 1>, Input<double, 1>, Input<double, 1>, Input<int64_t, 1>, int64_t, bool>;

inline ListedNetwork listed_network(const ListedValues& values) {
    const auto& [tails, heads, costs, feeder_costs, demands, capacity, symmetric] = values;
    ListedNetwork network{};
    network.size = int(demands.size());
    network.arc_count = tails.size();
    network.tails = tails.data();
    network.heads = heads.data();
    network.costs = costs.data();
    network.feeder_costs = feeder_costs.data();
    network.demands = demands.data();
    network.capacity = capacity;
    network.symmetric = symmetric;
    return network;
}

// Returns each node's parent by the unified algorithm. The arcs with the `required` indices go in first.
inline auto listed_greedy(ListedValues values, Input<double, 1> weights, Input<int, 1> required) {
    ListedGreedy greedy(listed_network(values), weights.data());
    return to_array(greedy.run(required.data(), required.size()));
}

// Returns each node's parent by Prim's algorithm under the capacity.
inline auto listed_prim(ListedValues values) { return to_array(::listed_prim(listed_network(values))); }

// Returns the cost of the cheapest path from the root to each node.
inline auto root_distances(Input<int, 1> tail_starts, Input<int, 1> heads, Input<double, 1> costs) {
    const int size = int(tail_starts.size()) - 1;
    return to_array(::root_distances(size, tail_starts.data(), heads.data(), costs.data()));
}

// Returns the three arrays of ArborescenceDuals for arcs at these prices.
inline auto arborescence_duals(Input<int, 1> tails, Input<int, 1> heads, Input<int, 1> head_starts,
                               Input<int, 1> by_head, Input<double, 1> prices) {
    CMST_TARGET::Problem problem{};
    problem.size = int(head_starts.size()) - 1;
    problem.arcs.tails = tails.data();
    problem.arcs.heads = heads.data();
    problem.arcs.head_starts = head_starts.data();
    problem.arcs.by_head = by_head.data();
    auto [duals, firsts, counts] = ::arborescence_duals(problem, prices.data());
    return std::make_tuple(to_array(std::move(duals)), to_array(std::move(firsts)), to_array(std::move(counts)));
}

}  // namespace construction_bindings

inline void bind_construction(nb::module_& module) {
    // A network points into its two arrays, so they must not be converted to copies, and must live as long as it does.
    nb::class_<Network>(module, "Network")
        .def("__init__", construction_bindings::make_network, nb::arg().noconvert(), nb::arg().noconvert(), nb::arg(),
             nb::arg(), nb::arg(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>());
    module.def("span_parts", construction_bindings::span_parts);
    module.def("part_cost", construction_bindings::part_cost);
    module.def("greedy_trees", construction_bindings::greedy_trees);
    module.def("listed_greedy", construction_bindings::listed_greedy);
    module.def("listed_prim", construction_bindings::listed_prim);
    module.def("root_distances", construction_bindings::root_distances);
    module.def("arborescence_duals", construction_bindings::arborescence_duals);
}
