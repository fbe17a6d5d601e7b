// How the threads of a warp combine their values. Every thread of the warp must take part.
#pragma once
#include "lanes.hpp"

namespace CMST_TARGET {

constexpr int WARP = 32;  // threads
constexpr unsigned ALL_LANES = 0xffffffffu;

// Combines the values of a warp's threads in a fixed order, and returns the result to each.
template <class Combine> CMST_FN double fold_warp(double value, Combine combine) {
    for (int half = WARP / 2; half > 0; half /= 2) {
        const double other = __shfl_xor_sync(ALL_LANES, value, half);
        value = combine(value, other);
    }
    return value;
}

// Keeps the least of the keys that it is offered, as `ordered` gives them. A tie goes to the lowest index.
template <class T> struct LeastKey {
    using Key = decltype(ordered(T()));
    Key key = ordered(not_a_number<T>());
    int index = 0;

    CMST_FN void offer(Key other_key, int other_index) {
        if (other_key < key || (other_key == key && other_index < index)) {
            key = other_key;
            index = other_index;
        }
    }

    // Leaves each thread with the least of the whole warp.
    CMST_FN void fold() {
        for (int half = WARP / 2; half > 0; half /= 2) {
            const Key other_key = __shfl_xor_sync(ALL_LANES, key, half);
            const int other_index = __shfl_xor_sync(ALL_LANES, index, half);
            offer(other_key, other_index);
        }
    }

    CMST_FN Minimum<T> minimum() const { return {unordered(key), index}; }
};

}  // namespace CMST_TARGET
