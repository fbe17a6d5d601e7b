// A relaxation on an arc list whose solution has one arc into each terminal. `Prices` says what an arc pays.
#pragma once
#include "../prices/all_arcs.hpp"
#include "../subproblems/cheapest_arcs.hpp"
#include "../subproblems/listed_arborescence.hpp"
#include "chosen_arc.hpp"

namespace CMST_TARGET {

template <class Prices> struct TreeRelaxation {
    using T = typename Prices::Value;
    int size;
    bool connected;
    Prices prices;
    ListedArborescence<T> arborescence;
    CheapestArcs<T> cheapest;
    AllArcs all_arcs;
    T* arc_prices;
    ChosenArc* tree;
    double* shortfall;  // by head: the least reduced cost of an arc into it, or 0

    // `evaluation` is null in an ascent.
    CMST_FN TreeRelaxation(const Problem& problem, const EvaluationTask* evaluation, Arena& arena)
        : size(int(problem.size)),
          connected(problem.subproblem == ARBORESCENCE),
          prices(problem, arena),
          arborescence(connected ? size : 0, arena),
          cheapest(connected ? 0 : size, arena),
          all_arcs(evaluation ? &evaluation->space : nullptr, arena),
          arc_prices(arena.table<T>(problem.arcs.count, 1)),
          tree(arena.table<ChosenArc>(size, 1)),
          shortfall(arena.table<double>(size, 1)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const { prices.prepare(team, problem); }

    CMST_STAGE double solve(const Team& team, const Problem& problem, const double* multipliers) {
        const double constant = set_prices(team, problem, multipliers);
        return constant + solve_subproblem(team, problem, false);
    }

    // Any duals give a bound once each head's shortfall is added, whatever the list lacks or rounding did.
    CMST_STAGE Proof prove(const Team& team, const EvaluationTask& task) {
        const double constant = set_prices(team, task, task.multipliers);
        double duals = solve_subproblem(team, task, task.space.kind);
        if (!(duals < infinity<double>())) return {duals};
        if (connected) duals = arborescence.nest(team);
        const Part slots(task.pass, size - 1);
        team.each(slots.count, [&](int i) {
            const int head = AllArcs::node_at(task.space, slots.first + i);
            double least = 0;
            for (int place = task.arcs.head_starts[head]; connected && place < task.arcs.head_starts[head + 1]; ++place)
                least = lesser(reduced_cost(task, task.arcs.by_head[place]), least);
            shortfall[head] = least;
            if (task.space.kind) task.pass.entering[head] = 0;
        });
        if (task.space.kind) price_unlisted(team, task, slots);
        if (task.pass.part < task.pass.last_part) return {-infinity<double>()};
        const double lack = team.sum(size - 1, [&](int i) { return shortfall[i + 1]; });
        if (duals > STRANDED / 2) return {lack < -STRANDED / 2 ? -infinity<double>() : infinity<double>()};
        const double terms = team.sum(size - 1, [&](int i) {
            const double own = connected
                                   ? arborescence.rounded_terms(i + 1)
                                   : (size + 4) * (magnitude(cheapest.most_credit(i + 1)) + 2 * cheapest.feeder_price);
            return own - size * shortfall[i + 1];
        });
        return {constant + duals + lack, terms};
    }

    CMST_STAGE void subgradient(const Team& team, const Problem& problem, const Usage& usage, double* out) const {
        double* const left = out + problem.node_rows;
        prices.cuts.clear(team, left);
        choose_arcs(team, problem);
        team.each(size - 1, [&](int i) {
            prices.cuts.count_arc(team, problem, tree[i], left);
            record_use(team, usage, tree[i]);
        });
        prices.cuts.finish(team, left);
        if (problem.node_rows) flow_imbalance(team, problem, tree, out);
    }

    CMST_FN void report(const Team& team, const EvaluationTask& task) const {
        choose_arcs(team, task);
        report_tree(team, task, tree);
    }

    // Writes each arc's reduced cost, and kills the pairs whose own exceeds the slack.
    CMST_STAGE void reduce(const Team& team, const EvaluationTask& task, double slack) const {
        team.each(int(task.arcs.count), [&](int arc) {
            task.elimination.reduced_costs[arc] = reduced_cost(task, arc);
            if (!(slack < infinity<double>())) return;
            const double paid = credit(task.arcs.tails[arc], task.arcs.heads[arc]);
            prices.eliminate(task, arc, [&](T price) { return price - paid > slack; });
        });
    }

    // How many times over a node's multiplier can enter one arc's price.
    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.loads.capacity; }
    CMST_FN double load_price() const { return 0; }

  private:
    CMST_STAGE double set_prices(const Team& team, const Problem& problem, const double* multipliers) const {
        const double constant = prices.update(team, problem, multipliers);
        team.each(int(problem.arcs.count), [&](int arc) { arc_prices[arc] = prices.listed(problem, arc); });
        return constant;
    }

    CMST_FN double solve_subproblem(const Team& team, const Problem& problem, bool more_arcs_exist) {
        return connected ? arborescence.solve(team, problem, arc_prices, more_arcs_exist)
                         : cheapest.solve(team, problem, arc_prices, more_arcs_exist);
    }

    CMST_FN double credit(int tail, int head) const {
        return connected ? arborescence.credit(tail, head)
                         : cheapest.most_credit(head) + (tail ? 0 : cheapest.feeder_price);
    }

    CMST_FN double reduced_cost(const Problem& problem, int arc) const {
        return arc_prices[arc] - credit(problem.arcs.tails[arc], problem.arcs.heads[arc]);
    }

    CMST_STAGE void choose_arcs(const Team& team, const Problem& problem) const {
        team.each(size - 1, [&](int i) {
            const int arc = connected ? arborescence.arc_into(i + 1) : cheapest.arc_into(i + 1);
            tree[i] = {problem.arcs.tails[arc], i + 1, arc, prices.best_load(problem, arc), 1};
        });
    }

    CMST_STAGE void price_unlisted(const Team& team, const EvaluationTask& task, Part slots) const {
        for (int search = 0; search < Prices::searches(task); ++search) {
            all_arcs.set_keys(team, task.space, [&](int tail) { return prices.tail_key(search, tail); });
            team.each(slots.count, [&](int i) {
                const int slot = slots.first + i, head = AllArcs::node_at(task.space, slot);
                const double most = connected ? arborescence.most_credit(head) : cheapest.most_credit(head);
                const double discount = most - prices.cuts.least_entry(task, head);
                double least = shortfall[head];
                const auto promising = [&](double cost, double key) {
                    return prices.optimistic(task, search, head, cost, key) - discount < least;
                };
                all_arcs.search(task.space, slot, false, promising, [&](int tail, double cost) {
                    const double reduced = prices.unlisted(task, search, tail, head, cost) - credit(tail, head);
                    if (reduced < least) least = reduced, task.pass.entering[head] = tail;
                });
                shortfall[head] = least;
            });
        }
    }
};

}  // namespace CMST_TARGET
