// A relaxation on an arc list whose solution has one arc into each terminal.
//
// `Prices` says what an arc pays. It names its precision `Value`, has a ListedCuts called `cuts`, and offers:
//   prepare(team, problem)               fills whatever does not depend on the multipliers
//   update(team, problem, multipliers)   takes the multipliers, and returns their constant term
//   listed_price(problem, arc)           returns what a listed arc pays at its best load
//   best_load(problem, arc)              returns that load
//   eliminate(problem, arc, too_costly)  clears each of the arc's live bits for which too_costly(price) holds
// The arcs that are not listed are covered by searches of all arcs, numbered from 0, for which it offers:
//   search_count(problem)                              returns how many searches it takes
//   tail_key(search, tail)                             returns the tail's key for AllArcs
//   price_floor(problem, search, head, cost, key)      returns a lower bound on the price of an arc with this cost and
//                                                      tail's key, before `min_entry_price`. It rises with both.
//   unlisted_price(problem, search, tail, head, cost)  returns the arc's price in this search
#pragma once
#include "../prices/all_arcs.hpp"
#include "../subproblems/cheapest_arcs.hpp"
#include "../subproblems/listed_arborescence.hpp"
#include "chosen_arc.hpp"

namespace CMST_TARGET {

// Prices the listed arcs, and chooses an arborescence or the cheapest arcs among them.
// drivers/evaluation.hpp says what each public function must do.
template <class Prices> struct TreeRelaxation {
    using T = typename Prices::Value;
    int size;
    bool connected;  // the subproblem is an arborescence, and not the cheapest arcs
    Prices prices;
    ListedArborescence<T> arborescence;
    CheapestArcs<T> cheapest;
    AllArcs all_arcs;
    T* arc_prices;
    ChosenArc* tree;    // the solution, with the arc into terminal i + 1 at i
    double* shortfall;  // by head: the most negative reduced cost of an arc into it, or 0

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
        return constant + solve_subproblem(team, problem, /*more_arcs_exist=*/false);
    }

    // Any duals give a bound once each head's shortfall is added, whatever the list lacks or rounding did.
    CMST_STAGE RawBound certify(const Team& team, const EvaluationTask& task) {
        const double constant = set_prices(team, task, task.multipliers);
        double duals = solve_subproblem(team, task, /*more_arcs_exist=*/task.space.kind != NO_SPACE);
        if (!(duals < infinity<double>())) return {duals};
        if (connected) duals = arborescence.prepare_credits(team);

        const PassRange slots(task.pass, size - 1);
        find_listed_shortfalls(team, task, slots);
        if (task.space.kind != NO_SPACE) price_unlisted(team, task, slots);
        if (task.pass.part < task.pass.last_part) return {-infinity<double>()};

        const double total_shortfall = team.sum(size - 1, [&](int i) { return shortfall[i + 1]; });
        if (duals > UNREACHED_DUAL / 2) {
            // No listed arc enters some group. If another arc does there is no bound yet, and else there is no tree.
            const bool unlisted_arc_enters = total_shortfall < -UNREACHED_DUAL / 2;
            return {unlisted_arc_enters ? -infinity<double>() : infinity<double>()};
        }
        const double rounded_terms = team.sum(size - 1, [&](int i) {
            const int head = i + 1;
            const double in_credits = connected ? arborescence.rounded_terms(head) : cheapest.rounded_terms(head);
            return in_credits - size * shortfall[head];
        });
        return {constant + duals + total_shortfall, rounded_terms};
    }

    CMST_STAGE void write_subgradient(const Team& team, const Problem& problem, const Usage& usage,
                                      double* subgradient) const {
        double* const left_sides = subgradient + problem.node_rows;
        prices.cuts.clear_left_sides(team, left_sides);
        choose_arcs(team, problem);
        team.each(size - 1, [&](int i) {
            prices.cuts.count_arc(team, problem, tree[i], left_sides);
            record_use(team, usage, tree[i]);
        });
        prices.cuts.turn_into_violations(team, left_sides);
        if (problem.node_rows) write_flow_imbalance(team, problem, tree, subgradient);
    }

    CMST_FN void report(const Team& team, const EvaluationTask& task) const {
        choose_arcs(team, task);
        report_tree(team, task, tree);
    }

    CMST_STAGE void eliminate(const Team& team, const EvaluationTask& task, double slack) const {
        team.each(int(task.arcs.count), [&](int arc) {
            task.elimination.reduced_costs[arc] = reduced_cost(task, arc);
            if (!(slack < infinity<double>())) return;
            const double arc_credit = credit(task.arcs.tails[arc], task.arcs.heads[arc]);
            prices.eliminate(task, arc, [&](T price) { return price - arc_credit > slack; });
        });
    }

    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.loads.capacity; }
    CMST_FN double load_price() const { return 0; }

  private:
    // Fills `arc_prices`, and returns the multipliers' constant term.
    CMST_STAGE double set_prices(const Team& team, const Problem& problem, const double* multipliers) const {
        const double constant = prices.update(team, problem, multipliers);
        team.each(int(problem.arcs.count), [&](int arc) { arc_prices[arc] = prices.listed_price(problem, arc); });
        return constant;
    }

    // Returns the price of the best solution on the list. `unreached_dual` says what `more_arcs_exist` changes.
    CMST_FN double solve_subproblem(const Team& team, const Problem& problem, bool more_arcs_exist) {
        if (connected) return arborescence.solve(team, problem, arc_prices, more_arcs_exist);
        return cheapest.solve(team, problem, arc_prices, more_arcs_exist);
    }

    // Returns what the subproblem's duals allow for an arc. The arc's price less this credit is its reduced cost.
    CMST_FN double credit(int tail, int head) const {
        return connected ? arborescence.credit(tail, head) : cheapest.credit(tail, head);
    }

    // Returns the largest credit of an arc from a terminal into the head.
    CMST_FN double max_credit(int head) const {
        return connected ? arborescence.max_credit(head) : cheapest.max_credit(head);
    }

    CMST_FN double reduced_cost(const Problem& problem, int arc) const {
        return arc_prices[arc] - credit(problem.arcs.tails[arc], problem.arcs.heads[arc]);
    }

    // Fills `tree` from the subproblem's solution.
    CMST_STAGE void choose_arcs(const Team& team, const Problem& problem) const {
        team.each(size - 1, [&](int i) {
            const int head = i + 1;
            const int arc = connected ? arborescence.arc_into(head) : cheapest.arc_into(head);
            const int tail = problem.arcs.tails[arc];
            const double load = prices.best_load(problem, arc);
            tree[i] = {tail, head, arc, load, /*share=*/1};
        });
    }

    // Sets the shortfalls of the heads in these slots from the listed arcs, and clears their entering arcs.
    // On the list, only an arborescence's rounding can leave a reduced cost below 0.
    CMST_FN void find_listed_shortfalls(const Team& team, const EvaluationTask& task, PassRange slots) const {
        team.each(slots.count, [&](int i) {
            const int head = AllArcs::node_at(task.space, slots.first + i);
            double least = 0;
            for (int index = task.arcs.head_starts[head]; connected && index < task.arcs.head_starts[head + 1]; ++index)
                least = lesser(reduced_cost(task, task.arcs.by_head[index]), least);
            shortfall[head] = least;
            if (task.space.kind != NO_SPACE) task.pass.entering[head] = 0;
        });
    }

    // Lowers the shortfalls of the heads in these slots by searching all arcs, and records the arcs that do so.
    CMST_STAGE void price_unlisted(const Team& team, const EvaluationTask& task, PassRange slots) const {
        for (int search = 0; search < Prices::search_count(task); ++search) {
            all_arcs.set_keys(team, task.space, [&](int tail) { return prices.tail_key(search, tail); });
            team.each(slots.count, [&](int i) { search_arcs_into(task, search, slots.first + i); });
        }
    }

    // Runs one search for the head in a slot.
    CMST_FN void search_arcs_into(const EvaluationTask& task, int search, int slot) const {
        const int head = AllArcs::node_at(task.space, slot);
        // No arc's reduced cost is further than this below the floor of its price.
        const double max_discount = max_credit(head) - prices.cuts.min_entry_price(task, head);
        double least = shortfall[head];
        const auto promising = [&](double cost, double key) {
            return prices.price_floor(task, search, head, cost, key) - max_discount < least;
        };
        all_arcs.search(task.space, slot, /*as_tail=*/false, promising, [&](int tail, double cost) {
            const double reduced = prices.unlisted_price(task, search, tail, head, cost) - credit(tail, head);
            if (reduced < least) {
                least = reduced;
                task.pass.entering[head] = tail;
            }
        });
        shortfall[head] = least;
    }
};

}  // namespace CMST_TARGET
