// The trees of one instance of a stack: the greedy one, and the best that has been offered.
#pragma once
#include "../construction/greedy.hpp"
#include "../cuts/mean_solution.hpp"
#include "../subproblems/arborescence.hpp"
#include "exact_sum.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that makes a partition, and keeps its cheapest tree if that is better. It checks whatever it is given.
class OfferKernel {
  public:
    using Task = OfferTask;

    CMST_FN OfferKernel(const Task& task, Arena& arena)
        : size(int(task.size)),
          stride(padded(size)),
          greedy(Costs{task}, arena),
          arborescence(size, arena),
          weights(arena.vector<double>(size)),
          loads(arena.vector<double>(size)),
          ranked_arcs(arena.table<RankedArc>(greater(task.mean_count, task.size), 1)),
          required(arena.table<int>(greater(task.mean_count, task.size), 2)) {}

    CMST_FN void run(const Team& team, Task& task) {
        const bool is_greedy = task.source == FROM_GREEDY || task.source == FROM_REPAIR;
        if (is_greedy) team.once([&] { label_greedily(task); });
        else team.each(size, [&](int node) { task.labels[node] = given_label(task, node); });

        if (!parts_fit(team, task)) return;
        team.each(size, [&](int head) { write_arcs_within_part(task, head); });
        if (arborescence.solve(team, 0) < infinity<double>()) team.once([&] { keep_if_better(task); });
    }

  private:
    static constexpr int NO_PART = -1;

    // The instance as the greedy method reads it.
    struct Costs {
        int size;
        const double* costs;
        const int64* demands;
        int64 capacity;
        bool symmetric;
        double penalty;

        CMST_FN explicit Costs(const StackedNetwork& network)
            : size(int(network.size)),
              costs(network.costs),
              demands(network.demands),
              capacity(network.capacity),
              symmetric(network.symmetric),
              penalty(network.penalty) {}

        CMST_FN double cost(int tail, int head) const { return lesser(costs[head * padded(size) + tail], penalty); }
    };

    // An arc that the greedy method is to add first. These sort by falling priority, and then by their ends.
    struct RankedArc {
        double priority;
        int ends;  // tail * size + head

        CMST_FN bool operator<(const RankedArc& other) const {
            return priority > other.priority || (priority == other.priority && ends < other.ends);
        }
        CMST_FN bool operator<=(const RankedArc& other) const { return !(other < *this); }
    };

    int size;
    int stride;
    Greedy<Costs> greedy;
    Arborescence<double> arborescence;
    double* weights;  // by node, for the greedy method
    double* loads;    // by label
    RankedArc* ranked_arcs;
    int* required;  // the (tail, head) pairs that the greedy method adds first

    // Runs the method of Esau and Williams, after the required arcs.
    CMST_FN void label_greedily(const Task& task) {
        for (int node = 0; node < size; ++node) weights[node] = Costs(task).cost(0, node);
        GreedySettings settings{};
        settings.weights = weights;
        settings.required = required;
        settings.required_count = list_required_arcs(task);
        settings.inhibited_step = -1;
        const int* const components = greedy.run(settings);
        for (int node = 0; node < size; ++node) task.labels[node] = components[node];
    }

    // Fills `required` and returns its length.
    CMST_FN int list_required_arcs(const Task& task) const {
        const int count = task.source == FROM_REPAIR ? rank_given_arcs(task) : rank_used_arcs(task);
        sort_rising(ranked_arcs, count);
        for (int i = 0; i < count; ++i) {
            required[2 * i] = ranked_arcs[i].ends / size;
            required[2 * i + 1] = ranked_arcs[i].ends % size;
        }
        return count;
    }

    // Lists the allowed arcs between terminals that the given parents have, the cheaper the higher. Returns how many.
    CMST_FN int rank_given_arcs(const Task& task) const {
        int count = 0;
        for (int head = 1; head < size; ++head) {
            const int tail = task.given[head];
            if (tail <= 0) continue;
            const double cost = task.costs[head * stride + tail];
            if (cost < infinity<double>()) ranked_arcs[count++] = {-cost, tail * size + head};
        }
        return count;
    }

    // Lists the arcs that the mean solution uses enough, the more the higher, and returns how many.
    // Where costs are symmetric, an arc and its reverse count as one.
    CMST_FN int rank_used_arcs(const Task& task) const {
        if (!task.mean_count) return 0;
        double* const use = arborescence.rows;  // [tail][head], which are free until the partition is spanned
        for (int ends = 0; ends < size * size; ++ends) use[ends] = 0;
        for (int pair = 0; pair < task.mean_count; ++pair) {
            const int ends = int(task.mean_keys[pair] / MeanSolution::ARC_KEYS);
            const int tail = ends / size;
            const int head = ends % size;
            if (tail == 0) continue;
            use[task.symmetric && head < tail ? head * size + tail : ends] += task.mean_weights[pair];
        }

        int count = 0;
        for (int ends = 0; ends < size * size; ++ends)
            if (use[ends] > task.rounding_use) ranked_arcs[count++] = {use[ends], ends};
        return count;
    }

    // Returns a node's label from the task's labels or parents. With parents that is its gate, if it has one.
    CMST_FN int given_label(const Task& task, int node) const {
        if (node == 0) return 0;
        if (task.source == FROM_LABELS) return task.given[node];
        for (int steps = 0; steps < size && node > 0; ++steps) {
            if (task.given[node] == 0) return node;
            node = task.given[node];
        }
        return NO_PART;
    }

    // Whether each terminal has a part, and each part is within the capacity. All sums of demands are exact.
    CMST_FN bool parts_fit(const Team& team, const Task& task) const {
        team.each(size, [&](int label) { loads[label] = 0; });
        team.each(size - 1, [&](int i) {
            const int label = task.labels[i + 1];
            if (label != NO_PART) team.add(loads + label, double(task.demands[i + 1]));
        });
        const double misfits = team.sum(size - 1, [&](int i) {
            const int label = task.labels[i + 1];
            return double(label == NO_PART || loads[label] > double(task.capacity));
        });
        return misfits == 0;
    }

    // Writes the head's row for the arborescence, with only its feeder and the arcs from its own part.
    CMST_FN void write_arcs_within_part(const Task& task, int head) const {
        const double* const costs = task.costs + head * stride;
        double* const row = arborescence.row(head);
        const int label = task.labels[head];
        row[0] = costs[0];
        for (int tail = 1; tail < size; ++tail) {
            const double cost = costs[tail];
            row[tail] = task.labels[tail] == label ? cost : infinity<double>();
        }
        for (int tail = size; tail < stride; ++tail) row[tail] = infinity<double>();
    }

    CMST_FN void keep_if_better(Task& task) const {
        ExactSum total;
        for (int head = 1; head < size; ++head) total.add(task.costs[head * stride + arborescence.parent(head)]);
        const double cost = total.rounded();
        if (!(cost < task.best_cost)) return;
        task.best_cost = cost;
        task.best_parent[0] = -1;
        for (int head = 1; head < size; ++head) task.best_parent[head] = arborescence.parent(head);
    }
};

}  // namespace CMST_TARGET
