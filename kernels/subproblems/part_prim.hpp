// The cheapest tree on the root and one part of a partition, by one thread, after Prim (1957).
//
// Parts are small and scattered over the matrix, so this reads each edge in place, once.
// prim.hpp has the method for a whole matrix and a whole team.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// `tree` holds an arc from the root, node 0, into each of the part's `count` nodes. This turns them into the arcs of
// the cheapest tree, in the reverse of the order in which they joined. So each comes after all that hang below it.
//
// Costs between terminals must be symmetric. `Edges` says how arcs are stored, and how ties are broken:
//   Edges::Arc              an arc with its cost
//   Edges::head(arc)        the node that the arc enters
//   edges.relax(arc, tail)  replaces the arc with the one from `tail` into the same node, if that is cheaper
//   Edges::Cheapest         takes offer(arc, index) by rising index; then index() is that of the cheapest arc
template <class Edges> CMST_FN void prim_on_part(const Edges& edges, typename Edges::Arc* tree, int count) {
    int last_joined = 0;
    // The first `open` arcs are the cheapest from the tree so far into the nodes that have not joined it.
    for (int open = count; open > 0; --open) {
        typename Edges::Cheapest cheapest;
        for (int i = 0; i < open; ++i) {
            edges.relax(tree[i], last_joined);
            cheapest.offer(tree[i], i);
        }
        const int index = cheapest.index();
        const typename Edges::Arc chosen = tree[index];
        tree[index] = tree[open - 1];
        tree[open - 1] = chosen;
        last_joined = Edges::head(chosen);
    }
}

}  // namespace CMST_TARGET
