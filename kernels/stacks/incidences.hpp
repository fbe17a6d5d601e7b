// Tells the host how much space the index of some cuts needs.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// Returns the number of listed arcs at all members of all set cuts, which is enough for a CutIndex. With no list it is
// 0.
CMST_FN int64 max_incidences(const Team& team, const CutTable& cuts, const ArcList& arcs) {
    if (!arcs.count || !cuts.set_count) return 0;
    return int64(team.sum(int(cuts.member_starts[cuts.set_count]), [&](int i) {
        const int node = cuts.members[i];
        const int leaving = arcs.tail_starts[node + 1] - arcs.tail_starts[node];
        const int entering = arcs.head_starts[node + 1] - arcs.head_starts[node];
        return double(leaving + entering);
    }));
}

}  // namespace CMST_TARGET
