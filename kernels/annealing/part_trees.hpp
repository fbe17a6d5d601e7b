// The cheapest tree on some terminals and the root, by one thread.
//
// Costs are whole numbers here, so a set of nodes has one cost in whatever order it is summed. An arc is one word:
// its cost, then its tail, then its head.
#pragma once
#include "../subproblems/listed_arborescence.hpp"

namespace CMST_TARGET {

struct PartTrees {
    using Arc = int64;
    // cmst_gpu/heuristics/annealing.py relies on NODE_BITS and DEAREST.
    static constexpr int NODE_BITS = 8, NODE_MASK = (1 << NODE_BITS) - 1;
    // A forbidden arc costs more than a tree of others can save, so a search can work its way out of one.
    static constexpr int64 DEAREST = 1LL << 38, FORBIDDEN = DEAREST << NODE_BITS;

    static CMST_FN int head_of(Arc arc) { return int(arc) & NODE_MASK; }
    static CMST_FN int tail_of(Arc arc) { return int(arc >> NODE_BITS) & NODE_MASK; }
    static CMST_FN int64 cost_of(Arc arc) { return arc >> 2 * NODE_BITS; }

    int size;
    bool symmetric;
    Arc* arcs;      // [tail][head]
    Arena measure;  // of a thread's arborescence
    char* scratch;

    CMST_FN PartTrees(const AnnealTask& task, int threads, Arena& arena)
        : size(int(task.size)), symmetric(task.symmetric), arcs(arena.table<Arc>(size, size)) {
        if (!symmetric) ListedArborescence<double>(size, measure);
        scratch = arena.table<char>(threads, measure.vector_bytes + measure.table_bytes);
    }

    CMST_FN void prepare(const Team& team, const AnnealTask& task) const {
        team.each(size, [&](int head) {
            for (int tail = 0; tail < size; ++tail) {
                const double cost = task.costs[head * padded(size) + tail];
                const double units = lesser((cost - task.least_cost) / task.cost_unit + 0.5, double(DEAREST));
                const int64 whole = cost < infinity<double>() ? int64(units) : FORBIDDEN;
                arcs[tail * size + head] = (whole << NODE_BITS | tail) << NODE_BITS | head;
            }
        });
    }

    CMST_FN Arc feeder_arc(int node) const { return arcs[node]; }

    // Turns the root's arcs to some nodes into their cheapest tree, and returns its cost.
    CMST_FN int64 span(int thread, Arc* tree, int count) const {
        // Without the copy, the call would move the kernel out of registers.
        if (symmetric) span_edges(tree, count);
        else PartTrees(*this).span_arcs(thread, tree, count);
        int64 total = 0;
        for (int i = 0; i < count; ++i) total += cost_of(tree[i]);
        return total;
    }

    // Puts each arc of a tree after all that hang below it. Prim has done so already.
    CMST_FN void sort_upwards(Arc* tree, int count) const {
        for (int placed = count, next = count, tail = 0; !symmetric && placed > 0; tail = head_of(tree[--next]))
            for (int i = placed - 1; i >= 0; --i)
                if (tail_of(tree[i]) == tail) swap(tree[i], tree[--placed]);
    }

  private:
    // The arcs among a tree's heads, which are numbered from 1, and the root.
    struct PartArcs {
        const PartTrees& trees;
        const Arc* tree;
        int count;

        static CMST_FN int tail(int arc) { return tail_of(arc); }
        static CMST_FN int head(int arc) { return head_of(arc); }
        static CMST_FN double price_of_none() { return infinity<double>(); }
        CMST_FN int node(int number) const { return number ? head_of(tree[number - 1]) : 0; }
        CMST_FN Arc whole(int arc) const { return trees.arcs[node(tail(arc)) * trees.size + node(head(arc))]; }
        CMST_FN double price(int arc) const { return double(cost_of(whole(arc))); }
        template <class F> CMST_FN void for_arcs_into(int number, F&& visit) const {
            for (int other = 0; other <= count; ++other)
                if (other != number) visit(other << NODE_BITS | number);
        }
    };

    static CMST_FN void swap(Arc& a, Arc& b) {
        const Arc first = a;
        a = b, b = first;
    }

    // Prim (1957). For finding the least, an arc's place stands where its head was.
    CMST_FN void span_edges(Arc* tree, int count) const {
        for (const Arc* row = arcs; count > 0; row = arcs + head_of(tree[count]) * size) {
            Arc least = LARGEST;
            for (int i = 0; i < count; ++i) {
                tree[i] = lesser(tree[i], row[head_of(tree[i])]);
                least = lesser(least, (tree[i] & ~Arc(NODE_MASK)) | i);
            }
            swap(tree[head_of(least)], tree[--count]);
        }
    }

    CMST_CALLED void span_arcs(int thread, Arc* tree, int count) const {
        char* const own = scratch + thread * (measure.vector_bytes + measure.table_bytes);
        Arena arena{Address(own), Address(own + measure.vector_bytes)};
        const ListedArborescence<double> arborescence(count + 1, arena);
        const PartArcs part{*this, tree, count};
        arborescence.grow(Team::alone(), part);
        for (int i = 0; i < count; ++i) tree[i] = part.whole(arborescence.arc_into(i + 1));
    }
};

}  // namespace CMST_TARGET
