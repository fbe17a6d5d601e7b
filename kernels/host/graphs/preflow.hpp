// Finds supplies that cannot all flow to a sink, by the push-relabel method with exact labels.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

// The sink is node 0.
class Preflow {
  public:
    explicit Preflow(std::vector<int64_t> supplies) : excess(std::move(supplies)), first_arc(excess.size(), NO_ARC) {}

    void add_arc(int tail, int head, int64_t capacity) {
        add_residual_arc(tail, head, capacity);
        add_residual_arc(head, tail, 0);
    }

    // Returns some nodes whose supplies exceed the capacity of the arcs that leave them. It returns none if all
    // supplies reach the sink, or if the question is still open after so many rounds.
    std::vector<int> overloaded_nodes(int64_t max_rounds) {
        for (int64_t round = 0; round < max_rounds; ++round) {
            const std::vector<int> nearest_first = search(0, Direction::BACKWARD);
            for (int node = 1; node < int(excess.size()); ++node)
                if (excess[node] > 0 && distance[node] == UNREACHED) return search(node, Direction::FORWARD);
            if (!push_towards_sink(nearest_first)) break;
        }
        return {};
    }

  private:
    enum class Direction { FORWARD, BACKWARD };
    // An arc and its reverse lie side by side, so that their indices differ in the last bit.
    struct ResidualArc {
        int head;
        int next;  // with the same tail
        int64_t capacity;
    };
    static constexpr int NO_ARC = -1;
    static constexpr int UNREACHED = -1;

    std::vector<int64_t> excess;
    std::vector<int> first_arc;
    std::vector<ResidualArc> arcs;
    std::vector<int> distance;  // in the last search

    void add_residual_arc(int tail, int head, int64_t capacity) {
        arcs.push_back({head, first_arc[tail], capacity});
        first_arc[tail] = int(arcs.size()) - 1;
    }

    // Searches breadth first along arcs that have capacity left. Returns the nodes in the order of their distance.
    std::vector<int> search(int start, Direction direction) {
        distance.assign(excess.size(), UNREACHED);
        distance[start] = 0;
        std::vector<int> reached{start};
        for (size_t index = 0; index < reached.size(); ++index) {
            const int node = reached[index];
            for (int arc = first_arc[node]; arc != NO_ARC; arc = arcs[arc].next) {
                const int neighbour = arcs[arc].head;
                const int64_t capacity = arcs[direction == Direction::FORWARD ? arc : arc ^ 1].capacity;
                if (capacity == 0 || distance[neighbour] != UNREACHED) continue;
                distance[neighbour] = distance[node] + 1;
                reached.push_back(neighbour);
            }
        }
        return reached;
    }

    // Moves each excess as far along shortest paths as it goes. Returns whether there was any.
    bool push_towards_sink(const std::vector<int>& nearest_first) {
        bool has_pushed = false;
        for (size_t index = nearest_first.size() - 1; index > 0; --index) {
            const int node = nearest_first[index];
            for (int arc = first_arc[node]; arc != NO_ARC && excess[node] > 0; arc = arcs[arc].next) {
                const int head = arcs[arc].head;
                if (distance[head] != distance[node] - 1) continue;
                const int64_t amount = std::min(excess[node], arcs[arc].capacity);
                arcs[arc].capacity -= amount;
                arcs[arc ^ 1].capacity += amount;
                excess[node] -= amount;
                excess[head] += amount;
                has_pushed = true;
            }
        }
        return has_pushed;
    }
};
