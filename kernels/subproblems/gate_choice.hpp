// The root's part of a q-arb: each terminal heads at most one branch, and the branches' loads add
// up to the total demand. That sum is priced, and the price found by cutting planes in one dimension.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Chooses the load of the branch that each terminal heads, with 0 for none. The result is a mix of two such choices,
// a light one and a heavy one, whose mean total load is the demand.
template <class T> struct GateChoice {
    int size;
    int stride;
    int layers;
    T* branch;  // [load][gate] the price of the cheapest branch, filled by the caller
    T* gain;    // by gate, the least price of a branch less what its load earns at `price`; at most 0
    // Three choices, each with a load for every gate.
    T* light;                // its total load is below the demand
    T* heavy;                // its total load is at least the demand
    T* trial;                // the best at the latest price; unused once `solve` has returned
    T price = 0;             // of a unit of the total load
    double heavy_share = 1;  // of the mix

    CMST_FN GateChoice(int nodes, int loads, Arena& arena)
        : size(nodes),
          stride(padded(nodes)),
          layers(loads),
          branch(arena.table<T>(loads, stride)),
          gain(arena.vector<T>(stride)),
          light(arena.vector<T>(stride)),
          heavy(arena.vector<T>(stride)),
          trial(arena.vector<T>(stride)) {}

    // Returns the bound, or inf if the branches cannot carry the demand.
    CMST_STAGE double solve(const Team& team, double demand) {
        start_with_extremes(team);
        double light_load = 0;
        double light_cost = 0;
        double heavy_load = load_of(team, heavy);
        double heavy_cost = cost_of(team, heavy);
        if (heavy_load < demand) return infinity<double>();
        while (true) {
            // At this price the two choices tie. The best choice there replaces one, if its load lies between theirs.
            price = T((heavy_cost - light_cost) / (heavy_load - light_load));
            choose_at_price(team);
            const double load = load_of(team, trial);
            if (load <= light_load || load >= heavy_load) break;
            T* const replaced = load < demand ? light : heavy;
            if (load < demand) {
                light = trial;
                light_load = load;
                light_cost = cost_of(team, trial);
            } else {
                heavy = trial;
                heavy_load = load;
                heavy_cost = cost_of(team, trial);
            }
            trial = replaced;
            if (load == demand) break;
        }
        const double exact_share = (demand - light_load) / (heavy_load - light_load);
        heavy_share = double(int64(exact_share * SHARE_UNITS)) / SHARE_UNITS;
        const double gains = team.sum(size, [&](int gate) { return double(gain[gate]); });
        return double(price) * demand + gains;
    }

  private:
    // A share is a whole number of so many parts, so that sums of shares are exact in any order.
    static constexpr double SHARE_UNITS = double(1LL << 36);

    CMST_FN const T* branches_at(int load) const { return branch + int64(load) * stride; }

    // Makes the light choice empty, and gives each gate its heaviest possible branch in the heavy one.
    CMST_FN void start_with_extremes(const Team& team) const {
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto heaviest = at.fill(0);
            for (int load = 1; load < layers; ++load) {
                const auto possible = at.load(branches_at(load)) < infinity<T>();
                heaviest = choose(possible, at.fill(T(load)), heaviest);
            }
            at.store(heavy, heaviest);
            at.store(light, at.fill(0));
        });
    }

    // Returns the total load of a choice.
    CMST_FN double load_of(const Team& team, const T* loads) const {
        return team.sum(stride, [&](int gate) { return double(loads[gate]); });
    }

    // Returns the total price of a choice's branches.
    CMST_FN double cost_of(const Team& team, const T* loads) const {
        return team.sum(size, [&](int gate) { return double(branch[int64(loads[gate]) * stride + gate]); });
    }

    // Writes each gate's best load at `price` to `trial`, and what it gains by that to `gain`.
    CMST_FN void choose_at_price(const Team& team) const {
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto best = at.fill(0);
            auto chosen = at.fill(0);
            for (int load = 1; load < layers; ++load) {
                const auto cost = at.load(branches_at(load)) - price * T(load);
                chosen = choose(cost < best, at.fill(T(load)), chosen);
                best = smaller(cost, best);
            }
            at.store(gain, best);
            at.store(trial, chosen);
        });
    }
};

}  // namespace CMST_TARGET
