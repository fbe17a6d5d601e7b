// What follows a round of iterations: the mean solution takes in the round's, violated cuts enter and idle ones leave.
#pragma once
#include "separation.hpp"

namespace CMST_TARGET {

struct CutRenewalKernel {
    using Task = RenewalTask;
    Grouping grouping;
    MeanSolution mean;
    Separation separation;
    int cuts, rows;  // before; the rows are the multipliers
    // The entries are the set cuts, the candidates and the other cuts, which is the order of those that stay.
    int entries;
    int *places, *first_members;  // by entry
    int64 *old_records, *old_starts, *old_idle;
    int* old_members;
    double* old_state;  // [StateRow, and then the best multipliers]

    CMST_FN CutRenewalKernel(const Task& task, Arena& arena)
        : grouping(arena),
          mean(task, arena),
          separation(task, arena),
          cuts(task.separation.wanted ? cut_count(task.cuts) : 0),
          rows(task.separation.wanted ? int(task.node_rows) + cuts : 0),
          entries(cuts + separation.count),
          places(arena.table<int>(entries + 1, 1)),
          first_members(arena.table<int>(entries + 1, 1)),
          old_records(arena.table<int64>(cuts, CUT_COLUMNS)),
          old_starts(arena.table<int64>(cuts + 1, 1)),
          old_idle(arena.table<int64>(cuts, 1)),
          old_members(arena.table<int>(task.separation.wanted ? task.cuts.max_members : 0, 1)),
          old_state(arena.table<double>(STATE_ROWS + 1, rows)) {}

    CMST_FN void run(const Team& team, Task& task) const {
        if (!task.mean.solutions && !task.separation.wanted) return;
        mean.blend(team, grouping, task);
        if (!task.separation.wanted) return;
        separation.run(team, grouping, task, mean);
        set_aside(team, task);
        for (int wanted = int(task.separation.wanted); !lay_out(team, task, separation.rank_after(team, wanted));)
            wanted /= 2;
        rewrite(team, task);
    }

  private:
    static constexpr double NEW_CUT_SPREAD = 0.5;

    CMST_FN bool is_candidate(int entry) const {
        return separation.sets <= entry && entry < separation.sets + separation.count;
    }
    CMST_FN int cut_at(int entry) const { return entry < separation.sets ? entry : entry - separation.count; }
    CMST_FN bool stays(int entry) const { return places[entry] < places[entry + 1]; }

    CMST_STAGE void set_aside(const Team& team, const Task& task) const {
        const int nodes = int(task.node_rows);
        team.each(cuts * CUT_COLUMNS, [&](int i) { old_records[i] = task.cuts.records[i]; });
        team.each(cuts + 1, [&](int i) { old_starts[i] = task.cuts.member_starts[i]; });
        team.each(int(task.cuts.member_starts[cuts]), [&](int i) { old_members[i] = task.cuts.members[i]; });
        team.each(STATE_ROWS * rows, [&](int i) { old_state[i] = task.state[i]; });
        team.each(rows, [&](int i) { old_state[STATE_ROWS * rows + i] = task.multipliers[i]; });
        team.each(cuts, [&](int cut) {
            const double least = task.scales ? task.ageing.idle_price * task.scales[nodes + cut] : 0;
            old_idle[cut] = task.multipliers[nodes + cut] > least ? 0 : task.ageing.idle[cut] + 1;
        });
    }

    CMST_FN bool keeps(const Task& task, int cut) const {
        const bool is_load_cut = task.cuts.set_count <= cut && cut < task.cuts.set_count + task.cuts.load_count;
        const int64* const record = old_records + int64(cut) * CUT_COLUMNS;
        // The host lists the arcs of arc cuts, so only it drops them.
        return old_idle[cut] <= task.ageing.idle_rounds || (is_load_cut && task.ageing.keeps_load_cuts) ||
               record[FAMILY] == BRANCHING_FAMILY || record[COUNTED] == LISTED_ARCS;
    }

    // Places the cuts that stay and the candidates below a rank. Returns whether they fit, as the old ones alone do.
    CMST_STAGE bool lay_out(const Team& team, const Task& task, int64 rank) const {
        const auto arcs_at = [&](int node) {
            if (!task.arcs.count) return 0;
            return task.arcs.tail_starts[node + 1] - task.arcs.tail_starts[node] + task.arcs.head_starts[node + 1] -
                   task.arcs.head_starts[node];
        };
        team.each(entries, [&](int entry) {
            const int found = entry - separation.sets, cut = cut_at(entry);
            int arcs = 0;
            if (is_candidate(entry) && separation.ranks[found] < rank)
                arcs = separation.candidates[found].total(arcs_at);
            else if (entry < separation.sets && keeps(task, cut))
                for (int64 i = old_starts[cut]; i < old_starts[cut + 1]; ++i) arcs += arcs_at(old_members[i]);
            first_members[entry] = arcs;
        });
        const double most_crossings = team.sum(entries, [&](int entry) { return double(first_members[entry]); });
        team.each(entries, [&](int entry) {
            const int found = entry - separation.sets, cut = cut_at(entry);
            places[entry] = is_candidate(entry) ? separation.ranks[found] < rank : keeps(task, cut);
            first_members[entry] = !places[entry]        ? 0
                                   : is_candidate(entry) ? separation.candidates[found].size
                                                         : int(old_starts[cut + 1] - old_starts[cut]);
        });
        const int new_cuts = grouping.to_starts(team, places, entries);
        const int members = grouping.to_starts(team, first_members, entries);
        return new_cuts <= task.cuts.max_count && members <= task.cuts.max_members &&
               most_crossings <= double(task.max_incidences);
    }

    CMST_STAGE void rewrite(const Team& team, Task& task) const {
        const int nodes = int(task.node_rows), new_rows = nodes + places[entries], sets = separation.sets;
        const auto carry = [&](int from, int to) {
            for (int row = 0; row < STATE_ROWS; ++row) task.state[row * new_rows + to] = old_state[row * rows + from];
            task.multipliers[to] = old_state[STATE_ROWS * rows + from];
        };
        // Candidates may still start from the old members, so they are read before any is overwritten.
        team.each(sets, [&](int cut) { separation.candidates[cut].start = old_members + old_starts[cut]; });
        team.each(nodes, [&](int node) { carry(node, node); });
        separation.search(team, task, entries, [&](const Searcher& searcher, int entry) {
            if (!stays(entry)) return;
            const int place = places[entry], cut = cut_at(entry);
            int64* const record = task.cuts.records + int64(place) * CUT_COLUMNS;
            int* const members = task.cuts.members + first_members[entry];
            task.cuts.member_starts[place + 1] = first_members[entry + 1];
            task.ageing.idle[place] = is_candidate(entry) ? 0 : old_idle[cut];
            if (is_candidate(entry)) {
                const Candidate& set = separation.candidates[entry - sets];
                searcher.write_members(set, members);
                write_record(task, set, record);
                double* const state = task.state + nodes + place;
                task.multipliers[nodes + place] = state[POINT * new_rows] = 0;
                state[DIRECTION * new_rows] = set.violation, state[SPREAD * new_rows] = NEW_CUT_SPREAD;
                return;
            }
            for (int i = 0; i < CUT_COLUMNS; ++i) record[i] = old_records[int64(cut) * CUT_COLUMNS + i];
            for (int64 i = old_starts[cut]; i < old_starts[cut + 1]; ++i) members[i - old_starts[cut]] = old_members[i];
            carry(nodes + cut, nodes + place);
        });
        const int new_sets = places[sets + separation.count];
        const double extended = team.sum(
            new_sets, [&](int cut) { return double(task.cuts.records[int64(cut) * CUT_COLUMNS + FIRST] != 0); });
        team.once([&] {
            const int after_loads = places[sets + separation.count + task.cuts.load_count];
            task.ageing.given_sets = places[task.ageing.given_sets];
            task.cuts.set_count = new_sets, task.cuts.extended_count = int64(extended);
            task.cuts.load_count = after_loads - new_sets, task.cuts.weighted_count = places[entries] - after_loads;
        });
    }

    static CMST_FN void write_record(const Task& task, const Candidate& set, int64* record) {
        record[FAMILY] = set.ratio ? EXTENDED_FAMILY : BIN_PACKING_FAMILY;
        record[FIRST] = task.separation.ratios[2 * set.ratio],
        record[SCALE] = record[SECOND] = task.separation.ratios[2 * set.ratio + 1];
        record[SENSE] = 1, record[RHS] = set.rhs, record[COUNTED] = 0;
    }
};

}  // namespace CMST_TARGET
