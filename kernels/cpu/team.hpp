// Chooses the team on a CPU. The kernels on arc lists get a thread group. Those on matrices take steps too small to
// share among threads, so they get a single thread, as does the host's own code.
#pragma once
#include "single_thread.hpp"
#include "thread_group.hpp"

namespace CMST_TARGET {

#ifdef CMST_THREAD_GROUP
using Team = ThreadGroup;
#else
using Team = SingleThread;
#endif

}  // namespace CMST_TARGET
