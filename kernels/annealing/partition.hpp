// The current tree of a run of annealing.
#pragma once
#include "../signature.hpp"
#include "part_trees.hpp"

namespace CMST_TARGET {

// A tree as a partition of the terminals. Each branch is a part, and has the number of its gate.
struct Partition {
    using Arc = PartTrees::Arc;

    // What a set of nodes adds up to. The hash tells sets apart.
    struct Content {
        int64 load;
        Bits hash;

        CMST_FN Content operator+(Content other) const { return {load + other.load, hash ^ other.hash}; }
        CMST_FN Content operator-(Content other) const { return {load - other.load, hash ^ other.hash}; }
    };

    // A terminal with its subtree. A gate's subtree is its whole part.
    struct Node {
        int part;
        int position;  // among the members of its part
        int subtree_size;
        int positioned;      // while `install` runs, how many nodes of its subtree have their range of positions
        int64 subtree_cost;  // with the arc into the node
        Content own;
        Content subtree;
    };

    int size;
    Node* nodes;
    int* members;  // [part][position], in preorder, so that a subtree is a range

    CMST_FN Partition(int count, Arena& arena)
        : size(count), nodes(arena.vector<Node>(count)), members(arena.table<int>(count, count)) {}

    // Sets each node's own content, which never changes.
    CMST_FN void prepare(const Team& team, const AnnealTask& task) const {
        team.each(size, [&](int node) { nodes[node].own = {task.demands[node], signature_of(node)}; });
    }

    CMST_FN int member(int part, int position) const { return members[part * size + position]; }
    CMST_FN int size_of(int part) const { return nodes[part].subtree_size; }
    CMST_FN int64 cost_of(int part) const { return nodes[part].subtree_cost; }
    CMST_FN Content content_of(int part) const { return nodes[part].subtree; }

    // Makes a part of each branch of a tree on some terminals. Each arc must come after all that hang below it.
    CMST_FN void install(const Arc* tree, int count) const {
        for (int i = 0; i < count; ++i) start_subtree(tree[i]);
        for (int i = 0; i < count; ++i) add_to_parent(tree[i]);
        for (int i = count - 1; i >= 0; --i) give_position(tree[i]);
    }

  private:
    // Makes the arc's head a subtree of one node.
    CMST_FN void start_subtree(Arc arc) const {
        Node& node = nodes[PartTrees::head_of(arc)];
        node.subtree_size = 1;
        node.positioned = 1;
        node.subtree_cost = PartTrees::cost_of(arc);
        node.subtree = node.own;
    }

    // Adds the finished subtree of the arc's head to that of its tail, unless that is the root.
    CMST_FN void add_to_parent(Arc arc) const {
        const int tail = PartTrees::tail_of(arc);
        if (!tail) return;
        const Node& node = nodes[PartTrees::head_of(arc)];
        Node& parent = nodes[tail];
        parent.subtree_size += node.subtree_size;
        parent.subtree_cost += node.subtree_cost;
        parent.subtree = parent.subtree + node.subtree;
    }

    // Gives the arc's head its part and its position. The arc's tail must have them already.
    CMST_FN void give_position(Arc arc) const {
        const int head = PartTrees::head_of(arc);
        const int tail = PartTrees::tail_of(arc);
        Node& node = nodes[head];
        if (tail) {
            Node& parent = nodes[tail];
            node.part = parent.part;
            node.position = parent.position + parent.positioned;
            parent.positioned += node.subtree_size;
        } else {
            node.part = head;
            node.position = 0;
        }
        members[node.part * size + node.position] = head;
    }
};

}  // namespace CMST_TARGET
