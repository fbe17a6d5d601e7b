// The relaxations whose prices take O(n²): the bare tree, LG_3, and with flows LG_1, LG_2 and LG_4.
#pragma once
#include "arborescence.hpp"
#include "cuts.hpp"
#include "spanning_tree.hpp"

namespace CMST_TARGET {

template <class T> struct ArcRelaxation {
    int size, stride;
    Cuts<T> cuts;
    Arborescence<T> arborescence;
    SpanningTree<T> spanning_tree;
    Solution solution;
    T* potential;   // each node's flow multiplier
    T* room;        // the largest load out of each node that no load cut prices
    T* load_price;  // by load cut
    T* extra;       // by head: what symmetry adds in LG_3, or what a gate costs over the cheapest arc in LG_2

    CMST_FN ArcRelaxation(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          cuts(problem, arena),
          arborescence(size, arena),
          spanning_tree(size, arena),
          solution{arena.vector<Arc>(size), size - 1},
          potential(arena.vector<T>(stride)),
          room(arena.vector<T>(stride)),
          load_price(arena.vector<T>(cuts.loads)),
          extra(arena.vector<T>(stride)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        cuts.prepare(team, problem, problem.live);
        team.each(stride, [&](int node) { room[node] = node < size ? T(unpriced_room(problem, node)) : T(0); });
    }

    CMST_STAGE double solve(const Team& team, const Problem& problem, const double* multipliers) {
        const int flows = int(problem.node_rows);
        double value = cuts.set_multipliers(team, multipliers + flows);
        if (flows) {
            team.each(stride,
                      [&](int node) { potential[node] = node && node < size ? T(multipliers[node - 1]) : T(0); });
            value += team.sum(size, [&](int node) { return double(potential[node]) * problem.demands[node]; });
        }
        price(team, problem);
        const double tree = problem.subproblem == ARBORESCENCE    ? solve_arborescence(team)
                            : problem.subproblem == SPANNING_TREE ? solve_spanning_tree(team, int(problem.min_gates))
                                                                  : solve_cheapest_arcs(team, int(problem.min_gates));
        if (flows && tree < infinity<double>()) choose_loads(team, problem);
        return value + tree;
    }

    CMST_FN void subgradient(const Team& team, const Problem& problem, double* out) const {
        if (problem.node_rows) flow_imbalance(team, problem, solution, out);
        cuts.template violations<false>(team, solution, out + problem.node_rows);
        if (!cuts.loads) return;
        double* const excess = out + problem.node_rows + cuts.sets;
        const double first_load = cuts.first_load();
        team.each(size - 1, [&](int i) {
            const Arc arc = solution.arcs[i];
            if (arc.tail && arc.load >= first_load) Team::add(excess + int(arc.load - first_load), 1);
        });
    }

    // How many times over a node's multiplier can enter one arc's price.
    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.capacity; }

    CMST_STAGE void eliminate(const Team& team, const Problem& problem, T slack) const {
        if (problem.subproblem != ARBORESCENCE) return;
        arborescence.sum_duals(team);
        team.grid<T>(size - 1, stride, [&](int terminal, auto at) CMST_LAMBDA {
            const int head = terminal + 1;
            const auto reduced = at.load(arborescence.row(head)) - arborescence.credit(at, head);
            at.clear(problem.live + head * words_for(size), at.fill(slack) < reduced);
        });
    }

  private:
    // The load cuts here are LG_4's: one for each load from the first cut's upwards, off the root.
    CMST_FN double unpriced_room(const Problem& problem, int tail) const {
        const double free = problem.capacity - problem.demands[tail];
        return cuts.loads && tail ? lesser(free, cuts.first_load() - 1) : free;
    }

    CMST_STAGE void price(const Team& team, const Problem& problem) const {
        const ArcRelaxation self = *this;
        const T* costs = static_cast<const T*>(problem.costs);
        const Bits* live = problem.live;
        const double* demands = problem.demands;
        const bool flows = problem.node_rows, symmetric = problem.subproblem == SPANNING_TREE;
        const T first_priced_load = T(cuts.first_load());
        team.each(cuts.loads, [&](int i) { load_price[i] = -cuts.price[cuts.sets + i]; });
        if (symmetric)
            team.each(size, [&](int head) {
                T total = 0;
                cuts.for_sets(cuts.containing, head, [&](int cut) { total += cuts.price[cut]; });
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
                    auto priced = at.fill(self.load_price[self.cuts.loads - 1]);
                    for (int i = self.cuts.loads - 2; i >= 0; --i)
                        priced = smaller(priced + slope, at.fill(self.load_price[i]));
                    flow = choose(at.index() == T(0), flow, smaller(flow, priced + slope * first_priced_load));
                }
                cost = cost + flow;
            }
            if (live) cost = choose(at.test(live + head * words_for(self.size)), cost, at.fill(infinity<T>()));
            at.store(self.arborescence.row(head), cost);
        });
    }

    CMST_FN double solve_arborescence(const Team& team) {
        const double value = arborescence.solve(team, 0);
        team.each(size - 1, [&](int i) { solution.arcs[i] = {arborescence.parent(i + 1), i + 1, 0, 1}; });
        return value;
    }

    CMST_FN double solve_spanning_tree(const Team& team, int min_gates) const {
        const double value = spanning_tree.solve(team, arborescence.rows, stride, 0, min_gates);
        team.each(size - 1, [&](int i) { solution.arcs[i] = {spanning_tree.parent(i + 1), i + 1, 0, 1}; });
        return value - team.sum(size, [&](int head) { return double(extra[head]); });
    }

    CMST_STAGE double solve_cheapest_arcs(const Team& team, int min_gates) const {
        team.each(stride, [&](int head) { extra[head] = not_a_number<T>(); });
        team.rows(size - 1, [&](const auto& warp, int i) CMST_LAMBDA {
            const T* row = arborescence.row(i + 1);
            const auto arc = warp.template argmin<T>(stride, [&](auto at) CMST_LAMBDA { return at.load(row); });
            warp.once([&] {
                solution.arcs[i] = {arc.index, i + 1, 0, 1};
                if (arc.index) extra[i + 1] = row[0] - arc.value;
            });
        });
        for (int gates = int(team.sum(size - 1, [&](int i) { return double(solution.arcs[i].tail == 0); }));
             gates < min_gates; ++gates) {
            const auto gate = team.argmin<T>(stride, [&](auto at) CMST_LAMBDA { return at.load(extra); });
            if (!(gate.value < infinity<T>())) return infinity<double>();
            team.once([&] { solution.arcs[gate.index - 1].tail = 0, extra[gate.index] = not_a_number<T>(); });
        }
        return team.sum(size - 1, [&](int i) { return double(arborescence.row(i + 1)[solution.arcs[i].tail]); });
    }

    CMST_STAGE void choose_loads(const Team& team, const Problem& problem) const {
        const double first_load = cuts.first_load();
        team.each(size - 1, [&](int i) {
            const int tail = solution.arcs[i].tail;
            const T slope = potential[tail] - potential[i + 1];
            const double least = problem.demands[i + 1], most = unpriced_room(problem, tail);
            T best = most < least ? infinity<T>() : lesser(slope * T(least), slope * T(most));
            int chosen = -1;
            T flow = slope * T(first_load);
            for (int cut = 0; cut < (tail ? cuts.loads : 0); ++cut, flow += slope) {
                chosen += opaque(-int(flow + load_price[cut] < best)) & (cut - chosen);
                best = lesser(flow + load_price[cut], best);
            }
            solution.arcs[i].load = chosen >= 0 ? first_load + chosen : slope < 0 ? most : least;
        });
    }
};

}  // namespace CMST_TARGET
