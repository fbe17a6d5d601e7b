// Copies some cuts of a table to another.
#pragma once
#include "cut_access.hpp"
#include "grouping.hpp"

namespace CMST_TARGET {

// Some cuts of a table, in their order.
class CutSelection {
  public:
    CMST_FN CutSelection(const CutTable& cuts, Arena& arena)
        : table_count(cut_count(cuts)),
          new_indices(arena.table<int>(table_count + 1, 1)),
          new_member_starts(arena.table<int>(table_count + 1, 1)) {}

    int count = 0;  // of the selected cuts
    int members = 0;

    // Selects the cuts for which keeps(cut) holds.
    template <class F>
    CMST_FN void select(const Team& team, const Grouping& grouping, const CutTable& cuts, F&& keeps) {
        team.each(table_count, [&](int cut) {
            new_indices[cut] = keeps(cut);
            new_member_starts[cut] = keeps(cut) ? cut_size(cuts, cut) : 0;
        });
        count = grouping.to_starts(team, new_indices, table_count);
        members = grouping.to_starts(team, new_member_starts, table_count);
    }

    // Writes the selected cuts to the arrays of `copy`, and calls moved(cut, new index) for each.
    template <class F>
    CMST_FN void write(const Team& team, const CutTable& cuts, const CutTable& copy, F&& moved) const {
        team.each(table_count, [&](int cut) {
            const int index = new_indices[cut];
            if (index == new_indices[cut + 1]) return;
            const int start = new_member_starts[cut];
            for (int column = 0; column < CUT_COLUMNS; ++column)
                copy.records[index * CUT_COLUMNS + column] = cut_record(cuts, cut)[column];
            copy.member_starts[index] = start;
            for (int i = 0; i < cut_size(cuts, cut); ++i) copy.members[start + i] = cut_members(cuts, cut)[i];
            moved(cut, index);
        });
        team.once([&] { copy.member_starts[count] = members; });
    }

    // Tells `copy` how many of the selected cuts are of each kind.
    CMST_FN void write_counts(const Team& team, const CutTable& cuts, CutTable& copy) const {
        const double extended = team.sum(int(cuts.set_count), [&](int cut) {
            return double(new_indices[cut] < new_indices[cut + 1] && is_extended_cut(cuts, cut));
        });
        team.once([&] {
            const int end_of_sets = new_indices[cuts.set_count];
            const int end_of_load_cuts = new_indices[cuts.set_count + cuts.load_count];
            copy.set_count = end_of_sets;
            copy.extended_count = int64(extended);
            copy.load_count = end_of_load_cuts - end_of_sets;
            copy.weighted_count = count - end_of_load_cuts;
        });
    }

  private:
    int table_count;
    // By cut, where it goes. A cut that is left out has the same numbers as the next.
    int* new_indices;
    int* new_member_starts;
};

}  // namespace CMST_TARGET
