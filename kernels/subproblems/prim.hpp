// Dense minimum spanning tree in O(n²), after Prim (1957).
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

template <class T> struct Prim {
    int size, stride;
    T* key;     // cheapest edge to the tree so far; NaN once the node has joined, or to leave it out
    T* parent;  // as T, to share the vector lanes of the keys
    T* joined_cost;
    int* joined_node;
    const T* upcoming = nullptr;  // a matrix to prefetch, a row at each step

    CMST_FN Prim(int nodes, Arena& arena)
        : size(nodes),
          stride(padded(nodes)),
          key(arena.vector<T>(stride)),
          parent(arena.vector<T>(stride)),
          joined_cost(arena.vector<T>(stride)),
          joined_node(arena.vector<int>(stride)) {}

    // Starts from `root`, whose edge to each other node costs root_edge(node).
    template <class F> CMST_FN void start(const Team& team, int root, F&& root_edge) const {
        team.each(stride, [&](int node) {
            key[node] = node < size && node != root ? root_edge(node) : not_a_number<T>();
            parent[node] = T(root);
        });
    }

    // Joins every node but the root. A node that no edge reaches joins at cost inf.
    CMST_STAGE void grow(const Team& team, const T* weights, int64 row_step) const {
        const Prim self = *this;
        Minimum<T> next = team.argmin<T>(stride, [&](auto at) CMST_LAMBDA { return at.load(self.key); });
        for (int position = 0; position < self.size - 1; ++position) {
            team.once([&] {
                self.key[next.index] = not_a_number<T>();
                self.joined_node[position] = next.index, self.joined_cost[position] = next.value;
            });
            team.prefetch_row(self.upcoming, position, self.size);
            const T* row = weights + next.index * row_step;
            const T node = T(next.index);
            next = team.argmin<T>(self.stride, [&](auto at) CMST_LAMBDA {
                const auto old = at.load(self.key);
                const auto edge = at.load_unpadded(row, self.size);
                const auto closer = edge < old;
                const auto cheapest = choose(closer, edge, old);
                at.store(self.key, cheapest);
                at.store(self.parent, choose(closer, at.fill(node), at.load(self.parent)));
                return cheapest;
            });
        }
    }
};

}  // namespace CMST_TARGET
