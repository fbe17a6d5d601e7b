// A random edit of the tree, followed by up to two more that move out a node where it has violated something.
// The chain is a trial, so it suits every constraint. It takes time in the depth of the tree.
#pragma once
#include <cmath>

#include "../region.hpp"

class EjectionChains {
  public:
    explicit EjectionChains(Region& own)
        : region(own), objective(*own.objective), trial(objective.trial), tree(trial.tree), random(own.random) {}

    void sweep() {
        for (int64_t tried = 0; tried < region.stage.trials; ++tried) {
            if (make_chain()) objective.decide(-region.temperature * std::log(random.unit()));
            else trial.undo();
        }
        region.moves += region.stage.trials;
    }

  private:
    static constexpr int MAX_EJECTIONS = 2;
    // Each kind of edit takes the equally likely draws below its end. An ejection never swaps.
    static constexpr int RECONNECT_END = 3;
    static constexpr int RELOCATE_END = 5;
    static constexpr int SWAP_SUBTREES_END = 7;
    static constexpr int SWAP_NODES_END = 8;
    static constexpr int NO_EJECTION_ODDS = 4;
    static constexpr int NO_REPLACEMENT_ODDS = 3;
    static constexpr int MAX_SHORT_REVERSAL = 3;  // arcs

    Region& region;
    Objective& objective;
    Trial& trial;
    const Tree& tree;
    CMST_TARGET::Random& random;
    std::vector<int> children;
    std::vector<int> other_children;

    int parent_of(int node) const { return tree.nodes[node].parent; }
    bool has_children(int source) const { return tree.nodes[source].child_count > 0; }

    void list_children(int node, std::vector<int>& list) const {
        list.clear();
        for (int child = tree.nodes[node].first_child; child != NO_NODE; child = tree.nodes[child].next_sibling)
            list.push_back(child);
    }

    // This and each edit below return false if they come to nothing or would close a cycle.
    bool make_chain() {
        int node = 1 + random.below(tree.size - 1);
        for (int ejections = 0;; ++ejections) {
            if (!edit(node, ejections ? RELOCATE_END : SWAP_NODES_END)) return false;
            if (ejections == MAX_EJECTIONS) return true;
            node = objective.node_to_eject(node, random);
            if (node == NO_NODE || random.one_in(NO_EJECTION_ODDS)) return true;
        }
    }

    bool edit(int node, int draws) {
        const int source = region.state.partners.draw(node, random);
        const int kind = random.below(draws);
        if (kind < RECONNECT_END) return reconnect(node, source);
        if (kind < RELOCATE_END) return relocate(node, source);
        if (kind < SWAP_SUBTREES_END) return swap_subtrees(node, source);
        return swap_nodes(node, source);
    }

    // No arc, all up to the root, or a few.
    int arcs_to_reverse() {
        if (random.one_in(2)) return 0;
        return random.one_in(2) ? tree.size : 1 + random.below(MAX_SHORT_REVERSAL);
    }

    // Cuts an arc at or above the node, and hangs that piece on the source by the node.
    bool reconnect(int node, int source) {
        const int reversed = arcs_to_reverse();
        if (source == parent_of(node)) return false;
        for (int step = 0; step <= reversed && !tree.is_root(node); ++step) {
            const int above = parent_of(node);
            if (!trial.rehang(node, source)) return false;
            source = node;
            node = above;
        }
        return true;
    }

    // Leaves the node a leaf. Its children hang on its parent, or one does and the others on that one.
    void take_out(int node) {
        list_children(node, children);
        const bool has_replacement = children.size() > 1 && !random.one_in(NO_REPLACEMENT_ODDS);
        const int replacement = has_replacement ? children[random.below(children.size())] : NO_NODE;
        for (int child : children)
            trial.rehang(child, has_replacement && child != replacement ? replacement : parent_of(node));
    }

    // The node alone goes into the source's own arc, into one of its children's, or onto it as a leaf.
    bool relocate(int node, int source) {
        take_out(node);
        const int where = random.below(3);
        int below = NO_NODE;
        if (where == 0 && !tree.is_root(source)) below = source;
        if (where == 1 && has_children(source)) below = tree.random_child(source, random);
        if (below == NO_NODE) return trial.rehang(node, source);
        return below != node && trial.rehang(node, parent_of(below)) && trial.rehang(below, node);
    }

    // The node and a child of the source exchange their parents.
    bool swap_subtrees(int node, int source) {
        if (!has_children(source) || source == parent_of(node)) return false;
        const int other = tree.random_child(source, random);
        const int above = parent_of(node);
        return trial.rehang(node, source) && trial.rehang(other, above);
    }

    // The node and the source, or a child of that, exchange their parents and their children.
    bool swap_nodes(int node, int source) {
        const bool takes_child = has_children(source) && (tree.is_root(source) || random.one_in(2));
        const int other = takes_child ? tree.random_child(source, random) : source;
        if (tree.is_root(other) || other == node) return false;
        const int above = parent_of(node);
        const int above_other = parent_of(other);
        list_children(node, children);
        list_children(other, other_children);
        for (int child : children)
            if (!trial.rehang(child, other)) return false;
        for (int child : other_children)
            if (!trial.rehang(child, node)) return false;
        return trial.rehang(node, above_other) && trial.rehang(other, above);
    }
};

constexpr Operator EJECTION_CHAIN{[](Region& region, int) { EjectionChains(region).sweep(); }, true};
