// The set-up of one instance of a stack: what `Network` in cmst_gpu/core/network.py works out on the host.
#pragma once
#include "cost_scale.hpp"
#include "exact_sum.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that puts an instance's root first, pads its matrix, and fills the task's CostSurvey.
class SurveyKernel {
  public:
    using Task = SurveyTask;

    CMST_FN SurveyKernel(const Task& task, Arena& arena)
        : size(int(task.size)),
          stride(padded(size)),
          scale(size, arena),
          heads(arena.vector<Head>(size)),
          distances(arena.vector<double>(stride)),
          next_distances(arena.vector<double>(size)) {}

    CMST_FN void run(const Team& team, Task& task) const {
        team.each(size, [&](int head) { lay_out_row(task, head); });
        const bool has_fault = team.sum(size, [&](int head) { return double(heads[head].has_fault); }) > 0;
        team.once([&] { task.survey.fault = has_fault; });
        if (has_fault) return;

        find_extremes(team, task);
        team.each(size, [&](int head) {
            heads[head].integral = is_integral(task, head);
            heads[head].symmetric = task.given_points || is_symmetric(task, head);
        });
        team.once([&] { add_up(task); });
        const double cost_scale = scale.measure(team, task.costs, task.survey.integral);
        team.once([&] { task.survey.cost_scale = first_positive_scale(task.survey, cost_scale); });
        find_root_distances(team, task);
        if (task.neighbours) prepare_annealing(team, task);
    }

  private:
    static constexpr double MAX_COORDINATE = 1e100;  // as in cmst_gpu/costs/base.py
    // These are as in cmst_gpu/heuristics/annealing.py.
    static constexpr int MAX_NEIGHBOURS = 16;
    static constexpr double RESOLVED_SCALES = double(1LL << 32);

    // What is known of the arcs into one node.
    struct Head {
        double costliest;  // or 0 if it has no arc
        bool has_fault;
        bool integral;
        bool symmetric;
    };

    int size;
    int stride;
    CostScale scale;
    Head* heads;
    double* distances;
    double* next_distances;

    CMST_FN double* row_of(const Task& task, int head) const { return task.costs + head * stride; }

    static CMST_FN int callers_number(const Task& task, int node) {
        if (node == 0) return int(task.root);
        return node <= task.root ? node - 1 : node;
    }

    // Writes the costs of the arcs into a node, in both precisions. A loop and an arc into the root get inf.
    CMST_FN void lay_out_row(const Task& task, int head) const {
        double* const row = row_of(task, head);
        const int given_head = callers_number(task, head);
        if (task.given_points) write_distances(task.given_points, given_head, row);
        else write_column(task.given_costs, given_head, row);
        move_root_to_front(row, int(task.root));
        row[head] = infinity<double>();

        heads[head].has_fault =
            task.given_points ? is_bad_point(task.given_points + 2 * given_head) : has_bad_cost(row, task.cost_limit);

        for (int tail = head ? size : 0; tail < stride; ++tail) row[tail] = infinity<double>();
        float* const single_row = task.single_costs + head * stride;
        for (int tail = 0; tail < stride; ++tail) single_row[tail] = float(row[tail]);
    }

    static CMST_FN bool is_bad_point(const double* point) {
        return !(magnitude(point[0]) <= MAX_COORDINATE && magnitude(point[1]) <= MAX_COORDINATE);
    }

    // This is branch-free, so that it vectorises.
    CMST_FN bool has_bad_cost(const double* row, double limit) const {
        int64 bad = 0;
        for (int tail = 0; tail < size; ++tail) {
            const double cost = row[tail];
            bad += !((cost >= -limit) & ((cost <= limit) | (cost == infinity<double>())));
        }
        return bad > 0;
    }

    CMST_FN void write_distances(const double* points, int head, double* row) const {
        const double x = points[2 * head];
        const double y = points[2 * head + 1];
        for (int tail = 0; tail < size; ++tail) {
            const double along_x = points[2 * tail] - x;
            const double along_y = points[2 * tail + 1] - y;
            row[tail] = square_root(along_x * along_x + along_y * along_y);
        }
    }

    // Adding 0 turns a negative zero into a positive one.
    CMST_FN void write_column(const double* matrix, int head, double* row) const {
        for (int tail = 0; tail < size; ++tail) row[tail] = matrix[tail * size + head] + 0.0;
    }

    static CMST_FN void move_root_to_front(double* row, int root) {
        const double from_root = row[root];
        for (int tail = root; tail > 0; --tail) row[tail] = row[tail - 1];
        row[0] = from_root;
    }

    // Finds the cheapest and the costliest arc into each node. Both count as 0 for a node that has none.
    CMST_STAGE void find_extremes(const Team& team, const Task& task) const {
        const auto or_zero = [](Minimum<double> least) { return least.value < infinity<double>() ? least.value : 0; };
        team.row_minima<double>(
            size, stride, [&](int head, auto at) CMST_LAMBDA { return at.load(row_of(task, head)); },
            [&](int head, Minimum<double> least) CMST_LAMBDA { task.cheapest_arcs[head] = or_zero(least); });
        team.row_minima<double>(
            size, stride,
            [&](int head, auto at) CMST_LAMBDA {
                const auto costs = at.load(row_of(task, head));
                return choose(costs < infinity<double>(), at.fill(0) - costs, costs);
            },
            [&](int head, Minimum<double> least) CMST_LAMBDA { heads[head].costliest = 0 - or_zero(least); });
    }

    CMST_FN bool is_integral(const Task& task, int head) const {
        const double* const row = row_of(task, head);
        int tail = 0;
        while (tail < size && whole_below(row[tail]) == row[tail]) ++tail;
        return tail == size;
    }

    // Whether the arcs into a node from the terminals before it cost as much as the way back.
    CMST_FN bool is_symmetric(const Task& task, int head) const {
        for (int tail = 1; tail < head; ++tail)
            if (row_of(task, head)[tail] != row_of(task, tail)[head]) return false;
        return true;
    }

    // Fills the fields of the survey that follow from the rows' own.
    CMST_FN void add_up(Task& task) const {
        CostSurvey& survey = task.survey;
        survey = {};
        survey.integral = true;
        survey.symmetric = true;
        survey.least_cost = infinity<double>();
        for (int head = 1; head < size; ++head) {
            const double cheapest = task.cheapest_arcs[head];
            const double feeder = row_of(task, head)[0];
            survey.integral &= heads[head].integral;
            survey.symmetric &= heads[head].symmetric;
            survey.least_cost = lesser(cheapest, survey.least_cost);
            survey.largest_cost = greater(greater(heads[head].costliest, -cheapest), survey.largest_cost);
            survey.price_size = greater(magnitude(cheapest), survey.price_size);
            if (feeder < infinity<double>()) survey.price_size = greater(magnitude(feeder), survey.price_size);
        }
        survey.floor = sum_over_terminals([&](int head) { return task.cheapest_arcs[head]; });
        survey.ceiling = sum_over_terminals([&](int head) { return heads[head].costliest; });
    }

    template <class F> CMST_FN double sum_over_terminals(F&& term) const {
        ExactSum total;
        for (int head = 1; head < size; ++head) total.add(term(head));
        return total.rounded();
    }

    // Returns the measured scale, or where all arcs into each node tie, the first stand-in that is not 0.
    CMST_FN double first_positive_scale(const CostSurvey& survey, double measured) const {
        if (measured > 0) return measured;
        const double mean_range = (survey.ceiling - survey.floor) / size;
        if (mean_range > 0) return mean_range;
        return survey.largest_cost > 0 ? survey.largest_cost : 1;
    }

    // Finds the cheapest paths from the root after Bellman and Ford, which on metric costs takes a pass or two.
    // Negative costs are lifted to 0 on the way, so that no cycle gains.
    CMST_STAGE void find_root_distances(const Team& team, Task& task) const {
        const double lift = greater(0.0, -task.survey.least_cost);
        team.each(stride, [&](int node) {
            const bool is_terminal = node != 0 && node < size;
            distances[node] = is_terminal ? row_of(task, node)[0] + lift : 0;
        });
        for (int pass = 1; pass < size; ++pass) {
            team.row_minima<double>(
                size, stride,
                [&](int head, auto at) CMST_LAMBDA { return at.load(row_of(task, head)) + lift + at.load(distances); },
                [&](int head, Minimum<double> least) CMST_LAMBDA { next_distances[head] = head ? least.value : 0; });
            const double shorter =
                team.sum(size, [&](int node) { return double(next_distances[node] < distances[node]); });
            if (shorter == 0) break;
            team.each(size, [&](int node) { distances[node] = next_distances[node]; });
        }
        team.each(size, [&](int node) { task.root_distances[node] = distances[node] - lift; });
        const double estimate = team.sum(size - 1, [&](int i) {
            const double distance = task.root_distances[i + 1];
            return distance < infinity<double>() ? distance * double(task.demands[i + 1]) : distance;
        });
        team.once([&] { task.survey.radial_estimate = estimate; });
    }

    CMST_STAGE void prepare_annealing(const Team& team, Task& task) const {
        const double least_cost = task.survey.least_cost;
        const double resolved_limit = RESOLVED_SCALES * task.survey.cost_scale;
        const auto largest_excess = [&](double limit) {
            return team.largest(size, [&](int head) {
                double largest = 0;
                for (int tail = 0; tail < size; ++tail) {
                    const double excess = row_of(task, head)[tail] - least_cost;
                    if (excess <= limit) largest = greater(excess, largest);
                }
                return largest;
            });
        };
        const double largest_finite = largest_excess(2 * task.cost_limit);
        const double largest_resolved = largest_excess(resolved_limit);
        // The arcs that count as equal need only be far costlier than the rest.
        const double cost_range = lesser(lesser(largest_finite, resolved_limit), MAX_STACKED_NODES * largest_resolved);
        team.once([&] { task.survey.cost_range = cost_range; });
        team.each(size, [&](int node) { write_neighbours(task, node); });
    }

    // Writes the nodes to which this one has its cheapest arcs in either direction, and 0 where there are too few.
    CMST_FN void write_neighbours(const Task& task, int node) const {
        const int count = int(task.neighbour_count);
        LeastFew<MAX_NEIGHBOURS> nearest(count);
        for (int other = 0; other < size; ++other) {
            const double inwards = row_of(task, node)[other];
            nearest.offer(task.survey.symmetric ? inwards : lesser(inwards, row_of(task, other)[node]), other);
        }
        for (int rank = 0; rank < count; ++rank)
            task.neighbours[node * count + rank] = rank < nearest.count ? nearest.indices[rank] : 0;
    }
};

}  // namespace CMST_TARGET
