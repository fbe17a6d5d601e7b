// Reads one cut of a CutTable, a CutPool or anything else with their `records`, `member_starts` and `members`.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// The cut's record, which is indexed by CutColumn.
template <class Cuts> CMST_FN const int64* cut_record(const Cuts& cuts, int cut) {
    return cuts.records + int64(cut) * CUT_COLUMNS;
}

// The nodes of the cut's set, in rising order.
template <class Cuts> CMST_FN const int* cut_members(const Cuts& cuts, int cut) {
    return cuts.members + cuts.member_starts[cut];
}

// The number of nodes in the cut's set.
template <class Cuts> CMST_FN int cut_size(const Cuts& cuts, int cut) {
    return int(cuts.member_starts[cut + 1] - cuts.member_starts[cut]);
}

// Whether a set cut is an extended capacity cut. Only those have a ratio above 0.
CMST_FN bool is_extended_cut(const CutTable& cuts, int cut) { return cut_record(cuts, cut)[FIRST] != 0; }

}  // namespace CMST_TARGET
