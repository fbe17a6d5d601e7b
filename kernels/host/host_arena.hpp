// Scratch memory for host code that borrows a kernel's data structure.
#pragma once
#include <vector>

#include "../common.hpp"

// Returns an arena in `memory` that holds what `sizes` has measured. The memory grows if it is too small.
inline CMST_TARGET::Arena arena_in(std::vector<double>& memory, const CMST_TARGET::Arena& sizes) {
    using CMST_TARGET::Address;
    const auto length = std::size_t(sizes.vector_bytes + sizes.table_bytes) / sizeof(double);
    if (memory.size() < length) memory.resize(length);
    const Address vector_base = reinterpret_cast<Address>(memory.data());
    const Address table_base = vector_base + Address(sizes.vector_bytes);
    return {vector_base, table_base};
}
