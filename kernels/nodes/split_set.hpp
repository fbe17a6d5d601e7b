// The terminals that a split on a set or on an edge counts the arcs into.
#pragma once
#include "../cuts/cut_access.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

CMST_FN bool has_set(const Split& split) { return split.kind == ON_EDGE || split.kind == ON_SET; }

// The members of a split's set, in rising order. It is empty for a split that has none.
class SplitSet {
  public:
    CMST_FN SplitSet(const NodeTask& task, const Split& of) : split(of), cuts(task.node.cuts), nodes(int(task.size)) {}

    CMST_FN int size() const {
        if (!has_set(split)) return 0;
        if (split.kind == ON_EDGE) return 2;
        return split.cut == ALL_TERMINALS ? nodes - 1 : cut_size(cuts, int(split.cut));
    }

    CMST_FN int operator[](int i) const {
        if (split.kind == ON_EDGE) return int(i == 0 ? split.tail : split.head);
        return split.cut == ALL_TERMINALS ? i + 1 : cut_members(cuts, int(split.cut))[i];
    }

    CMST_FN bool equals(const SplitSet& other) const {
        const int count = size();
        if (count != other.size()) return false;
        for (int i = 0; i < count; ++i)
            if ((*this)[i] != other[i]) return false;
        return true;
    }

  private:
    const Split& split;
    const CutTable& cuts;
    int nodes;
};

}  // namespace CMST_TARGET
