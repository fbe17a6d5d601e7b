// LG_4 with cuts that depend on the load: an arborescence over each arc's best load.
#pragma once
#include "arborescence.hpp"
#include "load_prices.hpp"

namespace CMST_TARGET {

template <class T> struct LoadRelaxation {
    int size, stride;
    LoadPrices<T> prices;
    Arborescence<T> arborescence;
    Solution solution;
    T* best_load;  // [head][tail]

    CMST_FN LoadRelaxation(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          prices(problem, arena),
          arborescence(size, arena),
          solution{arena.vector<Arc>(size), size - 1},
          best_load(arena.table<T>(size, stride)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const { prices.prepare(team, problem); }

    CMST_STAGE double solve(const Team& team, const Problem& problem, const double* multipliers) {
        double value = prices.update(team, problem, multipliers + size - 1, [=](int node, auto loads) CMST_LAMBDA {
            return loads * (node ? T(multipliers[node - 1]) : T(0));
        });
        value += team.sum(size - 1, [&](int i) { return double(T(multipliers[i])) * problem.demands[i + 1]; });
        choose_loads(team);
        value += arborescence.solve(team, 0);
        team.each(size - 1, [&](int i) {
            const int tail = arborescence.parent(i + 1);
            solution.arcs[i] = {tail, i + 1, double(best_load[(i + 1) * stride + tail]), 1};
        });
        return value;
    }

    CMST_FN void subgradient(const Team& team, const Problem& problem, double* out) const {
        flow_imbalance(team, problem, solution, out);
        prices.cuts.template violations<true>(team, solution, out + size - 1);
    }

    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.capacity; }

    CMST_STAGE void eliminate(const Team& team, const Problem& problem, T slack) const {
        arborescence.sum_duals(team);
        team.grid<T>(size, stride, [&](int head, auto at) CMST_LAMBDA {
            const auto credit = arborescence.credit(at, head);
            for (int load = 0; load < prices.layers; ++load)
                if (prices.is_used(head, load))
                    at.clear(problem.live + prices.live_offset(head, load),
                             at.fill(slack) < price(prices, at, head, load) - credit);
        });
    }

  private:
    template <class At> static CMST_FN auto price(const LoadPrices<T>& prices, At at, int head, int load) {
        return prices.arc(at, head, load) + at.load(prices.tail_prices(load)) + prices.head_price(head, load);
    }

    CMST_STAGE void choose_loads(const Team& team) const {
        const LoadRelaxation self = *this;
        team.grid<T>(size, stride, [&](int head, auto at) CMST_LAMBDA {
            auto best = at.fill(infinity<T>()), chosen = at.fill(0);
            for (int load = 0; load < self.prices.layers; ++load) {
                if (!self.prices.is_used(head, load)) continue;
                const auto cost = price(self.prices, at, head, load);
                const auto better = self.prices.is_live(at, head, load) & (cost < best);
                best = choose(better, cost, best);
                chosen = choose(better, at.fill(T(load)), chosen);
            }
            at.store(self.arborescence.row(head), best);
            at.store(self.best_load + head * self.stride, chosen);
        });
    }
};

}  // namespace CMST_TARGET
