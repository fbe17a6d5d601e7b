// One evaluation in float64, less a margin for rounding: the only source of reported bounds.
#pragma once
#include "solution.hpp"

namespace CMST_TARGET {

CMST_FN int cut_count(const Problem& problem) {
    return int(problem.set_cuts + problem.load_cuts + problem.weighted_cuts);
}
CMST_FN int multiplier_count(const Problem& problem) { return int(problem.node_rows) + cut_count(problem); }

template <class Relaxation> struct EvaluationKernel {
    using Task = Problem;
    Relaxation relaxation;

    CMST_FN EvaluationKernel(const Problem& problem, Arena& arena) : relaxation(problem, arena) {}

    CMST_FN void run(const Team& team, const Problem& problem) {
        if (!admissible(team, problem)) {
            team.once([&] { Team::raise(problem.fault); });
            return;
        }
        relaxation.prepare(team, problem);
        const double value = relaxation.solve(team, problem, problem.multipliers);
        const bool solved = value < infinity<double>();
        const double error = solved ? margin(team, problem, value) : 0;
        team.once([&] { problem.value[0] = value - error, problem.value[1] = relaxation.solution.load_price; });
        if (problem.subgradient) {
            if (solved) relaxation.subgradient(team, problem, problem.subgradient);
            else team.each(multiplier_count(problem), [&](int i) { problem.subgradient[i] = 0; });
        }
        if (problem.parent) report_arcs(team, problem, solved ? relaxation.solution.count : 0);
        if (solved && problem.cutoff < infinity<double>()) {
            const double far = margin(team, problem, magnitude(value) + magnitude(problem.cutoff));
            relaxation.eliminate(team, problem, problem.cutoff - value + 2 * far);
        }
    }

  private:
    static CMST_FN bool admissible(const Team& team, const Problem& problem) {
        const int free = int(problem.node_rows);
        return team.sum(multiplier_count(problem), [&](int i) {
            const double multiplier = problem.multipliers[i];
            return double(!(magnitude(multiplier) <= 1e150 && (i < free || multiplier >= 0)));
        }) == 0;
    }

    // docs/relaxations.md derives this. `reach` bounds the size of all price terms on one arc, and
    // no term passes through more than `roundings` operations on its way into the value.
    CMST_STAGE double margin(const Team& team, const Problem& problem, double value) const {
        const int nodes = int(problem.node_rows), cuts = cut_count(problem),
                  record = MEMBERS + words_for(int(problem.size));
        const double node_price = team.largest(nodes, [&](int i) { return magnitude(problem.multipliers[i]); });
        const double cut_prices = team.sum(cuts, [&](int cut) {
            const int64* fields = problem.cuts + int64(cut) * record;
            const double rhs = magnitude(double(fields[RHS])) / double(fields[SCALE]);
            return problem.multipliers[nodes + cut] * (4 + rhs / double(problem.size));
        });
        const double reach = node_price * Relaxation::node_price_factor(problem) + cut_prices +
                             magnitude(relaxation.solution.load_price) * problem.capacity;
        if (reach == 0 && problem.exact_sums) return 0;
        const double roundings = 2 * double(problem.size) + 3 * cuts + 16, epsilon = 1.0 / double(1LL << 52);
        return roundings * epsilon * (magnitude(value) + 2 * double(problem.size) * (reach + problem.negative_cost));
    }

    // In the caller's numbering. A q-arb may enter a node often or never: its first arc counts, or -1.
    CMST_STAGE void report_arcs(const Team& team, const Problem& problem, int count) const {
        const int root = int(problem.root);
        const auto original = [&](int node) { return node == 0 ? root : node - (node <= root); };
        const Arc* arcs = relaxation.solution.arcs;
        team.each(int(problem.size), [&](int node) {
            int found = node - 1;
            if (node && !(found < count && arcs[found].head == node))
                for (found = 0; found < count && arcs[found].head != node;) ++found;
            const bool entered = node && found < count;
            problem.parent[original(node)] = entered ? original(arcs[found].tail) : -1;
            problem.load[original(node)] = entered ? arcs[found].load : 0;
        });
    }
};

}  // namespace CMST_TARGET
