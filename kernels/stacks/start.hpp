// Where the problem of one instance of a stack starts.
#pragma once
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that gives a problem its first cuts and multipliers. The task's table has its counts already.
struct StartKernel {
    using Task = StartTask;

    CMST_FN StartKernel(const Task&, Arena&) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        const int count = int(task.node_rows) + cut_count(task.cuts);
        copy_cuts(team, task);
        team.each(STATE_ROWS * count, [&](int i) { task.state[i] = 0; });
        team.each(int(task.usage_cells), [&](int i) { task.usage[i] = 0; });
        team.each(count, [&](int i) {
            task.multipliers[i] = i < task.given_count ? task.given_multipliers[i] * task.factor : 0;
        });
        if (task.source == FROM_DISTANCES) price_distances(team, task);
        if (task.source == FROM_DETOURS) price_detours(team, task);
        if (task.source == FROM_FLOW_PRICES) price_in_degrees(team, task);
    }

  private:
    static CMST_FN void copy_cuts(const Team& team, const Task& task) {
        const CutPool& given = task.given_cuts;
        const int count = int(given.count);
        // The given cuts may be a stretch of a longer table.
        const int64 first_member = given.member_starts[0];
        team.each(count * CUT_COLUMNS, [&](int i) { task.cuts.records[i] = given.records[i]; });
        team.each(count + 1, [&](int cut) { task.cuts.member_starts[cut] = given.member_starts[cut] - first_member; });
        team.each(int(given.member_starts[count] - first_member),
                  [&](int i) { task.cuts.members[i] = given.members[first_member + i]; });
        team.each(count, [&](int cut) { task.idle[cut] = 0; });
    }

    // Gives each terminal's flow a share of its way to the root as its price.
    static CMST_FN void price_distances(const Team& team, const Task& task) {
        team.each(int(task.node_rows), [&](int i) { task.multipliers[i] = task.root_distances[i + 1] * task.factor; });
    }

    // Does the same with what that way costs above the terminal's cheapest arc: `radial_prices` in relaxations/lg4.py.
    static CMST_FN void price_detours(const Team& team, const Task& task) {
        const int terminals = int(task.node_rows);
        const auto detour = [&](int i) { return task.root_distances[i + 1] - task.cheapest_arcs[i + 1]; };
        // A path that no better tree can afford says nothing.
        const auto is_usable = [&](int i) { return detour(i) < task.upper_bound - task.floor; };
        const double max_detour = team.largest(terminals, [&](int i) { return is_usable(i) ? detour(i) : 0; });
        team.each(terminals,
                  [&](int i) { task.multipliers[i] = (is_usable(i) ? detour(i) : max_detour) * task.factor; });
    }

    // Turns LG_4's given multipliers into those of q-arbs: `from_flow_prices` in relaxations/qarb.py.
    static CMST_STAGE void price_in_degrees(const Team& team, const Task& task) {
        const int size = int(task.size);
        const auto potential = [&](int node) { return node ? task.given_multipliers[node - 1] * task.load_unit : 0; };
        const auto demand = [&](int node) { return double(task.demands[node]) / task.load_unit; };
        const double capacity = double(task.capacity) / task.load_unit;
        team.each(size - 1, [&](int i) {
            const int head = i + 1;
            double cheapest = infinity<double>();
            for (int tail = 0; tail < size; ++tail) {
                // An arc's price is linear in its load, so its best load is one end of the range.
                const double slope = potential(tail) - potential(head);
                const double load = slope < 0 ? greater(capacity - demand(tail), demand(head)) : demand(head);
                cheapest = lesser(task.costs[head * padded(size) + tail] + slope * load, cheapest);
            }
            const double for_arc = cheapest < infinity<double>() ? cheapest : 0;
            task.multipliers[i] = for_arc + potential(head) * demand(head);
        });
    }
};

}  // namespace CMST_TARGET
