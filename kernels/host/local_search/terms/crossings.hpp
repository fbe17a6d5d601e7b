// The term of cmst_gpu/constraints/crossings.py.
#pragma once
#include <algorithm>
#include <cfloat>
#include <cstring>

#include "../../geometry/crossing.hpp"
#include "term.hpp"

// The number of pairs of edges that cross. It keeps a copy of the last final tree, as each terminal's parent.
class CrossingTerm : public PenaltyTerm {
  public:
    // The coordinates are [source][x or y].
    CrossingTerm(std::vector<double> coordinates, bool feeders_may_cross)
        : PenaltyTerm(VIOLATED_ARCS),
          points(std::move(coordinates)),
          plane{points.data()},
          feeders_cross(feeders_may_cross) {
        // Rounding keeps the order of coordinates, so boxes that overlap still do in floats.
        for (double coordinate : points) rounded.push_back(float(std::clamp<double>(coordinate, -FLT_MAX, FLT_MAX)));
    }

    double start(const Tree& tree) override {
        size = tree.size;
        const size_t padded_size = (size_t(size) + WORD_BYTES - 1) / WORD_BYTES * WORD_BYTES;
        parents.assign(size, 0);
        crossings.assign(size, 0);
        overlaps.assign(padded_size, 0);
        for (int axis = 0; axis < 2; ++axis) {
            low[axis].assign(padded_size, INFINITY);
            high[axis].assign(padded_size, -INFINITY);
        }
        total = 0;
        for (int node = 1; node < size; ++node) {
            const Edge edge{tree.nodes[node].parent, node};
            total += count_crossings_of(edge, 1);
            store(edge);
        }
        return total;
    }

    // At best, all crossings of the removed edges go and none comes.
    double quick_change(const Trial& trial) override {
        list_changed_edges(trial);
        int lifted = 0;
        for (const Edge& edge : removed) lifted += crossings[edge.head];
        return -lifted;
    }

    double exact_change(double quick, double limit) override {
        // Two removed edges that cross have both counted that.
        double change = quick < 0 ? quick + crossings_among(removed) : 0;
        change += crossings_among(added);
        for (const Edge& edge : added) {
            if (change > limit) break;
            for_stored_crossers(edge, [&](int head) { change += !is_removed(head); });
        }
        return change;
    }

    void keep(const Trial& trial, double amount) override {
        const bool has_counts = total > 0 || amount > 0;
        total = amount;
        trial.for_changes([&](int node, const TreeNode& before, const TreeNode& after) {
            if (before.parent == after.parent) return;
            if (crossings[node] > 0) count_crossings_of({before.parent, node}, -1);
            clear_box(node);
        });
        trial.for_changes([&](int node, const TreeNode& before, const TreeNode& after) {
            if (before.parent == after.parent) return;
            if (has_counts) count_crossings_of({after.parent, node}, 1);
            store({after.parent, node});
        });
    }

  private:
    struct Edge {
        int source;
        int head;
    };
    static constexpr size_t WORD_BYTES = sizeof(uint64_t);

    std::vector<double> points;
    Plane plane;
    bool feeders_cross;
    std::vector<float> rounded;
    int size = 0;
    double total = 0;
    // All by head, for the stored tree. An edge that may cross others has an empty box.
    std::vector<int> parents;
    std::vector<int> crossings;
    std::vector<float> low[2];
    std::vector<float> high[2];
    std::vector<unsigned char> overlaps;
    // Of the trial at hand.
    std::vector<Edge> removed;
    std::vector<Edge> added;

    bool must_not_cross(Edge edge) const { return !feeders_cross || (0 < edge.source && edge.source < size); }
    float lower_end(Edge edge, int axis) const {
        return std::min(rounded[2 * edge.source + axis], rounded[2 * edge.head + axis]);
    }
    float upper_end(Edge edge, int axis) const {
        return std::max(rounded[2 * edge.source + axis], rounded[2 * edge.head + axis]);
    }

    void clear_box(int head) {
        low[0][head] = INFINITY;
        high[0][head] = -INFINITY;
    }

    void store(Edge edge) {
        parents[edge.head] = edge.source;
        if (!must_not_cross(edge)) return;
        for (int axis = 0; axis < 2; ++axis) {
            low[axis][edge.head] = lower_end(edge, axis);
            high[axis][edge.head] = upper_end(edge, axis);
        }
    }

    // Adds the edge's crossings to the counts of both sides, or with a sign of -1 takes them away. Returns how many.
    int count_crossings_of(Edge edge, int sign) {
        int count = 0;
        if (!must_not_cross(edge)) return count;
        for_stored_crossers(edge, [&](int head) {
            crossings[head] += sign;
            ++count;
        });
        crossings[edge.head] += sign * count;
        return count;
    }

    // Calls visit(head) for each stored edge that crosses this one. Only those whose boxes overlap are tested.
    template <class F> void for_stored_crossers(Edge edge, F&& visit) {
        flag_overlaps(edge);
        for (size_t first = 0; first < overlaps.size(); first += WORD_BYTES) {
            uint64_t any_flag;
            std::memcpy(&any_flag, overlaps.data() + first, WORD_BYTES);
            if (!any_flag) continue;
            for (int head = int(first); head < int(first + WORD_BYTES); ++head)
                if (overlaps[head] && plane.cross(edge.source, edge.head, parents[head], head)) visit(head);
        }
    }

    // It has no branches, so that the compiler vectorises it.
    void flag_overlaps(Edge edge) {
        const float left = lower_end(edge, 0);
        const float right = upper_end(edge, 0);
        const float bottom = lower_end(edge, 1);
        const float top = upper_end(edge, 1);
        const float* const lefts = low[0].data();
        const float* const rights = high[0].data();
        const float* const bottoms = low[1].data();
        const float* const tops = high[1].data();
        unsigned char* __restrict__ const flags = overlaps.data();
        for (size_t i = 0, count = overlaps.size(); i < count; ++i)
            flags[i] = (lefts[i] <= right) & (left <= rights[i]) & (bottoms[i] <= top) & (bottom <= tops[i]);
    }

    // An edge that has only been turned around is in neither list.
    void list_changed_edges(const Trial& trial) {
        removed.clear();
        added.clear();
        trial.for_changes([&](int node, const TreeNode& before, const TreeNode& after) {
            if (before.parent == after.parent) return;
            const Edge old_edge{before.parent, node};
            const Edge new_edge{after.parent, node};
            const bool stays_reversed = trial.tree.nodes[before.parent].parent == node;
            const bool was_reversed = after.parent < size && parents[after.parent] == node;
            if (must_not_cross(old_edge) && !stays_reversed) removed.push_back(old_edge);
            if (must_not_cross(new_edge) && !was_reversed) added.push_back(new_edge);
        });
    }

    bool is_removed(int head) const {
        return std::any_of(removed.begin(), removed.end(), [&](Edge edge) { return edge.head == head; });
    }

    int crossings_among(const std::vector<Edge>& edges) const {
        int count = 0;
        for (size_t i = 1; i < edges.size(); ++i)
            for (size_t j = 0; j < i; ++j)
                count += plane.cross(edges[i].source, edges[i].head, edges[j].source, edges[j].head);
        return count;
    }
};
