// Dense minimum spanning tree in O(n²), after Prim (1957).
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Grows a minimum spanning tree from a root, and records the order in which the nodes join it.
template <class T> struct Prim {
    int size;
    int stride;
    T* key;                       // by node, its cheapest edge to the tree so far; NaN once it has joined
    T* parent;                    // by node; stored as T, to share the vector lanes of the keys
    T* joined_cost;               // by position in the order of joining
    int* joined_node;             // by position in the order of joining
    const T* upcoming = nullptr;  // a matrix to prefetch, a row at each step; or null

    CMST_FN Prim(int nodes, Arena& arena)
        : size(nodes),
          stride(padded(nodes)),
          key(arena.vector<T>(stride)),
          parent(arena.vector<T>(stride)),
          joined_cost(arena.vector<T>(stride)),
          joined_node(arena.vector<int>(stride)) {}

    // Starts a tree that holds only `root`, whose edge to each other node costs root_edge(node).
    template <class F> CMST_FN void start(const Team& team, int root, F&& root_edge) const {
        team.each(stride, [&](int node) {
            const bool is_terminal = node < size && node != root;
            key[node] = is_terminal ? root_edge(node) : not_a_number<T>();
            parent[node] = T(root);
        });
    }

    // Joins every node but the root. The rows of `weights` lie `row_step` apart.
    // A node that no edge reaches joins at cost inf.
    CMST_STAGE void grow(const Team& team, const T* weights, int64 row_step) const {
        const Prim self = *this;  // a local copy can stay in registers
        Minimum<T> next = team.argmin<T>(stride, [&](auto at) CMST_LAMBDA { return at.load(self.key); });
        for (int position = 0; position < self.size - 1; ++position) {
            team.once([&] {
                self.key[next.index] = not_a_number<T>();
                self.joined_node[position] = next.index;
                self.joined_cost[position] = next.value;
            });
            team.prefetch_row(self.upcoming, position, self.size);
            const T* row = weights + next.index * row_step;
            const T joined = T(next.index);
            // One pass lowers the keys by the new node's edges and finds the least key. No edge is below a NaN.
            next = team.argmin<T>(self.stride, [&](auto at) CMST_LAMBDA {
                const auto old_key = at.load(self.key);
                const auto edge = at.load_unpadded(row, self.size);
                const auto closer = edge < old_key;
                const auto new_key = choose(closer, edge, old_key);
                at.store(self.key, new_key);
                at.store(self.parent, choose(closer, at.fill(joined), at.load(self.parent)));
                return new_key;
            });
        }
    }
};

}  // namespace CMST_TARGET
