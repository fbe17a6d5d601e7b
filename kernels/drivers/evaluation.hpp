// One evaluation in float64, less a margin for rounding: the only source of reported bounds.
//
// This kernel and that of dual_loop.hpp take a `Relaxation`. It is built from the problem, the evaluation's task or
// null in an ascent, and an arena. It offers:
//   prepare(team, problem)             fills whatever does not depend on the multipliers
//   solve(team, problem, multipliers)  solves the subproblem on the problem's own arcs, and returns the Lagrangian
//                                      value, or inf if there is no solution
//   certify(team, task)                does so at the task's multipliers, and returns a RawBound that holds for the
//                                      task's space of arcs too
// After either has returned a finite value:
//   write_subgradient(team, problem, usage, subgradient)  also counts the solution's arcs in `usage`
//   report(team, task)                 writes the solution's arcs to the task
//   eliminate(team, task, slack)       after `certify` only: writes each listed arc's reduced cost, and clears the live
//                                      bits of whatever has one above the slack
// And for the margin:
//   node_price_factor(problem)         returns how many times over a node's multiplier can enter one arc's price
//   load_price()                       returns the price of the root's total load, or 0
#pragma once
#include "../relaxations/chosen_arc.hpp"

namespace CMST_TARGET {

CMST_FN int multiplier_count(const Problem& problem) { return int(problem.node_rows) + cut_count(problem.cuts); }

// Writes a valid bound at a task's multipliers, and whatever else the task has arrays for.
template <class Relaxation> struct EvaluationKernel {
    using Task = EvaluationTask;
    Relaxation relaxation;

    // Here and below, `Record` is EvaluationTask or a record that extends it.
    template <class Record>
    CMST_FN EvaluationKernel(const Record& task, Arena& arena) : relaxation(task, &task, arena) {}

    template <class Record> CMST_FN void run(const Team& team, const Record& task) {
        if (!multipliers_are_admissible(team, task)) {
            team.once([&] { Team::raise(task.fault); });
            return;
        }
        relaxation.prepare(team, task);
        const RawBound bound = relaxation.certify(team, task);
        if (task.pass.part < task.pass.last_part) return;

        const bool solved = magnitude(bound.value) < infinity<double>();
        const double error = solved ? margin(team, task, bound) : 0;
        team.once([&] {
            task.value[0] = bound.value - error;
            task.value[1] = relaxation.load_price();
        });
        if (task.space.kind != NO_SPACE) return;

        if (task.subgradient) write_subgradient(team, task, solved);
        if (task.solution.parent) write_solution(team, task, solved);
        if (solved && task.elimination.reduced_costs) relaxation.eliminate(team, task, slack(team, task, bound));
    }

  private:
    static constexpr double MAX_MULTIPLIER = 1e150;
    static constexpr double EPSILON = 1.0 / double(1LL << 52);
    // The terms that a cut brings to one arc's price add up to at most this many times its multiplier.
    static constexpr double CUT_PRICE_FACTOR = 4;
    static constexpr double COARSE_CUT_PRICE_FACTOR = 8;

    // Tells whether every multiplier is a number of at most MAX_MULTIPLIER in size, and no cut's is negative.
    static CMST_FN bool multipliers_are_admissible(const Team& team, const EvaluationTask& task) {
        const int node_rows = int(task.node_rows);
        const double faults = team.sum(multiplier_count(task), [&](int i) {
            const double multiplier = task.multipliers[i];
            const bool admissible = magnitude(multiplier) <= MAX_MULTIPLIER && (i < node_rows || multiplier >= 0);
            return double(!admissible);
        });
        return faults == 0;
    }

    // Writes the task's subgradient, which is all zeros if there is no solution.
    template <class Record> CMST_FN void write_subgradient(const Team& team, const Record& task, bool solved) const {
        if (solved) relaxation.write_subgradient(team, task, Usage{}, task.subgradient);
        else team.each(multiplier_count(task), [&](int i) { task.subgradient[i] = 0; });
    }

    // Writes the task's solution, in which a node with no arc has the parent -1.
    CMST_FN void write_solution(const Team& team, const EvaluationTask& task, bool solved) const {
        team.each(int(task.size), [&](int node) { report_arc(task.solution, node, /*tail=*/-1, /*load=*/0); });
        if (solved) relaxation.report(team, task);
    }

    // Returns the reduced cost above which an arc surely lifts the bound past the task's cutoff, or inf with no cutoff.
    CMST_FN double slack(const Team& team, const EvaluationTask& task, const RawBound& bound) const {
        if (!(task.elimination.cutoff < infinity<double>())) return infinity<double>();
        // The margin has to cover any value between the bound and the cutoff.
        const RawBound largest{magnitude(bound.value) + magnitude(task.elimination.cutoff), bound.rounded_terms};
        const double error = margin(team, task, largest);
        return task.elimination.cutoff - bound.value + 2 * error;
    }

    // Returns the most that rounding can have added to the bound. "Why a bound is never wrong" in docs/relaxations.md
    // derives it, with P for `max_arc_prices` and k for `roundings`.
    CMST_STAGE double margin(const Team& team, const EvaluationTask& task, const RawBound& bound) const {
        const int node_rows = int(task.node_rows);
        const int cuts = cut_count(task.cuts);
        const double size = double(task.size);
        const double max_node_price = team.largest(node_rows, [&](int i) { return magnitude(task.multipliers[i]); });
        const double cut_price_factor = is_coarse(task.loads) ? COARSE_CUT_PRICE_FACTOR : CUT_PRICE_FACTOR;
        const double from_cuts = team.sum(cuts, [&](int cut) {
            // The cut's constant term is shared out among the arcs.
            const int64* record = task.cuts.records + int64(cut) * CUT_COLUMNS;
            const double rhs = magnitude(double(record[RHS])) / double(record[SCALE]);
            return task.multipliers[node_rows + cut] * (cut_price_factor + rhs / size);
        });
        const double from_nodes = max_node_price * Relaxation::node_price_factor(task);
        const double from_load = magnitude(relaxation.load_price()) * task.loads.capacity;
        const double max_arc_prices = from_nodes + from_cuts + from_load;
        if (max_arc_prices == 0 && task.exact_sums) return 0;

        const double roundings = 2 * size + 3 * cuts + 16;
        const double terms = magnitude(bound.value) + 2 * size * (max_arc_prices + task.negative_cost);
        return EPSILON * (roundings * terms + bound.rounded_terms);
    }
};

}  // namespace CMST_TARGET
