// The lists of arcs of one problem of a stack: all that its relaxation keeps, and the core that it iterates on.
#pragma once
#include "../cuts/mean_solution.hpp"
#include "core_arcs.hpp"
#include "incidences.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that chooses some cells of the matrix, and writes them as a list of arcs.
class ListKernel {
  public:
    using Task = ListTask;

    CMST_FN ListKernel(const Task& task, Arena& arena)
        : size(int(task.size)),
          grouping(arena),
          chosen(arena.table<int>(size, size)),
          counts(arena.vector<int>(size + 1)) {}

    CMST_FN void run(const Team& team, Task& task) const {
        const int count = task.reduced_costs ? choose_core(team, task) : choose_all(team, task);
        const double lost = team.sum(int(task.listed.count), [&](int arc) {
            return double(!cell(task.listed.tails[arc], task.listed.heads[arc]));
        });
        // Even an empty list needs its starts written.
        const bool has_changed = lost > 0 || count != task.listed.count || count == 0;
        if (has_changed) write_list(team, task);
        team.once([&] {
            task.listed.count = count;
            task.has_changed = has_changed;
        });
        const int64 incidences = max_incidences(team, task.cuts, task.listed);
        team.once([&] { task.max_incidences = incidences; });
    }

  private:
    int size;
    Grouping grouping;
    int* chosen;  // [tail][head] 0 for an arc that is left out. `write_list` puts the others' indexes here, plus 1.
    int* counts;  // by tail, the index of its first chosen arc

    CMST_FN int& cell(int tail, int head) const { return chosen[tail * size + head]; }
    CMST_FN double cost(const Task& task, int tail, int head) const { return task.costs[head * padded(size) + tail]; }

    // Whether the relaxation keeps the arc: `Model.useful` in cmst_gpu/relaxations/model.py.
    CMST_FN bool is_useful(const Task& task, int tail, int head) const {
        const double limit = task.reduced && tail ? cost(task, 0, head) : infinity<double>();
        return cost(task, tail, head) < limit && task.demands[tail] + task.demands[head] <= task.capacity;
    }

    // Each of these two fills `chosen` and `counts`, and returns the number of arcs.
    CMST_FN int choose_all(const Team& team, const Task& task) const {
        team.each(size, [&](int head) {
            for (int tail = 0; tail < size; ++tail) cell(tail, head) = is_useful(task, tail, head);
        });
        return count_chosen(team);
    }

    CMST_FN int choose_core(const Team& team, const Task& task) const {
        team.each(size, [&](int head) { choose_promising_arcs(task, head); });
        const int without_mean = count_chosen(team);
        // The list always has space for the promising arcs. The mean adds as many of its own as are sure to fit.
        const int mean_pairs = int(lesser(task.mean_count, task.max_count - without_mean));
        team.each(mean_pairs, [&](int pair) {
            const int ends = int(task.mean_keys[pair] / MeanSolution::ARC_KEYS);
            const bool is_first_of_arc = pair == 0 || task.mean_keys[pair - 1] / MeanSolution::ARC_KEYS != ends;
            if (is_first_of_arc) chosen[ends] = 1;
        });
        return count_chosen(team);
    }

    CMST_FN void choose_promising_arcs(const Task& task, int head) const {
        const auto is_allowed = [](int) { return true; };
        const auto choose = [&](int arc) { cell(task.all_arcs.tails[arc], head) = 1; };
        for (int tail = 0; tail < size; ++tail) cell(tail, head) = 0;
        for_core_arcs(task, task.all_arcs, head, is_allowed, choose);
    }

    CMST_FN int count_chosen(const Team& team) const {
        team.each(size, [&](int tail) {
            int count = 0;
            for (int head = 0; head < size; ++head) count += cell(tail, head);
            counts[tail] = count;
        });
        return grouping.to_starts(team, counts, size);
    }

    CMST_STAGE void write_list(const Team& team, const Task& task) const {
        const ArcList& list = task.listed;
        int* const head_starts = writable(list.head_starts);
        team.each(size + 1, [&](int tail) { writable(list.tail_starts)[tail] = counts[tail]; });
        team.each(size, [&](int tail) {
            int arc = counts[tail];
            for (int head = 0; head < size; ++head) {
                if (!cell(tail, head)) continue;
                writable(list.tails)[arc] = tail;
                writable(list.heads)[arc] = head;
                writable(list.costs)[arc] = cost(task, tail, head);
                cell(tail, head) = ++arc;
            }
        });
        team.each(size, [&](int head) {
            int count = 0;
            for (int tail = 0; tail < size; ++tail) count += cell(tail, head) != 0;
            head_starts[head] = count;
        });
        grouping.to_starts(team, head_starts, size);
        team.each(size, [&](int head) {
            int index = head_starts[head];
            for (int tail = 0; tail < size; ++tail)
                if (cell(tail, head)) writable(list.by_head)[index++] = cell(tail, head) - 1;
        });
    }
};

}  // namespace CMST_TARGET
