// Dijkstra's algorithm from the root, on arcs sorted by tail whose costs are at least 0.
#pragma once
#include <queue>
#include <vector>

inline std::vector<double> root_distances(int size, const int* tail_starts, const int* heads, const double* costs) {
    using Label = std::pair<double, int>;
    std::vector<double> distances(size, __builtin_inf());
    std::priority_queue<Label, std::vector<Label>, std::greater<>> open;
    for (open.push({distances[0] = 0, 0}); !open.empty();) {
        const auto [distance, tail] = open.top();
        open.pop();
        if (distance > distances[tail]) continue;
        for (int arc = tail_starts[tail]; arc < tail_starts[tail + 1]; ++arc)
            if (distance + costs[arc] < distances[heads[arc]])
                open.push({distances[heads[arc]] = distance + costs[arc], heads[arc]});
    }
    return distances;
}
