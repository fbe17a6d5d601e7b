// The instance as the heuristics see it, and the cheapest tree on one part of a partition.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

#include "../../cpu/team.hpp"

#include "../../subproblems/arborescence.hpp"

struct Network {
    int size;
    int64_t stride;
    const double* costs;  // [head][tail], with the root as node 0
    const int64_t* demands;
    int64_t capacity;
    bool symmetric;
    double penalty;  // stands for a forbidden arc, so that a search can work its way out of one

    double cost(int tail, int head) const { return std::min(costs[head * stride + tail], penalty); }
};

class PartSpanner {
  public:
    explicit PartSpanner(const Network& given) : network(given), parent(given.size, -1), open(given.size) {}

    // Returns the cost of the cheapest tree on the nodes and the root, and leaves it in `parent`.
    double span(const std::vector<int>& nodes) { return network.symmetric ? span_edges(nodes) : span_arcs(nodes); }

    Network network;
    std::vector<int> parent;

  private:
    struct Open {
        double key;
        int node, parent;
    };
    std::vector<Open> open;
    std::vector<double> scratch;

    // Parts are small and scattered over the matrix, so this Prim reads each edge in place, once.
    double span_edges(const std::vector<int>& nodes) {
        int count = 0, joined = 0;
        for (int node : nodes) open[count++] = {network.penalty, node, 0};
        double total = 0;
        while (count) {
            const double* row = joined ? network.costs + joined * network.stride : nullptr;
            int best = 0;
            double least = __builtin_inf();
            for (int i = 0; i < count; ++i) {
                const double edge = row ? row[open[i].node] : network.cost(0, open[i].node), key = open[i].key;
                open[i].parent += -int(edge < key) & (joined - open[i].parent);
                open[i].key = std::min(edge, key);
                best += -int(open[i].key < least) & (i - best);
                least = std::min(least, open[i].key);
            }
            total += least;
            joined = open[best].node;
            parent[joined] = open[best].parent;
            open[best] = open[--count];
        }
        return total;
    }

    double span_arcs(const std::vector<int>& nodes) {
        using namespace CMST_TARGET;
        const int count = int(nodes.size()) + 1;
        Arena sizes;
        Arborescence<double>(count, sizes);
        scratch.resize(std::max(scratch.size(), size_t(sizes.vector_bytes + sizes.table_bytes) / sizeof(double)));
        Arena arena{reinterpret_cast<Bits>(scratch.data()),
                    reinterpret_cast<Bits>(scratch.data()) + Bits(sizes.vector_bytes)};
        Arborescence<double> tree(count, arena);
        const auto node = [&](int local) { return local ? nodes[local - 1] : 0; };
        for (int head = 0; head < count; ++head)
            for (int tail = 0; tail < tree.stride; ++tail)
                tree.row(head)[tail] =
                    tail < count && tail != head ? network.cost(node(tail), node(head)) : infinity<double>();
        tree.solve(Team{}, 0);
        double total = 0;
        for (int head = 1; head < count; ++head) {
            parent[node(head)] = node(tree.parent(head));
            total += tree.row(head)[tree.parent(head)];
        }
        return total;
    }
};

// Labels lie below the number of nodes; the root's is ignored.
inline std::vector<std::vector<int>> parts_of(const int* labels, int size) {
    std::vector<std::vector<int>> parts(size);
    for (int node = 1; node < size; ++node) parts.at(labels[node]).push_back(node);
    return parts;
}
