// Moves rows of different lengths within a processor, so that only the bytes in use travel to the host.
#pragma once
#include "tasks.hpp"

namespace CMST_TARGET {

struct CopyKernel {
    using Task = CopyTask;

    CMST_FN CopyKernel(const Task&, Arena&) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        const int* const source = static_cast<const int*>(task.source);
        int* const destination = static_cast<int*>(task.destination);
        team.each(int(task.size / int64(sizeof(int))), [&](int i) { destination[i] = source[i]; });
    }
};

}  // namespace CMST_TARGET
