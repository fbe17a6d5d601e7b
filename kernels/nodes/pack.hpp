// Turns a certified search node into the block that it waits in: `PackedProblem` in cmst_gpu/search/nodes/packing.py.
#pragma once
#include "../cuts/cut_selection.hpp"
#include "../stacks/core_arcs.hpp"
#include "mean_arcs.hpp"

namespace CMST_TARGET {

// The kernel that selects what stays of a node's arcs and cuts, and writes that with no space to grow.
class PackKernel {
  public:
    using Task = PackTask;

    CMST_FN PackKernel(const Task& task, Arena& arena)
        : grouping(arena),
          cuts(task.node.cuts, arena),
          arc_count(int(task.node.allowed.count)),
          words(words_for(int(task.layers))),
          allowed_indices(arena.table<int>(arc_count + 1, 1)),
          core_indices(arena.table<int>(arc_count + 1, 1)),
          head_order_indices(arena.table<int>(arc_count + 1, 1)) {}

    CMST_FN void run(const Team& team, Task& task) {
        cuts.select(team, grouping, task.node.cuts, [&](int cut) { return !asks_for_nothing(task, cut); });
        team.each(arc_count, [&](int arc) { allowed_indices[arc] = is_live(task, arc); });
        allowed_count = grouping.to_starts(team, allowed_indices, arc_count);
        const bool has_own_core = task.reduced_costs && allowed_count > task.max_whole_core;
        core_count = has_own_core ? choose_core(team, task) : allowed_count;

        Arena offsets;
        const NodeProblem record = laid_out(task, offsets);
        team.once([&] { task.block_words = offsets.table_bytes / int64(sizeof(Bits)); });
        if (!task.block) return;

        Arena block{0, Address(task.block)};
        const NodeProblem packed = laid_out(task, block);
        NodeProblem& packed_record = *reinterpret_cast<NodeProblem*>(task.block);
        team.once([&] { packed_record = record; });
        cuts.write_counts(team, task.node.cuts, packed_record.cuts);
        write_list(team, task, allowed_indices, packed.allowed);
        if (core_count < allowed_count) write_list(team, task, core_indices, packed.core);
        write_cuts(team, task, packed);
        team.each(int(task.node.mean_count), [&](int pair) {
            packed.mean_keys[pair] = task.node.mean_keys[pair];
            packed.mean_weights[pair] = task.node.mean_weights[pair];
        });
    }

  private:
    Grouping grouping;
    CutSelection cuts;
    int arc_count;  // of the task's allowed list
    int words;      // of an arc's live bits
    // By arc, where it goes in each new list. An arc that is left out has the same number as the next.
    int* allowed_indices;
    int* core_indices;
    int* head_order_indices;  // the same by place in `by_head`, for the list that is being written
    int allowed_count = 0;
    int core_count = 0;

    static CMST_FN bool asks_for_nothing(const Task& task, int cut) {
        const int64* const record = cut_record(task.node.cuts, cut);
        return record[FAMILY] == BRANCHING_FAMILY && record[SENSE] > 0 && record[RHS] == 0;
    }

    CMST_FN bool is_live(const Task& task, int arc) const {
        Bits loads = 0;
        for (int word = 0; word < words; ++word) loads |= task.node.allowed.live[int64(arc) * words + word];
        return loads != 0;
    }

    static CMST_FN bool is_taken(const int* indices, int arc) { return indices[arc] < indices[arc + 1]; }

    // Fills `core_indices`, and returns the number of arcs in the core.
    CMST_STAGE int choose_core(const Team& team, const Task& task) const {
        const auto is_allowed = [&](int arc) { return is_taken(allowed_indices, arc); };
        const auto choose = [&](int arc) { core_indices[arc] = 1; };
        team.each(arc_count, [&](int arc) { core_indices[arc] = 0; });
        team.each(int(task.size), [&](int head) { for_core_arcs(task, task.node.allowed, head, is_allowed, choose); });
        team.each(int(task.node.mean_count), [&](int pair) {
            const int arc = arc_led_by(task, pair);
            if (arc != NO_ARC && is_allowed(arc)) choose(arc);
        });
        return grouping.to_starts(team, core_indices, arc_count);
    }

    // Returns the packed problem's record, with arrays that it takes from the arena's tables. The record itself comes
    // first there, so no array has the offset 0 of a null pointer.
    CMST_FN NodeProblem laid_out(const Task& task, Arena& arena) const {
        const int64 multipliers = task.node_rows + cuts.count;
        NodeProblem packed = task.node;
        arena.table<NodeProblem>(1, 1);
        packed.allowed = laid_out_list(task, allowed_count, arena);
        packed.core = core_count < allowed_count ? laid_out_list(task, core_count, arena) : packed.allowed;
        packed.cuts.records = arena.table<int64>(cuts.count, CUT_COLUMNS);
        packed.cuts.member_starts = arena.table<int64>(cuts.count + 1, 1);
        packed.cuts.members = arena.table<int>(cuts.members, 1);
        packed.cuts.max_count = cuts.count;
        packed.cuts.max_members = cuts.members;
        packed.multipliers = arena.table<double>(multipliers, 1);
        packed.state = arena.table<double>(STATE_ROWS, multipliers);
        packed.idle = arena.table<int64>(cuts.count, 1);
        packed.mean_keys = arena.table<int64>(packed.mean_count, 1);
        packed.mean_weights = arena.table<double>(packed.mean_count, 1);
        return packed;
    }

    CMST_FN ArcList laid_out_list(const Task& task, int count, Arena& arena) const {
        ArcList list{};
        list.count = count;
        list.tails = arena.table<int>(count, 1);
        list.heads = arena.table<int>(count, 1);
        list.costs = arena.table<double>(count, 1);
        list.tail_starts = arena.table<int>(task.size + 1, 1);
        list.head_starts = arena.table<int>(task.size + 1, 1);
        list.by_head = arena.table<int>(count, 1);
        if (task.node.allowed.roots) list.roots = arena.table<int>(count, 1);
        list.live = arena.table<Bits>(count, words);
        return list;
    }

    // Writes the allowed arcs that `indices` takes. They keep their order, both by tail and by head.
    CMST_STAGE void write_list(const Team& team, const Task& task, const int* indices, const ArcList& list) const {
        const ArcList& arcs = task.node.allowed;
        team.each(arc_count, [&](int place) { head_order_indices[place] = is_taken(indices, arcs.by_head[place]); });
        grouping.to_starts(team, head_order_indices, arc_count);
        team.each(int(task.size) + 1, [&](int node) {
            writable(list.tail_starts)[node] = indices[arcs.tail_starts[node]];
            writable(list.head_starts)[node] = head_order_indices[arcs.head_starts[node]];
        });
        team.each(arc_count, [&](int place) {
            if (!is_taken(head_order_indices, place)) return;
            writable(list.by_head)[head_order_indices[place]] = indices[arcs.by_head[place]];
        });
        team.each(arc_count, [&](int arc) {
            if (!is_taken(indices, arc)) return;
            const int index = indices[arc];
            writable(list.tails)[index] = arcs.tails[arc];
            writable(list.heads)[index] = arcs.heads[arc];
            writable(list.costs)[index] = arcs.costs[arc];
            if (arcs.roots) writable(list.roots)[index] = arcs.roots[arc];
            for (int word = 0; word < words; ++word)
                list.live[int64(index) * words + word] = arcs.live[int64(arc) * words + word];
        });
    }

    // Writes the cuts that stay, and all multipliers with their state.
    CMST_STAGE void write_cuts(const Team& team, const Task& task, const NodeProblem& packed) const {
        const NodeProblem& node = task.node;
        const int node_rows = int(task.node_rows);
        const int old_count = node_rows + cut_count(node.cuts);
        const int new_count = node_rows + cuts.count;
        const auto move_multiplier = [&](int old_index, int index) {
            packed.multipliers[index] = node.multipliers[old_index];
            for (int row = 0; row < STATE_ROWS; ++row)
                packed.state[row * new_count + index] = node.state[row * old_count + old_index];
        };
        team.each(node_rows, [&](int i) { move_multiplier(i, i); });
        cuts.write(team, node.cuts, packed.cuts, [&](int cut, int index) {
            move_multiplier(node_rows + cut, node_rows + index);
            packed.idle[index] = node.idle[cut];
        });
    }
};

}  // namespace CMST_TARGET
