// The arcs and loads that a split leaves to each child. cmst_gpu/search/splits.py does the same for a resumed search.
#pragma once
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that copies a list's live bits, less those that one child loses.
struct RestrictionKernel {
    using Task = RestrictionTask;

    CMST_FN RestrictionKernel(const Task&, Arena&) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        const int words = words_for(int(task.layers));
        team.each(int(task.arcs.count), [&](int arc) {
            const bool stays = !is_dropped(task, arc);
            for (int word = 0; word < words; ++word) {
                const int64 index = int64(arc) * words + word;
                task.live[index] = stays ? task.arcs.live[index] & loads_left(task, arc, word) : 0;
            }
        });
    }

  private:
    static constexpr int WORD_BITS = 64;

    static CMST_FN bool is_dropped(const Task& task, int arc) {
        if (task.conflicts && task.conflicts[arc]) return true;
        const Split& split = task.split;
        const int tail = task.arcs.tails[arc];
        const int head = task.arcs.heads[arc];
        const int root = task.arcs.roots ? task.arcs.roots[arc] : 0;
        const bool is_forward = tail == split.tail && head == split.head && root == split.root;
        const bool is_reverse = tail == split.head && head == split.tail;
        if (split.kind == ON_EDGE) return task.is_second_child && (is_forward || is_reverse);
        if (split.kind != ON_ARC) return false;
        if (!task.is_second_child) return is_forward;
        const bool is_other_parent = head == split.head && !is_forward;
        return is_other_parent || is_reverse;
    }

    // Returns one word of the set of loads that the split leaves to an arc.
    static CMST_FN Bits loads_left(const Task& task, int arc, int word) {
        const Bits all = ~Bits(0);
        if (task.split.kind != ON_LOAD || task.arcs.heads[arc] != task.split.head) return all;
        const int light_count = greater(int(task.split.load) + 1 - word * WORD_BITS, 0);
        const Bits heavy = light_count < WORD_BITS ? all << light_count : 0;
        return task.is_second_child ? heavy : ~heavy;
    }
};

}  // namespace CMST_TARGET
