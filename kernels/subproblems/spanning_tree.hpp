// Minimum spanning tree with at least a given number of edges at the root, in O(n²).
//
// Gabow and Tarjan (1984) pair each edge of the terminals' own tree with the root edge that would
// replace it. In Prim's order the two clusters that an edge joins are the runs of cheaper edges on
// either side of it, so all pairs are found at once and with no sorting.
#pragma once
#include "prim.hpp"

namespace CMST_TARGET {

template <class T> struct SpanningTree {
    Prim<T> prim;
    T* exchange_cost;  // by position in Prim's order
    int* exchange_node;
    int* is_gate;

    CMST_FN SpanningTree(int size, Arena& arena)
        : prim(size, arena),
          exchange_cost(arena.vector<T>(prim.stride)),
          exchange_node(arena.vector<int>(prim.stride)),
          is_gate(arena.vector<int>(prim.stride)) {}

    CMST_FN int parent(int node) const { return int(prim.parent[node]); }

    // Returns the tree's cost, or inf if there is none. The root's row is never read.
    CMST_STAGE double solve(const Team& team, const T* weights, int64 row_step, int root, int min_degree) const {
        const auto root_edge = [&](int node) { return weights[node * row_step + root]; };
        if (min_degree >= prim.size && min_degree > 0) return infinity<double>();
        if (min_degree <= 1) {
            prim.start(team, root, root_edge);
            prim.grow(team, weights, row_step);
            return team.sum(prim.size - 1, [&](int position) { return double(prim.joined_cost[position]); });
        }
        prim.start(team, root, [](int) { return infinity<T>(); });
        prim.grow(team, weights, row_step);
        choose_gates(team, root_edge, min_degree);
        prim.start(team, root, [&](int node) { return is_gate[node] ? -infinity<T>() : infinity<T>(); });
        prim.grow(team, weights, row_step);
        return team.sum(prim.size - 1, [&](int position) {
            const int node = prim.joined_node[position];
            return double(is_gate[node] ? root_edge(node) : prim.joined_cost[position]);
        });
    }

  private:
    template <class F> CMST_FN void choose_gates(const Team& team, const F& root_edge, int min_degree) const {
        const int terminals = prim.size - 1;
        T* const feeder_cost = prim.key;  // free between the two runs of Prim
        team.each(prim.stride, [&](int position) {
            is_gate[position] = 0;
            feeder_cost[position] = position < terminals ? root_edge(prim.joined_node[position]) : infinity<T>();
            exchange_cost[position] = not_a_number<T>();
        });
        team.each(terminals, [&](int position) {
            const T edge = prim.joined_cost[position];
            int entering = position;
            for (int i = position + 1; i < terminals && prim.joined_cost[i] < edge; ++i)
                if (feeder_cost[i] < feeder_cost[entering]) entering = i;
            // An edge of cost inf starts a new component, which needs a gate of its own.
            const bool forced = edge == infinity<T>();
            if (!forced) {
                int left = position - 1;
                for (int i = left; prim.joined_cost[i] <= edge; --i)
                    if (feeder_cost[i - 1] <= feeder_cost[left]) left = i - 1;
                if (feeder_cost[left] > feeder_cost[entering]) entering = left;
            }
            exchange_node[position] = prim.joined_node[entering];
            exchange_cost[position] = forced ? -infinity<T>() : feeder_cost[entering] - edge;
        });
        for (int degree = 0; degree < terminals; ++degree) {
            const auto best = team.argmin<T>(prim.stride, [&](auto at) CMST_LAMBDA { return at.load(exchange_cost); });
            if (degree >= min_degree && best.value >= 0) break;
            team.once([&] { is_gate[exchange_node[best.index]] = 1, exchange_cost[best.index] = not_a_number<T>(); });
        }
    }
};

}  // namespace CMST_TARGET
