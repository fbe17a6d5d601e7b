// The programme run backwards, which gives the cheapest q-arb through each (arc, load) pair, and so its reduced cost.
//
// The completion of a part of a branch is the least that the rest of the branch can add to its price. That includes
// what the root earns for the load and gives up at the gate, so a part's price plus its completion is a reduced cost.
#pragma once
#include "qarb_programme.hpp"

namespace CMST_TARGET {

// Finds the reduced costs of a solved programme, and eliminates the pairs that no better tree has.
template <class T> struct QarbElimination {
    using Programme = QarbProgramme<T>;

    T* forest_completion;  // [load][node]

    // It takes no memory unless the task is an evaluation that asks for reduced costs.
    CMST_FN QarbElimination(const Programme& programme, const EvaluationTask* evaluation, Arena& arena)
        : forest_completion(arena.table<T>(is_wanted(evaluation) ? programme.layers : 0, programme.stride)) {}

    // Fills the task's `elimination`, and clears the live bit of each pair whose reduced cost exceeds the slack.
    CMST_FN void run(const Team& team, const Programme& programme, const EvaluationTask& task, double slack) const {
        // By node, for the load at hand. The choice of gates has no more use for this vector.
        T* const child_completion = programme.gates.trial;
        reset(team, programme, task);
        for (int load = programme.layers - 1; load > 0; --load) {
            complete_child_subtrees(team, programme, load, child_completion);
            if (programme.has_weightless_terminals()) complete_relays(team, programme, task, load, child_completion);
            const int budget_count = task.elimination.budgets ? programme.size : 0;
            team.each(budget_count, [&](int node) {
                const T completion = node ? child_completion[node] : 0;
                task.elimination.budgets[int64(load) * programme.size + node] = slack - completion;
            });
            team.each(programme.size - 1,
                      [&](int i) { price_pairs_into(programme, task, i + 1, load, child_completion, slack); });
        }
        if (programme.has_weightless_terminals())
            programme.relays.each(team, [&](int head) { price_idle_pairs_into(programme, task, head, slack); });
        if (is_coarse(task.loads)) eliminate_whole_arcs(team, programme, task, slack);
    }

  private:
    static CMST_FN bool is_wanted(const EvaluationTask* evaluation) {
        return evaluation && evaluation->elimination.reduced_costs;
    }

    // A tree has several roundings to coarse loads, and the next multipliers may favour another. So there an arc keeps
    // all its loads until the last is ruled out.
    static CMST_FN void eliminate_whole_arcs(const Team& team, const Programme& programme, const EvaluationTask& task,
                                             double slack) {
        team.each(int(task.arcs.count), [&](int arc) {
            if (!(task.elimination.reduced_costs[arc] > slack)) return;
            for (int load = 0; load < programme.layers; ++load) programme.prices.eliminate_pair(task, arc, load);
        });
    }

    // Sets the reduced costs and the completions to inf, and writes the pair prices of load 0 if those are wanted.
    CMST_FN void reset(const Team& team, const Programme& programme, const EvaluationTask& task) const {
        team.each(int(task.arcs.count), [&](int arc) { task.elimination.reduced_costs[arc] = infinity<double>(); });
        const int priced_arcs = task.elimination.budgets ? int(task.arcs.count) : 0;
        team.each(priced_arcs, [&](int arc) {
            const bool is_feeder = task.arcs.tails[arc] == 0;
            task.elimination.pair_prices[arc] = is_feeder ? -programme.gates.gain[task.arcs.heads[arc]] : 0;
        });
        team.each(programme.stride, [&](int node) {
            for (int load = 0; load < programme.layers; ++load)
                programme.row(forest_completion, load)[node] = infinity<T>();
        });
    }

    // Writes the completion of each node's child subtree with this load: a forest of siblings, which may be empty, and
    // the completion of the forest that they make together.
    CMST_FN void complete_child_subtrees(const Team& team, const Programme& programme, int load,
                                         T* child_completion) const {
        team.across<T>(programme.stride, [&](auto at) CMST_LAMBDA {
            const int end = programme.strings ? 1 : programme.layers - load;
            auto best = at.fill(infinity<T>());
            for (int sibling_load = 0; sibling_load < end; ++sibling_load) {
                const auto siblings = at.load(programme.row(programme.forest, sibling_load));
                const auto completion = at.load(programme.row(forest_completion, load + sibling_load));
                best = smaller(best, siblings + completion);
            }
            at.store(child_completion, best);
        });
    }

    // Returns the completion of a child subtree or a branch with this load, which begins with an arc between these
    // ends.
    static CMST_FN T completion_above(const Programme& programme, int tail, int head, int load,
                                      const T* child_completion) {
        return tail ? child_completion[tail] : -programme.gates.price * T(load) - programme.gates.gain[head];
    }

    // Completes the weightless terminals' forests of this load, which may consist of one child subtree with all of it.
    // So those completions depend on each other, and are found in rounds.
    CMST_FN void complete_relays(const Team& team, const Programme& programme, const EvaluationTask& task, int load,
                                 T* child_completion) const {
        const QarbRows<T> rows = programme.rows_at(load, task.multipliers);
        T* const completions = programme.row(forest_completion, load);
        const auto complete_forest = [&](int head) {
            for (int index = task.arcs.head_starts[head]; index < task.arcs.head_starts[head + 1]; ++index) {
                const int arc = task.arcs.by_head[index];
                const int tail = task.arcs.tails[arc];
                const T piece = rows.arc_pieces[arc];
                const bool is_relay = is_weightless(task.loads, tail);
                const T price = is_relay ? rows.relay_price(tail, head, piece) : rows.price(tail, head, piece);
                const T above = completion_above(programme, tail, head, load, child_completion);
                completions[head] = lesser(above + price, completions[head]);
            }
        };
        const auto complete_only_child = [&](int node) {
            if (!(completions[node] < child_completion[node])) return false;
            child_completion[node] = completions[node];
            return true;
        };
        do {
            programme.relays.each(team, complete_forest);
        } while (programme.relays.any(team, complete_only_child));
    }

    // Lowers an arc's reduced cost to that of one load, and eliminates that pair if it exceeds the slack.
    static CMST_FN void judge_pair(const Programme& programme, const EvaluationTask& task, int arc, int load, T reduced,
                                   double slack) {
        double& of_arc = task.elimination.reduced_costs[arc];
        of_arc = lesser<double>(reduced, of_arc);
        if (reduced > slack && !is_coarse(task.loads)) programme.prices.eliminate_pair(task, arc, load);
    }

    // Judges the arcs into a weightless terminal at the load 0. Such an arc takes the place of the rebate's.
    static CMST_FN void price_idle_pairs_into(const Programme& programme, const EvaluationTask& task, int head,
                                              double slack) {
        const QarbRows<T> rows = programme.rows_at(0, task.multipliers);
        for (int index = task.arcs.head_starts[head]; index < task.arcs.head_starts[head + 1]; ++index) {
            const int arc = task.arcs.by_head[index];
            const T price = rows.price(task.arcs.tails[arc], head, rows.arc_pieces[arc]);
            judge_pair(programme, task, arc, /*load=*/0, price - programme.rebates.price[head], slack);
        }
    }

    // Finds the reduced cost of each arc into the head at this load, and eliminates those pairs that exceed the slack.
    // The cheapest way into the head then gives the completion of the forest below it.
    CMST_FN void price_pairs_into(const Programme& programme, const EvaluationTask& task, int head, int load,
                                  const T* child_completion, double slack) const {
        const Elimination& elimination = task.elimination;
        const int forest_load = load - int(task.loads.demands[head]);
        const T at_head = programme.row(programme.head_pieces, load)[head] - T(task.multipliers[head - 1]);
        // A tree that enters a weightless terminal by one of these pairs forgoes its rebate.
        const bool is_head_weightless = is_weightless(task.loads, head);
        const T rebate = is_head_weightless ? programme.rebates.price[head] : 0;
        const T below = programme.row(programme.subtree, load)[head] - rebate;
        T cheapest_way_in = infinity<T>();
        for (int index = task.arcs.head_starts[head]; index < task.arcs.head_starts[head + 1]; ++index) {
            const int arc = task.arcs.by_head[index];
            const int tail = task.arcs.tails[arc];
            const T completion = completion_above(programme, tail, head, load, child_completion);
            const T tail_piece = programme.row(programme.tail_pieces, load)[tail];
            const T arc_piece = programme.arc_pieces_at(load)[arc];
            if (elimination.budgets) {
                const T at_root = tail ? 0 : completion;
                elimination.pair_prices[load * task.arcs.count + arc] = at_root + tail_piece + arc_piece + at_head;
            }
            const T way_in = completion + tail_piece + arc_piece;
            cheapest_way_in = lesser(way_in, cheapest_way_in);
            judge_pair(programme, task, arc, load, way_in + below, slack);
        }
        if (forest_load < 0 || is_head_weightless) return;
        if (is_coarse(task.loads)) complete_coarse_forests(programme, head, load, forest_load, cheapest_way_in);
        else programme.row(forest_completion, forest_load)[head] = cheapest_way_in + at_head;
    }

    // Completes the two forests that bring the head to a coarse load: one of `forest_load`, and a lighter one if its
    // demand is rounded up. The heavier has been completed in that way already, from the next load.
    CMST_FN void complete_coarse_forests(const Programme& programme, int head, int load, int forest_load,
                                         T cheapest_way_in) const {
        const T head_piece = programme.row(programme.head_pieces, load)[head];
        const T if_down = head_piece + programme.remainders.rounded_down[head];
        const T if_up = head_piece + programme.remainders.rounded_up[head];
        T& of_heavier = programme.row(forest_completion, forest_load)[head];
        of_heavier = lesser(cheapest_way_in + if_down, of_heavier);
        if (forest_load) programme.row(forest_completion, forest_load - 1)[head] = cheapest_way_in + if_up;
    }
};

}  // namespace CMST_TARGET
