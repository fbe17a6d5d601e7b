// The bare tree and LG_1 to LG_4 on a whole matrix, which up to a few hundred nodes beats any list.
#pragma once
#include "../prices/dense_cuts.hpp"
#include "../prices/flow.hpp"
#include "../subproblems/arborescence.hpp"
#include "../subproblems/spanning_tree.hpp"

namespace CMST_TARGET {

// Prices every arc of a matrix, and solves the problem's subproblem on those prices.
// drivers/evaluation.hpp says what each public function must do.
template <class T> struct DenseRelaxation {
    // By head, what the vectors of these names hold for its parent in the tree.
    struct ParentValues {
        T* potential;
        T* max_load;
        T* min_priced_load;
    };

    int size;
    int stride;
    DenseCuts<T> cuts;
    Arborescence<T> arborescence;  // its rows hold the arcs' prices, whatever the subproblem
    SpanningTree<T> spanning_tree;
    ChosenArc* tree;     // the solution, with the arc into terminal i + 1 at i
    T* potential;        // each node's flow multiplier
    T* demand;           // by node, the problem's in this precision
    T* max_load;         // the largest load out of each node that no load cut prices
    T* min_priced_load;  // the least that one does price. The root has none, and holds NaN.
    T* load_cut_prices;  // by load cut, what an arc with its load pays
    ParentValues of_parent;
    T* chosen_load;  // by head
    // By head. For a spanning tree, what is added to its arcs to make the prices symmetric.
    // For the cheapest arcs, what its feeder costs over its cheapest arc, or NaN for a gate.
    T* head_extra;

    CMST_FN DenseRelaxation(const Problem& problem, const EvaluationTask*, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          cuts(problem, arena),
          arborescence(size, arena),
          spanning_tree(size, arena),
          tree(arena.vector<ChosenArc>(size)),
          potential(arena.vector<T>(stride)),
          demand(arena.vector<T>(stride)),
          max_load(arena.vector<T>(stride)),
          min_priced_load(arena.vector<T>(stride)),
          load_cut_prices(arena.vector<T>(cuts.load_count)),
          of_parent{arena.vector<T>(stride), arena.vector<T>(stride), arena.vector<T>(stride)},
          chosen_load(arena.vector<T>(stride)),
          head_extra(arena.vector<T>(stride)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        cuts.prepare(team, problem);
        team.each(stride, [&](int node) {
            const bool is_padding = node >= size;
            potential[node] = 0;
            demand[node] = is_padding ? T(0) : T(problem.loads.demands[node]);
            max_load[node] = is_padding ? T(0) : T(max_unpriced_load(problem, cuts, node));
            min_priced_load[node] = node ? T(cuts.first_priced_load()) : not_a_number<T>();
            of_parent.potential[node] = 0;
            of_parent.max_load[node] = 0;
            of_parent.min_priced_load[node] = 0;
        });
    }

    CMST_STAGE double solve(const Team& team, const Problem& problem, const double* multipliers) {
        const int node_rows = int(problem.node_rows);
        double constant = cuts.update(team, multipliers + node_rows);
        if (node_rows) constant += set_potentials(team, problem, multipliers);
        price_arcs(team, problem);
        const double cost = solve_subproblem(team, problem);
        if (node_rows && cost < infinity<double>()) choose_loads(team, problem);
        return constant + cost;
    }

    CMST_FN RawBound certify(const Team& team, const Problem& problem) {
        return {solve(team, problem, problem.multipliers)};
    }

    CMST_FN void write_subgradient(const Team& team, const Problem& problem, const Usage& usage,
                                   double* subgradient) const {
        if (problem.node_rows) write_flow_imbalance(team, problem, tree, subgradient);
        double* const violations = subgradient + problem.node_rows;
        cuts.write_violations(team, problem, tree, violations);
        if (!cuts.load_count && !usage.counts) return;

        // One pass over the tree both adds the load cuts' left sides and records the arcs' use.
        double* const load_violations = violations + cuts.first_load_cut();
        const double first_priced_load = cuts.first_priced_load();
        team.each(size - 1, [&](int i) {
            ChosenArc arc = tree[i];
            const bool in_load_cut = cuts.load_count && arc.tail != 0 && arc.load >= first_priced_load;
            if (in_load_cut) team.add(load_violations + int(arc.load - first_priced_load), 1.0);
            arc.index = arc.head * size + arc.tail;
            record_use(team, usage, arc);
        });
    }

    CMST_FN void report(const Team& team, const EvaluationTask& task) const { report_tree(team, task, tree); }

    // Only listed arcs are ever eliminated.
    CMST_FN void eliminate(const Team&, const Problem&, double) const {}

    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.loads.capacity; }
    CMST_FN double load_price() const { return 0; }

  private:
    // Takes the flow multipliers, and returns their constant term.
    CMST_FN double set_potentials(const Team& team, const Problem& problem, const double* multipliers) const {
        team.each(size - 1, [&](int i) { potential[i + 1] = T(multipliers[i]); });
        return team.sum(size, [&](int node) { return double(potential[node]) * problem.loads.demands[node]; });
    }

    // Writes the price of every arc to the arborescence's rows.
    CMST_STAGE void price_arcs(const Team& team, const Problem& problem) const {
        const DenseRelaxation self = *this;  // a local copy can stay in registers
        const T* costs = static_cast<const T*>(problem.cost_matrix);
        const bool has_flows = problem.node_rows != 0;
        const bool symmetric = problem.subproblem == SPANNING_TREE;
        team.each(cuts.load_count, [&](int i) { load_cut_prices[i] = -cuts.price[cuts.first_load_cut() + i]; });
        if (symmetric) {
            // With this added, an edge pays for the sets that hold both its ends, whichever way it points.
            team.each(size, [&](int head) {
                T total = 0;
                cuts.for_priced_sets(head, [&](int cut) { total += cuts.price[cut]; });
                head_extra[head] = total;
            });
        }
        team.grid<T>(size, size, [&](int head, auto at) CMST_LAMBDA {
            // The flow needs the most registers, so it comes before anything else is loaded.
            auto flow = at.fill(0);
            if (has_flows) flow = self.flow_prices(at, head);
            const auto cost = at.load(costs + int64(head) * self.stride);
            auto price = self.cuts.add_arc_prices(at, head, cost);
            if (symmetric) price = price + self.head_extra[head];
            if (has_flows) price = price + flow;
            at.store(self.arborescence.row(head), price);
        });
    }

    // Returns the price of the best flow, as `best_flow` defines it, on a span of the arcs into the head.
    template <class At> CMST_FN auto flow_prices(At at, int head) const {
        const auto slope = at.load(potential) - potential[head];
        return best_flow_prices<T>(at, slope, at.fill(demand[head]), max_load, min_priced_load, load_cut_prices,
                                   cuts.load_count);
    }

    // Fills `tree`, all but its loads. Returns its price, or inf if there is no solution.
    CMST_FN double solve_subproblem(const Team& team, const Problem& problem) {
        if (problem.subproblem == ARBORESCENCE) return solve_arborescence(team);
        if (problem.subproblem == SPANNING_TREE) return solve_spanning_tree(team, int(problem.min_branches));
        return solve_cheapest_arcs(team, int(problem.min_branches));
    }

    static CMST_FN ChosenArc unloaded_arc(int tail, int head) {
        return {tail, head, /*index=*/0, /*load=*/0, /*share=*/1};
    }

    CMST_FN double solve_arborescence(const Team& team) {
        const double value = arborescence.solve(team, 0);
        team.each(size - 1, [&](int i) { tree[i] = unloaded_arc(arborescence.parent(i + 1), i + 1); });
        return value;
    }

    CMST_FN double solve_spanning_tree(const Team& team, int min_branches) const {
        const double value = spanning_tree.solve(team, arborescence.rows, stride, 0, min_branches);
        team.each(size - 1, [&](int i) { tree[i] = unloaded_arc(spanning_tree.parent(i + 1), i + 1); });
        const double added_for_symmetry = team.sum(size, [&](int head) { return double(head_extra[head]); });
        return value - added_for_symmetry;
    }

    // Takes the cheapest arc into each terminal, and then swaps in feeders until there are `min_branches` of them.
    CMST_STAGE double solve_cheapest_arcs(const Team& team, int min_branches) const {
        team.each(stride, [&](int head) { head_extra[head] = not_a_number<T>(); });
        team.row_minima<T>(
            size - 1, size, [&](int i, auto at) CMST_LAMBDA { return at.load(arborescence.row(i + 1)); },
            [&](int i, Minimum<T> cheapest) CMST_LAMBDA {
                const int tail = cheapest.index;
                const int head = i + 1;
                tree[i] = unloaded_arc(tail, head);
                if (tail) head_extra[head] = arborescence.row(head)[0] - cheapest.value;
            });
        int gates = int(team.sum(size - 1, [&](int i) { return double(tree[i].tail == 0); }));
        for (; gates < min_branches; ++gates) {
            const auto gate = team.argmin<T>(stride, [&](auto at) CMST_LAMBDA { return at.load(head_extra); });
            if (!(gate.value < infinity<T>())) return infinity<double>();
            team.once([&] {
                tree[gate.index - 1].tail = 0;
                head_extra[gate.index] = not_a_number<T>();
            });
        }
        return team.sum(size - 1, [&](int i) { return double(arborescence.row(i + 1)[tree[i].tail]); });
    }

    // Gives each arc of `tree` the load of its best flow.
    CMST_STAGE void choose_loads(const Team& team, const Problem& problem) const {
        const bool loads_are_exact = sizeof(T) == sizeof(double) || problem.loads.capacity <= MAX_EXACT_FLOAT;
        if (loads_are_exact) {
            team.together([&](const Team& unsynced) CMST_LAMBDA { choose_loads_in_lanes(unsynced); });
            return;
        }
        team.each(size - 1, [&](int i) {
            const int tail = tree[i].tail;
            const int head = i + 1;
            const T slope = potential[tail] - potential[head];
            tree[i].load = best_flow(problem, cuts, tail, head, slope).load;
        });
    }

    // Makes the choice of `best_flow` for a span of heads at a time, with the loads in T.
    CMST_FN void choose_loads_in_lanes(const Team& team) const {
        team.each(size, [&](int head) {
            const int tail = head ? tree[head - 1].tail : 0;
            of_parent.potential[head] = potential[tail];
            of_parent.max_load[head] = max_load[tail];
            of_parent.min_priced_load[head] = min_priced_load[tail];
        });
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            const auto slope = at.load(of_parent.potential) - at.load(potential);
            const auto loads = best_flow_loads<T>(at, slope, at.load(demand), of_parent.max_load,
                                                  of_parent.min_priced_load, load_cut_prices, cuts.load_count);
            at.store(chosen_load, loads);
        });
        team.each(size, [&](int head) {
            if (head) tree[head - 1].load = chosen_load[head];
        });
    }
};

}  // namespace CMST_TARGET
