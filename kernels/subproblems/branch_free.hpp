// A choice between two indices that the compiler cannot turn into a jump.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Returns `condition ? yes : no`. Loops that track the index of a minimum use it, since a CPU cannot predict them.
CMST_FN int choose_without_branch(bool condition, int yes, int no) {
    const int mask = opaque(-int(condition));
    return no + (mask & (yes - no));
}

}  // namespace CMST_TARGET
