// A move that is made first and priced afterwards, so that any penalty term can judge it. It can be taken back.
#pragma once
#include "tree.hpp"

class Trial {
  public:
    explicit Trial(Tree& edited) : tree(edited), is_saved(edited.nodes.size()) {}

    Tree& tree;

    // Hangs the node with all below it on the source, and moves its load. Returns false, and changes nothing, if
    // that would close a cycle.
    bool rehang(int node, int source) {
        for (int above = source; !tree.is_root(above); above = tree.nodes[above].parent)
            if (above == node) return false;
        const int64_t load = tree.nodes[node].load;
        save(node);
        save(source);
        carry(tree.nodes[node].parent, -load);
        tree.detach(node, [&](int written) { save(written); });
        tree.attach(node, source);
        carry(source, load);
        return true;
    }

    // Turns the path from `node` up to `top` around, so that all below `top` hangs on the source by `node`. The source
    // must not lie below `top`.
    void rehang_reversed(int node, int top, int source) {
        const int64_t moved_load = tree.nodes[top].load;
        carry(tree.nodes[top].parent, -moved_load);
        save(source);
        carry(source, moved_load);
        int64_t load_left_behind = 0;  // what hung below the node on the path, and now lies above it
        while (source != top) {
            const int above = tree.nodes[node].parent;
            const int64_t old_load = tree.nodes[node].load;
            save(node);
            tree.detach(node, [&](int written) { save(written); });
            tree.attach(node, source);
            tree.nodes[node].load = moved_load - load_left_behind;
            load_left_behind = old_load;
            source = node;
            node = above;
        }
    }

    // Calls visit(source, its entry before the move, its entry now) for each that may have changed.
    template <class F> void for_changes(F&& visit) const {
        for (size_t i = 0; i < saved.size(); ++i) visit(saved[i], originals[i], tree.nodes[saved[i]]);
    }

    void undo() {
        for (size_t i = 0; i < saved.size(); ++i) tree.nodes[saved[i]] = originals[i];
        forget();
    }

    // Makes the move final.
    void forget() {
        for (int source : saved) is_saved[source] = false;
        saved.clear();
        originals.clear();
    }

  private:
    std::vector<int> saved;
    std::vector<TreeNode> originals;
    std::vector<char> is_saved;  // by source

    void save(int source) {
        if (is_saved[source]) return;
        is_saved[source] = true;
        saved.push_back(source);
        originals.push_back(tree.nodes[source]);
    }

    void carry(int source, int64_t load) {
        for (int node = source; !tree.is_root(node); node = tree.nodes[node].parent) {
            save(node);
            tree.nodes[node].load += load;
        }
    }
};
