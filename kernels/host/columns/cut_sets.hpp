// What a forest earns from the cuts of a q-arb problem, if each counts only the least that the forest's set allows.
//
// That follows from the net flow into the cut's set, so all cuts on one set share a table by flow.
#pragma once
#include <algorithm>
#include <cstring>

#include "node_set.hpp"
#include "wide.hpp"

class CutSets {
  public:
    // `inside` is [set][node], and `earnings` [set][capacity + flow].
    CutSets(int sets, int size, int given_capacity, const bool* inside, const int64_t* loads, const double* earnings)
        : count(sets),
          stride((sets + RUN - 1) / RUN * RUN),
          capacity(given_capacity),
          held(size * stride),
          table(size_t(stride) * (2 * capacity + 1)) {
        for (int set = 0; set < count; ++set)
            for (int node = 0; node < size; ++node)
                held[node * stride + set] = int16_t(inside[set * size + node] * loads[node]);
        std::copy_n(earnings, size_t(count) * (2 * capacity + 1), table.begin());
    }

    int count;

    // By set, its table's place for a forest of this load at this top that holds none of its nodes.
    std::vector<int16_t> places_at(int top, int load) const {
        std::vector<int16_t> places(stride);
        for (int set = 0; set < stride; ++set) places[set] = int16_t(capacity - (held[top * stride + set] ? load : 0));
        return places;
    }

    template <class Set> CMST_WIDE double earnings(const Set& nodes, const int16_t* first_places) const {
        const int16_t* rows[Set::MOST_NODES];
        int members = 0;
        nodes.for_nodes([&](int node) { rows[members++] = held.data() + node * stride; });
        double sums[SUMS] = {};
        const double* line = table.data();
        for (int first = 0, width = 2 * capacity + 1; first < stride; first += RUN) {
            const Quarter* part = reinterpret_cast<const Quarter*>(first_places + first);
            Quarter a = part[0], b = part[1], c = part[2], d = part[3];  // an array would not stay in registers
            for (int member = 0; member < members; ++member) {
                part = reinterpret_cast<const Quarter*>(rows[member] + first);
                a += part[0], b += part[1], c += part[2], d += part[3];
            }
            const Quarter whole[] = {a, b, c, d};
            uint16_t places[RUN];
            std::memcpy(places, whole, sizeof(places));
            for (int i = 0; i < std::min(RUN, count - first); i += SUMS)
                for (int j = 0; j < SUMS; ++j, line += width) sums[j] += line[places[i + j]];
        }
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

  private:
    static constexpr int RUN = 64, SUMS = 4;
    typedef int16_t Quarter __attribute__((vector_size(RUN / 2), aligned(2), may_alias));  // of a run of sets

    int stride, capacity;
    std::vector<int16_t> held;  // [node][set] its load if it is a member, which is never 0 for a terminal
    std::vector<double> table;
};
