// Keeps what a bound rests on while its problem moves on, and takes a problem back there.
#pragma once
#include "../cuts/cut_access.hpp"
#include "../cuts/grouping.hpp"
#include "incidences.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that takes a snapshot of a problem, or restores the problem's multipliers from one.
class SnapshotKernel {
  public:
    using Task = SnapshotTask;

    CMST_FN SnapshotKernel(const Task& task, Arena& arena)
        : grouping(arena),
          count(cut_count(task.cuts)),
          new_indices(arena.table<int>(count + 1, 1)),
          new_member_starts(arena.table<int>(count + 1, 1)) {}

    CMST_FN void run(const Team& team, Task& task) const {
        if (task.restores) restore(team, task);
        else take(team, task);
    }

  private:
    Grouping grouping;
    int count;
    // By cut, where it goes in the snapshot. A cut that is left out has the same numbers as the next.
    int* new_indices;
    int* new_member_starts;

    CMST_STAGE void take(const Team& team, Task& task) const {
        const int node_rows = int(task.node_rows);
        Snapshot& snapshot = task.snapshot;
        team.each(count, [&](int cut) {
            new_indices[cut] = keeps(task, cut);
            new_member_starts[cut] = keeps(task, cut) ? cut_size(task.cuts, cut) : 0;
        });
        const int kept = grouping.to_starts(team, new_indices, count);
        const int members = grouping.to_starts(team, new_member_starts, count);
        team.each(node_rows, [&](int i) { snapshot.multipliers[i] = task.multipliers[i]; });
        team.each(count, [&](int cut) {
            if (keeps(task, cut)) copy_cut(task, cut);
        });

        const int sets = new_indices[task.cuts.set_count];
        const double extended = team.sum(sets, [&](int cut) { return double(is_extended_cut(snapshot.cuts, cut)); });
        team.once([&] {
            snapshot.cuts.member_starts[kept] = members;
            snapshot.cuts.set_count = sets;
            snapshot.cuts.extended_count = int64(extended);
            snapshot.cuts.load_count = kept - sets;
            snapshot.member_count = members;
        });
        const int64 incidences = max_incidences(team, snapshot.cuts, task.all_arcs);
        team.once([&] { snapshot.max_incidences = incidences; });
    }

    static CMST_FN bool keeps(const Task& task, int cut) {
        const bool is_load_cut = cut >= task.cuts.set_count;
        return task.multipliers[task.node_rows + cut] > 0 || task.keeps_all_cuts ||
               (is_load_cut && task.keeps_load_cuts);
    }

    CMST_FN void copy_cut(const Task& task, int cut) const {
        const CutTable& copy = task.snapshot.cuts;
        const int index = new_indices[cut];
        task.snapshot.multipliers[task.node_rows + index] = task.multipliers[task.node_rows + cut];
        for (int column = 0; column < CUT_COLUMNS; ++column)
            copy.records[index * CUT_COLUMNS + column] = cut_record(task.cuts, cut)[column];
        copy.member_starts[index] = new_member_starts[cut];
        for (int i = 0; i < cut_size(task.cuts, cut); ++i)
            copy.members[new_member_starts[cut] + i] = cut_members(task.cuts, cut)[i];
    }

    // The cuts that have come since the snapshot stay, at a price of 0.
    CMST_STAGE void restore(const Team& team, const Task& task) const {
        const int node_rows = int(task.node_rows);
        const Snapshot& snapshot = task.snapshot;
        const int kept = cut_count(snapshot.cuts);
        team.each(node_rows, [&](int i) { task.multipliers[i] = snapshot.multipliers[i]; });
        team.each(count, [&](int cut) {
            int same = 0;
            while (same < kept && !are_equal(task.cuts, cut, snapshot.cuts, same)) ++same;
            task.multipliers[node_rows + cut] = same < kept ? snapshot.multipliers[node_rows + same] : 0;
        });
    }

    static CMST_FN bool are_equal(const CutTable& table, int cut, const CutTable& other_table, int other) {
        const int size = cut_size(table, cut);
        if (size != cut_size(other_table, other)) return false;
        for (int column = 0; column < CUT_COLUMNS; ++column)
            if (cut_record(table, cut)[column] != cut_record(other_table, other)[column]) return false;
        for (int i = 0; i < size; ++i)
            if (cut_members(table, cut)[i] != cut_members(other_table, other)[i]) return false;
        return true;
    }
};

}  // namespace CMST_TARGET
