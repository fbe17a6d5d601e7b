// The bare tree and LG_1 to LG_4 on a whole matrix, which up to a few hundred nodes beats any list.
#pragma once
#include "../prices/dense_cuts.hpp"
#include "../prices/flow.hpp"
#include "../subproblems/arborescence.hpp"
#include "../subproblems/spanning_tree.hpp"

namespace CMST_TARGET {

template <class T> struct DenseRelaxation {
    int size, stride;
    DenseCuts<T> cuts;
    Arborescence<T> arborescence;
    SpanningTree<T> spanning_tree;
    ChosenArc* tree;
    T* potential;      // each node's flow multiplier
    T* room;           // the largest load out of each node that no load cut prices
    T* price_of_load;  // by load cut
    T* extra;          // by head: what symmetry adds in LG_3, or what a gate costs over the cheapest arc in LG_2

    CMST_FN DenseRelaxation(const Problem& problem, const EvaluationTask*, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          cuts(problem, arena),
          arborescence(size, arena),
          spanning_tree(size, arena),
          tree(arena.vector<ChosenArc>(size)),
          potential(arena.vector<T>(stride)),
          room(arena.vector<T>(stride)),
          price_of_load(arena.vector<T>(cuts.loads)),
          extra(arena.vector<T>(stride)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        cuts.prepare(team, problem);
        team.each(stride, [&](int node) { room[node] = node < size ? T(unpriced_room(problem, cuts, node)) : T(0); });
    }

    CMST_STAGE double solve(const Team& team, const Problem& problem, const double* multipliers) {
        const int flows = int(problem.node_rows);
        double value = cuts.update(team, multipliers + flows);
        if (flows) {
            team.each(stride,
                      [&](int node) { potential[node] = node && node < size ? T(multipliers[node - 1]) : T(0); });
            value += team.sum(size, [&](int node) { return double(potential[node]) * problem.loads.demands[node]; });
        }
        price(team, problem);
        const double cost = problem.subproblem == ARBORESCENCE ? solve_arborescence(team)
                            : problem.subproblem == SPANNING_TREE
                                ? solve_spanning_tree(team, int(problem.min_branches))
                                : solve_cheapest_arcs(team, int(problem.min_branches));
        if (flows && cost < infinity<double>()) choose_loads(team, problem);
        return value + cost;
    }

    CMST_FN Proof prove(const Team& team, const Problem& problem) {
        return {solve(team, problem, problem.multipliers)};
    }

    CMST_FN void subgradient(const Team& team, const Problem& problem, const Usage& usage, double* out) const {
        if (problem.node_rows) flow_imbalance(team, problem, tree, out);
        cuts.violations(team, problem, tree, out + problem.node_rows);
        if (!cuts.loads && !usage.counts) return;
        double* const excess = out + problem.node_rows + cuts.sets;
        const double first_load = cuts.first_load();
        team.each(size - 1, [&](int i) {
            ChosenArc arc = tree[i];
            if (cuts.loads && arc.tail && arc.load >= first_load) team.add(excess + int(arc.load - first_load), 1.0);
            arc.place = arc.head * size + arc.tail;
            record_use(team, usage, arc);
        });
    }

    CMST_FN void report(const Team& team, const EvaluationTask& task) const { report_tree(team, task, tree); }
    // Only listed arcs are ever dropped.
    CMST_FN void reduce(const Team&, const Problem&, double) const {}

    // How many times over a node's multiplier can enter one arc's price.
    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.loads.capacity; }
    CMST_FN double load_price() const { return 0; }

  private:
    CMST_STAGE void price(const Team& team, const Problem& problem) const {
        const DenseRelaxation self = *this;
        const T* costs = static_cast<const T*>(problem.cost_matrix);
        const double* demands = problem.loads.demands;
        const bool flows = problem.node_rows, symmetric = problem.subproblem == SPANNING_TREE;
        const T first_priced_load = T(cuts.first_load());
        team.each(cuts.loads, [&](int i) { price_of_load[i] = -cuts.price[cuts.sets + i]; });
        if (symmetric)
            team.each(size, [&](int head) {
                T total = 0;
                cuts.for_priced_sets(head, [&](int cut) { total += cuts.price[cut]; });
                extra[head] = total;
            });
        team.grid<T>(size, stride, [&](int head, auto at) CMST_LAMBDA {
            auto cost = self.cuts.add_arc_prices(at, head, at.load(costs + int64(head) * self.stride));
            if (symmetric) cost = cost + self.extra[head];
            if (flows) {
                const auto slope = at.load(self.potential) - self.potential[head], most = at.load(self.room);
                const T least = T(demands[head]);
                auto flow = choose(most < least, at.fill(infinity<T>()), smaller(slope * least, slope * most));
                if (self.cuts.loads) {
                    // From the heaviest load down, as in Horner's rule, so that a load costs no multiplication.
                    auto priced = at.fill(self.price_of_load[self.cuts.loads - 1]);
                    for (int i = self.cuts.loads - 2; i >= 0; --i)
                        priced = smaller(priced + slope, at.fill(self.price_of_load[i]));
                    flow = choose(at.index() == T(0), flow, smaller(flow, priced + slope * first_priced_load));
                }
                cost = cost + flow;
            }
            at.store(self.arborescence.row(head), cost);
        });
    }

    CMST_FN double solve_arborescence(const Team& team) {
        const double value = arborescence.solve(team, 0);
        team.each(size - 1, [&](int i) { tree[i] = {arborescence.parent(i + 1), i + 1, 0, 0, 1}; });
        return value;
    }

    CMST_FN double solve_spanning_tree(const Team& team, int min_branches) const {
        const double value = spanning_tree.solve(team, arborescence.rows, stride, 0, min_branches);
        team.each(size - 1, [&](int i) { tree[i] = {spanning_tree.parent(i + 1), i + 1, 0, 0, 1}; });
        return value - team.sum(size, [&](int head) { return double(extra[head]); });
    }

    CMST_STAGE double solve_cheapest_arcs(const Team& team, int min_branches) const {
        team.each(stride, [&](int head) { extra[head] = not_a_number<T>(); });
        team.row_minima<T>(
            size - 1, stride, [&](int i, auto at) CMST_LAMBDA { return at.load(arborescence.row(i + 1)); },
            [&](int i, Minimum<T> arc) CMST_LAMBDA {
                tree[i] = {arc.index, i + 1, 0, 0, 1};
                if (arc.index) extra[i + 1] = arborescence.row(i + 1)[0] - arc.value;
            });
        for (int gates = int(team.sum(size - 1, [&](int i) { return double(tree[i].tail == 0); }));
             gates < min_branches; ++gates) {
            const auto gate = team.argmin<T>(stride, [&](auto at) CMST_LAMBDA { return at.load(extra); });
            if (!(gate.value < infinity<T>())) return infinity<double>();
            team.once([&] { tree[gate.index - 1].tail = 0, extra[gate.index] = not_a_number<T>(); });
        }
        return team.sum(size - 1, [&](int i) { return double(arborescence.row(i + 1)[tree[i].tail]); });
    }

    CMST_STAGE void choose_loads(const Team& team, const Problem& problem) const {
        team.each(size - 1, [&](int i) {
            const int tail = tree[i].tail;
            tree[i].load = best_flow(problem, cuts, tail, i + 1, potential[tail] - potential[i + 1]).load;
        });
    }
};

}  // namespace CMST_TARGET
