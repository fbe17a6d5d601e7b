// The extension module's part for presolve: dominators and flows in a graph.
#pragma once
#include "../graphs/dominators.hpp"
#include "../graphs/preflow.hpp"
#include "binding.hpp"

namespace graph_bindings {

// Takes the arcs twice: their heads grouped by tail, and their tails grouped by head.
inline auto outermost_dominators(Input<int, 1> tail_starts, Input<int, 1> heads, Input<int, 1> head_starts,
                                 Input<int, 1> tails) {
    const int size = int(tail_starts.size()) - 1;
    const Adjacency successors{tail_starts.data(), heads.data()};
    const Adjacency predecessors{head_starts.data(), tails.data()};
    return to_array(Dominators(size, successors, predecessors).outermost());
}

// Takes a supply for each node, and arcs with their capacities. Returns what `Preflow::overloaded_nodes` does.
inline auto overloaded_nodes(Input<int64_t, 1> supplies, Input<int64_t, 1> tails, Input<int64_t, 1> heads,
                             Input<int64_t, 1> capacities, int64_t max_rounds) {
    Preflow preflow({supplies.data(), supplies.data() + supplies.size()});
    for (size_t arc = 0; arc < tails.size(); ++arc) preflow.add_arc(int(tails(arc)), int(heads(arc)), capacities(arc));
    return to_array(preflow.overloaded_nodes(max_rounds));
}

}  // namespace graph_bindings

inline void bind_graphs(nb::module_& module) {
    module.def("outermost_dominators", graph_bindings::outermost_dominators);
    module.def("overloaded_nodes", graph_bindings::overloaded_nodes);
}
