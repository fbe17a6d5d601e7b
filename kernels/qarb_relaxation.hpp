// The q-arb relaxation of Uchoa et al. (2008): in-degrees are priced, and branches of each load are
// built by dynamic programming, with nodes free to repeat. Every demand must be positive.
#pragma once
#include "gate_choice.hpp"
#include "load_prices.hpp"

namespace CMST_TARGET {

template <class T> struct QarbRelaxation {
    int size, stride, layers;
    LoadPrices<T> prices;
    GateChoice<T> gates;
    Solution solution;
    int* first_arc;  // of each branch in the solution
    // All [load][node].
    T* subtree;   // the node with its descendants, and what an arc into it pays at its head
    T* limb;      // one arc out of the node with all below it
    T* child;     // that arc's head
    T* forest;    // any number of limbs
    Arc* traced;  // [light or heavy][gate][arc]

    CMST_FN QarbRelaxation(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          layers(int(problem.capacity) + 1),
          prices(problem, arena),
          gates(size, layers, arena),
          solution{arena.table<Arc>(2 * size, layers)},
          first_arc(arena.vector<int>(2 * size + 1)),
          subtree(arena.table<T>(layers, stride)),
          limb(arena.table<T>(layers, stride)),
          child(arena.table<T>(layers, stride)),
          forest(arena.table<T>(layers, stride)),
          traced(arena.table<Arc>(2 * size, layers)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const { prices.prepare(team, problem); }

    CMST_STAGE double solve(const Team& team, const Problem& problem, const double* multipliers) {
        double value = prices.update(team, problem, multipliers + size - 1,
                                     [](int, auto loads) CMST_LAMBDA { return loads * T(0); });
        value += team.sum(size - 1, [&](int i) { return double(T(multipliers[i])); });
        build_branches(team, problem.demands, multipliers);
        value += gates.solve(team, problem.total_demand);
        solution.load_price = double(gates.price);
        if (value < infinity<double>()) trace_branches(team, problem.demands);
        return value;
    }

    CMST_FN void subgradient(const Team& team, const Problem&, double* out) const {
        team.each(size - 1, [&](int i) { out[i] = 1; });
        team.each(solution.count, [&](int i) { Team::add(out + solution.arcs[i].head - 1, -solution.arcs[i].share); });
        prices.cuts.template violations<true>(team, solution, out + size - 1);
    }

    static CMST_FN double node_price_factor(const Problem&) { return 1; }

    // The programme run backwards gives the cheapest q-arb through each (arc, load) pair.
    CMST_STAGE void eliminate(const Team& team, const Problem& problem, T slack) const {
        T* const around_limb = limb;  // the cheapest completion of a limb; one row, reused for each load
        T* const above = child;       // the same for a node's forest, by the forest's load
        team.grid<T>(layers, stride,
                     [&](int load, auto at) CMST_LAMBDA { at.store(above + load * stride, at.fill(infinity<T>())); });
        for (int load = layers - 1; load > 0; --load) {
            team.across<T>(stride, [&](auto at) CMST_LAMBDA {
                auto best = at.fill(infinity<T>());
                for (int siblings = 0; load + siblings < layers; ++siblings)
                    best = smaller(best,
                                   at.load(forest + siblings * stride) + at.load(above + (load + siblings) * stride));
                best = choose(at.index() == T(0), at.fill(-gates.price * T(load)), best);
                at.store(around_limb, best + at.load(prices.tail_prices(load)));
            });
            team.rows(size, [&](const auto& warp, int head) CMST_LAMBDA {
                if (!prices.is_used(head, load)) return;
                const auto outside = [&](auto at) CMST_LAMBDA {
                    const auto cost = prices.arc(at, head, load) + at.load(around_limb);
                    return add_where(at.index() == T(0), cost, at.fill(-gates.gain[head]));
                };
                const T cheapest = warp.template argmin<T>(stride,
                                                           [&](auto at) CMST_LAMBDA {
                                                               return choose(prices.is_live(at, head, load),
                                                                             outside(at), at.fill(infinity<T>()));
                                                           })
                                       .value;
                const T below = subtree[load * stride + head];
                warp.template across<T>(stride, [&](auto at) CMST_LAMBDA {
                    at.clear(problem.live + prices.live_offset(head, load), at.fill(slack) < outside(at) + below);
                });
                warp.once([&] {
                    above[(load - int(problem.demands[head])) * stride + head] =
                        cheapest + (prices.head_price(head, load) - T(problem.multipliers[head - 1]));
                });
            });
        }
    }

  private:
    CMST_STAGE void build_branches(const Team& team, const double* demands, const double* multipliers) const {
        const QarbRelaxation self = *this;
        team.across<T>(stride,
                       [&](auto at) CMST_LAMBDA { at.store(forest, at.fill(0)), at.store(gates.branch, at.fill(0)); });
        for (int load = 1; load < self.layers; ++load) {
            T* const below = self.subtree + load * self.stride;
            T* const branch = self.gates.branch + load * self.stride;
            team.each(self.stride, [&](int node) {
                branch[node] = below[node] = infinity<T>();
                if (node < self.size && self.prices.is_used(node, load))
                    below[node] = self.forest[(load - int(demands[node])) * self.stride + node] +
                                  (self.prices.head_price(node, load) - T(multipliers[node - 1]));
            });
            team.across<T>(self.stride, [&](auto at) CMST_LAMBDA {
                auto best = at.fill(infinity<T>()), chosen = at.fill(0);
                for (int head = 1; head < self.size; ++head) {
                    if (!(below[head] < infinity<T>())) continue;
                    const auto cost = self.prices.arc(at, head, load) + below[head];
                    const auto better = self.prices.is_live(at, head, load) & (cost < best);
                    at.store_first(branch + head, cost);
                    best = choose(better, cost, best);
                    chosen = choose(better, at.fill(T(head)), chosen);
                }
                best = best + at.load(self.prices.tail_prices(load));
                at.store(self.limb + load * self.stride, best);
                at.store(self.child + load * self.stride, chosen);
                // Of several limbs, the lightest carries at most half the load.
                for (int part = 1; 2 * part <= load; ++part)
                    best = smaller(best, at.load(self.limb + part * self.stride) +
                                             at.load(self.forest + (load - part) * self.stride));
                at.store(self.forest + load * self.stride, best);
            });
            team.each(self.size, [&](int gate) {
                const bool live = self.prices.live[self.prices.live_offset(gate, load)] & 1;
                branch[gate] = live ? branch[gate] + self.prices.tail_prices(load)[0] : infinity<T>();
            });
        }
    }

    CMST_FN int lightest_limb(int node, int load) const {
        const T cost = forest[load * stride + node];
        if (cost == limb[load * stride + node]) return load;
        int part = 1;
        while (2 * part + 2 <= load && limb[part * stride + node] + forest[(load - part) * stride + node] != cost)
            ++part;
        return part;
    }

    CMST_STAGE void trace_branches(const Team& team, const double* demands) {
        team.each(2 * size, [&](int slot) {
            const bool heavy = slot >= size;
            const int gate = slot - heavy * size;
            const bool in_both = gates.light[gate] == gates.heavy[gate];
            const double share = in_both ? heavy : heavy ? gates.heavy_share : 1 - gates.heavy_share;
            const double load = double(heavy ? gates.heavy[gate] : gates.light[gate]);
            Arc* const arcs = traced + slot * layers;
            int count = 0;
            if (load > 0 && share > 0) arcs[count++] = {0, gate, load, share};
            for (int i = 0; i < count; ++i) {
                const int node = arcs[i].head;
                for (int rest = int(arcs[i].load - demands[node]); rest > 0;) {
                    const int part = lightest_limb(node, rest);
                    arcs[count++] = {node, int(child[part * stride + node]), double(part), share};
                    rest -= part;
                }
            }
            first_arc[slot + 1] = count;
        });
        team.once([&] {
            first_arc[0] = 0;
            for (int slot = 0; slot < 2 * size; ++slot) first_arc[slot + 1] += first_arc[slot];
        });
        team.each(2 * size, [&](int slot) {
            for (int i = first_arc[slot]; i < first_arc[slot + 1]; ++i)
                solution.arcs[i] = traced[slot * layers + i - first_arc[slot]];
        });
        solution.count = first_arc[2 * size];
    }
};

}  // namespace CMST_TARGET
