// Readies a search node, or one of its children, for an ascent.
#pragma once
#include "../stacks/incidences.hpp"
#include "split_set.hpp"

namespace CMST_TARGET {

// The kernel that copies what an ascent changes of a node.
//
// All children of one node get rows on the same sets, so that one index of their cuts serves them all. A row that is
// not a child's own is never violated, and so never gets a price.
struct CopyNodeKernel {
    using Task = CopyNodeTask;

    CMST_FN CopyNodeKernel(const Task&, Arena&) {}

    CMST_FN void run(const Team& team, Task& task) const {
        const NodeProblem& node = task.node;
        NodeProblem& copy = task.copy;
        const Place first_cut = place_of_row(task, int(task.split_count));
        copy_cuts(team, task, first_cut);
        copy_multipliers(team, task, first_cut.index);
        team.each(int(task.split_count), [&](int split) {
            if (has_set(task.splits[split])) write_row(task, split, first_cut.index);
        });
        team.each(copy.mean_keys ? int(node.mean_count) : 0, [&](int pair) {
            copy.mean_keys[pair] = node.mean_keys[pair];
            copy.mean_weights[pair] = node.mean_weights[pair];
        });
        team.each(int(task.usage_cells), [&](int i) { task.usage[i] = 0; });

        team.once([&] {
            copy.cuts.set_count = first_cut.index + node.cuts.set_count;
            copy.cuts.extended_count = node.cuts.extended_count;
            copy.cuts.load_count = node.cuts.load_count;
            copy.cuts.weighted_count = node.cuts.weighted_count;
        });
        const int64 incidences = max_incidences(team, copy.cuts, node.core);
        team.once([&] { task.max_incidences = incidences; });
    }

  private:
    // Where a cut goes in the copy's table.
    struct Place {
        int index;
        int member_start;
    };

    // Returns the place of a split's row, which follows those of the splits before it.
    static CMST_FN Place place_of_row(const Task& task, int split) {
        Place place{0, 0};
        for (int earlier = 0; earlier < split; ++earlier) {
            place.index += has_set(task.splits[earlier]);
            place.member_start += SplitSet(task, task.splits[earlier]).size();
        }
        return place;
    }

    static CMST_FN void copy_cuts(const Team& team, const Task& task, Place first) {
        const CutTable& cuts = task.node.cuts;
        const CutTable& copy = task.copy.cuts;
        const int count = cut_count(cuts);
        int64* const records = copy.records + first.index * CUT_COLUMNS;
        int64* const member_starts = copy.member_starts + first.index;
        int* const members = copy.members + first.member_start;
        team.each(count * CUT_COLUMNS, [&](int i) { records[i] = cuts.records[i]; });
        team.each(count + 1, [&](int cut) { member_starts[cut] = first.member_start + cuts.member_starts[cut]; });
        team.each(int(cuts.member_starts[count]), [&](int i) { members[i] = cuts.members[i]; });
        team.each(count, [&](int cut) { task.copy.idle[first.index + cut] = task.node.idle[cut]; });
    }

    // Copies the multipliers and their state, and leaves a gap for those of so many rows.
    static CMST_FN void copy_multipliers(const Team& team, const Task& task, int rows) {
        const int node_rows = int(task.node_rows);
        const int count = node_rows + cut_count(task.node.cuts);
        team.each(count, [&](int i) {
            const int index = i < node_rows ? i : i + rows;
            task.copy.multipliers[index] = task.node.multipliers[i];
            for (int row = 0; row < STATE_ROWS; ++row)
                task.copy.state[row * (count + rows) + index] = task.node.state[row * count + i];
        });
    }

    // Writes the row of one split, which is among so many, and starts its multiplier as that of a new cut.
    static CMST_FN void write_row(const Task& task, int split_index, int rows) {
        const Split& split = task.splits[split_index];
        const NodeProblem& copy = task.copy;
        const Place place = place_of_row(task, split_index);
        const SplitSet set(task, split);
        const int members = set.size();
        copy.cuts.member_starts[place.index] = place.member_start;
        for (int i = 0; i < members; ++i) copy.cuts.members[place.member_start + i] = set[i];

        // The second child of a split on an edge drops its two arcs instead.
        const bool is_own = split_index == task.own_split && !(split.kind == ON_EDGE && task.is_second_child);
        const int sense = is_own && !task.is_second_child ? -1 : 1;
        int64 rhs = 0;
        if (is_own) rhs = task.is_second_child ? split.entering : split.entering - 1;
        int64* const record = copy.cuts.records + place.index * CUT_COLUMNS;
        record[FAMILY] = BRANCHING_FAMILY;
        record[FIRST] = 0;
        record[SECOND] = 1;
        record[SENSE] = sense;
        record[RHS] = rhs;
        record[SCALE] = 1;
        record[COUNTED] = 0;
        copy.idle[place.index] = 0;

        const int count = int(task.node_rows) + rows + cut_count(task.node.cuts);
        const int index = int(task.node_rows) + place.index;
        copy.multipliers[index] = 0;
        copy.state[POINT * count + index] = 0;
        copy.state[DIRECTION * count + index] = is_own ? sense * (double(rhs) - split.mean_entering) : 0;
        copy.state[SPREAD * count + index] = NEW_CUT_SPREAD;
    }
};

}  // namespace CMST_TARGET
