// Copies an instance's matrix into the kernels' layout, and surveys it in the same pass.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>

// What holds for all arcs of a matrix.
struct Survey {
    bool integral = true;   // every finite cost is a whole number
    bool symmetric = true;  // between terminals, an arc costs the same as its reverse
};

inline bool is_whole_cost(double cost) {
    constexpr double ALWAYS_WHOLE = double(1LL << 52);  // from here on a double has no fraction
    return std::abs(cost) >= ALWAYS_WHOLE || double(int64_t(cost)) == cost;
}

// Copies costs[tail][head] in the caller's numbering to padded[head][tail] with the root as node 0. The diagonal, the
// arcs into the root and the padding become inf. `cheapest` and `costliest` receive the extremes of the finite arcs
// into each node, or inf and -inf if it has none.
inline Survey lay_out(const double* costs, int size, int root, double* padded, int64_t stride, double* cheapest,
                      double* costliest) {
    constexpr int BLOCK = 32;  // the side of the squares in which the matrix is transposed, to stay within the cache
    constexpr double NO_ARC = __builtin_inf();
    // The terminals keep their order, so those before the root have moved up by one.
    const auto original = [&](int node) { return int64_t(node == 0 ? root : node - int(node <= root)); };
    const auto cost_of = [&](int tail, int head) { return costs[original(tail) * size + original(head)]; };

    Survey survey;
    const auto copy_arcs_into = [&](int head, int first_tail, int end_tail) {
        double min_cost = cheapest[head];
        double max_cost = costliest[head];
        for (int tail = first_tail; tail < end_tail; ++tail) {
            const bool is_arc = head != 0 && head != tail;
            const double cost = is_arc ? cost_of(tail, head) : NO_ARC;
            padded[head * stride + tail] = cost;
            if (is_arc && tail != 0) survey.symmetric &= cost == cost_of(head, tail);
            if (cost == NO_ARC) continue;
            min_cost = std::min(min_cost, cost);
            max_cost = std::max(max_cost, cost);
            survey.integral &= is_whole_cost(cost);
        }
        cheapest[head] = min_cost;
        costliest[head] = max_cost;
    };

    std::fill(cheapest, cheapest + size, NO_ARC);
    std::fill(costliest, costliest + size, -NO_ARC);
    for (int first_head = 0; first_head < size; first_head += BLOCK) {
        const int end_head = std::min(size, first_head + BLOCK);
        for (int first_tail = 0; first_tail < size; first_tail += BLOCK) {
            const int end_tail = std::min(size, first_tail + BLOCK);
            for (int head = first_head; head < end_head; ++head) copy_arcs_into(head, first_tail, end_tail);
        }
    }
    for (int head = 0; head < size; ++head) {
        double* const row = padded + head * stride;
        std::fill(row + size, row + stride, NO_ARC);
    }
    return survey;
}
