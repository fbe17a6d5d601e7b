// The root's part of a q-arb: each terminal heads at most one branch, and the branches' loads add
// up to the total demand. That sum is priced, and the price found by cutting planes in one dimension.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

template <class T> struct GateChoice {
    int size, stride, layers;
    T* branch;                 // [load][gate] the cheapest branch, filled by the caller
    T* gain;                   // each gate's best branch at the final price, or 0
    T *light, *heavy, *trial;  // loads by gate of the choices just below and above the total demand
    T price = 0;
    double heavy_share = 1;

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
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto fullest = at.fill(0);
            for (int load = 1; load < layers; ++load)
                fullest = choose(at.load(branch + int64(load) * stride) < infinity<T>(), at.fill(T(load)), fullest);
            at.store(heavy, fullest);
            at.store(light, at.fill(0));
        });
        double light_load = 0, light_cost = 0, heavy_load = load_of(team, heavy), heavy_cost = cost_of(team, heavy);
        if (heavy_load < demand) return infinity<double>();
        while (true) {
            price = T((heavy_cost - light_cost) / (heavy_load - light_load));
            respond(team);
            const double load = load_of(team, trial);
            if (load <= light_load || load >= heavy_load) break;
            T* const spare = load < demand ? light : heavy;
            if (load < demand) light = trial, light_load = load, light_cost = cost_of(team, trial);
            else heavy = trial, heavy_load = load, heavy_cost = cost_of(team, trial);
            trial = spare;
            if (load == demand) break;
        }
        // A short binary fraction, so that sums of shares are exact in any order.
        constexpr double grain = double(1LL << 36);
        heavy_share = double(int64((demand - light_load) / (heavy_load - light_load) * grain)) / grain;
        return double(price) * demand + team.sum(size, [&](int gate) { return double(gain[gate]); });
    }

  private:
    CMST_FN double load_of(const Team& team, const T* loads) const {
        return team.sum(stride, [&](int gate) { return double(loads[gate]); });
    }

    CMST_FN double cost_of(const Team& team, const T* loads) const {
        return team.sum(size, [&](int gate) { return double(branch[int64(loads[gate]) * stride + gate]); });
    }

    CMST_FN void respond(const Team& team) const {
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto best = at.fill(0), chosen = at.fill(0);
            for (int load = 1; load < layers; ++load) {
                const auto cost = at.load(branch + int64(load) * stride) - price * T(load);
                chosen = choose(cost < best, at.fill(T(load)), chosen);
                best = smaller(cost, best);
            }
            at.store(gain, best);
            at.store(trial, chosen);
        });
    }
};

}  // namespace CMST_TARGET
