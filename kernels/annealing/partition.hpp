// A tree as a partition of the terminals. Each branch is a part, named by its gate.
#pragma once
#include "../random.hpp"
#include "part_trees.hpp"

namespace CMST_TARGET {

struct Partition {
    using Arc = PartTrees::Arc;
    // What some nodes add up to. The hash tells sets apart.
    struct Content {
        int64 load;
        Bits hash;

        CMST_FN Content operator+(Content other) const { return {load + other.load, hash ^ other.hash}; }
        CMST_FN Content operator-(Content other) const { return {load - other.load, hash ^ other.hash}; }
    };
    struct Node {
        int part, position;
        int extent, laid_out;  // the nodes of its subtree, and those of them that have a position
        int64 cost;            // of its subtree, with the arc into it
        Content own, subtree;
    };

    int size;
    Node* nodes;
    int* members;  // [part] in preorder, so that a subtree is a range

    CMST_FN Partition(int count, Arena& arena)
        : size(count), nodes(arena.vector<Node>(count)), members(arena.table<int>(count, count)) {}

    CMST_FN void prepare(const Team& team, const AnnealTask& task) const {
        team.each(size, [&](int node) { nodes[node].own = {task.demands[node], Random{Bits(node)}.bits()}; });
    }

    CMST_FN int member(int part, int position) const { return members[part * size + position]; }

    // Makes a part of each branch of a tree that is sorted upwards.
    CMST_FN void install(const Arc* tree, int count) const {
        for (int i = 0; i < count; ++i) {
            Node& node = nodes[PartTrees::head_of(tree[i])];
            node.extent = node.laid_out = 1, node.cost = PartTrees::cost_of(tree[i]), node.subtree = node.own;
        }
        for (int i = 0; i < count; ++i) {
            if (!PartTrees::tail_of(tree[i])) continue;
            Node &node = nodes[PartTrees::head_of(tree[i])], &parent = nodes[PartTrees::tail_of(tree[i])];
            parent.extent += node.extent, parent.cost += node.cost, parent.subtree = parent.subtree + node.subtree;
        }
        for (int i = count - 1; i >= 0; --i) {
            const int head = PartTrees::head_of(tree[i]), tail = PartTrees::tail_of(tree[i]);
            Node &node = nodes[head], &parent = nodes[tail];
            node.part = tail ? parent.part : head, node.position = tail ? parent.position + parent.laid_out : 0;
            if (tail) parent.laid_out += node.extent;
            members[node.part * size + node.position] = head;
        }
    }
};

}  // namespace CMST_TARGET
