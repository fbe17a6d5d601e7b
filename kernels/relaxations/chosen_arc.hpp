// What all relaxations share: the arcs of a solution, what is done with them, and the bound that an evaluation gives.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

// An arc of a relaxation's solution. A tree has one for each terminal; a q-arb may repeat or skip nodes.
struct ChosenArc {
    int tail;
    int head;
    int index;  // in the arc list, or in the matrix
    double load;
    double share;  // 1, except where two q-arbs are mixed
};

// The value of a float64 evaluation, before the margin for rounding is taken off.
struct RawBound {
    double value;
    // For terms that the usual margin does not cover: the size of each, times the roundings that it passes through.
    double rounded_terms = 0;
};

// Writes the subgradient of load conservation: each terminal's demand, less what it keeps of the flow.
// Here and below, tree[i] is the arc into terminal i + 1.
CMST_FN void write_flow_imbalance(const Team& team, const Problem& problem, const ChosenArc* tree, double* imbalance) {
    const int terminals = int(problem.size) - 1;
    team.each(terminals, [&](int i) { imbalance[i] = problem.loads.demands[i + 1] - tree[i].load; });
    team.each(terminals, [&](int i) {
        if (tree[i].tail) team.add(imbalance + tree[i].tail - 1, tree[i].load);
    });
}

// Counts the arc towards the mean of the solutions, if there are counts. Whole numbers add up alike in any order.
CMST_FN void record_use(const Team& team, const Usage& usage, const ChosenArc& arc) {
    if (!usage.counts) return;
    const int64 layer = usage.layers > 1 ? int64(arc.load) : 0;
    const int units = int(arc.share * USE_UNIT + 0.5);
    team.add(usage.counts + arc.index * usage.layers + layer, units);
}

// Writes the arc into a node to the solution, in the caller's numbering. A tail of -1 stands for no arc.
CMST_FN void report_arc(const RelaxedSolution& solution, int head, int tail, double load) {
    const int root = int(solution.root);
    const auto callers_number = [&](int node) {
        if (node == 0) return root;
        return node <= root ? node - 1 : node;
    };
    solution.parent[callers_number(head)] = tail < 0 ? -1 : callers_number(tail);
    solution.load[callers_number(head)] = load;
}

// Writes each terminal's arc to the task's solution.
CMST_FN void report_tree(const Team& team, const EvaluationTask& task, const ChosenArc* tree) {
    team.each(int(task.size) - 1, [&](int i) { report_arc(task.solution, i + 1, tree[i].tail, tree[i].load); });
}

}  // namespace CMST_TARGET
