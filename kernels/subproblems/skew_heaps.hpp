// Skew heaps (Sleator and Tarjan, 1986) in which all keys of a heap can be shifted at once.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Holds disjoint heaps of terminals, each with a key and an arc. A heap is named by its top node, which has the least
// key. The root is in no heap, so 0 names the empty one.
template <class T> struct SkewHeaps {
    struct Entry {
        T key;
        T pending;  // still to be added to all keys below this entry
        int arc;
        int left;
        int right;
    };

    Entry* entries;  // by node

    CMST_FN SkewHeaps(int nodes, Arena& arena) : entries(arena.vector<Entry>(nodes)) {}

    CMST_FN T top_key(int heap) const { return entries[heap].key; }
    CMST_FN int top_arc(int heap) const { return entries[heap].arc; }

    // Makes the node a heap of its own.
    CMST_FN void start(int node, T key, int arc) const {
        entries[node] = {key, /*pending=*/0, arc, /*left=*/0, /*right=*/0};
    }

    // Adds the amount to every key of a heap, which may be empty.
    CMST_FN void shift(int heap, T amount) const {
        if (!heap) return;
        entries[heap].key += amount;
        entries[heap].pending += amount;
    }

    // Removes the top of a heap, and returns the heap of the other nodes. The top keeps its key and its arc.
    CMST_FN int pop(int heap) const {
        pass_down(heap);
        return merge(entries[heap].left, entries[heap].right);
    }

    // Makes one heap of two, and returns it.
    CMST_FN int merge(int first, int second) const {
        int top = 0;
        int last = 0;  // the node that the next one hangs below
        const auto hang = [&](int node) {
            if (last) entries[last].left = node;
            else top = node;
        };
        while (first && second) {
            const int lower = entries[second].key < entries[first].key ? second : first;
            const int other = first + second - lower;
            pass_down(lower);
            hang(lower);
            // The node's right side is merged with the other heap, and the result becomes its left side.
            first = entries[lower].right;
            second = other;
            entries[lower].right = entries[lower].left;
            last = lower;
        }
        const int remaining = first + second;  // at least one of them is 0
        hang(remaining);
        return top;
    }

  private:
    // Hands a node's pending shift on to its two children.
    CMST_FN void pass_down(int node) const {
        Entry& entry = entries[node];
        shift(entry.left, entry.pending);
        shift(entry.right, entry.pending);
        entry.pending = 0;
    }
};

}  // namespace CMST_TARGET
