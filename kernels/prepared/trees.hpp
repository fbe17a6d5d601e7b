// LG_3 on a matrix, with the prices of its set cuts from shared sums.
#pragma once
#include "../prices/cut_records.hpp"
#include "../relaxations/chosen_arc.hpp"
#include "../subproblems/arborescence.hpp"
#include "../subproblems/spanning_tree.hpp"
#include "shared_sums.hpp"

namespace CMST_TARGET {

// A tree has one arc into each terminal, so the total that the arcs into a head share is a constant. What is left of
// the prices is symmetric if the costs are. It takes only set cuts that are not extended.
// drivers/evaluation.hpp says what each public function must do.
class PreparedTrees {
  public:
    CMST_FN PreparedTrees(const PreparedTask& task, const EvaluationTask*, Arena& arena)
        : size(int(task.size)),
          stride(padded(size)),
          cuts(task, arena),
          arborescence(size, arena),
          spanning_tree(size, arena),
          tree(arena.vector<ChosenArc>(size)),
          entering_count(arena.vector<float>(padded(cuts.set_count))),
          sums(arena.table<double>(task.plain_sums.slots, 1)) {}

    CMST_FN void prepare(const Team&, const Problem&) const {}

    CMST_STAGE RawBound certify(const Team& team, const PreparedTask& task) {
        const SharedSums& plan = task.plain_sums;
        const double constant = cuts.set_multipliers(team, task.multipliers);
        add_up(team, plan, sums, [&](int i) { return cuts.price[plan.cuts[i]]; });
        const double at_heads = team.sum(size, [&](int head) { return sums[plan.node_slots[head]]; });
        price_arcs(team, task);
        const double cost = solve_subproblem(team, task);
        return {constant + (cost - at_heads)};
    }

    CMST_STAGE void write_subgradient(const Team& team, const PreparedTask& task, const Usage&,
                                      double* subgradient) const {
        const int words = words_for(cuts.set_count);
        team.across<float>(padded(cuts.set_count), [&](auto at) CMST_LAMBDA {
            auto total = at.fill(0);
            for (int i = 0; i < size - 1; ++i) {
                const auto holds_head = at.test(task.node_sets + tree[i].head * words);
                const auto holds_tail = at.test(task.node_sets + tree[i].tail * words);
                total = add_where(holds_head & !holds_tail, total, at.fill(1));
            }
            at.store(entering_count, total);
        });
        team.each(cuts.set_count, [&](int cut) { subgradient[cut] = cuts.violation(cut, entering_count[cut]); });
    }

    CMST_FN void report(const Team& team, const EvaluationTask& task) const { report_tree(team, task, tree); }
    CMST_FN void eliminate(const Team&, const Problem&, double) const {}
    static CMST_FN double node_price_factor(const Problem&) { return 0; }
    CMST_FN double load_price() const { return 0; }

  private:
    int size;
    int stride;
    CutRecords<double> cuts;
    Arborescence<double> arborescence;  // its rows hold the arcs' prices, whatever the subproblem
    SpanningTree<double> spanning_tree;
    ChosenArc* tree;        // the solution, with the arc into terminal i + 1 at i
    float* entering_count;  // by cut, the tree's arcs into its set
    double* sums;           // by slot

    CMST_STAGE void price_arcs(const Team& team, const PreparedTask& task) const {
        const double* __restrict__ costs = static_cast<const double*>(task.cost_matrix);
        const int* __restrict__ slots = task.plain_sums.arc_slots;
        const double* __restrict__ shared = sums;
        double* __restrict__ prices = arborescence.rows;
        team.each(size * stride, [=](int cell) { prices[cell] = costs[cell] + shared[slots[cell]]; });
    }

    // Fills `tree`. Returns its price, or inf if there is no solution.
    CMST_FN double solve_subproblem(const Team& team, const Problem& problem) {
        const bool directed = problem.subproblem == ARBORESCENCE;
        double cost;
        if (directed) cost = arborescence.solve(team, 0);
        else cost = spanning_tree.solve(team, arborescence.rows, stride, 0, int(problem.min_branches));
        team.each(size - 1, [&](int i) {
            const int head = i + 1;
            const int tail = directed ? arborescence.parent(head) : spanning_tree.parent(head);
            tree[i] = {tail, head, /*index=*/0, /*load=*/0, /*share=*/1};
        });
        return cost;
    }
};

}  // namespace CMST_TARGET
