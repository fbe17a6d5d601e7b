// The running average of a relaxation's solutions, as a sparse list of (arc, load) pairs.
#pragma once
#include <cstdint>
#include <vector>

struct Primal {
    std::vector<int64_t> keys;  // head << 40 | tail << 20 | load
    std::vector<double> weights;
};

inline int head_of(int64_t key) { return int(key >> 40); }
inline int tail_of(int64_t key) { return int(key >> 20 & 0xfffff); }
inline int load_of(int64_t key) { return int(key & 0xfffff); }

class PrimalSum {
  public:
    explicit PrimalSum(size_t most_keys) {
        while (size_t(1) << slot_bits < 2 * most_keys) ++slot_bits;
        slots.assign(size_t(1) << slot_bits, -1);
    }

    void add(int64_t key, double weight) {
        size_t slot = (uint64_t(key) * 0x9e3779b97f4a7c15ULL) >> (64 - slot_bits);
        while (slots[slot] >= 0 && sum.keys[slots[slot]] != key) slot = (slot + 1) & (slots.size() - 1);
        if (slots[slot] < 0) {
            slots[slot] = int(sum.keys.size());
            sum.keys.push_back(key);
            sum.weights.push_back(0);
        }
        sum.weights[slots[slot]] += weight;
    }

    Primal heavier_than(double least) const {
        Primal kept;
        for (size_t i = 0; i < sum.keys.size(); ++i)
            if (sum.weights[i] > least) kept.keys.push_back(sum.keys[i]), kept.weights.push_back(sum.weights[i]);
        return kept;
    }

  private:
    int slot_bits = 1;
    std::vector<int> slots;
    Primal sum;
};
