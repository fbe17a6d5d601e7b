// Minimum spanning tree with at least a given number of edges at the root, in O(n²).
//
// Gabow and Tarjan (1984) pair each edge of the terminals' own tree with the root edge that would
// replace it. In Prim's order the two clusters that an edge joins are the runs of cheaper edges on
// either side of it, so all pairs are found at once and with no sorting.
#pragma once
#include "prim.hpp"

namespace CMST_TARGET {

// Finds the cheapest spanning tree of a symmetric matrix in which the root has at least a given degree.
template <class T> struct SpanningTree {
    Prim<T> prim;
    // An exchange replaces an edge by a feeder. These two are by the edge's position in Prim's order.
    T* exchange_cost;    // what the exchange adds to the tree's cost; NaN once it is made
    int* exchange_node;  // the gate that the feeder enters
    int* is_gate;        // by node

    CMST_FN SpanningTree(int size, Arena& arena)
        : prim(size, arena),
          exchange_cost(arena.vector<T>(prim.stride)),
          exchange_node(arena.vector<int>(prim.stride)),
          is_gate(arena.vector<int>(prim.stride)) {}

    CMST_FN int parent(int node) const { return int(prim.parent[node]); }

    // Returns the tree's cost, or inf if there is none. The rows of `weights` lie `row_step` apart, and the root's row
    // is never read.
    CMST_STAGE double solve(const Team& team, const T* weights, int64 row_step, int root, int min_degree) const {
        const auto root_edge = [&](int node) { return weights[node * row_step + root]; };
        if (min_degree >= prim.size && min_degree > 0) return infinity<double>();
        if (min_degree <= 1) {
            prim.start(team, root, root_edge);
            prim.grow(team, weights, row_step);
            return team.sum(prim.size - 1, [&](int position) { return double(prim.joined_cost[position]); });
        }

        // The first run spans the terminals without the root.
        prim.start(team, root, [](int) { return infinity<T>(); });
        prim.grow(team, weights, row_step);
        choose_gates(team, root_edge, min_degree);

        // The second run hangs the gates on the root, and no other terminal.
        prim.start(team, root, [&](int node) { return is_gate[node] ? -infinity<T>() : infinity<T>(); });
        prim.grow(team, weights, row_step);
        return team.sum(prim.size - 1, [&](int position) {
            const int node = prim.joined_node[position];
            return double(is_gate[node] ? root_edge(node) : prim.joined_cost[position]);
        });
    }

  private:
    // Sets `is_gate` by making the `min_degree` cheapest exchanges, and any others that lower the cost.
    template <class F> CMST_FN void choose_gates(const Team& team, const F& root_edge, int min_degree) const {
        const int terminals = prim.size - 1;
        T* const feeder_cost = prim.key;  // by position; the keys are unused between the two runs of Prim
        team.each(prim.stride, [&](int position) {
            is_gate[position] = 0;
            feeder_cost[position] = position < terminals ? root_edge(prim.joined_node[position]) : infinity<T>();
            exchange_cost[position] = not_a_number<T>();
        });
        team.each(terminals, [&](int position) { find_exchange(position, feeder_cost, terminals); });
        for (int degree = 0; degree < terminals; ++degree) {
            const auto best = team.argmin<T>(prim.stride, [&](auto at) CMST_LAMBDA { return at.load(exchange_cost); });
            if (degree >= min_degree && best.value >= 0) break;
            team.once([&] {
                is_gate[exchange_node[best.index]] = 1;
                exchange_cost[best.index] = not_a_number<T>();
            });
        }
    }

    // Writes the exchange for the edge at this position. Each of the edge's two clusters has a cheapest feeder, and
    // the costlier of those replaces the edge.
    CMST_FN void find_exchange(int position, const T* feeder_cost, int terminals) const {
        const T edge = prim.joined_cost[position];
        int gate = position;
        for (int i = position + 1; i < terminals && prim.joined_cost[i] < edge; ++i)
            if (feeder_cost[i] < feeder_cost[gate]) gate = i;
        // An edge of cost inf starts a new component, which needs a gate of its own.
        const bool forced = edge == infinity<T>();
        if (!forced) {
            // Position 0 joined at cost inf, which ends this loop.
            int earlier_gate = position - 1;
            for (int i = earlier_gate; prim.joined_cost[i] <= edge; --i)
                if (feeder_cost[i - 1] <= feeder_cost[earlier_gate]) earlier_gate = i - 1;
            if (feeder_cost[earlier_gate] > feeder_cost[gate]) gate = earlier_gate;
        }
        exchange_node[position] = prim.joined_node[gate];
        exchange_cost[position] = forced ? -infinity<T>() : feeder_cost[gate] - edge;
    }
};

}  // namespace CMST_TARGET
