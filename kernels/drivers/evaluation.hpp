// One evaluation in float64, less a margin for rounding: the only source of reported bounds.
#pragma once
#include "../relaxations/chosen_arc.hpp"

namespace CMST_TARGET {

CMST_FN int multiplier_count(const Problem& problem) { return int(problem.node_rows) + cut_count(problem.cuts); }

template <class Relaxation> struct EvaluationKernel {
    using Task = EvaluationTask;
    Relaxation relaxation;

    CMST_FN EvaluationKernel(const EvaluationTask& task, Arena& arena) : relaxation(task, &task, arena) {}

    CMST_FN void run(const Team& team, const EvaluationTask& task) {
        if (!admissible(team, task)) {
            team.once([&] { Team::raise(task.fault); });
            return;
        }
        relaxation.prepare(team, task);
        const Proof proof = relaxation.prove(team, task);
        if (task.pass.part < task.pass.last_part) return;
        const bool solved = magnitude(proof.value) < infinity<double>();
        const double error = solved ? margin(team, task, proof) : 0;
        team.once([&] { task.value[0] = proof.value - error, task.value[1] = relaxation.load_price(); });
        if (task.space.kind) return;
        if (task.subgradient) {
            if (solved) relaxation.subgradient(team, task, Usage{}, task.subgradient);
            else team.each(multiplier_count(task), [&](int i) { task.subgradient[i] = 0; });
        }
        if (task.solution.parent) {
            team.each(int(task.size), [&](int node) { report_arc(task.solution, node, -1, 0); });
            if (solved) relaxation.report(team, task);
        }
        if (solved && task.elimination.reduced_costs) {
            double slack = infinity<double>();
            if (task.elimination.cutoff < slack) {
                const Proof far{magnitude(proof.value) + magnitude(task.elimination.cutoff), proof.rounded_terms};
                slack = task.elimination.cutoff - proof.value + 2 * margin(team, task, far);
            }
            relaxation.reduce(team, task, slack);
        }
    }

  private:
    static CMST_FN bool admissible(const Team& team, const EvaluationTask& task) {
        const int free = int(task.node_rows);
        return team.sum(multiplier_count(task), [&](int i) {
            const double multiplier = task.multipliers[i];
            return double(!(magnitude(multiplier) <= 1e150 && (i < free || multiplier >= 0)));
        }) == 0;
    }

    // docs/relaxations.md derives this. `reach` bounds the size of all price terms on one arc, and
    // no term passes through more than `roundings` operations on its way into the value.
    CMST_STAGE double margin(const Team& team, const EvaluationTask& task, const Proof& proof) const {
        const int nodes = int(task.node_rows), cuts = cut_count(task.cuts);
        const double size = double(task.size);
        const double node_price = team.largest(nodes, [&](int i) { return magnitude(task.multipliers[i]); });
        const double cut_prices = team.sum(cuts, [&](int cut) {
            const int64* fields = task.cuts.records + int64(cut) * CUT_COLUMNS;
            const double rhs = magnitude(double(fields[RHS])) / double(fields[SCALE]);
            return task.multipliers[nodes + cut] * (4 + rhs / size);
        });
        const double reach = node_price * Relaxation::node_price_factor(task) + cut_prices +
                             magnitude(relaxation.load_price()) * task.loads.capacity;
        if (reach == 0 && task.exact_sums) return 0;
        const double roundings = 2 * size + 3 * cuts + 16, epsilon = 1.0 / double(1LL << 52);
        const double terms = magnitude(proof.value) + 2 * size * (reach + task.negative_cost);
        return epsilon * (roundings * terms + proof.rounded_terms);
    }
};

}  // namespace CMST_TARGET
