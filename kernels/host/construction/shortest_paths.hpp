// Shortest paths from the root, by Dijkstra's algorithm.
#pragma once
#include <queue>
#include <vector>

// Returns each node's distance from the root, or inf. The arcs must be sorted by tail, and cost at least 0.
inline std::vector<double> root_distances(int size, const int* tail_starts, const int* heads, const double* costs) {
    using Label = std::pair<double, int>;  // a distance, with its node
    std::vector<double> distances(size, __builtin_inf());
    std::priority_queue<Label, std::vector<Label>, std::greater<>> queue;
    distances[0] = 0;
    queue.push({0.0, 0});
    while (!queue.empty()) {
        const auto [distance, tail] = queue.top();
        queue.pop();
        if (distance > distances[tail]) continue;
        for (int arc = tail_starts[tail]; arc < tail_starts[tail + 1]; ++arc) {
            const int head = heads[arc];
            const double through_tail = distance + costs[arc];
            if (through_tail < distances[head]) {
                distances[head] = through_tail;
                queue.push({through_tail, head});
            }
        }
    }
    return distances;
}
