// The few least of many values, found by one thread.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Keeps up to `wanted` finite values in rising order, each with its index. Of equal ones the earlier comes first.
template <int MAX_WANTED> struct LeastFew {
    int wanted;
    int count = 0;
    double limit = infinity<double>();  // that a value must be below to be kept
    double values[MAX_WANTED];
    int indices[MAX_WANTED];

    CMST_FN explicit LeastFew(int wanted_count) : wanted(lesser(wanted_count, MAX_WANTED)) {}

    CMST_FN void offer(double value, int index) {
        if (!(value < limit)) return;
        if (count < wanted) ++count;
        int position = count - 1;
        for (; position > 0 && value < values[position - 1]; --position) {
            values[position] = values[position - 1];
            indices[position] = indices[position - 1];
        }
        values[position] = value;
        indices[position] = index;
        if (count == wanted) limit = values[count - 1];
    }
};

}  // namespace CMST_TARGET
