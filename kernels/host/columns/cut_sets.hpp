// What a forest earns from the cuts of a q-arb problem, if each cut counts only the least that the forest's set allows.
//
// That follows from the net flow into the cut's set, so all cuts on one set share a table of earnings by flow.
#pragma once
#include <algorithm>
#include <cstring>
#include <vector>

#include "node_set.hpp"
#include "wide.hpp"

// The distinct sets of the priced cuts, each with its table. A table's index is the capacity plus the net flow.
class CutSets {
  public:
    int count;

    // `inside` is by [set][node], `loads` by node, and `earnings` by [set][capacity + flow].
    CutSets(int sets, int size, int given_capacity, const bool* inside, const int64_t* loads, const double* earnings)
        : count(sets),
          stride((sets + BATCH - 1) / BATCH * BATCH),
          capacity(given_capacity),
          loads_inside(size * stride),
          tables(size_t(stride) * table_size()) {
        for (int set = 0; set < count; ++set)
            for (int node = 0; node < size; ++node)
                if (inside[set * size + node]) loads_inside[node * stride + set] = int16_t(loads[node]);
        std::copy_n(earnings, size_t(count) * table_size(), tables.begin());
    }

    // Returns, by set, the index in its table for a forest of this load below `top` that holds none of the set's nodes.
    // If `top` is in the set, the whole load flows out of it.
    std::vector<int16_t> base_indices(int top, int load) const {
        std::vector<int16_t> indices(stride);
        for (int set = 0; set < stride; ++set) {
            const int outflow = loads_inside[top * stride + set] ? load : 0;
            indices[set] = int16_t(capacity - outflow);
        }
        return indices;
    }

    // Returns what a forest on these nodes earns from all sets. `bases` are the base indices for its top and its load.
    template <class Set> CMST_WIDE double earnings(const Set& nodes, const int16_t* bases) const {
        const int16_t* rows[Set::MAX_NODES];
        int members = 0;
        nodes.for_nodes([&](int node) { rows[members++] = loads_inside.data() + node * stride; });

        const int width = table_size();
        const double* table = tables.data();
        double sums[SUMS] = {};
        for (int first = 0; first < stride; first += BATCH) {
            uint16_t indices[BATCH];
            add_loads(bases, rows, members, first, indices);
            const int sets = std::min(BATCH, count - first);
            // This may run on into the padding, whose tables are all 0.
            for (int set = 0; set < sets; set += SUMS) {
                for (int i = 0; i < SUMS; ++i) {
                    sums[i] += table[indices[set + i]];
                    table += width;
                }
            }
        }
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

  private:
    static constexpr int BATCH = 64;  // the number of sets whose indices are worked out together
    static constexpr int SUMS = 4;    // separate running sums, so that an addition need not wait for the one before

    // A vector with a number for each set in a quarter of a batch.
    typedef int16_t Quarter __attribute__((vector_size(BATCH / 4 * sizeof(int16_t)), aligned(2), may_alias));

    int stride;  // the number of sets, padded to whole batches
    int capacity;
    std::vector<int16_t> loads_inside;  // [node][set] the node's load if it is in the set, else 0; no terminal's is 0
    std::vector<double> tables;         // [set][capacity + flow]

    int table_size() const { return 2 * capacity + 1; }

    // Sets `indices` to the bases plus the members' rows of loads, for the batch that starts at set `first`.
    CMST_WIDE_PART static void add_loads(const int16_t* bases, const int16_t* const* rows, int members, int first,
                                         uint16_t* indices) {
        // These are four variables because an array would not stay in registers.
        const Quarter* base = reinterpret_cast<const Quarter*>(bases + first);
        Quarter sum0 = base[0];
        Quarter sum1 = base[1];
        Quarter sum2 = base[2];
        Quarter sum3 = base[3];
        for (int member = 0; member < members; ++member) {
            const Quarter* loads = reinterpret_cast<const Quarter*>(rows[member] + first);
            sum0 += loads[0];
            sum1 += loads[1];
            sum2 += loads[2];
            sum3 += loads[3];
        }
        const Quarter batch[] = {sum0, sum1, sum2, sum3};
        std::memcpy(indices, batch, sizeof(batch));
    }
};
