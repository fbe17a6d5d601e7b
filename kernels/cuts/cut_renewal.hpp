// What follows a round of iterations: the mean solution takes in the round's, violated cuts enter and idle ones leave.
#pragma once
#include "separation.hpp"

namespace CMST_TARGET {

// The kernel that updates the mean solution, and rewrites the table of cuts together with its multipliers.
//
// It chooses the new table from a list of entries: the old set cuts, then the candidates, then the other old cuts. The
// entries that are chosen keep this order, so the set cuts stay in front.
class CutRenewalKernel {
  public:
    using Task = RenewalTask;

    CMST_FN CutRenewalKernel(const Task& task, Arena& arena)
        : grouping(arena),
          mean(task, arena),
          separation(task, arena),
          old(task, arena),
          entries(old.count + separation.candidate_count),
          new_indices(arena.table<int>(entries + 1, 1)),
          new_member_starts(arena.table<int>(entries + 1, 1)) {}

    CMST_FN void run(const Team& team, Task& task) const {
        if (!task.mean.solutions && !task.separation.wanted) return;
        mean.blend(team, grouping, task);
        if (!task.separation.wanted) return;
        separation.run(team, grouping, task, mean);
        copy_old_cuts(team, task);
        // This ends, since the old cuts alone always fit.
        int wanted = int(task.separation.wanted);
        while (!choose_entries(team, task, separation.rank_limit(team, wanted))) wanted /= 2;
        rewrite(team, task);
    }

  private:
    // A copy of the cuts and the multipliers, from which the task's own are rewritten.
    struct OldCuts {
        int count;
        int multiplier_count;  // of the nodes and of the cuts
        int64* records;
        int64* member_starts;
        int64* idle;  // by cut, the rounds since it last had a price, this round included
        int* members;
        double* state;  // [StateRow][multiplier], and then a row of the multipliers themselves

        CMST_FN OldCuts(const Task& task, Arena& arena)
            : count(task.separation.wanted ? cut_count(task.cuts) : 0),
              multiplier_count(task.separation.wanted ? int(task.node_rows) + count : 0),
              records(arena.table<int64>(count, CUT_COLUMNS)),
              member_starts(arena.table<int64>(count + 1, 1)),
              idle(arena.table<int64>(count, 1)),
              members(arena.table<int>(task.separation.wanted ? task.cuts.max_members : 0, 1)),
              state(arena.table<double>(STATE_ROWS + 1, multiplier_count)) {}

        CMST_FN double& multiplier(int index) const { return state[STATE_ROWS * multiplier_count + index]; }
    };

    Grouping grouping;
    MeanSolution mean;
    Separation separation;
    OldCuts old;
    int entries;
    // By entry, where it goes in the new table. An entry that is not chosen has the same numbers as the next.
    int* new_indices;
    int* new_member_starts;

    CMST_FN int end_of_candidates() const { return separation.set_cuts + separation.candidate_count; }
    CMST_FN bool is_candidate(int entry) const { return separation.set_cuts <= entry && entry < end_of_candidates(); }
    CMST_FN bool is_chosen(int entry) const { return new_indices[entry] < new_indices[entry + 1]; }

    // These two are for an entry that is a candidate.
    CMST_FN const Candidate& candidate_at(int entry) const {
        return separation.candidates[entry - separation.set_cuts];
    }
    CMST_FN int64 rank_at(int entry) const { return separation.ranks[entry - separation.set_cuts]; }

    // Returns the index in the old table of an entry that is not a candidate.
    CMST_FN int old_cut_at(int entry) const {
        return entry < separation.set_cuts ? entry : entry - separation.candidate_count;
    }

    // Fills `old`, in which the cuts that have no price become one round more idle.
    CMST_STAGE void copy_old_cuts(const Team& team, const Task& task) const {
        const int node_rows = int(task.node_rows);
        team.each(old.count * CUT_COLUMNS, [&](int i) { old.records[i] = task.cuts.records[i]; });
        team.each(old.count + 1, [&](int i) { old.member_starts[i] = task.cuts.member_starts[i]; });
        team.each(int(task.cuts.member_starts[old.count]), [&](int i) { old.members[i] = task.cuts.members[i]; });
        team.each(STATE_ROWS * old.multiplier_count, [&](int i) { old.state[i] = task.state[i]; });
        team.each(old.multiplier_count, [&](int i) { old.multiplier(i) = task.multipliers[i]; });
        team.each(old.count, [&](int cut) {
            const double idle_price = task.scales ? task.ageing.idle_price * task.scales[node_rows + cut] : 0;
            const bool has_price = task.multipliers[node_rows + cut] > idle_price;
            old.idle[cut] = has_price ? 0 : task.ageing.idle[cut] + 1;
        });
    }

    // Whether an old cut stays.
    CMST_FN bool keeps(const Task& task, int cut) const {
        if (old.idle[cut] <= task.ageing.idle_rounds) return true;
        const bool is_load_cut = task.cuts.set_count <= cut && cut < task.cuts.set_count + task.cuts.load_count;
        if (is_load_cut && task.ageing.keeps_load_cuts) return true;
        // The host lists the arcs of arc cuts, so only it drops them.
        const int64* const record = cut_record(old, cut);
        return record[FAMILY] == BRANCHING_FAMILY || record[COUNTED] == LISTED_ARCS;
    }

    // Returns how many listed arcs enter or leave the node.
    static CMST_FN int degree(const ArcList& arcs, int node) {
        if (!arcs.count) return 0;
        const int leaving = arcs.tail_starts[node + 1] - arcs.tail_starts[node];
        const int entering = arcs.head_starts[node + 1] - arcs.head_starts[node];
        return leaving + entering;
    }

    // Returns a bound on what the entry adds to the incidences of the cut index, where only chosen set cuts count.
    CMST_FN int max_incidences_of(const Task& task, int entry, int64 rank_limit) const {
        const auto degree_of = [&](int node) { return degree(task.arcs, node); };
        if (is_candidate(entry)) {
            if (rank_at(entry) >= rank_limit) return 0;
            return candidate_at(entry).sum_over_members(degree_of);
        }
        const int cut = old_cut_at(entry);
        if (cut >= separation.set_cuts || !keeps(task, cut)) return 0;
        int total = 0;
        for (int64 i = old.member_starts[cut]; i < old.member_starts[cut + 1]; ++i) total += degree_of(old.members[i]);
        return total;
    }

    // Chooses the old cuts that stay and the candidates below `rank_limit`, and sets `new_indices` and
    // `new_member_starts` for them. Returns whether they fit into the task's arrays.
    CMST_STAGE bool choose_entries(const Team& team, const Task& task, int64 rank_limit) const {
        int* const incidence_counts = new_member_starts;  // which is free until these have been added up
        team.each(entries, [&](int entry) { incidence_counts[entry] = max_incidences_of(task, entry, rank_limit); });
        const double incidences = team.sum(entries, [&](int entry) { return double(incidence_counts[entry]); });

        team.each(entries, [&](int entry) {
            const bool is_new = is_candidate(entry);
            const bool chosen = is_new ? rank_at(entry) < rank_limit : keeps(task, old_cut_at(entry));
            int size = 0;
            if (chosen) size = is_new ? candidate_at(entry).size : cut_size(old, old_cut_at(entry));
            new_indices[entry] = chosen;
            new_member_starts[entry] = size;
        });
        const int cuts = grouping.to_starts(team, new_indices, entries);
        const int members = grouping.to_starts(team, new_member_starts, entries);
        return cuts <= task.cuts.max_count && members <= task.cuts.max_members &&
               incidences <= double(task.max_incidences);
    }

    // Writes the chosen entries over the task's cuts, multipliers and state.
    CMST_STAGE void rewrite(const Team& team, Task& task) const {
        const int node_rows = int(task.node_rows);
        const int state_stride = node_rows + new_indices[entries];
        // Some candidates have their base among the task's members, which are about to be overwritten.
        team.each(separation.set_cuts, [&](int cut) { separation.candidates[cut].base = cut_members(old, cut); });
        team.each(node_rows, [&](int node) { move_multiplier(task, node, node, state_stride); });
        separation.share_out<Searcher>(team, task, entries, [&](const Searcher& searcher, int entry) {
            if (!is_chosen(entry)) return;
            const int index = new_indices[entry];
            int* const members = task.cuts.members + new_member_starts[entry];
            task.cuts.member_starts[index + 1] = new_member_starts[entry + 1];
            if (is_candidate(entry)) {
                const Candidate& set = candidate_at(entry);
                searcher.write_members(set, members);
                write_new_cut(task, set, index);
                start_multiplier(task, node_rows + index, set.violation, state_stride);
            } else {
                const int cut = old_cut_at(entry);
                write_old_cut(task, cut, index, members);
                move_multiplier(task, node_rows + cut, node_rows + index, state_stride);
            }
        });
        write_counts(team, task);
    }

    // Writes the record and the age of a candidate that becomes the cut `index`.
    static CMST_FN void write_new_cut(Task& task, const Candidate& set, int index) {
        const int64 a = task.separation.ratios[2 * set.ratio];
        const int64 b = task.separation.ratios[2 * set.ratio + 1];
        int64* const record = task.cuts.records + int64(index) * CUT_COLUMNS;
        record[FAMILY] = set.ratio ? EXTENDED_FAMILY : BIN_PACKING_FAMILY;
        record[FIRST] = a;
        record[SECOND] = b;
        record[SENSE] = 1;
        record[RHS] = set.rhs;
        record[SCALE] = b;
        record[COUNTED] = 0;
        task.ageing.idle[index] = 0;
    }

    // Writes the record, the members and the age of an old cut that becomes the cut `index`.
    CMST_FN void write_old_cut(Task& task, int cut, int index, int* members) const {
        const int64* const old_record = cut_record(old, cut);
        int64* const record = task.cuts.records + int64(index) * CUT_COLUMNS;
        for (int column = 0; column < CUT_COLUMNS; ++column) record[column] = old_record[column];
        const int* const old_members = cut_members(old, cut);
        const int size = cut_size(old, cut);
        for (int i = 0; i < size; ++i) members[i] = old_members[i];
        task.ageing.idle[index] = old.idle[cut];
    }

    // A new cut's multiplier starts at 0, and moves in the direction of the cut's violation.
    static CMST_FN void start_multiplier(Task& task, int index, float violation, int state_stride) {
        double* const state = task.state + index;
        state[POINT * state_stride] = 0;
        state[DIRECTION * state_stride] = violation;
        state[SPREAD * state_stride] = NEW_CUT_SPREAD;
        task.multipliers[index] = 0;
    }

    // Writes an old multiplier and its state at their new index.
    CMST_FN void move_multiplier(Task& task, int old_index, int index, int state_stride) const {
        for (int row = 0; row < STATE_ROWS; ++row)
            task.state[row * state_stride + index] = old.state[row * old.multiplier_count + old_index];
        task.multipliers[index] = old.multiplier(old_index);
    }

    // Tells the task how many cuts of each kind the new table has.
    CMST_FN void write_counts(const Team& team, Task& task) const {
        const int set_count = new_indices[end_of_candidates()];
        const double extended = team.sum(set_count, [&](int cut) { return double(is_extended_cut(task.cuts, cut)); });
        team.once([&] {
            const int end_of_load_cuts = new_indices[end_of_candidates() + task.cuts.load_count];
            task.ageing.given_sets = new_indices[task.ageing.given_sets];
            task.cuts.set_count = set_count;
            task.cuts.extended_count = int64(extended);
            task.cuts.load_count = end_of_load_cuts - set_count;
            task.cuts.weighted_count = new_indices[entries] - end_of_load_cuts;
        });
    }
};

}  // namespace CMST_TARGET
