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

// Returns to each thread the least value among `lanes` neighbours, which must be a power of two.
template <class N> CMST_FN N least_by_shuffles(N value, int lanes) {
    for (int half = lanes >> 1; half > 0; half >>= 1) value = lesser(__shfl_xor_sync(ALL_LANES, value, half), value);
    return value;
}

// Both return what `least_by_shuffles` does. Since compute capability 8.0, a whole warp's least `int` takes one
// instruction.
CMST_FN int64 least_among(int64 value, int lanes) { return least_by_shuffles(value, lanes); }
CMST_FN int least_among(int value, int lanes) {
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 800
    if (lanes == WARP) return __reduce_min_sync(ALL_LANES, value);
#endif
    return least_by_shuffles(value, lanes);
}

// Keeps the least of the keys that it is offered, as `ordered` gives them. A tie goes to the lowest index.
template <class T> struct LeastKey {
    using Key = decltype(ordered(T()));
    Key key = ordered(not_a_number<T>());
    int index = 0;

    // The index must be above all that were offered before.
    CMST_FN void offer_next(Key other_key, int other_index) {
        if (other_key < key) {
            key = other_key;
            index = other_index;
        }
    }

    // Leaves each thread with the least among so many neighbours.
    CMST_FN void fold(int lanes) {
        const Key own_key = key;
        key = least_among(own_key, lanes);
        index = least_among(own_key == key ? index : NO_INDEX, lanes);
    }

    CMST_FN Minimum<T> minimum() const { return {unordered(key), index}; }

  private:
    static constexpr int NO_INDEX = 0x7fffffff;
};

}  // namespace CMST_TARGET
