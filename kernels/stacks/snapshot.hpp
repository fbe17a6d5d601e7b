// Keeps what a bound rests on while its problem moves on, and takes a problem back there.
#pragma once
#include "../cuts/cut_selection.hpp"
#include "incidences.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that takes a snapshot of a problem, or restores the problem's multipliers from one.
class SnapshotKernel {
  public:
    using Task = SnapshotTask;

    CMST_FN SnapshotKernel(const Task& task, Arena& arena) : grouping(arena), selection(task.cuts, arena) {}

    CMST_FN void run(const Team& team, Task& task) {
        if (task.restores) restore(team, task);
        else take(team, task);
    }

  private:
    Grouping grouping;
    CutSelection selection;

    CMST_STAGE void take(const Team& team, Task& task) {
        const int node_rows = int(task.node_rows);
        Snapshot& snapshot = task.snapshot;
        selection.select(team, grouping, task.cuts, [&](int cut) { return keeps(task, cut); });
        team.each(node_rows, [&](int i) { snapshot.multipliers[i] = task.multipliers[i]; });
        selection.write(team, task.cuts, snapshot.cuts, [&](int cut, int index) {
            snapshot.multipliers[node_rows + index] = task.multipliers[node_rows + cut];
        });
        selection.write_counts(team, task.cuts, snapshot.cuts);
        const int64 incidences = max_incidences(team, snapshot.cuts, task.all_arcs);
        team.once([&] {
            snapshot.member_count = selection.members;
            snapshot.max_incidences = incidences;
        });
    }

    // The host has listed the arcs of each arc cut by that cut's place, so all weighted cuts stay.
    static CMST_FN bool keeps(const Task& task, int cut) {
        const bool is_weighted = cut >= task.cuts.set_count + task.cuts.load_count;
        const bool is_load_cut = cut >= task.cuts.set_count && !is_weighted;
        const bool has_price = task.multipliers[task.node_rows + cut] > 0;
        return has_price || is_weighted || task.keeps_all_cuts || (is_load_cut && task.keeps_load_cuts);
    }

    // The cuts that have come since the snapshot stay, at a price of 0.
    CMST_STAGE void restore(const Team& team, const Task& task) const {
        const int node_rows = int(task.node_rows);
        const Snapshot& snapshot = task.snapshot;
        const int kept = cut_count(snapshot.cuts);
        team.each(node_rows, [&](int i) { task.multipliers[i] = snapshot.multipliers[i]; });
        team.each(cut_count(task.cuts), [&](int cut) {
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
