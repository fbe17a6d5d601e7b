// Finds the allowed arcs that a node's mean solution uses.
#pragma once
#include "../cuts/mean_solution.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

constexpr int NO_ARC = -1;

// Returns the part of a pair's key that names its arc.
CMST_FN int64 arc_key_of_pair(const NodeProblem& node, int pair) { return node.mean_keys[pair] / MeanSolution::LOADS; }

// Returns the index of a pair's arc among the allowed ones, for the first pair of each such arc, and else NO_ARC.
CMST_FN int arc_led_by(const NodeTask& task, int pair) {
    const ArcList& arcs = task.node.allowed;
    const int64 wanted = arc_key_of_pair(task.node, pair);
    if (pair > 0 && arc_key_of_pair(task.node, pair - 1) == wanted) return NO_ARC;

    const int tail = int(wanted / MeanSolution::MAX_ROOTS / task.size);
    const int first = arcs.tail_starts[tail];
    const int count = arcs.tail_starts[tail + 1] - first;
    const auto key_of = [&](int arc) {
        const int root = arcs.roots ? arcs.roots[arc] : 0;
        return (tail * task.size + arcs.heads[arc]) * MeanSolution::MAX_ROOTS + root;
    };
    const int place = first_not(count, [&](int i) { return key_of(first + i) < wanted; });
    return place < count && key_of(first + place) == wanted ? first + place : NO_ARC;
}

// The use of each allowed arc that the mean has. Such an arc goes by the index of its first pair, its *leader*.
struct MeanArcs {
    int pairs;
    int* arcs;    // by pair, as `arc_led_by` gives it
    double* use;  // by pair: for a leader the weight of all its arc's pairs, and else 0

    CMST_FN MeanArcs(const NodeTask& task, Arena& arena)
        : pairs(int(task.node.mean_count)),
          arcs(arena.table<int>(pairs, 1)),
          use(arena.table<double>(pairs, 1)),
          head_starts(arena.table<int>(task.size + 2, 1)),
          by_head(arena.table<int>(pairs, 1)) {}

    CMST_STAGE void build(const Team& team, const Grouping& grouping, const NodeTask& task) const {
        team.each(pairs, [&](int pair) {
            arcs[pair] = arc_led_by(task, pair);
            use[pair] = 0;
            if (arcs[pair] != NO_ARC) for_loads(task, pair, [&](int, double weight) { use[pair] += weight; });
        });
        const auto emit = [&](int pair, auto&& put) {
            if (arcs[pair] != NO_ARC) put(task.node.allowed.heads[arcs[pair]], pair);
        };
        grouping.group(team, pairs, emit, int(task.size), head_starts, by_head);
    }

    // Calls visit(leader) for each used arc into the head.
    template <class F> CMST_FN void for_arcs_into(int head, F&& visit) const {
        for (int i = head_starts[head]; i < head_starts[head + 1]; ++i) visit(by_head[i]);
    }

    // Calls visit(load, weight) for each pair of a leader's arc.
    template <class F> CMST_FN void for_loads(const NodeTask& task, int leader, F&& visit) const {
        const NodeProblem& node = task.node;
        const int64 arc_key = arc_key_of_pair(node, leader);
        for (int pair = leader; pair < pairs && arc_key_of_pair(node, pair) == arc_key; ++pair)
            visit(int(MeanSolution::load_of(node.mean_keys[pair])), node.mean_weights[pair]);
    }

  private:
    int* head_starts;
    int* by_head;  // the leaders
};

}  // namespace CMST_TARGET
