// Builds what pricing reads of the cuts.
#pragma once
#include "../tasks.hpp"
#include "cut_access.hpp"
#include "grouping.hpp"

namespace CMST_TARGET {

// The kernel that lists the set cuts of each node and those that each arc enters or leaves, and scales the cuts' steps.
class CutIndexKernel {
  public:
    using Task = IndexTask;

    CMST_FN CutIndexKernel(const Task& task, Arena& arena)
        : grouping(arena),
          words(arena.table<Word>(task.arc_count ? task.cuts.max_members : 0, 1)),
          word_ends(arena.table<int>(task.size, 1)),
          extended(arena.table<Bits>(words_for(int(task.cuts.set_count)), 1)) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        if (!task.stale) return;
        list_node_cuts(team, task);
        if (task.arc_count) list_incidences(team, task);
        if (task.scales) set_scales(team, task);
    }

  private:
    static constexpr double CUT_SCALE_SHARE = 0.5;  // a cut's scale, as a share of the mean scale of its members

    // One word of the bitset of a node's set cuts. Only the words that are not 0 are stored.
    struct Word {
        Bits cuts;
        int index;  // the word stands for the 64 cuts from 64 * index on
    };

    Grouping grouping;
    Word* words;     // those of a node rise by index, and start at its entry of `node_cut_starts`
    int* word_ends;  // by node
    Bits* extended;  // the bitset of the extended cuts

    CMST_FN void list_node_cuts(const Team& team, const Task& task) const {
        const auto emit = [&](int cut, auto&& put) {
            const int* const members = cut_members(task.cuts, cut);
            const int size = cut_size(task.cuts, cut);
            for (int i = 0; i < size; ++i) put(members[i], cut);
        };
        grouping.group(team, int(task.cuts.set_count), emit, int(task.size), task.cut_index.node_cut_starts,
                       task.cut_index.node_cuts);
    }

    // Writes two lists for each arc. List 2 * arc has the set cuts that it enters, and list 2 * arc + 1 has the
    // extended cuts that it leaves.
    CMST_STAGE void list_incidences(const Team& team, const Task& task) const {
        const int set_cuts = int(task.cuts.set_count);
        const int lists = 2 * int(task.arc_count);
        team.each(int(task.size), [&](int node) { pack_node_cuts(task, node); });
        team.each(words_for(set_cuts), [&](int index) {
            const int end = lesser(set_cuts, 64 * index + 64);
            Bits bits = 0;
            for (int cut = 64 * index; cut < end; ++cut) bits |= Bits(is_extended_cut(task.cuts, cut)) << (cut & 63);
            extended[index] = bits;
        });

        team.each(lists, [&](int list) {
            int count = 0;
            for_words_of_list(task, list, [&](int, Bits cuts) { count += bit_count(cuts); });
            task.cut_index.incidence_starts[list] = count;
        });
        grouping.to_starts(team, task.cut_index.incidence_starts, lists);
        team.each(lists, [&](int list) {
            int* next = task.cut_index.incidences + task.cut_index.incidence_starts[list];
            for_words_of_list(task, list, [&](int index, Bits cuts) {
                for (; cuts; cuts &= cuts - 1) *next++ = 64 * index + lowest_bit(cuts);
            });
        });
    }

    // Turns the list of the node's set cuts into its words.
    CMST_FN void pack_node_cuts(const Task& task, int node) const {
        const int* const starts = task.cut_index.node_cut_starts;
        int end = starts[node];
        int last_index = -1;
        for (int i = starts[node]; i < starts[node + 1]; ++i) {
            const int cut = task.cut_index.node_cuts[i];
            const int index = cut >> 6;
            if (index != last_index) {
                words[end++] = {0, index};
                last_index = index;
            }
            words[end - 1].cuts |= Bits(1) << (cut & 63);
        }
        word_ends[node] = end;
    }

    // Calls visit(index, cuts) for the words of a list's bitset, in rising order. Those that it skips are 0.
    template <class F> CMST_FN void for_words_of_list(const Task& task, int list, F&& visit) const {
        const bool leaving = list % 2;
        if (leaving && !task.cuts.extended_count) return;
        const int tail = task.tails[list / 2];
        const int head = task.heads[list / 2];
        // The list has the cuts that hold the inner end and not the outer one.
        const int inner = leaving ? tail : head;
        const int outer = leaving ? head : tail;
        const int inner_end = word_ends[inner];
        const int outer_end = word_ends[outer];
        int j = task.cut_index.node_cut_starts[outer];
        for (int i = task.cut_index.node_cut_starts[inner]; i < inner_end; ++i) {
            const Word word = words[i];
            while (j < outer_end && words[j].index < word.index) ++j;
            const bool outer_has_word = j < outer_end && words[j].index == word.index;
            const Bits outer_cuts = outer_has_word ? words[j].cuts : 0;
            const Bits counted = leaving ? extended[word.index] : ~Bits(0);
            visit(word.index, word.cuts & ~outer_cuts & counted);
        }
    }

    // Sets each cut's scale from those of its members, or from those of all terminals if it has no members.
    static CMST_STAGE void set_scales(const Team& team, const Task& task) {
        const int terminals = int(task.size) - 1;
        const double mean_of_all = team.sum(terminals, [&](int i) { return task.scales[i]; }) / terminals;
        team.each(cut_count(task.cuts), [&](int cut) {
            const int* const members = cut_members(task.cuts, cut);
            const int size = cut_size(task.cuts, cut);
            double total = 0;
            for (int i = 0; i < size; ++i) total += task.scales[members[i] - 1];
            const double mean = size > 0 ? total / size : mean_of_all;
            task.scales[task.node_rows + cut] = CUT_SCALE_SHARE * mean;
        });
    }
};

}  // namespace CMST_TARGET
