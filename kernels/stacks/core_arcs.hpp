// The arcs that a new core takes, beside those of the mean solution: `_new_core` in cmst_gpu/relaxations/certify.py.
#pragma once
#include "../records.hpp"
#include "least_few.hpp"

namespace CMST_TARGET {

constexpr int MAX_CORE_TAILS = 50;  // as in cmst_gpu/relaxations/tuning.py

// Calls choose(arc), perhaps twice, for a head's feeders, its arc in the relaxed solution and its arcs of least reduced
// cost. Only the arcs for which is_allowed(arc) holds count. The task is a ListTask or a PackTask.
template <class Task, class Allowed, class Choose>
CMST_FN void for_core_arcs(const Task& task, const ArcList& arcs, int head, Allowed&& is_allowed, Choose&& choose) {
    LeastFew<MAX_CORE_TAILS> promising(int(task.core_tails));
    for (int i = arcs.head_starts[head]; i < arcs.head_starts[head + 1]; ++i) {
        const int arc = arcs.by_head[i];
        if (!is_allowed(arc)) continue;
        promising.offer(task.reduced_costs[arc], arc);
        if (arcs.tails[arc] == 0 || arcs.tails[arc] == task.parent[head]) choose(arc);
    }
    for (int rank = 0; rank < promising.count; ++rank) choose(promising.indices[rank]);
}

// Only a kernel that makes a list writes to it, so the record's pointers are constant for all others.
template <class T> CMST_FN T* writable(const T* array) { return const_cast<T*>(array); }

}  // namespace CMST_TARGET
