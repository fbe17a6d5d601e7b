// Residue cuts on columns: a column's coefficient is the sum of its nodes' weights, modulo the cut's modulus.
#pragma once
#include <algorithm>
#include <cstring>
#include <numeric>
#include <vector>

#include "node_set.hpp"
#include "wide.hpp"

// A list of residue cuts, laid out so that one vector works on a batch of them.
class ResidueCuts {
  public:
    int count;  // of the cuts
    int size;   // the number of nodes

    // The weights are by [cut][node], each below its modulus, and the moduli are below 2^15.
    ResidueCuts(int cuts, int nodes, const uint16_t* given_weights, const uint16_t* given_moduli)
        : count(cuts), size(nodes), stride((cuts + BATCH - 1) / BATCH * BATCH), weights(size * stride), moduli(stride) {
        std::copy_n(given_moduli, count, moduli.begin());
        for (int cut = 0; cut < count; ++cut)
            for (int node = 0; node < size; ++node) weights[node * stride + cut] = given_weights[cut * size + node];
    }

    int weight(int cut, int node) const { return weights[node * stride + cut]; }
    int modulus(int cut) const { return moduli[cut]; }

    // Writes the columns' coefficients to `out`, by [cut][column].
    CMST_WIDE void coefficients(const NodeSet* sets, size_t columns, int16_t* out) const {
        for (size_t column = 0; column < columns; ++column) {
            for_batches(sets[column], [&](int first, const Batch& residues) CMST_WIDE_PART {
                const int cuts = std::min(BATCH, count - first);
                for (int i = 0; i < cuts; ++i) out[(first + i) * columns + column] = residues[i];
            });
        }
    }

    // Takes from each column's cost what it earns at these prices. On whole numbers below 2^53 this is exact.
    CMST_WIDE void reduce(const NodeSet* sets, size_t columns, const double* node_prices, const double* cut_prices,
                          double* costs) const {
        std::vector<double> padded_prices(stride);
        std::copy_n(cut_prices, count, padded_prices.begin());
        for (size_t column = 0; column < columns; ++column) {
            double earned = earned_from_cuts(sets[column], padded_prices.data());
            sets[column].for_nodes([&](int node) { earned += node_prices[node]; });
            costs[column] -= earned;
        }
    }

  private:
    static constexpr int BATCH = 16;  // the number of cuts in one vector
    using Batch = uint16_t __attribute__((vector_size(BATCH * sizeof(uint16_t))));

    int stride;                     // the number of cuts, padded to whole batches
    std::vector<uint16_t> weights;  // [node][cut]
    std::vector<uint16_t> moduli;

    // Calls visit(first cut, the set's residues) for each batch of cuts.
    template <class F> CMST_WIDE_PART void for_batches(const NodeSet& set, F&& visit) const {
        const uint16_t* rows[NodeSet::MAX_NODES];
        int members = 0;
        set.for_nodes([&](int node) { rows[members++] = weights.data() + node * stride; });
        for (int first = 0; first < count; first += BATCH) {
            Batch batch_moduli;
            std::memcpy(&batch_moduli, moduli.data() + first, sizeof(Batch));
            Batch residues = {};
            for (int member = 0; member < members; ++member) {
                Batch member_weights;
                std::memcpy(&member_weights, rows[member] + first, sizeof(Batch));
                // This is a branch-free modulo: a sum below its modulus underflows, so the lesser is the residue.
                const Batch sum = residues + member_weights;
                const Batch wrapped = sum - batch_moduli;
                residues = sum < wrapped ? sum : wrapped;
            }
            visit(first, residues);
        }
    }

    // Returns the sum of the set's residues, each times its cut's price. The prices are padded with 0 to `stride`.
    CMST_WIDE_PART double earned_from_cuts(const NodeSet& set, const double* prices) const {
        double sums[BATCH] = {};
        for_batches(set, [&](int first, const Batch& residues) CMST_WIDE_PART {
            int widened[BATCH];  // vector instructions convert these to doubles, but not 16-bit numbers
            for (int i = 0; i < BATCH; ++i) widened[i] = residues[i];
            for (int i = 0; i < BATCH; ++i) sums[i] += prices[first + i] * widened[i];
        });
        double total = 0;
        for (int i = 0; i < BATCH / 4; ++i) total += (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]);
        return total;
    }
};

// Returns a total by which the node prices can be lowered so that no reduced cost is negative.
// Each negative reduced cost is shared evenly among its column's nodes, and each node falls by its largest share.
inline double shortfall(const NodeSet* sets, size_t columns, const double* reduced_costs) {
    std::array<int64_t, NodeSet::MAX_NODES> falls = {};
    for (size_t column = 0; column < columns; ++column) {
        if (reduced_costs[column] >= 0) continue;
        const int64_t deficit = int64_t(-reduced_costs[column]);
        const int64_t members = sets[column].count();
        const int64_t share = (deficit + members - 1) / members;  // rounded up
        sets[column].for_nodes([&](int node) { falls[node] = std::max(falls[node], share); });
    }
    return double(std::accumulate(falls.begin(), falls.end(), int64_t(0)));
}
