// Copies an instance's matrix into the kernels' layout, and surveys it in the same pass.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>

struct Survey {
    bool integral = true, symmetric = true;
};

// From costs[tail][head] in the caller's numbering to padded[head][tail] with the root as node 0.
// `cheapest` and `dearest` receive the extremes of the finite arcs into each node.
inline Survey lay_out(const double* costs, int size, int root, double* padded, int64_t stride, double* cheapest,
                      double* dearest) {
    constexpr int BLOCK = 32;
    constexpr double NONE = __builtin_inf(), ALL_WHOLE = double(1LL << 52);
    const auto original = [&](int node) { return int64_t(node == 0 ? root : node - (node <= root)); };
    Survey survey;
    std::fill(cheapest, cheapest + size, NONE);
    std::fill(dearest, dearest + size, -NONE);
    for (int top = 0; top < size; top += BLOCK)
        for (int left = 0; left < size; left += BLOCK)
            for (int head = top; head < std::min(size, top + BLOCK); ++head) {
                double least = cheapest[head], most = dearest[head];
                for (int tail = left; tail < std::min(size, left + BLOCK); ++tail) {
                    const double cost = head && head != tail ? costs[original(tail) * size + original(head)] : NONE;
                    padded[head * stride + tail] = cost;
                    if (tail && head && head != tail)
                        survey.symmetric &= cost == costs[original(head) * size + original(tail)];
                    if (cost == NONE) continue;
                    least = std::min(least, cost), most = std::max(most, cost);
                    survey.integral &= std::abs(cost) >= ALL_WHOLE || double(int64_t(cost)) == cost;
                }
                cheapest[head] = least, dearest[head] = most;
            }
    for (int head = 0; head < size; ++head)
        std::fill(padded + head * stride + size, padded + (head + 1) * stride, NONE);
    return survey;
}
