// An arc of a relaxation's solution. A tree has one for each terminal; a q-arb may repeat or skip nodes.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

struct ChosenArc {
    int tail, head;
    int place;  // in the arc list
    double load;
    double share;  // 1, but where two q-arbs are mixed
};

// The subgradient of load conservation: each terminal's demand, less what it keeps of the flow.
CMST_FN void flow_imbalance(const Team& team, const Problem& problem, const ChosenArc* tree, double* imbalance) {
    const int terminals = int(problem.size) - 1;
    team.each(terminals, [&](int i) { imbalance[i] = problem.loads.demands[i + 1] - tree[i].load; });
    team.each(terminals, [&](int i) {
        if (tree[i].tail) team.add(imbalance + tree[i].tail - 1, tree[i].load);
    });
}

// Counts the arc towards the mean of the solutions. Whole numbers add up alike in any order.
CMST_FN void record_use(const Team& team, const Usage& usage, const ChosenArc& arc) {
    if (!usage.counts) return;
    const int64 layer = usage.layers > 1 ? int64(arc.load) : 0;
    team.add(usage.counts + arc.place * usage.layers + layer, int(arc.share * USE_UNIT + 0.5));
}

// Writes the arc into a node, or none, in the caller's numbering.
CMST_FN void report_arc(const RelaxedSolution& solution, int head, int tail, double load) {
    const int root = int(solution.root);
    const auto original = [&](int node) { return node == 0 ? root : node - (node <= root); };
    solution.parent[original(head)] = tail < 0 ? -1 : original(tail);
    solution.load[original(head)] = load;
}

CMST_FN void report_tree(const Team& team, const EvaluationTask& task, const ChosenArc* tree) {
    team.each(int(task.size) - 1, [&](int i) { report_arc(task.solution, i + 1, tree[i].tail, tree[i].load); });
}

// A float64 evaluation before its margin.
struct Proof {
    double value;
    double rounded_terms = 0;  // beyond the usual ones: the size of each, times the roundings that it passes through
};

}  // namespace CMST_TARGET
