// Dominators, by the semi-NCA algorithm (Georgiadis, Tarjan and Werneck, 2006). A node dominates another if every path
// from the root to that one passes it.
#pragma once
#include <algorithm>
#include <numeric>
#include <vector>

// Each node's neighbours on one side. Those of a node lie from its start to the next node's.
struct Adjacency {
    const int* starts;
    const int* nodes;
};

// Within the class a node goes by its rank, which is its place in a depth-first search from the root.
class Dominators {
  public:
    static constexpr int UNREACHED = -1;

    Dominators(int size, Adjacency successors, Adjacency predecessors) : rank_of(size, UNREACHED) {
        search_depth_first(successors);
        find_semidominators(predecessors);
        find_immediate_dominators();
    }

    // Returns each node's dominator that is nearest to the root without being the root. That may be the node itself.
    // The root has 0, and a node with no path has UNREACHED.
    std::vector<int> outermost() const {
        std::vector<int> by_node(rank_of.size(), UNREACHED);
        for (int rank = 0; rank < count(); ++rank) {
            const int node = node_at[rank];
            by_node[node] = immediate[rank] == 0 ? node : by_node[node_at[immediate[rank]]];
        }
        return by_node;
    }

  private:
    std::vector<int> rank_of;  // by node; all the others are by rank
    std::vector<int> node_at;
    std::vector<int> parent;  // in the search
    std::vector<int> semidominator;
    std::vector<int> immediate;
    // A compressed copy of the search's tree, with the least semidominator on the stretch that each pointer skips.
    std::vector<int> ancestor;
    std::vector<int> least_skipped;
    std::vector<int> path;

    int count() const { return int(node_at.size()); }

    void search_depth_first(Adjacency successors) {
        std::vector<int> next_arc(successors.starts, successors.starts + rank_of.size());
        visit(0, 0);
        std::vector<int> stack{0};
        while (!stack.empty()) {
            const int node = stack.back();
            if (next_arc[node] == successors.starts[node + 1]) {
                stack.pop_back();
                continue;
            }
            const int successor = successors.nodes[next_arc[node]++];
            if (rank_of[successor] != UNREACHED) continue;
            visit(successor, rank_of[node]);
            stack.push_back(successor);
        }
    }

    void visit(int node, int parent_rank) {
        rank_of[node] = count();
        node_at.push_back(node);
        parent.push_back(parent_rank);
    }

    void find_semidominators(Adjacency predecessors) {
        semidominator.resize(count());
        std::iota(semidominator.begin(), semidominator.end(), 0);
        least_skipped = semidominator;
        ancestor = parent;
        for (int rank = count() - 1; rank > 0; --rank) {
            const int node = node_at[rank];
            for (int arc = predecessors.starts[node]; arc < predecessors.starts[node + 1]; ++arc) {
                const int from = rank_of[predecessors.nodes[arc]];
                if (from == UNREACHED) continue;
                semidominator[rank] = std::min(semidominator[rank], least_on_way_up(from, rank));
            }
            least_skipped[rank] = semidominator[rank];
        }
    }

    // Returns the least semidominator among `from` and those of its ancestors whose rank is above `limit`.
    int least_on_way_up(int from, int limit) {
        for (int rank = from; ancestor[rank] > limit; rank = ancestor[rank]) path.push_back(rank);
        while (!path.empty()) {
            const int rank = path.back();
            path.pop_back();
            least_skipped[rank] = std::min(least_skipped[rank], least_skipped[ancestor[rank]]);
            ancestor[rank] = ancestor[ancestor[rank]];
        }
        return least_skipped[from];
    }

    // A node's immediate dominator is the nearest dominator of its parent that is not below its semidominator.
    void find_immediate_dominators() {
        immediate = parent;
        for (int rank = 1; rank < count(); ++rank)
            while (immediate[rank] > semidominator[rank]) immediate[rank] = immediate[immediate[rank]];
    }
};
