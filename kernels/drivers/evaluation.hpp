// One evaluation in float64, less a margin for rounding: the only source of reported bounds.
#pragma once
#include "../relaxations/chosen_arc.hpp"

namespace CMST_TARGET {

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
        const Proof proof = relaxation.prove(team, problem);
        if (problem.part < problem.last_part) return;
        const bool solved = magnitude(proof.value) < infinity<double>();
        const double error = solved ? margin(team, problem, proof) : 0;
        team.once([&] { problem.value[0] = proof.value - error, problem.value[1] = relaxation.load_price(); });
        if (problem.source) return;
        if (problem.subgradient) {
            if (solved) relaxation.subgradient(team, problem, problem.subgradient);
            else team.each(multiplier_count(problem), [&](int i) { problem.subgradient[i] = 0; });
        }
        if (problem.parent) {
            team.each(int(problem.size), [&](int node) { report_arc(problem, node, -1, 0); });
            if (solved) relaxation.report(team, problem);
        }
        if (solved && problem.reduced_costs) {
            double slack = infinity<double>();
            if (problem.cutoff < slack) {
                const Proof far{magnitude(proof.value) + magnitude(problem.cutoff), proof.rounded_terms};
                slack = problem.cutoff - proof.value + 2 * margin(team, problem, far);
            }
            relaxation.reduce(team, problem, slack);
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
    CMST_STAGE double margin(const Team& team, const Problem& problem, const Proof& proof) const {
        const int nodes = int(problem.node_rows), cuts = cut_count(problem);
        const double size = double(problem.size);
        const double node_price = team.largest(nodes, [&](int i) { return magnitude(problem.multipliers[i]); });
        const double cut_prices = team.sum(cuts, [&](int cut) {
            const int64* fields = problem.cuts + int64(cut) * CUT_COLUMNS;
            const double rhs = magnitude(double(fields[RHS])) / double(fields[SCALE]);
            return problem.multipliers[nodes + cut] * (4 + rhs / size);
        });
        const double reach = node_price * Relaxation::node_price_factor(problem) + cut_prices +
                             magnitude(relaxation.load_price()) * problem.capacity;
        if (reach == 0 && problem.exact_sums) return 0;
        const double roundings = 2 * size + 3 * cuts + 16, epsilon = 1.0 / double(1LL << 52);
        const double terms = magnitude(proof.value) + 2 * size * (reach + problem.negative_cost);
        return epsilon * (roundings * terms + proof.rounded_terms);
    }
};

}  // namespace CMST_TARGET
