// LEMON as a peer, called through ctypes. The graph is built once and only its weights change, as in a dual loop.
#include <lemon/kruskal.h>
#include <lemon/min_cost_arborescence.h>
#include <lemon/smart_graph.h>
#include <lemon/static_graph.h>

#include <chrono>
#include <vector>

namespace {

// Returns the seconds spent in `solve`, which leaves out the copying of weights.
template <class Load, class Solve> double time_each(int count, double* costs, Load load, Solve solve) {
    std::chrono::duration<double> total{0};
    for (int matrix = 0; matrix < count; ++matrix) {
        load(matrix);
        const auto start = std::chrono::steady_clock::now();
        costs[matrix] = solve();
        total += std::chrono::steady_clock::now() - start;
    }
    return total.count();
}

}  // namespace

extern "C" double spanning_trees(const float* weights, int count, int size, double* costs) {
    using Graph = lemon::SmartGraph;
    Graph graph;
    for (int node = 0; node < size; ++node) graph.addNode();
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < i; ++j) graph.addEdge(graph.nodeFromId(i), graph.nodeFromId(j));
    Graph::EdgeMap<float> weight(graph);
    Graph::EdgeMap<bool> in_tree(graph);
    const auto load = [&](long matrix) {
        for (Graph::EdgeIt edge(graph); edge != lemon::INVALID; ++edge)
            weight[edge] = weights[(matrix * size + graph.id(graph.u(edge))) * size + graph.id(graph.v(edge))];
    };
    return time_each(count, costs, load, [&] { return lemon::kruskal(graph, weight, in_tree); });
}

extern "C" double arborescences(const float* weights, int count, int size, double* costs) {
    using Graph = lemon::StaticDigraph;
    std::vector<std::pair<int, int>> arcs;
    for (int tail = 0; tail < size; ++tail)
        for (int head = 1; head < size; ++head)
            if (tail != head) arcs.emplace_back(tail, head);
    Graph graph;
    graph.build(size, arcs.begin(), arcs.end());
    Graph::ArcMap<float> weight(graph);
    lemon::MinCostArborescence<Graph, Graph::ArcMap<float>> solver(graph, weight);
    const auto load = [&](long matrix) {
        for (int arc = 0; arc < int(arcs.size()); ++arc)
            weight[graph.arc(arc)] = weights[(matrix * size + arcs[arc].first) * size + arcs[arc].second];
    };
    return time_each(count, costs, load, [&] {
        solver.run(graph.node(0));
        return solver.arborescenceCost();
    });
}
