// Builds what pricing reads of the cuts: those that hold each node, those that each arc crosses, and their step scales.
#pragma once
#include "../tasks.hpp"
#include "grouping.hpp"

namespace CMST_TARGET {

struct CutIndexKernel {
    using Task = IndexTask;
    // A node's holders among 64 consecutive cuts. Its words start where its holders do.
    struct Word {
        Bits holders;
        int place;
    };

    Grouping grouping;
    Word* words;
    int* word_ends;
    Bits* extended;

    CMST_FN CutIndexKernel(const Task& task, Arena& arena)
        : grouping(arena),
          words(arena.table<Word>(task.arc_count ? task.cuts.max_members : 0, 1)),
          word_ends(arena.table<int>(task.size, 1)),
          extended(arena.table<Bits>(words_for(int(task.cuts.set_count)), 1)) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        if (!task.stale) return;
        const auto emit = [&](int cut, auto&& put) {
            for (int64 i = task.cuts.member_starts[cut], end = task.cuts.member_starts[cut + 1]; i < end; ++i)
                put(task.cuts.members[i], cut);
        };
        grouping.group(team, int(task.cuts.set_count), emit, int(task.size), task.cut_index.node_cut_starts,
                       task.cut_index.node_cuts);
        if (task.arc_count) list_crossings(team, task);
        if (task.scales) set_scales(team, task);
    }

  private:
    CMST_STAGE void list_crossings(const Team& team, const Task& task) const {
        const int sets = int(task.cuts.set_count), arcs = int(task.arc_count);
        team.each(int(task.size), [&](int node) {
            int end = task.cut_index.node_cut_starts[node];
            for (int i = end, last = -1; i < task.cut_index.node_cut_starts[node + 1]; ++i) {
                const int cut = task.cut_index.node_cuts[i];
                if (cut >> 6 != last) words[end++] = {0, last = cut >> 6};
                words[end - 1].holders |= Bits(1) << (cut & 63);
            }
            word_ends[node] = end;
        });
        team.each(words_for(sets), [&](int word) {
            Bits bits = 0;
            for (int cut = 64 * word; cut < lesser(sets, 64 * word + 64); ++cut)
                bits |= Bits(task.cuts.records[int64(cut) * CUT_COLUMNS + FIRST] != 0) << (cut & 63);
            extended[word] = bits;
        });
        team.each(2 * arcs, [&](int list) {
            int count = 0;
            for_crossed(task, list, [&](int, Bits cuts) { count += bit_count(cuts); });
            task.cut_index.incidence_starts[list] = count;
        });
        grouping.to_starts(team, task.cut_index.incidence_starts, 2 * arcs);
        team.each(2 * arcs, [&](int list) {
            int* next = task.cut_index.incidences + task.cut_index.incidence_starts[list];
            for_crossed(task, list, [&](int place, Bits cuts) {
                for (; cuts; cuts &= cuts - 1) *next++ = 64 * place + lowest_bit(cuts);
            });
        });
    }

    // An arc's first list has the cuts that it enters, and its second the extended ones that it leaves.
    template <class F> CMST_FN void for_crossed(const Task& task, int list, F&& visit) const {
        const bool leaving = list % 2;
        if (leaving && !task.cuts.extended_count) return;
        const int tail = task.tails[list / 2], head = task.heads[list / 2];
        const int inner = leaving ? tail : head, outer = leaving ? head : tail, outer_end = word_ends[outer];
        for (int i = task.cut_index.node_cut_starts[inner], end = word_ends[inner],
                 j = task.cut_index.node_cut_starts[outer];
             i < end; ++i) {
            const Word word = words[i];
            while (j < outer_end && words[j].place < word.place) ++j;
            const Bits both = j < outer_end && words[j].place == word.place ? words[j].holders : 0;
            visit(word.place, word.holders & ~both & (leaving ? extended[word.place] : ~Bits(0)));
        }
    }

    // A cut's is a share of its members' mean.
    static CMST_STAGE void set_scales(const Team& team, const Task& task) {
        const int terminals = int(task.size) - 1;
        const double mean = team.sum(terminals, [&](int i) { return task.scales[i]; }) / terminals;
        team.each(cut_count(task.cuts), [&](int cut) {
            const int64 first = task.cuts.member_starts[cut], end = task.cuts.member_starts[cut + 1];
            double total = 0;
            for (int64 i = first; i < end; ++i) total += task.scales[task.cuts.members[i] - 1];
            task.scales[terminals + cut] = CUT_STEP * (first < end ? total / double(end - first) : mean);
        });
    }

    static constexpr double CUT_STEP = 0.5;
};

}  // namespace CMST_TARGET
