// Chooses the team on a CPU. The kernels on matrices take steps too small to share among threads.
#pragma once
#include "crew.hpp"

namespace CMST_TARGET {

#ifdef CMST_CREW
using Team = Crew;
#else
using Team = Solo;
#endif

}  // namespace CMST_TARGET
