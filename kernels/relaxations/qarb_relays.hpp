// The arcs between weightless terminals in a q-arb. Such a *relay* can carry the very load that enters its tail, so
// these terminals' forests of one load depend on each other. They are found as shortest paths, in rounds.
//
// A round reads only what the round before has written, so no result depends on the order of the threads.
#pragma once
#include "qarb_rows.hpp"

namespace CMST_TARGET {

// Lowers the weightless terminals' child subtrees and forests by their relays, and remembers those for the tracing.
// It takes no memory, and must not be used, unless the problem has such terminals.
template <class T> struct Relays {
    static constexpr int NONE = -1;

    // How a weightless terminal gets its cheapest child subtree with one load.
    struct Choice {
        int relay;          // the arc, or NONE if the child has a load of its own
        bool gives_forest;  // whether that has made the forest cheaper, and does not just tie with it
    };

    int size;
    int count;        // of the weightless terminals
    int* terminals;   // in any order
    Choice* choices;  // [load][node]

    CMST_FN Relays(const Problem& problem, Arena& arena)
        : size(problem.loads.weightless_count ? int(problem.size) : 0),
          count(int(problem.loads.weightless_count)),
          terminals(arena.table<int>(count, 1)),
          choices(arena.table<Choice>(layer_count(problem.loads), size)),
          is_due(arena.table<int>(size, 1)),
          signal(arena.table<int>(count ? 1 : 0, 1)) {}

    CMST_FN Choice& choice(int load, int node) const { return choices[int64(load) * size + node]; }

    // Lists the weightless terminals.
    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        team.once([&] { *signal = 0; });
        team.each(size, [&](int node) {
            if (is_weightless(problem.loads, node)) terminals[team.next(signal)] = node;
        });
    }

    // Runs body(node) for each weightless terminal.
    template <class F> CMST_FN void each(const Team& team, F&& body) const {
        team.each(count, [&](int i) { body(terminals[i]); });
    }

    // Runs body(node) likewise, and tells whether it has returned true for any.
    template <class F> CMST_FN bool any(const Team& team, F&& body) const {
        team.once([&] { *signal = 0; });
        each(team, [&](int node) {
            if (body(node)) Team::raise(signal);
        });
        return *signal != 0;
    }

    // Hides the weightless terminals' subtrees of a load, which are not known until `settle` has run.
    CMST_FN void begin_load(const Team& team, const QarbRows<T>& rows) const {
        each(team, [&](int node) {
            rows.subtree[node] = infinity<T>();
            choice(rows.load, node) = {NONE, false};
            is_due[node] = true;
        });
    }

    // Runs rounds until no listed relay lowers a forest, and then writes the weightless terminals' subtrees.
    CMST_STAGE void settle(const Team& team, const Problem& problem, const QarbRows<T>& rows) const {
        do {
            each(team, [&](int tail) { lower_child_subtree(problem, rows, tail); });
        } while (lower_forests(team, problem, rows));
        each(team, [&](int node) { rows.subtree[node] = rows.forest[node] + rows.at_head(node); });
    }

    // Lowers each weightless terminal's forest to its child subtree, and tells whether any has fallen.
    CMST_FN bool lower_forests(const Team& team, const Problem& problem, const QarbRows<T>& rows) const {
        const ArcList& arcs = problem.arcs;
        return any(team, [&](int node) {
            if (!(rows.child_subtree[node] < rows.forest[node])) return false;
            rows.forest[node] = rows.child_subtree[node];
            choice(rows.load, node).gives_forest = true;
            for (int index = arcs.head_starts[node]; index < arcs.head_starts[node + 1]; ++index)
                Team::raise(is_due + arcs.tails[arcs.by_head[index]]);
            return true;
        });
    }

  private:
    int* is_due;  // by node, whether the forest at the head of one of its arcs has fallen since it last read them
    int* signal;  // one number that the threads share

    CMST_FN void lower_child_subtree(const Problem& problem, const QarbRows<T>& rows, int tail) const {
        if (!is_due[tail]) return;
        is_due[tail] = false;
        const ArcList& arcs = problem.arcs;
        for (int arc = arcs.tail_starts[tail]; arc < arcs.tail_starts[tail + 1]; ++arc) {
            const int head = arcs.heads[arc];
            if (!is_weightless(problem.loads, head)) continue;
            const T price = rows.relay_price(tail, head, rows.arc_pieces[arc]) + rows.forest[head];
            if (price < rows.child_subtree[tail]) {
                rows.child_subtree[tail] = price;
                choice(rows.load, tail).relay = arc;
            }
        }
    }
};

}  // namespace CMST_TARGET
