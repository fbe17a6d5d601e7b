// The instance as the heuristics see it, and the cheapest tree on one part of a partition.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

#include "../../cpu/team.hpp"

#include "../../subproblems/arborescence.hpp"
#include "../../subproblems/part_prim.hpp"
#include "../host_arena.hpp"

// An instance with a matrix of costs, in arrays that the caller keeps alive.
struct Network {
    int size;
    int64_t stride;
    const double* costs;  // [head][tail], with the root as node 0
    const int64_t* demands;
    int64_t capacity;
    bool symmetric;  // between terminals
    double penalty;  // stands for a forbidden arc, so that a search can work its way out of one

    double cost(int tail, int head) const { return std::min(costs[head * stride + tail], penalty); }
};

// Finds the cheapest tree on the root and a set of terminals, with no regard to the capacity.
class PartSpanner {
  public:
    explicit PartSpanner(const Network& given) : network(given), parent(given.size, -1), arcs(given.size) {}

    // Returns the cost of the cheapest tree on the nodes and the root, and sets the nodes' entries of `parent`.
    double span(const std::vector<int>& nodes) {
        return network.symmetric ? span_symmetric(nodes) : span_directed(nodes);
    }

    Network network;
    std::vector<int> parent;

  private:
    // The network as `prim_on_part` reads it. Of equal arcs into a node the older stays, and of equal nodes the one at
    // the lowest index joins. Which arc wins cannot be predicted, so both choices are masks that the compiler
    // cannot make jumps.
    struct Edges {
        struct Arc {
            double cost;
            int head;
            int tail;
        };

        struct Cheapest {
            double least_cost = __builtin_inf();
            int best = 0;

            CMST_FN void offer(const Arc& arc, int index) {
                best += CMST_TARGET::opaque(-int(arc.cost < least_cost)) & (index - best);
                least_cost = std::min(least_cost, arc.cost);
            }
            CMST_FN int index() const { return best; }
        };

        const double* costs;
        int64_t stride;

        static CMST_FN int head(const Arc& arc) { return arc.head; }
        CMST_FN void relax(Arc& arc, int tail) const {
            if (tail == 0) return;  // every arc starts as the root's
            // By symmetry the tail's row holds the arcs out of it too, and a row is quicker to read than a column.
            const double* const row = costs + tail * stride;
            const double cost = row[arc.head];
            const double old_cost = arc.cost;
            arc.tail += CMST_TARGET::opaque(-int(cost < old_cost)) & (tail - arc.tail);
            arc.cost = std::min(cost, old_cost);
        }
    };

    std::vector<Edges::Arc> arcs;
    std::vector<double> scratch;  // for the arborescence

    double span_symmetric(const std::vector<int>& nodes) {
        const int count = int(nodes.size());
        for (int i = 0; i < count; ++i) arcs[i] = {network.cost(0, nodes[i]), nodes[i], 0};
        CMST_TARGET::prim_on_part(Edges{network.costs, network.stride}, arcs.data(), count);
        // The costs are added in the order in which the arcs joined.
        double total = 0;
        for (int i = count - 1; i >= 0; --i) {
            parent[arcs[i].head] = arcs[i].tail;
            total += arcs[i].cost;
        }
        return total;
    }

    double span_directed(const std::vector<int>& nodes) {
        using namespace CMST_TARGET;
        // The arborescence numbers the root 0, and nodes[i] as i + 1.
        const int count = int(nodes.size()) + 1;
        const auto node_of = [&](int number) { return number ? nodes[number - 1] : 0; };
        Arena sizes;
        Arborescence<double>(count, sizes);  // which only measures
        Arena arena = arena_in(scratch, sizes);
        Arborescence<double> tree(count, arena);
        for (int head = 0; head < count; ++head) {
            for (int tail = 0; tail < tree.stride; ++tail) {
                const bool is_arc = tail < count && tail != head;
                tree.row(head)[tail] = is_arc ? network.cost(node_of(tail), node_of(head)) : infinity<double>();
            }
        }
        tree.solve(Team{}, 0);

        double total = 0;
        for (int head = 1; head < count; ++head) {
            const int tail = tree.parent(head);
            parent[node_of(head)] = node_of(tail);
            total += tree.row(head)[tail];
        }
        return total;
    }
};

// Returns, for each label below `size`, the terminals that have it. The root's label is ignored.
inline std::vector<std::vector<int>> parts_of(const int* labels, int size) {
    std::vector<std::vector<int>> parts(size);
    for (int node = 1; node < size; ++node) parts.at(labels[node]).push_back(node);
    return parts;
}
