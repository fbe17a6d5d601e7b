// The term of cmst_gpu/constraints/cables.py.
#pragma once
#include <algorithm>

#include "plain.hpp"

// What the arcs pay above the cheapest cable, for the cables that their loads need.
class CableTerm : public SumOverSources<CableTerm> {
  public:
    // An arc with a load up to each of the rising `capacities` pays that share of its cost on top.
    CableTerm(std::vector<int64_t> cable_capacities, std::vector<double> cable_surcharges)
        : SumOverSources(COST), capacities(std::move(cable_capacities)), surcharges(std::move(cable_surcharges)) {
        for (int64_t load = 0; load <= std::min(2 * capacities.back(), MAX_TABLED_LOAD); ++load)
            by_load.push_back(searched_surcharge(load));
    }

    double amount_at(const Tree&, int, const TreeNode& node) const {
        const bool is_tabled = size_t(node.load) < by_load.size();
        return allowed_cost(node) * (is_tabled ? by_load[node.load] : searched_surcharge(node.load));
    }

  private:
    static constexpr int64_t MAX_TABLED_LOAD = 4096;

    std::vector<int64_t> capacities;
    std::vector<double> surcharges;
    std::vector<double> by_load;

    // An overloaded arc pays for the largest cable.
    double searched_surcharge(int64_t load) const {
        return surcharges[std::lower_bound(capacities.begin(), capacities.end() - 1, load) - capacities.begin()];
    }
};
