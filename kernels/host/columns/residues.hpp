// Residue cuts on columns: a column's coefficient is the sum of its nodes' weights, modulo the cut's modulus.
#pragma once
#include <algorithm>
#include <cstring>
#include <numeric>

#include "node_set.hpp"
#include "wide.hpp"

class ResidueCuts {
  public:
    int count, size;

    // The weights are [cut][node], each below its modulus, and the moduli are below 2^15.
    ResidueCuts(int cuts, int nodes, const uint16_t* given_weights, const uint16_t* given_moduli)
        : count(cuts), size(nodes), stride((cuts + RUN - 1) / RUN * RUN), weights(size * stride), moduli(stride) {
        std::copy_n(given_moduli, count, moduli.begin());
        for (int cut = 0; cut < count; ++cut)
            for (int node = 0; node < size; ++node) weights[node * stride + cut] = given_weights[cut * size + node];
    }

    int weight(int cut, int node) const { return weights[node * stride + cut]; }
    int modulus(int cut) const { return moduli[cut]; }

    // [cut][column]
    CMST_WIDE void coefficients(const NodeSet* sets, size_t columns, int16_t* out) const {
        for (size_t column = 0; column < columns; ++column)
            for_runs(sets[column], [&](int first, const Run& residues) __attribute__((always_inline)) {
                for (int i = 0; i < std::min(RUN, count - first); ++i)
                    out[(first + i) * columns + column] = residues[i];
            });
    }

    // Takes from each column's cost what it earns at these prices. On whole numbers below 2^53 this is exact.
    CMST_WIDE void reduce(const NodeSet* sets, size_t columns, const double* node_prices, const double* given_prices,
                          double* costs) const {
        std::vector<double> cut_prices(stride);
        std::copy_n(given_prices, count, cut_prices.begin());
        for (size_t column = 0; column < columns; ++column) {
            double sums[RUN] = {}, total = 0;
            for_runs(sets[column], [&](int first, const Run& residues) __attribute__((always_inline)) {
                int whole[RUN];
                for (int i = 0; i < RUN; ++i) whole[i] = residues[i];
                for (int i = 0; i < RUN; ++i) sums[i] += cut_prices[first + i] * whole[i];
            });
            for (int i = 0; i < RUN / 4; ++i) total += (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]);
            sets[column].for_nodes([&](int node) { total += node_prices[node]; });
            costs[column] -= total;
        }
    }

  private:
    static constexpr int RUN = 16;
    using Run = uint16_t __attribute__((vector_size(2 * RUN)));

    int stride;
    std::vector<uint16_t> weights;  // [node][cut]
    std::vector<uint16_t> moduli;

    // Calls visit(first cut, residues) for each run of cuts.
    template <class F> inline __attribute__((always_inline)) void for_runs(const NodeSet& set, F&& visit) const {
        const uint16_t* rows[NodeSet::MOST_NODES];
        int members = 0;
        set.for_nodes([&](int node) { rows[members++] = weights.data() + node * stride; });
        for (int first = 0; first < count; first += RUN) {
            Run residues = {}, modulus, weight;
            std::memcpy(&modulus, moduli.data() + first, sizeof(Run));
            for (int member = 0; member < members; ++member) {
                std::memcpy(&weight, rows[member] + first, sizeof(Run));
                const Run sum = residues + weight, wrapped = sum - modulus;
                residues = sum < wrapped ? sum : wrapped;
            }
            visit(first, residues);
        }
    }
};

// What the node prices must fall by, in all, for no reduced cost to be negative: each by its worst share of one.
inline double shortfall(const NodeSet* sets, size_t columns, const double* reduced) {
    std::array<int64_t, NodeSet::MOST_NODES> worst = {};
    for (size_t column = 0; column < columns; ++column) {
        if (reduced[column] >= 0) continue;
        const int64_t members = sets[column].count(), share = (int64_t(-reduced[column]) + members - 1) / members;
        sets[column].for_nodes([&](int node) { worst[node] = std::max(worst[node], share); });
    }
    return double(std::accumulate(worst.begin(), worst.end(), int64_t(0)));
}
