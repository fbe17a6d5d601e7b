// The cheapest tree on some terminals and the root, by one thread.
#pragma once
#include "../subproblems/listed_arborescence.hpp"
#include "../subproblems/part_prim.hpp"

namespace CMST_TARGET {

// Holds a task's arcs, and finds the cheapest trees on its parts. Costs are whole numbers here, so a set of nodes has
// one cost in whatever order it is summed.
struct PartTrees {
    // An arc is one word: from the high bits down its cost, its tail and its head. So arcs compare by cost first.
    using Arc = int64;

    // cmst_gpu/heuristics/annealing.py relies on NODE_BITS and MAX_COST.
    static constexpr int NODE_BITS = 8;
    static constexpr int NODE_MASK = (1 << NODE_BITS) - 1;
    static constexpr int64 MAX_COST = 1LL << 38;
    // A forbidden arc costs more than a tree of others can save, so a search can work its way out of one.
    static constexpr int64 FORBIDDEN_COST = MAX_COST << NODE_BITS;

    static CMST_FN Arc make_arc(int64 cost, int tail, int head) {
        return (((cost << NODE_BITS) | tail) << NODE_BITS) | head;
    }
    static CMST_FN int head_of(Arc arc) { return int(arc) & NODE_MASK; }
    static CMST_FN int tail_of(Arc arc) { return int(arc >> NODE_BITS) & NODE_MASK; }
    static CMST_FN int64 cost_of(Arc arc) { return arc >> (2 * NODE_BITS); }

    CMST_FN PartTrees(const AnnealTask& task, int threads, Arena& arena)
        : size(int(task.size)), symmetric(task.symmetric), arcs(arena.table<Arc>(size, size)) {
        if (!symmetric) ListedArborescence<double>(size, thread_sizes);  // which only measures
        scratch = arena.table<char>(threads, bytes_per_thread());
    }

    // Fills the table of arcs, with the task's costs rounded to its unit.
    CMST_FN void prepare(const Team& team, const AnnealTask& task) const {
        team.each(size, [&](int head) {
            for (int tail = 0; tail < size; ++tail) {
                const double cost = task.costs[head * padded(size) + tail];
                const double units = lesser((cost - task.least_cost) / task.cost_unit + 0.5, double(MAX_COST));
                const int64 whole_cost = cost < infinity<double>() ? int64(units) : FORBIDDEN_COST;
                arcs[tail * size + head] = make_arc(whole_cost, tail, head);
            }
        });
    }

    CMST_FN Arc feeder_arc(int node) const { return arcs[node]; }

    // `tree` holds the feeder arcs of `count` nodes. Turns them into the cheapest tree on those, and returns its cost.
    CMST_FN int64 span(int thread, Arc* tree, int count) const {
        if (symmetric) {
            prim_on_part(Edges{arcs, size}, tree, count);
        } else {
            // Without the copy, the call would move the kernel out of registers.
            PartTrees(*this).span_directed(thread, tree, count);
        }
        int64 total = 0;
        for (int i = 0; i < count; ++i) total += cost_of(tree[i]);
        return total;
    }

    // Puts each arc of a tree from `span` after all that hang below it.
    CMST_FN void sort_upwards(Arc* tree, int count) const {
        if (symmetric) return;  // Prim's method has done so already
        // A breadth-first search from the root, whose queue grows from the back of the array.
        int unsorted = count;
        int next = count;
        int tail = 0;
        while (unsorted > 0) {
            for (int i = unsorted - 1; i >= 0; --i) {
                const Arc arc = tree[i];
                if (tail_of(arc) != tail) continue;
                --unsorted;
                tree[i] = tree[unsorted];
                tree[unsorted] = arc;
            }
            --next;
            tail = head_of(tree[next]);
        }
    }

  private:
    int size;
    bool symmetric;
    Arc* arcs;           // [tail][head]
    Arena thread_sizes;  // the memory that one thread's arborescence takes
    char* scratch;       // for the arborescences of all threads

    // The table of arcs as `prim_on_part` reads it. Ties go to the lowest tail, and then to the lowest index.
    struct Edges {
        using Arc = PartTrees::Arc;

        // The index takes the bits of the arc's head, so that one branch-free minimum finds it.
        struct Cheapest {
            Arc least = LARGEST;

            CMST_FN void offer(Arc arc, int index) { least = lesser(least, (arc & ~Arc(NODE_MASK)) | index); }
            CMST_FN int index() const { return head_of(least); }
        };

        const Arc* arcs;
        int size;

        static CMST_FN int head(Arc arc) { return head_of(arc); }
        CMST_FN void relax(Arc& arc, int tail) const {
            const Arc* const row = arcs + tail * size;
            arc = lesser(arc, row[head_of(arc)]);
        }
    };

    // The arcs among a part's nodes and the root, as ListedArborescence reads them. The root is number 0 here, and the
    // head of tree[i] is number i + 1. An arc's number is an Arc of no cost between two such numbers.
    struct PartArcs {
        const PartTrees& trees;
        const Arc* tree;
        int count;

        static CMST_FN int tail(int arc) { return tail_of(arc); }
        static CMST_FN int head(int arc) { return head_of(arc); }
        static CMST_FN double price_of_none() { return infinity<double>(); }
        CMST_FN double price(int arc) const { return double(cost_of(original_arc(arc))); }
        template <class F> CMST_FN void for_arcs_into(int number, F&& visit) const {
            for (int other = 0; other <= count; ++other)
                if (other != number) visit((other << NODE_BITS) | number);
        }

        CMST_FN int original_node(int number) const { return number ? head_of(tree[number - 1]) : 0; }
        CMST_FN Arc original_arc(int arc) const {
            return trees.arcs[original_node(tail(arc)) * trees.size + original_node(head(arc))];
        }
    };

    CMST_FN int64 bytes_per_thread() const { return thread_sizes.vector_bytes + thread_sizes.table_bytes; }

    // Replaces each arc of `tree` with the arc into the same node in the cheapest arborescence.
    CMST_CALLED void span_directed(int thread, Arc* tree, int count) const {
        char* const own_scratch = scratch + thread * bytes_per_thread();
        Arena arena{Address(own_scratch), Address(own_scratch + thread_sizes.vector_bytes)};
        const ListedArborescence<double> arborescence(count + 1, arena);
        const PartArcs part{*this, tree, count};
        arborescence.grow(Team::alone(), part);
        for (int i = 0; i < count; ++i) tree[i] = part.original_arc(arborescence.arc_into(i + 1));
    }
};

}  // namespace CMST_TARGET
