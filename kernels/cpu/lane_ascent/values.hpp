// Numbers with one lane for each of several problems.
#pragma once
#include "../team.hpp"

namespace CMST_TARGET {

constexpr int PROBLEM_LANES = Simd<float>::width;
using Floats = Lanes<float, 1>;
using Doubles = Lanes<double, 2>;

// What a Span is to the row of one problem: K entries from `first` on, of a row that has Floats for its entries.
template <int K> struct LaneSpan {
    using Values = Lanes<float, K>;
    int first;

    CMST_FN Values fill(const Floats& entry) const {
        Values x;
        CMST_EACH_VECTOR x.vectors[k] = entry.vectors[0];
        return x;
    }

    CMST_FN Values load(const Floats* row) const {
        Values x;
        CMST_EACH_VECTOR x.vectors[k] = (row + first)[k].vectors[0];
        return x;
    }
};

// These return one problem's number.
template <class T, int K> CMST_FN T& in_lane(Lanes<T, K>& values, int lane) {
    return reinterpret_cast<T*>(values.vectors)[lane];
}
template <class T, int K> CMST_FN T in_lane(const Lanes<T, K>& values, int lane) {
    return reinterpret_cast<const T*>(values.vectors)[lane];
}

CMST_FN Doubles widened(const Floats& values) {
    Doubles result;
    for (int lane = 0; lane < PROBLEM_LANES; ++lane) in_lane(result, lane) = in_lane(values, lane);
    return result;
}

CMST_FN Floats narrowed(const Doubles& values) {
    Floats result;
    for (int lane = 0; lane < PROBLEM_LANES; ++lane) in_lane(result, lane) = float(in_lane(values, lane));
    return result;
}

// Returns each problem's sum of term(i) for i below `count`, which is at most SUM_RUN, in the order of `Team::sum`.
template <class F> CMST_FN Doubles sum_in_lanes(int count, F&& term) {
    constexpr int PARTS = SingleThread::SUM_LANES;
    Doubles parts[PARTS];
    parts[0] = 0.0;
    int used = lesser(count, PARTS);  // the other parts would hold 0
    for (int i = 0; i < used; ++i) parts[i] = term(i) + 0.0;
    for (int i = PARTS; i < count; ++i) parts[i % PARTS] = parts[i % PARTS] + term(i);
    for (int half = PARTS / 2; half > 0; half /= 2) {
        for (int i = half; i < used; ++i) parts[i - half] = parts[i - half] + parts[i];
        used = lesser(used, half);
    }
    return parts[0];
}

}  // namespace CMST_TARGET
